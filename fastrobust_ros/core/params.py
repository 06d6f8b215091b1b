"""Every parameter, defined once. The node's descriptors, the CLI and the docs come from here."""

import dataclasses
import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ParamError
from .maths.quaternion import GRAVITY, Vec3
from .samples import Floats
from .spec import Spec, axes_matrix

__all__ = ["ALIASES", "SPECS", "Params", "Spec", "axes_matrix", "describe_unknown"]

# Limits of angles are rounded outwards, so that a rounded π is taken.
_TURN = (-6.3, 6.3)
_FIELD = (-1e12, 1e12)


def _param(default: Any, meaning: str, unit: str = "", **allowed: Any) -> Any:
    if isinstance(default, tuple):
        allowed["length"] = len(default)
    return dataclasses.field(
        default=default, metadata={"meaning": meaning, "unit": unit, **allowed}
    )


def _hard_iron(axis: str) -> Any:
    meaning = f"Hard iron: subtracted from the magnetometer's {axis}."
    return _param(0.0, meaning, "the magnetometer's unit", limits=_FIELD)


def _matrix(meaning: str) -> Any:
    identity = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
    return _param(identity, f"{meaning}, row by row, applied after the bias.", limits=_FIELD)


@dataclass(frozen=True, kw_only=True)
class Params:
    """Settings of the filter and of what is published. Checked on construction."""

    algorithm: str = _param(
        "extended",
        "The filter. `paper` is Kok and Schön's Algorithm 1.",
        choices=("extended", "paper"),
    )
    beta: float = _param(0.1, "The largest correction rate.", "rad/s", limits=(0.0, 100.0))
    bias_gain: float = _param(
        0.0,
        "How fast `paper` learns the gyro bias. `extended` always learns it.",
        "rad/s²",
        limits=(0.0, 100.0),
    )
    dip: float | None = _param(
        None,
        "The field's angle below the horizon, for `paper`; `auto` takes it from the data.",
        "rad",
        limits=(-1.571, 1.571),
    )
    use_mag: bool = _param(True, "Use a magnetometer if one speaks. It is never waited for.")
    motion: str = _param(
        "free",
        "What the vehicle can do, for `extended`. `free` assumes no vehicle.",
        choices=("free", "wheeled", "multirotor"),
    )
    odom_topic: str = _param(
        "", "The topic of the wheels' `Odometry`, `TwistStamped` or `TwistWithCovarianceStamped`."
    )
    imu_rpy: Vec3 | None = _param(
        None,
        "The IMU's roll, pitch and yaw on the vehicle; `auto` takes `/tf_static`, or the data.",
        "rad",
        limits=_TURN,
        length=3,
    )
    world_frame: str = _param("enu", "The world's axes.", choices=("enu", "nwu", "ned"))
    declination: float = _param(
        0.0, "How far magnetic north lies east of true north.", "rad", limits=_TURN
    )
    yaw_offset: float = _param(0.0, "Added to yaw.", "rad", limits=_TURN)
    constant_dt: float = _param(
        0.0, "Above 0, the time step, in place of the stamps.", "s", limits=(0.0, 10.0)
    )
    time_jump_threshold: float = _param(
        0.0,
        "Stamps that go back by more than this, and at least 0.5 s, restart the filter.",
        "s",
        limits=(0.0, 1e10),
    )
    stateless: bool = _param(
        False, "Publish what accelerometer and magnetometer say, unfiltered. For debugging."
    )
    gyro_unit: str = _param("rad/s", "What the gyro reports in.", choices=("rad/s", "deg/s"))
    accel_unit: str = _param("m/s^2", "What the accelerometer reports in.", choices=("m/s^2", "g"))
    gyro_bias: Vec3 = _param(
        (0.0, 0.0, 0.0), "The gyro bias to start from.", "rad/s", limits=(-10.0, 10.0)
    )
    gyro_matrix: tuple[float, ...] = _matrix("The gyro's signs, axis order and scale")
    accel_bias: Vec3 = _param(
        (0.0, 0.0, 0.0), "Subtracted from the acceleration.", "m/s²", limits=(-1e3, 1e3)
    )
    accel_matrix: tuple[float, ...] = _matrix("The accelerometer's signs, axis order and scale")
    mag_bias_x: float = _hard_iron("x")
    mag_bias_y: float = _hard_iron("y")
    mag_bias_z: float = _hard_iron("z")
    mag_matrix: tuple[float, ...] = _matrix("Soft iron")
    mag_axes: str = _param(
        "", "The magnetometer axes along the IMU's x, y and z, such as `+y+x-z`; applied last."
    )
    publish_tf: bool = _param(True, "Publish the orientation on `/tf`.")
    tf_rate: float = _param(
        0.0, "Above 0, the most transforms a second, by the stamps.", "Hz", limits=(0.0, 1e6)
    )
    fixed_frame: str = _param("odom", "The world's frame in TF.")
    reverse_tf: bool = _param(False, "Publish the transform from the sensor to `fixed_frame`.")
    base_frame: str = _param(
        "", "Publish this frame's orientation in TF, with the IMU's static mounting taken out."
    )
    output_frame: str = _param(
        "", "Publish `imu/data` turned into this frame, by the static transforms."
    )
    remove_gravity_vector: bool = _param(False, "Take gravity out of the published acceleration.")
    remove_gyro_bias: bool = _param(False, "Take the bias out of the published angular velocity.")
    orientation_stddev: float = _param(
        0.0, "Above 0, replaces the estimated covariance.", "rad", limits=(0.0, 1e6)
    )
    angular_velocity_stddev: float = _param(
        0.0, "Above 0, replaces the driver's covariance.", "rad/s", limits=(0.0, 1e6)
    )
    linear_acceleration_stddev: float = _param(
        0.0, "Above 0, replaces the driver's covariance.", "m/s²", limits=(0.0, 1e6)
    )
    publish_debug_topics: bool = _param(
        False, "Publish the angles, a pose and `imu/steady_state` too."
    )

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = SPECS[field.name].coerce(getattr(self, field.name))
            object.__setattr__(self, field.name, value)
        for sensor in ("gyro", "accel", "mag"):
            if np.linalg.matrix_rank(getattr(self, f"{sensor}_transform")) < 3:
                raise ParamError(
                    f"{sensor}_matrix flattens the readings: give a matrix that has an inverse"
                )

    def updated(self, values: Mapping[str, Any]) -> "Params":
        """A copy with these values. An alias gives way to its parameter where both are given."""
        changes: dict[str, Any] = {}
        for name, value in values.items():
            if name not in SPECS:
                raise ParamError(describe_unknown(name))
            if name in ALIASES:
                own, factor = ALIASES[name]
                changes.setdefault(own, factor * SPECS[name].coerce(value))
            elif name in WITHOUT_EFFECT:
                SPECS[name].coerce(value)
            else:
                changes[name] = value
        return dataclasses.replace(self, **changes)

    @property
    def gyro_scale(self) -> float:
        """From the gyro's unit to rad/s."""
        return math.pi / 180.0 if self.gyro_unit == "deg/s" else 1.0

    @property
    def accel_scale(self) -> float:
        """From the accelerometer's unit to m/s²."""
        return GRAVITY if self.accel_unit == "g" else 1.0

    @property
    def gyro_transform(self) -> Floats:
        """The matrix that corrects a rate in rad/s once `gyro_bias` is subtracted."""
        return np.reshape(self.gyro_matrix, (3, 3))

    @property
    def accel_transform(self) -> Floats:
        """The matrix that corrects an acceleration in m/s² once `accel_bias` is subtracted."""
        return np.reshape(self.accel_matrix, (3, 3))

    @property
    def mag_bias(self) -> Vec3:
        return (self.mag_bias_x, self.mag_bias_y, self.mag_bias_z)

    @property
    def imu_settings(self) -> tuple[Any, ...]:
        units = (self.gyro_unit, self.accel_unit)
        return (units, self.gyro_matrix, self.accel_bias, self.accel_matrix)

    @property
    def magnetometer_settings(self) -> tuple[Any, ...]:
        return (self.use_mag, self.mag_bias, self.mag_matrix, self.mag_axes)

    @property
    def mag_transform(self) -> Floats:
        """The matrix that corrects a field once `mag_bias` is subtracted."""
        return np.asarray(axes_matrix(self.mag_axes) @ np.reshape(self.mag_matrix, (3, 3)), float)


