"""Judge each sensor against the others: rest first, then gyro, accelerometer and magnetometer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.maths.quaternion import GRAVITY
from ..core.params import Params
from .attitude import find_attitude
from .clipping import clipped
from .clips import liveliest
from .field import FieldVerdict, Support, judge_field
from .inertial import DEGREE, GyroVerdict, gravity_reading, judge_gyro
from .rest import Rest, find_rest
from .series import Array, Series, length

TESLA = (3e-6, 2e-3)  # strengths of a field in tesla, wide enough for any iron

_WORKING_HZ = 100.0
_LEAST_GYRO_RANGE = 2.0  # rad/s, just under 125 °/s
_LEAST_ACCEL_RANGE = 1.9  # g
_LEAST_FIELD_RANGE = 75e-6
_GRAVITY_SLACK = 0.2  # an uncalibrated accelerometer is off by up to 0.15 g


@dataclass(frozen=True)
class Diagnosis:
    """What a recording shows. None stands for what it cannot show."""

    gyro: GyroVerdict
    gravity: float | None = None  # what the accelerometer reads for 1 g; 0 if it reads none
    rest: Rest | None = None  # in the units that were recorded
    field: FieldVerdict | None = None  # of the field as the parameters correct it
    field_strength: float | None = None
    field_period: float = 0.0
    clipped: tuple[tuple[str, int], ...] = ()  # sensor, samples
    hemisphere: str | None = None
    empty: bool = False

    @property
    def gyro_unit(self) -> str | None:
        return {1.0: "rad/s", DEGREE: "deg/s"}.get(self.gyro.scale)

    @property
    def accel_unit(self) -> str | None:
        readings = {"m/s^2": GRAVITY, "g": 1.0}.items()
        near = (u for u, g in readings if abs((self.gravity or 0.0) / g - 1) < _GRAVITY_SLACK)
        return next(near, None)


def diagnose(
    series: Series, params: Params, mounting: Array, hemisphere: str | None = None
) -> Diagnosis:
    """`mounting` turns the magnetometer's frame into the IMU's."""
    if len(series.t) < 2:
        return Diagnosis(GyroVerdict(params.gyro_scale), empty=True)
    if not params.use_mag:
        series = series.with_mag(np.zeros(0, int))
    in_range = len(series.mag) and np.median(length(series.mag)) < TESLA[1]
    clipped_mag = clipped(series.mag, _LEAST_FIELD_RANGE if in_range else np.inf)
    series = series.with_mag(~clipped_mag)
    series = replace(series, mag=(series.mag - params.mag_bias) @ params.mag_transform.T)

    rest = find_rest(series)
    gyro, gravity = _inertial(series, rest, params)
    if rest and rest.may_be_a_turn(gyro.scale):
        rest = None
    clipped_gyro = clipped(series.gyro, _LEAST_GYRO_RANGE / gyro.scale)
    clipped_accel = clipped(series.accel, _LEAST_ACCEL_RANGE * (gravity or GRAVITY))
    if clipped_gyro.any():  # which makes it read too little
        units = (unit for unit in (1.0, DEGREE) if 1 < gyro.scale / unit < 1.5)
        gyro = replace(gyro, scale=next(units, gyro.scale))
    clipping = {"gyro": clipped_gyro, "accelerometer": clipped_accel, "magnetometer": clipped_mag}

    field = None
    brief = _unbiased(series.without(clipped_gyro).thinned(_WORKING_HZ), rest)
    if gravity and len(brief.t) > 1 and len(series.mag_t) > 1:
        brief = replace(
            brief, gyro=brief.gyro @ gyro.matrix.T, accel=brief.accel * (GRAVITY / gravity)
        )
        attitude = find_attitude(brief, bias_known=rest is not None)
        field = judge_field(brief, attitude, mounting, hemisphere)
    if field and field.support is Support.UNEVEN and not gyro.axes_shown:
        field = replace(field, axes_shown=False)  # the gyro's may be the wrong ones
    strength = float(np.median(length(series.mag))) if len(series.mag) else None
    if field and field.has_iron:
        strength = field.iron.strength
    counts = tuple((name, int(rows.sum())) for name, rows in clipping.items() if rows.any())
    return Diagnosis(gyro, gravity, rest, field, strength, series.mag_period, counts, hemisphere)


def _inertial(
    series: Series, rest: Rest | None, params: Params
) -> tuple[GyroVerdict, float | None]:
    """The gyro's correction, which is the parameters' unless another is shown, and gravity."""
    gyro = GyroVerdict(params.gyro_scale)
    brief = _unbiased(series.thinned(_WORKING_HZ), rest)
    clips = liveliest(brief)
    if clips is not None and (verdict := judge_gyro(brief, clips, rest)).scale_shown:
        gyro = verdict
    if rest or clips is None:
        return gyro, rest.gravity if rest else None
    return gyro, gravity_reading(brief, clips, gyro)


def _unbiased(series: Series, rest: Rest | None) -> Series:
    return replace(series, gyro=series.gyro - rest.gyro_bias) if rest else series
