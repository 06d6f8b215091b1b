"""Recordings from real devices go through `fuse` with no options."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros import Estimator

from . import bags
from .samples import quats, read

SAMPLES = {
    "bags/husky_imu_on_its_side.bag": 11_865,
    "bags/phidgets_imu_upside_down.bag": 13_964,
    "bags/sparkfun_razor.bag": 2_144,
    "csv/phone_walk": 10_575,
    "csv/xio_sensor_data.csv": 13_514,
    "csv/xio_short_walk.csv": 16_539,
}


def up_in_sensor(quat_xyzw):
    return Rotation.from_quat(quat_xyzw).inv().apply([0, 0, 1])


@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample_gives_a_unit_quaternion(name, data_dir, fused):
    table, _ = fused(data_dir / name)
    assert len(table) == SAMPLES[name]
    np.testing.assert_allclose(np.linalg.norm(quats(table), axis=1), 1.0, atol=1e-9)
    if "phidgets" in name:
        assert np.median(up_in_sensor(quats(table))[:, 2]) < -0.95


@pytest.mark.parametrize("name", [name for name in SAMPLES if name.startswith("csv")])
def test_the_exports_come_out_in_si_units(name, data_dir):
    block, warnings = read(data_dir / name)
    assert not warnings
    assert 9.5 < np.median(np.linalg.norm(block.accel, axis=1)) < 10.3
    assert 1 < np.abs(block.gyro).max() < 20
    assert 2e6 < np.median(np.diff(block.stamp_ns)) < 11e6
    assert "short_walk" in name or 25e-6 < np.median(np.linalg.norm(block.mag, axis=1)) < 65e-6


def test_the_phidgets_slow_turn_is_not_learned_as_bias(data_dir):
    block, _ = read(data_dir / "bags/phidgets_imu_upside_down.bag")
    assert np.degrees(np.abs(Estimator().update_block(block).gyro_bias[:, 2])).max() < 0.3


def test_the_huskys_tilt_agrees_with_the_devices_own(data_dir, fuse):
    fuse(data_dir / "bags/husky_imu_on_its_side.bag", "-o", "out.mcap")
    found = bags.read_back("out.mcap")
    assert len(found["/fix"]) == 989
    own, ours = (
        up_in_sensor([bags.numbers(message.orientation) for _, message in found[topic]])
        for topic in ("/imu/data", "/imu/data_fused")
    )
    tilt = np.arccos(np.clip(np.sum(own * ours, axis=1), -1, 1))
    assert np.degrees(np.sqrt(np.mean(tilt**2))) < 1.5
