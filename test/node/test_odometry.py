"""Wheel odometry over DDS."""

import math

import numpy as np
import pytest

from fastrobust_ros import Estimator, Params, estimate
from test.node.rig import BEST_EFFORT, RELIABLE, Sensor, attitude, objects

# isort: split
from geometry_msgs.msg import Twist, TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

SPEED, TURN = 2.0, 0.5
MOUNTING = attitude(roll=90, yaw=90)


def circle(seconds, mounting=MOUNTING):
    """The IMU's samples on a vehicle in a steady turn, where it does not read gravity alone."""
    accel = mounting.inv().apply((0, SPEED * TURN, 9.81))
    rate = mounting.inv().apply((0, 0, TURN))
    return Sensor(mounting).run(seconds, rate, imu={"accel": accel}, with_mag=False)


def twist_of(kind, stamp_ns):
    message = kind(header=objects.header(stamp_ns, "odom" if kind is Odometry else "chassis"))
    if kind is Odometry:
        message.child_frame_id = "chassis"
    twist = getattr(message.twist, "twist", message.twist)
    twist.linear.x, twist.angular.z = SPEED, TURN
    return message


def drive(rig, publisher, pairs, every):
    """Send the samples, with odometry before some. Return the orientations."""
    due = {imu.stamp_ns for imu, _ in pairs[::every]}

    def send_odometry(imu):
        if imu.stamp_ns in due:
            publisher.publish(twist_of(publisher.msg_type, imu.stamp_ns))

    rig.until(publisher.get_subscription_count)
    rig.trigger("reset")  # whoever answers a new client knows the older endpoints
    return np.array([objects.xyzw(out.orientation) for out in rig.send(pairs, send_odometry)])


def connect(rig, kind, qos=BEST_EFFORT, node=None):
    """A publisher on `wheels` that the node is known to hear."""
    publisher = (node or rig.node).create_publisher(kind, "wheels", qos)
    before = rig.next_report()["odom_messages"]
    rig.until(
        lambda: rig.report["odom_messages"] != before, lambda: publisher.publish(twist_of(kind, 1))
    )
    return publisher


def test_any_type_rate_and_qos_of_odometry_gives_what_estimate_gives(rig):
    pairs, params = circle(4), {"motion": "wheeled", "imu_rpy": [math.pi / 2, 0.0, math.pi / 2]}
    stamps, gyro, accel = (np.array([imu[k] for imu, _ in pairs]) for k in (0, 2, 3))
    without = estimate(stamps, gyro, accel, params=Params(**params)).quat_xyzw
    rig.start(odom_topic="wheels", **params)
    # Each publisher appears late, and takes the place of one of another type.
    for kind, qos, every in [
        (Odometry, RELIABLE, 2),
        (TwistStamped, BEST_EFFORT, 20),
        (TwistWithCovarianceStamped, BEST_EFFORT, 1),
    ]:
        velocity, turn_rate = np.full((len(pairs), 3), np.nan), np.full(len(pairs), np.nan)
        velocity[::every], turn_rate[::every] = (SPEED, 0, 0), TURN
        expected = estimate(
            stamps, gyro, accel, params=Params(**params), velocity=velocity, turn_rate=turn_rate
        ).quat_xyzw
        publisher = connect(rig, kind, qos)
        assert drive(rig, publisher, pairs, every) == pytest.approx(expected, abs=1e-9)
        assert np.abs(expected - without).max() > 0.005
        rig.node.destroy_publisher(publisher)


def test_the_mounting_comes_from_the_static_transform_to_the_odometrys_frame(rig):
    def offline(mounting):
        estimator = Estimator(Params(motion="wheeled"))
        if mounting:
            estimator.set_mounting(mounting.as_quat())
        for imu, _ in pairs:
            estimator.update_odometry(imu.stamp_ns, (SPEED, 0, 0), TURN)
            quat = estimator.update_imu(imu.stamp_ns, imu.gyro, imu.accel)
        return quat

    pairs = circle(3)
    rig.publish_static("chassis", "imu_link", MOUNTING)
    rig.start(motion="wheeled").set(odom_topic="wheels")
    quat = drive(rig, connect(rig, Odometry), pairs, 1)[-1]
    assert quat == pytest.approx(offline(MOUNTING), abs=1e-9)
    assert quat != pytest.approx(offline(None), abs=1e-4)


def test_odometry_that_is_absent_mistyped_or_fed_by_our_output_is_reported(rig):
    rig.node.create_publisher(Twist, "cmd_vel", RELIABLE)
    rig.node.create_publisher(Odometry, "/base/odom", RELIABLE)
    rig.start(odom_topic="cmd_vel", motion="wheeled")
    message = rig.finding("odom_wrong_type")
    assert "geometry_msgs/msg/Twist," in message
    assert "/base/odom" in message
    assert "odom_topic" in rig.try_to_set(odom_topic="my wheels").reason
    rig.set(odom_topic="wheels")
    assert "'/wheels': it has no publisher" in rig.finding("odom_silent")

    # Our output reaches the EKF through a relay. The wheels hear only commands, which is no loop.
    relay, ekf, wheels = map(rig.neighbour, ("relay", "ekf", "wheels"))
    relay.create_subscription(Imu, "imu/data", id, 1)
    relay.create_publisher(Imu, "imu/relayed", 1)
    ekf.create_subscription(Imu, "imu/relayed", id, 1)
    ekf.create_publisher(TwistStamped, "command", 1)
    wheels.create_subscription(TwistStamped, "command", id, 1)
    publisher = connect(rig, Odometry, node=ekf)
    assert "'relay'" in rig.finding("odom_feedback")
    pairs = circle(2)
    stamps, gyro, accel = (np.array([imu[k] for imu, _ in pairs]) for k in (0, 2, 3))
    without = estimate(stamps, gyro, accel, params=Params(motion="wheeled")).quat_xyzw
    assert drive(rig, publisher, pairs, 1) == pytest.approx(without, abs=1e-9)

    ekf.destroy_publisher(publisher)
    connect(rig, Odometry, node=wheels)
    assert not {"odom_feedback", "odom_silent"} & set(rig.report)


def test_the_node_notes_once_that_free_costs_accuracy_on_a_car(rig):
    sensor = Sensor()
    pairs = sensor.run(3, with_mag=False)
    pairs += sensor.run(3, imu={"accel": (2.0, 0, 9.81)}, with_mag=False)
    rig.start(use_mag=False).send(pairs)

    def bend():
        rig.send(sensor.run(0.5, (0, 0, 0.3), imu={"accel": (0, 1.8, 9.81)}, with_mag=False))

    rig.until(lambda: "motion_free" in rig.log, bend)
    rig.next_report(2, bend)
    assert rig.log.count("motion_free") == 1
