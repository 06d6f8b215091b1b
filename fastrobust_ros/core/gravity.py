"""Tilt, from gravity.

A wrong tilt leaks gravity into the level axes, where it adds up to an ever greater velocity.
Real accelerations add up to a velocity that stays small. So the measurement is "the velocity is
about zero", and it counts for less the faster the sensor has lately seemed to move.
"""

from math import sqrt

from .kalman import BIAS, HEADING, TILT, VELOCITY, Kalman
from .quaternion import GRAVITY, ZERO, Vec3, dot, levelling, minus, norm, plus, scaled
from .rest import Rest, spare_free_heading
from .strapdown import Window

LEAST_GRAVITY: float = 0.5  # m/s²; a sensor that reports in g still has more
GRAVITY_MEMORY_S: float = 30.0
ACCEL_NOISE: float = 0.007  # m/s/√s
STILL_SPEED: float = 0.0055  # m/s·√s
SPEED_SHARE: float = 0.43  # √s: how long a velocity lasts
SPEED_MEMORY_S: float = 4.3
SHAKE_SHARE: float = 0.022  # s·√s: from acceleration to the velocity that it may hide
UNSURE_TILT: float = 0.7  # rad
START_SPEED: float = 0.2  # s: from acceleration to the velocity at a start in motion

# Being lost is judged on blocks that keep disagreeing with the vertical in the same way.
BLOCK_S: float = 1.39
LOST_STEADY: float = 0.025  # rad
LOST_MOVING: float = 0.09
LOST_ANYHOW: float = 0.5


class Gravity:
    def __init__(self, first_reading: float) -> None:
        self.strength: float = first_reading  # in the accelerometer's own unit
        self.learned_s: float = 0.0
        self.unsure: bool = True  # take the next window's word for the vertical
        self.speed_square: float = 0.0
        self.doubt: float = 0.0  # rad of disagreement that may yet prove to be ours
        self.block: Vec3 = ZERO
        self.block_s: float = 0.0
        self.suspect: Vec3 = ZERO
        self.streak: int = 0
        self.odd_blocks: int = 0
        self.far_blocks: int = 0

    def present(self) -> bool:
        return self.strength > LEAST_GRAVITY

    def update(self, window: Window, force: Vec3, rest: Rest, kalman: Kalman) -> Vec3:
        """Take the mean acceleration in the world. If lost, return the turn that levels it."""
        seconds = window.accel_seconds
        square = window.accel_square / seconds
        shake = sqrt(max(square - dot(force, force), 0.0))
        if self.unsure:
            length = norm(force)
            credible = length > 0.7 * GRAVITY or abs(length - 1.0) + shake < 0.15  # 1 g
            if (self.learned_s == 0.0 and self.present()) or (credible and not self.present()):
                self.strength = length
            return self._restart(force, shake, kalman) if self.present() else ZERO

        self.block = plus(self.block, scaled(force, seconds))
        self.block_s += seconds
        if self.block_s >= BLOCK_S:
            mean = scaled(self.block, 1.0 / self.block_s)
            self.block, self.block_s = ZERO, 0.0
            if self._is_lost(mean, rest.steady()):
                self.unsure = not self.present()
                angle = norm(levelling(mean))
                kalman.widen(HEADING, 1, angle * angle)
                kalman.widen(BIAS, 3, 0.0 if rest.steady() else (0.02 * angle) ** 2)
                return self._restart(mean, 0.3 * shake, kalman) if self.present() else ZERO

        angle = norm(levelling(force))
        calm = shake + abs(norm(force) - self.strength) < 0.05 * self.strength
        self.doubt = angle if calm and angle > LOST_STEADY else 0.0
        if self.streak > 1:
            self.doubt = max(self.doubt, norm(levelling(self.suspect)))
        if rest.at_rest and angle < LOST_STEADY and self.speed_square > 0.01:
            kalman.forget(VELOCITY, 2, 0.0)  # cruising smoothly is as good as standing still
            self.speed_square = 0.0
        scale = GRAVITY / self.strength
        self._measure(scaled(force, scale), shake * scale, seconds, kalman)
        return ZERO

    def _measure(self, force: Vec3, shake: float, seconds: float, kalman: Kalman) -> None:
        x, y, z = force
        kalman.x[VELOCITY] += x * seconds
        kalman.x[VELOCITY + 1] += y * seconds
        kalman.mix(VELOCITY, TILT + 1, z * seconds)
        kalman.mix(VELOCITY + 1, TILT, -z * seconds)
        kalman.widen(VELOCITY, 2, ACCEL_NOISE * ACCEL_NOISE * seconds)

        speed_square = kalman.x[VELOCITY] ** 2 + kalman.x[VELOCITY + 1] ** 2
        self.speed_square += min(seconds / SPEED_MEMORY_S, 1.0) * (speed_square - self.speed_square)
        accel_square = shake * shake + x * x + y * y + (z - GRAVITY) ** 2
        noise = STILL_SPEED**2 + SPEED_SHARE**2 * self.speed_square + SHAKE_SHARE**2 * accel_square
        for axis in range(2):
            kalman.observe(VELOCITY + axis, 1.0)
            kalman.weigh(noise / seconds)
            spare_free_heading(kalman)
            kalman.apply(0.0)

    def _is_lost(self, mean: Vec3, steady: bool) -> bool:
        length, angle = norm(mean), norm(levelling(mean))
        odd = not 0.5 * self.strength < length < 2.0 * self.strength
        self.odd_blocks = self.odd_blocks + 1 if odd else 0
        if self.odd_blocks >= 2 or (odd and self.learned_s == 0.0):
            self.strength, self.learned_s = length, 0.0  # another unit, or no gravity at all
            return True

        # A level acceleration leaves the vertical part at g; a wrong tilt leaves the length at g.
        driven = abs(mean[2] - self.strength) < abs(length - self.strength)
        self.far_blocks = self.far_blocks + 1 if angle > LOST_ANYHOW and not driven else 0
        if angle < (LOST_STEADY if steady else LOST_MOVING) or self.learned_s == 0.0:
            self.streak = 0
            self.learned_s = min(self.learned_s + BLOCK_S, GRAVITY_MEMORY_S)
            self.strength += (length - self.strength) * BLOCK_S / self.learned_s
            return not self.present()
        if self.streak > 0 and norm(minus(mean, self.suspect)) < 0.5 * angle * length:
            self.streak += 1
        else:
            self.streak, self.suspect = 1, mean
        patience = (5 if steady else 20) if driven else (2 if steady else 4)
        return self.streak >= patience or self.far_blocks >= 3

    def _restart(self, up: Vec3, shake: float, kalman: Kalman) -> Vec3:
        shake /= self.strength
        mismatch = abs(norm(up) / self.strength - 1.0)
        self.unsure = False
        self.doubt = self.block_s = 0.0
        self.block = ZERO
        self.streak = self.odd_blocks = self.far_blocks = 0
        self.speed_square = min(START_SPEED * GRAVITY * shake, 3.0) ** 2
        kalman.forget(TILT, 2, min(0.1 + 3.0 * (shake + mismatch), UNSURE_TILT) ** 2)
        kalman.forget(VELOCITY, 2, self.speed_square)
        return levelling(up)
