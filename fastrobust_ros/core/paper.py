"""Algorithm 1 of Kok and Schön (2019), with the signs that docs/paper.md derives."""

from math import cos, sin, sqrt

from .maths.quaternion import IDENTITY, ZERO, Quat, Vec3, facing_north, from_gravity

# On noise-free input the gradient is rounding error, and has no direction to follow.
FLAT_GRADIENT: float = 1e-12


class PaperFilter:
    """`q` turns the sensor frame into north-west-up."""

    def __init__(self, beta: float, bias_gain: float = 0.0, dip: float | None = None) -> None:
        self.q: Quat = IDENTITY
        self.bias: Vec3 = ZERO
        self.tune(beta, bias_gain, dip)

    def tune(self, beta: float, bias_gain: float, dip: float | None) -> None:
        """Change the settings and keep the state. A dip of None is taken from the data."""
        self.beta: float = beta
        self.bias_gain: float = bias_gain
        self.dip_from_data: bool = dip is None
        self.sin_dip: float = sin(dip or 0.0)
        self.cos_dip: float = cos(dip or 0.0)

    def place(self, q: Quat, bias: Vec3) -> None:
        self.q, self.bias = q, bias

    def start(self, accel: Vec3, mag: Vec3) -> None:
        """Take the orientation that one pair of samples gives."""
        self.q = facing_north(from_gravity(accel, 0.0), mag)

    def gradient(self, accel: Vec3, mag: Vec3) -> Vec3:
        """up × a + field × m, in the sensor frame. A vector of zeros drops its term."""
        x, y, z, w = self.q
        x2, y2, z2 = x + x, y + y, z + z
        xz, wy, yy = x2 * z, y2 * w, y2 * y
        ux, uy, uz = xz - wy, y2 * z + x2 * w, 1.0 - x2 * x - yy
        gx = gy = gz = 0.0

        ax, ay, az = accel
        length = sqrt(ax * ax + ay * ay + az * az)
        if length > 0.0:
            gx = (uy * az - uz * ay) / length
            gy = (uz * ax - ux * az) / length
            gz = (ux * ay - uy * ax) / length

        mx, my, mz = mag
        length = sqrt(mx * mx + my * my + mz * mz)
        if length > 0.0:
            down, level = self.sin_dip, self.cos_dip
            if self.dip_from_data:
                down = -(ux * mx + uy * my + uz * mz) / length
                level = sqrt(max(1.0 - down * down, 0.0))
            fx = level * (1.0 - yy - z2 * z) - down * ux
            fy = level * (x2 * y - z2 * w) - down * uy
            fz = level * (xz + wy) - down * uz
            gx += (fy * mz - fz * my) / length
            gy += (fz * mx - fx * mz) / length
            gz += (fx * my - fy * mx) / length
        return (gx, gy, gz)

    def step(self, gyro: Vec3, accel: Vec3, mag: Vec3, dt: float) -> None:
        """One iteration. `accel` and `mag` may have any length."""
        gx, gy, gz = self.gradient(accel, mag)
        bx, by, bz = self.bias
        rx, ry, rz = gyro[0] - bx, gyro[1] - by, gyro[2] - bz
        length = sqrt(gx * gx + gy * gy + gz * gz)
        if length > FLAT_GRADIENT:
            k = self.beta / length
            rx, ry, rz = rx - k * gx, ry - k * gy, rz - k * gz
            if self.bias_gain > 0.0:
                k = self.bias_gain * dt / length
                self.bias = (bx + k * gx, by + k * gy, bz + k * gz)

        k = 0.5 * dt
        rx, ry, rz = k * rx, k * ry, k * rz
        x, y, z, w = self.q
        x, y, z, w = (
            x + w * rx + y * rz - z * ry,
            y + w * ry + z * rx - x * rz,
            z + w * rz + x * ry - y * rx,
            w - x * rx - y * ry - z * rz,
        )
        length = sqrt(x * x + y * y + z * z + w * w)
        self.q = (x / length, y / length, z / length, w / length)
