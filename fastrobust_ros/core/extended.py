"""The extended filter: the paper's rule that no correction is faster than β, on better inputs.

`correct` runs the stages on each window and finds the turn from the gyro frame to the world.
`follow` moves the published estimate towards it, sample by sample, at no more than β.
"""

from math import atan2

from .drift import Drift
from .gaps import Gaps
from .gravity import Gravity
from .hard_iron import HardIron
from .heading import Heading
from .kalman import ACCEL_LAG, BIAS, HEADING, LAG, SCALE, SKEW, TILT, VELOCITY, Kalman
from .lost import BEYOND_VEHICLES
from .maths.quaternion import (
    GRAVITY,
    HALF_TURN,
    IDENTITY,
    ZERO,
    Quat,
    Vec3,
    about_z,
    conjugate,
    dot,
    facing_north,
    from_gravity,
    from_rotation_vector,
    minus,
    multiply,
    norm,
    normalised,
    plus,
    rotate,
    scaled,
    to_rotation_vector,
)
from .rest import LARGEST_BIAS, Rest
from .strapdown import Strapdown, Window

WINDOW_S: float = 0.1975  # just short of 0.2 s, so that rounding never decides at common rates

# A consumer-grade MEMS gyro.
GYRO_NOISE: float = 2e-4  # rad/√s
TURN_NOISE: float = 2e-4  # the same, for each rad/s
JITTER_SHARE: float = 0.33
START_BIAS: float = 0.05  # rad/s
LOST_BIAS: float = 0.015
START_SCALE: float = 0.003
START_SKEW: float = 0.001
SCALE_DRIFT: float = 1e-5  # 1/√s
START_LAG_S: float = 0.02
START_ACCEL_LAG_S: float = 0.004
LONGEST_LAG_S: float = 0.15

# Errors that no stage can see, and that the published variance must still hold.
ACCEL_OFFSET: float = 0.0045  # rad
STAMP_ERROR_S: float = 0.002

RECOVERY_S: float = 2.0
LONGEST_BACKLOG: float = 0.3  # rad: further behind than this, the estimate is lost


