"""Samples and estimates in bulk."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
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
    """A stretch of a recording: N IMU samples and M magnetometer samples, as they arrived.

    Magnetometer sample j comes just before IMU row `mag_before[j]`, which never decreases and
    runs from 0 to N. Arrival times are used only where the stamps are useless; 0 means unknown.
    """

    stamp_ns: Ints
    arrival_ns: Ints
    gyro: Floats
    accel: Floats
    mag_stamp_ns: Ints
    mag_arrival_ns: Ints
    mag: Floats
    mag_before: Ints

    @classmethod
    def join(cls, blocks: Iterable["Block"]) -> "Block":
        """One block of all the samples."""
        ints, vectors = np.zeros(0, np.int64), np.zeros((0, 3))
        parts = [cls(ints, ints, vectors, vectors, ints, ints, vectors, ints), *blocks]
        columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(cls)}
        starts = np.cumsum([0] + [len(part.stamp_ns) for part in parts[:-1]])
        columns["mag_before"] = [p.mag_before + n for p, n in zip(parts, starts, strict=True)]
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
