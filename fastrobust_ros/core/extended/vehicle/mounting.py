"""How the IMU sits on the vehicle.

`forward`, `left` and `up` are a frame of reference, in the sensor's axes: the mounting if it is
given, and otherwise the sensor's own x, levelled. The vehicle's x is at `yaw` from `forward`.
"""

from math import atan2, cos, sin, sqrt

from ...maths.quaternion import (
    HALF_TURN,
    UP,
    ZERO,
    Quat,
    Vec3,
    about_z,
    blend,
    conjugate,
    cross,
    dot,
    facing_north,
    from_gravity,
    minus,
    multiply,
    plus,
    rotate,
    scaled,
    unit,
    wrapped,
)
from .kinematics import Kinematics

GIVEN_SIGMA: float = 0.035  # rad, as a drawing or a URDF has it
GIVEN_S: float = 30.0  # a given vertical counts as much as driving this long
UP_MEMORY_S: float = 300.0  # slopes average out over this long
STEEPEST_AXIS: float = 0.9  # the cosine between the vertical and an axis that can still be levelled
KNOWN_YAW: float = 0.06  # rad: the mounting is published from here on
LEAST_TRAVEL: float = 1.0  # m, to tell forwards from backwards

# The search for the forward axis.
TREND_S: float = 2.0  # slower changes of the acceleration may be the tilt's error
LEAST_ACCEL: float = 0.1  # m/s², and
LEAST_TURN: float = 0.001  # rad/s: smaller changes are noise
TURN_WEIGHT: float = 0.25  # of what a turn explains, which speaks for the axis across it
EVIDENCE_MEMORY_S: float = 120.0
USUAL_S: float = 1.0  # the evidence for x at the start: most IMUs point forwards (REP 103)
FOUND_S: float = 3.0  # of evidence, to take an axis,
OVERRULING_S: float = 10.0  # and to give up another for it
FOUND_SIGMA: float = 0.4  # rad
SQUARE: float = 0.25  # rad: this near to an axis of the sensor, it is probably that axis


class Mounting:
    def __init__(self, q_vehicle_imu: Quat, given: bool) -> None:
        self.given: bool = given
        self.reference: Vec3 = rotate(conjugate(q_vehicle_imu), (1.0, 0.0, 0.0))
        self.mean_up: Vec3 = rotate(conjugate(q_vehicle_imu), UP)
        self.mean_up_s: float = GIVEN_S if given else 0.0
        self.follow_up(self.mean_up, 0.0)
        self.yaw: float = 0.0
        self.yaw_sigma: float = GIVEN_SIGMA if given else HALF_TURN
        self.travel: float = 0.0  # m towards `yaw`
        self.mean: Vec3 = ZERO  # of the acceleration along `forward` and `left`, and the turn rate
        self.with_turn: Vec3 = ZERO  # their covariances with the turn rate
        self.evidence: Vec3 = (USUAL_S, 0.0, 0.0)  # s, as a vector at twice the axis's angle
        self.searched_s: float = 0.0

    def follow_up(self, up: Vec3, seconds: float) -> None:
        if seconds > 0.0:
            self.mean_up_s = min(self.mean_up_s, UP_MEMORY_S) + seconds
            self.mean_up = blend(self.mean_up, up, seconds / self.mean_up_s)
        self.up: Vec3 = unit(self.mean_up)
        if abs(dot(self.reference, self.up)) > STEEPEST_AXIS:
            self.reference = (self.reference[1], self.reference[2], self.reference[0])
        self.left: Vec3 = unit(cross(self.up, self.reference))
        self.forward: Vec3 = cross(self.left, self.up)

    def in_sensor(self, x: float, y: float) -> Vec3:
        return plus(scaled(self.forward, x), scaled(self.left, y))

    def learn(self, yaw: float, sigma: float, distance: float) -> None:
        if cos(yaw - self.yaw) < 0.0:
            self.travel = -self.travel
        self.yaw, self.yaw_sigma, self.travel = yaw, sigma, self.travel + distance

    def search(self, motion: Kinematics) -> bool:
        """Take the axis of the accelerations that turning does not explain. True if it is new."""
        push = motion.in_sensor(motion.push)
        now = (dot(push, self.forward), dot(push, self.left), motion.turn)
        self.searched_s = min(self.searched_s, TREND_S) + motion.seconds
        share = motion.seconds / self.searched_s
        self.mean = blend(self.mean, now, share)
        change = minus(now, self.mean)
        self.with_turn = blend(self.with_turn, scaled(change, change[2]), share)
        a, b, _ = scaled(self.with_turn, change[2] / (self.with_turn[2] + LEAST_TURN * LEAST_TURN))
        x, y = change[0] - a, change[1] - b
        doubled = (
            x * x - y * y + TURN_WEIGHT * (b * b - a * a),
            2.0 * (x * y - TURN_WEIGHT * a * b),
            0.0,
        )
        power = x * x + y * y + TURN_WEIGHT * (a * a + b * b) + LEAST_ACCEL * LEAST_ACCEL
        share = min(motion.seconds / EVIDENCE_MEMORY_S, 1.0)
        self.evidence = blend(self.evidence, scaled(doubled, EVIDENCE_MEMORY_S / power), share)
        x, y, _ = self.evidence
        yaw, evidence_s = 0.5 * atan2(y, x), sqrt(x * x + y * y)
        overruled = evidence_s > OVERRULING_S and abs(sin(yaw - self.yaw)) > FOUND_SIGMA
        if not (overruled if self.is_found() else evidence_s > FOUND_S):
            return False
        askew = 0.25 * wrapped(4.0 * yaw)
        share = min((askew / SQUARE) ** 2, 1.0)
        self.learn(yaw - (1.0 - share) * askew, GIVEN_SIGMA + share * FOUND_SIGMA, 0.0)
        return True

    def is_found(self) -> bool:
        return self.yaw_sigma < HALF_TURN

    def is_known(self) -> bool:
        return self.yaw_sigma < KNOWN_YAW and (self.given or abs(self.travel) > LEAST_TRAVEL)

    def q_vehicle_imu(self) -> Quat:
        """Forwards is as given, or else the way that the vehicle has mostly gone."""
        backwards = cos(self.yaw) < 0.0 if self.given else self.travel < 0.0
        levelled = facing_north(from_gravity(self.up, 0.0), self.forward)
        return multiply(about_z(backwards * HALF_TURN - self.yaw), levelled)
