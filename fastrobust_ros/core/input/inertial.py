"""Gyro and accelerometer samples: calibrated, and replaced where they cannot be right."""

from math import sqrt

from ..maths.quaternion import GRAVITY, ZERO, Vec3, minus, norm, scaled
from .calibration import Calibration
from .clipping import LOWEST_RANGE, Clipping

FASTEST_RATE: float = 70.0  # rad/s, 4,000 °/s: the widest range that MEMS gyros have
DEGREES: float = 60.0  # a little more than a radian has
GYRO_HOLD_S: float = 0.1  # for this long, and one step, the last good rate stands in for a bad one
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
        self.clipping_x: Clipping = Clipping()
        self.clipping_y: Clipping = Clipping()
        self.clipping_z: Clipping = Clipping()
        self.is_fast: bool = False  # near enough to the lowest range to watch for clipping
        self.hidden_turn: Vec3 = ZERO  # by a clipping that this sample ends
        self.hidden_variance: float = 0.0  # rad² that clipping adds with this sample
        self.too_fast: int = 0  # samples in a row that would be plausible as degrees
        self.accel: Vec3 = ZERO
        self.accel_length: float = 0.0  # zero for a bad sample
        self.accel_limit: float = LARGEST_ACCEL

    def set_gravity(self, reading: float) -> None:
        self.accel_limit = ACCEL_RANGE * max(reading, GRAVITY)

    def take(self, gyro: Vec3, accel: Vec3, bias: Vec3, dt: float) -> None:
        x, y, z = self.gyro_calibration.apply(gyro)
        self.hidden_turn, self.hidden_variance = ZERO, 0.0
        if x * x + y * y + z * z < FASTEST_RATE * FASTEST_RATE:
            was_fast, self.is_fast = self.is_fast, x * x + y * y + z * z > 0.5 * LOWEST_RANGE**2
            if (was_fast or self.is_fast) and dt > 0.0:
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
        a, b, c = self.clipping_x, self.clipping_y, self.clipping_z
        x, y, z = minus(gyro, self.gyro)
        a.take(gyro[0], self.gyro[0], abs(y) + abs(z), dt)
        b.take(gyro[1], self.gyro[1], abs(z) + abs(x), dt)
        c.take(gyro[2], self.gyro[2], abs(x) + abs(y), dt)
        self.clipped += a.clipped or b.clipped or c.clipped
        self.hidden_turn = (a.turn, b.turn, c.turn)
        self.hidden_variance = a.variance + b.variance + c.variance
