"""Which value of the parameter `motion` fits a recording."""

from __future__ import annotations

import numpy as np

from .clips import centred
from .fit import Fit
from .series import length, rms, unit

REASONS = {
    "wheeled": "the sensor travels and turns, and hardly tilts",
    "multirotor": "the sensor tilts, and the acceleration stays along one of its axes",
    "free": "the sensor moves like neither a wheeled vehicle nor a multirotor",
}
_TRAVELLING = 0.1  # m/s: by how much the velocity varies in a clip
_UPRIGHT = np.radians(20.0)  # RMS
_ROAD_RATE = 0.08  # rad/s of rolling and pitching, RMS
_FLYING_TILT = np.radians(1.0)
_DRAG = 0.65  # of the tilt, the most by which a rotor's drag turns the acceleration


def fitting_motion(fit: Fit | None) -> str | None:
    """None for a sensor that stays level on one spot: it may be on a bench."""
    if fit is None:
        return None
    up = fit.matrix[..., 2, :]
    tilt, lean, rocking = (
        np.sqrt(np.mean(length(values) ** 2, axis=1))
        for values in (centred(up), centred(unit(fit.accel)), np.cross(fit.rates, up))
    )
    moving = (fit.travel > _TRAVELLING) | (tilt > _FLYING_TILT)
    if not moving.any():
        return None
    if rms(length(up - up.mean(axis=(0, 1)))) > _UPRIGHT:
        return "free"
    if np.median(tilt[moving]) > _FLYING_TILT and np.median(lean[moving] / tilt[moving]) < _DRAG:
        return "multirotor"
    on_wheels = (
        np.median(rocking[moving]) < _ROAD_RATE and np.median(fit.travel[moving]) > _TRAVELLING
    )
    return "wheeled" if on_wheels else "free"
