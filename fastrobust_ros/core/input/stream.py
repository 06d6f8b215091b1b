"""A slower stream's samples, queued until the IMU reaches their stamps."""

from ..maths.quaternion import ZERO, Vec3

QUEUE: int = 256
RESERVE: int = 16  # with fewer free places, samples stop waiting
STALE_S: float = 0.5  # the gyro's history reaches no further
AHEAD_S: float = 0.02  # when it is wanted at once, a sample may be this far ahead of the IMU
# Otherwise it waits this long, so that it does not matter which of a pair arrived first.
GRACE_S: float = 0.0085
OFFSET_PROOF: int = 3  # stale samples in a row that show the two clocks to differ


class Stream:
    def __init__(self) -> None:
        self.stamps: list[int] = [0] * QUEUE
        self.vectors: list[Vec3] = [ZERO] * QUEUE
        self.written: int = 0
        self.read: int = 0
        self.stale: int = 0
        self.clear()

    def clear(self) -> None:
        """Forget the past, but not the counts."""
        self.read = self.written
        self.vector: Vec3 = ZERO  # the sample that `pop` has found, and its age
        self.age_s: float = 0.0
        self.has_popped: bool = False
        self.stale_streak: int = 0
        self.offset_s: float = 0.0  # of its clock from the IMU's, once that is proven

    def seek(self, read: int, written: int) -> None:
        """Go back to an earlier state of the queue, to take its samples again."""
        self.read, self.written = read, written

    def push(self, stamp_ns: int, vector: Vec3) -> None:
        slot = self.written % QUEUE
        self.stamps[slot], self.vectors[slot] = stamp_ns, vector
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
            early = age_s < (-AHEAD_S if eager else GRACE_S)
            if timely and early and self.written - self.read < QUEUE - RESERVE:
                return False
            self.read += 1
            self.vector = self.vectors[slot]
            if timely:
                self.age_s, self.stale_streak, self.offset_s, self.has_popped = age_s, 0, 0.0, True
                return True
            if self.read == self.written:
                self.age_s = 0.0
                self.stale_streak += comparable
                if self.stale_streak >= OFFSET_PROOF and comparable:
                    self.offset_s = -age_s
                if self.offset_s != 0.0 or not comparable or not self.has_popped:
                    self.has_popped = True
                    return True
            self.stale += comparable
        return False
