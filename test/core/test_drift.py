import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from .scenes import FIELD, Scene, euler, tumbling, with_and_without_noise

CHEAP_BIAS = np.radians([3.0, -2.5, 4.0])


@with_and_without_noise
@pytest.mark.parametrize("bias", [(0, 0, 0.002), (0.07, 0.07, 0.07)])
def test_gyro_bias_at_rest_does_not_turn_the_heading(noisy, bias):
    scene = Scene(noisy).rest(600)
    scene.gyro += bias
    run = scene.play(mag=False)
    assert np.ptp(run.yaw[scene.at(5)]) < 1.0
    assert run.bias[-1] == pytest.approx(bias, abs=3e-4)
    assert run.estimator.at_rest


@with_and_without_noise
@pytest.mark.parametrize("bias", [0.0, 0.06])
@pytest.mark.parametrize("rate", [0.01, -0.02, 0.05, -0.05, 0.15])
def test_a_slow_turn_is_not_taken_for_bias(noisy, bias, rate):
    scene = Scene(noisy).rest(10).turn(60, (0, 0, rate))
    scene.gyro += bias
    yaw = scene.play(mag=False).yaw
    assert yaw[-1] - yaw[999] == pytest.approx(np.degrees(60 * rate), abs=1.0)


@with_and_without_noise
@pytest.mark.parametrize("rate", [0.01, -0.05, 0.15])
def test_two_seconds_of_rest_are_enough_to_tell_a_turn_from_bias(noisy, rate):
    assert Scene(noisy).rest(2).turn(60, (0, 0, rate)).play(mag=False).error[-1] < 2.0


@pytest.mark.parametrize("hz", [10, 100])
def test_a_turn_that_sets_in_gently_is_not_taken_for_bias(hz):
    scene = Scene(True, hz).rest(15).turn(60, lambda t: (0, 0, 0.03 * min(t / 2, 1)))
    assert scene.play(mag=False).error[-1] < 2.0


@with_and_without_noise
@pytest.mark.parametrize("rate", [(0.01, 0, 0), (0, 0.05, 0), (0, 0, 0.02), (0, 0, -0.1)])
def test_a_start_inside_a_slow_turn_is_seen_by_gravity_or_the_field(noisy, rate):
    scene = Scene(noisy).turn(60, rate)
    run = scene.play()
    assert run.error[scene.at(20)].max() < 2.0
    assert run.bias[-1] == pytest.approx((0, 0, 0), abs=0.002)


@with_and_without_noise
def test_a_bias_learned_inside_a_turn_is_dropped_when_the_turn_ends(noisy):
    scene = Scene(noisy).turn(20, (0, 0, 0.05)).rest(30)
    assert np.ptp(scene.play(mag=False).yaw[scene.at(25)]) < 0.5


@with_and_without_noise
@pytest.mark.parametrize("motion", [tumbling, (0, 0, 0.5)], ids=["tumbling", "level"])
def test_a_cheap_gyro_needs_no_rest(noisy, motion):
    scene = Scene(noisy).turn(60, motion)
    scene.gyro += CHEAP_BIAS
    assert scene.play().error[scene.at(20)].max() < 2.0


@with_and_without_noise
@pytest.mark.parametrize("extra", [(30, 0, 0), (-10, 0, 0), (5, 0, 5), (20, -20, 0), (500, 0, 90)])
@pytest.mark.parametrize("rate", [0.0, 0.4])
def test_a_passing_disturbance_moves_neither_heading_nor_tilt(noisy, extra, rate):
    def scene_with(earth):
        scene = Scene(noisy).rest(20).turn(10, (0, 0, rate))
        return scene.turn(10, (0, 0, rate), earth).turn(10, (0, 0, rate))

    run, calm = scene_with(FIELD + 1e-6 * np.array(extra)).play(), scene_with(FIELD).play()
    assert run.error[100:].max() < 2.0
    assert np.abs(run.tilt_error - calm.tilt_error).max() < 0.005
    assert set(run.reported) == {"mag_disturbed"}
    assert not run.active