class Extended:
    """`q` turns the sensor frame into north-west-up."""

    def __init__(self, accel: Vec3, yaw: float, bias: Vec3, beta: float) -> None:
        self.beta: float = beta
        self.strapdown: Strapdown = Strapdown(bias)
        self.kalman: Kalman = Kalman()
        self.rest: Rest = Rest(bias)
        self.gravity: Gravity = Gravity(norm(accel))
        self.heading: Heading = Heading()
        self.iron: HardIron = HardIron()
        self.drift: Drift = Drift()
        self.gaps: Gaps = Gaps()
        self.q: Quat = from_gravity(accel, yaw)
        self.best: Quat = self.q  # from the gyro frame to the world
        self.shown: Quat = self.q  # the same, as far as β has allowed
        self.backlog: Vec3 = ZERO
        self.backlog_angle: float = 0.0
        self.lag_s: float = 0.0
        self.field: Vec3 = ZERO  # the newest one as it was read, in the gyro frame,
        self.field_q: Quat = IDENTITY  # and where the sensor was
        self.headed: bool = False
        self.recovering_s: float = RECOVERY_S
        self.heading_variance: float = 0.0
        self.drift_variance: float = 0.0
        self.variance: Vec3 = (0.1, 0.1, 0.1)
        self.kalman.widen(BIAS, 3, START_BIAS * START_BIAS)
        self.kalman.widen(SCALE, 3, START_SCALE * START_SCALE)
        self.kalman.widen(SKEW, 3, START_SKEW * START_SKEW)
        self.kalman.widen(LAG, 1, START_LAG_S * START_LAG_S)
        self.kalman.widen(ACCEL_LAG, 1, START_ACCEL_LAG_S * START_ACCEL_LAG_S)

    def take_field(self, mag: Vec3, field: Vec3, q: Quat) -> None:
        """Take a magnetometer sample, which `q` turns into `field` in the gyro frame."""
        self.field, self.field_q = field, q
        if self.iron.present:
            mag = minus(mag, self.iron.offset)
            field = rotate(q, mag)
        self.strapdown.add_field(mag, field)
        if not self.headed:
            self._face_north(field)

    def _face_north(self, field: Vec3) -> None:
        """Take the heading from the first field, given in the gyro frame."""
        x, y, z = rotate(self.best, field)
        if x * x + y * y > 1e-4 * z * z:
            self.headed = True
            self.kalman.turn(TILT, -atan2(y, x))
            self.kalman.turn(VELOCITY, -atan2(y, x))
            self.best = facing_north(self.best, field)
            self.shown = facing_north(self.shown, field)
            self.backlog_angle = 0.0
            self.recovering_s = RECOVERY_S

    def skip(self, variance: float) -> None:
        """Samples are missing, during which the sensor may have turned by this much."""
        self.gaps.skip(variance)
        self.variance = plus(self.variance, (variance, variance, variance))
        self.strapdown.window.clear()
        self.iron.begin()

    def blur(self, variance: float) -> None:
        """The gyro's rate is a guess, which may have turned the estimate by this much."""
        self.kalman.widen(TILT, 3, variance)

    def forget_field(self) -> None:
        self.strapdown.window.clear_fields()
        self.heading, self.iron, self.headed = Heading(), HardIron(), False

    def follow(self, dt: float) -> None:
        if self.backlog_angle > 0.0:
            self.backlog_angle = max(self.backlog_angle - self.beta * dt, 0.0)
            behind = from_rotation_vector(scaled(self.backlog, -self.backlog_angle))
            self.shown = multiply(behind, self.best)
        self.q = multiply(self.shown, self.strapdown.q)

    def correct(self) -> None:
        window, kalman = self.strapdown.window, self.kalman
        self.recovering_s = max(self.recovering_s - window.seconds, 0.0)
        self._predict(window)
        trusted = self.heading.trust > 0.5
        if self.gaps.review(window, self.best, trusted, self.gravity, kalman):
            self.recovering_s = RECOVERY_S
        self.rest.update(window, self.strapdown.bias, trusted, kalman)
        if window.accel_seconds > 0.0:
            self._correct_tilt(window)
        self._mend()
        if window.fields > 0:
            self._correct_heading(window)
            self._mend()
        self._publish(window)

    def _predict(self, window: Window) -> None:
        kalman, seconds = self.kalman, window.seconds
        x, y, z = scaled(window.turn, 1.0 / seconds)
        along_x = rotate(self.best, window.carried((-1.0, 0.0, 0.0)))
        along_y = rotate(self.best, window.carried((0.0, -1.0, 0.0)))
        along_z = rotate(self.best, window.carried((0.0, 0.0, -1.0)))
        kalman.spoil(BIAS, along_x)
        kalman.spoil(BIAS + 1, along_y)
        kalman.spoil(BIAS + 2, along_z)
        moving = not self.rest.at_rest or x * x + y * y + z * z > 1e-4
        if moving:
            kalman.spoil(SCALE, scaled(along_x, x))
            kalman.spoil(SCALE + 1, scaled(along_y, y))
            kalman.spoil(SCALE + 2, scaled(along_z, z))
            kalman.spoil(SKEW, plus(scaled(along_y, z), scaled(along_z, y)))
            kalman.spoil(SKEW + 1, plus(scaled(along_z, x), scaled(along_x, z)))
            kalman.spoil(SKEW + 2, plus(scaled(along_x, y), scaled(along_y, x)))
            kalman.widen(SCALE, 3, SCALE_DRIFT * SCALE_DRIFT * seconds)
        kalman.mirror()
        if kalman.variance(ACCEL_LAG) > 1e-12:
            # An accelerometer that lags sees gravity tipped against the turn.
            back = plus(plus(scaled(along_x, x), scaled(along_y, y)), scaled(along_z, z))
            kalman.mix(VELOCITY, ACCEL_LAG, GRAVITY * back[1])
            kalman.mix(VELOCITY + 1, ACCEL_LAG, -GRAVITY * back[0])
        noise = GYRO_NOISE * GYRO_NOISE * seconds + TURN_NOISE * TURN_NOISE * window.rate_square
        kalman.widen(TILT, 3, noise + JITTER_SHARE * max(window.jitter, 0.0))
        self.drift.predict(seconds, moving, kalman)
        self.heading.predict(seconds, x * x + y * y + z * z, kalman)
        self._mend()

    def _correct_tilt(self, window: Window) -> None:
        force = scaled(rotate(self.best, window.force), 1.0 / window.accel_seconds)
        turn = self.gravity.update(window, force, self._up(), self.rest, self.kalman)
        if dot(turn, turn) == 0.0:
            return
        self.best = multiply(from_rotation_vector(turn), self.best)
        self.recovering_s = RECOVERY_S
        if self.strapdown.clock_s > window.seconds:
            # Whatever tipped the estimate over may have spoiled heading, field and bias too.
            self.kalman.widen(HEADING, 1, 4.0 * dot(turn, turn))
            self.heading.credit_s = min(self.heading.credit_s, 1.0)
            if norm(turn) > BEYOND_VEHICLES:
                self.heading.on_trial = True
                self._doubt_bias()

    def _doubt_bias(self) -> None:
        """Go back to the bias of the last rest, which may have been no more than a stuck sensor."""
        learned = norm(minus(self.rest.last_bias, self.rest.configured_bias))
        spread = max(LOST_BIAS, 0.5 * learned) if self.rest.ever else START_BIAS
        self.strapdown.bias = self.rest.last_bias if self.rest.ever else self.rest.configured_bias
        self.kalman.forget(BIAS, 3, spread * spread)
        self.rest.gate = max(self.rest.gate, 3.0 * spread)

    def _correct_heading(self, window: Window) -> None:
        field = scaled(rotate(self.best, window.field), 1.0 / window.fields)
        rate = scaled(rotate(self.best, window.field_rate), 1.0 / window.fields)
        self.heading.rest_s = self.rest.seconds if self.rest.at_rest else 0.0
        self.heading.update(field, rate, self._up(), self.kalman)
        if self.heading.adopted:
            self.recovering_s = RECOVERY_S
        strength = norm((self.heading.level, 0.0, self.heading.upward))
        self.heading.on_trial = self.iron.add(self.field, self.field_q, strength)

    def _up(self) -> Vec3:
        return rotate(conjugate(multiply(self.best, self.strapdown.q)), (0.0, 0.0, 1.0))

    def _mend(self) -> None:
        """Move the errors that have been found out of the Kalman filter, into the estimate."""
        kalman = self.kalman
        x, y, z = kalman.take(TILT)
        tilt = from_rotation_vector((x, y, 0.0))
        self.best = normalised(multiply(about_z(z), multiply(tilt, self.best)))
        if 0.01 < abs(z) < 1.5 * HALF_TURN:
            kalman.turn(TILT, z)
            kalman.turn(VELOCITY, z)
        correction = kalman.take(BIAS)
        self.drift.add(correction, kalman)
        self.strapdown.bias = plus(self.strapdown.bias, correction)
        if norm(minus(self.strapdown.bias, self.rest.configured_bias)) > 1.1 * LARGEST_BIAS:
            self._doubt_bias()
        self.lag_s = min(max(self.lag_s + kalman.x[LAG], -LONGEST_LAG_S), LONGEST_LAG_S)
        kalman.x[LAG] = 0.0

    def _publish(self, window: Window) -> None:
        kalman = self.kalman
        tilt = 0.5 * (kalman.variance(TILT) + kalman.variance(TILT + 1))
        behind = to_rotation_vector(multiply(self.best, conjugate(self.shown)))
        x, y, z = behind
        self.backlog_angle = norm(behind)
        if self.backlog_angle > LONGEST_BACKLOG or (self.recovering_s > 0.0 and tilt > 0.0025):
            self.recovering_s = RECOVERY_S
        if self.recovering_s > 0.0 and self.beta > 0.0:
            self.shown, self.backlog_angle = self.best, 0.0
            x = y = z = 0.0
        elif self.backlog_angle > 0.0:
            self.backlog = scaled(behind, 1.0 / self.backlog_angle)

        # Without the field, motion only ever adds to what is unknown of the heading.
        heading = kalman.variance(HEADING)
        drifting = self.heading.trust == 0.0 and not self.rest.at_rest
        grown = self.drift_variance + max(heading - self.heading_variance, 0.0)
        self.heading_variance, self.drift_variance = heading, grown if drifting else heading

        timing = STAMP_ERROR_S * STAMP_ERROR_S * window.rate_square / window.seconds / 3.0
        shared = timing + ACCEL_OFFSET * ACCEL_OFFSET + self.gravity.doubt**2
        tilt += shared + x * x + y * y
        self.variance = (tilt, tilt, self.drift_variance + shared + z * z)
