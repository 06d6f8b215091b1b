"""The scores of drives and flights mean what they say."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros.errors import UserError
from fastrobust_ros.study.robots import Trip, load_trips, score, with_cheap_imu

SECONDS = np.arange(2001) / 100.0
TRUTH = Rotation.from_rotvec(np.outer(SECONDS, [0.1, 0.2, 0.3]))
NOTHING = np.zeros((len(SECONDS), 3))
TRIP = Trip("trip", np.arange(2001) * 10**7, NOTHING, NOTHING, TRUTH.as_quat(), None)


def test_tilt_and_drift_are_told_apart_and_the_start_is_not_scored():
    heading = Rotation.from_rotvec(np.outer(100.0 + 30.0 * SECONDS, [0, 0, 1]), degrees=True)
    tilt = Rotation.from_rotvec(np.outer(np.where(SECONDS < 10, 40, 2), [1, 0, 0]), degrees=True)
    variance = np.radians(np.outer(np.where(SECONDS < 15, 0.48, 0.46), [1, 1, 1])) ** 2
    result = score(TRIP, (heading * tilt * TRUTH).as_quat(), variance)
    assert result == pytest.approx((2.0, 300.0 / np.sqrt(3.0), 0.5), rel=1e-3)


def test_the_cheap_imu_is_the_same_for_the_same_seed():
    first, again, other = (with_cheap_imu(TRIP, seed).gyro for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.abs(first.mean(axis=0) - other.mean(axis=0)).max() > 0.002


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(UserError, match="holds no kitti"):
        load_trips(tmp_path, "kitti")
