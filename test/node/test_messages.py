"""What comes out of the node for what goes in."""

import math

import numpy as np
import pytest

from test.node.rig import LEVEL, Sensor, attitude, degrees_between, objects, yaw


def is_unit(output):
    return math.hypot(*objects.xyzw(output.orientation)) == pytest.approx(1)


def test_each_input_comes_back_with_an_orientation_and_its_covariance(node):
    sensor = Sensor(attitude(20, -30, 120))
    pairs = sensor.run(1) + sensor.run(2, (0.3, -0.2, 0.5))
    outputs = node.send(pairs)
    assert degrees_between(outputs[-1], sensor.attitude) < 1
    for (imu, _), output in zip(pairs, outputs, strict=True):
        covariance = output.orientation_covariance.reshape(3, 3)
        assert np.all((covariance.diagonal() > 0) & np.isfinite(covariance.diagonal()))
        expected = objects.imu(imu)
        expected.orientation = output.orientation
        expected.orientation_covariance = output.orientation_covariance
        assert output == expected


def test_output_goes_on_while_the_magnetometer_starts_late_and_stops(node):
    sensor = Sensor(attitude(yaw=50))
    assert yaw(node.send(sensor.run(1, with_mag=False))[-1]) == pytest.approx(0, abs=1)
    assert yaw(node.send(sensor.run(5))[-1]) == pytest.approx(50, abs=1)
    outputs = node.send(sensor.run(2, (0, 0, 0.5), with_mag=False))
    assert degrees_between(outputs[-1], sensor.attitude) < 1


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
@pytest.mark.parametrize("lead_s", [0.01, 0.3], ids=["first", "later"])
def test_one_wild_value_is_published_as_absent_and_does_no_harm(node, bad, lead_s):
    sensor, wild = Sensor(attitude(10, 20, 30)), (0.0, bad, 0.0)
    lead = sensor.run(lead_s)[1:]
    pairs = sensor.run(0.01, imu={"accel": wild}, mag={"field": wild})
    pairs += sensor.run(0.01, imu={"gyro": wild})
    outputs = node.send(lead + pairs + sensor.run(1))
    assert all(map(is_unit, outputs))
    assert degrees_between(outputs[-1], sensor.attitude) < 1
    no_accel, no_gyro = outputs[len(lead) :][:2]
    assert no_accel.linear_acceleration_covariance[0] == -1
    assert no_gyro.angular_velocity_covariance[0] == -1
    assert objects.xyz(no_accel.linear_acceleration) == objects.xyz(no_gyro.angular_velocity)
    assert (no_accel.orientation_covariance[0] == -1) == (not lead)


def test_an_acceleration_marked_absent_is_ignored(node):
    sensor = Sensor()
    absent = {"accel": (0, 9.81, 0), "accel_covariance": (-1.0, *[0.0] * 8)}
    outputs = node.send(sensor.run(1) + sensor.run(3, imu=absent))
    assert degrees_between(outputs[-1], LEVEL) < 1
    assert outputs[-1].linear_acceleration_covariance[0] == -1


def test_any_frame_id_is_passed_on_and_gives_a_valid_transform_or_none(node):
    sensor = Sensor()
    sensor.stamp_ns += 10**12  # apart from the other tests' transforms
    frames = {"": None, "/imu": "imu", "odom": None, "/": None, "a\nb": None}
    frames |= {name: name for name in ["größe_陀螺", "x" * 5000, *("i" * n for n in range(1, 10))]}
    pairs = [sensor.run(0.01, imu={"frame_id": name})[0] for name in [*frames] * 2]
    outputs = node.send(pairs)
    node.transform_for(outputs[-1])
    children = {objects.stamp_ns(t): t.child_frame_id for t in node.transforms}
    for (imu, _), output in zip(pairs, outputs, strict=True):
        assert output.header == objects.header(imu.stamp_ns, imu.frame_id)
        assert children.get(imu.stamp_ns) == frames[imu.frame_id]
