"""A vehicle on the ground keeps its speed, on the whole, and wheels do not slide sideways."""

from math import cos, sin

from ...maths.quaternion import GRAVITY, UP, ZERO, Vec3, cross, dot, norm, scaled, unit
from ..kalman import Measurement
from ..state import ACCEL_BIAS, GYRO_BIAS, LEVER, MOUNTING_YAW, TILT, VELOCITY, State
from ..vehicle.kinematics import Kinematics
from ..vehicle.mounting import Mounting
from .odometry import GATE, SLIP_S

ACCEL_NOISE: float = 1.0  # m/s/√s: how a car's speed wanders
RESTING_NOISE: float = 0.05  # and what seems to be a resting one's
ACCEL_LASTS_S: float = 2.0  # a harder acceleration counts as noise for this long,
SMOOTH_LASTS_S: float = 30.0  # and one so smooth that it looks like rest, for this long
REFUTING: float = 3.0  # a centripetal acceleration this many times the felt one,
ACCEL_MARGIN: float = 1.0  # plus this many m/s², refutes the speed
SPEED_LASTS_S: float = 200.0  # so loose that it only bounds the speed, over hours without a bend
BIAS_LASTS_S: float = 2.0  # the filter takes this long to follow a product of two errors

SIDE_NOISE: float = 0.05  # m/s
YAW_SHARE: float = 0.15  # of the product of the speed's and the yaw's variances
SLIDE_MEMORY_S: float = 3.0
SLIDE_WEIGHT: float = 2.0  # a slide lasts for several windows, which must not all count
PATIENCE_S: float = 4.0  # no slide lasts longer: then the filter itself is in doubt


class SteadySpeed:
    """It needs no mounting, so it also serves until that is found, and when odometry fails."""

    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()

    def measure(self, motion: Kinematics, at_rest: bool, state: State) -> Measurement:
        """0 = a − ω × v + e, and far more loosely 0 = v + e, along the level x and y."""
        m, square = self.measurement, dot(motion.accel, motion.accel)
        m.clear()
        speed_square, velocity = motion.speed_square(state), motion.velocity(state)
        felt = REFUTING * norm(motion.push) + ACCEL_MARGIN
        if abs(motion.turn) * norm(velocity) > felt:
            m.inflate(VELOCITY, 2, speed_square)  # a turn at that speed would be felt
        noise = max(ACCEL_NOISE * ACCEL_NOISE, ACCEL_LASTS_S * square)
        noise += BIAS_LASTS_S * speed_square * state.kalman.variance_along(GYRO_BIAS, motion.up)
        if at_rest:
            noise = min(noise, RESTING_NOISE * RESTING_NOISE + SMOOTH_LASTS_S * square)
        travel = SPEED_LASTS_S * (speed_square + SIDE_NOISE * SIDE_NOISE)
        for axis in range(2):
            sign = 1.0 - 2.0 * axis
            m.add_row(-motion.accel[axis], noise / motion.seconds)
            m.jacobian.add(TILT + 1 - axis, sign * GRAVITY)
            m.jacobian.add_vector(ACCEL_BIAS, scaled(motion.row_y if axis else motion.row_x, -1.0))
            m.jacobian.add(VELOCITY + 1 - axis, sign * motion.turn)
            m.add_row(-velocity[axis], travel / motion.seconds)
            m.jacobian.add(VELOCITY + axis, 1.0)
        m.consider_axis(GYRO_BIAS, unit(motion.up), 1.0, 0.0)
        state.consider_heading(m)
        return m


class NoSideslip:
    """The nonholonomic constraint (Dissanayake, Sukkarieh, Nebot and Durrant-Whyte, 2001)."""

    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()
        self.ahead: Vec3 = ZERO  # the vehicle's x in the level frame; zero while this is not in use
        self.slide: float = 0.0  # (m/s)² that the variance has lately not explained
        self.misfit_s: float = 0.0

    def stop(self) -> None:
        self.ahead = ZERO

    def measure(self, motion: Kinematics, mounting: Mounting, state: State) -> Measurement:
        """0 = left · (v − R ω × l) + e."""
        m, kalman = self.measurement, state.kalman
        m.clear()
        starts = dot(self.ahead, self.ahead) == 0.0
        yaw = mounting.yaw if starts else kalman.x[MOUNTING_YAW]
        self.ahead = unit(motion.in_level(mounting.in_sensor(cos(yaw), sin(yaw))))
        if starts:
            m.reset(MOUNTING_YAW, yaw, mounting.yaw_sigma**2)
            return m
        left, velocity = cross(UP, self.ahead), motion.velocity(state)
        by_lever = cross(motion.rate, motion.in_sensor(left))
        innovation = -dot(left, velocity) - dot(by_lever, kalman.vector(LEVER))
        variance = SIDE_NOISE**2 + (SLIP_S * motion.turn) ** 2 * motion.speed_square(state)
        variance += YAW_SHARE * motion.speed_variance(state) * kalman.variance(MOUNTING_YAW)
        m.add_row(innovation, variance + SLIDE_WEIGHT * self.slide)
        m.jacobian.add(VELOCITY, left[0])
        m.jacobian.add(VELOCITY + 1, left[1])
        m.jacobian.add(MOUNTING_YAW, -dot(self.ahead, velocity))
        m.jacobian.add_vector(LEVER, by_lever)
        state.consider_heading(m)
        expected = kalman.predicted_variance(m.jacobian) + variance
        slide = min(innovation * innovation, GATE * expected) - expected
        self.slide = max(self.slide + (slide - self.slide) * motion.seconds / SLIDE_MEMORY_S, 0.0)
        fits = innovation * innovation < GATE * expected
        self.misfit_s = 0.0 if fits else self.misfit_s + motion.seconds
        if not fits:
            m.clear()
        if self.misfit_s > PATIENCE_S:
            m.inflate(VELOCITY, 2, innovation * innovation)
            m.inflate(TILT, 2, (innovation / (GRAVITY * self.misfit_s)) ** 2)
        return m
