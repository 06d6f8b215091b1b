"""Magnetometer samples: checked, calibrated and queued; repeats and spikes are told from news."""

from ..maths.quaternion import ZERO, Vec3, dot, minus
from .calibration import Calibration
from .stream import Stream

SPACING_NS: int = 16_000_000  # more fields than that cost time and add no accuracy
WEAKEST: float = 1e-20  # in any unit; beyond this and its inverse, squares lose their meaning
DWARFED: float = 100.0  # a hard iron this many times the reading is in another unit
HELD_TURN: float = 0.01  # rad: a reading that is repeated through more than this is an old one
FROZEN_TURN: float = 0.15  # rad, and
FROZEN_AFTER_S: float = 2.5  # longer than the slowest magnetometer takes: the driver has hung
BRIEF_TURN_S: float = 1.0  # a turn that rest follows so soon may have been the gyro's bias
SPIKE: float = 0.25  # of the field, from the last one that was used
LONGEST_SPIKE: int = 2  # samples


class Magnetometer:
    def __init__(self) -> None:
        self.calibration: Calibration = Calibration()
        self.stream: Stream = Stream()
        self.received: int = 0
        self.invalid: int = 0
        self.dwarfed: int = 0
        self.held: int = 0
        self.queued_ns: int = 0
        self.clear()

    def clear(self) -> None:
        """Forget the past, but not the calibration or the counts."""
        self.stream.clear()
        self.last_mag: Vec3 = ZERO
        self.anchor: Vec3 = ZERO  # that reading in the gyro frame, and when it was new
        self.anchor_s: float = 0.0
        self.last_field: Vec3 = ZERO  # the last that was no spike
        self.spikes: int = 0  # in a row
        self.frozen: bool = False
        self.doubts_gyro: bool = False
        self.turning_s: float = 0.0  # since the last change

    def push(self, stamp_ns: int, reading: Vec3, thinned: bool) -> None:
        self.received += 1
        x, y, z = reading
        square = x * x + y * y + z * z
        x, y, z = self.calibration.bias
        if not WEAKEST * WEAKEST < square < 1.0 / (WEAKEST * WEAKEST):
            self.invalid += 1
        elif square * (DWARFED * DWARFED) < x * x + y * y + z * z:
            self.dwarfed += 1
        elif not (thinned and 0 < stamp_ns - self.queued_ns < SPACING_NS and self.stream.written):
            self.queued_ns = stamp_ns
            self.stream.push(stamp_ns, self.calibration.apply(reading))

    def is_news(self, field: Vec3, clock_s: float) -> bool:
        """False if the newest, `field` in the gyro frame, repeats though the sensor has turned."""
        mag, last = self.stream.vector, self.last_mag
        if mag[0] != last[0] or mag[1] != last[1] or mag[2] != last[2] or self.doubts_gyro:
            self.last_mag, self.anchor, self.anchor_s = mag, field, clock_s
            self.frozen, self.doubts_gyro, self.turning_s = False, False, 0.0
            return True
        moved = minus(field, self.anchor)
        moved_square, square = dot(moved, moved), dot(field, field)
        if moved_square > FROZEN_TURN * FROZEN_TURN * square:
            self.frozen = self.frozen or clock_s - self.anchor_s > FROZEN_AFTER_S
        if self.frozen or moved_square > HELD_TURN * HELD_TURN * square:
            self.held += 1
            return False
        return True

    def is_spike(self, field: Vec3) -> bool:
        """True for a few fields in a row that leap away from the others in the gyro frame."""
        x, y, z = self.last_field
        a, b, c = field[0] - x, field[1] - y, field[2] - z
        leaps = a * a + b * b + c * c > SPIKE * SPIKE * (x * x + y * y + z * z) > 0.0
        if leaps and self.spikes < LONGEST_SPIKE:
            self.spikes += 1
            return True
        self.last_field, self.spikes = field, 0
        return False

    def review(self, turning_s: float, at_rest: bool, was_bias: bool) -> None:
        """A noise-free field also repeats when it is the gyro that is wrong: allow for that."""
        self.turning_s += turning_s
        self.doubts_gyro = at_rest and (was_bias or self.turning_s < BRIEF_TURN_S)
