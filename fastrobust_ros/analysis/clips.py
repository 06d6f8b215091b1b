"""Stretches of a recording on one even grid, each short enough for the gyro to carry a frame."""

from dataclasses import dataclass

import numpy as np

from .rotations import rotation_matrices
from .series import Array, Series, length, rms

BLOCK = 8  # steps that are averaged, against noise
_MOST = 24
_LIVELY = 0.1  # of the turning in the livelier clips
_STALE_S = 0.55


@dataclass(frozen=True)
class Clips:
    """Arrays of shape (clips, steps, ...). Gyro and accel are means over each step, ending at t."""

    t: Array
    dt: Array
    gyro: Array
    accel: Array


def cut(series: Series, seconds: float, steps: int, calm: int = 0) -> Clips | None:
    """Lively clips from all over the recording, and up to `calm` of the others."""
    windows = list(series.windows(seconds))
    if not windows:
        return None
    turning = np.array([rms(length(series.gyro[w])) for w in windows])
    lively = turning >= _LIVELY * np.sort(turning)[-3:][0]
    chosen = sorted([*_some(np.flatnonzero(lively), _MOST), *_some(np.flatnonzero(~lively), calm)])
    first, last = np.transpose([series.t[windows[i]][[0, -1]] for i in chosen])
    edges = np.linspace(first, last, steps + 1, axis=1)
    dt = np.diff(edges)[:, :1, None]
    periods = np.diff(series.t, prepend=series.t[0])[:, None]
    sums = np.cumsum(np.hstack([series.gyro, series.accel]) * periods, axis=0)
    means = np.stack([np.diff(np.interp(edges, series.t, axis)) for axis in sums.T], axis=-1) / dt
    return Clips(edges[:, 1:], dt, means[..., :3], means[..., 3:])


def _some(values: Array, most: int) -> Array:
    return np.asarray(values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)])


def blocks(values: Array) -> Array:
    return np.asarray(values.reshape(len(values), -1, BLOCK, *values.shape[2:]).mean(axis=2))


def centred(values: Array) -> Array:
    return np.asarray(values - values.mean(axis=1, keepdims=True))


def field_during(
    series: Series, clips: Clips, matrices: Array, turns: Array, lag: float
) -> tuple[Array, Array, Array]:
    """For each step: the nearest field sample, the orientation then, and whether it is near.

    Between the samples of a slow magnetometer the gyro knows the motion, and a straight line
    does not. So the orientation is brought to the field, not the field to the step.
    """
    t = series.mag_t - lag
    nearest = np.searchsorted((t[1:] + t[:-1]) / 2, clips.t)
    place = (t[nearest] - clips.t[:, :1]) / clips.dt[..., 0]
    step = np.clip(np.ceil(place), 0, clips.t.shape[1] - 1).astype(int)
    at = np.arange(len(step))[:, None], step
    then = matrices[at] @ rotation_matrices(turns[at] * (place - step)[..., None])
    return series.mag[nearest], then, np.abs(t[nearest] - clips.t) < _STALE_S
