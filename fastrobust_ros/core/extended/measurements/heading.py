"""Heading, from the field: y_m = Rᵀ (the local field) + hard iron + e. It never touches tilt.

Its three rows are the field's bearing, and its level and upward parts, which show the hard iron.
"""

from math import atan2, cos, sin, sqrt

from ...maths.quaternion import (
    UP,
    ZERO,
    Vec3,
    conjugate,
    cross,
    dot,
    minus,
    norm,
    plus,
    rotate,
    scaled,
    wrapped,
)
from ..disturbance import DRIFT_S, SWUNG_S, TOLERANCE, Disturbance
from ..kalman import Measurement
from ..process import DEVIATION_SIGMA
from ..state import DEVIATION, FIELD, GYRO_BIAS, HEADING, IRON, MAG_LAG, TILT, State
from ..strapdown import Window

LEAST_LEVEL: float = 0.01  # of its vertical part: a steeper field shows no north
START_IRON: float = 0.052  # of the field's strength: what a rough calibration leaves
START_FIELD: float = 0.45  # the same for a new field: wider than any error of iron and tilt
IRON_RATE: float = 0.1  # rad/s: slower turning does not tell iron from drift

# Noise, in the field's strength times √s.
BEARING_NOISE: float = 0.005
SHAPE_NOISE: float = 0.006  # more, since soft iron shows here
SHAPE_SHARE: float = 0.1  # of a disturbance's variance: the field's states follow the rest
FAR: float = 0.45  # a field this far from the known one says nothing at all
TILT_S: float = 2.0  # for how long an error of the tilt lasts
TINY: float = 1e-10  # keeps a quotient finite
EXPECTED_SIGMAS: float = 1.5  # a change of shape within these is the estimate's own error

# A step between turns is the place's or the robot's own. Turning will tell.
LARGEST_STEP: float = 0.3  # a larger one is left to the fit of the hard iron
SHAPE_OF_STEP: float = 4.0  # one that leaves strength and dip alone is rather a turn
STEP_SHARE: float = 1.5  # times its square, that the iron and the field's upward part may each take

# A field that keeps its shape and drifts against the estimate speaks of the bias.
DRIFT_SLACK: float = 0.02  # rad, beyond 3σ
DRIFT_ROUGH: float = 4.0  # and beyond this many times the field's roughness
DRIFT_GAIN: float = 0.05  # rad/s/√s that the bias may wander by, for each rad of it
PROVEN_S: float = 15.0  # a field seen for less may steer, but leaves less of a mark on the bias
PROVEN_TRUST: float = 0.9

# A new field.
LOST_HEADING: float = 0.5  # rad: the gyro has nothing better to offer
OTHER_FIELD: float = 0.15  # one that differs by less is another corner of the room: north stays
OTHER_NORTH: float = 0.3  # rad
NEW_NORTH_SIGMAS: float = 10.0  # of the innovation: the old heading counts for nothing
MISSED_BIAS: float = 0.02  # rad/s that a turn which the gyro missed may have taught it


