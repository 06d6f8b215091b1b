"""Gyro integration: the only stage that works on every sample.

It keeps the sensor's orientation in the *gyro frame*, which no correction ever touches, and sums
the samples in that frame. The other stages read those sums, five times a second.
"""

from .maths.quaternion import (
    IDENTITY,
    ZERO,
    Quat,
    Vec3,
    from_rotation_vector,
    multiply,
    normalised,
    rotate,
    seen_later,
)

HISTORY: int = 32
HISTORY_STEP_S: float = 0.02
# A gyro sample is taken as the rate of the whole step before it, so the accelerometer sample of
# the same instant belongs in the middle of that step. Slow sensors get no more than this.
LONGEST_HALF_STEP_S: float = 0.01


class Window:
    """Integrals over a fraction of a second. Vectors are in the sensor frame unless it says so."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.seconds: float = 0.0
        self.samples: int = 0
        self.turn: Vec3 = ZERO  # ∫ rate, less the bias
        self.rate_square: float = 0.0
        self.jitter: float = 0.0  # rad² that white noise and spikes have added, over all axes
        self.row_x: Vec3 = ZERO  # ∫ of the rotation matrix into the gyro frame
        self.row_y: Vec3 = ZERO
        self.row_z: Vec3 = ZERO
        self.accel_seconds: float = 0.0
        self.accel: Vec3 = ZERO
        self.accel_square: float = 0.0
        self.force: Vec3 = ZERO  # ∫ accel, in the gyro frame
        self.clear_fields()

    def clear_fields(self) -> None:
        self.fields: int = 0  # the next three are plain sums over this many samples
        self.mag: Vec3 = ZERO
        self.field: Vec3 = ZERO  # in the gyro frame
        self.field_rate: Vec3 = ZERO  # the rate at those samples, in the gyro frame

    def carried(self, rate: Vec3) -> Vec3:
        """What a steady rate in the sensor frame adds up to in the gyro frame."""
        x, y, z = rate
        a, b, c = self.row_x, self.row_y, self.row_z
        return (
            a[0] * x + a[1] * y + a[2] * z,
            b[0] * x + b[1] * y + b[2] * z,
            c[0] * x + c[1] * y + c[2] * z,
        )


class Strapdown:
    """`q` turns the sensor frame into the gyro frame."""

    def __init__(self, bias: Vec3) -> None:
        self.q: Quat = IDENTITY
        self.bias: Vec3 = bias
        self.rate: Vec3 = ZERO
        self.change: Vec3 = ZERO
        self.running: bool = False
        self.clock_s: float = 0.0
        self.window: Window = Window()
        self.newest: int = 0
        self.remember_at_s: float = 0.0
        self.past_s: list[float] = [0.0] * HISTORY
        self.past_q: list[Quat] = [IDENTITY] * HISTORY
        self.past_rate: list[Vec3] = [ZERO] * HISTORY

    def integrate(self, gyro: Vec3, accel: Vec3, has_accel: bool, dt: float) -> None:
        window = self.window
        x, y, z = self.bias
        rx, ry, rz = gyro[0] - x, gyro[1] - y, gyro[2] - z
        rate = (rx, ry, rz)
        px, py, pz = self.rate if self.running else rate
        self.rate, self.running = rate, True

        # Motion changes the rate the same way twice running; noise and spikes take it back.
        x, y, z = self.change
        cx, cy, cz = rx - px, ry - py, rz - pz
        self.change = (cx, cy, cz)
        window.jitter -= (x * cx + y * cy + z * cz) * dt * dt

        k = dt * dt * (1.0 / 12.0)  # coning: the axis itself moves within a step
        x = rx * dt + k * (py * rz - pz * ry)
        y = ry * dt + k * (pz * rx - px * rz)
        z = rz * dt + k * (px * ry - py * rx)
        self.q = q = multiply(self.q, from_rotation_vector((x, y, z)))
        px, py, pz = window.turn
        window.turn = (px + x, py + y, pz + z)
        window.rate_square += (rx * rx + ry * ry + rz * rz) * dt
        window.seconds += dt
        window.samples += 1
        self.clock_s += dt
        if self.clock_s >= self.remember_at_s:
            self._remember()

        # The rotation matrix, times dt.
        x, y, z, w = q
        k = dt + dt
        px, py, pz = k * x, k * y, k * z
        xx, yy, zz, xy, xz, yz = px * x, py * y, pz * z, px * y, px * z, py * z
        px, py, pz = px * w, py * w, pz * w
        a0, a1, a2 = dt - yy - zz, xy - pz, xz + py
        b0, b1, b2 = xy + pz, dt - xx - zz, yz - px
        c0, c1, c2 = xz - py, yz + px, dt - xx - yy
        x, y, z = window.row_x
        window.row_x = (x + a0, y + a1, z + a2)
        x, y, z = window.row_y
        window.row_y = (x + b0, y + b1, z + b2)
        x, y, z = window.row_z
        window.row_z = (x + c0, y + c1, z + c2)
        if not has_accel:
            return

        k = 0.5 * dt
        x, y, z = seen_later(accel, rate, k if k < LONGEST_HALF_STEP_S else LONGEST_HALF_STEP_S)
        window.accel_seconds += dt
        window.accel_square += (x * x + y * y + z * z) * dt
        px, py, pz = window.accel
        window.accel = (px + x * dt, py + y * dt, pz + z * dt)
        px, py, pz = window.force
        window.force = (
            px + a0 * x + a1 * y + a2 * z,
            py + b0 * x + b1 * y + b2 * z,
            pz + c0 * x + c1 * y + c2 * z,
        )

    def _remember(self) -> None:
        self.q = normalised(self.q)
        self.remember_at_s = self.clock_s + HISTORY_STEP_S
        self.newest = slot = (self.newest + 1) % HISTORY
        self.past_s[slot], self.past_q[slot], self.past_rate[slot] = self.clock_s, self.q, self.rate

    def recall(self, age_s: float) -> Quat:
        """What `q` was this long ago."""
        q, rate = self.q, self.rate
        if age_s > HISTORY_STEP_S:
            then_s = max(self.clock_s - age_s, 0.0)
            age_s = self.clock_s - then_s
            for back in range(HISTORY):
                slot = (self.newest + HISTORY - back) % HISTORY
                if self.past_s[slot] <= then_s:
                    break
                q, rate, age_s = self.past_q[slot], self.past_rate[slot], self.past_s[slot] - then_s
        x, y, z = rate
        return multiply(q, from_rotation_vector((-age_s * x, -age_s * y, -age_s * z)))

    def add_field(self, mag: Vec3, field: Vec3) -> None:
        """Count one magnetometer sample, given in the sensor frame and in the gyro frame."""
        window = self.window
        window.fields += 1
        x, y, z = window.mag
        window.mag = (x + mag[0], y + mag[1], z + mag[2])
        x, y, z = window.field
        window.field = (x + field[0], y + field[1], z + field[2])
        x, y, z = window.field_rate
        rx, ry, rz = rotate(self.q, self.rate)
        window.field_rate = (x + rx, y + ry, z + rz)
