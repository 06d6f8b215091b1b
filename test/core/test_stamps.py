import numpy as np
import pytest

from fastrobust_ros import estimate
from fastrobust_ros.core.input.timeline import Timeline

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


@pytest.mark.parametrize("unit_ns", [1e9, 1e6, 1e3])
def test_stamps_in_another_unit_are_reported_and_the_cure_works(unit_ns):
    scene = Scene().turn(12, (0, 0, 0.5))
    scene.stamps = scene.stamps / unit_ns
    assert scene.play(False).reported["stamps_unit"].level == "fault"
    assert not scene.play(constant_dt=0.01).reported
    with pytest.warns(UserWarning, match="Give them in nanoseconds"):
        estimate(scene.stamps[:200], scene.gyro[:200], scene.accel[:200])


@pytest.mark.parametrize("dtype", ["datetime64[ms]", "timedelta64[ms]"])
def test_numpy_times_are_read_in_their_own_unit(dtype):
    scene = Scene().turn(2, (0, 0, 0.5))
    wanted = estimate(scene.stamps, scene.gyro, scene.accel).quat_xyzw
    times = (scene.stamps // 10**6).astype(dtype)
    assert np.array_equal(estimate(times, scene.gyro, scene.accel).quat_xyzw, wanted)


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
    run = scene.lose(10, 12).play(algorithm=algorithm)
    assert run.error[scene.at(19)].max() < 2.0
    assert np.all(run.error[1000:] < 3 * np.linalg.norm(run.sigma[1000:], axis=1))
    assert "stamps_gap" in run.reported


def test_a_short_gap_is_bridged_by_the_gyro():
    scene = Scene().rest(3).turn(5, (0, 0, 1))
    assert scene.lose(5, 5.3).play(False).error[-1] < 0.1


def test_a_clock_that_steps_back_a_little_keeps_the_heading():
    scene = Scene().rest(3).turn(5, (0, 0, 0.5))
    scene.stamps[500:] -= 2 * SECOND
    assert scene.play(False, time_jump_threshold=5.0).error[-1] < 0.1


@with_and_without_noise
@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0, 1), (0.6, 0, 0.8)])
@pytest.mark.parametrize(("seconds", "angle"), [(0.2, 20), (0.45, 60), (0.3, 150)])
def test_a_turn_hidden_in_a_short_gap_is_mended(noisy, axis, seconds, angle):
    scene = Scene(noisy).rest(10).turn(seconds, np.radians(angle) / seconds * np.array(axis))
    run = scene.rest(12).lose(10, 10 + seconds).play()
    assert run.error[scene.at(19)].max() < 2.0
    after = scene.at(10.5)
    assert np.all(run.error[after] < 3 * np.linalg.norm(run.sigma[after], axis=1))


def test_a_rate_that_changes_across_a_gap_is_interpolated():
    scene = Scene().rest(3).turn(2, lambda t: (0, 0, t)).lose(4, 4.4)
    assert scene.play(False).error[-1] < 0.5


@both_algorithms
@pytest.mark.parametrize("burst", [1, 4])
@pytest.mark.parametrize("stall_s", [0.4, 1.0])
def test_a_stall_after_the_first_sample_is_not_taken_for_the_period(algorithm, burst, stall_s):
    scene = Scene().rest(3).turn(4, (0, 0, 0.5))
    scene.stamps = np.repeat(scene.stamps[::burst], burst)
    scene.stamps[0] -= round(stall_s * SECOND)
    run = scene.play(False, algorithm=algorithm, use_mag=False)
    assert np.radians(run.yaw[-1]) == pytest.approx(2.0, abs=0.03)
    assert not run.active


def shaken(t):
    return tumbling(t) + 2 * np.sin([11 * t, 13 * t, 17 * t])


@pytest.mark.parametrize("burst", [3, 10, 32])
def test_bursts_that_are_stamped_as_they_are_read_are_evened_out(burst):
    scene = Scene(True, 200).rest(8).turn(16, shaken)
    scene.stamps = np.repeat(scene.stamps[::burst], burst) + np.arange(4800) % burst * 20_000
    run = scene.play(False, use_mag=False)
    assert run.error[scene.at(8)].max() < 1.0
    assert not run.active


def test_a_sensor_that_slows_down_is_not_taken_for_one_that_still_bursts():
    timeline = Timeline()
    bursts = np.arange(2000) // 10 * 20_000_000 + np.arange(2000) % 10 * 20_000
    stamps = SECOND + np.append(bursts, bursts[-1] + 20_000_000 * np.arange(1, 1000))
    used_s = np.cumsum([timeline.step(stamp, 0) for stamp in stamps.tolist()])
    assert used_s[2050:] == pytest.approx((stamps[2050:] - SECOND) / SECOND, abs=1e-3)


@pytest.mark.parametrize(("late_s", "lost"), [(3e-3, 0), (3e-4, 0.01), (0, 0.1)])
def test_late_stamps_are_told_from_lost_samples(late_s, lost):
    scene = Scene(True, 200).rest(30).turn(16, shaken)
    scene.stamps += scene.rng.exponential(late_s * SECOND, 9200).astype(int)
    run = scene.keep(scene.rng.random(9200) >= lost).play(False)
    assert run.error.max() < 1.2


def test_algorithm_1_takes_each_step_as_it_is_stamped():
    scene = Scene().turn(6, (0, 0, 0.5))
    scene.stamps[1::2] += 3_000_000
    steps = np.radians(np.diff(scene.play(False, algorithm="paper").yaw))
    assert steps == pytest.approx(0.5e-9 * np.diff(scene.stamps), rel=1e-3)


@pytest.mark.parametrize("first", [[10], [1], [0.02] * 9 + [10], [1, 9]], ids=str)
@pytest.mark.parametrize("then_ms", [0.5, 40])
def test_a_sensor_may_change_its_rate(first, then_ms):
    timeline = Timeline()
    steps_ms = np.concatenate([np.tile(first, 2000) * 5, np.full(2000, then_ms)])
    stamps = np.cumsum(np.round(steps_ms * 1e6).astype(int))
    taken = np.array([timeline.step(stamp, 0) for stamp in stamps.tolist()])
    assert taken[-200:] == pytest.approx(then_ms * 1e-3)
    assert taken.sum() == pytest.approx((stamps[-1] - stamps[0]) * 1e-9)
