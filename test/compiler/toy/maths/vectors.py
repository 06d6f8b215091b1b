import math

Vec3 = tuple[float, float, float]

SIZE: int = 3
ANGLE: float = math.radians(30.0)
UP: Vec3 = (0.0, 0.0, 2 * ANGLE)


def scaled(v: Vec3, factor: float = ANGLE, offset: float = 0.0) -> Vec3:
    return (v[0] * factor + offset, v[1] * factor, v[-1] * factor)


def split(v: Vec3) -> tuple[Vec3, float]:
    length = math.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2)
    return scaled(v, 1.0 / length), length


class Cell:
    def __init__(self) -> None:
        self.value: int = SIZE
