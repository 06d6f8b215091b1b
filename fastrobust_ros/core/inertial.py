"""Gyro and accelerometer samples: put into SI units, and replaced where they cannot be right."""

from math import sqrt

from .maths.quaternion import ZERO, Vec3, norm, scaled

FASTEST_RATE: float = 70.0  # rad/s, 4,000 °/s: the widest range that MEMS gyros have
GYRO_HOLD_S: float = 0.1  # for this long the last good rate stands in for a bad one
LOWEST_RANGE: float = 2.0  # rad/s, just short of 125 °/s
LARGEST_ACCEL: float = 1e6


class Inertial:
    def __init__(self) -> None:
        self.gyro_scale: float = 1.0
        self.accel_scale: float = 1.0
        self.bad_gyro: int = 0
        self.bad_accel: int = 0
        self.clipped: int = 0
        self.clear()

    def clear(self) -> None:
        """Forget the past, but not the units or the counts."""
        self.gyro: Vec3 = ZERO
        self.blind_s: float = 0.0  # since the last good gyro sample
        self.peak: float = LOWEST_RANGE  # the highest rate seen on any axis
        self.clipped_s: float = 0.0  # for how long an axis has been stuck there
        self.too_fast: int = 0  # samples in a row that would be plausible as degrees
        self.accel: Vec3 = ZERO
        self.accel_length: float = 0.0  # zero for a bad sample
        self.accel_limit: float = LARGEST_ACCEL

    def take(self, gyro: Vec3, accel: Vec3, bias: Vec3, dt: float) -> None:
        k = self.gyro_scale
        x, y, z = gyro[0] * k, gyro[1] * k, gyro[2] * k
        if x * x + y * y + z * z < FASTEST_RATE * FASTEST_RATE:
            if x * x + y * y + z * z > LOWEST_RANGE * LOWEST_RANGE or self.clipped_s > 0.0:
                self._watch_range((x, y, z), dt)
            self.gyro, self.blind_s, self.too_fast = (x, y, z), 0.0, 0
        else:
            self.bad_gyro += 1
            self.blind_s += dt
            self.too_fast = self.too_fast + 1 if norm((x, y, z)) < 60.0 * FASTEST_RATE else 0
            if self.blind_s > max(GYRO_HOLD_S, 1.5 * dt):
                self.gyro = bias

        k = self.accel_scale
        x, y, z = accel[0] * k, accel[1] * k, accel[2] * k
        length = sqrt(x * x + y * y + z * z)
        if 1e-20 < length < self.accel_limit:
            self.accel, self.accel_length = (x, y, z), length
        elif 1e-20 < length < LARGEST_ACCEL:
            self.accel, self.accel_length = scaled((x, y, z), self.accel_limit / length), length
        else:
            self.bad_accel += 1
            self.accel, self.accel_length = ZERO, 0.0

    def _watch_range(self, gyro: Vec3, dt: float) -> None:
        """A saturated axis repeats the highest rate to the last bit, while the others go on."""
        x, y, z = gyro
        a, b, c = self.gyro
        self.peak = max(self.peak, abs(x), abs(y), abs(z))
        stuck = max(abs(x) if x == a else 0.0, abs(y) if y == b else 0.0, abs(z) if z == c else 0.0)
        if stuck > 0.97 * self.peak and (x != a or y != b or z != c):
            self.clipped += 1
            self.clipped_s = min(self.clipped_s + dt, 0.5)
        else:
            self.clipped_s = 0.0
