"""Python's values, whatever their type, as the stamps and vectors that the core works on."""

from typing import Any

from numpy import ndarray

from ..maths.quaternion import Quat, Vec3, normalised

LATEST_STAMP: int = 4_600_000_000_000_000_000  # differences still fit in 64 bits


def as_stamp(value: Any) -> int:
    """Whole nanoseconds, or 0 for what cannot be a stamp."""
    try:
        stamp: int = int(value)
    except (OverflowError, ValueError):
        return 0
    return within_range(stamp)


def within_range(stamp: int) -> int:
    return stamp if -LATEST_STAMP < stamp < LATEST_STAMP else 0


def as_vector(value: Any) -> Vec3:
    x, y, z = value.tolist() if type(value) is ndarray else value
    return (float(x), float(y), float(z))


def as_quat(value: Any) -> Quat:
    x, y, z, w = value
    return normalised((float(x), float(y), float(z), float(w)))
