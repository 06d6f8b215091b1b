import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fastrobust_ros import Estimator, Params

from .scenes import (
    FIELD,
    G,
    Scene,
    both_algorithms,
    degrees_apart,
    euler,
    tumbling,
    with_and_without_noise,
)


def first_output(accel, mag=None, **params):
    estimator = Estimator(Params(**params))
    if mag is not None:
        estimator.update_mag(1, mag)
    return estimator.update_imu(1, (0, 0, 0), accel)


@both_algorithms
@pytest.mark.parametrize("z", [-40e-6, 40e-6])
@pytest.mark.parametrize(("x", "y", "yaw"), [(0, 1, 0), (1, 0, 90), (0, -1, 180), (-1, 0, -90)])
def test_yaw_is_zero_facing_east_in_both_hemispheres(algorithm, z, x, y, yaw):
    q = first_output((0, 0, G), (20e-6 * x, 20e-6 * y, z), algorithm=algorithm)
    assert degrees_apart(q, euler(yaw=yaw).as_quat()) < 1e-6


@both_algorithms
@given(
    roll=st.sampled_from([0, 180]) | st.floats(-180, 180),
    pitch=st.sampled_from([-90, 90]) | st.floats(-90, 90),
    yaw=st.floats(-180, 180),
)
def test_any_attitude_is_right_from_the_first_pair(algorithm, roll, pitch, yaw):
    truth = euler(roll, pitch, yaw)
    q = first_output(truth.inv().apply([0, 0, G]), truth.inv().apply(FIELD), algorithm=algorithm)
    assert degrees_apart(q, truth.as_quat()) < 1e-4


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("start", [euler(180), euler(pitch=90), euler(30, -90, 70), euler(yaw=180)])
def test_an_awkward_attitude_stays_right(algorithm, noisy, start):
    run = Scene(noisy, start=start).rest(5).play(algorithm=algorithm)
    assert run.error[100:].max() < 1.0
    assert not run.reported


@both_algorithms
@with_and_without_noise
def test_world_frames_differ_by_a_constant_rotation(algorithm, noisy):
    scene = Scene(noisy).rest(1).turn(4, tumbling)
    enu, nwu, ned = (
        scene.play(algorithm=algorithm, world_frame=frame).rotation
        for frame in ("enu", "nwu", "ned")
    )
    to_nwu = Rotation.from_matrix([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    to_ned = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    assert degrees_apart((to_nwu * enu).as_quat(), nwu.as_quat()).max() < 1e-6
    assert degrees_apart((to_ned * enu).as_quat(), ned.as_quat()).max() < 1e-6


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize(
    ("params", "yaw"),
    [
        ({}, 80),
        ({"world_frame": "ned"}, 10),
        ({"world_frame": "nwu"}, -10),
        ({"yaw_offset": np.radians(5)}, 85),
        ({"world_frame": "ned", "yaw_offset": np.radians(5)}, 15),
    ],
)
def test_declination_is_positive_to_the_east(algorithm, noisy, params, yaw):
    scene = Scene(noisy, start=euler(yaw=90)).rest(3)
    run = scene.play(algorithm=algorithm, declination=np.radians(10), **params)
    assert run.yaw[-1] == pytest.approx(yaw, abs=0.7)


@with_and_without_noise
def test_a_turned_magnetometer_is_right_once_its_mounting_is_known(noisy):
    scene = Scene(noisy, start=euler(pitch=15, yaw=30)).rest(2)
    scene.mag = euler(yaw=90).inv().apply(scene.mag)
    before = scene.play()
    assert before.error[-1] > 30
    before.estimator.set_mag_rotation(euler(yaw=90).as_quat())
    scene.stamps += 2 * 10**9
    assert scene.play(estimator=before.estimator).error[50:].max() < 1.0


@with_and_without_noise
@pytest.mark.parametrize("rest_s", [0.01, 5])
def test_swapped_magnetometer_axes_spare_tilt_and_are_reported(noisy, rest_s):
    scene = Scene(noisy).rest(rest_s).turn(21, (0, 0, 0.3))
    scene.mag = scene.mag[:, [1, 0, 2]] * [1, 1, -1]
    run = scene.play()
    assert run.tilt_error[50:].max() < 0.2
    assert "mag_axes" in run.reported["mag_axes"].message
    mended = scene.play(mag_axes="+y+x-z")
    assert mended.error[100:].max() < 1.0
    assert not mended.reported


@pytest.mark.parametrize("order", [[1, 0, 2], [2, 0, 1], [0, 1, 2]])
@pytest.mark.parametrize("signs", [(1, 1, -1), (-1, -1, 1), (1, -1, -1)])
def test_any_wrong_axis_map_is_reported_in_a_tumble(order, signs):
    scene = Scene(True, hz=50).rest(2).turn(25, tumbling)
    scene.mag = scene.mag[:, order] * signs
    run = scene.play()
    assert run.tilt_error[50:].max() < 1.5
    assert "mag_axes" in run.reported


@both_algorithms
@pytest.mark.parametrize("frame", ["enu", "nwu", "ned"])
@pytest.mark.parametrize("xy", [(0.11, 0), (-0.11, 0), (0, 0.11), (0, -0.11)])
@pytest.mark.parametrize("z", [G, -G])
def test_without_a_field_yaw_starts_at_zero(algorithm, frame, xy, z):
    q = first_output((*xy, z), algorithm=algorithm, world_frame=frame, declination=0.3)
    assert Rotation.from_quat(q).as_euler("xyz")[2] == pytest.approx(0, abs=1e-9)


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("mag", [True, False])
def test_zero_heading_holds_and_keeps_tilt_and_bias(algorithm, noisy, mag):
    scene = Scene(noisy).rest(4).turn(2, (0, 0, np.radians(20))).turn(1, (0.2, 0, 0)).rest(1)
    estimator = scene.play(mag, algorithm=algorithm).estimator
    bias = estimator.gyro_bias
    estimator.zero_heading()
    assert estimator.gyro_bias == bias
    later = Scene(noisy, start=Rotation.from_quat(scene.now)).rest(20)
    later.stamps += 8 * 10**9
    run = later.play(mag, estimator)
    assert np.abs(run.yaw).max() < 1.0
    assert run.tilt_error.max() < 0.5
