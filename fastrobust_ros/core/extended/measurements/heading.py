"""Heading, from the field, as far as the field can be trusted. It never touches tilt."""

from math import atan2, exp, sqrt

from ...maths.quaternion import HALF_TURN, ZERO, Vec3, blend, minus, norm, scaled, wrapped
from ..kalman import Measurement
from ..process import DEVIATION_SIGMA
from ..state import (
    ACCEL_BIAS,
    ACCEL_LAG,
    DEVIATION,
    GYRO_BIAS,
    HEADING,
    MAG_LAG,
    SCALE,
    SKEW,
    TILT,
    VELOCITY,
    State,
)
from ..strapdown import Window

FIELD_NOISE: float = 0.01  # rad·√s
FIELD_TOLERANCE: float = 0.05  # of its strength: here the trust is a half
DISTURBED_NOISE: float = 0.04  # rad·√s at that deviation
RELEASE_S: float = 0.3
FIELD_MEMORY_S: float = 27.0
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
        self.measurement: Measurement = Measurement()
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

    def doubt(self, changed: bool) -> None:
        """The tilt was lost. If `changed`, the readings may have changed their meaning too."""
        self.credit_s = min(self.credit_s, 1.0)
        self.on_trial = self.on_trial or changed

    def recalibrate(self) -> None:
        self.on_trial = True

    def measure(self, window: Window, state: State, rest_s: float) -> Measurement:
        """0 = bearing + heading − deviation + e, for the field's bearing in the level frame."""
        m, kalman = self.measurement, state.kalman
        m.clear()
        self.adopted, self.rest_s = False, rest_s
        self.unseen_s += window.seconds
        if self.unseen_s > 2.0:
            self.trust = 0.0
        turn = norm(window.turn)
        self.rival_turn += turn if turn > 0.01 * window.seconds else 0.0
        if window.fields == 0:
            return m
        field = scaled(state.in_level(window.field), 1.0 / window.fields)
        rate = scaled(state.in_level(window.field_rate), 1.0 / window.fields)
        x, y, z = field
        level = sqrt(x * x + y * y)
        on_trial, self.on_trial = self.on_trial, False
        if level <= 0.01 * abs(z):
            return m
        seconds, self.unseen_s = min(self.unseen_s, 1.0), 0.0
        bearing = wrapped(atan2(y, x) + kalman.x[HEADING])
        tilt_variance = state.tilt_variance()
        if on_trial and (self.credit_s < NEW_FIELD_S or self._change(level, z) > 0.01):
            self.level = 0.0
        if kalman.variance(HEADING) > LOST_HEADING * LOST_HEADING:
            self.credit_s = min(self.credit_s, 1.0)  # the gyro has nothing better to offer
        if self.level == 0.0 or self._gives_way(field, seconds):
            self._adopt(level, z, bearing, kalman.x[HEADING])

        # Tilt errors and the magnetometer's lag both swing the field's steep part sideways.
        north, west = z * x / (level * level), z * y / (level * level)
        innovation = kalman.x[DEVIATION] - bearing
        m.add_row(innovation, 0.0)
        m.jacobian.add(HEADING, 1.0)
        m.jacobian.add(DEVIATION, -1.0)
        m.jacobian.add(TILT, -north)
        m.jacobian.add(TILT + 1, -west)
        m.jacobian.add(MAG_LAG, north * rate[0] + west * rate[1] - rate[2])
        swing = abs(wrapped(innovation)) - 3.0 * sqrt(kalman.predicted_variance(m.jacobian))
        self._judge(level, z, 0.0 if self.adopted else swing, tilt_variance, seconds)

        steepness = 1.0 + (self.upward / self.level) ** 2
        disturbance = self.deviation * (1.0 + self.deviation / OTHER_FIELD) ** 2
        noise = FIELD_NOISE**2 + DISTURBED_NOISE**2 * disturbance * steepness
        m.set_variance((noise + TILT_SHARE * tilt_variance) / seconds)

        # The field keeps only those gains that cannot tip the estimate over. Until it has proved
        # itself, it may steer, but leaves no lasting mark on the bias.
        up = state.up()
        proven = self.trust * min(self.credit_s / PROVEN_S, 1.0) ** 2
        m.consider_axis(GYRO_BIAS, up, 1.0 - proven, 1.0)
        m.consider(TILT, 2, 1.0)
        m.consider(VELOCITY, 2, 1.0)
        m.consider(ACCEL_BIAS, 3, 1.0)
        m.consider(ACCEL_LAG, 1, 1.0)
        m.consider(SKEW, 3, 1.0)
        m.consider(SCALE, 1, 1.0 - up[0] * up[0])
        m.consider(SCALE + 1, 1, 1.0 - up[1] * up[1])
        m.consider(SCALE + 2, 1, 1.0 - up[2] * up[2])
        return m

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

    def _adopt(self, level: float, upward: float, bearing: float, heading: float) -> None:
        if self.swung_s > SAME_SHAPE_S:
            self.measurement.inflate(
                GYRO_BIAS, 3, min(0.1 * abs(bearing) / SAME_SHAPE_S, 0.02) ** 2
            )
        # A field much like the known one is just another corner of the room: north stays.
        self.adopted = self.level == 0.0 or self.deviation > OTHER_FIELD
        if self.adopted:
            self.measurement.reset(HEADING, heading, 10.0 * HALF_TURN * HALF_TURN)
            self.measurement.reset(DEVIATION, 0.0, DEVIATION_SIGMA * DEVIATION_SIGMA)
            self.credit_s = self.rival_s
        self.level, self.upward = level, upward
        self.learned_s = self.deviation = self.swung_s = self.rival_s = self.rival_turn = 0.0
