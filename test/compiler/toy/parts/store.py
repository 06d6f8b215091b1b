from __future__ import annotations

from ..maths import vectors
from ..maths.vectors import UP, Vec3

SIZE: int = 2 * vectors.SIZE - 1
KIND: str = "store"


def scaled(row: list[float], factor: float) -> None:
    for k in range(SIZE):
        row[k] *= factor


class Store:
    def __init__(self, first: float = 1.5) -> None:
        self.row: list[float] = [first] * SIZE
        self.marks: list[bool] = [False] * (SIZE + 1)
        self.points: list[Vec3] = [UP] * 2
        self.cells: list[Cell] = [Cell(self.row[0]), Cell(2.0)]
        self.best: Cell | None = None
        self.history: list[float] = []

    def add(self, k: int, value: float) -> Cell:
        row = self.row
        row[k] += value
        scaled(row, 0.5)
        self.marks[k] = True
        self.points[0] = self.points[1] = vectors.scaled(self.points[k % 2], offset=value)
        self.history.append(value)
        for cell in self.cells:
            cell.value += value
        self.best = self.cells[k % 2]
        return self.best

    def values(self) -> list[float]:
        return self.row

    @property
    def total(self) -> float:
        total = 0
        for value in self.row:
            total += value
        return total


class Cell:
    def __init__(self, value: float) -> None:
        self.value: float = value
