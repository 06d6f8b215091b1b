"""The field as it was seen while the sensor turned, beside the orientation at each moment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .attitude import Attitude
from .series import Array, Series, block_means, length, rms, runs

_STEP_S = 0.1  # averaging over this takes out most of the noise
_WINDOW_S = 10.0  # the gyro keeps heading well for this long
_MOST_WINDOWS = 60
_TURNING = 0.02  # rad/s
_FEWEST = 20


@dataclass(frozen=True)
class Sightings:
    """Short means of field and orientation. Each `window` has an unknown heading of its own."""

    window: Array
    t: Array
    mag: Array
    matrix: Array  # the magnetometer's frame to the world's
    sway: Array
    since_middle: Array  # seconds from the window's middle
    yaw_travel: Array  # radians turned about the vertical, from the window's mean

    @property
    def up(self) -> Array:
        return self.matrix[:, 2]

    @property
    def tilt_spread(self) -> float:
        """RMS angle, roughly, by which the sensor tilts away from its usual attitude."""
        return rms(length(self.up - self.up.mean(axis=0)))

    @property
    def turn_spread(self) -> float:
        """The same for turning about any axis."""
        return rms(self.matrix - self.matrix.mean(axis=0)) * 3 / 2**0.5

    def window_means(self, values: Array) -> Array:
        return block_means(values, np.flatnonzero(np.diff(self.window, prepend=-1)))


def collect(series: Series, attitude: Attitude, mounting: Array) -> Sightings | None:
    """Rest is left out: it shows one direction only, at one spot, and would outvote the motion."""
    rates = length(attitude.gyro)
    yaw = np.cumsum(np.sum(attitude.matrix[:, 2] * attitude.gyro, 1) * np.diff(series.t, prepend=0))
    slowest = max(_TURNING, 0.05 * float(np.percentile(rates, 98)))
    parts = []
    longest = max(series.t[stop - 1] - series.t[start] for start, stop in runs(series.piece))
    for window in series.windows(min(_WINDOW_S, longest)):
        t, mag = series.mag_t[series.mag_rows(window)], series.mag[series.mag_rows(window)]
        if len(t) < 5:
            continue
        starts = np.flatnonzero(np.diff(t // _STEP_S, prepend=-np.inf))
        rows = np.searchsorted(series.t, t)
        turning = length(block_means(attitude.gyro[rows], starts)) > slowest
        if turning.sum() >= 5:
            columns = (t, mag, attitude.at(t) @ mounting, attitude.sway[rows], yaw[rows])
            part = [block_means(column, starts)[turning] for column in columns]
            parts.append([*part[:4], part[0] - part[0].mean(), part[4] - part[4].mean()])
    if sum(len(part[0]) for part in parts) < _FEWEST:
        return None
    chosen = np.linspace(0, len(parts) - 1, min(len(parts), _MOST_WINDOWS)).astype(int)
    joined = [np.concatenate(column) for column in zip(*(parts[i] for i in chosen), strict=True)]
    numbers = np.repeat(np.arange(len(chosen)), [len(parts[i][0]) for i in chosen])
    return Sightings(numbers, *joined)
