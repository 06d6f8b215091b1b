"""Rest and gyro bias.

A steady gyro means rest or a steady turn. Gravity tells them apart about the level axes, and a
trusted field about the vertical. Without one, only a rate that the bias could have drifted to
counts as rest.
"""

from math import atan2, sqrt

from .kalman import BIAS, HEADING, Kalman
from .maths.quaternion import ZERO, Vec3, blend, cross, dot, minus, norm, plus, scaled, unit
from .strapdown import Window

LARGEST_BIAS: float = 0.2  # rad/s from the configured one
REST_S: float = 1.5
STEADY_RATE: float = 0.004  # rad/s between windows, beyond what noise explains
STEADY_TILT: float = 0.01  # rad
SHAKE_RATE: float = 0.05  # rad/s within a window; more is a vehicle on its way
SHAKE_ACCEL: float = 0.025  # of gravity
BIAS_SLACK: float = 0.003  # rad/s that the gate adds to 4σ
FIELD_SLACK: float = 0.04  # rad that a still field may seem to turn
SLOWEST_TURN: float = 0.005  # rad/s
PROBATION_S: float = 10.0  # for this long, the field can still show a rest to be a turn
SECOND_THOUGHTS_S: float = 120.0
CHUNK_S: float = 0.55  # samples wait this long, so that the onset of a motion is never bias
REST_NOISE: float = 5e-4  # rad/√s: tremor and flicker noise
FREE_HEADING: float = 0.2  # rad: a heading less sure than this is left to the field alone


