"""The gyro bias, from rest: the measurement that the rate is zero.

A steady gyro means rest or a steady turn. Gravity tells them apart about the level axes, and a
trusted field about the vertical. Without one, only a rate that the bias could have drifted to
counts as rest.
"""

from math import atan2, sqrt

from ...maths.quaternion import ZERO, Vec3, blend, cross, dot, minus, norm, plus, scaled, unit
from ..kalman import Measurement
from ..state import GYRO_BIAS, HEADING, START_GYRO_BIAS, State
from ..strapdown import Window

LARGEST_BIAS: float = 0.2  # rad/s from the configured one: twice the worst MEMS data sheet
LOST_BIAS: float = 0.015  # rad/s that the bias may be off by after the tilt was lost
REST_NOISE: float = 5e-4  # rad/√s: tremor and flicker noise
CHUNK_S: float = 0.55  # samples wait this long, so that the onset of a motion is never bias

# Steady readings.
REST_S: float = 1.5
STEADY_RATE: float = 0.004  # rad/s between windows,
STEADY_SIGMAS: float = 1.6  # plus this many times the noise of all three axes
STEADY_TILT: float = 0.01  # rad
SHAKE_RATE: float = 0.05  # rad/s within a window: more counts as noise only if it is white
SHAKE_ACCEL: float = 0.025  # of gravity: what STEADY_TILT allows for
SHAKE_SIGMAS: float = 2.0  # of a window's vertical, for the shaking beyond that
NOISE_SHARE: float = 0.2  # the weights of one window in the running means: of the noise,
UP_SHARE: float = 0.4  # and of the vertical

# Rest, or a steady turn?
GATE_SIGMAS: float = 4.0  # of the bias,
NOISE_SIGMAS: float = 0.4  # and of the noise over √s
BIAS_SLACK: float = 0.003  # rad/s that the gate adds
FIELD_SLACK: float = 0.04  # rad that a still field may seem to turn
SLOWEST_TURN: float = 0.005  # rad/s
VEERING: float = 0.003  # rad/s that a straight course may turn by
STILL_SWAY: float = 0.001  # rad: with more, the sensor shakes
PROBATION_S: float = 10.0  # for this long, the field can still show a rest to be a turn
LONGEST_TURN_S: float = 120.0  # after it, the steady reading nearer to zero is the bias


