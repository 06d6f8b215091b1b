"""Heading, from the field, as far as the field can be trusted. It never touches tilt."""

from math import atan2, exp, sqrt

from .kalman import ACCEL_LAG, BEND, BIAS, HEADING, LAG, SCALE, SKEW, STATES, TILT, VELOCITY, Kalman
from .maths.quaternion import HALF_TURN, ZERO, Vec3, blend, dot, minus, norm, wrapped

FIELD_NOISE: float = 0.01  # rad·√s
FIELD_TOLERANCE: float = 0.05  # of its strength: here the trust is a half
DISTURBED_NOISE: float = 0.04  # rad·√s at that deviation
RELEASE_S: float = 0.3
FIELD_MEMORY_S: float = 27.0
BEND_SIZE: float = 0.045  # rad: how far a room bends the field
BEND_MEMORY_S: float = 100.0  # of motion; at rest the bend stays twenty times as long
SWING: float = 0.15  # rad that the field may point off, beyond 3σ, before it is distrusted
TILT_SHARE: float = 10.0
TILT_SLACK: float = 4.0
PROVEN_S: float = 15.0
SURE_TILT: float = 0.02  # rad

# A field that stays the same in the world replaces the known one after:
SAME_SHAPE_S: float = 11.0  # if only its direction is new, so that the gyro may be to blame;
NEW_FIELD_S: float = 12.0  # if the sensor has meanwhile turned by
NEW_FIELD_TURN: float = 1.0  # rad; and else once it has lasted longer than the known one.
VERY_SAME: float = 0.005  # of its strength: what "only its direction" means in an unbroken rest
OTHER_FIELD: float = 9.0  # squared tolerances
LOST_HEADING: float = 0.5  # rad
RIVAL_TOLERANCE: float = 0.1
RIVAL_MEMORY_S: float = 3.0


