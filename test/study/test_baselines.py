import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros.study import cost
from fastrobust_ros.study.baselines import Madgwick, Mekf
from fastrobust_ros.study.filters import ALGORITHM_1, MADGWICK

DIP = 1.1
UP, FIELD = np.array([0.0, 0.0, 1.0]), np.array([np.cos(DIP), 0.0, -np.sin(DIP)])


def unit(vector):
    return vector / np.linalg.norm(vector)


def cross_matrix(vector):
    return np.cross(np.eye(3), vector)


@pytest.mark.parametrize("seed", range(5))
def test_madgwick_gradient_is_that_of_its_cost(seed):
    rng = np.random.default_rng(seed)
    q, accel, mag = unit(rng.normal(size=4)), rng.normal(size=3), rng.normal(size=3)

    def quarter_of_squares(q):
        skew = cross_matrix(q[:3])
        matrix = np.eye(3) + 2 * q[3] * skew + 2 * skew @ skew
        return np.sum(np.square([UP @ matrix - unit(accel), FIELD @ matrix - unit(mag)])) / 4

    slopes = [quarter_of_squares(q + d) - quarter_of_squares(q - d) for d in np.eye(4) * 1e-6]
    madgwick = Madgwick(0.1, DIP)
    madgwick.q = tuple(q)
    assert madgwick.gradient(accel, mag) == pytest.approx(np.array(slopes) / 2e-6, abs=1e-7)


def test_mekf_agrees_with_the_textbook_kalman_gain_form():
    rng = np.random.default_rng(0)
    variances, dt = (1e-2, 1e-3, 4e-3), 0.05
    mekf = Mekf(variances, DIP, start_variance=0.5, normalise=False)
    rotation, covariance = Rotation.identity(), np.eye(3) * 0.5
    for _ in range(400):
        gyro, (accel, mag) = rng.normal(size=3), rng.normal([UP, FIELD], 0.1)
        to_body = rotation.as_matrix().T
        h = np.vstack([to_body @ cross_matrix(UP), to_body @ cross_matrix(FIELD)])
        s = h @ covariance @ h.T + np.diag(np.repeat(variances[1:], 3))
        gain = covariance @ h.T @ np.linalg.inv(s)
        residual = np.concatenate([accel - to_body @ UP, mag - to_body @ FIELD])
        rotation = Rotation.from_rotvec(gain @ residual) * rotation
        rotation = rotation * Rotation.from_rotvec(gyro * dt)
        covariance = covariance - gain @ s @ gain.T + np.eye(3) * variances[0] * dt**2
        mekf.step(tuple(gyro), tuple(accel), tuple(mag), dt)
    assert (Rotation.from_quat(mekf.q) * rotation.inv()).magnitude() < 1e-6


def test_counting_numbers_count_every_operation_and_keep_the_value():
    a, b = cost.Counting(3.0), cost.Counting(4.0)
    cost.Counting.operations = 0
    result = 1.0 - (2.0 * a + -b) / 8.0 + 12.0 / b**2
    assert (result, cost.Counting.operations) == (1.5, 8)


@pytest.mark.parametrize("dip", [DIP, None])
def test_algorithm_1_takes_at_most_140_operations_and_fewer_than_madgwick(dip):
    counts = cost.count_operations(dip)
    assert 100 < counts[ALGORITHM_1] <= 140
    assert counts[ALGORITHM_1] < counts[MADGWICK] <= 218
