"""The gyro bias, from odometry: standing wheels, and their turn rate on straight stretches."""

from math import sqrt

from ...input.odometry import Odometer
from ...maths.quaternion import ZERO, Vec3, blend, dot, minus, norm
from ..kalman import Measurement
from ..state import CURVATURE, GYRO_BIAS, State
from ..strapdown import Window
from ..vehicle.kinematics import Kinematics
from .rest import REST_NOISE, REST_S

GATE: float = 9.0  # 3σ, squared

# Standing.
SHAKEN_RATE: float = 0.01  # rad/s, or
SHAKEN_ACCEL: float = 0.15  # m/s²: with less, the IMU can tell rest by itself
SHAKE_SHARE: float = 0.3  # the weight of one window in the running mean of the shaking
ROCKING: float = 0.02  # the share of its power that slow shaking leaves in a window's mean
SLACK: float = 0.004  # rad/s that the bias may be off by beyond its variance,
SLACK_GROWTH: float = 0.001  # and more for each second of standing,
LARGEST_SLACK: float = 0.015  # up to a rate that is plainly a turn
DOUBTED_S: float = 20.0  # wheels that have been stuck must stand this long

# The turn rate.
TURN_NOISE: float = 0.005  # rad/√s
SKID: float = 2.0  # √s: skid steering is wrong by its whole turn rate, for seconds on end
TURNING: float = 0.15  # rad/s, beyond most biases: here the two rates are compared
AGREEING: float = 2.5  # the largest ratio between them that skidding explains
MISFIT_S: float = 2.0

# A turn rate that follows the gyro's noise comes from the gyro.
QUIET: float = 0.01  # rad/s
ECHO_WINDOWS: int = 100
ECHO: float = 0.4  # the mean product of their changes' signs: over 5σ for an independent sensor


class Standing:
    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()
        self.at_rest: bool = False
        self.seconds: float = 0.0
        self.gyro: Vec3 = ZERO  # its mean over that time
        self.shake: float = 0.0  # (rad/s)² within a window

    def measure(
        self, stands: bool, doubted: bool, window: Window, motion: Kinematics, state: State
    ) -> Measurement:
        """y_ω = b + e, while the wheels stand and the IMU shakes without turning."""
        m, seconds = self.measurement, motion.seconds
        m.clear()
        shake = max(window.rate_square / seconds - dot(motion.rate, motion.rate), 0.0)
        self.shake += max(SHAKE_SHARE, shake > self.shake and self.seconds == 0.0) * (
            shake - self.shake
        )
        variance = self.shake * (ROCKING + 1.0 / window.samples) / 3.0 + REST_NOISE**2 / seconds
        steady = norm(minus(motion.gyro, self.gyro)) < SLACK + sqrt(2.0 * GATE * variance)
        self.seconds = self.seconds + seconds if stands and steady else 0.0
        self.gyro = blend(
            self.gyro, motion.gyro, seconds / (min(self.seconds, DOUBTED_S) + seconds)
        )
        offset = norm(minus(self.gyro, state.gyro_bias()))
        noise = 3.0 * variance * seconds / (self.seconds + seconds)
        beyond = offset - sqrt(GATE * (state.kalman.trace(GYRO_BIAS) + noise))
        plausible = beyond < min(SLACK + SLACK_GROWTH * self.seconds, LARGEST_SLACK)
        shaken = self.shake > SHAKEN_RATE * SHAKEN_RATE or window.vibration() > SHAKEN_ACCEL
        self.at_rest = shaken and plausible and self.seconds > (DOUBTED_S if doubted else REST_S)
        if self.at_rest:
            if beyond > 0.0:
                m.inflate(GYRO_BIAS, 3, offset * offset)
            innovation = minus(motion.gyro, state.gyro_bias())
            for axis in range(3):
                m.add_row(innovation[axis], variance)
                m.jacobian.add(GYRO_BIAS + axis, 1.0)
            state.consider_heading(m)
        return m


class TurnRate:
    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()
        self.misfit_s: float = 0.0
        self.last: float = 0.0
        self.echo: float = 0.0

    def is_wrong(self) -> bool:
        return self.misfit_s > MISFIT_S

    def is_echo(self) -> bool:
        return self.echo > ECHO

    def is_of_use(self) -> bool:
        return not (self.is_wrong() or self.is_echo())

    def measure(
        self, odometer: Odometer, motion: Kinematics, up: Vec3, state: State
    ) -> Measurement:
        """y_ω · up = ω_wheels + κ v + b · up + e, where unequal wheels give the curvature κ."""
        m, wheels, speed = self.measurement, odometer.turn_rate, odometer.velocity[0]
        m.clear()
        gyro = dot(minus(motion.gyro, state.gyro_bias()), up)
        self._compare(wheels, gyro, dot(motion.rate_change, up), odometer.stays(), motion.seconds)
        if not self.is_of_use() or odometer.stays():
            return m
        innovation = gyro - wheels - state.kalman.x[CURVATURE] * speed
        variance = (TURN_NOISE**2 + (SKID * wheels) ** 2) / motion.seconds
        m.add_row(innovation, variance)
        m.jacobian.add_vector(GYRO_BIAS, up)
        m.jacobian.add(CURVATURE, speed)
        state.consider_heading(m)
        if innovation**2 > GATE * (state.kalman.predicted_variance(m.jacobian) + variance):
            m.clear()
        return m

    def _compare(self, wheels: float, gyro: float, change: float, stays: bool, dt: float) -> None:
        if abs(gyro) > TURNING and not (stays and wheels == 0.0):
            agrees = 1.0 / AGREEING < wheels / gyro < AGREEING
            self.misfit_s = min(max(self.misfit_s + (-dt if agrees else dt), 0.0), 2.0 * MISFIT_S)
        step, self.last = wheels - self.last, wheels
        if stays and abs(gyro) < QUIET and abs(step) < QUIET:
            self.echo += ((step * change > 0.0) - (step * change < 0.0) - self.echo) / ECHO_WINDOWS
