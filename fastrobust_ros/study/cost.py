"""What one step costs: arithmetic operations counted on the real code, and time."""

import operator
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import Any
from unittest.mock import patch

import numpy as np

from ..core.paper import PaperFilter
from .baselines import Madgwick
from .filters import ALGORITHM_1, MADGWICK, Stepper, rows
from .simulator import Sensors, paper_motion

MAKERS: dict[str, Callable[[float | None], Stepper]] = {
    ALGORITHM_1: lambda dip: PaperFilter(0.15, 0.0, dip),
    MADGWICK: lambda dip: Madgwick(0.075, dip),
}


@dataclass(frozen=True)
class Cost:
    operations: int
    nanoseconds: float


def _counted(operation: Callable[..., float], *, reflected: bool = False) -> Callable[..., Any]:
    def apply(*operands: float) -> "Counting":
        Counting.operations += 1
        return Counting(operation(*map(float, operands[::-1] if reflected else operands)))

    return apply


class Counting(float):
    """A float that counts each +, −, ×, ÷, power and change of sign that it takes part in."""

    operations = 0

    __add__ = __radd__ = _counted(operator.add)
    __mul__ = __rmul__ = _counted(operator.mul)
    __sub__, __rsub__ = _counted(operator.sub), _counted(operator.sub, reflected=True)
    __truediv__ = _counted(operator.truediv)
    __rtruediv__ = _counted(operator.truediv, reflected=True)
    __pow__, __neg__ = _counted(operator.pow), _counted(operator.neg)


def _counting(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_counting, value))
    return Counting(value) if isinstance(value, float) else value


def count_operations(dip: float | None) -> dict[str, int]:
    """Operations in one step, square roots and the normalising of both inputs included."""
    counts = {}
    for name, make in MAKERS.items():
        stepper = make(dip)
        vars(stepper).update({key: _counting(value) for key, value in vars(stepper).items()})
        Counting.operations = 0
        with patch(f"{type(stepper).__module__}.sqrt", _counted(sqrt)):
            stepper.step(*_counting(((0.1, -0.2, 0.3), (1.0, 2.0, 9.0), (20.0, 5.0, -40.0), 0.01)))
        counts[name] = Counting.operations
    return counts


def measure(dip: float | None, repeats: int = 101) -> dict[str, Cost]:
    """Both filters as plain Python, taking turns on the same samples; the median CPU time."""
    motion = paper_motion(1)
    samples = rows(Sensors().read(motion.rates, motion.quat_xyzw[:-1], np.random.default_rng(0)))
    times: dict[str, list[float]] = {name: [] for name in MAKERS}
    for _ in range(repeats):
        for name, make in MAKERS.items():
            step, dt = make(dip).step, motion.dt
            start = time.thread_time_ns()
            for gyro, accel, mag in samples:
                step(gyro, accel, mag, dt)
            times[name].append((time.thread_time_ns() - start) / len(samples))
    counts = count_operations(dip)
    return {name: Cost(counts[name], statistics.median(times[name])) for name in MAKERS}
