"""Magnetometer samples: checked, calibrated, and queued until the IMU reaches their stamps."""

from .maths.quaternion import ZERO, Vec3, dot, minus, norm

QUEUE: int = 256
STALE_S: float = 0.5
AHEAD_S: float = 0.02  # when it is wanted at once, a sample may be this far ahead of the IMU
# Otherwise it waits this long, so that it does not matter which of a pair arrived first.
GRACE_S: float = 0.0085
OFFSET_PROOF: int = 3  # stale samples in a row that show the two clocks to differ
DWARFED: float = 100.0  # a hard iron this many times the reading is in another unit
HELD_TURN: float = 0.01  # rad: a reading that is repeated through more than this is an old one
SPIKE: float = 0.25  # of the field, from the last one that was used
FROZEN_TURN: float = 0.15
FROZEN_AFTER_S: float = 2.5


class Magnetometer:
    def __init__(self) -> None:
        self.bias: Vec3 = ZERO
        self.bias_square: float = 0.0
        self.row_x: Vec3 = (1.0, 0.0, 0.0)
        self.row_y: Vec3 = (0.0, 1.0, 0.0)
        self.row_z: Vec3 = (0.0, 0.0, 1.0)
        self.spacing_ns: int = 0  # samples that follow closer than this are checked, but not used
        self.stamps: list[int] = [0] * QUEUE
        self.readings: list[Vec3] = [ZERO] * QUEUE
        self.written: int = 0
        self.read: int = 0
        self.received: int = 0
        self.invalid: int = 0
        self.dwarfed: int = 0
        self.stale: int = 0
        self.held: int = 0
        self.clear()

    def clear(self) -> None:
        """Forget the past, but not the calibration or the counts."""
        self.read = self.written
        self.mag: Vec3 = ZERO  # the sample that `pop` has found, and its age
        self.age_s: float = 0.0
        self.queued_ns: int = -(2**62)
        self.stale_streak: int = 0
        self.offset_s: float = 0.0  # of its clock from the IMU's, once that is proven
        self.last_mag: Vec3 = ZERO
        self.anchor: Vec3 = ZERO
        self.anchor_s: float = 0.0
        self.sound: Vec3 = ZERO
        self.spikes: int = 0  # in a row
        self.frozen: bool = False
        self.doubt_gyro: bool = False
        self.turning_s: float = 0.0  # since the last change

    def push(self, stamp_ns: int, reading: Vec3) -> None:
        self.received += 1
        x, y, z = reading
        square = x * x + y * y + z * z
        if not 1e-40 < square < 1e40:
            self.invalid += 1
            return
        if square * (DWARFED * DWARFED) < self.bias_square:
            self.dwarfed += 1
            return
        if 0 < stamp_ns - self.queued_ns < self.spacing_ns:
            return
        self.queued_ns = stamp_ns
        a, b, c = self.bias
        x, y, z = x - a, y - b, z - c
        slot = self.written % QUEUE
        self.stamps[slot] = stamp_ns
        u, v, w = self.row_x, self.row_y, self.row_z
        self.readings[slot] = (
            u[0] * x + u[1] * y + u[2] * z,
            v[0] * x + v[1] * y + v[2] * z,
            w[0] * x + w[1] * y + w[2] * z,
        )
        self.written += 1
        if self.written - self.read > QUEUE:
            self.read += 1
            self.stale += 1

    def pop(self, stamp_ns: int, comparable: bool, eager: bool) -> bool:
        """Find the next sample that is due. Where stamps are no help, that is the newest one."""
        while self.read < self.written:
            slot = self.read % QUEUE
            age_s = (stamp_ns - self.stamps[slot]) * 1e-9
            timely = comparable and -STALE_S < age_s < STALE_S
            if (
                timely
                and age_s < (-AHEAD_S if eager else GRACE_S)
                and self.written - self.read < QUEUE - 16
            ):
                return False
            self.read += 1
            self.mag = self.readings[slot]
            if timely:
                self.age_s, self.stale_streak, self.offset_s = age_s, 0, 0.0
                return True
            if self.read == self.written:
                self.age_s = 0.0
                self.stale_streak += comparable
                if self.stale_streak >= OFFSET_PROOF and comparable:
                    self.offset_s = -age_s
                if self.offset_s != 0.0 or not comparable or norm(self.last_mag) == 0.0:
                    return True
            self.stale += comparable
        return False

    def is_news(self, field: Vec3, clock_s: float) -> bool:
        """False if `mag`, which is `field` in the gyro frame, repeats though the sensor turned."""
        mag, last = self.mag, self.last_mag
        if mag[0] != last[0] or mag[1] != last[1] or mag[2] != last[2]:
            self.last_mag, self.anchor, self.anchor_s = mag, field, clock_s
            self.frozen, self.turning_s = False, 0.0
            return True
        if self.doubt_gyro:
            self.anchor, self.anchor_s = field, clock_s
            self.frozen, self.doubt_gyro, self.turning_s = False, False, 0.0
        moved = minus(field, self.anchor)
        moved_square, square = dot(moved, moved), dot(field, field)
        if moved_square > FROZEN_TURN * FROZEN_TURN * square:
            self.frozen = self.frozen or clock_s - self.anchor_s > FROZEN_AFTER_S
        if self.frozen or moved_square > HELD_TURN * HELD_TURN * square:
            self.held += 1
            return False
        return True

    def is_spike(self, field: Vec3) -> bool:
        """True for up to two fields in a row that leap away from the others in the gyro frame."""
        x, y, z = self.sound
        a, b, c = field[0] - x, field[1] - y, field[2] - z
        if (
            self.spikes < 2
            and a * a + b * b + c * c > SPIKE * SPIKE * (x * x + y * y + z * z) > 0.0
        ):
            self.spikes += 1
            return True
        self.sound, self.spikes = field, 0
        return False

    def review(self, turning_s: float, at_rest: bool, was_bias: bool) -> None:
        """A noise-free field also repeats when it is the gyro that is wrong: allow for that."""
        self.turning_s += turning_s
        self.doubt_gyro = at_rest and (was_bias or self.turning_s < 1.0)
