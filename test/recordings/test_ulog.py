"""PX4's logs."""

import struct
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros import Params
from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings import open_recording

from .samples import error_deg, motion, quats, read

pyulog = pytest.importorskip("pyulog")

MOTION = motion(20)


def old_log():
    """As PX4 1.7 wrote it: each row repeats the last field, with its age."""

    def record(kind, content):
        return struct.pack("<Hc", len(content), kind) + content

    fields = (
        b"sensor_combined:uint64_t timestamp;float[3] gyro_rad;float[3] accelerometer_m_s2;"
        b"int32_t magnetometer_timestamp_relative;float[3] magnetometer_ga;"
    )
    records = [record(b"F", fields), record(b"A", b"\0\0\0sensor_combined")]
    for k, (gyro, accel) in enumerate(zip(MOTION.gyro, MOTION.accel, strict=True)):
        late_us = -10_000 * (k % 4) if k >= 4 else 2**31 - 1
        row = (10_000 * k, *gyro, *accel, late_us, *MOTION.mag[k - k % 4] * 1e4)
        records.append(record(b"D", struct.pack("<HQ6fi3f", 0, *row)))
    return b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(records)


def test_an_old_log_gives_each_field_once():
    Path("flight").write_bytes(old_log())
    block, warnings = read("flight")
    assert block.stamp_ns.tolist() == list(range(0, 200_000_000, 10_000_000))
    np.testing.assert_allclose(np.hstack([block.gyro, block.accel]), np.hstack(MOTION[1:3]), 1e-6)
    np.testing.assert_allclose(block.mag, MOTION.mag[4::4], rtol=1e-6)
    assert (block.mag_before.tolist(), warnings) == ([4, 8, 12, 16], "")


def test_a_log_cut_short_gives_its_readable_part_or_a_clear_error():
    Path("a.ulg").write_bytes(old_log()[:-70])
    assert len(read("a.ulg")[0].gyro) == 18
    for size in (10, 100, 200):
        Path("a.ulg").write_bytes(old_log()[:size])
        with pytest.raises(UserError, match=r"a\.ulg.*(damaged|no IMU samples)"):
            read("a.ulg")


def test_the_bag_of_a_log_says_that_its_z_points_down(fuse):
    pytest.importorskip("mcap")
    Path("a.ulg").write_bytes(old_log())
    fuse("a.ulg", "-o", "out.mcap")
    for path in ("a.ulg", "out.mcap"):
        with open_recording(path) as recording:
            mounting = Rotation.from_quat(recording.mounting(Params()))
        np.testing.assert_allclose(mounting.apply([1, 2, 3]), [1, -2, -3])


def test_a_real_log_agrees_with_px4s_own_estimate(data_dir, fused):
    path = data_dir / "logs/px4_small.ulg"
    table, said = fused(path, "-p", "world_frame:=ned")
    own = pyulog.ULog(str(path), ["vehicle_attitude"]).data_list[0].data
    truth = Rotation.from_quat(np.column_stack([own[f"q[{k}]"] for k in (1, 2, 3, 0)]))
    assert (len(table), len(read(path)[0].mag)) == (1298, 319)
    assert "mag_absent" not in said
    up = Rotation.from_quat(quats(table)).inv().apply([0, 0, 1]), truth.inv().apply([0, 0, 1])
    assert np.degrees(np.median(np.linalg.norm(up[0] - up[1], axis=1))) < 1
    assert np.median(error_deg(table, truth)) < 15  # PX4's north is the true one