@with_and_without_noise
@pytest.mark.parametrize("rate", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("earth", [(30, 20, -40), (20, 0, -40), (-8, 25, -15), (10, 20, -40)])
@pytest.mark.parametrize("first_s", [3, 100])
def test_a_field_that_has_changed_for_good_is_accepted(noisy, rate, earth, first_s):
    """The sensor starts in the odd field, so the true heading is the one to end on."""
    scene = Scene(noisy, hz=25).rest(3, earth=1e-6 * np.array(earth))
    scene.turn(first_s, (0, 0, rate), 1e-6 * np.array(earth)).turn(60, (0, 0, rate))
    run = scene.play()
    assert run.error[-1] < 2.0
    assert not run.active


@with_and_without_noise
@pytest.mark.parametrize("motion", [tumbling, (0, 0, 0.3)], ids=["tumbling", "level"])
@pytest.mark.parametrize("offset", [(8, -5, 0), (25, 30, -20)])
def test_a_magnet_on_the_sensor_is_learned_and_reported(noisy, motion, offset):
    scene = Scene(noisy, hz=50).rest(20).turn(70, motion)
    scene.mag += 1e-6 * np.array(offset)
    run = scene.play()
    assert run.error[scene.at(70)].max() < 2.0
    assert run.active == {"mag_offset"}


def test_a_learned_magnet_is_forgotten_once_it_is_taken_away():
    scene = Scene(True, hz=50).rest(3).turn(40, tumbling).rest(200)
    scene.mag[scene.at(0, 45)] += (25e-6, 30e-6, -20e-6)
    run = scene.play()
    assert run.error[scene.at(35)].max() < 2.0
    assert not run.active


@with_and_without_noise
@pytest.mark.parametrize("mag", [True, False])
@pytest.mark.parametrize(("rest_s", "roll"), [(20, 5), (20, 20), (20, 90), (20, 180), (1, 90)])
def test_a_turn_that_the_gyro_missed_is_admitted_and_mended(noisy, mag, roll, rest_s):
    scene = Scene(noisy).rest(rest_s).jump(euler(roll)).rest(15)
    run = scene.play(mag)
    assert run.tilt_error[scene.at(rest_s + 9)].max() < 2.0
    after = scene.at(rest_s + 0.45)
    assert np.all(run.tilt_error[after] < 3 * run.sigma[after, 0])
    assert not mag or run.error[-1] < 2.0


@with_and_without_noise
@pytest.mark.parametrize("roll", [6, 10, 15])
@pytest.mark.parametrize("rate", [0.05, 0.3])
def test_a_small_missed_tilt_is_not_taken_for_a_vehicles_acceleration(noisy, roll, rate):
    run = Scene(noisy).rest(10).jump(euler(roll, roll / 2)).turn(15, (0, 0, rate)).play()
    assert run.tilt_error[run.scene.at(20)].max() < 1.0
    assert run.error[-1] < 2.0


@with_and_without_noise
@pytest.mark.parametrize("roll", [6, 14])
@pytest.mark.parametrize("dead_s", [0.1, 0.3, 0.6])
def test_a_moment_without_gravity_does_not_hide_a_missed_tilt(noisy, roll, dead_s):
    scene = Scene(noisy).rest(5).jump(euler(roll)).turn(15, (0, 0, 0.3))
    scene.accel[scene.at(5 - dead_s, 5)] *= 0.01
    assert scene.play().error[-1] < 2.0


@pytest.mark.parametrize("rate", [0.0, 0.3])
@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 1), (1, -1, 1)])
def test_a_wrong_tilt_that_is_in_doubt_is_levelled_and_not_crept_back_from(rate, axis):
    turn = Rotation.from_rotvec(np.array(axis) / np.linalg.norm(axis))
    scene = Scene(True).rest(6.2).jump(turn).turn(15, (0, 0, rate))
    scene.gyro[scene.at(5, 6.2)] = np.nan
    run = scene.play()
    assert run.tilt_error[scene.at(8.2)].max() < 2.0
    assert run.error[scene.at(14)].max() < 2.0


def test_a_bias_learned_from_a_stuck_sensor_is_given_up():
    scene = Scene(True).rest(3).jump(euler(90)).turn(15, (0, 0, 0.3))
    scene.gyro[scene.at(0, 3)] = (0.19, 0, 0)
    assert scene.play().error[-1] < 2.0


