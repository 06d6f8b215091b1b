"""What the filter did over a recording of any length, thinned for a plot."""

from __future__ import annotations

import numpy as np

from ..core.params import Params
from ..core.samples import Block, Estimate
from .rotations import quaternion_matrices, turned
from .series import Array, length, usable

_MOST_ROWS = 12_000
_LONGEST_STEP_S = 10.0  # a clock that jumps must not stretch the time axis
_STALE_S = 1.0


class Trace:
    def __init__(self, params: Params, mounting: Array) -> None:
        self.params = params
        self.columns: dict[str, Array] = {}
        self._mending = mounting @ params.mag_transform
        self._stride, self._count, self._seconds = 1, 0, 0.0
        self._last = np.zeros((2, 0), np.int64)

    def add(self, block: Block, estimate: Estimate) -> None:
        if not len(block.stamp_ns):
            return
        t = self._times(block)
        rows = np.arange(-self._count % self._stride, len(t), self._stride)
        self._count += len(t)
        quat = np.where(estimate.valid[rows, None], estimate.quat_xyzw[rows], np.nan)
        matrix = quaternion_matrices(quat)
        field = self._field(block, t, rows)
        down = turned(matrix, field)[:, 2] * (1 if self.params.world_frame == "ned" else -1)
        new = {
            "t": t[rows],
            "quat": quat,
            "sigma": np.sqrt(estimate.variance[rows]),
            "gyro_bias": estimate.gyro_bias[rows],
            "strength": length(field),
            "dip": np.arcsin(np.clip(down / np.maximum(length(field), 1e-300), -1, 1)),
            "at_rest": estimate.at_rest[rows],
            "recovering": estimate.recovering[rows],
            "disturbed": (estimate.field_trust[rows] < 0.25) & np.isfinite(down),
        }
        old = self.columns
        self.columns = {k: np.concatenate([old[k], v]) for k, v in new.items()} if old else new
        while len(self.columns["t"]) > _MOST_ROWS:
            self.columns = {name: column[::2] for name, column in self.columns.items()}
            self._stride *= 2

    def _times(self, block: Block) -> Array:
        clocks = np.stack([block.stamp_ns, block.arrival_ns])
        before = self._last if self._last.size else clocks[:, :1]
        stamped, arrived = np.diff(clocks, prepend=before) * 1e-9
        self._last = clocks[:, -1:]
        steps = stamped if stamped.any() else arrived
        steps = np.where(np.abs(steps) < _LONGEST_STEP_S, steps, 0.0).clip(-0.1)
        if self.params.constant_dt:
            steps = np.full(len(steps), self.params.constant_dt)
        t = self._seconds + np.cumsum(steps)
        self._seconds = float(t[-1])
        return np.asarray(t)

    def _field(self, block: Block, t: Array, rows: Array) -> Array:
        """The latest corrected field at each of these rows; NaN where there is none."""
        good = usable(block.mag) & block.mag.any(axis=1) & self.params.use_mag
        mag = (block.mag[good] - self.params.mag_bias) @ self._mending.T
        before = block.mag_before[good]
        latest = np.searchsorted(before, rows, side="right")
        age = t[rows] - np.append(-np.inf, t[np.minimum(before, len(t) - 1)])[latest]
        mag = np.vstack([np.zeros(3), mag])[latest]
        return np.where(age[:, None] < _STALE_S, mag, np.nan)
