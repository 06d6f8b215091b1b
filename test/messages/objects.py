"""rclpy's message objects from plain values, and back."""

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage


def _filled(kind, values):
    return kind(**{axis: float(value) for axis, value in zip("xyzw", values, strict=False)})


def xyz(vector):
    return (vector.x, vector.y, vector.z)


def xyzw(quaternion):
    return (*xyz(quaternion), quaternion.w)


def header(stamp_ns, frame_id):
    sec, nanosec = divmod(stamp_ns, 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame_id)


def stamp_ns(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def imu(value):
    return Imu(
        header=header(value.stamp_ns, value.frame_id),
        orientation=_filled(Quaternion, value.quat_xyzw),
        orientation_covariance=value.orientation_covariance,
        angular_velocity=_filled(Vector3, value.gyro),
        angular_velocity_covariance=value.gyro_covariance,
        linear_acceleration=_filled(Vector3, value.accel),
        linear_acceleration_covariance=value.accel_covariance,
    )


def mag(value):
    return MagneticField(
        header=header(value.stamp_ns, value.frame_id),
        magnetic_field=_filled(Vector3, value.field),
        magnetic_field_covariance=value.covariance,
    )


def tf(values):
    return TFMessage(
        transforms=[
            TransformStamped(
                header=header(value.stamp_ns, value.parent),
                child_frame_id=value.child,
                transform=Transform(
                    translation=_filled(Vector3, value.translation),
                    rotation=_filled(Quaternion, value.quat_xyzw),
                ),
            )
            for value in values
        ]
    )
