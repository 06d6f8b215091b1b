import numpy as np
import pytest

from .scenes import Scene, both_algorithms, degrees_apart, euler, tumbling, with_and_without_noise

SECOND = 10**9


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("hz", [10, 100, 1000])
def test_a_quarter_turn_is_one_at_any_rate(algorithm, noisy, hz):
    run = Scene(noisy, hz).rest(1).turn(2, (0, 0, np.pi / 4)).play(False, algorithm=algorithm)
    assert run.yaw[-1] == pytest.approx(90, abs=0.3)


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("stamp", [0, 77 * SECOND])
def test_stamps_that_do_not_run_give_way_to_arrival_times(algorithm, noisy, stamp):
    scene = Scene(noisy).turn(4, (0, 0, 0.5))
    arrivals, scene.stamps = scene.stamps, np.full(400, stamp)
    run = scene.play(arrivals=arrivals, algorithm=algorithm)
    assert run.error[100:].max() < 1.0
    assert set(run.reported) == {"stamps_missing"}


def test_with_no_clock_at_all_the_cure_is_named_and_works():
    scene = Scene().turn(4, (0, 0, 0.5))
    scene.stamps *= 0
    assert "constant_dt" in scene.play(False).reported["stamps_missing"].message
    run = scene.play(constant_dt=0.01)
    assert run.error.max() < 0.5
    assert not run.reported


@with_and_without_noise
@pytest.mark.parametrize("leap_s", [6 * 365 * 86400, 100, 2])
def test_a_leap_of_the_clock_at_rest_moves_nothing(noisy, leap_s):
    scene = Scene(noisy).rest(20)
    scene.gyro[:, 2] += 0.001
    scene.stamps[1000:] += leap_s * SECOND
    run = scene.play()
    assert degrees_apart(run.quats[999:1300], run.quats[999]).max() < 0.1
    assert set(run.reported) == {"stamps_jump" if leap_s > 3600 else "stamps_gap"}
    assert not run.active


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("mag", [True, False])
@pytest.mark.parametrize("seconds", [2, 10])
def test_a_second_pass_of_a_recording_equals_the_first(algorithm, noisy, mag, seconds):
    scene = Scene(noisy, start=euler(10, 20, 30)).turn(seconds, tumbling)
    first = scene.play(mag, algorithm=algorithm)
    second = scene.play(mag, first.estimator)
    assert degrees_apart(first.quats, second.quats)[10:].max() < 1e-6


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("spread_ns", [0, 20_000])
@pytest.mark.parametrize("burst", [4, 10])
def test_bursts_with_one_stamp_are_spread_out(algorithm, noisy, spread_ns, burst):
    scene = Scene(noisy).rest(5).turn(4, (0, 0, 0.5))
    scene.stamps = np.repeat(scene.stamps[::burst], burst) + np.arange(900) % burst * spread_ns
    run = scene.play(False, algorithm=algorithm, use_mag=False)
    assert np.radians(run.yaw[-1]) == pytest.approx(2.0, abs=0.03)
    assert not run.reported


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("wild_s", [5000, 50, 0.8, -3, -1_700_000_010])
def test_a_stray_stamp_causes_no_reset_and_no_jump(algorithm, noisy, wild_s):
    scene = Scene(noisy).rest(5).turn(10, (0, 0, 0.5))
    scene.stamps[1002] -= 30_000_000
    scene.stamps[1004] += round(wild_s * SECOND)
    run = scene.play(False, algorithm=algorithm)
    assert np.abs(np.diff(run.yaw[500:])).max() < 0.7
    assert run.error[-1] < 0.5
    assert not run.recovering[500:].any()


@with_and_without_noise
@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0, 1), (0.6, 0, 0.8)])
@pytest.mark.parametrize("then", [(0, 0, 0), tumbling], ids=["at rest", "tumbling"])
@both_algorithms
def test_a_turn_during_a_gap_is_admitted_and_mended(algorithm, noisy, axis, then):
    scene = Scene(noisy).rest(10).turn(2, np.radians(30) * np.array(axis)).turn(12, then)
    for name in ("stamps", "gyro", "accel", "mag", "quats"):
        setattr(scene, name, np.delete(getattr(scene, name), np.s_[1000:1200], axis=0))
    run = scene.play(algorithm=algorithm)
    assert run.error[scene.at(19)].max() < 2.0
    assert np.all(run.error[1000:] < 3 * np.linalg.norm(run.sigma[1000:], axis=1))
    assert "stamps_gap" in run.reported


def test_a_short_gap_is_bridged_by_the_gyro():
    scene = Scene().rest(3).turn(5, (0, 0, 1))
    for name in ("stamps", "gyro", "accel", "mag", "quats"):
        setattr(scene, name, np.delete(getattr(scene, name), np.s_[500:530], axis=0))
    assert scene.play(False).error[-1] < 0.1


def test_a_clock_that_steps_back_a_little_keeps_the_heading():
    scene = Scene().rest(3).turn(5, (0, 0, 0.5))
    scene.stamps[500:] -= 2 * SECOND
    assert scene.play(False, time_jump_threshold=5.0).error[-1] < 0.1
