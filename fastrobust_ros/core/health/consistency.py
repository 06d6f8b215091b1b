"""Cross-checks of the gyro against the vectors that should turn with it."""

from ..maths.quaternion import (
    IDENTITY,
    ZERO,
    Quat,
    Vec3,
    conjugate,
    cross,
    dot,
    minus,
    norm,
    plus,
    rotate,
    scaled,
    unit,
)

CLAIMED_TURN: float = 20.0  # rad: more than any swing or flip, and only 20° if it is degrees
CLAIMED_FIELD_TURN: float = 5.0  # the same for the field, which never swings along
FIELD_MEMORY: float = 0.9  # of the claimed turn, for each window without a field
# A vector agrees with the gyro within the first share of the turn, and stands within the second.
AGREES: float = 0.5
STANDS: float = 0.1
LEAST_TURN: float = 0.02  # rad in a window: less is noise

SAME_STRENGTH: float = 0.15  # wrong axes keep the field's strength; a disturbance does not
TELLING_CHORD: float = 0.3  # of the field's length
GYRO_SHARE: float = 0.2  # of the chord: a field that swings by itself is merely disturbed
WRONG_SHARE: float = 0.8  # of the chord, between the field and where the gyro puts it
VOTE_FOR: float = 0.7  # a vote against counts 1: some turns suit even the wrong axes
FAILING_VOTES: float = 4.0


class UnitTest:
    """A vector that hardly moves while the gyro claims turn upon turn: the gyro is in degrees."""

    def __init__(self, swings_along: bool) -> None:
        # Gravity seems to swing along with a pendulum or a drone, so only net turning counts.
        self.swings_along: bool = swings_along
        self.direction: Vec3 = ZERO
        self.claimed: Vec3 = ZERO
        self.agreed: float = 0.0  # rad that the two have turned together since they last differed

    def fails(self, vector: Vec3, turn: Vec3) -> bool:
        """Take one window's mean vector, or zero if it has none, and the gyro's turn."""
        before, self.direction = self.direction, unit(vector)
        if dot(before, self.direction) == 0.0:
            self.claimed = scaled(self.claimed, 0.0 if self.swings_along else FIELD_MEMORY)
            return False
        seen = cross(self.direction, before)
        across = minus(turn, scaled(before, dot(turn, before)))
        if norm(minus(seen, across)) < AGREES * norm(across):
            self.agreed += norm(across) if norm(across) > LEAST_TURN else 0.0
        if norm(minus(self.direction, before)) > STANDS * norm(across):
            self.claimed = ZERO
            return False
        self.claimed = plus(self.claimed, across if self.swings_along else (norm(across), 0.0, 0.0))
        if norm(self.claimed) < (CLAIMED_TURN if self.swings_along else CLAIMED_FIELD_TURN):
            return False
        self.claimed, self.agreed = ZERO, 0.0
        return True

    def forget_agreement(self) -> None:
        self.agreed = 0.0


class AxesTest:
    """Votes on whether a field of unchanged strength turns as the gyro says that it should."""

    def __init__(self) -> None:
        self.mag: Vec3 = ZERO
        self.q: Quat = IDENTITY
        self.against: float = 0.0

    def clear(self) -> None:
        self.against = 0.0

    def fails(self) -> bool:
        return self.against >= FAILING_VOTES

    def vote(self, mag: Vec3, q: Quat) -> None:
        """Take a field in the sensor frame, and the sensor's orientation in the gyro frame."""
        length = norm(self.mag)
        if abs(norm(mag) - length) < SAME_STRENGTH * length:
            expected = rotate(conjugate(q), rotate(self.q, self.mag))
            chord = norm(minus(expected, self.mag))
            longer = max(chord, norm(minus(mag, self.mag)))
            if longer < TELLING_CHORD * length:
                return
            if chord > GYRO_SHARE * longer:
                wrong = norm(minus(mag, expected)) > WRONG_SHARE * longer
                votes = self.against + (1.0 if wrong else -VOTE_FOR)
                self.against = min(max(votes, 0.0), 2.0 * FAILING_VOTES)
        self.mag, self.q = mag, q
