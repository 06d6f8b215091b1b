"""A few seconds each of a recording's liveliest moments, on one even grid, for quick searches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .rotations import accumulate, rotation_matrices
from .series import Array, Series, length, rms

_CLIP_S = 4.0
_STEPS = 160
_MOST = 24
_LIVELY = 0.1  # of the turning in the livelier clips


@dataclass(frozen=True)
class Clips:
    """Arrays of shape (clips, steps, ...). Gyro and accel are means over each step, ending at t."""

    t: Array
    dt: Array
    gyro: Array
    accel: Array


def liveliest(series: Series) -> Clips | None:
    windows = list(series.windows(_CLIP_S))
    if not windows:
        return None
    turning = np.array([rms(length(series.gyro[w])) for w in windows])
    lively = np.flatnonzero(turning >= _LIVELY * np.sort(turning)[-3:][0])
    chosen = lively[np.linspace(0, len(lively) - 1, min(_MOST, len(lively))).astype(int)]
    edges = np.array(
        [np.linspace(t[0], t[-1], _STEPS + 1) for t in (series.t[windows[i]] for i in chosen)]
    )
    dt = np.diff(edges)[..., None]
    periods = np.diff(series.t, prepend=series.t[0])[:, None]
    gyro, accel = (
        np.diff(_interpolated(edges, series.t, np.cumsum(values * periods, axis=0)), axis=1) / dt
        for values in (series.gyro, series.accel)
    )
    return Clips(edges[:, 1:], dt, gyro, accel)


def _interpolated(times: Array, t: Array, vectors: Array) -> Array:
    return np.stack([np.interp(times, t, axis) for axis in vectors.T], axis=-1)


@dataclass(frozen=True)
class ClipField:
    """For each step of the clips, the nearest field sample, and when in the clip it was taken.

    Between the samples of a slow magnetometer the gyro knows the motion, and a straight line
    does not. So the orientation is brought to the field, not the field to the step.
    """

    mag: Array
    step: Array
    late: Array  # from the end of that step, in steps

    def orientations(self, turns: Array) -> Array:
        """At each sample, given the turn in each step."""
        at = np.arange(len(turns))[:, None], self.step
        return np.asarray(accumulate(turns)[at] @ rotation_matrices(turns[at] * self.late))


def field_during(series: Series, clips: Clips, lag: float = 0.0) -> ClipField:
    t = series.mag_t - lag
    nearest = np.searchsorted((t[1:] + t[:-1]) / 2, clips.t)
    place = (t[nearest] - clips.t[:, :1]) / clips.dt[..., 0]
    step = np.clip(np.ceil(place), 0, _STEPS - 1).astype(int)
    return ClipField(series.mag[nearest], step, (place - step)[..., None])


def field_moves(series: Series, clips: Clips) -> bool:
    """Whether the field was measured, and moved, in most clips."""
    counts = np.diff(np.searchsorted(series.mag_t, clips.t[:, [0, -1]]))
    if np.mean(counts >= 4) < 0.75:
        return False
    mag = field_during(series, clips).mag
    return bool(np.median(length(mag.std(axis=1))) > 1e-9 * np.abs(mag).max())
