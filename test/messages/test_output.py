import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fastrobust_ros import Params
from fastrobust_ros.core.maths.quaternion import GRAVITY
from fastrobust_ros.messages import cdr
from fastrobust_ros.messages.frames import StaticTree
from fastrobust_ros.messages.output import ImuOutput

QUAT = (0.5, 0.5, 0.5, 0.5)
MOUNTING = Rotation.from_euler("xyz", (0.3, -1.5, 2.0))
TREE = StaticTree([cdr.Transform(0, "base_link", "imu", tuple(MOUNTING.as_quat()))])
COVARIANCE = (4.0, 1.0, 0.0, 1.0, 5.0, 0.0, 0.0, 0.0, 6.0)
INPUT = cdr.Imu(12_345_678_901, "imu", (1.0, 2.0, 3.0), (4.0, 5.0, 6.0))._replace(
    gyro_covariance=COVARIANCE, accel_covariance=COVARIANCE
)


def published(imu=INPUT, quat=QUAT, valid=True, order="<", **params):
    data, reader = cdr.encode_imu(imu, order), cdr.ImuReader()
    output = ImuOutput(Params(**params), TREE, reader)
    reader.read(data)
    return cdr.decode_imu(output.encode(data, quat, (1, 2, 3), (0.5, 0.25, 0), valid))


def diagonal(x, y, z):
    return (x, 0, 0, 0, y, 0, 0, 0, z)


@given(st.text(max_size=20), st.sampled_from("<>"))
def test_only_the_orientation_changes(frame_id, order):
    imu = INPUT._replace(frame_id=frame_id, orientation_covariance=(-1.0, *[7.0] * 8))
    expected = imu._replace(quat_xyzw=QUAT, orientation_covariance=diagonal(1, 2, 3))
    assert published(imu, order=order) == expected


def test_an_unknown_orientation_is_marked_absent_and_no_gravity_is_removed():
    output = published(valid=False, orientation_stddev=0.1, remove_gravity_vector=True)
    assert output.orientation_covariance == cdr.ABSENT_COVARIANCE
    assert output.accel == INPUT.accel


@pytest.mark.parametrize("order", "<>")
def test_values_and_covariances_come_out_in_si_units(order):
    output = published(order=order, gyro_unit="deg/s", accel_unit="g", remove_gyro_bias=True)
    degree = math.radians(1)
    assert output.gyro == pytest.approx((degree - 0.5, 2 * degree - 0.25, 3 * degree))
    assert output.accel == pytest.approx([GRAVITY * value for value in INPUT.accel])
    assert output.gyro_covariance == pytest.approx([degree**2 * value for value in COVARIANCE])
    assert output.accel_covariance == pytest.approx([GRAVITY**2 * value for value in COVARIANCE])


@pytest.mark.parametrize(("world_frame", "up"), [("enu", 1), ("nwu", 1), ("ned", -1)])
def test_removing_gravity_leaves_the_motion(world_frame, up):
    attitude = Rotation.from_euler("xyz", (0.4, -1.0, 2.0))
    imu = INPUT._replace(accel=attitude.inv().apply((0, 0, up * GRAVITY)) + (0.1, 0.2, 0.3))  # noqa: RUF005
    output = published(
        imu, tuple(attitude.as_quat()), world_frame=world_frame, remove_gravity_vector=True
    )
    assert output.accel == pytest.approx((0.1, 0.2, 0.3))


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e300])
@pytest.mark.parametrize(("field", "other"), [("gyro", "accel"), ("accel", "gyro")])
def test_an_unusable_field_is_published_as_absent(bad, field, other):
    output = published(INPUT._replace(**{field: (0.0, bad, 0.0)}))._asdict()
    assert output[field] == (0, 0, 0)
    assert output[f"{field}_covariance"] == cdr.ABSENT_COVARIANCE
    assert output[other] == getattr(INPUT, other)
    assert output[f"{other}_covariance"] == COVARIANCE


def test_a_covariance_that_is_not_finite_becomes_unknown():
    output = published(INPUT._replace(gyro_covariance=(math.nan, *COVARIANCE[1:])))
    assert (output.gyro, output.gyro_covariance) == (INPUT.gyro, cdr.UNKNOWN_COVARIANCE)


def test_a_given_stddev_does_not_bring_back_an_absent_field():
    imu = INPUT._replace(accel_covariance=cdr.ABSENT_COVARIANCE)
    output = published(imu, angular_velocity_stddev=0.5, linear_acceleration_stddev=0.5)
    assert output.gyro_covariance == diagonal(0.25, 0.25, 0.25)
    assert output.accel_covariance == cdr.ABSENT_COVARIANCE


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("frame", ["", "/base_link"])
def test_readings_are_calibrated_and_then_turned_into_the_output_frame(order, frame):
    gyro_matrix, accel_matrix = np.array([[0, 2, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, 1, 0.8])
    calibration = {"gyro_matrix": gyro_matrix, "accel_matrix": accel_matrix}
    calibration |= {"accel_unit": "g", "accel_bias": (0.1, 0.2, 3.0)}
    removals = {"remove_gyro_bias": True, "remove_gravity_vector": True}
    output = published(order=order, output_frame=frame, **calibration, **removals)

    turn = MOUNTING.as_matrix() if frame else np.eye(3)
    world_imu, covariance = Rotation.from_quat(QUAT), np.reshape(COVARIANCE, (3, 3))
    accel = accel_matrix @ (GRAVITY * np.array(INPUT.accel) - (0.1, 0.2, 3.0))
    assert (output.stamp_ns, output.frame_id) == (INPUT.stamp_ns, frame[1:] or "imu")
    world_output = Rotation.from_quat(output.quat_xyzw).as_matrix()
    assert world_output == pytest.approx(world_imu.as_matrix() @ turn.T)
    assert output.orientation_covariance == diagonal(1, 2, 3)  # it is about the world's axes
    assert output.gyro == pytest.approx(turn @ (gyro_matrix @ INPUT.gyro - (0.5, 0.25, 0)))
    assert output.accel == pytest.approx(turn @ (accel - world_imu.inv().apply((0, 0, GRAVITY))))
    for found, matrix in [
        (output.gyro_covariance, turn @ gyro_matrix),
        (output.accel_covariance, turn @ accel_matrix * GRAVITY),
    ]:
        assert found == pytest.approx((matrix @ covariance @ matrix.T).ravel())


def test_a_message_that_cannot_be_turned_keeps_its_own_frame():
    assert published(output_frame="elsewhere") == published()
