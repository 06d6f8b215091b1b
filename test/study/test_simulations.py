import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros.core.samples import roll_pitch_yaw_deg
from fastrobust_ros.study import simulations, simulator
from fastrobust_ros.study.filters import ALGORITHM_1, EXTENDED, MADGWICK, MEKF, MEKF_NORMALISED
from fastrobust_ros.study.tables import PRINTED


@pytest.fixture(scope="module")
def table():
    return {
        scenario: simulations.accuracy(sensors, runs=8, extended_runs=1, seed=0)
        for scenario, sensors in simulations.SCENARIOS.items()
    }


@pytest.mark.parametrize("name", [ALGORITHM_1, MADGWICK, MEKF])
def test_gaussian_rows_match_the_printed_table(table, name):
    assert table["Gaussian noise"][name] == pytest.approx(PRINTED["Gaussian noise"][name], abs=0.02)


@pytest.mark.parametrize("name", [ALGORITHM_1, MADGWICK])
def test_outlier_rows_of_the_bounded_filters_match_the_printed_table(table, name):
    assert table["5 % outliers"][name] == pytest.approx(PRINTED["5 % outliers"][name], abs=0.02)


def test_mekf_matches_the_printed_outlier_row_only_with_outliers_at_their_own_length(table):
    printed = np.array(PRINTED["5 % outliers"][MEKF])
    assert table["5 % outliers"][MEKF] == pytest.approx(printed, rel=0.1)
    assert np.all(table["5 % outliers"][MEKF_NORMALISED] < 0.7 * printed)


def test_extended_suffers_less_from_the_outliers_than_the_mekf(table):
    assert np.all(table["5 % outliers"][EXTENDED] < table["5 % outliers"][MEKF])


def test_mekf_converges_first_then_algorithm_1_then_madgwick():
    errors = simulations.convergence(runs=10, seed=0)
    samples = {name: simulations.samples_to_converge(each) for name, each in errors.items()}
    assert errors[ALGORITHM_1][:, 0].mean() == pytest.approx(90.0, abs=2.0)
    assert samples[MEKF] < samples[ALGORITHM_1] < samples[MADGWICK] < 200


def test_a_seed_gives_the_same_runs_again_and_another_seed_others():
    first, again, other = (simulations.convergence(2, seed)[ALGORITHM_1] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_complementary_filter_beats_both_of_its_inputs():
    angles = simulations.complementary_filter(seed=0)
    accel, gyro, fused = (
        np.sqrt(np.mean((each - angles.truth) ** 2))
        for each in (angles.accel, angles.gyro, angles.fused)
    )
    assert fused < 0.5 * min(accel, gyro)


def test_noise_free_sensors_read_what_scipy_predicts():
    motion = simulator.swaying_motion(10.0, 0.01)
    quiet = simulator.Sensors(0.0, 0.0, 0.0, dip=1.0)
    readings = quiet.read(motion.rates, motion.quat_xyzw[1:], np.random.default_rng(0))
    before, after = (Rotation.from_quat(q) for q in (motion.quat_xyzw[:-1], motion.quat_xyzw[1:]))
    assert readings.gyro == pytest.approx((before.inv() * after).as_rotvec() / motion.dt, abs=1e-9)
    assert readings.accel == pytest.approx(after.inv().apply([0, 0, 1]))
    assert readings.mag == pytest.approx(after.inv().apply([np.cos(1.0), 0, -np.sin(1.0)]))
    angles = roll_pitch_yaw_deg(motion.quat_xyzw[1:])
    assert angles == pytest.approx(after.as_euler("xyz", degrees=True), abs=1e-9)
