"""North is never lost for good, and no sensor error is learned that the data cannot show."""

import numpy as np
import pytest

from ..support import compiled_only
from . import histories
from .scenes import Scene, euler, tumbling


def covered(run, rows):
    return np.mean(run.error[rows] ** 2 <= 9 * np.sum(run.sigma[rows] ** 2, axis=1))


@pytest.mark.parametrize("motors", [(5, 7, -3), (-3, 2, 1)])
@pytest.mark.parametrize(("yaw", "ramp_s", "stop_s"), [(0, 0.01, 0), (110, 1, 0), (230, 0.3, 3)])
def test_the_field_of_the_motors_is_learned_and_reported(motors, yaw, ramp_s, stop_s):
    scene = Scene(True, start=euler(yaw=yaw)).rest(10).rest(0.8, push=(0.5, 0, 0))
    for _ in range(12):
        scene.rest(stop_s + 5).turn(np.pi, (0, 0, 0.5))
    t = np.arange(len(scene.mag)) / scene.hz - 10
    running = (t > 0) & (t % (stop_s + 5 + np.pi) > stop_s)
    ramp = np.ones(round(ramp_s * scene.hz))
    scene.mag += np.outer(np.convolve(running, ramp / ramp.size)[: len(t)], motors) * 1e-6
    run = scene.play()
    assert run.error[100:].max() < (6.0 if stop_s else 5.0)
    assert covered(run, scene.at(1)) == 1.0
    assert "mag_offset" in (run.reported if stop_s else run.active)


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


def test_a_bias_learned_standing_still_outlasts_a_shaky_straight_that_veers():
    scene = Scene(True).rest(5).turn(120, (0, 0, 0.003))
    scene.gyro[500:] += scene.rng.normal(0.0, 0.01, (12000, 3))
    scene.accel[500:] += scene.rng.normal(0.0, 0.3, (12000, 3))
    assert scene.play(mag=False).error[-1] < 3.0  # it has veered by 21°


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


@compiled_only
@pytest.mark.parametrize("seed", range(60))
def test_after_any_history_a_clean_field_brings_north_back(seed):
    assert histories.error_after_history(histories.random_history(seed)) < 5.0


# The hardest of 16,000 seeds: each has left a filter over 2° off after 15 s of clean input.
HARD_NONSENSE = [510, 2934, 2973, 4116, 6009, 6976, 8390, 9118, 9214, 9239, 9800, 10251, 10677]
HARD_NONSENSE += [11109, 12443, 13573, 13761, 14141, 15407, 15797]


@pytest.mark.parametrize("seed", HARD_NONSENSE)
def test_after_the_hardest_nonsense_clean_input_brings_north_back(seed):
    case = histories.random_nonsense(seed)
    assert histories.error_after_nonsense(*case, histories.WAY_BACK_S) < 2.0
