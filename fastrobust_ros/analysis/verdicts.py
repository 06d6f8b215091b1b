"""A diagnosis as findings, merged with those that the filter raised on the same recording."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ..core.params import Params, axes_matrix
from ..findings import FAULT, NOTE, WARNING, Finding, stream
from ..findings import recording as kinds
from .diagnosis import TESLA, Diagnosis
from .field import FieldVerdict, Support, unevenness
from .rotations import AXIS_MAPS, IDENTITY, map_name
from .series import length

_EARTH = (18e-6, 80e-6)
_OTHER_UNITS = {"mT": 1e3, "gauss": 1e4, "µT": 1e6, "mG": 1e7, "nT": 1e9}
_LARGE_BIAS = np.radians(2.0)
_LARGE_IRON_DEG = 10.0  # of heading
_LARGE_LAG_S = 0.04
_VERY_UNEVEN = 0.1
_SLOW_S = 0.24
_SEVERAL_FIT = (
    ", the likeliest of several maps that fit this motion, as a reversed gyro may too. To be sure, "
    "record tilting as well"
)

# A finding, and those of the filter that would only repeat it or name its consequences.
_FIELD_SYMPTOMS = ("mag_axes", "mag_disturbed", "mag_offset")
_GYRO_SYMPTOMS = ("gyro_unit", "no_gravity", "bad_samples", *_FIELD_SYMPTOMS)
_EXPLAINS = {
    "gyro_unit": _GYRO_SYMPTOMS,
    "gyro_scale": _GYRO_SYMPTOMS,
    "gyro_axes": _GYRO_SYMPTOMS,
    "accel_unit": ("no_gravity",),
    "accel_scale": ("accel_unit", "no_gravity"),
    "no_gravity": ("accel_unit", *_FIELD_SYMPTOMS),
    "mag_axes": _FIELD_SYMPTOMS,
    "mag_iron": _FIELD_SYMPTOMS,
    "mag_slight_iron": ("mag_offset",),
    "mag_uneven": ("mag_axes", "mag_disturbed"),
    "mag_slow": ("mag_frozen", *_FIELD_SYMPTOMS),
}
# And the filter's findings that explain what a fit sees.
_EXPLAINED_BY = {
    "no_gravity": ("no_samples",),
    "mag_bias_too_large": ("mag_unit", "mag_strength", "mag_iron", "mag_uneven"),
    "mag_frozen": ("mag_uneven", "mag_iron"),
}


def merged(found: Diagnosis, params: Params, live: Iterable[Finding]) -> list[Finding]:
    """Each thing once, the gravest first. Hindsight overrules what the filter guessed."""
    own = [*_inertial(found, params), *_magnetic(found, params), *_not_judged(found)]
    dropped = {code for f in own for code in (f.code, *_EXPLAINS.get(f.code, ()))}
    if found.gyro.scale_shown:
        dropped.add("gyro_unit")
    if found.accel_unit:
        dropped.add("accel_unit")
    if found.field and found.field.support is Support.GOOD:
        dropped.add("mag_axes")
    others = [finding for finding in live if finding.code not in dropped]
    explained = {code for f in others for code in _EXPLAINED_BY.get(f.code, ())}
    own = [finding for finding in own if finding.code not in explained]
    return sorted(own + others, key=lambda finding: (FAULT, WARNING, NOTE).index(finding.level))


def beyond_calibration(found: Diagnosis, params: Params) -> list[Finding]:
    """What no parameter mends, in a diagnosis of raw data from which `params` were made."""
    return [*_inertial(found, params), *_lag(found.field)]


def _inertial(found: Diagnosis, params: Params) -> Iterator[Finding]:
    if found.empty:
        yield kinds.NO_SAMPLES.found()
    if found.gyro.scale != params.gyro_scale:
        if found.gyro_unit:
            yield stream.GYRO_UNIT.found(unit=found.gyro_unit, assumed=params.gyro_unit)
        else:
            yield kinds.GYRO_SCALE.found(ratio=params.gyro_scale / found.gyro.scale)
    if found.gyro.axes != IDENTITY:
        yield kinds.GYRO_AXES.found(axes=found.gyro.axes)
    if found.rest:
        bias = length(found.rest.gyro_bias * found.gyro.scale - params.gyro_bias)
        if bias > _LARGE_BIAS:
            yield kinds.GYRO_BIAS.found(bias=np.degrees(bias))

    if found.gravity == 0.0:
        yield stream.NO_GRAVITY.found()
    elif found.gravity and not found.accel_unit:
        yield kinds.ACCEL_SCALE.found(gravity=found.gravity)
    elif found.gravity and found.accel_unit != params.accel_unit:
        cure = f"Set accel_unit: {found.accel_unit}."
        yield stream.ACCEL_UNIT.found(figure=found.gravity * params.accel_scale, cure=cure)
    if found.clipped:
        sensors = ", ".join(f"the {name} in {count} samples" for name, count in found.clipped)
        yield kinds.CLIPPING.found(sensors=sensors)


def _magnetic(found: Diagnosis, params: Params) -> Iterator[Finding]:
    field, strength = found.field, found.field_strength
    if strength and not in_tesla(strength):
        units = (u for u, scale in _OTHER_UNITS.items() if _EARTH[0] < strength / scale < _EARTH[1])
        yield kinds.MAG_UNIT.found(strength=strength, guess="".join(f" but in {u}" for u in units))
    elif strength and not _EARTH[0] < strength < _EARTH[1] and not (field and field.has_iron):
        yield kinds.MAG_STRENGTH.found(strength=strength * 1e6)
    if field is None:
        return

    axes = AXIS_MAPS[field.axes] @ axes_matrix(params.mag_axes)
    if field.axes != IDENTITY:
        doubt = f" ('{map_name(-axes)}' south of the magnetic equator)" * (not found.hemisphere)
        if not field.axes_shown:
            doubt = _SEVERAL_FIT
        yield stream.MAG_AXES.found(cure=f"Set mag_axes: '{map_name(axes)}'{doubt}.")
    elif field.points_up and not found.hemisphere:
        yield kinds.MAG_POINTS_UP.found(degrees=-np.degrees(field.dip), axes=map_name(-axes))
    if field.has_iron:
        yield _iron(field)
    if found.field_period > _SLOW_S:
        yield kinds.MAG_SLOW.found(hz=1 / found.field_period)
    elif unevenness(field.iron) > _VERY_UNEVEN and field.support is Support.UNEVEN:
        yield kinds.MAG_UNEVEN.found(share=unevenness(field.iron))
    yield from _lag(field)


def _lag(field: FieldVerdict | None) -> Iterator[Finding]:
    if field and abs(field.lag) >= _LARGE_LAG_S:
        how, lag = "lags" if field.lag > 0 else "leads", abs(field.lag)
        yield kinds.MAG_LAG.found(how=how, ms=lag * 1e3, degrees=np.degrees(lag))


def _iron(field: FieldVerdict) -> Finding:
    iron, share = field.iron, field.iron_share
    degrees = np.degrees(np.arctan2(share, max(np.cos(iron.dip), 0.25)))
    if degrees < _LARGE_IRON_DEG:
        return kinds.MAG_SLIGHT_IRON.found(share=share, degrees=degrees)
    cure = "Run `fastrobust calibrate` on this recording."
    if field.support is not Support.GOOD:
        cure = f"This recording cannot fit it. {kinds.MOTION} Run `fastrobust calibrate` on that."
    hard = field_text(float(length(iron.bias)), iron.strength)
    return kinds.MAG_IRON.found(hard=hard, soft=iron.stretch, share=share, cure=cure)


def _not_judged(found: Diagnosis) -> Iterator[Finding]:
    field = found.field
    with_field = found.field_strength is not None
    unseen = {
        "the gyro's bias and noise": not found.rest,
        "the gyro's scale": not found.gyro.scale_shown,
        "the gyro's axes": not found.gyro.axes_shown,
        "the accelerometer's unit": found.gravity is None,
        "the magnetometer's axes": with_field and not (field and field.axes_shown),
        "hard and soft iron": with_field
        and not (field and (field.support is Support.GOOD or field.has_iron)),
        "iron along the vertical": field and field.planar and field.support is Support.GOOD,
    }
    what = [name for name, missing in unseen.items() if missing]
    if what and not found.empty:
        cures = ["5 s at rest"] * (not found.rest)
        if len(what) > len(cures):
            cures.append("a minute of slow turns about all three axes, on one spot")
        listed = " or ".join(filter(None, [", ".join(what[:-1]), what[-1]]))
        yield kinds.NOT_JUDGED.found(what=listed, cure=f"That takes {', then '.join(cures)}.")


def in_tesla(strength: float) -> bool:
    return TESLA[0] < strength < TESLA[1]


def field_text(value: float, strength: float) -> str:
    """A field in µT or, where its `strength` shows that it is not in tesla, as a bare number."""
    return f"{value * 1e6:.1f} µT" if in_tesla(strength) else f"{value:.3g}"
