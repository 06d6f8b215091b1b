"""What one step costs: arithmetic operations counted on the real code, and time."""

import operator
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from math import sqrt
from typing import Any

import numpy as np

from .filters import ALGORITHM_1, MADGWICK, Stepper, rows
from .simulator import Sensors, paper_motion

Maker = Callable[[float | None], Stepper]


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


def _from_source(package: str, module: str, root: Callable[[float], float]) -> dict[str, Any]:
    """A private copy of a module, run as Python even where it is compiled, with this `sqrt`."""
    source = files(package) / f"{module}.py"
    names: dict[str, Any] = {"__package__": package, "__name__": f"{package}.{module}"}
    exec(compile(source.read_bytes(), str(source), "exec"), names)
    names["sqrt"] = root
    return names


def _makers(root: Callable[[float], float]) -> dict[str, Maker]:
    paper = _from_source("fastrobust_ros.core", "paper", root)["PaperFilter"]
    madgwick = _from_source("fastrobust_ros.study", "baselines", root)["Madgwick"]
    return {
        ALGORITHM_1: lambda dip: paper(0.15, 0.0, dip),
        MADGWICK: lambda dip: madgwick(0.075, dip),
    }


def _counting(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_counting, value))
    return Counting(value) if isinstance(value, float) else value


def count_operations(dip: float | None) -> dict[str, int]:
    """Operations in one step, square roots and the normalising of both inputs included."""
    counts = {}
    for name, make in _makers(_counted(sqrt)).items():
        stepper = make(dip)
        vars(stepper).update({key: _counting(value) for key, value in vars(stepper).items()})
        Counting.operations = 0
        stepper.step(*_counting(((0.1, -0.2, 0.3), (1.0, 2.0, 9.0), (20.0, 5.0, -40.0), 0.01)))
        counts[name] = Counting.operations
    return counts


def measure(dip: float | None, repeats: int = 101) -> dict[str, Cost]:
    """Both filters as plain Python, taking turns on the same samples; the median CPU time."""
    motion = paper_motion(1)
    samples = rows(Sensors().read(motion.rates, motion.quat_xyzw[:-1], np.random.default_rng(0)))
    makers = _makers(sqrt)
    times: dict[str, list[float]] = {name: [] for name in makers}
    for _ in range(repeats):
        for name, make in makers.items():
            step, dt = make(dip).step, motion.dt
            start = time.thread_time_ns()
            for gyro, accel, mag in samples:
                step(gyro, accel, mag, dt)
            times[name].append((time.thread_time_ns() - start) / len(samples))
    counts = count_operations(dip)
    return {name: Cost(counts[name], statistics.median(times[name])) for name in makers}
