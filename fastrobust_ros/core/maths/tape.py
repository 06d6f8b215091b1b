"""A record of the Kalman filter's steps, and the backward pass over it.

That is the modified Bryson–Frazier smoother (Bierman, 1973), which inverts nothing. A past state
becomes x + P λ, with the covariance P − P Λ P, where λ and Λ sum up all that came after it.
"""

from .quaternion import Vec3
from .sparse import CAPACITY, Sparse


class Step:
    """It turned the error e into (I − K H) e, for one row H. It may have measured H x too."""

    def __init__(self) -> None:
        self.h: list[float] = [0.0] * CAPACITY
        self.gain: list[float] = [0.0] * CAPACITY  # K
        self.best_gain: list[float] = [0.0] * CAPACITY  # P Hᵀ / S
        self.learned: list[float] = [0.0] * CAPACITY  # the share of it that each state took
        self.innovation: float = 0.0
        self.weight: float = 0.0  # 1 / S

    def reset(self, state: int) -> None:
        self.h[state] = self.gain[state] = 1.0

    def predict(self, f: Sparse, r: int, state: int) -> None:
        self._set_row(f, r)
        self.gain[state] = -1.0

    def update(self, h: Sparse, r: int, innovation: float, s: float) -> None:
        self._set_row(h, r)
        self.innovation, self.weight = innovation, 1.0 / s

    def set_gains(
        self, size: int, gain: list[float], ph: list[float], learned: list[float]
    ) -> None:
        for k in range(size):
            self.gain[k], self.best_gain[k] = gain[k], ph[k] * self.weight
            self.learned[k] = learned[k]

    def _set_row(self, h: Sparse, r: int) -> None:
        for j in range(h.start[r], h.start[r + 1]):
            self.h[h.column[j]] += h.value[j]


class Adjoint:
    """λ and Λ. They hold for any gain, so consider states need no more than their share."""

    def __init__(self) -> None:
        self.vector: list[float] = [0.0] * CAPACITY
        self.matrix: list[float] = [0.0] * (CAPACITY * CAPACITY)
        self.product: list[float] = [0.0] * CAPACITY

    def undo(self, step: Step, share: float) -> None:
        """Go back over a step, from which the past takes this share of its best gain."""
        gain = [0.0] * CAPACITY
        for i in range(CAPACITY):
            gain[i] = step.gain[i] + share * (step.best_gain[i] - step.gain[i])
        news = share * step.weight * step.innovation - self.shift(gain, 0)
        half = 0.5 * (self._square(gain, 0) + share * (2.0 - share) * step.weight)
        for i in range(CAPACITY):
            h = step.h[i]
            if h != 0.0:
                self.vector[i] += h * news
                for k in range(CAPACITY):
                    change = h * (half * step.h[k] - self.product[k])
                    self.matrix[i * CAPACITY + k] += change
                    self.matrix[k * CAPACITY + i] += change

    def shift(self, rows: list[float], row: int) -> float:
        """pᵀ λ, for one row p of a matrix."""
        total = 0.0
        for k in range(CAPACITY):
            total += rows[row * CAPACITY + k] * self.vector[k]
        return total

    def shift_vector(self, rows: list[float], row: int) -> Vec3:
        return (self.shift(rows, row), self.shift(rows, row + 1), self.shift(rows, row + 2))

    def variance(self, p: list[float], i: int) -> float:
        """On the diagonal of P − P Λ P."""
        return p[i * CAPACITY + i] - self._square(p, i)

    def _square(self, rows: list[float], row: int) -> float:
        """pᵀ Λ p. It leaves Λ p in `product`."""
        product, total = self.product, 0.0
        for k in range(CAPACITY):
            product[k] = 0.0
        for i in range(CAPACITY):
            value = rows[row * CAPACITY + i]
            if value != 0.0:
                for k in range(CAPACITY):
                    product[k] += value * self.matrix[i * CAPACITY + k]
        for k in range(CAPACITY):
            total += rows[row * CAPACITY + k] * product[k]
        return total
