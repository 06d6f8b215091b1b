"""Odometry: checked, queued by its stamps, and averaged over each window."""

from math import nan

from ..maths.quaternion import ZERO, Vec3, blend, norm
from .stream import QUEUE, Stream

LARGEST: float = 1e6  # a speed or a turn rate in any unit is smaller
STANDING_SPEED: float = 0.02  # m/s, and
STANDING_TURN: float = 0.005  # rad/s: a smaller mean is an encoder's flicker
STALE_S: float = 1.5  # longer than the slowest odometry's period


class Odometer:
    """Velocity and turn rate are in the vehicle's frame."""

    def __init__(self) -> None:
        self.stream: Stream = Stream()
        self.turn_rates: list[float] = [0.0] * QUEUE  # beside the stream's velocities
        self.received: int = 0
        self.invalid: int = 0
        self.clear()

    def clear(self) -> None:
        """Forget the past, but not the counts."""
        self.stream.clear()
        self.samples: int = 0  # in this window; the means are of the last window that had any
        self.velocity: Vec3 = ZERO
        self.turn_rate: float = nan
        self.time_s: float = 0.0  # on the strapdown's clock
        self.has_spoken: bool = False

    def push(self, stamp_ns: int, velocity: Vec3, turn_rate: float) -> None:
        self.received += 1
        if norm(velocity) < LARGEST:
            slot = self.stream.written % QUEUE
            self.turn_rates[slot] = turn_rate if abs(turn_rate) < LARGEST else nan
            self.stream.push(stamp_ns, velocity)
        else:
            self.invalid += 1

    def take(self, stamp_ns: int, in_step: bool, clock_s: float) -> None:
        """Add each sample that is due to the window's means."""
        stream = self.stream
        while stream.pop(stamp_ns, in_step, False):
            self.samples += 1
            share, turn_rate = 1.0 / self.samples, self.turn_rates[(stream.read - 1) % QUEUE]
            if self.samples > 1 and self.has_turn_rate():
                known = turn_rate if abs(turn_rate) < LARGEST else self.turn_rate
                turn_rate = self.turn_rate + share * (known - self.turn_rate)
            self.turn_rate, self.has_spoken = turn_rate, True
            self.velocity = blend(self.velocity, stream.vector, share)
            self.time_s += share * (clock_s - stream.age_s - self.time_s)

    def close_window(self) -> None:
        self.samples = 0

    def is_fresh(self, clock_s: float) -> bool:
        return self.has_spoken and clock_s - self.time_s < STALE_S

    def has_turn_rate(self) -> bool:
        return abs(self.turn_rate) < LARGEST

    def stays(self) -> bool:
        """It may still turn on the spot."""
        return norm(self.velocity) < STANDING_SPEED

    def stands(self) -> bool:
        return self.stays() and not abs(self.turn_rate) > STANDING_TURN
