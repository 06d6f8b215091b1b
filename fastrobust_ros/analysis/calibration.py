"""A diagnosis of raw data as parameters, and those as a commented file."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..core.maths.quaternion import GRAVITY
from ..core.params import axes_matrix
from ..findings.recording import MOTION
from .diagnosis import Diagnosis
from .field import MOST_DOUBT, MOST_UNEVEN, FieldVerdict, Support, unevenness
from .rotations import AXIS_MAPS, IDENTITY, map_name
from .series import Array

Value = str | float | list[float]


@dataclass(frozen=True)
class Entry:
    """Parameters and where they come from. Without any, the comment says why not."""

    comment: str
    values: dict[str, Value] = field(default_factory=dict)


def entries(found: Diagnosis, algorithm: str | None = None, mag_axes: str = "") -> list[Entry]:
    """`mag_axes` is a map that the user gave, and that the diagnosis has already applied."""
    chosen = [Entry("As asked for.", {"algorithm": algorithm})] if algorithm else []
    return [*chosen, *_units(found), *_at_rest(found, algorithm), *_magnetometer(found, mag_axes)]


def as_yaml(parts: list[Entry], source: str) -> str:
    lines = [f"# Written by `fastrobust calibrate` from {source!a}.", "/**:", "  ros__parameters:"]
    for part in parts:
        lines += [f"    # {line}" for line in textwrap.wrap(part.comment, 94)]
        lines += [f"    {name}: {_yaml(value)}" for name, value in part.values.items()]
    return "\n".join(lines) + "\n"


def _yaml(value: Value) -> str:
    if isinstance(value, str):
        return f"'{value}'"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    # YAML 1.1 takes 5e-06 for text, and ROS refuses a list that mixes integers with doubles.
    digits, e, exponent = f"{value + 0.0:.6g}".partition("e")
    return f"{digits}{'' if '.' in digits else '.0'}{e}{exponent}"


def _units(found: Diagnosis) -> Iterator[Entry]:
    if not found.gyro.scale_shown:
        yield Entry("No gyro_unit: this motion does not show it. Record slow turns on one spot.")
    elif found.gyro_unit:
        yield Entry("The unit in which the gyro fits the motion.", {"gyro_unit": found.gyro_unit})
    else:
        yield Entry("No gyro_unit: neither rad/s nor deg/s fits the motion.")
    if found.accel_unit:
        yield Entry(f"Gravity reads {found.gravity:.3g}.", {"accel_unit": found.accel_unit})
    else:
        yield Entry("No accel_unit: gravity reads neither 9.81 nor 1.")


def _at_rest(found: Diagnosis, algorithm: str | None) -> Iterator[Entry]:
    rest = found.rest
    if rest is None:
        yield Entry(
            "No gyro_bias or noise: the readings never stand still. Record 5 s at rest too."
        )
        return
    if not found.gyro_unit:
        yield Entry("No gyro_bias or noise until the gyro's scale is mended.")
        return
    doubt = (
        "" if rest.field_still else " With no field to tell, a slow, steady turn looks the same."
    )
    yield Entry(
        f"The mean over {rest.seconds:.0f} s at rest, in rad/s.{doubt}",
        {"gyro_bias": (rest.gyro_bias * found.gyro.scale).tolist()},
    )
    sigma = rest.gyro_noise * found.gyro.scale
    noise: dict[str, Value] = {"angular_velocity_stddev": sigma}
    if found.accel_unit:
        scale = GRAVITY if found.accel_unit == "g" else 1.0
        noise["linear_acceleration_stddev"] = rest.accel_noise * scale
    yield Entry("The noise at rest, in rad/s and m/s^2.", noise)
    if algorithm == "paper" and sigma > 1e-9:
        yield Entry("The paper's rule: sqrt(3) times the gyro's noise.", {"beta": 3**0.5 * sigma})


def _magnetometer(found: Diagnosis, given: str) -> Iterator[Entry]:
    field = found.field
    axes = AXIS_MAPS[field.axes if field and field.axes_shown else IDENTITY] @ axes_matrix(given)
    if given and not (field and field.axes_shown):
        yield Entry("As asked for; this motion cannot confirm it.", {"mag_axes": map_name(axes)})
    if found.field_strength is None:
        yield Entry("No magnetometer calibration: the recording has no samples of one.")
        return
    if field is None:
        yield Entry(f"No magnetometer calibration: the field is not seen to turn. {MOTION}")
        return
    if field.axes_shown:
        comment = "The magnetometer's axes along the IMU's x, y and z."
        if not found.hemisphere and (field.axes != IDENTITY or field.points_up):
            side = "North" if field.points_up else "South"
            comment += (
                f" {side} of the magnetic equator, run again with --hemisphere {side.lower()}"
            )
            comment += f" for {map_name(-axes)}."
        yield Entry(comment, {"mag_axes": map_name(axes)})
    elif not given:
        yield Entry(
            "No mag_axes: this recording does not single out one map. Record tilting as well, in "
            "an even field, or give the map with --mag-axes."
        )

    if field.support is not Support.GOOD:
        yield Entry(f"No hard or soft iron: {_why_not(field)}")
    elif not field.has_iron:
        yield Entry(
            "No hard or soft iron: a fit gains too little to tell it from the surroundings."
        )
    else:
        # The filter takes the iron out first, and maps the axes last.
        bias = _tidy(axes.T @ field.iron.bias, field.iron.strength)
        comment = "Hard iron, in the magnetometer's unit."
        yield Entry(comment, {f"mag_bias_{a}": b for a, b in zip("xyz", bias, strict=True)})
        matrix = _tidy(axes.T @ field.iron.matrix @ axes, 1.0)
        yield Entry("Soft iron, row by row.", {"mag_matrix": matrix})
        if field.planar:
            yield Entry(
                "No iron along the vertical: the sensor only turned about that axis, which cannot "
                "show it. The heading is right while the sensor stays level."
            )


def _tidy(values: Array, size: float) -> list[float]:
    """Without the digits that lie far below any sensor's noise."""
    return [float(v) for v in np.round(values.ravel(), 4 - int(np.floor(np.log10(size))))]


def _why_not(field: FieldVerdict) -> str:
    if field.support is Support.AXES_UNKNOWN:
        return "the axes are wrong, and must be known first."
    if field.support is Support.UNEVEN:
        return (
            f"the best fit leaves {unevenness(field.iron):.1%} of the field unexplained, and at "
            f"most {MOST_UNEVEN:.0%} is accepted. {MOTION}"
        )
    if not field.follows:
        return f"the field hardly moves beside its noise. {MOTION}"
    if field.iron.heading_doubt <= MOST_DOUBT:
        return f"the sensor stays too near one attitude. {MOTION}"
    return (
        f"so little turning leaves the heading in doubt by "
        f"{np.degrees(field.iron.heading_doubt):.1f} degrees, and at most "
        f"{np.degrees(MOST_DOUBT):.1f} are accepted. {MOTION}"
    )
