"""The compiled part of `Estimator`: all that Python may ask of the tracker."""

from math import nan
from typing import Any

from .input.values import as_quat, as_stamp, as_vector, within_range
from .maths.quaternion import GRAVITY, Quat, Vec3, conjugate, multiply, rotate
from .params import Params
from .samples import FloatView, IntView
from .smoothing.hindsight import Hindsight
from .tracker import Tracker


class Pipeline:
    def __init__(self, params: Params) -> None:
        self._tracker: Tracker = Tracker(params)

    def update_mag(self, stamp_ns: Any, field: Any, arrival_ns: Any = 0) -> None:
        """Take a magnetometer sample, in any unit. It is used when the IMU reaches its stamp."""
        self._tracker.add_field(as_stamp(stamp_ns), as_vector(field))

    def update_odometry(self, stamp_ns: Any, velocity: Any, turn_rate: Any = None) -> None:
        """Take the vehicle's velocity in m/s, and its turn rate in rad/s, in its own frame.

        That has x forward, y left and z up. They are used when the IMU reaches their stamp.
        """
        rate = nan if turn_rate is None else float(turn_rate)
        self._tracker.odometer.push(as_stamp(stamp_ns), as_vector(velocity), rate)

    def update_imu(self, stamp_ns: Any, gyro: Any, accel: Any, arrival_ns: Any = 0) -> Quat:
        """Take an IMU sample, and return the sensor's orientation in the world as (x, y, z, w).

        `arrival_ns`, on any clock, stands in for stamps that do not run.
        """
        stamp, arrival = as_stamp(stamp_ns), as_stamp(arrival_ns) if arrival_ns else 0
        self._tracker.take(stamp, as_vector(gyro), as_vector(accel), arrival)
        return self._tracker.output()

    def update_rows(
        self,
        stamps: IntView,
        arrivals: IntView,
        gyro: FloatView,
        accel: FloatView,
        mag_stamps: IntView,
        mag: FloatView,
        mag_before: IntView,
        odom_stamps: IntView,
        velocity: FloatView,
        turn_rate: FloatView,
        odom_before: IntView,
        quat: FloatView,
        extras: FloatView,
    ) -> None:
        """The loop of `update_block`, over flat buffers whose lengths it has checked."""
        rows, mags, odoms = len(stamps), len(mag_stamps), len(odom_stamps)
        j = n = 0
        for i in range(rows + 1):
            while j < mags and (mag_before[j] <= i or i == rows):
                field = (mag[3 * j], mag[3 * j + 1], mag[3 * j + 2])
                self._tracker.add_field(within_range(mag_stamps[j]), field)
                j += 1
            while n < odoms and (odom_before[n] <= i or i == rows):
                wheels = (velocity[3 * n], velocity[3 * n + 1], velocity[3 * n + 2])
                self._tracker.odometer.push(within_range(odom_stamps[n]), wheels, turn_rate[n])
                n += 1
            if i == rows:
                return
            k = 3 * i
            rate = (gyro[k], gyro[k + 1], gyro[k + 2])
            force = (accel[k], accel[k + 1], accel[k + 2])
            self._tracker.take(within_range(stamps[i]), rate, force, within_range(arrivals[i]))
            k = 4 * i
            quat[k], quat[k + 1], quat[k + 2], quat[k + 3] = self._tracker.output()
            k = 8 * i
            extras[k], extras[k + 1], extras[k + 2] = self._tracker.variance()
            extras[k + 3], extras[k + 4], extras[k + 5] = self._tracker.gyro_bias()
            extras[k + 6] = self._tracker.extended.heading.disturbance.trust
            extras[k + 7] = self._tracker.extended.at_rest() + 2.0 * self._tracker.recovering()

    def configure(self, params: Params) -> None:
        """Change the settings. Only a new calibration of the IMU restarts the filter."""
        self._tracker.configure(params)

    def set_mag_rotation(self, quat_xyzw: Any) -> None:
        """Say how the magnetometer's frame is turned within the IMU's."""
        self._tracker.set_mag_rotation(as_quat(quat_xyzw))

    def set_mounting(self, quat_xyzw: Any) -> None:
        """Say how the IMU is turned within the vehicle's frame. `imu_rpy` wins over this."""
        self._tracker.set_mounting(as_quat(quat_xyzw))

    def set_yaw_frame(self, quat_xyzw: Any) -> None:
        """Say how the IMU is turned within the frame whose yaw starts at 0, and is zeroed."""
        self._tracker.set_yaw_frame(as_quat(quat_xyzw))

    def reset(self) -> None:
        """Start afresh with the next sample. This undoes `zero_heading`."""
        self._tracker.reset()

    def zero_heading(self) -> None:
        """Call the present heading yaw 0 from now on."""
        self._tracker.world.zero_heading(self._tracker.output(), self._tracker.params)

    def prepare_smoothing(
        self, leaps: Any = (), prior: Any = None, is_last: Any = False, hindsight: Any = None
    ) -> Any:
        """For offline.py. It gives what the restarts and the leaps will be noted in."""
        self._tracker.timeline.foresee(leaps)
        self._tracker.smoother.prepare(prior or Hindsight(), is_last, hindsight or Hindsight())
        return self._tracker.smoother.restarts, self._tracker.smoother.leaps

    def look_back(self, hindsight: Any, run: Any) -> Any:
        tracker = self._tracker
        return tracker.smoother.look_back(tracker.extended, hindsight or Hindsight(), run)

    @property
    def params(self) -> Params:
        return self._tracker.params

    @property
    def valid(self) -> bool:
        """Gravity is being seen, so that the orientation means something."""
        return self._tracker.valid()

    @property
    def variance(self) -> Vec3:
        """rad² about the world's x, y and z. Infinite unless `valid`."""
        return self._tracker.variance()

    @property
    def gyro_bias(self) -> Vec3:
        """rad/s."""
        return self._tracker.gyro_bias()

    @property
    def at_rest(self) -> bool:
        return self._tracker.extended.at_rest()

    @property
    def recovering(self) -> bool:
        """The estimate was lost, or has just started, and may move faster than β."""
        return self._tracker.recovering()

    @property
    def field_trust(self) -> float:
        """From 0, for a disturbed or absent field, to 1."""
        return self._tracker.extended.heading.disturbance.trust

    @property
    def gravity(self) -> Vec3:
        """What the accelerometer would read at rest, in m/s²."""
        return rotate(conjugate(self._tracker.filtered()), (0.0, 0.0, GRAVITY))

    @property
    def mounting(self) -> Any:
        """The IMU's (x, y, z, w) within the vehicle's frame, or None until motion has shown it.

        Flight shows the thrust axis alone, so a multirotor's yaw is as given, or else zero.
        """
        return self._tracker.extended.vehicle.known_mounting()

    @property
    def raw_quat_xyzw(self) -> Quat:
        """What the newest accelerometer and magnetometer samples say by themselves."""
        return multiply(self._tracker.world.q, self._tracker.unfiltered())

    @property
    def counts(self) -> dict[str, int]:
        """Samples taken, ignored or mended, since construction."""
        tracker = self._tracker
        return tracker.health.counts(tracker.timeline, tracker.imu, tracker.magnetometer)

    def raised(self, only_active: bool) -> dict[str, float]:
        """The codes of the findings, each with the figure that its text quotes."""
        return self._tracker.health.raised(only_active)
