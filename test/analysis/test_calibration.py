"""What `calibrate` fits to simulated recordings, and what it refuses to."""

from dataclasses import replace

import numpy as np
import pytest

from fastrobust_ros import Params
from fastrobust_ros.core.maths.quaternion import from_rotation_vector
from test.analysis import scenes
from test.analysis.scenes import HARD, SOFT, calibrate, simulate, with_iron

IRON = {"mag_bias_x", "mag_bias_y", "mag_bias_z", "mag_matrix"}


def assert_is_the_planted_iron(values, soft=SOFT):
    params = Params().updated(values)
    np.testing.assert_allclose(params.mag_bias, HARD, atol=0.4e-6)
    undone = params.mag_transform @ soft
    np.testing.assert_allclose(undone / np.cbrt(np.linalg.det(undone)), np.eye(3), atol=0.01)


def test_iron_is_recovered_despite_spikes_and_a_passing_magnet(tumbled):
    trial = with_iron(tumbled)
    random = np.random.default_rng(1)
    spikes = random.random(len(trial.mag)) < 0.05
    trial.mag[spikes] = random.normal(0, 200e-6, (spikes.sum(), 3))
    trial.mag[700:850] += [30e-6, 0, 20e-6]
    assert_is_the_planted_iron(calibrate(trial))


def test_a_magnetometer_that_sits_askew_is_turned_straight(tumbled):
    askew = SOFT @ np.array([[0.996, -0.087, 0], [0.087, 0.996, 0], [0, 0, 1]])
    assert_is_the_planted_iron(calibrate(with_iron(tumbled, soft=askew)), askew)


@pytest.mark.parametrize("rest", [0, 5])
@pytest.mark.parametrize("hard_ut", [(30, -22, 10), (200, 150, -300)])
@pytest.mark.parametrize("soft", [np.eye(3), SOFT], ids=["hard", "hard and soft"])
def test_one_turn_about_z_mends_iron_larger_than_the_horizontal_field(hard_ut, soft, rest):
    hard = np.array(hard_ut) * 1e-6
    values = calibrate(with_iron(simulate(scenes.circle, seconds=21, rest=rest), hard, soft))
    assert abs(values["mag_bias_z"]) < 0.05e-6
    assert "mag_axes" not in values
    later = simulate(lambda t: scenes.circle(t, -0.2), seconds=32, seed=1)
    assert scenes.error(with_iron(later, hard, soft)).heading > 20
    assert scenes.error(with_iron(later, hard, soft), values).heading < 2


def test_a_sensor_on_its_side_is_calibrated_from_level_turns():
    start = from_rotation_vector((np.pi / 2, 0, 0))
    trial = with_iron(simulate(lambda t: scenes.circle(t)[:, [0, 2, 1]], seconds=21, start=start))
    values = calibrate(trial)
    assert abs(values["mag_bias_y"]) < 0.05e-6
    assert scenes.error(trial, values).heading < 2


@pytest.mark.parametrize(
    "scene",
    [
        {"seconds": 0},
        {"rates": scenes.wiggle, "seconds": 30},
        {"rates": scenes.circle, "seconds": 5},
        {"rates": lambda t: scenes.circle(t)[:, [0, 2, 1]], "seconds": 21},
    ],
    ids=["still", "wiggled", "a quarter turn", "pitched only"],
)
def test_no_iron_is_written_from_too_little_motion(scene):
    values = calibrate(with_iron(simulate(**scene)))
    assert "gyro_bias" in values
    assert not IRON & values.keys()


def test_no_iron_is_written_when_it_changes_on_the_way(tumbled):
    trial = with_iron(tumbled)
    trial.mag[1000:] += [15e-6, 0, -10e-6]
    assert not IRON & calibrate(trial).keys()


def test_no_iron_is_written_for_a_clean_magnetometer(tumbled):
    assert not IRON & calibrate(tumbled).keys()


def test_bias_and_noise_come_from_the_rest_and_are_written_in_si(tumbled):
    bias = [0.05, -0.04, 0.07]
    values = calibrate(scenes.in_g(scenes.in_degrees(replace(tumbled, gyro=tumbled.gyro + bias))))
    assert values["gyro_bias"] == pytest.approx(bias, abs=5e-4)
    assert values["angular_velocity_stddev"] == pytest.approx(0.002, rel=0.1)
    assert values["linear_acceleration_stddev"] == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(("rate", "with_mag"), [(0.02, True), (0.3, True), (0.1, False)])
def test_a_steady_turn_is_not_written_as_bias(rate, with_mag):
    trial = simulate(lambda t: scenes.circle(t, rate), seconds=30, rest=0)
    assert "gyro_bias" not in calibrate(trial if with_mag else scenes.without_mag(trial))
