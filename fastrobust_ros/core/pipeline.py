"""The border between Python's values and the engine, and between its world and the user's."""

from typing import Any

from numpy import ndarray

from .engine import Engine
from .maths.quaternion import (
    GRAVITY,
    HALF_TURN,
    IDENTITY,
    Quat,
    Vec3,
    about_z,
    conjugate,
    dot,
    multiply,
    normalised,
    roll_pitch_yaw,
    rotate,
)
from .params import Params
from .samples import FloatView, IntView

LATEST_STAMP: int = 4_600_000_000_000_000_000  # differences still fit in 64 bits


def as_stamp(value: Any) -> int:
    """Whole nanoseconds, or 0 for what cannot be a stamp."""
    try:
        stamp: int = int(value)
    except (OverflowError, ValueError):
        return 0
    return stamp if -LATEST_STAMP < stamp < LATEST_STAMP else 0


def within_range(stamp: int) -> int:
    return stamp if -LATEST_STAMP < stamp < LATEST_STAMP else 0


def as_vector(value: Any) -> Vec3:
    x, y, z = value.tolist() if type(value) is ndarray else value
    return (float(x), float(y), float(z))


class Pipeline:
    """The part of the `Estimator` that can be compiled."""

    def __init__(self, params: Params) -> None:
        self._engine: Engine = Engine(params)
        self._zero: Quat = IDENTITY
        self._mount: Quat = IDENTITY
        self._place_world()
        self._calibrate()

    def update_mag(self, stamp_ns: Any, field: Any, arrival_ns: Any = 0) -> None:
        """Take a magnetometer sample, in any unit. It is used when the IMU reaches its stamp."""
        if self._engine.use_mag:
            self._engine.magnetometer.push(as_stamp(stamp_ns), as_vector(field))

    def update_imu(self, stamp_ns: Any, gyro: Any, accel: Any, arrival_ns: Any = 0) -> Quat:
        """Take an IMU sample, and return the sensor's orientation in the world as (x, y, z, w).

        `arrival_ns`, on any clock, stands in for stamps that do not run.
        """
        stamp, arrival = as_stamp(stamp_ns), as_stamp(arrival_ns) if arrival_ns else 0
        self._engine.take(stamp, as_vector(gyro), as_vector(accel), arrival)
        return self._output()

    def update_rows(
        self,
        stamps: IntView,
        arrivals: IntView,
        gyro: FloatView,
        accel: FloatView,
        mag_stamps: IntView,
        mag: FloatView,
        mag_before: IntView,
        quat: FloatView,
        extras: FloatView,
    ) -> None:
        """The loop of `update_block`, over flat buffers whose lengths it has checked."""
        engine = self._engine
        rows, mags = len(stamps), len(mag_stamps) if engine.use_mag else 0
        j: int = 0
        for i in range(rows + 1):
            while j < mags and (mag_before[j] <= i or i == rows):
                field = (mag[3 * j], mag[3 * j + 1], mag[3 * j + 2])
                engine.magnetometer.push(within_range(mag_stamps[j]), field)
                j += 1
            if i == rows:
                return
            k = 3 * i
            rate = (gyro[k], gyro[k + 1], gyro[k + 2])
            force = (accel[k], accel[k + 1], accel[k + 2])
            engine.take(within_range(stamps[i]), rate, force, within_range(arrivals[i]))
            k = 4 * i
            quat[k], quat[k + 1], quat[k + 2], quat[k + 3] = self._output()
            k = 8 * i
            extras[k], extras[k + 1], extras[k + 2] = engine.variance()
            extras[k + 3], extras[k + 4], extras[k + 5] = engine.gyro_bias()
            extras[k + 6] = engine.extended.heading.trust
            extras[k + 7] = engine.extended.rest.at_rest + 2.0 * engine.recovering()

    def _output(self) -> Quat:
        engine = self._engine
        q = engine.raw_orientation() if engine.stateless else engine.orientation()
        return multiply(self._world, q)

    def configure(self, params: Params) -> None:
        """Change the settings. Only a change of unit restarts the filter."""
        old = self._engine.params
        self._engine.configure(params)
        self._place_world()
        if params.magnetometer_settings != old.magnetometer_settings:
            self._calibrate()

    def set_mag_rotation(self, quat_xyzw: Any) -> None:
        """Say how the magnetometer's frame is turned within the IMU's."""
        x, y, z, w = quat_xyzw
        self._mount = normalised((float(x), float(y), float(z), float(w)))
        self._calibrate()

    def reset(self) -> None:
        """Start afresh with the next sample. This undoes `zero_heading`."""
        self._engine.clear()
        self._engine.health.clear()
        self._zero = IDENTITY
        self._place_world()

    def zero_heading(self) -> None:
        """Call the present heading yaw 0 from now on."""
        self._zero = multiply(about_z(-roll_pitch_yaw(self._output())[2]), self._zero)
        self._place_world()

    def _place_world(self) -> None:
        params = self._engine.params
        axes = about_z(0.5 * HALF_TURN if params.world_frame == "enu" else 0.0)
        if params.world_frame == "ned":
            axes = (1.0, 0.0, 0.0, 0.0)
        true_north = multiply(axes, about_z(-params.declination))
        self._world: Quat = multiply(multiply(self._zero, about_z(params.yaw_offset)), true_north)

    def _calibrate(self) -> None:
        params, source = self._engine.params, self._engine.magnetometer
        columns = params.mag_transform.T
        a = rotate(self._mount, as_vector(columns[0]))
        b = rotate(self._mount, as_vector(columns[1]))
        c = rotate(self._mount, as_vector(columns[2]))
        source.row_x = (a[0], b[0], c[0])
        source.row_y = (a[1], b[1], c[1])
        source.row_z = (a[2], b[2], c[2])
        source.bias = params.mag_bias
        source.bias_square = dot(source.bias, source.bias)
        self._engine.forget_field()

    @property
    def params(self) -> Params:
        return self._engine.params

    @property
    def valid(self) -> bool:
        """Gravity is being seen, so that the orientation means something."""
        return self._engine.valid()

    @property
    def variance(self) -> Vec3:
        """rad² about the world's x, y and z. Infinite unless `valid`."""
        return self._engine.variance()

    @property
    def gyro_bias(self) -> Vec3:
        """rad/s."""
        return self._engine.gyro_bias()

    @property
    def at_rest(self) -> bool:
        return self._engine.extended.rest.at_rest

    @property
    def recovering(self) -> bool:
        """The estimate was lost, or has just started, and may move faster than β."""
        return self._engine.recovering()

    @property
    def field_trust(self) -> float:
        """From 0, for a disturbed or absent field, to 1."""
        return self._engine.extended.heading.trust

    @property
    def gravity(self) -> Vec3:
        """What the accelerometer would read at rest, in m/s²."""
        return rotate(conjugate(self._engine.orientation()), (0.0, 0.0, GRAVITY))

    @property
    def raw_quat_xyzw(self) -> Quat:
        """What the newest accelerometer and magnetometer samples say by themselves."""
        return multiply(self._world, self._engine.raw_orientation())

    @property
    def counts(self) -> dict[str, int]:
        """Samples taken, ignored or mended, since construction."""
        engine = self._engine
        return {
            "imu": engine.samples,
            "mag": engine.magnetometer.received,
            "bad_gyro": engine.inertial.bad_gyro,
            "clipped_gyro": engine.inertial.clipped,
            "bad_accel": engine.inertial.bad_accel,
            "bad_mag": engine.magnetometer.invalid + engine.magnetometer.dwarfed,
            "stale_mag": engine.magnetometer.stale,
            "held_mag": engine.magnetometer.held,
            "repeated_stamps": engine.timeline.repeated,
            "stray_stamps": engine.timeline.out_of_line,
            "stamp_jumps": engine.timeline.jumps,
            "gaps": engine.timeline.gaps,
        }

    def raised(self, only_active: bool) -> dict[str, float]:
        """The codes of the findings, each with the figure that its text quotes."""
        return self._engine.health.raised(only_active)