class Heading:
    def __init__(self) -> None:
        self.level: float = 0.0  # the known field's level and upward parts
        self.upward: float = 0.0
        self.learned_s: float = 0.0
        self.credit_s: float = 0.0  # for how long it has been seen
        self.deviation: float = 0.0  # squared, in tolerances; it rises at once and falls slowly
        self.trust: float = 0.0
        self.unseen_s: float = 0.0
        self.swung_s: float = 0.0
        self.rest_s: float = 0.0  # for how long the sensor has lain still
        self.rival: Vec3 = ZERO
        self.rival_s: float = 0.0
        self.rival_turn: float = 0.0
        self.on_trial: bool = False  # the readings have changed their meaning
        self.adopted: bool = False  # this window has replaced the known field

    def predict(self, seconds: float, rate_square: float, kalman: Kalman) -> None:
        self.adopted = False
        self.unseen_s += seconds
        if self.unseen_s > 2.0:
            self.trust = 0.0
        self.rival_turn += sqrt(rate_square) * seconds if rate_square > 1e-4 else 0.0
        kept = exp(-seconds * (0.05 + rate_square / (rate_square + 0.01)) / BEND_MEMORY_S)
        kalman.shrink(BEND, kept)
        kalman.widen(BEND, 1, BEND_SIZE * BEND_SIZE * (1.0 - kept * kept))

    def update(self, field: Vec3, rate: Vec3, up: Vec3, kalman: Kalman) -> None:
        """Take a window's mean field and rate in the world, and `up` in the sensor frame."""
        x, y, z = field
        level = sqrt(x * x + y * y)
        if level <= 0.01 * abs(z):
            return
        seconds, self.unseen_s = min(self.unseen_s, 1.0), 0.0
        bearing = atan2(y, x)
        tilt_variance = kalman.variance(TILT) + kalman.variance(TILT + 1)
        if self.on_trial and (self.credit_s < NEW_FIELD_S or self._change(level, z) > 0.01):
            self.level = 0.0
        if kalman.variance(HEADING) > LOST_HEADING * LOST_HEADING:
            self.credit_s = min(self.credit_s, 1.0)  # the gyro has nothing better to offer
        if self.level == 0.0 or self._gives_way(field, seconds):
            self._adopt(level, z, bearing, kalman)

        # Tilt errors and the magnetometer's lag both swing the field's steep part sideways.
        north, west = z * x / (level * level), z * y / (level * level)
        kalman.observe(HEADING, 1.0)
        kalman.observe(BEND, -1.0)
        kalman.observe(TILT, -north)
        kalman.observe(TILT + 1, -west)
        kalman.observe(LAG, north * rate[0] + west * rate[1] - rate[2])
        swing = abs(wrapped(bearing - kalman.x[BEND])) - 3.0 * sqrt(kalman.expected_variance())
        self._judge(level, z, swing, tilt_variance, seconds)

        steepness = 1.0 + (self.upward / self.level) ** 2
        disturbance = self.deviation * (1.0 + self.deviation / OTHER_FIELD) ** 2
        noise = FIELD_NOISE**2 + DISTURBED_NOISE**2 * disturbance * steepness
        kalman.weigh((noise + TILT_SHARE * tilt_variance) / seconds)
        _keep_to_heading(kalman, up)
        # A field that has yet to prove itself may steer, but leaves no lasting mark on the bias.
        kalman.weaken(BIAS, up, 1.0 - self.trust * min(self.credit_s / PROVEN_S, 1.0) ** 2)
        kalman.apply(-bearing)

    def _judge(
        self, level: float, upward: float, swing: float, tilt_variance: float, seconds: float
    ) -> None:
        change = self._change(level, upward)
        shape = change / (FIELD_TOLERANCE * FIELD_TOLERANCE + TILT_SLACK * tilt_variance)
        swung = swing > SWING
        self.swung_s = self.swung_s + seconds if swung and shape < 0.5 else 0.0
        deviation = shape + (400.0 * swing * swing if swung else 0.0)
        self.deviation = deviation + max(self.deviation - deviation, 0.0) * exp(
            -seconds / RELEASE_S
        )
        self.trust = 1.0 / (1.0 + self.deviation)

        weight = seconds * self.trust * self.trust / (1.0 + tilt_variance / SURE_TILT**2)
        self.learned_s = min(self.learned_s + weight, FIELD_MEMORY_S)
        if change < 1.0:
            self.level += (level - self.level) * weight / self.learned_s
            self.upward += (upward - self.upward) * weight / self.learned_s
        if self.trust > 0.5:
            self.credit_s += seconds
            self.rival_s = self.rival_turn = 0.0

    def _change(self, level: float, upward: float) -> float:
        """How far a field's strength and dip are from the known ones: a squared share of it."""
        square = self.level * self.level + self.upward * self.upward
        return min(((level - self.level) ** 2 + (upward - self.upward) ** 2) / square, 1.0)

    def _gives_way(self, field: Vec3, seconds: float) -> bool:
        """Follow the field that is being distrusted, and say whether it has earned its place."""
        if norm(minus(field, self.rival)) > RIVAL_TOLERANCE * norm(self.rival):
            self.rival_s = max(self.rival_s - 5.0 * seconds, 0.0)
        else:
            self.rival_s += seconds
        if self.rival_s == 0.0:
            self.rival_turn = 0.0
        self.rival = blend(self.rival, field, seconds / min(self.rival_s + seconds, RIVAL_MEMORY_S))
        turned = self.rival_s > NEW_FIELD_S and self.rival_turn > NEW_FIELD_TURN
        missed = self.swung_s > SAME_SHAPE_S
        if missed and self.rest_s > self.swung_s + 1.0:
            x, y, z = self.rival
            missed = self._change(sqrt(x * x + y * y), z) < VERY_SAME * VERY_SAME
        return turned or missed or self.rival_s > 1.0 + 3.0 * self.credit_s

    def _adopt(self, level: float, upward: float, bearing: float, kalman: Kalman) -> None:
        if self.swung_s > SAME_SHAPE_S:
            kalman.widen(BIAS, 3, min(0.1 * abs(bearing) / SAME_SHAPE_S, 0.02) ** 2)
        # A field much like the known one is just another corner of the room: north stays.
        self.adopted = self.level == 0.0 or self.deviation > OTHER_FIELD
        if self.adopted:
            kalman.forget(HEADING, 1, 10.0 * HALF_TURN * HALF_TURN)
            kalman.forget(BEND, 1, BEND_SIZE * BEND_SIZE)
            self.credit_s = self.rival_s
        self.level, self.upward = level, upward
        self.learned_s = self.deviation = self.swung_s = self.rival_s = self.rival_turn = 0.0


def _keep_to_heading(kalman: Kalman, up: Vec3) -> None:
    """Leave the field only those gains that cannot tip the estimate over."""
    along = dot((kalman.gain[BIAS], kalman.gain[BIAS + 1], kalman.gain[BIAS + 2]), up)
    kalman.gain[BIAS] = along * up[0]
    kalman.gain[BIAS + 1] = along * up[1]
    kalman.gain[BIAS + 2] = along * up[2]
    for k in range(2):
        kalman.gain[TILT + k] = kalman.gain[VELOCITY + k] = 0.0
    kalman.gain[ACCEL_LAG] = 0.0
    for k in range(SKEW, STATES):
        kalman.gain[k] = 0.0
    kalman.gain[SCALE] *= up[0] * up[0]
    kalman.gain[SCALE + 1] *= up[1] * up[1]
    kalman.gain[SCALE + 2] *= up[2] * up[2]
