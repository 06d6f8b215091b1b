"""The motion models on real drives, flights and hands, with one setting for each."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros import Estimator, Params, estimate
from fastrobust_ros.recordings import open_recording
from fastrobust_ros.recordings.options import ReadOptions
from fastrobust_ros.study.broad import load_trials
from fastrobust_ros.study.robots import load_trips, score, with_cheap_imu
from fastrobust_ros.study.scoring import rmse

from ..support import compiled_only

pytestmark = compiled_only


@pytest.mark.parametrize(
    ("name", "cheap", "motion", "odometry", "tilt", "drift"),
    [
        ("kitti", False, "wheeled", True, 0.2, 2),
        ("kitti", True, "wheeled", True, 0.4, 10),
        ("kitti", False, "wheeled", False, 0.6, 3),
        ("kitti", True, "wheeled", False, 1.3, 25),
        ("kitti", False, "free", False, 3.0, 10),
        ("kitti", True, "free", False, 3.0, 25),
        ("euroc", False, "multirotor", False, 0.95, 20),
        ("euroc", False, "free", False, 1.4, 20),
        ("tumvi", False, "free", False, 1.0, 6),
    ],
)
def test_tilt_and_drift_are_small_and_covered(data_dir, name, cheap, motion, odometry, tilt, drift):
    trips, scores = load_trips(data_dir / "robots", name), []
    for t in [with_cheap_imu(t, seed) for t in trips for seed in range(3)] if cheap else trips:
        velocity = t.velocity if odometry else None
        result = estimate(
            t.stamps_ns, t.gyro, t.accel, None, Params(motion=motion), velocity=velocity
        )
        scores.append(score(t, result.quat_xyzw, result.variance))
    mean = np.mean(scores, axis=0)
    assert mean[0] < tilt
    assert mean[1] < drift
    assert mean[2] > (0.9 if name == "tumvi" else 0.95)


@pytest.mark.parametrize("motion", ["wheeled", "multirotor"])
def test_the_wrong_model_costs_little_in_a_hand(data_dir, motion):
    errors = []
    for t in load_trials(data_dir / "broad"):
        result = estimate(t.stamps_ns, t.gyro, t.accel, t.mag, Params(motion=motion))
        errors.append(rmse(result.quat_xyzw, t.truth_xyzw, t.moving)[0])
    assert np.mean(errors) < 2.5


def test_a_skid_steered_husky_shows_its_mounting_and_raises_no_warning(data_dir):
    pytest.importorskip("rosbags")
    options = ReadOptions(odom_topic="/husky_velocity_controller/odom")
    estimator = Estimator(Params(motion="wheeled"))
    with open_recording(data_dir / "bags/husky_imu_on_its_side.bag", options) as recording:
        bias = np.vstack([estimator.update_block(b).gyro_bias for b in recording.blocks()])
    # It veers by 0.15 °/s on its straights. Its one stop shows a bias of 0.02 °/s.
    assert abs(np.degrees(bias[:, 1].mean())) < 0.05
    assert not [f.code for f in estimator.all_findings() if f.code.startswith(("odom", "motion"))]
    assert Rotation.from_quat(estimator.mounting).apply([0, 1, 0])[2] > 0.99
