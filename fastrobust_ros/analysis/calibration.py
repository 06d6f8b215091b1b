"""A diagnosis of raw data as parameters, and those as a commented file."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.params import SPECS, Params, axes_matrix
from ..findings.recording import MOTION
from .blame import AS_IS
from .diagnosis import Diagnosis
from .rotations import AXIS_MAPS, IDENTITY, map_name
from .series import Array

Value = str | bool | float | Sequence[float]


@dataclass(frozen=True)
class Entry:
    """Parameters and where they come from. Without any, the comment says why not."""

    comment: str
    values: dict[str, Value] = field(default_factory=dict)


def entries(found: Diagnosis, given: Params | None = None) -> list[Entry]:
    """`given` has the axis maps that the user knows, which the diagnosis has already applied."""
    given = given or Params()
    parts = [*_units(found), *_inertial(found, given), *_noise(found, given.algorithm)]
    parts += _magnetometer(found, given.mag_axes)
    if earth := found.known.earth:
        comment = (
            f"From the World Magnetic Model, as is the dip of {np.degrees(earth.dip):.0f} degrees."
        )
        parts.append(Entry(comment, {"declination": earth.declination}))
    return parts


def as_yaml(parts: list[Entry], source: str) -> str:
    lines = [f"# Written by `fastrobust calibrate` from {source!a}.", "/**:", "  ros__parameters:"]
    for part in parts:
        lines += [f"    # {line}" for line in textwrap.wrap(part.comment, 94)]
        lines += [f"    {name}: {_yaml(value)}" for name, value in part.values.items()]
    return "\n".join(lines) + "\n"


def _yaml(value: Value) -> str:
    if isinstance(value, str | bool):
        return json.dumps(value)
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_yaml, value))}]"
    # YAML 1.1 takes 5e-06 for text, and ROS refuses a list that mixes integers with doubles.
    digits, e, exponent = f"{value + 0.0:.6g}".partition("e")
    return f"{digits}{'' if '.' in digits else '.0'}{e}{exponent}"


def _units(found: Diagnosis) -> Iterator[Entry]:
    if found.gyro.shown:
        yield Entry("The unit in which the gyro fits the motion.", {"gyro_unit": found.gyro_unit})
    else:
        yield Entry("No gyro_unit: this motion does not show it. Record slow turns on one spot.")
    if found.accel.shown:
        yield Entry(f"Gravity reads {found.gravity:.3g}.", {"accel_unit": found.accel_unit})
    else:
        yield Entry("No accel_unit: the recording does not show what gravity reads.")


def _inertial(found: Diagnosis, given: Params) -> Iterator[Entry]:
    axes = found.axes
    if not axes.settled and axes.maps != AS_IS:
        yield Entry("No axes: this recording cannot tell which sensor's are wrong.")
    for name, sensor, map_ in (
        ("gyro", found.gyro, axes.maps[0]),
        ("accel", found.accel, axes.maps[1]),
    ):
        before = getattr(given, f"{name}_transform")
        matrix = sensor.gains[:, None] * AXIS_MAPS[map_]
        matrix = (matrix if axes.settled else np.abs(matrix).sum(axis=0) * np.eye(3)) @ before
        if sensor.bias is not None:
            bias = np.linalg.solve(before, sensor.bias).clip(*SPECS[f"{name}_bias"].limits)
            yield Entry(_bias_comment(found, name), {f"{name}_bias": bias.tolist()})
        if (matrix != np.eye(3)).any():
            comment = f"The axes ({map_name(matrix)}) and the gains that fit the other sensors."
            if axes.rival and axes.settled:
                comment += " Which sensor is the right one is a guess: see axes_in_doubt."
            yield Entry(comment, {f"{name}_matrix": _tidy(matrix, sensor.size)})


def _bias_comment(found: Diagnosis, name: str) -> str:
    if name == "accel":
        return "In m/s^2. This error turns with the sensor, so it is no slope of the floor."
    if not found.rest:
        return "Fitted to the motion, in rad/s; 0 on an axis where that does not show it."
    doubt = " With no field to tell, a slow, steady turn looks the same."
    mean = f"The mean over {found.rest.seconds:.0f} s at rest, in rad/s."
    return mean if found.rest.field_still else mean + doubt


def _noise(found: Diagnosis, algorithm: str) -> Iterator[Entry]:
    if found.rest is None:
        what = "gyro_bias or " * (found.gyro.bias is None)
        yield Entry(f"No {what}noise: the readings never stand still. Record 5 s at rest too.")
        return
    sigma, accel = found.noise
    noise: dict[str, Value] = {
        "angular_velocity_stddev": sigma,
        "linear_acceleration_stddev": accel,
    }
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
        if not found.known.hemisphere and (field.axes != IDENTITY or field.points_up):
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

    if not field.fitted:
        why_not = field.why_not or "the sensor stays too near one attitude"
        yield Entry(f"No hard or soft iron: {why_not}.{f' {MOTION}' * (not field.axes_unknown)}")
    elif not field.has_iron:
        yield Entry(
            "No hard or soft iron: a fit gains too little to tell it from the surroundings."
        )
    else:
        # The filter takes the iron out first, and maps the axes last.
        axes = field.mounting @ axes
        bias = _tidy(axes.T @ field.iron.bias, field.iron.strength)
        comment = "Hard iron, in the magnetometer's unit."
        if not field.good:
            comment += f" The sensor turned little, so this fit is rough. {MOTION}"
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
