"""Cross-checks of the gyro against the vectors that should turn with it."""

from .maths.quaternion import (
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
TELLING_CHORD: float = 0.3  # of the field's length


class UnitWitness:
    """A vector that hardly moves while the gyro claims turn upon turn: the gyro is in degrees."""

    def __init__(self, swings_along: bool) -> None:
        # Gravity seems to swing along with a pendulum or a drone, so only net turning counts.
        self.swings_along: bool = swings_along
        self.direction: Vec3 = ZERO
        self.claimed: Vec3 = ZERO
        self.agreed: float = 0.0  # rad that the two have turned together since they last differed

    def objects(self, vector: Vec3, turn: Vec3) -> bool:
        """Take one window's mean vector, or zero if it has none, and the gyro's turn."""
        before, self.direction = self.direction, unit(vector)
        if dot(before, self.direction) == 0.0:
            self.claimed = scaled(self.claimed, 0.0 if self.swings_along else 0.9)
            return False
        seen = cross(self.direction, before)
        across = minus(turn, scaled(before, dot(turn, before)))
        if norm(minus(seen, across)) < 0.5 * norm(across):
            self.agreed += norm(across) if norm(across) > 0.02 else 0.0
        if norm(minus(self.direction, before)) > 0.1 * norm(across):
            self.claimed = ZERO
            return False
        self.claimed = plus(self.claimed, across if self.swings_along else (norm(across), 0.0, 0.0))
        if norm(self.claimed) < CLAIMED_TURN * (1.0 if self.swings_along else 0.25):
            return False
        self.claimed, self.agreed = ZERO, 0.0
        return True


class AxesWitness:
    """Votes on whether a field of unchanged strength turns as the gyro says that it should."""

    def __init__(self) -> None:
        self.mag: Vec3 = ZERO
        self.q: Quat = IDENTITY
        self.against: float = 0.0

    def vote(self, mag: Vec3, q: Quat) -> None:
        """Take a field in the sensor frame, and the sensor's orientation in the gyro frame."""
        length = norm(self.mag)
        if 0.85 * length < norm(mag) < 1.15 * length:
            expected = rotate(conjugate(q), rotate(self.q, self.mag))
            chord = norm(minus(expected, self.mag))
            longer = max(chord, norm(minus(mag, self.mag)))
            if longer < TELLING_CHORD * length:
                return
            if chord > 0.2 * longer:  # a field that swings by itself is merely disturbed
                wrong = norm(minus(mag, expected)) > 0.8 * longer
                self.against = min(max(self.against + (1.0 if wrong else -0.7), 0.0), 8.0)
        self.mag, self.q = mag, q
