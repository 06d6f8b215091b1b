"""A short motion with a known orientation, and ways to look at what is read."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fastrobust_ros.core.samples import Block
from fastrobust_ros.recordings import ReadOptions, open_recording

START_NS = 1_700_000_000_123_456_789  # more digits than a float holds
STEP_NS = 10_000_000


class Motion(NamedTuple):
    stamp_ns: np.ndarray
    gyro: np.ndarray
    accel: np.ndarray
    mag: np.ndarray
    truth: Rotation


def motion(count=200, rate=(0.3, -0.2, 0.5)):
    """A steady turn at 100 Hz with a little noise, from level and facing east."""
    noise = np.random.default_rng(0).normal(size=(3, count, 3))
    truth = Rotation.from_rotvec(np.outer(np.arange(count) * 0.01, rate))
    return Motion(
        START_NS + STEP_NS * np.arange(count),
        rate + 0.002 * noise[0],
        truth.inv().apply([0, 0, 9.81]) + 0.01 * noise[1],
        truth.inv().apply([0, 20e-6, -40e-6]) + 0.05e-6 * noise[2],
        truth,
    )


def read(path, **options):
    """All the samples, and the warnings as one text."""
    with open_recording(path, ReadOptions(**options)) as recording:
        return Block.join(recording.blocks()), "\n".join(recording.warnings)


def assert_holds(block, expected, rtol=0.0, mag=True):
    np.testing.assert_array_equal(block.stamp_ns, expected.stamp_ns)
    np.testing.assert_allclose(block.gyro, expected.gyro, rtol=rtol)
    np.testing.assert_allclose(block.accel, expected.accel, rtol=rtol)
    np.testing.assert_allclose(block.mag, expected.mag if mag else np.zeros((0, 3)), rtol=rtol)
    np.testing.assert_array_equal(block.mag_before, np.arange(len(block.mag)))


def quats(table):
    return np.column_stack([table[name] for name in ("qx", "qy", "qz", "qw")])


def error_deg(table, truth):
    return np.degrees((Rotation.from_quat(quats(table)) * truth.inv()).magnitude())