class Heading:
    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()
        self.disturbance: Disturbance = Disturbance()
        self.strength: float = 0.0  # the unit of the field's states; zero until there is a field
        self.renews: bool = True  # the readings have changed their meaning
        self.adopted: bool = False  # this window has brought a new north
        self.proven_iron: Vec3 = ZERO  # the last that a proven field, or a fit, has borne out
        self.has_new_iron: bool = False

    def doubt(self, changed: bool) -> None:
        """The tilt was lost. If `changed`, the readings may have changed their meaning too."""
        self.disturbance.discredit()
        self.renews = self.renews or changed

    def iron(self, state: State) -> Vec3:
        learned = scaled(state.kalman.vector(IRON), self.strength)
        return self.proven_iron if self.has_new_iron else learned

    def known_field(self, state: State) -> Vec3:
        """In the gyro frame."""
        level, upward, _ = scaled(state.kalman.vector(FIELD), self.strength)
        bearing = state.kalman.x[DEVIATION] - state.kalman.x[HEADING] - self.disturbance.drift
        field = (level * cos(bearing), level * sin(bearing), upward)
        return rotate(conjugate(state.q_level_gyro), field)

    def set_iron(self, offset: Vec3) -> None:
        self.proven_iron, self.has_new_iron = offset, True

    def measure(self, window: Window, state: State, rest_s: float, doubt: float) -> Measurement:
        """`doubt`: rad by which gravity disagrees with the tilt."""
        m, kalman, disturbance = self.measurement, state.kalman, self.disturbance
        m.clear()
        self.adopted = False
        disturbance.wait(window.seconds, norm(window.turn))
        field = scaled(state.in_level(window.field), 1.0 / max(window.fields, 1))
        x, y, z = field
        level, seconds = sqrt(x * x + y * y), min(disturbance.unseen_s, 1.0)
        if level <= LEAST_LEVEL * abs(z):
            return m
        bearing = atan2(y, x)
        innovation = wrapped(kalman.x[DEVIATION] - bearing - kalman.x[HEADING])
        self._renew(field, innovation, rest_s, state)
        if m.priors > 0:
            return m
        shape, local = self._shape(field, state), scaled(field, 1.0 / self.strength)
        level, z = level / self.strength, z / self.strength
        # Derivatives that swayed with the field's own error would read hard iron into it.
        unexpected = 0.0 if self._is_lost(state) else innovation
        sway = unexpected - disturbance.drift
        north = (cos(bearing + sway), sin(bearing + sway), 0.0)

        self._add_row(innovation, (-north[1] / level, north[0] / level, 0.0), local, window, state)
        m.jacobian.add(HEADING, 1.0)
        m.jacobian.add(DEVIATION, -1.0)
        sigma, expected = sqrt(kalman.predicted_variance(m.jacobian)), TINY
        for k in range(2):
            part = z if k else level
            self._add_row(kalman.x[FIELD + k] - part, UP if k else north, local, window, state)
            m.jacobian.add(FIELD + k, -1.0)
            expected += EXPECTED_SIGMAS * EXPECTED_SIGMAS * kalman.predicted_variance(m.jacobian)
        disturbance.watch(field, shape, level * sway, level * sigma)
        step, far = min(disturbance.step, SHAPE_OF_STEP * shape), shape > FAR * FAR
        shape *= shape / (shape + expected)
        noise = disturbance.judge(shape, unexpected, sigma, rest_s == 0.0)
        if far:
            m.clear()
            return m
        noise += TILT_S * (state.tilt_variance() + doubt * doubt)
        m.set_row_variance(0, (BEARING_NOISE * BEARING_NOISE + noise) / (seconds * level * level))
        for k in range(1, m.jacobian.rows):
            m.set_row_variance(k, (SHAPE_NOISE * SHAPE_NOISE + SHAPE_SHARE * noise) / seconds)
        still = 1.0 / (1.0 + (norm(window.mean_rate()) / IRON_RATE) ** 4)
        self._explain(still * step, sigma, seconds)

        proven = disturbance.trust * min(disturbance.credit_s / PROVEN_S, 1.0) ** 2
        if disturbance.credit_s > PROVEN_S and disturbance.trust > PROVEN_TRUST:
            self.proven_iron = self.iron(state)
        state.consider_tilt(m, 1.0 - proven)
        m.consider(IRON, 3, still)
        return m

    def _add_row(
        self, innovation: float, axis: Vec3, field: Vec3, window: Window, state: State
    ) -> None:
        """The field along an axis of the level frame, as tilt, lag and hard iron move it."""
        h, by_turn = self.measurement.jacobian, cross(field, axis)
        self.measurement.add_row(innovation, 0.0)
        h.add_vector(TILT, (by_turn[0], by_turn[1], 0.0))
        h.add(MAG_LAG, -dot(by_turn, state.in_level(window.field_rate)) / window.fields)
        seen = window.projected(rotate(conjugate(state.q_level_gyro), axis))
        h.add_vector(IRON, scaled(seen, -1.0 / window.seconds))

    def _is_lost(self, state: State) -> bool:
        variance = state.kalman.variance(HEADING) + 2.0 * state.tilt_variance()
        return variance > LOST_HEADING * LOST_HEADING

    def _shape(self, field: Vec3, state: State) -> float:
        """How far a field's strength and dip are from the known ones: a squared share of it."""
        x, y, z = scaled(field, 1.0 / self.strength)
        level, upward, _ = state.kalman.vector(FIELD)
        return min((sqrt(x * x + y * y) - level) ** 2 + (z - upward) ** 2, 1.0)

    def _explain(self, step: float, sigma: float, seconds: float) -> None:
        """Make room for a step in field and iron, and for a drift in bias and heading."""
        m, disturbance = self.measurement, self.disturbance
        if step > 0.0 and disturbance.stepped < LARGEST_STEP * LARGEST_STEP:
            m.inflate(IRON, 3, STEP_SHARE * step)
            m.inflate(FIELD + 1, 1, STEP_SHARE * step)
        drift = (
            abs(disturbance.drift)
            - DRIFT_SLACK
            - DRIFT_ROUGH * sqrt(disturbance.roughness)
            - 3.0 * sigma
        )
        if drift > 0.0:
            m.inflate(GYRO_BIAS, 3, (DRIFT_GAIN * drift) ** 2 * seconds * disturbance.trust)
            m.inflate(HEADING, 1, drift * drift * seconds * disturbance.trust / DRIFT_S)

    def _renew(self, field: Vec3, innovation: float, rest_s: float, state: State) -> None:
        """Take up new iron, and this field if the known one gives way to it."""
        m, disturbance = self.measurement, self.disturbance
        if self._is_lost(state):
            disturbance.discredit()
        is_new = other = self.renews
        if self.has_new_iron and not is_new:  # the known field may have been the old iron's doing
            far = self._shape(field, state) > (2.0 * TOLERANCE) ** 2
            is_new = other = far or abs(innovation) > OTHER_NORTH
        elif not is_new:
            shape = self._shape(disturbance.candidate, state)
            is_new = disturbance.gives_way(field, shape, rest_s)
            other = disturbance.square > OTHER_FIELD**2 or abs(innovation) > OTHER_NORTH
        if is_new:
            if not self.has_new_iron:  # the field as it would have been read with the proven iron
                change = minus(self.iron(state), self.proven_iron)
                field = plus(field, state.in_level(rotate(state.q_gyro_imu, change)))
            self.strength, self.adopted = norm(field), other
            x, y, z = scaled(field, 1.0 / self.strength)
            m.reset(FIELD, sqrt(x * x + y * y), START_FIELD * START_FIELD)
            m.reset(FIELD + 1, z, START_FIELD * START_FIELD)
            m.inflate(GYRO_BIAS, 3, (disturbance.swung_s > SWUNG_S) * MISSED_BIAS * MISSED_BIAS)
            disturbance.restart(disturbance.candidate_s if other else disturbance.credit_s)
        if self.adopted:
            m.inflate(HEADING, 1, (NEW_NORTH_SIGMAS * innovation) ** 2 + 1.0)
            m.reset(DEVIATION, 0.0, DEVIATION_SIGMA * DEVIATION_SIGMA)
        if is_new or self.has_new_iron:
            iron = scaled(self.proven_iron, 1.0 / self.strength)
            m.reset_vector(IRON, iron, START_IRON * START_IRON)
        self.renews = self.has_new_iron = False
