"""A few seconds each of a recording's liveliest moments, on one even grid, for quick searches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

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
        np.diff(interpolated(edges, series.t, np.cumsum(values * periods, axis=0)), axis=1) / dt
        for values in (series.gyro, series.accel)
    )
    return Clips(edges[:, 1:], dt, gyro, accel)


def interpolated(times: Array, t: Array, vectors: Array) -> Array:
    return np.stack([np.interp(times, t, axis) for axis in vectors.T], axis=-1)


def field_during(series: Series, clips: Clips, lag: float = 0.0) -> Array | None:
    """The field at the clips' steps; None unless it was measured, and moved, in most clips."""
    counts = np.diff(np.searchsorted(series.mag_t, clips.t[:, [0, -1]]))
    if np.mean(counts >= 4) < 0.75:
        return None
    mag = interpolated(clips.t + lag, series.mag_t, series.mag)
    return mag if np.median(length(mag.std(axis=1))) > 1e-9 * np.abs(mag).max() else None
