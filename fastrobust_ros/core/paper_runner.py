"""What Algorithm 1 needs on a robot: a held field, a variance, and a way back from being lost."""

from math import inf, sqrt

from .extended.strapdown import Strapdown
from .input.magnetometer import FROZEN_AFTER_S, Magnetometer
from .input.stream import STALE_S
from .maths.quaternion import (
    UNIFORM_VARIANCE,
    ZERO,
    Quat,
    Vec3,
    conjugate,
    dot,
    facing_north,
    from_rotation_vector,
    levelling,
    multiply,
    norm,
    rotate,
    to_rotation_vector,
)
from .paper import PaperFilter
from .params import Params

YOUNG_REPEAT_S: float = 0.105  # the period of a 10 Hz magnetometer
START_VARIANCE: float = 0.1  # rad², from one sample
TILT_FLOOR: float = 0.01  # rad, from an accelerometer's offset
HEADING_FLOOR: float = 0.045  # rad, from a room's field
FREE_DRIFT: float = 0.01  # rad/s, of the heading without a field
MISMATCH_MEMORY_S: float = 2.0

# At β = 0.1 rad/s, Algorithm 1 alone needs half a minute to undo half a turn. So it restarts
FAR_OFF: float = 0.5  # after a mismatch of this many rad,
NEAR_ENOUGH: float = 0.04  # which has not fallen to this,
RESTART_AFTER_S: float = 11.0  # for longer than a passing disturbance lasts,
RESTART_AFTER_GAP_S: float = 2.0
STEADY_MISMATCH: float = 0.2  # while it changes by fewer rad than this in a window,
STEADY_FORCE: float = 0.1  # and the acceleration by less than this share.


class PaperRunner:
    def __init__(self, q: Quat, gyro_bias: Vec3, params: Params) -> None:
        self.filter: PaperFilter = PaperFilter(params.beta, params.bias_gain, params.dip)
        self.set_gyro_bias(gyro_bias)
        self.take_over(q, False)
        self.field: Vec3 = ZERO  # the newest, in the gyro frame, and when it was read
        self.field_s: float = -inf
        self.fresh_mag: Vec3 = ZERO  # a reading of this very instant
        self.variance: Vec3 = (START_VARIANCE, START_VARIANCE, START_VARIANCE)
        self.tilt_square: float = 0.0
        self.heading_square: float = 0.0
        self.drift: float = 0.0
        self.mismatch: float = 0.0  # negative after a gap
        self.lost_s: float = 0.0
        self.restarted: bool = False

    def tune(self, params: Params) -> None:
        self.filter.tune(params.beta, params.bias_gain, params.dip)

    def set_gyro_bias(self, bias: Vec3) -> None:
        self.start_bias: Vec3 = bias
        self.filter.place(self.filter.q, bias)

    def take_over(self, q: Quat, has_north: bool) -> None:
        self.filter.place(q, self.filter.bias)
        self.has_north: bool = has_north

    def forget_field(self) -> None:
        self.has_north, self.field_s = False, -inf

    def add_field(self, source: Magnetometer, news: bool, field: Vec3, clock_s: float) -> None:
        """Repeats are taken as they come if they are young, or if the turn may yet be bias."""
        if news or clock_s - source.anchor_s < YOUNG_REPEAT_S or clock_s < FROZEN_AFTER_S:
            self.field, self.field_s = field, clock_s - source.stream.age_s
            self.fresh_mag = source.stream.vector if source.stream.age_s == 0.0 else ZERO

    def held_field(self, strapdown: Strapdown) -> Vec3:
        """The newest field, turned by the gyro for its age. Zero if it is stale."""
        if strapdown.clock_s - self.field_s > STALE_S:
            return ZERO
        return rotate(conjugate(strapdown.q), self.field)

    def skip(self, variance: float) -> None:
        """Samples are missing, during which the sensor may have turned by this much."""
        self.tilt_square += variance
        self.heading_square += variance
        self.drift += sqrt(variance)
        self.lost_s, self.mismatch = RESTART_AFTER_S - RESTART_AFTER_GAP_S, -1.0
        self.field_s = -inf
        self._set_variance(self.variance[0] + variance, self.variance[2] + variance)

    def step(self, gyro: Vec3, accel: Vec3, strapdown: Strapdown, dt: float) -> None:
        mag = self.fresh_mag
        if dot(mag, mag) == 0.0:
            mag = self.held_field(strapdown)
        self.restarted, self.fresh_mag = False, ZERO
        self.filter.step(gyro, accel, mag, dt)
        if not self.has_north and dot(mag, mag) > 0.0:
            self.restarted = True
            self.take_over(facing_north(self.filter.q, mag), True)
            if dt == 0.0 and dot(accel, accel) > 0.0:
                self.filter.start(accel, mag)

    def review(self, strapdown: Strapdown, dt: float) -> None:
        """Compare with a window's gravity and field."""
        paper, window, field = self.filter, strapdown.window, self.held_field(strapdown)
        up = rotate(multiply(paper.q, conjugate(strapdown.q)), window.force)
        q = multiply(from_rotation_vector(levelling(up)), paper.q)
        has_field = dot(field, field) > 0.0
        if has_field:
            q = facing_north(q, field)
        x, y, z = to_rotation_vector(multiply(q, conjugate(paper.q)))

        share = min(window.seconds / MISMATCH_MEMORY_S, 1.0)
        self.tilt_square += share * (0.5 * (x * x + y * y) - self.tilt_square)
        self.heading_square += share * (z * z - self.heading_square)
        self.drift = 0.0 if has_field else self.drift + FREE_DRIFT * window.seconds
        chatter = (paper.beta * dt) ** 2
        heading = HEADING_FLOOR**2 + chatter + self.heading_square + self.drift**2
        self._set_variance(TILT_FLOOR**2 + chatter + self.tilt_square, heading)
        steady = window.vibration() * window.accel_seconds < STEADY_FORCE * norm(window.force)
        if self._is_lost(norm((x, y, z)), steady, window.seconds) and paper.beta > 0.0:
            paper.place(q, self.start_bias)
            self.lost_s, self.restarted = 0.0, True

    def _set_variance(self, tilt: float, heading: float) -> None:
        tilt = min(tilt, UNIFORM_VARIANCE)
        self.variance = (tilt, tilt, min(heading, UNIFORM_VARIANCE))

    def _is_lost(self, mismatch: float, steady: bool, seconds: float) -> bool:
        steady = steady and (self.mismatch < 0.0 or abs(mismatch - self.mismatch) < STEADY_MISMATCH)
        self.mismatch = mismatch
        if mismatch > (NEAR_ENOUGH if self.lost_s > 0.0 and steady else FAR_OFF):
            self.lost_s = self.lost_s + seconds if steady else seconds
        else:
            self.lost_s = 0.0
        return self.lost_s > RESTART_AFTER_S