class Rest:
    def __init__(self, configured_bias: Vec3) -> None:
        self.configured_bias: Vec3 = configured_bias
        self.at_rest: bool = False
        self.ever: bool = False
        self.last_bias: Vec3 = configured_bias  # the mean reading of the last rest
        self.recent: float = LARGEST_BIAS  # the reading's size over the last second, and its least
        self.quietest: float = LARGEST_BIAS
        self.turning: bool = False  # whether the bias is as learned or as configured
        self.relearned: bool = False  # this window has moved the bias a long way
        self.noise: float = 0.0  # the variance of a window's mean rate
        self.begin(ZERO, ZERO, configured_bias, 0.0)

    def begin(self, gyro: Vec3, up: Vec3, bias: Vec3, gate: float) -> None:
        """Start a new stretch of steady readings."""
        self.seconds: float = 0.0
        self.gyro: Vec3 = gyro
        self.up: Vec3 = up
        self.first_up: Vec3 = up
        self.bias_before: Vec3 = bias
        self.gate: float = gate
        self.mag: Vec3 = ZERO
        self.field_turn: float = 0.0
        self.field_s: float = 0.0
        self.field_step: float = 0.0
        self.field_step_s: float = 0.0
        self.mag_at_s: float = 0.0
        self.proven: bool = False
        self.chunk: Vec3 = ZERO
        self.chunk_s: float = 0.0
        self.waiting: Vec3 = ZERO
        self.waiting_s: float = 0.0
        self.at_rest = False

    def update(self, window: Window, bias: Vec3, field_trusted: bool, kalman: Kalman) -> None:
        self.relearned = False
        seconds, first = window.seconds, dot(self.up, self.up) == 0.0
        gyro = plus(scaled(window.turn, 1.0 / seconds), bias)
        up = unit(window.accel)
        offset = norm(minus(gyro, self.configured_bias))
        self.recent += 0.3 * (min(offset, LARGEST_BIAS) - self.recent)
        self.quietest = min(self.quietest, self.recent)
        self.turning = min(offset, norm(minus(gyro, bias))) > SLOWEST_TURN and not self.at_rest
        if not self._goes_on(window, gyro, up) or first:
            self.begin(gyro, up, bias, 4.0 * sqrt(max(kalman.variance_along(BIAS, up), 0.0)))
            return
        self.seconds += seconds
        self.gyro = blend(self.gyro, gyro, seconds / min(self.seconds + seconds, PROBATION_S))
        if window.fields > 0:
            self._follow_field(window.mag, field_trusted)

        was_at_rest = self.at_rest
        self.at_rest = self.seconds >= REST_S and self._is_rest()
        surprise = norm(minus(self.gyro, bias))
        if self.at_rest and not was_at_rest and surprise > BIAS_SLACK:
            self.relearned = True
            if surprise > self.gate + BIAS_SLACK:
                kalman.forget(BIAS, 3, surprise * surprise)
                kalman.widen(HEADING, 1, (surprise * self.field_s) ** 2)
        elif was_at_rest and not self.at_rest:
            mistake = dot(minus(self.bias_before, bias), up)
            kalman.widen(BIAS, 3, mistake * mistake + (self.field_turn / self.seconds) ** 2)
            kalman.widen(HEADING, 1, self.field_turn * self.field_turn)
        self.chunk = plus(self.chunk, scaled(gyro, seconds))
        self.chunk_s += seconds
        if self.chunk_s >= CHUNK_S or (self.at_rest and not self.ever):
            self._learn(bias, seconds, kalman)
        if self.at_rest:
            self.ever, self.last_bias = True, self.gyro

    def _goes_on(self, window: Window, gyro: Vec3, up: Vec3) -> bool:
        seconds = window.seconds
        shake = window.rate_square / seconds - dot(window.turn, window.turn) / (seconds * seconds)
        square = window.accel_square * window.accel_seconds
        mean_square = dot(window.accel, window.accel)
        if shake > SHAKE_RATE * SHAKE_RATE or square >= mean_square * (1.0 + SHAKE_ACCEL**2):
            return False
        tolerance = STEADY_RATE + 1.6 * sqrt(self.noise)
        noise = max(window.jitter / (seconds * seconds), 3.0 * shake / window.samples, 0.0)
        self.noise += 0.2 * (min(noise, SHAKE_RATE * SHAKE_RATE) - self.noise)
        self.up = blend(self.up, up, 0.4)
        if self.seconds < 0.5 * REST_S:
            self.first_up = self.up
        tilted = norm(minus(self.up, self.first_up))
        return norm(minus(gyro, self.gyro)) < tolerance and tilted < STEADY_TILT

    def _follow_field(self, mag: Vec3, trusted: bool) -> None:
        """Add up how far the field says that the sensor has turned about the vertical.

        `trusted` speaks of the field before this one, so each step waits for its verdict.
        """
        if trusted:
            self.field_turn += self.field_step
            self.field_s += self.field_step_s
        level = unit(cross(self.up, mag))
        self.field_step = self.field_step_s = 0.0
        if trusted and dot(self.mag, self.mag) > 0.0:
            self.field_step = atan2(dot(cross(level, self.mag), self.up), dot(level, self.mag))
            self.field_step_s = self.seconds - self.mag_at_s
        self.mag, self.mag_at_s = level, self.seconds

    def _is_rest(self) -> bool:
        if self.proven:
            return True
        offset = norm(minus(self.gyro, self.configured_bias))
        rate = minus(self.gyro, self.bias_before)
        tilting, turning = norm(cross(rate, self.up)), abs(dot(rate, self.up))
        gate = self.gate + BIAS_SLACK + 0.4 * sqrt(self.noise / self.seconds)
        if offset > LARGEST_BIAS or (tilting > gate and tilting * self.seconds < 4.0 * STEADY_TILT):
            return False
        if not self.at_rest and norm(minus(self.up, self.first_up)) > BIAS_SLACK * self.seconds:
            return False
        if abs(self.field_turn) > FIELD_SLACK + SLOWEST_TURN * self.field_s:
            return False
        # A bias that was learned in a slow turn must not outlive the turn for ever.
        nearer_zero = offset < BIAS_SLACK or (
            self.seconds > SECOND_THOUGHTS_S
            and offset < 0.5 * norm(minus(self.bias_before, self.configured_bias))
        )
        field_stood_still = turning * self.field_s > 2.0 * FIELD_SLACK + 4.0 * abs(self.field_turn)
        # A gyro that has read far less before is more likely in a bend than biased.
        plausible = offset < 2.0 * self.quietest + 0.02 or self.seconds > 2.0 * PROBATION_S
        rest = (turning <= gate and plausible) or nearer_zero or field_stood_still
        self.proven = rest and self.seconds > PROBATION_S
        return rest

    def _learn(self, bias: Vec3, seconds: float, kalman: Kalman) -> None:
        if self.at_rest and self.waiting_s > 0.0:
            x, y, z = minus(scaled(self.waiting, 1.0 / self.waiting_s), bias)
            noise = (REST_NOISE * REST_NOISE + self.noise * seconds) / self.waiting_s
            _measure_bias(kalman, 0, x, noise)
            _measure_bias(kalman, 1, y, noise)
            _measure_bias(kalman, 2, z, noise)
        self.waiting, self.waiting_s = self.chunk, self.chunk_s
        self.chunk, self.chunk_s = ZERO, 0.0


def _measure_bias(kalman: Kalman, axis: int, error: float, noise: float) -> None:
    kalman.observe(BIAS + axis, 1.0)
    kalman.weigh(noise)
    spare_free_heading(kalman)
    kalman.apply(error)


def spare_free_heading(kalman: Kalman) -> None:
    """A better bias could undo minutes of drift, but a robot's odometry must not swing round."""
    if kalman.variance(HEADING) > FREE_HEADING * FREE_HEADING:
        kalman.gain[HEADING] = 0.0
