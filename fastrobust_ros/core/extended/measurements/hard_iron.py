"""Hard iron that nobody has calibrated: a magnet that turns with the sensor.

Seen from the gyro frame, readings are F + R·offset. A least-squares fit over one stretch of turning
is believed only if it also explains the next stretch, so a passing disturbance is not learned.
"""

from math import sqrt

from ...maths.quaternion import (
    ZERO,
    Quat,
    Vec3,
    blend,
    conjugate,
    dot,
    minus,
    norm,
    plus,
    rotate,
    scaled,
)

SHORTEST_STRETCH: int = 15  # samples, one from each window
LONGEST_STRETCH: int = 250
ENOUGH_TURNING: float = 0.7  # the trace of the fit's normal matrix: 130° about one axis
WORTH_FITTING: float = 0.06  # of the field: less scatter than this is noise and the room
EXPLAINED: float = 0.45  # the share of the scatter that a better offset may leave
REFINEMENT: float = 0.3
FAINT: float = 0.02  # of the offset: readings this weak do not hold it
GONE_AFTER: int = 10  # samples


class HardIron:
    def __init__(self) -> None:
        self.offset: Vec3 = ZERO
        self.present: bool = False
        self.candidate: Vec3 = ZERO
        self.share: float = 0.0  # the offset's size, in fields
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

    def add(self, field: Vec3, q: Quat, known_strength: float) -> bool:
        """Take a reading in the gyro frame, and the sensor's orientation. True on a new offset."""
        mag = rotate(conjugate(q), field)
        self.count += 1
        self.square += dot(field, field)
        self.mag, self.field = plus(self.mag, mag), plus(self.field, field)
        self.axis_x = plus(self.axis_x, rotate(q, (1.0, 0.0, 0.0)))
        self.axis_y = plus(self.axis_y, rotate(q, (0.0, 1.0, 0.0)))
        self.axis_z = plus(self.axis_z, rotate(q, (0.0, 0.0, 1.0)))
        if self.present and self._has_gone(mag, known_strength):
            return self._adopt(ZERO)
        if self.count < SHORTEST_STRETCH:
            return False
        x, y, z = self.axis_x, self.axis_y, self.axis_z
        turning = 3.0 - (dot(x, x) + dot(y, y) + dot(z, z)) / (self.count * self.count)
        changed = turning > ENOUGH_TURNING and self._judge()
        if turning > ENOUGH_TURNING or turning < 1e-3 or self.count > LONGEST_STRETCH:
            self.begin()
        return changed

    def _has_gone(self, mag: Vec3, strength: float) -> bool:
        """At rest, only the field's strength can show that a magnet was taken away."""
        as_read = abs(norm(mag) - strength) < WORTH_FITTING * strength
        as_mended = abs(norm(minus(mag, self.offset)) - strength) < 2.0 * WORTH_FITTING * strength
        dwarfed = norm(mag) < FAINT * norm(self.offset)
        self.gone = self.gone + 1 if dwarfed or (as_read and not as_mended) else 0
        return self.gone > GONE_AFTER

    def _judge(self) -> bool:
        scatter = self._scatter(self.offset)
        foretold, self.candidate = self._scatter(self.candidate), self._fit()
        strength = norm(self._outside(self.candidate))
        if scatter <= WORTH_FITTING * strength or strength == 0.0:
            if self.present:
                self.offset = blend(self.offset, self.candidate, REFINEMENT)
                self.share = norm(self.offset) / max(strength, 1e-30)
                if self.share < 0.5 * WORTH_FITTING:
                    return self._adopt(ZERO)
            return False
        if self._scatter(ZERO) < EXPLAINED * scatter:
            return self._adopt(ZERO)
        if foretold < min(EXPLAINED * scatter, 2.0 * WORTH_FITTING * strength):
            self.share = norm(self.candidate) / strength
            return self._adopt(self.candidate)
        return False

    def _adopt(self, offset: Vec3) -> bool:
        self.offset, self.present, self.gone = offset, dot(offset, offset) > 0.0, 0
        return True

    def _outside(self, offset: Vec3) -> Vec3:
        """The mean field that is left in the gyro frame once this offset is taken out."""
        return scaled(minus(self.field, self._carried(offset)), 1.0 / self.count)

    def _carried(self, v: Vec3) -> Vec3:
        xy = plus(scaled(self.axis_x, v[0]), scaled(self.axis_y, v[1]))
        return plus(xy, scaled(self.axis_z, v[2]))

    def _carried_back(self, v: Vec3) -> Vec3:
        return (dot(self.axis_x, v), dot(self.axis_y, v), dot(self.axis_z, v))

    def _scatter(self, offset: Vec3) -> float:
        outside = self._outside(offset)
        square = (self.square - 2.0 * dot(self.mag, offset)) / self.count + dot(offset, offset)
        return sqrt(max(square - dot(outside, outside), 0.0))

    def _fit(self) -> Vec3:
        """Descend from the present offset, so that it stays along an axis that never turned."""
        offset, k = self.offset, 1.0 / self.count
        for _ in range(40):
            slope = minus(
                scaled(minus(self.mag, self._carried_back(self._outside(offset))), k), offset
            )
            offset = plus(offset, slope)
        return offset
