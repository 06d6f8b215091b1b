"""North is never lost for good, and no sensor error is learned that the data cannot show."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fastrobust_ros import estimate

from .scenes import FIELD, Scene, degrees_apart, euler, tumbling


def covered(run, rows):
    return np.mean(run.error[rows] ** 2 <= 9 * np.sum(run.sigma[rows] ** 2, axis=1))


@pytest.mark.parametrize("motors", [(5, 7, -3), (-3, 2, 1)])
def test_the_field_of_the_motors_is_learned_and_reported(motors):
    scene = Scene(True).rest(10).rest(0.8, push=(0.5, 0, 0))
    for _ in range(12):
        scene.rest(5).turn(np.pi, (0, 0, 0.5))
    scene.mag[scene.at(10)] += 1e-6 * np.array(motors)
    run = scene.play()
    assert run.error[100:].max() < 5.0
    assert covered(run, scene.at(1)) == 1.0
    assert "mag_offset" in run.active


@pytest.mark.parametrize("iron", [(5, 0, 0), (0, 5, 0), (-3, -4, 0)])
def test_hard_iron_does_not_slide_the_heading_between_turns(iron):
    scene = Scene(True).rest(5)
    for _ in range(8):
        scene.turn(1.57, (0, 0, 0.5)).rest(5)
    scene.mag += 1e-6 * np.array(iron)
    run = scene.play()
    assert max(np.ptp(run.yaw[scene.at(6.6 + 6.57 * k, 11.5 + 6.57 * k)]) for k in range(8)) < 1.0
    assert covered(run, scene.at(1)) == 1.0
    assert run.error[-1] < 2.0


@pytest.mark.parametrize("hz", [None, 11.3, 37.0], ids=["white", "11 Hz", "37 Hz"])
def test_shaking_does_not_hide_the_bias(hz):
    scene = Scene(True).rest(120)
    shake = scene.rng.normal(size=(2, 12000, 3))
    if hz:
        shake = np.sin(2 * np.pi * (hz * np.arange(12000)[:, None] / 100 + shake[:, :1]))
    scene.gyro += 0.05 * shake[0] + (0, 0, 0.004)
    scene.accel += shake[1]
    assert np.ptp(scene.play(mag=False).yaw) < 8.0


@pytest.mark.parametrize("bias", [(0.3, 0.45, -0.4), (-0.5, 0.1, 0.2)])
def test_the_accelerometers_bias_is_learned_where_motion_shows_it(bias):
    scene = Scene(True).rest(20).turn(40, tumbling).rest(5)
    scene.accel += bias
    run = scene.play()
    assert run.tilt_error[scene.at(40)].max() < 0.5
    assert run.error[-1] < 1.5
    assert covered(run, scene.at(15)) == 1.0


@pytest.mark.parametrize("seed", range(3))
def test_clipping_is_seen_behind_the_drivers_own_calibration(seed):
    def swinging(t):
        return (2 * np.sin(5 * t), 1.5 * np.cos(7 * t), 9 * np.sin(2 * np.pi * t) * (t % 1 < 0.5))

    scene = Scene(True, hz=200).rest(5).turn(4, swinging).rest(1)
    matrix = np.eye(3) + np.random.default_rng(seed).uniform(-0.02, 0.02, (3, 3))
    limit = np.radians(420)
    scene.gyro = (scene.gyro @ np.linalg.inv(matrix).T).clip(-limit, limit) @ matrix.T
    run = scene.play(mag=False)
    assert run.estimator.counts["clipped_gyro"] > 100
    assert run.error[-1] < 12.0  # the clipping hid 50°
    assert covered(run, scene.at(9)) == 1.0
    assert np.abs(run.bias[-1]).max() < 0.003


def test_a_field_that_keeps_its_shape_and_drifts_speaks_of_the_bias():
    scene = Scene(True, hz=50).rest(10).turn(150, lambda t: (0, 0, 0.4 * np.sin(0.5 * t)))
    scene.gyro[scene.at(30), 2] += np.radians(2.0)
    run = scene.play()
    assert run.error[scene.at(80)].max() < 5.0
    assert np.degrees(run.bias[-1, 2]) == pytest.approx(2.0, abs=0.1)
    assert not run.active


WAY_BACK_S = 90
vectors = st.tuples(*[st.floats(-1, 1)] * 3).map(np.array)
faults = st.sampled_from(["none", "room", "magnet", "bias", "missed", "turning field"])


@given(st.lists(st.tuples(faults, vectors, st.integers(2, 60), st.integers(0, 2)), max_size=4))
def test_after_any_history_a_clean_field_brings_north_back(history):
    motions = [(0, 0, 0), lambda t: (0, 0, 0.3 + 0.5 * np.sin(0.6 * t)), tumbling]
    scene = Scene(True, hz=25).rest(1)
    for fault, size, seconds, motion in history:
        rows = scene.at(len(scene.gyro) / scene.hz)
        scene.jump(euler(*90 * size * (fault == "missed")))
        scene.turn(seconds, motions[motion], FIELD + 40e-6 * size * (fault == "room"))
        scene.mag[rows] += 40e-6 * size * (fault == "magnet")
        scene.gyro[rows] += 0.08 * size * (fault == "bias")
        if fault == "turning field":
            angles = 0.1 * size[0] * np.arange(len(scene.mag[rows])) / scene.hz
            truth = Rotation.from_quat(scene.quats[rows])
            swung = Rotation.from_rotvec(np.outer(angles, (0, 0, 1)))
            scene.mag[rows] = (truth.inv() * swung).apply(FIELD)
    scene.turn(WAY_BACK_S + 10, motions[1 + len(history) % 2])
    result = estimate(scene.stamps, scene.gyro, scene.accel, scene.mag)
    assert degrees_apart(result.quat_xyzw[-250:], scene.quats[-250:]).max() < 5.0
