"""Noticing that the tilt is lost, as after a turn that the gyro missed.

Blocks of acceleration that keep disagreeing with the vertical in the same way mean a wrong tilt or
a vehicle that keeps accelerating. The more it could be the vehicle, the longer the verdict waits.
"""

from .maths.quaternion import ZERO, Vec3, blend, levelling, minus, norm, plus, scaled

BLOCK_S: float = 1.39
GRAVITY_MEMORY_S: float = 30.0
SAME_LENGTH: float = 0.004  # of the last block's: one odd block must not pass for gravity
LOST_STEADY: float = 0.025  # rad of disagreement that count, for a sensor that lies still
LOST_MOVING: float = 0.09
BEYOND_VEHICLES: float = 0.3  # rad, or 3 m/s²
LOST_ANYHOW: float = 0.5  # here the blocks need not even agree with each other
TIPPED_BLOCKS: int = 5


class LostWatch:
    """It also learns what gravity reads, since only blocks that agree can tell."""

    def __init__(self, first_reading: float) -> None:
        self.strength: float = first_reading  # in the accelerometer's own unit
        self.learned_s: float = 0.0
        self.length: float = 0.0  # of the last block
        self.up: Vec3 = ZERO  # where the blocks of the streak say that gravity points
        self.begin()

    def begin(self) -> None:
        self.block: Vec3 = ZERO
        self.block_s: float = 0.0
        self.streak: int = 0
        self.odd_blocks: int = 0
        self.far_blocks: int = 0
        self.lean: Vec3 = ZERO  # the first of the blocks that look like gravity tipped over,
        self.lean_strength: float = 0.0  # what gravity read before it,
        self.lean_blocks: int = 0  # and how many have followed

    def add(self, force: Vec3, seconds: float, still: bool, calm: bool, upright: bool) -> bool:
        """Take a window's mean acceleration in the world. True if `up` should replace the vertical.

        `still`: the sensor is at rest. `calm`: the acceleration is steady in the world.
        `upright`: the sensor keeps one side up, as on a vehicle.
        """
        self.block = plus(self.block, scaled(force, seconds))
        self.block_s += seconds
        if self.block_s < BLOCK_S:
            return False
        mean = scaled(self.block, 1.0 / self.block_s)
        self.block, self.block_s = ZERO, 0.0
        length, angle = norm(mean), norm(levelling(mean))
        if self._has_other_unit(length):
            self.strength, self.learned_s, self.up = length, 0.0, mean
            return True

        if self._is_tipped(mean, length, angle):
            self.up = mean
            return True

        # A level acceleration leaves the vertical part at g; a wrong tilt leaves the length at g.
        driven = abs(mean[2] - self.strength) < min(abs(length - self.strength), 0.03 * length)
        change, self.length = abs(length - self.length), length
        if change < 0.03 * length and not driven and abs(length - self.strength) > 0.1 * length:
            self.strength, self.learned_s, self.lean = length, BLOCK_S, ZERO
        self.far_blocks = self.far_blocks + 1 if angle > LOST_ANYHOW and not driven else 0
        limit = LOST_STEADY if still else LOST_MOVING * (0.5 if self.streak > 0 else 1.0)
        if angle < limit or self.learned_s == 0.0:
            self.streak = 0
            if change < SAME_LENGTH * length or self.learned_s == 0.0:
                self.learned_s = min(self.learned_s + BLOCK_S, GRAVITY_MEMORY_S)
                self.strength += (length - self.strength) * BLOCK_S / self.learned_s
            return False
        if self.streak > 0 and norm(minus(mean, self.up)) < 0.5 * angle * length:
            self.streak += 1
        else:
            self.streak = 1
        self.up = mean if still else blend(self.up, mean, 1.0 / self.streak)
        if upright and (driven or angle < BEYOND_VEHICLES):
            return self.streak >= (5 if still else 20)
        return self.streak >= (2 if still or calm else 4) or self.far_blocks >= 3

    def _is_tipped(self, mean: Vec3, length: float, angle: float) -> bool:
        """Block after block leans the same way at just gravity's length, as no level drive does."""
        same = angle > LOST_STEADY and norm(minus(mean, self.lean)) < 0.3 * angle * length
        if not same:
            self.lean, self.lean_strength = mean, self.strength
        unchanged = abs(length - self.lean_strength) < 0.4 * (self.lean_strength - mean[2])
        self.lean_blocks = self.lean_blocks + 1 if same and unchanged else 0
        return self.lean_blocks >= TIPPED_BLOCKS

    def _has_other_unit(self, length: float) -> bool:
        """Or no gravity at all."""
        odd = not 0.5 * self.strength < length < 2.0 * self.strength
        self.odd_blocks = self.odd_blocks + 1 if odd else 0
        return self.odd_blocks >= 2 or (odd and self.learned_s == 0.0)
