"""The window's mean motion, which all the vehicle's measurements read."""

from ...maths.quaternion import UP, ZERO, Vec3, conjugate, cross, dot, minus, plus, rotate, scaled
from ..state import VELOCITY, State
from ..strapdown import Window


class Kinematics:
    """Rates are in the sensor frame; velocities and accelerations are level, with a z of zero."""

    def __init__(self) -> None:
        self.seconds: float = 0.0
        self.row_x: Vec3 = ZERO  # the mean rotation from the sensor frame to the level frame
        self.row_y: Vec3 = ZERO
        self.up: Vec3 = UP
        self.gyro: Vec3 = ZERO  # as read
        self.rate: Vec3 = ZERO
        self.rate_change: Vec3 = ZERO  # since the last window
        self.turn: float = 0.0  # rad/s about the vertical
        self.force: Vec3 = ZERO  # the accelerometer's mean, in the sensor frame and in m/s²
        self.push: Vec3 = ZERO  # the acceleration,
        self.accel: Vec3 = ZERO  # and what is left of it in a frame that turns with the vehicle
        self.last_accel: Vec3 = ZERO
        self.predicted: Vec3 = ZERO  # the velocity, before this window's measurements
        self.correction: Vec3 = ZERO  # what the last window's measurements added to it

    def observe(self, window: Window, state: State, before: Vec3, accel_scale: float) -> None:
        """`before` is the velocity at the window's start."""
        self.seconds, share = window.seconds, 1.0 / window.seconds
        back = conjugate(state.q_level_gyro)
        self.row_x = window.projected(rotate(back, (share, 0.0, 0.0)))
        self.row_y = window.projected(rotate(back, (0.0, share, 0.0)))
        self.up = window.projected(rotate(back, (0.0, 0.0, share)))
        self.rate = window.mean_rate()
        gyro = plus(self.rate, state.gyro_bias())
        self.gyro, self.rate_change = gyro, minus(gyro, self.gyro)
        self.turn = dot(self.up, self.rate)
        self.force = scaled(window.accel, accel_scale / window.accel_seconds)
        self.correction, self.predicted = minus(before, self.predicted), state.velocity()
        self.push = scaled(minus(self.predicted, before), share)
        centripetal = scaled(cross(UP, self.velocity(state)), self.turn)
        self.last_accel, self.accel = self.accel, minus(self.push, centripetal)

    def velocity(self, state: State) -> Vec3:
        """In the middle of the window."""
        return minus(state.velocity(), scaled(self.push, 0.5 * self.seconds))

    def speed_variance(self, state: State) -> float:
        return state.kalman.variance(VELOCITY) + state.kalman.variance(VELOCITY + 1)

    def speed_square(self, state: State) -> float:
        """As it is expected, so with its variance."""
        return dot(self.predicted, self.predicted) + self.speed_variance(state)

    def tilting_square(self) -> float:
        return max(dot(self.rate, self.rate) - self.turn * self.turn, 0.0)

    def in_level(self, vector: Vec3) -> Vec3:
        return (dot(self.row_x, vector), dot(self.row_y, vector), 0.0)

    def in_sensor(self, level: Vec3) -> Vec3:
        return plus(scaled(self.row_x, level[0]), scaled(self.row_y, level[1]))
