"""Noticing that the tilt is lost, as after a turn that the gyro missed.

Blocks of acceleration that keep disagreeing with the vertical in the same way mean a wrong tilt or
a vehicle that keeps accelerating. The more it could be the vehicle, the longer the verdict waits.
"""

from ..maths.quaternion import ZERO, Vec3, blend, levelling, minus, norm, plus, scaled

BLOCK_S: float = 1.39  # seven windows: a hand's or a leg's acceleration averages out

# What gravity reads.
MAGNITUDE_MEMORY_S: float = 30.0
SAME_LENGTH: float = 0.004  # of the last block's: one odd block must not pass for gravity
NEAR_LENGTH: float = 0.03  # within an accelerometer's scale error
OTHER_LENGTH: float = 0.1  # beyond it: two like blocks this far off replace the magnitude
OTHER_UNIT: float = 2.0  # a factor that no motion keeps up for two blocks

# Disagreements that count, in rad.
LOST_AT_REST: float = 0.025
LOST_MOVING: float = 0.09  # and half of it, once a streak has begun
BEYOND_VEHICLES: float = 0.3  # or 3 m/s²
LOST_ANYHOW: float = 0.5  # here the blocks need not even agree with each other
SAME_WAY: float = 0.5  # of the disagreement: how far the blocks of a streak may differ
SAME_LEAN: float = 0.3  # the same, for blocks that have just gravity's length,
UNCHANGED: float = 0.4  # within this share of what a level acceleration would add to it

# How many blocks make the verdict.
STEADY_BLOCKS: int = 2
FAR_BLOCKS: int = 3
MOVING_BLOCKS: int = 4
TIPPED_BLOCKS: int = 5
VEHICLE_BLOCKS: int = 20  # 28 s: longer than a train pulls away


class BlockTest:
    """It also learns what gravity reads, since only blocks that agree can tell."""

    def __init__(self, first_reading: float) -> None:
        self.set_magnitude(first_reading)
        self.length: float = 0.0  # of the last block
        self.up: Vec3 = ZERO  # where the blocks of the streak say that gravity points
        self.restart()

    def set_magnitude(self, magnitude: float) -> None:
        self.magnitude: float = magnitude  # in the accelerometer's own unit
        self.learned_s: float = 0.0

    def restart(self) -> None:
        self.block: Vec3 = ZERO
        self.block_s: float = 0.0
        self.streak: int = 0
        self.odd_blocks: int = 0
        self.far_blocks: int = 0
        self.lean: Vec3 = ZERO  # the first of the blocks that look like gravity tipped over,
        self.lean_magnitude: float = 0.0  # what gravity read before it,
        self.lean_blocks: int = 0  # and how many have followed

    def add(self, force: Vec3, seconds: float, at_rest: bool, steady: bool, upright: bool) -> bool:
        """Take a window's mean acceleration in the level frame. True if `up` is the vertical.

        `steady`: the acceleration is constant. `upright`: the sensor keeps one side up.
        """
        self.block = plus(self.block, scaled(force, seconds))
        self.block_s += seconds
        if self.block_s < BLOCK_S:
            return False
        mean = scaled(self.block, 1.0 / self.block_s)
        self.block, self.block_s = ZERO, 0.0
        length, angle = norm(mean), norm(levelling(mean))
        if self._has_other_unit(length):
            self.set_magnitude(length)
            self.up = mean
            return True
        if self._is_tipped(mean, length, angle):
            self.up = mean
            return True

        # A level acceleration leaves the vertical part at g; a wrong tilt leaves the length at g.
        surplus, change = abs(length - self.magnitude), abs(length - self.length)
        driven = abs(mean[2] - self.magnitude) < min(surplus, NEAR_LENGTH * length)
        self.length = length
        if change < NEAR_LENGTH * length and not driven and surplus > OTHER_LENGTH * length:
            self.magnitude, self.learned_s, self.lean = length, BLOCK_S, ZERO
        self.far_blocks = self.far_blocks + 1 if angle > LOST_ANYHOW and not driven else 0
        limit = LOST_AT_REST if at_rest else LOST_MOVING * (0.5 if self.streak > 0 else 1.0)
        if angle < limit or self.learned_s == 0.0:
            self.streak = 0
            if change < SAME_LENGTH * length or self.learned_s == 0.0:
                self.learned_s = min(self.learned_s + BLOCK_S, MAGNITUDE_MEMORY_S)
                self.magnitude += (length - self.magnitude) * BLOCK_S / self.learned_s
            return False
        same = self.streak > 0 and norm(minus(mean, self.up)) < SAME_WAY * angle * length
        self.streak = self.streak + 1 if same else 1
        self.up = mean if at_rest else blend(self.up, mean, 1.0 / self.streak)
        if upright and (driven or angle < BEYOND_VEHICLES):
            return self.streak >= (TIPPED_BLOCKS if at_rest else VEHICLE_BLOCKS)
        needed = STEADY_BLOCKS if at_rest or steady else MOVING_BLOCKS
        return self.streak >= needed or self.far_blocks >= FAR_BLOCKS

    def _is_tipped(self, mean: Vec3, length: float, angle: float) -> bool:
        """Block after block leans the same way at just gravity's length, as no level drive does."""
        same = angle > LOST_AT_REST and norm(minus(mean, self.lean)) < SAME_LEAN * angle * length
        if not same:
            self.lean, self.lean_magnitude = mean, self.magnitude
        unchanged = abs(length - self.lean_magnitude) < UNCHANGED * (self.lean_magnitude - mean[2])
        self.lean_blocks = self.lean_blocks + 1 if same and unchanged else 0
        return self.lean_blocks >= TIPPED_BLOCKS

    def _has_other_unit(self, length: float) -> bool:
        """Or no gravity at all."""
        odd = not self.magnitude / OTHER_UNIT < length < OTHER_UNIT * self.magnitude
        self.odd_blocks = self.odd_blocks + 1 if odd else 0
        return self.odd_blocks >= STEADY_BLOCKS or (odd and self.learned_s == 0.0)