# The names of imu_tools' filters: our parameter, and how many times their value it is.
# imu_filter_madgwick's gains act on the quaternion, so they are half of ours.
ALIASES = {
    "gain": ("beta", 2),
    "zeta": ("bias_gain", 2),
    "do_bias_estimation": ("remove_gyro_bias", 1),
}
# imu_complementary_filter's tuning, at its defaults. This filter weighs its sensors by itself.
WITHOUT_EFFECT = {"gain_acc": 0.01, "gain_mag": 0.01, "bias_alpha": 0.01, "do_adaptive_gain": True}

SPECS = {
    field.name: Spec(field.name, field.default, **field.metadata)
    for field in dataclasses.fields(Params)
}
for _alias in ("gain", "zeta"):
    _own = SPECS[ALIASES[_alias][0]]
    _meaning = f"Half of `{_own.name}`, as imu_filter_madgwick has it."
    SPECS[_alias] = Spec(_alias, _own.default / 2, _meaning, _own.unit, (0.0, _own.limits[1] / 2))
SPECS["do_bias_estimation"] = Spec(
    "do_bias_estimation", False, "imu_complementary_filter's name for `remove_gyro_bias`."
)
SPECS |= {
    name: Spec(name, default, "imu_complementary_filter's; without effect.", limits=(0.0, 1.0))
    for name, default in WITHOUT_EFFECT.items()
}


def describe_unknown(name: str) -> str:
    """Say that there is no such parameter, and which one is nearest."""
    nearest = difflib.get_close_matches(str(name).lower(), SPECS, n=1, cutoff=0.0)[0]
    return f"there is no parameter {name!r}: the nearest is '{nearest}'"
