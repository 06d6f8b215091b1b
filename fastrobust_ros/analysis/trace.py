"""What the filter did over a recording of any length, thinned for a plot."""

import numpy as np

from ..core.params import Params
from ..core.samples import Block, Estimate
from .rotations import quaternion_matrices, turned
from .series import Array, length, usable

_MOST_ROWS = 12_000
_LONGEST_PAUSE_S = 3600.0  # a longer leap is a clock being set
_STALE_NS = 1e9


class Thinned:
    """Takes columns block by block, and keeps an even share of them. "t" is their time in s."""

    def __init__(self, most_rows: int) -> None:
        self.columns: dict[str, Array] = {}
        self._most_rows, self._stride, self._count = most_rows, 1, 0
        self._last_ns, self._seconds = 0, 0.0

    def keep(self, stamp_ns: Array, **columns: Array) -> None:
        if not len(stamp_ns):
            return
        # Stamps that jump or start again would fold the picture, or squeeze it to a line.
        steps = np.diff(stamp_ns, prepend=self._last_ns if self._count else stamp_ns[0]) * 1e-9
        is_jump = (steps < -1.0) | (steps > _LONGEST_PAUSE_S)
        is_jump[:-1] |= steps[1:] < -1.0  # the way up to a single wild stamp
        t = self._seconds + np.cumsum(np.where(is_jump, max(np.median(steps), 0.0), steps))
        for name, column in (columns | {"t": t}).items():
            new = column[-self._count % self._stride :: self._stride]
            self.columns[name] = np.concatenate([self.columns.get(name, new[:0]), new])
        self._count, self._last_ns, self._seconds = self._count + len(t), stamp_ns[-1], t[-1]
        while len(self.columns["t"]) > self._most_rows:
            self.columns = {name: column[::2] for name, column in self.columns.items()}
            self._stride *= 2


class Trace(Thinned):
    def __init__(self, params: Params, mounting: Array) -> None:
        super().__init__(_MOST_ROWS)
        self.params, self._mending = params, mounting @ params.mag_transform

    def add(self, block: Block, estimate: Estimate) -> None:
        params, rows = self.params, np.arange(len(block.stamp_ns))
        stamp_ns = block.stamp_ns if np.diff(block.stamp_ns).any() else block.arrival_ns
        if params.constant_dt:
            stamp_ns = (self._count + rows) * round(params.constant_dt * 1e9)
        good = usable(block.mag) & block.mag.any(axis=1) & (block.mag_before < len(rows))
        mag = np.vstack([np.full(3, np.nan), block.mag[good] - params.mag_bias]) @ self._mending.T
        latest = np.searchsorted(block.mag_before[good], rows, side="right")
        age_ns = stamp_ns - np.append(0, stamp_ns[block.mag_before[good]])[latest]
        field = mag[latest * (age_ns < _STALE_NS) * params.use_mag]
        quat = np.where(estimate.valid[:, None], estimate.quat_xyzw, np.nan)
        x, y, z = turned(quaternion_matrices(quat), field).T
        self.keep(
            stamp_ns,
            quat=quat,
            sigma=np.sqrt(estimate.variance),
            gyro_bias=estimate.gyro_bias,
            strength=length(field),
            dip=np.arctan2(z if params.world_frame == "ned" else -z, np.hypot(x, y)),
            at_rest=estimate.at_rest,
            recovering=estimate.recovering,
            disturbed=(estimate.field_trust < 0.25) & np.isfinite(z),
        )
