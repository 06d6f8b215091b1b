"""The process model: how the states move from one window to the next, and with what noise."""

from math import exp, sqrt

from ..maths.quaternion import GRAVITY, ZERO, Vec3, conjugate, dot, minus, plus, rotate, scaled
from .kalman import Transition
from .state import (
    ACCEL_BIAS,
    CLIMB,
    DEVIATION,
    FIELD,
    GRAVITY_ERROR,
    GYRO_BIAS,
    HEADING,
    IRON,
    SCALE,
    SKEW,
    TILT,
    VELOCITY,
    State,
)
from .strapdown import Window

# A consumer-grade MEMS part.
GYRO_NOISE: float = 2e-4  # rad/√s
TURN_NOISE: float = 6e-4  # the same for each rad/s, from what scale and skew leave unexplained
ACCEL_NOISE: float = 0.007  # m/s/√s
ACCEL_BIAS_DRIFT: float = 3e-4  # m/s²/√s
CLIMB_NOISE: float = 0.02  # the same along gravity, where its scale errors show
ACCEL_SCALE: float = 0.15  # a reading of gravity further off than this has an unknown unit
ONE_G: float = 9.81  # m/s², for a driver that reports in g
STILL_RATE: float = 0.01  # rad/s: at rest, less than this is noise and shows no scale error

# The gyro bias is a random walk, and a faster one while its corrections keep going one way.
BIAS_DRIFT: float = 8e-5  # rad/s/√s
BIAS_DRIFT_MOVING: float = 1e-4  # more in motion, where acceleration affects the gyro
FASTEST_DRIFT: float = 1e-3  # as while a sensor warms up
TREND_S: float = 10.0  # over which corrections are summed
TREND_WEIGHT: float = 1.5  # the share of their square that counts as drift
SETTLED_BIAS: float = 0.003  # rad/s: corrections of a bias less sure than this are no trend

# The field's deviation belongs to the place: a Gauss–Markov process that runs with the motion.
DEVIATION_SIGMA: float = 0.034  # rad, in an ordinary room
DEVIATION_PER_ROUGHNESS: float = 1.0  # rad² more for each mean square change of strength and dip
DEVIATION_S: float = 100.0  # of motion
DEVIATION_AT_REST: float = 0.1  # how fast it runs at rest
FIELD_DRIFT: float = 0.01  # of its strength, in √s: strength and dip change with the place too
IRON_DRIFT: float = 0.0003  # the same for the hard iron, as the robot warms up
MOVING_RATE: float = 0.1  # rad/s at which it runs at half its pace