class Rest:
    def __init__(self, configured_bias: Vec3) -> None:
        self.measurement: Measurement = Measurement()
        self.configured_bias: Vec3 = configured_bias
        self.at_rest: bool = False
        self.has_rested: bool = False
        self.was_still: bool = False  # it has rested without shaking
        self.last_bias: Vec3 = configured_bias  # the mean reading of the last rest
        self.turning: bool = False  # whether the bias is as learned or as configured
        self.relearned: bool = False  # this window has moved the bias a long way
        self.noise: float = 0.0  # the variance of a window's mean rate
        self.sway: float = 0.0  # rad by which shaking may move a window's vertical
        self._begin(ZERO, ZERO, configured_bias, 0.0)

    def configure(self, bias: Vec3) -> None:
        self.configured_bias = bias

    def _begin(self, gyro: Vec3, up: Vec3, bias: Vec3, gate: float) -> None:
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

    def measure(
        self, window: Window, state: State, field_trusted: bool, barred: bool
    ) -> Measurement:
        """y_ω = b + e, while the sensor rests. `barred`: odometry shows that it does not."""
        m, bias = self.measurement, state.gyro_bias()
        m.clear()
        self.relearned = False
        seconds, first = window.seconds, dot(self.up, self.up) == 0.0
        gyro, up = plus(window.mean_rate(), bias), unit(window.accel)
        offset = norm(minus(gyro, self.configured_bias))
        self.turning = min(offset, norm(minus(gyro, bias))) > SLOWEST_TURN and not self.at_rest
        if not self._is_steady(window, gyro, up) or first or barred:
            gate = GATE_SIGMAS * sqrt(state.kalman.variance_along(GYRO_BIAS, up))
            self._begin(gyro, up, bias, gate)
            return m
        self.seconds += seconds
        self.gyro = blend(self.gyro, gyro, seconds / min(self.seconds + seconds, PROBATION_S))
        if window.fields > 0:
            self._follow_field(window.mag, field_trusted)

        was_at_rest = self.at_rest
        self.at_rest = self.seconds >= REST_S and self._is_rest()
        surprise = norm(minus(self.gyro, bias))
        if self.at_rest and not was_at_rest and surprise > BIAS_SLACK and not self._may_veer(state):
            self.relearned = True
            if surprise > self.gate + BIAS_SLACK:
                m.reset_vector(GYRO_BIAS, bias, surprise * surprise)
                m.inflate(HEADING, 1, (surprise * self.field_s) ** 2)
        elif was_at_rest and not self.at_rest:
            mistake = dot(minus(self.bias_before, bias), up)
            m.inflate(GYRO_BIAS, 3, mistake * mistake + (self.field_turn / self.seconds) ** 2)
            m.inflate(HEADING, 1, self.field_turn * self.field_turn)
        self.chunk = plus(self.chunk, scaled(gyro, seconds))
        self.chunk_s += seconds
        if self.chunk_s >= CHUNK_S or (self.at_rest and not self.has_rested):
            self._end_chunk(seconds, state)
        if self.at_rest:
            self.has_rested, self.last_bias = True, self.gyro
        return m

    def is_plausible(self, bias: Vec3) -> bool:
        """With a tenth to spare, so that a bias at the limit can be learned."""
        return norm(minus(bias, self.configured_bias)) <= 1.1 * LARGEST_BIAS

    def fall_back(self) -> Measurement:
        """Go back to the bias of the last rest, which may have been no more than a stuck sensor."""
        bias, sigma = self.configured_bias, START_GYRO_BIAS
        if self.has_rested:
            bias, sigma = self.last_bias, max(LOST_BIAS, norm(minus(self.last_bias, bias)))
        self.gate = max(self.gate, 3.0 * sigma)
        self.measurement.clear()
        self.measurement.reset_vector(GYRO_BIAS, bias, sigma * sigma)
        return self.measurement

    def _is_steady(self, window: Window, gyro: Vec3, up: Vec3) -> bool:
        seconds = window.seconds
        shake = window.rate_square / seconds - dot(window.turn, window.turn) / (seconds * seconds)
        square = window.accel_square * window.accel_seconds
        mean_square = dot(window.accel, window.accel)
        if square >= 2.0 * mean_square:
            return False
        tolerance = STEADY_RATE + STEADY_SIGMAS * sqrt(self.noise)
        shake = 3.0 * min(shake, SHAKE_RATE * SHAKE_RATE) / window.samples
        noise = max(window.jitter / (seconds * seconds), shake, 0.0)
        self.noise += NOISE_SHARE * (min(noise, SHAKE_RATE * SHAKE_RATE) - self.noise)
        sway = sqrt(max(square / mean_square - 1.0 - SHAKE_ACCEL**2, 0.0) / window.samples)
        self.sway += NOISE_SHARE * (SHAKE_SIGMAS * sway - self.sway)
        self.up = blend(self.up, up, UP_SHARE)
        if self.seconds < 0.5 * REST_S:
            self.first_up = self.up
        tilted = norm(minus(self.up, self.first_up))
        return norm(minus(gyro, self.gyro)) < tolerance and tilted < STEADY_TILT + self.sway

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

    def _may_veer(self, state: State) -> bool:
        """A robot that drives straight shakes like one that idles, so a still rest knows better."""
        known = state.kalman.variance_along(GYRO_BIAS, unit(self.up)) < VEERING * VEERING
        return known and self.was_still and self.sway > STILL_SWAY

    def _is_rest(self) -> bool:
        if self.proven:
            return True
        offset = norm(minus(self.gyro, self.configured_bias))
        rate = minus(self.gyro, self.bias_before)
        tilting, turning = norm(cross(rate, self.up)), abs(dot(rate, self.up))
        gate = self.gate + BIAS_SLACK + NOISE_SIGMAS * sqrt(self.noise / self.seconds)
        visible = GATE_SIGMAS * STEADY_TILT + self.sway
        unrefuted = tilting > gate and tilting * self.seconds < visible
        if offset > LARGEST_BIAS or unrefuted:
            return False
        tilted = norm(minus(self.up, self.first_up))
        if not self.at_rest and tilted > BIAS_SLACK * self.seconds + self.sway:
            return False
        fastest = 2.0 * max(turning + self.gate, offset)  # a field that turns faster is disturbed
        if (
            SLOWEST_TURN * self.field_s
            < abs(self.field_turn) - FIELD_SLACK
            < fastest * self.field_s
        ):
            return False
        # A bias that was learned in a slow turn must not outlive the turn for ever.
        nearer_zero = offset < BIAS_SLACK or (
            self.seconds > LONGEST_TURN_S
            and offset < 0.5 * norm(minus(self.bias_before, self.configured_bias))
        )
        field_limit = 2.0 * FIELD_SLACK + GATE_SIGMAS * abs(self.field_turn)
        field_stood_still = turning * self.field_s > field_limit
        rest = turning <= gate or nearer_zero or field_stood_still
        self.proven = rest and self.seconds > PROBATION_S
        return rest

    def _end_chunk(self, seconds: float, state: State) -> None:
        m = self.measurement
        if self.at_rest and self.waiting_s > 0.0 and not self._may_veer(state):
            x, y, z = minus(scaled(self.waiting, 1.0 / self.waiting_s), state.gyro_bias())
            variance = (REST_NOISE * REST_NOISE + self.noise * seconds) / self.waiting_s
            for axis in range(3):
                m.add_row(x if axis == 0 else y if axis == 1 else z, variance)
                m.jacobian.add(GYRO_BIAS + axis, 1.0)
            state.consider_heading(m)
            self.was_still = self.was_still or self.sway < STILL_SWAY
        self.waiting, self.waiting_s = self.chunk, self.chunk_s
        self.chunk, self.chunk_s = ZERO, 0.0
