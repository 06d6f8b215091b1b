"""A second hypothesis for the hard iron: a magnet too strong for the Kalman filter to follow.

Seen from the gyro frame, readings are F + R·offset. A least-squares fit over one stretch of turning
is believed only if it also explains the next stretch, so a passing disturbance is not learned.
"""

from math import sqrt

from ...maths.quaternion import (
    ZERO,
    Quat,
    Vec3,
    by_columns,
    by_rows,
    conjugate,
    dot,
    minus,
    norm,
    plus,
    rotate,
    scaled,
)

SHORTEST_STRETCH: int = 15  # samples, one from each window
LONGEST_STRETCH: int = 250  # the gyro frame drifts too far in a longer one
ENOUGH_TURNING: float = 0.7  # the trace of the fit's normal matrix: 130° about one axis
NO_TURNING: float = 1e-3  # the same, for 5°
WORTH_FITTING: float = 0.06  # of the field: less scatter than this is noise and the room
EXPLAINED: float = 0.45  # the share of the scatter that a better offset may leave
RESTORED: float = 0.4  # the same for one that gives back the known field,
LEAST_SCATTER: float = 0.005  # beyond this share of the field
NEEDLESS: float = 0.2  # of the offset: with less scatter, the readings do as well without it
FAINT: float = 0.02  # of the offset: readings this weak do not hold it
GONE_AFTER: int = 10  # samples
ITERATIONS: int = 40  # enough for an axis that has turned by 60°


class HardIron:
    def __init__(self) -> None:
        self.offset: Vec3 = ZERO  # what `add` proposes
        self.candidate: Vec3 = ZERO
        self.gone: int = 0
        self.begin()

    def begin(self) -> None:
        self.count: int = 0
        self.square: float = 0.0
        self.mag: Vec3 = ZERO  # sums of the readings in the sensor frame and in the gyro frame,
        self.field: Vec3 = ZERO
        self.axis_x: Vec3 = ZERO  # and of the sensor's axes in the gyro frame
        self.axis_y: Vec3 = ZERO
        self.axis_z: Vec3 = ZERO

    def add(self, field: Vec3, q: Quat, offset: Vec3, known: Vec3) -> bool:
        """Take a reading in the gyro frame, where `q` puts the sensor. True to replace `offset`."""
        mag, self.offset = rotate(conjugate(q), field), ZERO
        self.count += 1
        self.square += dot(field, field)
        self.mag, self.field = plus(self.mag, mag), plus(self.field, field)
        self.axis_x = plus(self.axis_x, rotate(q, (1.0, 0.0, 0.0)))
        self.axis_y = plus(self.axis_y, rotate(q, (0.0, 1.0, 0.0)))
        self.axis_z = plus(self.axis_z, rotate(q, (0.0, 0.0, 1.0)))
        if self._has_gone(mag, offset, norm(known)):
            return True
        if self.count < SHORTEST_STRETCH:
            return False
        x, y, z = self.axis_x, self.axis_y, self.axis_z
        turning = 3.0 - (dot(x, x) + dot(y, y) + dot(z, z)) / (self.count * self.count)
        refuted = self._restores(offset, known) or (
            turning > ENOUGH_TURNING and self._refutes(offset)
        )
        if refuted or not NO_TURNING < turning < ENOUGH_TURNING or self.count > LONGEST_STRETCH:
            self.begin()
        return refuted

    def _has_gone(self, mag: Vec3, offset: Vec3, strength: float) -> bool:
        """At rest, only the field's strength can show that a magnet was taken away."""
        as_read = abs(norm(mag) - strength) < WORTH_FITTING * strength
        corrected = abs(norm(minus(mag, offset)) - strength) < 2.0 * WORTH_FITTING * strength
        dwarfed = norm(mag) < FAINT * norm(offset)
        self.gone = self.gone + 1 if dwarfed or (as_read and not corrected) else 0
        return self.gone > GONE_AFTER

    def _restores(self, offset: Vec3, known: Vec3) -> bool:
        """An offset that gives back the known field needs no second stretch."""
        self.offset = self._inside(known)
        left = self._scatter(self.offset) + norm(minus(self._outside(self.offset), known))
        return left + LEAST_SCATTER * norm(known) < RESTORED * self._scatter(offset)

    def _refutes(self, offset: Vec3) -> bool:
        scatter = self._scatter(offset)
        predicted, self.candidate = self._scatter(self.candidate), self._fit(offset)
        least = WORTH_FITTING * norm(self._outside(self.candidate))
        needless = self._scatter(ZERO) < max(EXPLAINED * scatter, NEEDLESS * norm(offset))
        if needless and norm(offset) > least:
            self.offset = ZERO
            return True
        self.offset = self.candidate
        return scatter > least > 0.0 and predicted < min(EXPLAINED * scatter, 2.0 * least)

    def _outside(self, offset: Vec3) -> Vec3:
        """The mean field that is left in the gyro frame once this offset is taken out."""
        seen = by_columns(self.axis_x, self.axis_y, self.axis_z, offset)
        return scaled(minus(self.field, seen), 1.0 / self.count)

    def _inside(self, outside: Vec3) -> Vec3:
        """The mean offset that is left in the sensor frame once this field is taken out."""
        seen = by_rows(self.axis_x, self.axis_y, self.axis_z, outside)
        return scaled(minus(self.mag, seen), 1.0 / self.count)

    def _scatter(self, offset: Vec3) -> float:
        outside = self._outside(offset)
        square = (self.square - 2.0 * dot(self.mag, offset)) / self.count + dot(offset, offset)
        return sqrt(max(square - dot(outside, outside), 0.0))

    def _fit(self, offset: Vec3) -> Vec3:
        """Descend from the present offset, so that it stays along an axis that never turned."""
        for _ in range(ITERATIONS):
            offset = self._inside(self._outside(offset))
        return offset
