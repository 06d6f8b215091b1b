"""The path of a sample: input, the two filters, the smoother, health."""

from math import inf
from typing import Any

from .extended.filter import WINDOW_S, ExtendedFilter
from .extended.gaps import gap_variance
from .extended.gravity import LEAST_GRAVITY
from .extended.modes import TRACKING
from .extended.state import HEADING
from .health.monitor import Health
from .input.inertial import Inertial
from .input.magnetometer import Magnetometer
from .input.odometry import Odometer
from .input.timeline import STUCK_PROOF, Timeline
from .input.values import as_vector
from .maths.quaternion import (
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
from .smoothing.smoother import Smoother
from .world import World


class Tracker:
    """`extended` runs under either algorithm, since health rests on it."""

    def __init__(self, params: Params) -> None:
        self.timeline: Timeline = Timeline()
        self.imu: Inertial = Inertial()
        self.magnetometer: Magnetometer = Magnetometer()
        self.odometer: Odometer = Odometer()
        self.health: Health = Health()
        self.smoother: Smoother = Smoother()
        self.world: World = World(params)
        self._q_imu_mag: Quat = IDENTITY
        self._q_vehicle_imu: Quat = IDENTITY  # as `set_mounting` has it
        self._has_mounting: bool = False
        self._started: bool = False
        self._held: list[Any] = []  # samples whose stamps may yet prove to be a new start
        self._adopt(params)
        self._clear()

    def add_field(self, stamp_ns: int, field: Vec3) -> None:
        if self._use_mag:
            self.magnetometer.push(stamp_ns, field, not self._as_read)

    def take(self, stamp_ns: int, gyro: Vec3, accel: Vec3, arrival_ns: int) -> None:
        timeline, fields = self.timeline, self.magnetometer.stream
        dt = timeline.step(stamp_ns, arrival_ns)
        if self.smoother.active:
            self.smoother.count(timeline, self.extended)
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
        if self.health.is_due(dt, timeline):
            self.health.check_streams(timeline, self.imu, self.magnetometer, self.valid())
            self.health.check_odometry(self.odometer, self.extended)

    def _filter(self, stamp_ns: int, gyro: Vec3, accel: Vec3, dt: float) -> None:
        imu, timeline = self.imu, self.timeline
        imu.take(gyro, accel, self.extended.gyro_bias, dt)
        if not self._started:
            if imu.accel_length <= LEAST_GRAVITY:
                return
            self._begin(self.smoother.first_accel(imu.accel))
            if self.smoother.active:
                self.smoother.begin(self.extended)
            self._started, dt = True, 0.0
        extended, paper, fields = self.extended, self._paper, self.magnetometer.stream
        smoother = self.smoother
        if timeline.skipped:
            paper.skip(gap_variance(extended.strapdown.rate, timeline.lost_s))
        extended.propagate(imu, timeline, dt)
        if smoother.active:
            smoother.add_noise(dt, extended.gaps.variance, timeline.lost_s)
        if fields.read < fields.written:
            self._take_fields(stamp_ns)
        if self.odometer.stream.read < self.odometer.stream.written:
            self.odometer.take(stamp_ns, timeline.in_step, extended.strapdown.clock_s)
        if self._is_paper:
            paper.step(imu.gyro, imu.accel, extended.strapdown, dt)
        if extended.strapdown.window.seconds >= WINDOW_S:
            self._close_window(dt)
        extended.follow(dt)
        if smoother.playing:
            smoother.publish(extended.strapdown.q)

    def _take_fields(self, stamp_ns: int) -> None:
        """Use each magnetometer sample that is due."""
        source, fields, extended = self.magnetometer, self.magnetometer.stream, self.extended
        strapdown, eager = extended.strapdown, self._as_read or not extended.has_north
        while fields.read < fields.written and fields.pop(stamp_ns, self.timeline.in_step, eager):
            then = strapdown.recall(fields.age_s + extended.mag_lag_s)
            field = rotate(then, fields.vector)
            news = source.is_news(field, strapdown.clock_s)
            if news and (self._as_read or not source.is_spike(field)):
                extended.add_field(fields.vector, field, then)
            self._paper.add_field(source, news, extended.field, strapdown.clock_s)

    def _close_window(self, dt: float) -> None:
        extended, rest = self.extended, self.extended.rest
        window = extended.strapdown.window
        extended.correct(self.odometer)
        self.odometer.close_window()
        self.magnetometer.review(window.seconds * rest.turning, rest.at_rest, rest.relearned)
        self.imu.set_gravity(extended.gravity.magnitude())
        self.health.check_window(extended)
        if self._is_paper and window.accel_seconds > 0.0:
            self._paper.review(extended.strapdown, dt)
        if self.smoother.active:
            self.smoother.end_window(extended)
        window.clear()

    def configure(self, params: Params) -> None:
        old = self.params
        self._adopt(params)
        self.extended.set_beta(params.beta)
        self._paper.tune(params)
        if params.algorithm != old.algorithm:
            self._paper.take_over(self.extended.q, self.extended.has_north)
        if params.gyro_bias != old.gyro_bias:
            self.extended.set_gyro_bias(self._start_bias)
            self._paper.set_gyro_bias(self._start_bias)
        if params.motion != old.motion or params.imu_rpy != old.imu_rpy:
            self._place()
        if params.constant_dt != old.constant_dt:
            self.timeline.clear()
        if params.imu_settings != old.imu_settings:
            self._clear()
            self.health.clear()
        if params.magnetometer_settings != old.magnetometer_settings:
            self._forget_field()

    def set_mag_rotation(self, q: Quat) -> None:
        self._q_imu_mag = q
        self._adopt(self.params)
        self._forget_field()

    def set_mounting(self, q: Quat) -> None:
        turned = norm(to_rotation_vector(multiply(q, conjugate(self._q_vehicle_imu)))) > 1e-9
        is_new, self._q_vehicle_imu, self._has_mounting = turned or not self._has_mounting, q, True
        if is_new and self.params.imu_rpy is None:
            self._place()

    def set_yaw_frame(self, q: Quat) -> None:
        before = self.world.levelled(self._first_accel)
        self.world.set_body(q)
        turn = multiply(self.world.levelled(self._first_accel), conjugate(before))
        extended = self.extended
        if not extended.has_north:
            extended.set_heading(extended.state.kalman.x[HEADING] + to_rotation_vector(turn)[2])
            self._paper.take_over(multiply(turn, self._paper.filter.q), False)

    def reset(self) -> None:
        self.world.reset(self.params)
        self._clear()
        self.health.clear()

    def _adopt(self, params: Params) -> None:
        self.params: Params = params
        self._is_paper: bool = params.algorithm == "paper"
        self._stateless: bool = params.stateless
        self._as_read: bool = self._is_paper or self._stateless  # no field is thinned or doubted
        self._use_mag: bool = params.use_mag
        self._start_bias: Vec3 = as_vector(params.gyro_transform @ params.gyro_bias)
        self.world.configure(params)
        self.health.configure(params.use_mag)
        self.timeline.configure(params.constant_dt, params.time_jump_threshold, not self._is_paper)
        gyro, accel = self.imu.gyro_calibration, self.imu.accel_calibration
        gyro.configure(params.gyro_scale, ZERO, params.gyro_transform, IDENTITY)
        accel.configure(params.accel_scale, params.accel_bias, params.accel_transform, IDENTITY)
        mag = self.magnetometer.calibration
        mag.configure(1.0, params.mag_bias, params.mag_transform, self._q_imu_mag)

    def _clear(self) -> None:
        self.timeline.clear()
        self.imu.clear()
        self.magnetometer.clear()
        self.odometer.clear()
        self._started = False
        self._begin(UP)

    def _begin(self, accel: Vec3) -> None:
        q, bias = self.world.levelled(accel), self._start_bias
        self._first_accel: Vec3 = accel
        self.extended: ExtendedFilter = ExtendedFilter(q, norm(accel), bias, self.params.beta)
        self._paper: PaperRunner = PaperRunner(q, bias, self.params)
        self._place()

    def _place(self) -> None:
        """Put the IMU on its vehicle."""
        rpy = self.params.imu_rpy
        q = self._q_vehicle_imu if rpy is None else from_roll_pitch_yaw(as_vector(rpy))
        self.extended.set_vehicle(self.params.motion, q, self._has_mounting or rpy is not None)

    def _forget_field(self) -> None:
        """The magnetometer has a new calibration: find north afresh."""
        self.magnetometer.clear()
        self.extended.forget_field()
        self._paper.forget_field()
        self.health.forget_field()

    def output(self) -> Quat:
        return multiply(self.world.q, self.unfiltered() if self._stateless else self.filtered())

    def filtered(self) -> Quat:
        if self.smoother.playing:
            return self.smoother.q
        return self._paper.filter.q if self._is_paper else self.extended.q

    def unfiltered(self) -> Quat:
        if self.imu.accel_length == 0.0:
            return self.filtered()
        level = self.world.levelled(self.imu.accel)
        mag = self._paper.held_field(self.extended.strapdown)
        return facing_north(level, mag) if dot(mag, mag) > 0.0 else level

    def valid(self) -> bool:
        return self._started and self.extended.gravity.blocks.magnitude > LEAST_GRAVITY

    def gyro_bias(self) -> Vec3:
        if self.smoother.playing:
            return self.smoother.gyro_bias
        return self._paper.filter.bias if self._is_paper else self.extended.gyro_bias

    def recovering(self) -> bool:
        return self._paper.restarted if self._is_paper else self.extended.modes.mode != TRACKING

    def variance(self) -> Vec3:
        if not self.valid():
            return (inf, inf, inf)
        if self.smoother.playing:
            return self.smoother.variance
        variance = self._paper.variance if self._is_paper else self.extended.output.variance
        if self.timeline.lost_s == 0.0 or self.timeline.skipped:
            return variance
        gap = gap_variance(self.extended.strapdown.rate, self.timeline.lost_s)  # not yet proven
        tilt = min(variance[0] + gap, UNIFORM_VARIANCE)
        return (tilt, tilt, min(variance[2] + gap, UNIFORM_VARIANCE))
