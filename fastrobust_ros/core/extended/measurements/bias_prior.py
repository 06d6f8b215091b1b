"""What is likely of the gyro bias, until rest has shown it. Gravity hides its vertical part."""

from math import sqrt

from ...maths.quaternion import Vec3, cross, dot, minus
from ..kalman import Measurement
from ..state import GYRO_BIAS, HEADING, State
from ..vehicle.kinematics import Kinematics
from ..vehicle.mounting import Mounting

TILT_WANDER: float = 0.007  # rad/√s: how a road's slope and camber change
TURN_WANDER: float = 0.02  # rad/√s: how a straight course's direction changes
TURN_S: float = 1.0  # how long a slight turn lasts
STEERING_S: float = 1.0  # a turn rate that changes is on its way to or from a bend this far off
SWAYING: float = 0.3  # how much of the level rates' power a hand adds to the vertical one
BEND: float = 0.05  # rad/s beyond what the bias explains: a bend, which may go on for any time
STRAIGHT: float = 0.003  # rad/s
SETTLED_LEVEL: float = 0.002  # rad/s: a bias surer than these is left to better sources
SETTLED_VERTICAL: float = 0.003
CALIBRATED: float = 0.01  # rad/s of level bias that a calibration may leave
ALIKE: float = 1.5  # the vertical bias's σ, in those of the two level ones
BEST_GYRO: float = 1e-4  # rad/s
NEWS: float = 0.8  # of the vertical bias's variance: a wider prior is not worth an update
GATE: float = 6.0  # 2.5σ, squared


class BiasPrior:
    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()

    def measure(
        self,
        motion: Kinematics,
        mounting: Mounting,
        configured: Vec3,
        grounded: bool,
        steered: bool,
        state: State,
    ) -> Measurement:
        """y_ω = b + e: on the whole, nothing goes in circles, and no ground vehicle tips over.

        `steered`: the odometry says that the course is not straight.
        """
        m, up, turn = self.measurement, mounting.up, abs(motion.turn)
        m.clear()
        vertical = state.kalman.variance_along(GYRO_BIAS, up)
        level = state.kalman.trace(GYRO_BIAS) - vertical
        if turn > BEND + sqrt(GATE * vertical):
            return m
        if grounded and level > SETTLED_LEVEL * SETTLED_LEVEL:
            self._mean_rate(mounting.forward, TILT_WANDER * TILT_WANDER, motion, state)
            self._mean_rate(mounting.left, TILT_WANDER * TILT_WANDER, motion, state)
        # Off the road the guess is poor, and worth it only for a gyro that has proved to be off.
        bias = minus(state.gyro_bias(), configured)
        across, reading = cross(bias, up), dot(minus(motion.gyro, configured), up)
        uncalibrated = dot(across, across) > GATE * level + CALIBRATED * CALIBRATED
        if (grounded or uncalibrated) and not steered and vertical > SETTLED_VERTICAL**2:
            steering = STEERING_S * dot(motion.rate_change, up) / motion.seconds
            lasting = TURN_S * (turn * turn + steering**2 + SWAYING * motion.tilting_square())
            self._mean_rate(up, TURN_WANDER * TURN_WANDER + lasting, motion, state)

        # A gyro whose level biases prove small is good, or calibrated, on its third axis too.
        variance = 0.5 * ALIKE * ALIKE * (dot(across, across) + level) + BEST_GYRO * BEST_GYRO
        if variance < NEWS * vertical and reading * reading < variance + STRAIGHT * STRAIGHT:
            m.add_row(-dot(bias, up), variance * vertical / (vertical - variance))
            m.jacobian.add_vector(GYRO_BIAS, up)
        m.consider(HEADING, 1, 1.0)  # a guess must not swing the heading round
        return m

    def _mean_rate(self, axis: Vec3, noise: float, motion: Kinematics, state: State) -> None:
        rate = dot(axis, minus(motion.gyro, state.gyro_bias()))
        excess = rate * rate / GATE - state.kalman.variance_along(GYRO_BIAS, axis)
        self.measurement.add_row(rate, max(noise / motion.seconds, excess))
        self.measurement.jacobian.add_vector(GYRO_BIAS, axis)
