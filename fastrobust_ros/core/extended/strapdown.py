"""Gyro integration: the only stage that works on every sample.

It keeps the sensor's orientation in the *gyro frame*, which no correction ever touches, and sums
the samples in that frame. The other stages read those sums, five times a second.
"""

from math import sqrt

from ..maths.quaternion import (
    IDENTITY,
    ZERO,
    Quat,
    Vec3,
    by_columns,
    dot,
    from_rotation_vector,
    multiply,
    normalised,
    plus,
    rotate,
    scaled,
    seen_later,
)

HISTORY: int = 32  # past orientations: they span the age at which a slower sample is stale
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
        self.missed: float = 0.0  # rad² for each axis, from rates that were guessed or clipped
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

    def add(self, q: Quat, step: Vec3, rate: Vec3, jitter: float, accel: Vec3, dt: float) -> None:
        """Count one IMU sample, which turned the sensor by `step` to `q`. `accel` may be zero."""
        x, y, z = self.turn
        self.turn = (x + step[0], y + step[1], z + step[2])
        x, y, z = rate
        self.rate_square += (x * x + y * y + z * z) * dt
        self.jitter += jitter
        self.seconds += dt
        self.samples += 1

        # The rotation matrix, times dt.
        x, y, z, w = q
        k = dt + dt
        px, py, pz = k * x, k * y, k * z
        xx, yy, zz, xy, xz, yz = px * x, py * y, pz * z, px * y, px * z, py * z
        px, py, pz = px * w, py * w, pz * w
        a0, a1, a2 = dt - yy - zz, xy - pz, xz + py
        b0, b1, b2 = xy + pz, dt - xx - zz, yz - px
        c0, c1, c2 = xz - py, yz + px, dt - xx - yy
        x, y, z = self.row_x
        self.row_x = (x + a0, y + a1, z + a2)
        x, y, z = self.row_y
        self.row_y = (x + b0, y + b1, z + b2)
        x, y, z = self.row_z
        self.row_z = (x + c0, y + c1, z + c2)
        if accel[0] == 0.0 and accel[1] == 0.0 and accel[2] == 0.0:
            return

        k = 0.5 * dt
        x, y, z = seen_later(accel, rate, k if k < LONGEST_HALF_STEP_S else LONGEST_HALF_STEP_S)
        self.accel_seconds += dt
        self.accel_square += (x * x + y * y + z * z) * dt
        px, py, pz = self.accel
        self.accel = (px + x * dt, py + y * dt, pz + z * dt)
        px, py, pz = self.force
        self.force = (
            px + a0 * x + a1 * y + a2 * z,
            py + b0 * x + b1 * y + b2 * z,
            pz + c0 * x + c1 * y + c2 * z,
        )

    def add_missed(self, variance: float) -> None:
        """The rate is a guess, which may have turned the estimate by this many rad²."""
        self.missed += variance

    def add_field(self, mag: Vec3, field: Vec3, rate: Vec3) -> None:
        """Count one magnetometer sample, in the sensor frame and in the gyro frame."""
        self.fields += 1
        self.mag, self.field = plus(self.mag, mag), plus(self.field, field)
        self.field_rate = plus(self.field_rate, rate)

    def mean_rate(self) -> Vec3:
        return scaled(self.turn, 1.0 / self.seconds)

    def vibration(self) -> float:
        """The RMS of the acceleration about its mean in the gyro frame. It needs a sample."""
        mean = scaled(self.force, 1.0 / self.accel_seconds)
        return sqrt(max(self.accel_square / self.accel_seconds - dot(mean, mean), 0.0))

    def projected(self, axis: Vec3) -> Vec3:
        """∫ of an axis of the gyro frame, as the sensor sees it."""
        return by_columns(self.row_x, self.row_y, self.row_z, axis)


class Strapdown:
    """`q` turns the sensor frame into the gyro frame."""

    def __init__(self) -> None:
        self.q: Quat = IDENTITY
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

    def integrate(self, gyro: Vec3, bias: Vec3, accel: Vec3, dt: float) -> None:
        """q ← q ⊙ exp(ω dt), with a coning term. An `accel` of zero is none."""
        rx, ry, rz = gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2]
        rate = (rx, ry, rz)
        px, py, pz = self.rate if self.running else rate
        self.rate, self.running = rate, True

        # Motion changes the rate the same way twice running; noise and spikes take it back.
        x, y, z = self.change
        cx, cy, cz = rx - px, ry - py, rz - pz
        self.change = (cx, cy, cz)
        jitter = -(x * cx + y * cy + z * cz) * dt * dt

        k = dt * dt * (1.0 / 12.0)  # coning: the axis itself moves within a step
        step = (
            rx * dt + k * (py * rz - pz * ry),
            ry * dt + k * (pz * rx - px * rz),
            rz * dt + k * (px * ry - py * rx),
        )
        self.q = multiply(self.q, from_rotation_vector(step))
        self.window.add(self.q, step, rate, jitter, accel, dt)
        self.clock_s += dt
        if self.clock_s >= self.remember_at_s:
            self._remember()

    def add_turn(self, turn: Vec3) -> None:
        self.q = multiply(self.q, from_rotation_vector(turn))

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
        self.window.add_field(mag, field, rotate(self.q, self.rate))
