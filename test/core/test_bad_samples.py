import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastrobust_ros import Estimator, Params

from .scenes import (
    START_NS,
    G,
    Scene,
    both_algorithms,
    degrees_apart,
    euler,
    tumbling,
    with_and_without_noise,
)

# Only the plain core raises where a division or an index is wrong.
pytestmark = pytest.mark.every_case


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("row", [0, 300])
@pytest.mark.parametrize("sensor", ["gyro", "accel", "mag"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300, 0.0])
def test_one_bad_sample_is_forgotten_within_a_second(algorithm, noisy, row, sensor, value):
    scene = Scene(noisy, start=euler(20, -10, 130)).turn(5, (0, 0, 0.5))
    getattr(scene, sensor)[row, 0 if value else slice(None)] = value
    run = scene.play(algorithm=algorithm)
    assert np.linalg.norm(run.quats, axis=1) == pytest.approx(1, abs=1e-9)
    assert run.error[row + 100 :].max() < 1.0


@with_and_without_noise
def test_an_accelerometer_in_g_gives_the_right_tilt_and_is_reported(noisy):
    scene = Scene(noisy, start=euler(30)).rest(3).turn(5, tumbling)
    in_si = scene.play()
    scene.accel /= G
    run = scene.play()
    assert degrees_apart(run.quats, in_si.quats).max() < 1e-3
    assert set(run.reported) == {"accel_unit"}
    assert not scene.play(accel_unit="g").reported


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("mag", [True, False])
@pytest.mark.parametrize("rate", [(30, 0, 0), (0, -10, 0), (0, 120, 0), (0, 0, 40)])
def test_a_gyro_in_degrees_is_reported(algorithm, noisy, mag, rate):
    scene = Scene(noisy).rest(2).turn(3, np.radians(rate))
    scene.gyro = np.degrees(scene.gyro)
    reported = scene.play(mag, algorithm=algorithm).reported
    assert "gyro_unit" in reported["gyro_unit"].message
    assert {code for code in reported if reported[code].level == "fault"} == {"gyro_unit"}
    mended = scene.play(mag, algorithm=algorithm, gyro_unit="deg/s", use_mag=mag)
    assert mended.error[-1] < 2.0
    assert not mended.reported


def test_a_gyro_in_degrees_is_reported_from_a_mere_sway():
    scene = Scene(True).rest(2).turn(8, lambda t: (0, 0, 0.2 * np.cos(2 * t)))
    scene.gyro = np.degrees(scene.gyro)
    assert "gyro_unit" in scene.play().reported


def test_a_swing_whose_gravity_stays_along_the_rope_is_no_fault():
    scene = Scene(True).rest(2).turn(30, lambda t: (2 * np.cos(2 * t), 0, 0))
    scene.accel[:] = scene.accel[0]
    assert "gyro_unit" not in scene.play(mag=False).reported


def test_setting_the_unit_at_run_time_clears_the_finding():
    scene = Scene().rest(1).turn(3, (0.5, 0, 0))
    scene.gyro = np.degrees(scene.gyro)
    estimator = scene.play().estimator
    estimator.configure(Params(gyro_unit="deg/s"))
    run = scene.play(estimator=estimator)
    assert not run.reported
    assert run.error[-1] < 1.0


@both_algorithms
@pytest.mark.parametrize("noise", [0.0, 0.02, 0.5, np.nan])
@pytest.mark.parametrize("first_s", [0, 5])
def test_without_gravity_there_is_no_orientation_until_it_returns(algorithm, noise, first_s):
    scene = Scene(True, start=euler(25)).rest(first_s + 7)
    scene.accel[scene.at(first_s)] = np.random.default_rng(0).normal(size=(700, 3)) * noise
    run = scene.play(algorithm=algorithm)
    if first_s and not noise > 0:  # the gyro carries on from what gravity last showed
        assert run.active == {"bad_samples"}
        return
    assert not run.estimator.valid
    assert np.isinf(run.variance[-200:]).all()
    assert "no_gravity" in run.active
    later = Scene(True, start=euler(25)).rest(15)
    later.stamps += (first_s + 7) * 10**9
    run = later.play(estimator=run.estimator)
    assert run.error[-1] < 1.0
    assert not run.active


def test_a_short_free_fall_is_no_fault():
    run = Scene(True).rest(5).rest(1, push=(0, 0, -G)).rest(0.5, push=(0, 0, 2 * G)).rest(5).play()
    assert np.isfinite(run.variance).all()
    assert run.error[100:].max() < 1.0
    assert not run.reported


@both_algorithms
@with_and_without_noise
@pytest.mark.parametrize("mag", [True, False])
def test_the_variance_is_positive_and_finite_once_gravity_is_seen(algorithm, noisy, mag):
    assert Estimator(Params(algorithm=algorithm)).variance == (np.inf,) * 3
    variance = Scene(noisy).rest(5).play(mag, algorithm=algorithm).variance
    assert np.all((variance > 0) & np.isfinite(variance))


numbers = st.floats() | st.floats(-50, 50) | st.floats(-1e-4, 1e-4)
vectors = st.tuples(numbers, numbers, numbers)
stamps = st.integers() | st.integers(-(10**10), 10**10).map(lambda ns: START_NS + ns) | st.floats()
# A stamp of None runs on, so that nonsense can also be steady and punctual.
bouts = st.tuples(st.none() | stamps, vectors, vectors, st.none() | vectors, st.integers(1, 150))


@both_algorithms
@given(
    settled=st.booleans(),
    nonsense=st.lists(bouts, min_size=1, max_size=12),
    moving=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_no_input_breaks_it_and_clean_input_mends_it(algorithm, settled, nonsense, moving, seed):
    estimator, now = Estimator(Params(algorithm=algorithm)), START_NS + 5 * 10**9
    if settled:
        Scene(True, hz=50).rest(5).play(estimator=estimator)
    for stamp, gyro, accel, mag, repeats in nonsense:
        for _ in range(repeats):
            now += 20_000_000
            if mag:
                estimator.update_mag(now if stamp is None else stamp, mag)
            q = estimator.update_imu(now if stamp is None else stamp, gyro, accel)
            assert sum(part * part for part in q) == pytest.approx(1, abs=1e-9)
            assert all(part > 0 for part in estimator.variance)
    start = euler(*np.random.default_rng(seed).uniform(-180, 180, 3) * (seed % 3 > 0))
    scene = Scene(seed % 2, hz=50, start=start, seed=seed).turn(16, (0, 0, 0.3 * moving))
    scene.stamps += now + 20_000_000 - START_NS
    assert scene.play(estimator=estimator).error[scene.at(15)].max() < 2.0
