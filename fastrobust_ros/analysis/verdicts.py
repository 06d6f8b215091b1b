"""A diagnosis as findings, merged with those that the filter raised on the same recording."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from ..core.maths.quaternion import GRAVITY
from ..core.params import Params, axes_matrix
from ..findings import FAULT, NOTE, WARNING, Finding, stream
from ..findings import recording as kinds
from .blame import Maps
from .diagnosis import EVEN, TESLA, Diagnosis
from .field import FieldVerdict
from .motion import fitting_motion
from .rotations import AXIS_MAPS, IDENTITY, map_name
from .series import Array, length

_EARTH = (18e-6, 80e-6)
_OTHER_UNITS = {"mT": 1e3, "gauss": 1e4, "µT": 1e6, "mG": 1e7, "nT": 1e9}
_LARGE_BIAS = np.radians(2.0)
_LARGE_IRON_DEG = 10.0  # of heading
_LARGE_LAG_S = 0.04
_VERY_UNEVEN = 0.1
_SLIGHT_ACCEL_ERROR, _LARGE_ACCEL_ERROR = 0.3, 0.8  # m/s²
_LAG_DISTURBS_S = 0.1
_UNMENDED = ("no_gravity", "clipping", "axes_in_doubt", "mag_lag", "mag_motors", "mag_slow")
_SLOW_S = 0.24
_SEVERAL_FIT = ", the likeliest of several maps that fit. To be sure, record tilting as well"
_OR_THE_GYRO = f". Wrong axes of the gyro may look the same. To rule them out, {kinds.TURN_TEST}"

# A finding, and those of the filter that would only repeat it or name its consequences.
_FIELD_SYMPTOMS = ("mag_axes", "mag_disturbed", "mag_offset")
_ODOMETRY_SYMPTOMS = ("odom_stuck", "odom_slip", "odom_scale")
_GYRO_SYMPTOMS = ("gyro_unit", "no_gravity", "bad_samples", *_FIELD_SYMPTOMS, *_ODOMETRY_SYMPTOMS)
_EXPLAINS = {
    **dict.fromkeys(("gyro_unit", "gyro_scale"), (*_GYRO_SYMPTOMS, "odom_turn_rate")),
    **dict.fromkeys(("gyro_axes", "accel_axes"), _GYRO_SYMPTOMS),  # the odometry may be the one
    "accel_unit": ("no_gravity",),
    "accel_scale": ("accel_unit", "no_gravity"),
    "accel_bias": ("accel_unit", "no_gravity", *_FIELD_SYMPTOMS),
    "no_gravity": ("accel_unit", *_FIELD_SYMPTOMS),
    "mag_axes": _FIELD_SYMPTOMS,
    "mag_iron": _FIELD_SYMPTOMS,
    "mag_slight_iron": ("mag_offset",),
    "mag_uneven": _FIELD_SYMPTOMS,
    "mag_motors": _FIELD_SYMPTOMS,
    "mag_slow": ("mag_frozen", *_FIELD_SYMPTOMS),
}
# And the filter's findings that explain what a fit sees.
_EXPLAINED_BY = {
    "no_gravity": ("no_samples",),
    "mag_bias_too_large": ("mag_unit", "mag_strength", "mag_iron", "mag_uneven"),
    "mag_frozen": ("mag_uneven", "mag_iron"),
}


def merged(found: Diagnosis, params: Params, live: list[Finding]) -> list[Finding]:
    """Each thing once, the gravest first. Hindsight overrules what the filter guessed."""
    # The filter may take an uneven room for iron. Where the fit finds none, it is the room.
    field, suspects_iron = found.field, any(finding.code == "mag_offset" for finding in live)
    uneven = EVEN if suspects_iron and field and not field.has_iron else _VERY_UNEVEN
    own = [*_inertial(found, params), *_magnetic(found, params, uneven), *_not_judged(found)]
    dropped = {code for f in own for code in (f.code, *_EXPLAINS.get(f.code, ()))}
    overruled = {
        ("gyro_unit",): found.gyro.shown,
        ("accel_unit",): found.accel.shown,
        ("mag_frozen",): found.field_wakes,
        ("motion_free",): fitting_motion(found.fit) in ("free", "multirotor"),
        ("mag_axes",): field and field.good,
        _FIELD_SYMPTOMS: field and abs(field.lag) > _LAG_DISTURBS_S,
    }
    dropped.update(*compress(overruled, overruled.values()))
    others = [finding for finding in live if finding.code not in dropped]
    explained = {code for f in others for code in _EXPLAINED_BY.get(f.code, ())}
    own = [finding for finding in own if finding.code not in explained]
    return sorted(own + others, key=lambda finding: (FAULT, WARNING, NOTE).index(finding.level))


def beyond_calibration(found: Diagnosis) -> list[Finding]:
    """What no parameter mends, in a diagnosis of raw data."""
    every = [*_inertial(found, Params()), *_magnetic(found, Params(), _VERY_UNEVEN)]
    return [finding for finding in every if finding.code in _UNMENDED]


def _inertial(found: Diagnosis, params: Params) -> Iterator[Finding]:
    gyro, accel, axes = found.gyro, found.accel, found.axes
    if found.empty:
        yield kinds.NO_SAMPLES.found()
    if gyro.scaled:
        ratios = params.gyro_scale / (gyro.unit * gyro.gains)
        alike = ratios.max() < 1.1 * ratios.min()
        yield kinds.GYRO_SCALE.found(
            ratio=f"{ratios.mean():.3g}" if alike else f"({listed(ratios)})"
        )
    elif gyro.unit != params.gyro_scale:
        yield stream.GYRO_UNIT.found(unit=found.gyro_unit, assumed=params.gyro_unit)
    if gyro.bias is not None:
        bias = length(gyro.bias - params.gyro_transform @ params.gyro_bias) * gyro.size
        if bias > _LARGE_BIAS:
            yield kinds.GYRO_BIAS.found(bias=np.degrees(bias))

    if found.gravity == 0.0:
        yield stream.NO_GRAVITY.found()
    elif found.gravity and not 0.8 < accel.size < 1.25:
        yield kinds.ACCEL_SCALE.found(gravity=GRAVITY / (accel.size * accel.unit))
    elif found.gravity and accel.unit != params.accel_scale:
        cure = f"Set accel_unit: {found.accel_unit}."
        yield stream.ACCEL_UNIT.found(figure=found.gravity * params.accel_scale, cure=cure)
    if accel.bias is not None and accel.off > _LARGE_ACCEL_ERROR:
        bias_text = listed(accel.bias * accel.size)
        yield kinds.ACCEL_BIAS.found(bias=bias_text, reads=listed(1 / accel.gains))
    elif accel.off > _SLIGHT_ACCEL_ERROR:
        yield kinds.ACCEL_SLIGHT_BIAS.found(off=accel.off, degrees=np.degrees(accel.off / GRAVITY))

    for kind, name in zip((kinds.GYRO_AXES, kinds.ACCEL_AXES), axes.maps, strict=False):
        if name != IDENTITY and (axes.conflict or axes.settled):
            yield kind.found(axes=name)
    if axes.rival:
        differ = [a != b for a, b in zip(axes.maps, axes.rival, strict=True)]
        tests = " and ".join(compress((kinds.TURN_TEST, kinds.REST_TEST), differ))
        causes = {"likeliest": _cause(axes.maps), "rival": _cause(axes.rival)}
        yield kinds.AXES_IN_DOUBT.found(**causes, tests=tests or kinds.REST_TEST)
    if found.clipped:
        sensors = ", ".join(f"the {name} in {count} samples" for name, count in found.clipped)
        yield kinds.CLIPPING.found(sensors=sensors)


def _cause(maps: Maps) -> str:
    pairs = zip(("gyro", "accelerometer", "magnetometer"), maps, strict=True)
    wrong = [f"the {sensor} must be read as {name}" for sensor, name in pairs if name != IDENTITY]
    return " and ".join(wrong) or "the sensors are right and only used in an unusual way"


def _magnetic(found: Diagnosis, params: Params, uneven: float) -> Iterator[Finding]:
    field, strength = found.field, found.field_strength
    if strength and not in_tesla(strength):
        units = (u for u, scale in _OTHER_UNITS.items() if _EARTH[0] < strength / scale < _EARTH[1])
        yield kinds.MAG_UNIT.found(strength=strength, guess="".join(f" but in {u}" for u in units))
    elif strength and not (field and field.has_iron):
        earth = found.known.earth
        if earth and not 0.6 < strength / earth.strength < 1.4:
            yield kinds.MAG_STRENGTH.found(
                strength=strength * 1e6, earth=f"{earth.strength * 1e6:.0f}"
            )
        elif not _EARTH[0] < strength < _EARTH[1]:
            yield kinds.MAG_STRENGTH.found(strength=strength * 1e6)
    if field is None:
        return

    axes = AXIS_MAPS[field.axes] @ axes_matrix(params.mag_axes)
    if field.axes != IDENTITY and (found.axes.conflict or found.axes.settled):
        doubt = f" ('{map_name(-axes)}' south of the magnetic equator)"
        doubt = doubt * (not found.known.hemisphere) if field.axes_shown else _SEVERAL_FIT
        doubt += _OR_THE_GYRO * (not found.axes.inertial_shown or not field.axes_shown)
        yield stream.MAG_AXES.found(cure=f"Set mag_axes: '{map_name(axes)}'{doubt}.")
    elif field.points_up and not found.known.hemisphere:
        yield kinds.MAG_POINTS_UP.found(degrees=-np.degrees(field.dip), axes=map_name(-axes))
    if field.has_iron:
        yield _iron(field)
    if field.motors:
        yield kinds.MAG_MOTORS.found(share=field.motors)
    if found.field_period > _SLOW_S:
        yield kinds.MAG_SLOW.found(hz=1 / found.field_period)
    elif field.unevenness > uneven and not field.axes_unknown:
        yield kinds.MAG_UNEVEN.found(share=field.unevenness)
    if found.field_period <= _SLOW_S and abs(field.lag) >= _LARGE_LAG_S:
        how, lag = "lags" if field.lag > 0 else "leads", abs(field.lag)
        yield kinds.MAG_LAG.found(how=how, ms=lag * 1e3, degrees=np.degrees(lag))


def _iron(field: FieldVerdict) -> Finding:
    iron, share = field.iron, field.iron_share
    degrees = np.degrees(np.arctan2(share, max(np.cos(iron.dip), 0.25)))
    if degrees < _LARGE_IRON_DEG:
        return kinds.MAG_SLIGHT_IRON.found(share=share, degrees=degrees)
    cure = "Run `fastrobust calibrate` on this recording."
    if not field.fitted:
        cure = f"This recording cannot fit it. {kinds.MOTION} Run `fastrobust calibrate` on that."
    hard = field_text(float(length(iron.bias)), iron.strength)
    return kinds.MAG_IRON.found(hard=hard, soft=iron.stretch, share=share, cure=cure)


def _not_judged(found: Diagnosis) -> Iterator[Finding]:
    field = found.field
    with_field = found.field_strength is not None
    unseen = {
        "the gyro's bias and noise" if found.gyro.bias is None else "the noise": not found.rest,
        "the gyro's scale": not found.gyro.shown,
        "the axes of gyro and accelerometer": not found.axes.inertial_shown,
        "the accelerometer's unit": found.gravity is None,
        "the magnetometer's axes": with_field and not (field and field.axes_shown),
        "hard and soft iron": with_field and not (field and (field.fitted or field.has_iron)),
        "iron along the vertical": field and field.planar and field.fitted,
    }
    what = [name for name, missing in unseen.items() if missing]
    if what and not found.empty:
        cures = ["5 s at rest"] * (not found.rest)
        if len(what) > len(cures):
            cures.append("a minute of slow turns about all three axes, on one spot")
        items = " or ".join(filter(None, [", ".join(what[:-1]), what[-1]]))
        yield kinds.NOT_JUDGED.found(what=items, cure=f"That takes {', then '.join(cures)}.")


def listed(values: Array) -> str:
    return ", ".join(f"{round(value, 2) + 0.0:.2f}" for value in values)


def in_tesla(strength: float) -> bool:
    return TESLA[0] < strength < TESLA[1]


def field_text(value: float, strength: float) -> str:
    """A field in µT or, where its `strength` shows that it is not in tesla, as a bare number."""
    return f"{value * 1e6:.1f} µT" if in_tesla(strength) else f"{value:.3g}"