@pytest.mark.parametrize("roll", [20, 90, 170])
def test_a_missed_turn_is_mended_in_motion_too(roll):
    shake = lambda t: (2 * np.sin(5 * t), 2 * np.cos(4 * t), np.sin(7 * t))  # noqa: E731
    scene = Scene(True).rest(5).turn(15, tumbling, push=shake).jump(euler(roll))
    run = scene.turn(25, tumbling, push=shake).play()
    assert run.tilt_error[scene.at(30)].max() < 2.0
    assert run.error[scene.at(35)].max() < 3.0


@with_and_without_noise
@pytest.mark.parametrize("motion", [tumbling, (0, 0, 0.4)], ids=["tumbling", "level"])
@pytest.mark.parametrize("rest_s", [0.05, 5])
def test_heading_variance_keeps_growing_without_a_field(noisy, motion, rest_s):
    scene = Scene(noisy, hz=20).rest(rest_s).turn(600, motion)
    variance = scene.play(mag=False).variance[scene.at(10)]
    assert np.all(np.diff(variance[::600, 2]) > 0)
    assert variance[-1, 2] > 10 * variance[-1, 0]


@pytest.mark.parametrize("algorithm", ["extended", "paper"])
def test_no_variance_exceeds_that_of_a_uniform_angle(algorithm):
    scene = Scene(True, hz=5).turn(3000, (0, 0, 0.4))
    variance = scene.play(mag=False, algorithm=algorithm).variance
    assert 1.0 < variance.max() <= np.pi**2 / 3


@pytest.mark.parametrize(
    ("push", "limit"),
    [
        (lambda t: (2.0 * (t < 5), 0, 0), 3.0),
        (lambda t: (3 * np.cos(0.3 * t), 3 * np.sin(0.3 * t), 0), 4.0),
        (lambda t: (np.sign(np.sin(t)), 0, 0), 1.5),
        (lambda t: (1.5 * (t < 15), 0, 0), 3.0),
    ],
    ids=["pulling away", "a long bend", "stop and go", "a long run-up"],
)
def test_a_vehicle_is_not_tipped_by_its_acceleration(push, limit):
    run = Scene(True).rest(10).turn(60, (0, 0, 0.3), push=push).play()
    assert run.tilt_error[100:].max() < limit


@pytest.mark.parametrize("hz", [5, 20, 400, 4000])
def test_the_rate_does_not_matter(hz):
    scene = Scene(True, hz).rest(6).turn(6, (0.2, -0.1, 0.4)).rest(2)
    scene.gyro += (0.02, -0.01, 0.03)
    assert scene.play().error[scene.at(5)].max() < 1.5


def test_a_varying_time_step_is_followed():
    scene = Scene(True, 400).rest(3).turn(10, (0.2, -0.1, 0.4))
    kept = (np.random.default_rng(1).random(len(scene.stamps)) < 0.2) | (np.arange(5200) == 1199)
    run = scene.keep(kept).play()
    assert run.error[150:].max() < 1.0
    assert not run.reported


@pytest.mark.parametrize("beta", [0.01, 0.1])
@pytest.mark.parametrize("motion", [(0, 0, 0), tumbling], ids=["at rest", "tumbling"])
def test_no_outlier_moves_the_estimate_faster_than_beta(beta, motion):
    scene = Scene(True).rest(10).turn(30, motion)
    rng = np.random.default_rng(2)
    for column, size in ((scene.accel, 10.0), (scene.mag, 50e-6)):
        rows = rng.choice(np.arange(1000, 4000), 60, replace=False)
        column[rows] = rng.normal(size=(60, 3)) * size * 10 ** rng.uniform(-1, 3, (60, 1))
    run = scene.play(beta=beta)
    by_gyro = run.rotation[:-1] * Rotation.from_rotvec((scene.gyro[1:] - run.bias[:-1]) * 0.01)
    beyond = (run.rotation[1:] * by_gyro.inv()).magnitude()[999:]
    assert not run.recovering[1000:].any()
    assert 0.5 * beta * 0.01 < beyond.max() < beta * 0.01 + 1e-6


