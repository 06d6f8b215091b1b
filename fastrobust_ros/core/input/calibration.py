"""One calibration for all three sensors: corrected = matrix · (unit · reading − bias)."""

from typing import Any

from ..maths.quaternion import ZERO, Quat, Vec3, by_rows, rotate
from .values import as_vector


class Calibration:
    def __init__(self) -> None:
        self.unit: float = 1.0
        self.bias: Vec3 = ZERO
        self.row_x: Vec3 = (1.0, 0.0, 0.0)
        self.row_y: Vec3 = (0.0, 1.0, 0.0)
        self.row_z: Vec3 = (0.0, 0.0, 1.0)
        self.mixes: bool = False  # the matrix is not the identity

    def configure(self, unit: float, bias: Vec3, matrix: Any, q: Quat) -> None:
        """`q` turns the result, as from the sensor's frame into the IMU's."""
        self.unit, self.bias = unit, bias
        a = rotate(q, as_vector(matrix.T[0]))
        b = rotate(q, as_vector(matrix.T[1]))
        c = rotate(q, as_vector(matrix.T[2]))
        self.row_x, self.row_y = (a[0], b[0], c[0]), (a[1], b[1], c[1])
        self.row_z = (a[2], b[2], c[2])
        across = abs(a[1]) + abs(a[2]) + abs(b[0]) + abs(b[2]) + abs(c[0]) + abs(c[1])
        self.mixes = across > 0.0 or a[0] != 1.0 or b[1] != 1.0 or c[2] != 1.0

    def apply(self, reading: Vec3) -> Vec3:
        k, bias = self.unit, self.bias
        v = (k * reading[0] - bias[0], k * reading[1] - bias[1], k * reading[2] - bias[2])
        return by_rows(self.row_x, self.row_y, self.row_z, v) if self.mixes else v
