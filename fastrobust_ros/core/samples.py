"""Samples and estimates in bulk."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]
    Ints = NDArray[np.int64]
    Bools = NDArray[np.bool_]
    # Flat buffers. Unlike arrays, they give plain numbers, and compile to pointers.
    FloatView = Any
    IntView = Any
else:
    Floats = Ints = Bools = np.ndarray
    FloatView = IntView = memoryview


@dataclass(frozen=True)
class Block:
    """A stretch of a recording: N IMU samples, and the slower streams, as they arrived.

    Magnetometer sample j comes just before IMU row `mag_before[j]`, which never decreases and
    runs from 0 to N; `odom_before` does the same for the odometry, whose `turn_rate` is NaN where
    there is none. Arrival times are used only where the stamps are useless; 0 means unknown.
    """

    stamp_ns: Ints
    arrival_ns: Ints
    gyro: Floats
    accel: Floats
    mag_stamp_ns: Ints
    mag_arrival_ns: Ints
    mag: Floats
    mag_before: Ints
    odom_stamp_ns: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    velocity: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    turn_rate: Floats = field(default_factory=lambda: np.zeros(0))
    odom_before: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def __len__(self) -> int:
        return len(self.stamp_ns)

    def rows(self, begin: int, end: int) -> "Block":
        """These IMU rows, with the slower samples that come just before each, or after the last."""
        limits = (begin, end + (end >= len(self.stamp_ns)))
        mags, odoms = (slice(*b.searchsorted(limits)) for b in (self.mag_before, self.odom_before))
        cuts = [slice(begin, end)] * 4 + [mags] * 4 + [odoms] * 4
        part = Block(*(getattr(self, f.name)[c] for f, c in zip(fields(self), cuts, strict=True)))
        return replace(
            part, mag_before=part.mag_before - begin, odom_before=part.odom_before - begin
        )

    @classmethod
    def join(cls, blocks: Iterable["Block"]) -> "Block":
        """One block of all the samples."""
        ints, vectors = np.zeros(0, np.int64), np.zeros((0, 3))
        parts = [cls(ints, ints, vectors, vectors, ints, ints, vectors, ints), *blocks]
        columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(cls)}
        starts = np.cumsum([0] + [len(part.stamp_ns) for part in parts[:-1]])
        for name in ("mag_before", "odom_before"):
            columns[name] = [rows + n for rows, n in zip(columns[name], starts, strict=True)]
        return cls(**{name: np.concatenate(column) for name, column in columns.items()})


@dataclass(frozen=True)
class Estimate:
    """One row for each IMU sample. The fields mean what the `Estimator`'s properties mean."""

    quat_xyzw: Floats
    variance: Floats
    gyro_bias: Floats
    valid: Bools
    at_rest: Bools
    recovering: Bools
    field_trust: Floats

    @classmethod
    def join(cls, parts: list["Estimate"]) -> "Estimate":
        return cls(
            *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls))
        )


def roll_pitch_yaw_deg(quat_xyzw: Floats) -> Floats:
    """Row by row, the turns about the fixed x, y and z. At a pitch of ±90°, roll is 0."""
    x, y, z, w = quat_xyzw.T
    # Half of yaw + roll, and of yaw − roll: unlike an arcsine, exact near the poles.
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    up, down = np.hypot(z - x, w + y), np.hypot(z + x, w - y)
    half_sum = np.where(down < 1e-9, half_difference, half_sum)
    half_difference = np.where(up < 1e-9, half_sum, half_difference)
    pitch = 2.0 * np.arctan2(up, down) - np.pi / 2
    angles = np.column_stack([half_sum - half_difference, pitch, half_sum + half_difference])
    return np.asarray(180.0 - (180.0 - np.degrees(angles)) % 360.0)