class Process:
    def __init__(self, gyro_bias: Vec3) -> None:
        self.step: Transition = Transition()
        self.gyro_bias: Vec3 = gyro_bias  # as it was a window ago
        self.settled: bool = False
        self.trend: Vec3 = ZERO

    def transition(
        self, window: Window, state: State, at_rest: bool, gravity: float, roughness: float
    ) -> Transition:
        """`gravity` is what gravity reads, or zero where the accelerometer is of no use."""
        self.step.clear()
        rate = window.mean_rate()
        moving = not at_rest or dot(rate, rate) > STILL_RATE * STILL_RATE
        back = conjugate(state.q_level_gyro)
        # The rows of ∫ R dt, where R turns the sensor frame into the level frame.
        row_x = window.projected(rotate(back, (1.0, 0.0, 0.0)))
        row_y = window.projected(rotate(back, (0.0, 1.0, 0.0)))
        row_z = window.projected(rotate(back, (0.0, 0.0, 1.0)))
        turning = rate if moving else ZERO
        self._attitude(TILT, row_x, turning, state)
        self._attitude(TILT + 1, row_y, turning, state)
        self._attitude(HEADING, row_z, turning, state)
        if gravity > 0.0 and window.accel_seconds > 0.0:
            x, y, z = scaled(state.in_level(window.force), GRAVITY / gravity)
            vx, vy, _ = state.kalman.vector(VELOCITY)
            share = window.accel_seconds / window.seconds
            by_bias = minus(scaled(row_y, -0.5 * z), scaled(row_z, vy))
            self._velocity(0, x, z, scaled(row_x, share), by_bias, state)
            by_bias = plus(scaled(row_x, 0.5 * z), scaled(row_z, vx))
            self._velocity(1, y, -z, scaled(row_y, share), by_bias, state)
            self.step.add_noise(VELOCITY, 2, ACCEL_NOISE * ACCEL_NOISE * window.accel_seconds)
            unit = 1.0 if gravity > sqrt(GRAVITY) else ONE_G
            if abs(unit * gravity - GRAVITY) < ACCEL_SCALE * GRAVITY:
                self._climb(window, unit, scaled(row_z, share), state)
        self.step.add_noise(ACCEL_BIAS, 3, ACCEL_BIAS_DRIFT * ACCEL_BIAS_DRIFT * window.seconds)
        self._gyro_noise(window)
        self._bias_drift(window.seconds, moving, state)
        self._deviation(window.seconds, dot(rate, rate), roughness, state)
        return self.step

    def _attitude(self, axis: int, row: Vec3, rate: Vec3, state: State) -> None:
        """θ ← θ − ∫ R (δb + S ω) dt. The strapdown has taken b out already, but not S ω."""
        a, b, c = row
        x, y, z = rate
        by_scale = (-a * x, -b * y, -c * z)
        by_skew = (-b * z - c * y, -c * x - a * z, -a * y - b * x)
        kalman, f = state.kalman, self.step.jacobian
        change = dot(by_scale, kalman.vector(SCALE)) + dot(by_skew, kalman.vector(SKEW))
        self.step.add_row(axis, change)
        f.add_vector(GYRO_BIAS, (-a, -b, -c))
        f.add_vector(SCALE, by_scale)
        f.add_vector(SKEW, by_skew)

    def _velocity(
        self, axis: int, change: float, leak: float, row: Vec3, by_bias: Vec3, state: State
    ) -> None:
        """v ← v + ∫ R (y_a − b_a) dt + θ × g T + ∫ R δb dt × v.

        The last term is the level frame's own drift.
        """
        kalman, f = state.kalman, self.step.jacobian
        self.step.add_row(VELOCITY + axis, change - dot(row, kalman.vector(ACCEL_BIAS)))
        f.add(TILT + 1 - axis, leak)
        f.add_vector(GYRO_BIAS, by_bias)
        f.add_vector(ACCEL_BIAS, scaled(row, -1.0))

    def _climb(self, window: Window, unit: float, row: Vec3, state: State) -> None:
        """v_z ← v_z + ∫ (R (y_a − b_a))_z − g dt."""
        kalman, f, seconds = state.kalman, self.step.jacobian, window.accel_seconds
        x, y, z = scaled(state.in_level(window.force), unit)
        gravity = (GRAVITY + kalman.x[GRAVITY_ERROR]) * seconds
        self.step.add_row(CLIMB, z - gravity - dot(row, kalman.vector(ACCEL_BIAS)))
        f.add_vector(ACCEL_BIAS, scaled(row, -1.0))
        f.add(GRAVITY_ERROR, -seconds)
        tilt = state.tilt_variance() / seconds  # its error lasts for about a second
        leak = tilt * (x * x + y * y) + (0.5 * tilt * z) ** 2
        self.step.add_noise(CLIMB, 1, CLIMB_NOISE * CLIMB_NOISE * seconds + leak)

    def _gyro_noise(self, window: Window) -> None:
        noise = GYRO_NOISE**2 * window.seconds + TURN_NOISE**2 * window.rate_square
        self.step.add_noise(TILT, 3, noise + max(window.jitter, 0.0) / 3.0 + window.missed)

    def _bias_drift(self, seconds: float, moving: bool, state: State) -> None:
        settled = state.kalman.trace(GYRO_BIAS) < SETTLED_BIAS * SETTLED_BIAS
        if settled and self.settled:
            self.trend = plus(self.trend, minus(state.gyro_bias(), self.gyro_bias))
        self.gyro_bias, self.settled = state.gyro_bias(), settled
        self.trend = scaled(self.trend, max(1.0 - seconds / TREND_S, 0.0) if moving else 0.0)
        trend = min(TREND_WEIGHT * dot(self.trend, self.trend) / TREND_S, FASTEST_DRIFT**2)
        usual = BIAS_DRIFT * BIAS_DRIFT + moving * BIAS_DRIFT_MOVING * BIAS_DRIFT_MOVING
        self.step.add_noise(GYRO_BIAS, 3, (usual + trend) * seconds)

    def _deviation(
        self, seconds: float, rate_square: float, roughness: float, state: State
    ) -> None:
        pace = DEVIATION_AT_REST + rate_square / (rate_square + MOVING_RATE * MOVING_RATE)
        variance = DEVIATION_SIGMA * DEVIATION_SIGMA + DEVIATION_PER_ROUGHNESS * roughness
        kept = exp(-seconds * pace / DEVIATION_S)
        self.step.add_noise(FIELD, 2, FIELD_DRIFT * FIELD_DRIFT * seconds * pace)
        self.step.add_noise(IRON, 3, IRON_DRIFT * IRON_DRIFT * seconds * pace)
        self.step.add_row(DEVIATION, (kept - 1.0) * state.kalman.x[DEVIATION])
        self.step.jacobian.add(DEVIATION, kept - 1.0)
        self.step.add_noise(DEVIATION, 1, variance * (1.0 - kept * kept))
