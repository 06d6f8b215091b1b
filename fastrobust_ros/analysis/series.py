"""A recording as clean arrays on one time axis: the input of every whole-recording test."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..core.samples import Block

Array = NDArray[Any]

GAP_S = 0.25  # a longer silence hides too much turning to integrate across
GAP_PERIODS = 3.5
LARGEST_VALUE = 1e15
_SEAM_S = 1.0
_HELD_S = 0.25
_FOREIGN_CLOCK_S = 1.0


@dataclass(frozen=True)
class Series:
    """Finite samples at increasing times, in seconds. `piece` numbers the unbroken stretches."""

    t: Array
    gyro: Array
    accel: Array
    piece: Array
    mag_t: Array
    mag: Array
    turn_rate: Array  # the odometry's at each IMU row, or NaN

    def windows(self, seconds: float) -> Iterator[slice]:
        """Cut each piece into equal windows of about this length; skip those under half of it."""
        for start, stop in runs(self.piece):
            count = round((self.t[stop - 1] - self.t[start]) / seconds)
            count = min(count, (stop - start) // 3)
            edges = np.linspace(start, stop, count + 1).astype(int)
            yield from (slice(a, b) for a, b in pairwise(edges))

    def mag_rows(self, window: slice) -> slice:
        """The magnetometer's rows during a window of IMU rows."""
        start, stop = np.searchsorted(self.mag_t, self.t[[window.start, window.stop - 1]])
        return slice(start, stop)

    def without(self, rows: Array) -> Series:
        """Leave out these IMU rows, and start a new piece after each."""
        kept = {name: vars(self)[name][~rows] for name in ("t", "gyro", "accel", "turn_rate")}
        return replace(self, piece=(self.piece + np.cumsum(rows))[~rows], **kept)

    @property
    def mag_changes(self) -> Array:
        return np.asarray(np.diff(self.mag, axis=0, prepend=np.inf).any(axis=1))

    @property
    def mag_period(self) -> float:
        """Seconds between new field values, which a driver may repeat at a higher rate."""
        steps = np.diff(self.mag_t[self.mag_changes])
        return float(np.percentile(steps, 25)) if len(steps) else 0.0

    def with_mag(self, rows: Array) -> Series:
        return replace(self, mag_t=self.mag_t[rows], mag=self.mag[rows])


def runs(labels: Array) -> list[tuple[int, int]]:
    """Start and stop of each run of equal labels."""
    if not len(labels):
        return []
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return list(pairwise(edges))


def length(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(length(vectors), 1e-300)[..., None])


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def usable(vectors: Array) -> Array:
    """The rows that could be a measurement: no NaN, no infinity, nothing absurd."""
    return np.asarray((np.abs(vectors) < LARGEST_VALUE).all(axis=1))


def series_from(blocks: Sequence[Block], constant_dt: float = 0.0) -> Series:
    """Join stretches of a recording, which need not be adjacent, each as pieces of its own."""
    parts = [Series(*(np.zeros((0, 3)[:dims]) for dims in (1, 2, 2, 1, 1, 2, 1)))]
    start, piece = 0.0, 0
    for block in blocks:
        part = _series(block, constant_dt)
        if part is not None:
            shifted = {"t": part.t + start, "mag_t": part.mag_t + start}
            parts.append(replace(part, piece=part.piece + piece, **shifted))
            start, piece = parts[-1].t[-1] + _SEAM_S, parts[-1].piece[-1] + 1
    joined = {name: np.concatenate([vars(p)[name] for p in parts]) for name in vars(parts[0])}
    order = np.argsort(joined["mag_t"], kind="stable")
    series = Series(**joined).with_mag(order)
    series = series.with_mag(_fresh(series.mag_t, series.mag_changes))
    for _ in range(2):  # spikes that come close together hide each other
        series = series.with_mag(~_spikes(series.mag))
    return series


def _fresh(t: Array, changed: Array) -> Array:
    """Drivers repeat a slow magnetometer's last value. Keep only enough repeats to show rest."""
    ticks = (t - np.maximum.accumulate(np.where(changed, t, -np.inf))) // _HELD_S
    return np.asarray(changed | (np.diff(ticks, prepend=0) > 0))


def _spikes(mag: Array) -> Array:
    """Samples that stand far off the median of their neighbours."""
    if len(mag) < 5:
        return np.zeros(len(mag), bool)
    around = sliding_window_view(np.pad(mag, ((2, 2), (0, 0)), "reflect"), 5, axis=0)
    steps = length(np.diff(mag, axis=0))
    usual = np.median(steps[steps > 0]) if steps.any() else 0.0
    nearby = np.sort(sliding_window_view(np.pad(steps, 6, "symmetric"), 12))[:, 4]
    return np.asarray(length(mag - np.median(around, axis=2)) > 5 * np.maximum(usual, nearby))


def _absurd(vectors: Array) -> Array:
    """Rows that are unusable, or that dwarf both their neighbours and nearly all the others."""
    size = length(np.where(usable(vectors)[:, None], vectors, 0.0))
    around = np.maximum(np.roll(size, 1), np.roll(size, -1))
    return np.asarray(~usable(vectors) | (size > 30 * np.maximum(around, np.percentile(size, 90))))


def _series(block: Block, constant_dt: float) -> Series | None:
    stamps, mag_stamps = block.stamp_ns, block.mag_stamp_ns
    if len(stamps) < 2:
        return None
    if np.mean(np.diff(stamps) > 0) < 0.02:
        stamps, mag_stamps = block.arrival_ns, block.mag_arrival_ns
    t = np.arange(len(stamps)) * constant_dt if constant_dt > 0 else _steady_time(stamps)
    good = ~_absurd(block.gyro) & ~_absurd(block.accel) & block.accel.any(axis=1)
    if t is None or good.sum() < 2:
        return None

    # The field keeps its own stamps where they are on the IMU's clock, else its place in line.
    row = np.clip(block.mag_before, 0, len(t) - 1)
    offset = (mag_stamps.astype(float) - stamps[row].astype(float)) * 1e-9
    mag_t = t[row] + np.where(np.abs(offset) < _FOREIGN_CLOCK_S, offset, 0.0)
    measured = usable(block.mag) & block.mag.any(axis=1)

    t = t[good]
    steps = np.diff(t)
    piece = np.append(0, np.cumsum(steps > max(GAP_S, GAP_PERIODS * float(np.median(steps)))))
    latest = np.searchsorted(block.odom_before, np.flatnonzero(good), side="right")
    wheels = np.append(np.nan, np.where(usable(block.turn_rate[:, None]), block.turn_rate, np.nan))
    field = mag_t[measured], block.mag[measured]
    return Series(t, block.gyro[good], block.accel[good], piece, *field, wheels[latest])


def _steady_time(stamps_ns: Array) -> Array | None:
    """Strictly increasing seconds: bursts are spread out, and a jump either way becomes a gap."""
    steps = np.diff(stamps_ns) * 1e-9
    if not (steps > 0).any():
        return None
    seam = max(_SEAM_S, 2 * GAP_PERIODS * float(np.median(steps[steps > 0])))
    t = np.append(0.0, np.cumsum(np.where(np.abs(steps) > seam, seam, steps)))
    t = np.maximum.accumulate(t)
    fresh = np.flatnonzero(np.diff(t, prepend=-1.0) > 0)
    if len(fresh) < 2:
        return None
    rows = np.arange(len(t))
    beyond = np.maximum(rows - fresh[-1], 0) * t[-1] / fresh[-1]
    return np.asarray(np.interp(rows, fresh, t[fresh]) + beyond)
