import numpy as np
import pytest

from fastrobust_ros import Estimator, Params

from .scenes import Scene, both_algorithms, degrees_apart, euler, tumbling, with_and_without_noise


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("spoken", [(0, 0), (0, 5), (8, 15)], ids=["never", "stops", "late"])
def test_a_silent_magnetometer_is_reported_and_not_waited_for(algorithm, noisy, spoken):
    scene = Scene(noisy, start=euler(yaw=60 * (spoken[1] > 0))).rest(3).turn(12, (0, 0, 0.3))
    mask = np.zeros(1500, bool)
    mask[scene.at(*spoken)] = True
    run = scene.play(mask, algorithm=algorithm)
    assert run.error[scene.at(spoken[0] + 1)].max() < 1.0
    assert set(run.reported) == {"mag_absent"}
    assert run.active == (set() if mask[-1] else {"mag_absent"})


def test_a_magnetometer_that_is_switched_off_is_neither_used_nor_missed():
    run = Scene(start=euler(yaw=60)).rest(5).play(use_mag=False)
    assert run.yaw[-1] == pytest.approx(0, abs=1e-6)
    assert not run.reported


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("hz", [5, 10, 50, 400])
@pytest.mark.parametrize("delay_s", [0.0, 0.15, -0.15])
def test_a_magnetometer_at_any_rate_is_used_by_its_own_stamp(algorithm, noisy, hz, delay_s):
    scene = Scene(noisy, hz=400, start=euler(yaw=50)).turn(12, (0, 0, 1))
    late = round(delay_s * 400)
    estimator, errors = Estimator(Params(algorithm=algorithm)), []
    for k, stamp in enumerate(scene.stamps):
        if 0 <= k - late < 4800 and (k - late) % (400 // hz) == 0:
            estimator.update_mag(scene.stamps[k - late], scene.mag[k - late])
        if k % 2:
            errors.append(estimator.update_imu(stamp, scene.gyro[k], scene.accel[k]))
    errors = degrees_apart(errors, scene.quats[1::2])[1000:]
    # Algorithm 1 follows the noise of a sample that it holds, which is 0.86° here.
    assert errors.mean() < 1.0 if noisy and algorithm == "paper" else errors.max() < 1.0
    assert not estimator.all_findings()


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("offset_s", [12, -12, 0.7, -1_700_000_000])
def test_a_magnetometer_on_another_clock_is_used_as_it_arrives(algorithm, noisy, offset_s):
    scene = Scene(noisy, start=euler(yaw=70)).rest(2).turn(8, (0, 0, 0.5))
    run = scene.play(algorithm=algorithm, mag_stamps=scene.stamps + round(offset_s * 1e9))
    assert run.error[100:].max() < 1.0
    assert set(run.reported) == {"mag_stamp_offset"}
    assert f"{offset_s:+.3g} s" in run.reported["mag_stamp_offset"].message


def test_a_lagging_magnetometer_is_caught_up_with():
    scene = Scene(True).rest(5).turn(60, lambda t: (0, 0, 2 * np.sin(t)))
    scene.mag[4:] = scene.mag[:-4].copy()
    assert scene.play().error[scene.at(30)].max() < 0.7


@both_algorithms
@pytest.mark.parametrize("scale", [1e4, 1e6, 1e9])
def test_the_unit_of_the_field_does_not_matter(algorithm, scale):
    scene = Scene(True).rest(3).turn(5, tumbling)
    in_tesla = scene.play(algorithm=algorithm)
    scene.mag *= scale
    run = scene.play(algorithm=algorithm)
    assert degrees_apart(run.quats, in_tesla.quats).max() < 1e-4
    assert not run.reported


@with_and_without_noise
def test_a_bias_in_the_wrong_unit_is_reported(noisy):
    run = Scene(noisy).rest(3).play(mag_bias_x=15.0)
    assert set(run.reported) == {"mag_bias_too_large"}


def test_hard_and_soft_iron_parameters_are_applied():
    scene = Scene().turn(5, tumbling)
    soft = np.array([[1.2, 0.1, 0], [0.1, 0.9, -0.2], [0, -0.2, 1.1]])
    scene.mag = scene.mag[:, [1, 0, 2]] @ np.linalg.inv(soft).T + (1e-4, 0, -3e-5)
    run = scene.play(mag_bias_x=1e-4, mag_bias_z=-3e-5, mag_matrix=soft, mag_axes="+y+x+z")
    assert run.error[200:].max() < 1.5


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize(
    ("rows", "value"),
    [(np.s_[200:], np.nan), (np.s_[200:], 0.0), (np.s_[::2], np.nan), (np.s_[200:, 1], np.nan)],
)
def test_invalid_fields_are_ignored_and_reported(algorithm, noisy, rows, value):
    scene = Scene(noisy, start=euler(yaw=40)).rest(3).turn(10, (0, 0, 0.5))
    scene.mag[rows] = value
    run = scene.play(algorithm=algorithm)
    assert run.error[100:].max() < 1.5
    assert set(run.reported) == {"mag_invalid"}


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("rate", [0.05, 0.5, 2.0])
def test_a_frozen_magnetometer_does_not_drag_the_heading(algorithm, noisy, rate):
    scene = Scene(noisy).rest(5).turn(15, (0, 0, rate)).rest(15).rest(3)
    scene.mag[scene.at(4, 35)] = scene.mag[399]
    run = scene.play(algorithm=algorithm)
    assert run.error[100:].max() < (2.0 if algorithm == "extended" else 3.0)
    assert set(run.reported) == {"mag_frozen"}
    assert not run.active


@with_and_without_noise
def test_a_driver_that_repeats_a_slow_magnetometer_is_healthy(noisy):
    scene = Scene(noisy).rest(3).turn(20, (0, 0, 1))
    scene.mag = np.repeat(scene.mag[::20], 20, axis=0)
    run = scene.play()
    assert run.error[300:].max() < 1.0
    assert not run.reported


def test_it_does_not_matter_which_of_a_pair_arrives_first():
    scene = Scene(True).turn(10, tumbling)
    estimator, swapped = Estimator(), []
    estimator.update_mag(scene.stamps[0], scene.mag[0])
    for k, stamp in enumerate(scene.stamps):
        swapped.append(estimator.update_imu(stamp, scene.gyro[k], scene.accel[k]))
        if k:
            estimator.update_mag(stamp, scene.mag[k])
    assert degrees_apart(swapped, scene.play().quats).max() < 1e-9
