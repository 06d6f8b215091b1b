"""The two filters that the paper compares itself with. For comparison only.

Both have `PaperFilter`'s interface and frame: `q` turns the sensor frame into north-west-up.
"""

from math import cos, sin, sqrt

import numpy as np

from ..core.maths.quaternion import (
    IDENTITY,
    ZERO,
    Quat,
    Vec3,
    cross,
    dot,
    from_rotation_vector,
    multiply,
    normalised,
    plus,
    rotate,
    scaled,
    unit,
)


class Madgwick:
    """Madgwick, Harrison and Vaidyanathan (2011): a normalised gradient step on the quaternion.

    Its cost is compared with Algorithm 1's, so it is written the same way: the same inputs and
    guards, plain floats, and every shared product computed once.
    """

    def __init__(self, gain: float, dip: float | None = None) -> None:
        self.q: Quat = IDENTITY
        self.bias: Vec3 = ZERO
        self.gain = gain
        self.dip_from_data = dip is None
        self.sin_dip, self.cos_dip = sin(dip or 0.0), cos(dip or 0.0)

    def gradient(self, accel: Vec3, mag: Vec3) -> Quat:
        """Half of Jᵀf, where f is predicted minus measured and J its derivative by x, y, z, w.

        The predicted field is level · north − down · up, so the rows of J are those of `up` and
        of `north`; e and h gather what multiplies each.
        """
        x, y, z, w = self.q
        x2, y2, z2 = x + x, y + y, z + z
        xz, wy, yy = x2 * z, y2 * w, y2 * y
        ux, uy, uz = xz - wy, y2 * z + x2 * w, 1.0 - x2 * x - yy
        ex = ey = ez = hx = hy = hz = 0.0

        ax, ay, az = accel
        length = sqrt(ax * ax + ay * ay + az * az)
        if length > 0.0:
            ex, ey, ez = ux - ax / length, uy - ay / length, uz - az / length

        mx, my, mz = mag
        length = sqrt(mx * mx + my * my + mz * mz)
        if length > 0.0:
            down, level = self.sin_dip, self.cos_dip
            if self.dip_from_data:
                down = -(ux * mx + uy * my + uz * mz) / length
                level = sqrt(max(1.0 - down * down, 0.0))
            fx = level * (1.0 - yy - z2 * z) - down * ux - mx / length
            fy = level * (x2 * y - z2 * w) - down * uy - my / length
            fz = level * (xz + wy) - down * uz - mz / length
            ex, ey, ez = ex - down * fx, ey - down * fy, ez - down * fz
            hx, hy, hz = level * fx, level * fy, level * fz

        both, apart = ex + hz, hz - ex
        return (
            z * both + w * ey + y * hy - x2 * ez,
            w * apart + z * ey + x * hy - y2 * (ez + hx),
            x * both + y * ey - w * hy - z2 * hx,
            y * apart + x * ey - z * hy,
        )

    def step(self, gyro: Vec3, accel: Vec3, mag: Vec3, dt: float) -> None:
        gx, gy, gz, gw = self.gradient(accel, mag)
        length = sqrt(gx * gx + gy * gy + gz * gz + gw * gw)
        descent = self.gain * dt / length if length > 1e-12 else 0.0

        bx, by, bz = self.bias
        k = 0.5 * dt
        rx, ry, rz = k * (gyro[0] - bx), k * (gyro[1] - by), k * (gyro[2] - bz)
        x, y, z, w = self.q
        x, y, z, w = (
            x + w * rx + y * rz - z * ry - descent * gx,
            y + w * ry + z * rx - x * rz - descent * gy,
            z + w * rz + x * ry - y * rx - descent * gz,
            w - x * rx - y * ry - z * rz - descent * gw,
        )
        length = sqrt(x * x + y * y + z * z + w * w)
        self.q = (x / length, y / length, z / length, w / length)


class Mekf:
    """The multiplicative EKF of Kok, Hol and Schön (2017), its deviation in the navigation frame.

    A measurement y of the direction v has H = Rᵀ[v×]. So HᵀH = I − vvᵀ whatever the orientation,
    and the update is shortest in information form: P⁺ = (P⁻¹ + Σ HᵀH/σ²)⁻¹, η = P⁺ Σ (Ry × v)/σ².
    """

    def __init__(
        self, variances: Vec3, dip: float, start_variance: float = 1e-12, *, normalise: bool = True
    ) -> None:
        """`variances` are the gyro's, the accelerometer's and the magnetometer's."""
        self.q: Quat = IDENTITY
        self._normalise = normalise
        self._gyro_variance = variances[0]
        up, field = (0.0, 0.0, 1.0), (cos(dip), 0.0, -sin(dip))
        self._up, self._field = scaled(up, 1 / variances[1]), scaled(field, 1 / variances[2])
        self._information = sum(
            (np.eye(3) - np.outer(v, v)) / variance
            for v, variance in zip((up, field), variances[1:], strict=True)
        )
        self._prior = np.eye(3) * start_variance
        self._posterior: list[Vec3] = []
        self._settled_dt: float | None = None

    def step(self, gyro: Vec3, accel: Vec3, mag: Vec3, dt: float) -> None:
        """Correct, then predict: as in Algorithm 1, `accel` and `mag` see the previous step."""
        if dt != self._settled_dt:
            self._advance_covariance(dt)
        if self._normalise:
            accel, mag = unit(accel), unit(mag)
        q = self.q
        pull = plus(cross(rotate(q, accel), self._up), cross(rotate(q, mag), self._field))
        px, py, pz = self._posterior
        q = multiply(from_rotation_vector((dot(px, pull), dot(py, pull), dot(pz, pull))), q)
        self.q = normalised(multiply(q, from_rotation_vector(scaled(gyro, dt))))

    def _advance_covariance(self, dt: float) -> None:
        """P does not depend on the data, so once it stands still it need not be computed again."""
        posterior = np.linalg.inv(np.linalg.inv(self._prior) + self._information)
        prior = posterior + np.eye(3) * (self._gyro_variance * dt * dt)
        settled = np.abs(prior - self._prior).max() < 1e-9 * prior.max()
        self._settled_dt = dt if settled else None
        self._prior, self._posterior = prior, [tuple(row) for row in posterior.tolist()]
