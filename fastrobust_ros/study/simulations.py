"""The paper's numerical illustrations: Table 1 and Figures 1 and 2."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.maths.quaternion import IDENTITY, Quat, from_gravity, from_rotation_vector, scaled
from ..core.samples import Floats, roll_pitch_yaw_deg
from .filters import EXTENDED, Filter, tuned_to
from .scoring import error_quat, error_vector
from .simulator import Motion, Sensors, paper_motion, swaying_motion

SCENARIOS = {"Gaussian noise": Sensors(), "5 % outliers": Sensors(outlier_share=0.05)}
WRONG_START: Quat = from_rotation_vector(scaled((1.0, 1.0, 1.0), np.pi / 2 / 3**0.5))
CONVERGED_DEG = 3.0

Advance = Callable[[int], object]  # told of each finished run, for a progress bar


def _run(
    filters: dict[str, Filter], sensors: Sensors, motion: Motion, start: Quat, seed: list[int]
) -> dict[str, Floats]:
    """Every filter's estimates, on the same readings.

    Sample k's accelerometer and magnetometer see orientation k, before gyro sample k acts; the
    estimate that follows is of orientation k + 1.
    """
    readings = sensors.read(motion.rates, motion.quat_xyzw[:-1], np.random.default_rng(seed))
    return {name: each(readings, motion.dt, start) for name, each in filters.items()}


def accuracy(
    sensors: Sensors, runs: int, extended_runs: int, seed: int, advance: Advance = int
) -> dict[str, Floats]:
    """Table 1: each filter's RMSE in the roll, pitch and yaw of estimate ⊗ truth⁻¹, in degrees."""
    motion, filters = paper_motion(), tuned_to(sensors)
    squares: dict[str, list[Floats]] = {name: [] for name in filters}
    for run in range(runs):
        if run == extended_runs:
            del filters[EXTENDED]
        for name, quat_xyzw in _run(filters, sensors, motion, IDENTITY, [seed, run]).items():
            errors = roll_pitch_yaw_deg(error_quat(quat_xyzw, motion.quat_xyzw[1:]))
            squares[name].append(np.mean(errors**2, axis=0))
        advance(1)
    return {name: np.sqrt(np.mean(each, axis=0)) for name, each in squares.items()}


def convergence(runs: int, seed: int, start: Quat = WRONG_START) -> dict[str, Floats]:
    """Figure 2: each filter's error in degrees, (runs, 200), over the rest after a wrong start."""
    motion, sensors = paper_motion(1).first(200), Sensors()
    filters = tuned_to(sensors, start_variance=(np.pi / 2) ** 2)
    results = [_run(filters, sensors, motion, start, [seed, run]) for run in range(runs)]
    errors = {
        name: error_vector(np.array([run[name] for run in results]), motion.quat_xyzw[1:])
        for name in filters
    }
    return {name: np.degrees(np.linalg.norm(error, axis=-1)) for name, error in errors.items()}


def samples_to_converge(errors: Floats) -> float:
    """The median run's samples until its error is first within `CONVERGED_DEG`; inf for never."""
    within = errors < CONVERGED_DEG
    return float(np.median(np.where(within.any(axis=1), within.argmax(axis=1) + 1, np.inf)))


@dataclass(frozen=True)
class Inclinations:
    """Roll and pitch in degrees, (N, 2), at the times `t`."""

    t: Floats
    truth: Floats
    accel: Floats
    gyro: Floats
    fused: Floats


def complementary_filter(seed: int, time_constant_s: float = 1.0) -> Inclinations:
    """Figure 1: the accelerometer's inclination low-passed, plus the gyro's high-passed."""
    motion = swaying_motion(30.0, 0.02, rest_s=10.0)
    sensors = Sensors(accel_noise=0.1, gyro_bias=(0.015, -0.01, 0.0))
    readings = sensors.read(motion.rates, motion.quat_xyzw[1:], np.random.default_rng(seed))
    from_accel = np.array([from_gravity(tuple(row), 0.0) for row in readings.accel.tolist()])
    from_gyro = Motion.from_rates(readings.gyro, motion.dt).quat_xyzw[1:]
    truth, accel, gyro = (
        roll_pitch_yaw_deg(q)[:, :2] for q in (motion.quat_xyzw[1:], from_accel, from_gyro)
    )
    gamma = time_constant_s / (time_constant_s + motion.dt)
    fused = np.zeros_like(truth)
    for k in range(1, len(fused)):
        fused[k] = (1 - gamma) * accel[k] + gamma * (fused[k - 1] + gyro[k] - gyro[k - 1])
    return Inclinations(
        np.arange(1.0, len(truth) + 1, dtype=float) * motion.dt, truth, accel, gyro, fused
    )
