"""A small sparse matrix that is filled row by row, and reused."""

from .quaternion import Vec3

CAPACITY: int = 40  # columns, and so states; also the length of a row of P
MOST_ROWS: int = 16
MOST_ENTRIES: int = 160


class Sparse:
    """Compressed sparse rows: the entries of row i are those from `start[i]` to `start[i + 1]`."""

    def __init__(self) -> None:
        self.rows: int = 0
        self.start: list[int] = [0] * (MOST_ROWS + 1)
        self.column: list[int] = [0] * MOST_ENTRIES
        self.value: list[float] = [0.0] * MOST_ENTRIES

    def clear(self) -> None:
        self.rows = 0

    def has_column(self, column: int) -> bool:
        found = False
        for j in range(self.start[self.rows]):
            found = found or self.column[j] == column
        return found

    def add_row(self) -> None:
        self.rows += 1
        self.start[self.rows] = self.start[self.rows - 1]

    def add(self, column: int, value: float) -> None:
        """Add to an entry of the newest row."""
        if value != 0.0:
            k = self.start[self.rows]
            self.column[k], self.value[k] = column, value
            self.start[self.rows] = k + 1

    def add_vector(self, column: int, values: Vec3) -> None:
        self.add(column, values[0])
        self.add(column + 1, values[1])
        self.add(column + 2, values[2])