def test_with_beta_zero_only_the_gyro_moves_the_estimate():
    run = Scene().rest(5).jump(euler(40, 0, 40)).rest(20).play(beta=0.0)
    assert np.ptp(run.quats, axis=0).max() < 1e-3


def test_bumps_teach_a_ground_robot_nothing_about_its_vertical_bias():
    def bumpy(t):
        return (0.1 * np.sin(9 * t), 0.1 * np.cos(7 * t), 0.3 * np.sin(0.2 * t))

    scene = Scene(True, hz=30).turn(120, bumpy, push=lambda t: (np.sin(t), 0.5 * np.cos(t), 0))
    scene.accel += (0.1, -0.1, 0)
    run = scene.play(mag=False)
    assert np.degrees(np.abs(run.bias[:, 2]).max()) < 0.2
    assert run.tilt_error[scene.at(30)].max() < 2.5


def test_a_bend_before_the_first_rest_is_not_taken_for_bias():
    scene = Scene(True).turn(10, lambda t: (0, 0, 0.02 * np.sin(3 * t))).turn(10, (0, 0, 0.15))
    assert scene.play(mag=False).error[-1] < 1.0


@pytest.mark.parametrize("hz", [10, 30, 200])
def test_rest_is_found_under_a_noisy_gyro(hz):
    scene = Scene(True, hz).turn(5, tumbling).rest(10)
    scene.gyro += scene.rng.normal((0.01, 0.02, -0.03), 0.012, scene.gyro.shape)
    run = scene.play(mag=False)
    assert run.estimator.at_rest
    assert run.bias[-1] == pytest.approx((0.01, 0.02, -0.03), abs=0.004)


def test_a_saturated_gyro_is_admitted_at_once():
    scene = Scene(True).rest(5).turn(1, lambda t: (0, 0, 9 * np.sin(np.pi * t))).rest(5)
    scene.gyro = scene.gyro.clip(-4.36, 4.36)
    run = scene.play()
    assert run.estimator.counts["clipped_gyro"] > 50
    assert np.all(run.error[620:] < 3 * run.sigma[620:, 2])
    assert run.error[-1] < 2.0


@pytest.mark.parametrize("motion", [tumbling, (0, 0, 0.4)], ids=["tumbling", "level"])
def test_a_bias_that_drifts_as_the_gyro_warms_up_is_followed(motion):
    scene = Scene(True, 50).rest(10).turn(150, motion)
    scene.gyro += np.linspace(0, 1, 8000)[:, None] * np.radians([1.0, -0.8, 1.0])
    assert scene.play().error[scene.at(5)].max() < 4.0


@pytest.mark.parametrize("step", [0.009, 0.02, -0.06])
def test_the_field_shows_a_step_of_the_bias_at_rest_for_what_it_is(step):
    scene = Scene(True).rest(90)
    scene.gyro[scene.at(30), 2] += step
    run = scene.play()
    assert run.error[100:].max() < 8.0
    assert run.error[scene.at(60)].max() < 1.0
    assert not run.reported


@pytest.mark.parametrize("size", [20e-6, 200e-6])
def test_spikes_of_the_field_are_left_out(size):
    scene = Scene(True).rest(5).turn(40, tumbling)
    rows = 50 + np.flatnonzero(scene.rng.random(4450) < 0.05)
    scene.mag[rows] += scene.rng.normal(size=(len(rows), 3)) * size
    run = scene.play()
    assert run.error[scene.at(3)].max() < 1.0
    assert run.estimator.field_trust > 0.8


@with_and_without_noise
@pytest.mark.parametrize("extra", [(5, 0, 0), (-7, 0, 0), (15, -8, 0)])
def test_a_long_disturbance_beside_a_resting_sensor_is_not_taken_for_north(noisy, extra):
    run = Scene(noisy).rest(30).rest(40, earth=FIELD + 1e-6 * np.array(extra)).play()
    assert run.error[100:].max() < 2.0
    assert run.active == {"mag_disturbed"}


@with_and_without_noise
@pytest.mark.parametrize("hz", [10, 100])
def test_a_level_turn_that_the_gyro_missed_is_mended(noisy, hz):
    assert Scene(noisy, hz).rest(30).jump(euler(yaw=70)).rest(15).play().error[-1] < 2.0
