"""Every parameter, set on a running node, and the services."""

import dataclasses
import math

import numpy as np
import pytest

from fastrobust_ros import Estimator, Params
from fastrobust_ros.core.params import SPECS
from test.node.rig import LEVEL, Sensor, attitude, degrees_between, objects, rotation, yaw

# isort: split
from geometry_msgs.msg import Vector3Stamped
from rcl_interfaces.srv import DescribeParameters

PAPER = {"algorithm": "paper"}
# For each parameter of the filter: a value, and the setting in which it matters.
FILTER = {
    "algorithm": ("paper", {}),
    "beta": (0.7, PAPER),
    "bias_gain": (0.5, PAPER),
    "dip": (0.3, PAPER),
    "use_mag": (False, {}),
    "world_frame": ("ned", {}),
    "declination": (0.2, {}),
    "yaw_offset": (-0.4, {}),
    "constant_dt": (0.02, {}),
    "time_jump_threshold": (60.0, {}),
    "stateless": (True, {}),
    "gyro_unit": ("deg/s", {}),
    "gyro_bias": ([0.05, 0.0, -0.05], {}),
    "gyro_matrix": ([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, -1.0], {}),
    "accel_bias": ([0.5, 0.0, 0.0], {}),
    "accel_matrix": ([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.8], {}),
    "mag_bias_x": (5e-6, {}),
    "mag_bias_y": (5e-6, {}),
    "mag_bias_z": (5e-6, {}),
    "mag_matrix": ([1.0, 0.3, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0], {}),
    "mag_axes": ("+y-x+z", {}),
}
MESSAGE = {
    "accel_unit": "g",
    "remove_gravity_vector": True,
    "remove_gyro_bias": True,
    "orientation_stddev": 0.5,
    "angular_velocity_stddev": 2.0,
    "linear_acceleration_stddev": 3.0,
}


def test_no_parameter_is_left_untested():
    in_tf_tests = {
        "publish_tf",
        "fixed_frame",
        "reverse_tf",
        "base_frame",
        "output_frame",
        "tf_rate",
    }
    in_odometry_tests = {"motion", "odom_topic", "imu_rpy"}
    tested = {*FILTER, *MESSAGE, *in_tf_tests, *in_odometry_tests, "publish_debug_topics"}
    assert tested == {field.name for field in dataclasses.fields(Params)}


def offline(pairs, params):
    estimator = Estimator(Params(**params))
    for imu, mag in pairs:
        estimator.update_mag(mag.stamp_ns, tuple(mag.field))
        quat = estimator.update_imu(imu.stamp_ns, tuple(imu.gyro), tuple(imu.accel))
    return quat


@pytest.mark.parametrize("name", FILTER)
def test_a_filter_parameter_does_what_it_does_offline(node, name):
    value, setting = FILTER[name]
    sensor = Sensor(attitude(20, 30, 40))
    pairs = sensor.run(0.2, (0.3, 0.2, 1.0))
    sensor.stamp_ns -= 10 * 10**9
    pairs += sensor.run(0.6, (0.3, 0.2, 1.0))
    node.set(**setting, **{name: value})
    node.trigger("reset")
    quat = objects.xyzw(node.send(pairs)[-1].orientation)
    assert quat == pytest.approx(offline(pairs, {**setting, name: value}), abs=1e-9)
    assert quat != pytest.approx(offline(pairs, setting), abs=1e-6)


def test_the_message_parameters_shape_the_published_message(node):
    node.set(**MESSAGE, gyro_bias=[0.01, 0.02, 0.03])
    node.trigger("reset")
    reading = {"gyro": (0.01, 0.02, 0.03), "accel": (0, 0.6, 0.8)}
    output = node.send(Sensor().run(0.1, imu=reading, with_mag=False))[-1]
    assert objects.xyz(output.angular_velocity) == pytest.approx((0, 0, 0), abs=1e-3)
    assert objects.xyz(output.linear_acceleration) == pytest.approx((0, 0, 0), abs=0.03)
    assert list(output.orientation_covariance) == list(0.25 * np.eye(3).ravel())
    assert list(output.angular_velocity_covariance) == list(4 * np.eye(3).ravel())
    assert list(output.linear_acceleration_covariance) == list(9 * np.eye(3).ravel())


