"""The messages that we read and write, as CDR: the bytes that ROS 2 sends.

A message is four bytes that give the byte order, then its fields, each aligned to its own size
as counted from the end of those four. A string is a 32-bit length, the text and a NUL.
"""

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..core.maths.quaternion import IDENTITY, ZERO, Quat, Vec3

UNKNOWN_COVARIANCE = (0.0,) * 9
ABSENT_COVARIANCE = (-1.0,) + (0.0,) * 8
NO_VECTOR = (math.nan, math.nan, math.nan)
NS_PER_S = 1_000_000_000
ODOMETRY = "nav_msgs/msg/Odometry"
# Each type that carries a twist, and how many doubles stand before the twist and after it.
ODOMETRY_TYPES = {
    ODOMETRY: (43, 36),
    "geometry_msgs/msg/TwistStamped": (0, 0),
    "geometry_msgs/msg/TwistWithCovarianceStamped": (0, 36),
}
# Each type that carries an orientation, and how many doubles stand before it.
ORIENTATION_TYPES = {
    "sensor_msgs/msg/Imu": 0,
    ODOMETRY: 3,
    "geometry_msgs/msg/PoseStamped": 3,
    "geometry_msgs/msg/PoseWithCovarianceStamped": 3,
}
NO_QUATERNION = (math.nan,) * 4

_PREAMBLES = {"<": b"\x00\x01\x00\x00", ">": b"\x00\x00\x00\x00"}
_ORDERS = {preamble[:2]: order for order, preamble in _PREAMBLES.items()}


class MalformedMessage(ValueError):
    """The bytes are not a whole message of the expected type."""


class Imu(NamedTuple):
    """sensor_msgs/Imu. By default it has no orientation, as a driver's raw message."""

    stamp_ns: int
    frame_id: str
    gyro: Sequence[float]
    accel: Sequence[float]
    quat_xyzw: Sequence[float] = (0.0, 0.0, 0.0, 1.0)
    orientation_covariance: Sequence[float] = ABSENT_COVARIANCE
    gyro_covariance: Sequence[float] = UNKNOWN_COVARIANCE
    accel_covariance: Sequence[float] = UNKNOWN_COVARIANCE


class MagneticField(NamedTuple):
    """sensor_msgs/MagneticField."""

    stamp_ns: int
    frame_id: str
    field: Sequence[float]
    covariance: Sequence[float] = UNKNOWN_COVARIANCE


class Odometry(NamedTuple):
    """The twist of any of ODOMETRY_TYPES."""

    stamp_ns: int
    frame_id: str  # of the twist: an Odometry's child_frame_id, else the header's frame_id
    velocity: Vec3
    turn_rate: float  # angular.z


class Transform(NamedTuple):
    """geometry_msgs/TransformStamped: the pose of `child` in `parent`."""

    stamp_ns: int
    parent: str
    child: str
    quat_xyzw: Quat
    translation: Vec3 = (0.0, 0.0, 0.0)


class _Decoder:
    """Reads one field after another."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 4
        self.order = _ORDERS.get(bytes(data[:2]), "")
        if not self.order:
            raise MalformedMessage(f"it does not start as plain CDR ({data[:2].hex() or 'empty'})")

    def skip(self, size: int, alignment: int) -> int:
        """Pass over a field, and return where it starts."""
        start = self.at + (4 - self.at) % alignment
        self.at = start + size
        if self.at > len(self.data):
            raise MalformedMessage(f"it is cut off: {len(self.data)} bytes of {self.at} or more")
        return start

    def numbers(self, code: str, count: int = 1) -> tuple[Any, ...]:
        size = 8 if code == "d" else 4
        start = self.skip(size * count, size)
        return struct.unpack_from(f"{self.order}{count}{code}", self.data, start)

    def text(self) -> str:
        raw = self.data[self.skip(self.numbers("I")[0], 1) : self.at]
        # Bytes that are not UTF-8 survive the way out and back.
        return bytes(raw).removesuffix(b"\0").decode(errors="surrogateescape")

    def stamped(self, frames: int, doubles: int) -> tuple[int, list[str], tuple[float, ...]]:
        """All our messages are a stamp, then one or two frames' names, then doubles."""
        stamp_ns = self.numbers("i")[0] * NS_PER_S + self.numbers("I")[0]
        return stamp_ns, [self.text() for _ in range(frames)], self.numbers("d", doubles)


def _stamped(start: bytes, stamp_ns: int, frames: Sequence[str], *doubles: float) -> bytes:
    """The reverse of `_Decoder.stamped`. `start` is the message so far."""
    order = _ORDERS[start[:2]]
    data = start + struct.pack(f"{order}iI", *split_stamp(stamp_ns))
    for frame in frames:
        text = frame.encode(errors="surrogateescape") + b"\0"
        data += bytes(-len(data) % 4) + struct.pack(f"{order}I", len(text)) + text
    return data + bytes((4 - len(data)) % 8) + struct.pack(f"{order}{len(doubles)}d", *doubles)


def split_stamp(stamp_ns: int) -> tuple[int, int]:
    """Seconds and nanoseconds. The seconds wrap in 2038, as they do in a driver's int32."""
    sec, nanosec = divmod(stamp_ns, NS_PER_S)
    return (sec + 2**31) % 2**32 - 2**31, nanosec


def decode_imu(data: bytes) -> Imu:
    stamp_ns, (frame_id,), v = _Decoder(data).stamped(1, 37)
    return Imu(stamp_ns, frame_id, v[13:16], v[25:28], v[:4], v[4:13], v[16:25], v[28:])


