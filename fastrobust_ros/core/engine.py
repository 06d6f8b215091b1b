"""The path of one sample: time step, checks, gyro integration, field, filter, health."""

from math import inf
from typing import Any

from .extended import WINDOW_S, Extended
from .gravity import LEAST_GRAVITY
from .health import PERIOD_SAMPLES, Health
from .inertial import Inertial
from .magnetometer import FROZEN_AFTER_S, STALE_S, Magnetometer
from .maths.quaternion import (
    HALF_TURN,
    ZERO,
    Quat,
    Vec3,
    conjugate,
    dot,
    facing_north,
    from_gravity,
    norm,
    rotate,
)
from .paper import PaperFilter
from .paper_runner import PaperRunner
from .params import Params
from .timeline import STUCK_PROOF, Timeline

ACCEL_RANGE: float = 16.0  # times gravity: a harder knock counts as this much
FIELD_SPACING_NS: int = 16_000_000  # more fields than that cost time and add no accuracy
YOUNG_REPEAT_S: float = 0.105
CLIPPED_SHARE: float = 0.3  # of the squared rate that a saturated gyro shows, it may hide
UNSEEN_RATE: float = 0.5  # rad/s that a sensor may pick up while nobody is looking


class Engine:
    """Works in north-west-up. `extended` runs under either algorithm, since health rests on it."""

    def __init__(self, params: Params) -> None:
        self.timeline: Timeline = Timeline()
        self.inertial: Inertial = Inertial()
        self.magnetometer: Magnetometer = Magnetometer()
        self.health: Health = Health()
        self.held: list[Any] = []  # samples whose stamps may yet prove to be a new start
        self.samples: int = 0
        self.unchecked_s: float = 0.0
        self.adopt(params)
        self.clear()

    def adopt(self, params: Params) -> None:
        self.params: Params = params
        self.is_paper: bool = params.algorithm == "paper"
        self.stateless: bool = params.stateless
        self.as_read: bool = self.is_paper or self.stateless  # no field is thinned out or doubted
        self.magnetometer.spacing_ns = 0 if self.as_read else FIELD_SPACING_NS
        self.timeline.paced = not self.is_paper
        self.use_mag: bool = params.use_mag
        # Without a field, yaw starts at 0 in the user's frame.
        east = 0.5 * HALF_TURN if params.world_frame == "enu" else 0.0
        self.first_yaw: float = params.declination - east
        self.inertial.gyro_scale, self.inertial.accel_scale = params.gyro_scale, params.accel_scale
        self.timeline.constant_dt = params.constant_dt
        self.timeline.restart_s = max(params.time_jump_threshold, STALE_S)

    def configure(self, params: Params) -> None:
        """Change the settings, and keep as much of the state as still holds."""
        old = self.params
        self.adopt(params)
        extended, paper = self.extended, self.runner.paper
        extended.beta = params.beta
        paper.tune(params.beta, params.bias_gain, params.dip)
        if params.algorithm != old.algorithm:
            paper.q, self.runner.headed = extended.q, extended.headed
        if params.gyro_bias != old.gyro_bias:
            paper.bias = extended.strapdown.bias = extended.rest.configured_bias = params.gyro_bias
        if params.constant_dt != old.constant_dt:
            self.timeline.clear()
        if (params.gyro_unit, params.accel_unit) != (old.gyro_unit, old.accel_unit):
            self.clear()
            self.health.clear()

    def clear(self) -> None:
        self.timeline.clear()
        self.inertial.clear()
        self.magnetometer.clear()
        self.started: bool = False
        self.sure_gyro: Vec3 = ZERO  # the last reading whose stamp was believed
        self.field_s: float = -inf  # when the newest field was read
        self._begin((0.0, 0.0, 1.0))

    def forget_field(self) -> None:
        """The magnetometer has a new calibration: find north afresh."""
        self.magnetometer.clear()
        self.extended.forget_field()
        self.health.forget_field()
        self.runner.headed, self.field_s = False, -inf

    def _begin(self, accel: Vec3) -> None:
        params = self.params
        self.extended: Extended = Extended(accel, self.first_yaw, params.gyro_bias, params.beta)
        paper = PaperFilter(params.beta, params.bias_gain, params.dip)
        paper.q, paper.bias = self.extended.q, params.gyro_bias
        self.runner: PaperRunner = PaperRunner(paper)

    def take(self, stamp_ns: int, gyro: Vec3, accel: Vec3, arrival_ns: int) -> None:
        timeline = self.timeline
        self.samples += 1
        if self.samples & (PERIOD_SAMPLES - 1) == 0:
            self.health.check_period(self.unchecked_s)
        dt = timeline.step(stamp_ns, arrival_ns)
        if timeline.doubted > 0 or timeline.rewound:
            queue = (self.magnetometer.read, self.magnetometer.written)
            self.held = [*self.held[-STUCK_PROOF:], (stamp_ns, gyro, accel, arrival_ns, queue)]
        if timeline.rewound:
            self._replay()
        else:
            self._filter(stamp_ns, gyro, accel, dt)

    def _replay(self) -> None:
        """Start again from the first sample of the new pass, so that both passes agree."""
        held = self.held[-self.timeline.proof :]
        queued_ns = self.magnetometer.queued_ns
        self.clear()
        self.magnetometer.read, self.magnetometer.queued_ns = held[0][4][0], queued_ns
        for sample in held:
            self.magnetometer.written = sample[4][1]
            self._filter(sample[0], sample[1], sample[2], self.timeline.step(sample[0], sample[3]))

    def _filter(self, stamp_ns: int, gyro: Vec3, accel: Vec3, dt: float) -> None:
        inertial, timeline = self.inertial, self.timeline
        inertial.take(gyro, accel, self.extended.strapdown.bias, dt)
        if not self.started and inertial.accel_length > LEAST_GRAVITY:
            self._begin(inertial.accel)
            self.started, dt = True, 0.0
        if self.started:
            extended = self.extended
            strapdown = extended.strapdown
            gyro = inertial.gyro
            if timeline.lost_s > 0.0 or inertial.blind_s > 0.0:
                self._admit_blindness(dt)
            elif dt > 1.9 * timeline.period and dt > 1.9 * timeline.pacing.period:
                gyro = extended.gaps.bridge(
                    self.sure_gyro, gyro, dt, timeline.period, extended.kalman
                )
            if timeline.doubted == 0:
                self.sure_gyro = inertial.gyro
            if inertial.clipped_s > 0.0:
                extended.blur(
                    CLIPPED_SHARE * dot(inertial.gyro, inertial.gyro) * inertial.clipped_s * dt
                )
            strapdown.integrate(gyro, inertial.accel, inertial.accel_length > 0.0, dt)
            waiting = self.magnetometer.read < self.magnetometer.written
            mag = self._take_fields(stamp_ns) if waiting else ZERO
            if self.is_paper:
                self.runner.step(inertial.gyro, inertial.accel, mag, self.mag(), dt)
            if strapdown.window.seconds >= WINDOW_S:
                self._close_window(dt)
            extended.follow(dt)
        # Where there is no time step at all, health must still move on.
        self.unchecked_s += 0.01 if dt == 0.0 and timeline.missing else dt
        if self.unchecked_s >= WINDOW_S:
            self.health.check_stream(timeline, inertial, self.valid(), self.unchecked_s)
            if self.use_mag:
                self.health.check_magnetometer(self.magnetometer, self.unchecked_s)
            self.unchecked_s = 0.0

    def _admit_blindness(self, dt: float) -> None:
        """Some motion has gone unseen: samples are missing, or the gyro's are bad."""
        if self.timeline.lost_s > 0.0 and self.timeline.doubted == 0:
            self.extended.skip(self._gap_variance())
            self.runner.skip(self._gap_variance())
            self.field_s = -inf
        else:
            blind_s = min(max(self.inertial.blind_s, dt), 1.0)
            rate = 0.2 * UNSEEN_RATE + min(blind_s, 0.5) * norm(self.extended.strapdown.rate)
            self.extended.blur(rate * rate * blind_s * dt)

    def _gap_variance(self) -> float:
        rate = UNSEEN_RATE + norm(self.extended.strapdown.rate)
        return min(rate * self.timeline.lost_s, HALF_TURN) ** 2

    def _take_fields(self, stamp_ns: int) -> Vec3:
        """Use each magnetometer sample that is due. Returns one of this very instant, or zero."""
        source, extended = self.magnetometer, self.extended
        strapdown = extended.strapdown
        fresh = ZERO
        eager = self.as_read or not extended.headed
        while source.read < source.written and source.pop(stamp_ns, self.timeline.in_step, eager):
            then = strapdown.recall(source.age_s + extended.lag_s)
            field = rotate(then, source.mag)
            news = source.is_news(field, strapdown.clock_s)
            if news and (self.as_read or not source.is_spike(field)):
                extended.take_field(source.mag, field, then)
            # Algorithm 1 takes repeats as they come if they are young, or if the turn may be bias.
            now_s = strapdown.clock_s
            if news or now_s - source.anchor_s < YOUNG_REPEAT_S or now_s < FROZEN_AFTER_S:
                self.field_s = now_s - source.age_s
                fresh = source.mag if source.age_s == 0.0 else ZERO
        return fresh

    def _close_window(self, dt: float) -> None:
        extended = self.extended
        window = extended.strapdown.window
        extended.correct()
        rest = extended.rest
        self.magnetometer.review(window.seconds * rest.turning, rest.at_rest, rest.relearned)
        self.inertial.accel_limit = ACCEL_RANGE * max(extended.gravity.watch.strength, 10.0)
        self.health.check_window(extended)
        if self.is_paper and window.accel_seconds > 0.0:
            back = conjugate(extended.strapdown.q)
            field = self.mag()
            square = window.accel_square * window.accel_seconds
            calm = square < 1.01 * dot(window.force, window.force)
            if self.runner.review(rotate(back, window.force), field, calm, window.seconds, dt):
                self.runner.paper.bias = self.params.gyro_bias
        window.clear()

    def mag(self) -> Vec3:
        """The newest field, turned by the gyro for its age. Zero if it is stale."""
        strapdown = self.extended.strapdown
        if strapdown.clock_s - self.field_s > STALE_S:
            return ZERO
        return rotate(conjugate(strapdown.q), self.extended.field)

    def valid(self) -> bool:
        return self.started and self.extended.gravity.present()

    def orientation(self) -> Quat:
        return self.runner.paper.q if self.is_paper else self.extended.q

    def raw_orientation(self) -> Quat:
        """What the newest accelerometer and magnetometer samples say by themselves."""
        if self.inertial.accel_length == 0.0:
            return self.orientation()
        level, mag = from_gravity(self.inertial.accel, self.first_yaw), self.mag()
        return facing_north(level, mag) if dot(mag, mag) > 0.0 else level

    def gyro_bias(self) -> Vec3:
        return self.runner.paper.bias if self.is_paper else self.extended.strapdown.bias

    def recovering(self) -> bool:
        return self.runner.restarted if self.is_paper else self.extended.recovering_s > 0.0

    def variance(self) -> Vec3:
        if not self.valid():
            return (inf, inf, inf)
        variance = self.runner.variance if self.is_paper else self.extended.variance
        if self.timeline.lost_s > 0.0 and self.timeline.doubted > 0:
            gap = self._gap_variance()
            return (variance[0] + gap, variance[1] + gap, variance[2] + gap)
        return variance
