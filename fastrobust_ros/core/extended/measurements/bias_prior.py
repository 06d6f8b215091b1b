"""What is likely of the gyro bias on a ground vehicle that has not been seen to rest."""

from math import sqrt

from ...maths.quaternion import Vec3, cross, dot, minus
from ..kalman import Measurement
from ..state import GYRO_BIAS, State
from ..vehicle.kinematics import Kinematics
from ..vehicle.mounting import Mounting

TILT_WANDER: float = 0.007  # rad/√s: how a road's slope and camber change
TURN_WANDER: float = 0.05  # rad/√s: how a straight road's direction changes
TURN_S: float = 1.0  # how long a slight turn lasts
BEND: float = 0.05  # rad/s beyond what the bias explains: a bend, which may go on for any time
STRAIGHT: float = 0.003  # rad/s
SETTLED_LEVEL: float = 0.002  # rad/s: a bias surer than these is left to better sources
SETTLED_VERTICAL: float = 0.003
ALIKE: float = 1.5  # the vertical bias's σ, in those of the two level ones
BEST_GYRO: float = 1e-4  # rad/s
NEWS: float = 0.25  # the share by which that information must grow to be worth an update
GATE: float = 6.0  # 2.5σ, squared


class BiasPrior:
    def __init__(self, configured_bias: Vec3) -> None:
        self.measurement: Measurement = Measurement()
        self.configured_bias: Vec3 = configured_bias
        self.information: float = 0.0  # 1/(rad/s)² on the vertical bias, from the level ones

    def measure(self, motion: Kinematics, mounting: Mounting, state: State) -> Measurement:
        """y_ω = b + e: on the whole, the vehicle neither tips over nor goes in circles."""
        m, up, turn = self.measurement, mounting.up, abs(motion.turn)
        m.clear()
        vertical = state.kalman.variance_along(GYRO_BIAS, up)
        level = state.kalman.trace(GYRO_BIAS) - vertical
        if turn > BEND + sqrt(GATE * vertical):
            return m
        if level > SETTLED_LEVEL * SETTLED_LEVEL:
            self._mean_rate(mounting.forward, TILT_WANDER * TILT_WANDER, motion, state)
            self._mean_rate(mounting.left, TILT_WANDER * TILT_WANDER, motion, state)
        if vertical > SETTLED_VERTICAL * SETTLED_VERTICAL:
            self._mean_rate(up, TURN_WANDER * TURN_WANDER + TURN_S * turn * turn, motion, state)

        # A gyro whose level biases prove small is good, or calibrated, on its third axis too.
        bias = minus(state.gyro_bias(), self.configured_bias)
        across, reading = cross(bias, up), dot(minus(motion.gyro, self.configured_bias), up)
        variance = 0.5 * ALIKE * ALIKE * (dot(across, across) + level) + BEST_GYRO * BEST_GYRO
        more = 1.0 / variance - self.information
        if more > NEWS * self.information and reading * reading < variance + STRAIGHT * STRAIGHT:
            self.information += more
            m.add_row(-dot(bias, up), 1.0 / more)
            m.jacobian.add_vector(GYRO_BIAS, up)
        state.spare_heading(m)
        return m

    def _mean_rate(self, axis: Vec3, noise: float, motion: Kinematics, state: State) -> None:
        rate = dot(axis, minus(motion.gyro, state.gyro_bias()))
        excess = rate * rate / GATE - state.kalman.variance_along(GYRO_BIAS, axis)
        self.measurement.add_row(rate, max(noise / motion.seconds, excess))
        self.measurement.jacobian.add_vector(GYRO_BIAS, axis)