def test_debug_topics_give_the_filtered_and_the_raw_angles(node):
    sensor = Sensor(attitude(10, 20, 30), noise=0)
    filtered, raw = (node.listen(Vector3Stamped, f"imu/rpy/{t}") for t in ("filtered", "raw"))
    node.set(publish_debug_topics=True)
    node.until(lambda: filtered and raw, lambda: node.send(sensor.run(0.1)))
    sensor.attitude = attitude(15, 20, 30)  # unseen by the gyro
    output = node.send(sensor.run(0.03))[-1]
    node.until(lambda: filtered[-1].header == raw[-1].header == output.header)
    assert objects.xyz(filtered[-1].vector) == pytest.approx(rotation(output).as_euler("xyz"))
    assert np.degrees(objects.xyz(raw[-1].vector)) == pytest.approx((15, 20, 30), abs=0.1)
    assert math.degrees(filtered[-1].vector.x) == pytest.approx(10, abs=1)


def test_beta_sets_the_rate_of_correction_without_a_restart(node):
    sensor = Sensor(noise=0)
    node.set(algorithm="paper")
    node.send(sensor.run(0.1, with_mag=False))
    sensor.attitude = attitude(roll=80)
    for beta in (0.05, 0.4):
        node.set(beta=beta)
        before = rotation(node.outputs[-1])
        after = node.send(sensor.run(1, with_mag=False))[-1]
        assert degrees_between(after, before) == pytest.approx(math.degrees(beta), rel=0.02)


def test_gain_and_beta_follow_each_other(node):
    node.set(gain=0.3, zeta=0.01)
    assert (node.get("beta"), node.get("bias_gain")) == (0.6, 0.02)
    node.set(beta=1)
    assert node.get("gain") == 0.5


def test_integers_and_strings_are_taken_as_numbers(node):
    node.set(declination=1, mag_bias_x="2e-05", gyro_bias=[0, 0, 0])
    output = node.send(Sensor(noise=0).run(0.05))[-1]
    assert yaw(output) == pytest.approx(-45 - math.degrees(1), abs=0.2)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("beta", -1.0, "range"),
        ("beta", -1, "from 0"),
        ("beta", math.nan, "range"),
        ("beta", "fast", "a number"),
        ("beta", None, "cannot be deleted"),
        ("world_frame", "up", "enu, nwu, ned"),
        ("mag_axes", "xxy", "+y+x-z"),
        ("gyro_bias", [0.0], "3 numbers"),
        ("mag_matrix", [0.0] * 9, "inverse"),
    ],
)
def test_a_bad_value_is_refused_with_the_reason_and_changes_nothing(node, name, value, reason):
    before = node.get(name)
    result = node.try_to_set(yaw_offset=1.0, **{name: value})
    assert not result.successful
    assert name in result.reason
    assert reason in result.reason
    assert (node.get(name), node.get("yaw_offset")) == (before, 0)
    assert degrees_between(node.send(Sensor(noise=0).run(0.01))[0], LEVEL) < 0.1


def test_every_parameter_has_a_descriptor(node):
    found = node.call(DescribeParameters, "describe_parameters", names=list(SPECS)).descriptors
    for spec, descriptor in zip(SPECS.values(), found, strict=True):
        assert descriptor.description == spec.meaning
        assert descriptor.additional_constraints == spec.expected


@pytest.mark.parametrize("with_mag", [True, False])
def test_zero_heading_holds_and_keeps_tilt_and_bias(node, with_mag):
    node.set(remove_gyro_bias=True)
    assert not node.trigger("zero_heading").success  # there is no heading yet
    sensor = Sensor(attitude(10, 20, 0))

    def send(seconds, rate=(0, 0, 0)):
        pairs = sensor.run(seconds, rate, with_mag=with_mag)
        return node.send([(imu._replace(gyro=imu.gyro + 0.02), mag) for imu, mag in pairs])

    send(6)
    turned = send(1, sensor.attitude.inv().apply((0, 0, math.radians(40))))[-1]
    assert node.trigger("zero_heading").success
    outputs = send(4)
    assert max(degrees_between(output, attitude(10, 20, 0)) for output in outputs) < 1
    assert yaw(turned) > 35
    rates = [objects.xyz(output.angular_velocity) for output in outputs[:50]]
    assert np.mean(rates, axis=0) == pytest.approx((0, 0, 0), abs=0.003)


def test_reset_starts_afresh_from_the_next_sample(node):
    sensor = Sensor(noise=0)
    node.send(sensor.run(1))
    sensor.attitude = attitude(100, 20, -60)
    assert node.trigger("reset").success
    assert degrees_between(node.send(sensor.run(0.01))[0], sensor.attitude) < 0.1
