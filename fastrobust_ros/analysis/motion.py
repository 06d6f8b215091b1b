"""Which value of the parameter `motion` fits a recording."""

import numpy as np

from .fit import Fit
from .series import length, rms, unit

REASONS = {
    "wheeled": "the sensor travels and turns, and hardly tilts",
    "multirotor": "the sensor tilts, and the acceleration stays along one of its axes",
    "free": "the sensor moves like neither a wheeled vehicle nor a multirotor",
}
_TRAVELLING = 0.08  # m/s: by how much the velocity varies in a clip; drift alone gives up to 0.06
_UPRIGHT = np.radians(20.0)  # RMS
_ROAD_RATE = 0.08  # rad/s of rolling and pitching, most of the time
_FLYING_TILT = np.radians(1.0)
_DRAG = 0.65  # of the tilt, the most by which a rotor's drag turns the acceleration


def fitting_motion(fit: Fit | None) -> str | None:
    """None for a sensor that stays level on one spot: it may be on a bench."""
    if fit is None:
        return None
    up = fit.matrix[..., 2, :]
    tilt, lean = (length(values.std(axis=1)) for values in (up, unit(fit.accel)))
    moving = (fit.travel > _TRAVELLING) | (tilt > _FLYING_TILT)
    if not moving.any():
        return None
    if rms(length(up - up.mean(axis=(0, 1)))) > _UPRIGHT:
        return "free"
    if np.median(tilt[moving]) > _FLYING_TILT and np.median(lean[moving] / tilt[moving]) < _DRAG:
        return "multirotor"
    on_wheels = np.median(length(np.cross(fit.rates, up))[moving]) < _ROAD_RATE
    return "wheeled" if on_wheels and np.mean(fit.travel[moving] > _TRAVELLING) > 0.3 else "free"
