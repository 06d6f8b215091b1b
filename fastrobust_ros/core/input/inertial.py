"""Gyro and accelerometer samples: calibrated, and replaced where they cannot be right."""

from math import sqrt

from ..maths.quaternion import GRAVITY, ZERO, Vec3, norm, scaled
from .calibration import Calibration

FASTEST_RATE: float = 70.0  # rad/s, 4,000 °/s: the widest range that MEMS gyros have
DEGREES: float = 60.0  # a little more than a radian has
GYRO_HOLD_S: float = 0.1  # for this long, and one step, the last good rate stands in for a bad one
LOWEST_RANGE: float = 2.0  # rad/s, just short of 125 °/s
NEAR_PEAK: float = 0.97  # a range may differ this much from axis to axis
LONGEST_CLIPPING_S: float = 0.5  # the rate that it hides grows no further
WEAKEST_ACCEL: float = 1e-20  # m/s²: any less is a driver's zero
LARGEST_ACCEL: float = 1e6  # and any more is no reading in any unit
ACCEL_RANGE: float = 16.0  # times gravity: a harder knock counts as this much


class Inertial:
    def __init__(self) -> None:
        self.gyro_calibration: Calibration = Calibration()
        self.accel_calibration: Calibration = Calibration()
        self.bad_gyro: int = 0
        self.bad_accel: int = 0
        self.clipped: int = 0
        self.clear()

    def clear(self) -> None:
        """Forget the past, but not the calibration or the counts."""
        self.gyro: Vec3 = ZERO
        self.blind_s: float = 0.0  # since the last good gyro sample
        self.peak: float = LOWEST_RANGE  # the highest rate seen on any axis
        self.clipped_s: float = 0.0  # for how long an axis has been stuck there
        self.too_fast: int = 0  # samples in a row that would be plausible as degrees
        self.accel: Vec3 = ZERO
        self.accel_length: float = 0.0  # zero for a bad sample
        self.accel_limit: float = LARGEST_ACCEL

    def set_gravity(self, reading: float) -> None:
        self.accel_limit = ACCEL_RANGE * max(reading, GRAVITY)

    def take(self, gyro: Vec3, accel: Vec3, bias: Vec3, dt: float) -> None:
        x, y, z = self.gyro_calibration.apply(gyro)
        if x * x + y * y + z * z < FASTEST_RATE * FASTEST_RATE:
            if x * x + y * y + z * z > LOWEST_RANGE * LOWEST_RANGE or self.clipped_s > 0.0:
                self._watch_range((x, y, z), dt)
            self.gyro, self.blind_s, self.too_fast = (x, y, z), 0.0, 0
        else:
            self.bad_gyro += 1
            self.too_fast = self.too_fast + 1 if norm((x, y, z)) < DEGREES * FASTEST_RATE else 0
            if self.blind_s + dt > GYRO_HOLD_S and self.blind_s > 0.5 * dt:
                self.gyro = bias
            self.blind_s += dt

        x, y, z = self.accel_calibration.apply(accel)
        length = sqrt(x * x + y * y + z * z)
        absent = accel[0] == 0.0 and accel[1] == 0.0 and accel[2] == 0.0
        if absent or not WEAKEST_ACCEL < length < LARGEST_ACCEL:
            self.bad_accel += 1
            self.accel, self.accel_length = ZERO, 0.0
        elif length < self.accel_limit:
            self.accel, self.accel_length = (x, y, z), length
        else:
            self.accel, self.accel_length = scaled((x, y, z), self.accel_limit / length), length

    def _watch_range(self, gyro: Vec3, dt: float) -> None:
        """A saturated axis repeats the highest rate to the last bit, while the others go on."""
        x, y, z = gyro
        a, b, c = self.gyro
        self.peak = max(self.peak, abs(x), abs(y), abs(z))
        stuck = max(abs(x) if x == a else 0.0, abs(y) if y == b else 0.0, abs(z) if z == c else 0.0)
        if stuck > NEAR_PEAK * self.peak and (x != a or y != b or z != c):
            self.clipped += 1
            self.clipped_s = min(self.clipped_s + dt, LONGEST_CLIPPING_S)
        else:
            self.clipped_s = 0.0