def encode_imu(imu: Imu, order: str = "<") -> bytes:
    orientation = (*imu.quat_xyzw, *imu.orientation_covariance)
    readings = (*imu.gyro, *imu.gyro_covariance, *imu.accel, *imu.accel_covariance)
    return _stamped(_PREAMBLES[order], imu.stamp_ns, [imu.frame_id], *orientation, *readings)


def decode_mag(data: bytes) -> MagneticField:
    stamp_ns, (frame_id,), values = _Decoder(data).stamped(1, 12)
    return MagneticField(stamp_ns, frame_id, values[:3], values[3:])


def encode_mag(mag: MagneticField, order: str = "<") -> bytes:
    return _stamped(_PREAMBLES[order], mag.stamp_ns, [mag.frame_id], *mag.field, *mag.covariance)


def decode_odometry(data: bytes, type_name: str = ODOMETRY) -> Odometry:
    before, after = ODOMETRY_TYPES[type_name]
    stamp_ns, frames, v = _Decoder(data).stamped(1 + (type_name == ODOMETRY), before + 6 + after)
    x, y, z, _, _, turn_rate = v[before : before + 6]
    return Odometry(stamp_ns, frames[-1], (x, y, z), turn_rate)


def encode_odometry(odometry: Odometry, type_name: str = ODOMETRY, order: str = "<") -> bytes:
    """An Odometry gets the origin of 'odom' for its pose. All covariances are unknown."""
    stamp_ns, frame_id, velocity, turn_rate = odometry
    frames = ["odom", frame_id] if type_name == ODOMETRY else [frame_id]
    pose = (*ZERO, *IDENTITY, *(0.0,) * 36) if type_name == ODOMETRY else ()
    twist = (*velocity, 0.0, 0.0, turn_rate, *(0.0,) * ODOMETRY_TYPES[type_name][1])
    return _stamped(_PREAMBLES[order], stamp_ns, frames, *pose, *twist)


def decode_orientation(data: bytes, type_name: str) -> tuple[int, Sequence[float]]:
    """The stamp and the quaternion of any of ORIENTATION_TYPES."""
    source = _Decoder(data)
    stamp_ns, _, v = source.stamped(1 + (type_name == ODOMETRY), ORIENTATION_TYPES[type_name] + 4)
    is_absent = type_name.endswith("/Imu") and source.numbers("d")[0] == -1.0
    return stamp_ns, NO_QUATERNION if is_absent or not any(v[-4:]) else v[-4:]


def encode_vector(stamp_ns: int, frame_id: str, vector: Sequence[float]) -> bytes:
    """geometry_msgs/Vector3Stamped; or PoseStamped, from a position and a quaternion."""
    return _stamped(_PREAMBLES["<"], stamp_ns, [frame_id], *vector)


def decode_transforms(data: bytes) -> list[Transform]:
    """tf2_msgs/TFMessage."""
    source, transforms = _Decoder(data), []
    for _ in range(source.numbers("I")[0]):
        stamp_ns, (parent, child), (x, y, z, qx, qy, qz, qw) = source.stamped(2, 7)
        transforms.append(Transform(stamp_ns, parent, child, (qx, qy, qz, qw), (x, y, z)))
    return transforms


def encode_transforms(transforms: Sequence[Transform], order: str = "<") -> bytes:
    data = _PREAMBLES[order] + struct.pack(f"{order}I", len(transforms))
    for stamp_ns, parent, child, quat_xyzw, translation in transforms:
        data = _stamped(data, stamp_ns, [parent, child], *translation, *quat_xyzw)
    return data


class _Reader:
    """The fast way to what the filter needs: one `unpack`, for as long as the frame id stays."""

    _DOUBLES: int  # how many follow the header
    _WANTED: str  # the struct format that picks from them

    def __init__(self) -> None:
        self._learn(_stamped(_PREAMBLES["<"], 0, [""], *(0.0,) * self._DOUBLES))

    def _learn(self, data: bytes) -> None:
        source = _Decoder(data)
        _, (self.frame_id,), _ = source.stamped(1, self._DOUBLES)
        self.order = source.order
        self.body_at = source.at - 8 * self._DOUBLES  # where the doubles start
        size = 4 + struct.unpack_from(f"{self.order}I", data, 12)[0]
        self._encoding, self._frame = bytes(data[:2]), bytes(data[12 : 12 + size])
        header = f"{self.order}2s2xiI{size}s{self.body_at - 12 - size}x"
        self._unpack = struct.Struct(header + self._WANTED).unpack_from

    def _values(self, data: bytes) -> tuple[Any, ...]:
        """The encoding, the stamp's two parts, the frame, and what is wanted."""
        try:
            values = self._unpack(data)
            if values[3] == self._frame and values[0] == self._encoding:
                return values
        except struct.error:
            pass
        self._learn(data)
        return self._unpack(data)


class ImuReader(_Reader):
    _DOUBLES, _WANTED = 37, "104x4d64x4d64x"

    def read(self, data: bytes) -> tuple[int, Vec3, Vec3]:
        """Return the stamp, gyro and accel; NaNs for a field that is marked absent."""
        _, sec, nanosec, _, gx, gy, gz, gyro_mark, ax, ay, az, accel_mark = self._values(data)
        gyro = NO_VECTOR if gyro_mark == -1.0 else (gx, gy, gz)
        return sec * NS_PER_S + nanosec, gyro, NO_VECTOR if accel_mark == -1.0 else (ax, ay, az)


class MagReader(_Reader):
    _DOUBLES, _WANTED = 12, "3d72x"

    def read(self, data: bytes) -> tuple[int, Vec3]:
        """Return the stamp and the field."""
        _, sec, nanosec, _, x, y, z = self._values(data)
        return sec * NS_PER_S + nanosec, (x, y, z)
