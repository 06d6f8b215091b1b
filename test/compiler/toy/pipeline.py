from math import floor, inf, isfinite
from typing import Any

from .maths import vectors
from .maths.vectors import Vec3
from .maths.vectors import scaled as times
from .params import NAMES
from .parts import Store, store

LARGE: int = 2**62


class Pipeline:
    def __init__(self) -> None:
        self._store: Store = Store()

    def names(self) -> Any:
        cell = vectors.Cell()
        return vectors.SIZE, store.SIZE, store.KIND, cell.value, vectors.UP, NAMES["gain"]

    def add(self, k: int, value: float = vectors.ANGLE) -> Any:
        held = self._store
        best = held.add(k, value).value
        row = held.values()
        copied = [0.0] * store.SIZE
        for i in range(len(held.row) - 1, -1, -1):
            copied[i] = row[i]
        return best, list(copied), list(held.marks), held.points[1], list(held.history)

    def whole_numbers(self, a: int, b: int) -> Any:
        long, by = a < b, a > 0 and b > 0
        return a / b, a // b, a % b, a**2, long + by, max(a, b, 1), abs(a), LARGE - a, 1 << 40

    def fractions(self, a: float, b: float) -> Any:
        larger = a if a > b else b
        return a % b, min(a, b), larger, int(a), round(a), floor(a), isfinite(a * inf), a or b

    def tuples(self, v: Vec3, i: int) -> Any:
        direction, length = vectors.split(v)
        chosen = (1, 0, 0) if i > 1 else times(v)
        total = 0.0
        for item in chosen:
            total += item
        x, y = v[i], v[-i]
        x, y = y, x
        return direction, length, chosen, total, x, y, v == direction

    def checked(self, value: Any) -> None:
        self._check(value)

    def _check(self, value: Any) -> None:
        if value < 0:
            raise ValueError("negative")

    @property
    def total(self) -> float:
        return self._store.total
