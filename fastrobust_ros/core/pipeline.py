"""The path of a sample: input, the two filters, health. It is the compiled part of `Estimator`."""

from math import inf, nan
from typing import Any

from .extended.filter import WINDOW_S, ExtendedFilter
from .extended.gaps import gap_variance
from .extended.gravity import LEAST_GRAVITY
from .extended.measurements.rotor_drag import KNOWN_AXIS_S
from .extended.modes import TRACKING
from .extended.state import HEADING
from .health.monitor import Health
from .input.inertial import Inertial
from .input.magnetometer import Magnetometer
from .input.odometry import Odometer
from .input.timeline import STUCK_PROOF, Timeline
from .input.values import as_quat, as_stamp, as_vector, within_range
from .maths.quaternion import (
    GRAVITY,
    IDENTITY,
    UNIFORM_VARIANCE,
    UP,
    ZERO,
    Quat,
    Vec3,
    conjugate,
    dot,
    facing_north,
    from_roll_pitch_yaw,
    multiply,
    norm,
    rotate,
    to_rotation_vector,
)
from .paper_runner import PaperRunner
from .params import Params
from .samples import FloatView, IntView
from .smoothing.hindsight import Hindsight
from .smoothing.smoother import Smoother
from .world import World


class Pipeline:
    """`extended` runs under either algorithm, since health rests on it."""

    def __init__(self, params: Params) -> None:
        self._timeline: Timeline = Timeline()
        self._imu: Inertial = Inertial()
        self._magnetometer: Magnetometer = Magnetometer()
        self._odometer: Odometer = Odometer()
        self._health: Health = Health()
        self._smoother: Smoother = Smoother()
        self._world: World = World(params)
        self._q_imu_mag: Quat = IDENTITY
        self._q_vehicle_imu: Quat = IDENTITY  # as `set_mounting` has it
        self._has_mounting: bool = False
        self._started: bool = False
        self._held: list[Any] = []  # samples whose stamps may yet prove to be a new start
        self._adopt(params)
        self._clear()

    def update_mag(self, stamp_ns: Any, field: Any, arrival_ns: Any = 0) -> None:
        """Take a magnetometer sample, in any unit. It is used when the IMU reaches its stamp."""
        if self._use_mag:
            self._magnetometer.push(as_stamp(stamp_ns), as_vector(field), not self._as_read)

    def update_odometry(self, stamp_ns: Any, velocity: Any, turn_rate: Any = None) -> None:
        """Take the vehicle's velocity in m/s, and its turn rate in rad/s, in its own frame.

        That has x forward, y left and z up. They are used when the IMU reaches their stamp.
        """
        rate = nan if turn_rate is None else float(turn_rate)
        self._odometer.push(as_stamp(stamp_ns), as_vector(velocity), rate)

    def update_imu(self, stamp_ns: Any, gyro: Any, accel: Any, arrival_ns: Any = 0) -> Quat:
        """Take an IMU sample, and return the sensor's orientation in the world as (x, y, z, w).

        `arrival_ns`, on any clock, stands in for stamps that do not run.
        """
        stamp, arrival = as_stamp(stamp_ns), as_stamp(arrival_ns) if arrival_ns else 0
        self._take(stamp, as_vector(gyro), as_vector(accel), arrival)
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
        odom_stamps: IntView,
        velocity: FloatView,
        turn_rate: FloatView,
        odom_before: IntView,
        quat: FloatView,
        extras: FloatView,
    ) -> None:
        """The loop of `update_block`, over flat buffers whose lengths it has checked."""
        rows, mags = len(stamps), len(mag_stamps) if self._use_mag else 0
        j: int = 0
        n: int = 0
        odoms = len(odom_stamps)
        for i in range(rows + 1):
            while j < mags and (mag_before[j] <= i or i == rows):
                field = (mag[3 * j], mag[3 * j + 1], mag[3 * j + 2])
                self._magnetometer.push(within_range(mag_stamps[j]), field, not self._as_read)
                j += 1
            while n < odoms and (odom_before[n] <= i or i == rows):
                wheels = (velocity[3 * n], velocity[3 * n + 1], velocity[3 * n + 2])
                self._odometer.push(within_range(odom_stamps[n]), wheels, turn_rate[n])
                n += 1
            if i == rows:
                return
            k = 3 * i
            rate = (gyro[k], gyro[k + 1], gyro[k + 2])
            force = (accel[k], accel[k + 1], accel[k + 2])
            self._take(within_range(stamps[i]), rate, force, within_range(arrivals[i]))
            k = 4 * i
            quat[k], quat[k + 1], quat[k + 2], quat[k + 3] = self._output()
            k = 8 * i
            extras[k], extras[k + 1], extras[k + 2] = self._variance()
            extras[k + 3], extras[k + 4], extras[k + 5] = self._gyro_bias()
            extras[k + 6] = self._extended.heading.disturbance.trust
            extras[k + 7] = self._extended.at_rest() + 2.0 * self._recovering()

    def _take(self, stamp_ns: int, gyro: Vec3, accel: Vec3, arrival_ns: int) -> None:
        timeline, fields = self._timeline, self._magnetometer.stream
        dt = timeline.step(stamp_ns, arrival_ns)
        if self._smoother.active:
            self._smoother.count(timeline)
        if timeline.doubted > 0 or timeline.rewound:
            sample = (stamp_ns, gyro, accel, arrival_ns, fields.read, fields.written)
            self._held = [*self._held[-STUCK_PROOF:], sample]
        if timeline.rewound:
            # Start again from the first sample of the new pass, so that both passes agree.
            held = self._held[-timeline.proof :]
            self._clear()
            fields.seek(held[0][4], fields.written)
            for old in held:
                fields.seek(fields.read, old[5])
                self._filter(old[0], old[1], old[2], timeline.step(old[0], old[3]))
        else:
            self._filter(stamp_ns, gyro, accel, dt)
        if self._health.is_due(dt, timeline):
            self._health.check_streams(timeline, self._imu, self._magnetometer, self._valid())
            self._health.check_odometry(self._odometer, self._extended)

    def _filter(self, stamp_ns: int, gyro: Vec3, accel: Vec3, dt: float) -> None:
        imu, timeline = self._imu, self._timeline
        imu.take(gyro, accel, self._extended.gyro_bias, dt)
        if not self._started:
            if imu.accel_length <= LEAST_GRAVITY:
                return
            self._begin(self._smoother.first_accel(imu.accel))
            if self._smoother.active:
                self._smoother.begin(self._extended)
            self._started, dt = True, 0.0
        extended, paper, fields = self._extended, self._paper, self._magnetometer.stream
        smoother = self._smoother
        if timeline.skipped:
            paper.skip(gap_variance(extended.strapdown.rate, timeline.lost_s))
        extended.propagate(imu, timeline, dt)
        if smoother.active:
            smoother.add_noise(dt, extended.gaps.variance, timeline.lost_s)
        if fields.read < fields.written:
            self._take_fields(stamp_ns)
        if self._odometer.stream.read < self._odometer.stream.written:
            self._odometer.take(stamp_ns, timeline.in_step, extended.strapdown.clock_s)
        if self._is_paper:
            paper.step(imu.gyro, imu.accel, extended.strapdown, dt)
        if extended.strapdown.window.seconds >= WINDOW_S:
            self._close_window(dt)
        extended.follow(dt)
        if smoother.playing:
            smoother.publish(extended.strapdown.q)

    def _take_fields(self, stamp_ns: int) -> None:
        """Use each magnetometer sample that is due."""
        source, fields, extended = self._magnetometer, self._magnetometer.stream, self._extended
        strapdown, eager = extended.strapdown, self._as_read or not extended.has_north
        while fields.read < fields.written and fields.pop(stamp_ns, self._timeline.in_step, eager):
            then = strapdown.recall(fields.age_s + extended.mag_lag_s)
            field = rotate(then, fields.vector)
            news = source.is_news(field, strapdown.clock_s)
            if news and (self._as_read or not source.is_spike(field)):
                extended.add_field(fields.vector, field, then)
            self._paper.add_field(source, news, extended.field, strapdown.clock_s)

    def _close_window(self, dt: float) -> None:
        extended, rest = self._extended, self._extended.rest
        window = extended.strapdown.window
        extended.correct(self._odometer)
        self._odometer.close_window()
        self._magnetometer.review(window.seconds * rest.turning, rest.at_rest, rest.relearned)
        self._imu.set_gravity(extended.gravity.magnitude())
        self._health.check_window(extended)
        if self._is_paper and window.accel_seconds > 0.0:
            self._paper.review(extended.strapdown, dt)
        if self._smoother.active:
            self._smoother.end_window(extended)
        window.clear()

    def configure(self, params: Params) -> None:
        """Change the settings. Only a new calibration of the IMU restarts the filter."""
        old = self._params
        self._adopt(params)
        self._extended.set_beta(params.beta)
        self._paper.tune(params)
        if params.algorithm != old.algorithm:
            self._paper.take_over(self._extended.q, self._extended.has_north)
        if params.gyro_bias != old.gyro_bias:
            self._extended.set_gyro_bias(self._start_bias)
            self._paper.set_gyro_bias(self._start_bias)
        if params.motion != old.motion or params.imu_rpy != old.imu_rpy:
            self._place()
        if params.constant_dt != old.constant_dt:
            self._timeline.clear()
        if params.imu_settings != old.imu_settings:
            self._clear()
            self._health.clear()
        if params.magnetometer_settings != old.magnetometer_settings:
            self._forget_field()

    def set_mag_rotation(self, quat_xyzw: Any) -> None:
        """Say how the magnetometer's frame is turned within the IMU's."""
        self._q_imu_mag = as_quat(quat_xyzw)
        self._adopt(self._params)
        self._forget_field()

    def set_mounting(self, quat_xyzw: Any) -> None:
        """Say how the IMU is turned within the vehicle's frame. `imu_rpy` wins over this."""
        q = as_quat(quat_xyzw)
        turned = norm(to_rotation_vector(multiply(q, conjugate(self._q_vehicle_imu)))) > 1e-9
        is_new, self._q_vehicle_imu, self._has_mounting = turned or not self._has_mounting, q, True
        if is_new and self._params.imu_rpy is None:
            self._place()

    def set_yaw_frame(self, quat_xyzw: Any) -> None:
        """Say how the IMU is turned within the frame whose yaw starts at 0, and is zeroed."""
        before = self._world.levelled(self._first_accel)
        self._world.set_body(as_quat(quat_xyzw))
        turn = multiply(self._world.levelled(self._first_accel), conjugate(before))
        extended = self._extended
        if not extended.has_north:
            extended.set_heading(extended.state.kalman.x[HEADING] + to_rotation_vector(turn)[2])
            self._paper.take_over(multiply(turn, self._paper.filter.q), False)

    def reset(self) -> None:
        """Start afresh with the next sample. This undoes `zero_heading`."""
        self._world.reset(self._params)
        self._clear()
        self._health.clear()

    def zero_heading(self) -> None:
        """Call the present heading yaw 0 from now on."""
        self._world.zero_heading(self._output(), self._params)

    def prepare_smoothing(self, leaps: Any = (), prior: Any = None, hindsight: Any = None) -> Any:
        """For offline.py. It gives what the restarts and the leaps will be noted in."""
        self._timeline.foresee(leaps)
        self._smoother.prepare(prior or Hindsight(), hindsight or Hindsight())
        return self._smoother.restarts, self._smoother.leaps

    def look_back(self, hindsight: Any, run: Any) -> Any:
        return self._smoother.look_back(self._extended, hindsight or Hindsight(), run)

    def _adopt(self, params: Params) -> None:
        self._params: Params = params
        self._is_paper: bool = params.algorithm == "paper"
        self._stateless: bool = params.stateless
        self._as_read: bool = self._is_paper or self._stateless  # no field is thinned or doubted
        self._use_mag: bool = params.use_mag
        self._start_bias: Vec3 = as_vector(params.gyro_transform @ params.gyro_bias)
        self._world.configure(params)
        self._health.configure(params.use_mag)
        self._timeline.configure(params.constant_dt, params.time_jump_threshold, not self._is_paper)
        gyro, accel = self._imu.gyro_calibration, self._imu.accel_calibration
        gyro.configure(params.gyro_scale, ZERO, params.gyro_transform, IDENTITY)
        accel.configure(params.accel_scale, params.accel_bias, params.accel_transform, IDENTITY)
        mag = self._magnetometer.calibration
        mag.configure(1.0, params.mag_bias, params.mag_transform, self._q_imu_mag)

    def _clear(self) -> None:
        self._timeline.clear()
        self._imu.clear()
        self._magnetometer.clear()
        self._odometer.clear()
        self._started = False
        self._begin(UP)

    def _begin(self, accel: Vec3) -> None:
        q, bias = self._world.levelled(accel), self._start_bias
        self._first_accel: Vec3 = accel
        self._extended: ExtendedFilter = ExtendedFilter(q, norm(accel), bias, self._params.beta)
        self._paper: PaperRunner = PaperRunner(q, bias, self._params)
        self._place()

    def _place(self) -> None:
        """Put the IMU on its vehicle."""
        rpy = self._params.imu_rpy
        q = self._q_vehicle_imu if rpy is None else from_roll_pitch_yaw(as_vector(rpy))
        self._extended.set_vehicle(self._params.motion, q, self._has_mounting or rpy is not None)

    def _forget_field(self) -> None:
        """The magnetometer has a new calibration: find north afresh."""
        self._magnetometer.clear()
        self._extended.forget_field()
        self._paper.forget_field()
        self._health.forget_field()

    def _output(self) -> Quat:
        return multiply(self._world.q, self._unfiltered() if self._stateless else self._filtered())

    def _filtered(self) -> Quat:
        if self._smoother.playing:
            return self._smoother.q
        return self._paper.filter.q if self._is_paper else self._extended.q

    def _unfiltered(self) -> Quat:
        if self._imu.accel_length == 0.0:
            return self._filtered()
        level = self._world.levelled(self._imu.accel)
        mag = self._paper.held_field(self._extended.strapdown)
        return facing_north(level, mag) if dot(mag, mag) > 0.0 else level

    def _valid(self) -> bool:
        return self._started and self._extended.gravity.blocks.magnitude > LEAST_GRAVITY

    def _gyro_bias(self) -> Vec3:
        if self._smoother.playing:
            return self._smoother.gyro_bias
        return self._paper.filter.bias if self._is_paper else self._extended.gyro_bias

    def _recovering(self) -> bool:
        return self._paper.restarted if self._is_paper else self._extended.modes.mode != TRACKING

    def _variance(self) -> Vec3:
        if not self._valid():
            return (inf, inf, inf)
        if self._smoother.playing:
            return self._smoother.variance
        variance = self._paper.variance if self._is_paper else self._extended.output.variance
        if self._timeline.lost_s == 0.0 or self._timeline.skipped:
            return variance
        gap = gap_variance(self._extended.strapdown.rate, self._timeline.lost_s)  # not yet proven
        tilt = min(variance[0] + gap, UNIFORM_VARIANCE)
        return (tilt, tilt, min(variance[2] + gap, UNIFORM_VARIANCE))

    @property
    def params(self) -> Params:
        return self._params

    @property
    def valid(self) -> bool:
        """Gravity is being seen, so that the orientation means something."""
        return self._valid()

    @property
    def variance(self) -> Vec3:
        """rad² about the world's x, y and z. Infinite unless `valid`."""
        return self._variance()

    @property
    def gyro_bias(self) -> Vec3:
        """rad/s."""
        return self._gyro_bias()

    @property
    def at_rest(self) -> bool:
        return self._extended.at_rest()

    @property
    def recovering(self) -> bool:
        """The estimate was lost, or has just started, and may move faster than β."""
        return self._recovering()

    @property
    def field_trust(self) -> float:
        """From 0, for a disturbed or absent field, to 1."""
        return self._extended.heading.disturbance.trust

    @property
    def gravity(self) -> Vec3:
        """What the accelerometer would read at rest, in m/s²."""
        return rotate(conjugate(self._filtered()), (0.0, 0.0, GRAVITY))

    @property
    def mounting(self) -> Any:
        """The IMU's (x, y, z, w) within the vehicle's frame, or None until motion has shown it.

        Flight shows the thrust axis alone, so a multirotor's yaw is as given, or else zero.
        """
        vehicle = self._extended.vehicle
        known = vehicle.mounting.is_known() or vehicle.drag.flown_s > KNOWN_AXIS_S
        return vehicle.mounting.q_vehicle_imu() if vehicle.active and known else None

    @property
    def raw_quat_xyzw(self) -> Quat:
        """What the newest accelerometer and magnetometer samples say by themselves."""
        return multiply(self._world.q, self._unfiltered())

    @property
    def counts(self) -> dict[str, int]:
        """Samples taken, ignored or mended, since construction."""
        return self._health.counts(self._timeline, self._imu, self._magnetometer)

    def raised(self, only_active: bool) -> dict[str, float]:
        """The codes of the findings, each with the figure that its text quotes."""
        return self._health.raised(only_active)
