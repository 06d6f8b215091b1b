"""Drives, flights and camera rigs with a reference orientation, and how they are scored."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import numpy as np

from ..core.samples import Floats, Ints
from ..errors import UserError
from .scoring import error_quat

UNSCORED_NS = 10 * 10**9


@dataclass(frozen=True)
class Trip:
    """SI units. The truth has z up and any heading; it and `velocity` are NaN where unknown."""

    name: str
    stamps_ns: Ints
    gyro: Floats
    accel: Floats
    truth_xyzw: Floats
    velocity: Floats | None


class Score(NamedTuple):
    tilt: float  # RMS angle from the true vertical, in degrees
    drift: float  # RMS change of the heading error, in degrees
    covered: float  # the share of samples whose tilt error is within 3σ


def load_trips(folder: Path | str, prefix: str = "") -> list[Trip]:
    """Every `.npz` file in a folder whose name starts so: `kitti`, `euroc` or `tumvi`."""
    trips = []
    for path in sorted(Path(folder).glob(f"{prefix}*.npz")):
        with np.load(path) as data:
            columns = (data[key].astype(np.float64) for key in ("gyro", "accel", "truth_xyzw"))
            gyro, accel, truth = columns
            velocity = np.outer(data["speed"], [1.0, 0.0, 0.0]) if "speed" in data else None
            trips.append(Trip(path.stem, data["stamps_ns"], gyro, accel, truth, velocity))
    if not trips:
        raise UserError(f"{folder} holds no {prefix}*.npz recording: give the folder that does")
    return trips


def with_cheap_imu(trip: Trip, seed: int = 0) -> Trip:
    """Add the bias and noise of a consumer IMU, drawn anew for each trip and seed."""
    rng, shape = np.random.default_rng([crc32(trip.name.encode()), seed]), trip.gyro.shape
    gyro = trip.gyro + rng.normal(0.0, 0.01, 3) + rng.normal(0.0, 0.002, shape)
    accel = trip.accel + rng.normal(0.0, 0.05, 3) + rng.normal(0.0, 0.05, shape)
    return replace(trip, gyro=gyro, accel=accel)


def score(trip: Trip, quat_xyzw: Floats, variance: Floats | None = None) -> Score:
    """From the 10th second on. Without a variance, `covered` is NaN."""
    rows = (trip.stamps_ns - trip.stamps_ns[0] >= UNSCORED_NS) & np.isfinite(trip.truth_xyzw[:, 0])
    x, y, z, w = error_quat(quat_xyzw[rows], trip.truth_xyzw[rows]).T
    tilt_square = (2.0 * np.arctan2(np.hypot(x, y), np.hypot(z, w))) ** 2
    heading = np.unwrap(2.0 * np.arctan2(z, w))
    tilt, drift = np.degrees(np.sqrt([tilt_square.mean(), np.mean((heading - heading[0]) ** 2)]))
    covered = np.nan if variance is None else tilt_square <= 9.0 * variance[rows, :2].sum(axis=1)
    return Score(float(tilt), float(drift), float(np.mean(covered)))
