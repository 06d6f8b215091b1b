"""Each filter of the study as one function from readings to orientations."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..core.estimator import estimate
from ..core.maths.quaternion import GRAVITY, Quat, Vec3, from_rotation_vector
from ..core.paper import PaperFilter
from ..core.params import Params
from ..core.samples import Floats
from .baselines import Madgwick, Mekf
from .simulator import Readings, Sensors, in_body, product

ALGORITHM_1, MADGWICK, MEKF, EXTENDED = "Algorithm 1", "Madgwick", "MEKF", "extended"
MEKF_NORMALISED = "MEKF, outliers normalised"

# From the readings, the time step and the starting orientation to the estimate after each sample.
Filter = Callable[[Readings, float, Quat], Floats]


class Stepper(Protocol):
    q: Quat

    def step(self, gyro: Vec3, accel: Vec3, mag: Vec3, dt: float) -> None: ...


def stepwise(make: Callable[[], Stepper]) -> Filter:
    def run(readings: Readings, dt: float, start: Quat) -> Floats:
        stepper = make()
        stepper.q = start
        path = []
        for gyro, accel, mag in rows(readings):
            stepper.step(gyro, accel, mag, dt)
            path.append(stepper.q)
        return np.array(path)

    return run


def rows(readings: Readings) -> list[tuple[Vec3, Vec3, Vec3]]:
    """The samples as tuples of plain floats."""
    columns = (readings.gyro, readings.accel, readings.mag)
    return list(zip(*(zip(*column.T.tolist(), strict=True) for column in columns), strict=True))


def extended(beta: float, dip: float) -> Filter:
    """The node's default algorithm, on the same information as the others.

    It expects a sample's accelerometer and magnetometer to see the end of the gyro's interval,
    and here they see its start. So it gets each gyro sample one row later, and its estimate is
    carried forward by the newest one. It takes its start from its first sample, so that one is
    made to show the given start.
    """

    def run(readings: Readings, dt: float, start: Quat) -> Floats:
        accel, mag = readings.accel.copy(), readings.mag.copy()
        accel[:1] = in_body(np.array([start]), (0.0, 0.0, 1.0))
        mag[:1] = in_body(np.array([start]), (np.cos(dip), 0.0, -np.sin(dip)))
        gyro = np.vstack([np.zeros(3), readings.gyro[:-1]])
        stamps_ns = np.arange(1, len(gyro) + 1) * round(dt * 1e9)
        params = Params(algorithm="extended", beta=beta, world_frame="nwu")
        before = estimate(stamps_ns, gyro, accel * GRAVITY, mag * 50e-6, params).quat_xyzw
        turns = [from_rotation_vector(tuple(row)) for row in (readings.gyro * dt).tolist()]
        return product(before, np.array(turns))

    return run


def tuned_to(sensors: Sensors, start_variance: float = 1e-12) -> dict[str, Filter]:
    """The filters with the paper's tuning for known noise: β = √3 σ, and half that for Madgwick."""
    beta, dip = 3**0.5 * sensors.gyro_noise, sensors.dip
    variances = (sensors.gyro_noise**2, sensors.accel_noise**2, sensors.mag_noise**2)
    filters = {
        ALGORITHM_1: stepwise(lambda: PaperFilter(beta, 0.0, dip)),
        MADGWICK: stepwise(lambda: Madgwick(beta / 2, dip)),
        MEKF: stepwise(lambda: Mekf(variances, dip, start_variance, normalise=False)),
    }
    if sensors.outlier_share:
        filters[MEKF_NORMALISED] = stepwise(lambda: Mekf(variances, dip, start_variance))
    return filters | {EXTENDED: extended(beta, dip)}
