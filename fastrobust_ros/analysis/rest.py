"""The stretches at rest, and the bias, noise and gravity that they show, in any unit.

The filter's own detector cannot serve here: it needs the units and the bias that are being sought.
"""

from dataclasses import dataclass

import numpy as np

from .series import Array, Series, length, rms, runs, unit

_WINDOW_S = 0.5
_SHORTEST_S = 1.4
_LONGEST_WINDOWS = 20
_ACCEL_SHAKE = 0.04  # of gravity, per axis: an idling robot passes, a carried sensor does not
_NOISE_SPREAD = 2.0  # a window may be this much noisier than the quiet ones
_LARGEST_BIAS = 0.35  # rad/s: the worst that data sheets allow
_TURN = 0.08  # rad/s: a bias so large does not lie along the vertical by chance
_SWAY = 0.01  # rad/s, over a window: a hand that holds still sways more, and vibration less
_BRIEF_S = 2.5  # for so long a car can cruise as steadily as it stands
_DRIFT = 0.01  # of a vector's length: a larger change is a turn, unless noise explains it


@dataclass(frozen=True)
class Rest:
    """What the sensor reads while it lies still, in the units of the series."""

    spans: Array  # from when to when
    gyro_bias: Array
    up: Array  # in the first span
    gyro_noise: float
    sway: float  # the scatter of the gyro's means over each window
    accel_noise: float
    gravity: float
    field_still: bool  # a magnetometer confirms that this was no steady turn about the vertical

    @property
    def seconds(self) -> float:
        return float(np.diff(self.spans).sum())

    def may_be_motion(self, gyro_scale: float) -> bool:
        """Whether this is likelier a steady turn, or a steady hand. `gyro_scale` leads to rad/s."""
        if self.sway * gyro_scale > _SWAY:
            return True
        bias = self.gyro_bias * gyro_scale
        vertical = abs(bias @ self.up) > 5 * length(np.cross(bias, self.up))
        return bool(length(bias) > (_TURN if vertical and not self.field_still else _LARGEST_BIAS))


def find_rest(series: Series) -> Rest | None:
    """Pool the steady stretches. A steady turn is told apart by the field, or by a slower one."""
    spans = [s for s in _steady_spans(series) if not _drifts(series.accel[s])]
    # A slow magnetometer is still catching up when the rest begins.
    fields = [series.mag[series.mag_rows(s)] for s in spans]
    spans = [s for s, mag in zip(spans, fields, strict=True) if not _drifts(mag[len(mag) // 8 :])]
    if not spans:
        return None
    means = np.array([series.gyro[s].mean(axis=0) for s in spans])
    noises = np.array([rms(series.gyro[s].std(axis=0)) for s in spans])
    slowest = means[np.argmin(length(means))]
    agree = length(means - slowest) <= np.median(noises) + 0.1 * length(slowest)
    spans = [s for s, keep in zip(spans, agree, strict=True) if keep]
    windows = [
        w for w in series.windows(_WINDOW_S) if any(s.start <= w.start < s.stop for s in spans)
    ]
    rest = Rest(
        spans=np.array([series.t[s][[0, -1]] for s in spans]),
        gyro_bias=np.concatenate([series.gyro[s] for s in spans]).mean(axis=0),
        up=unit(series.accel[spans[0]].mean(axis=0)),
        gyro_noise=float(np.median(noises[agree])),
        sway=rms(np.std([series.gyro[w].mean(axis=0) for w in windows], axis=0)),
        accel_noise=float(np.median([rms(series.accel[s].std(axis=0)) for s in spans])),
        gravity=float(np.median([length(series.accel[s].mean(axis=0)) for s in spans])),
        field_still=all(len(series.mag[series.mag_rows(s)]) >= 6 for s in spans),
    )
    at_an_end = spans[0].start == 0 or spans[-1].stop == len(series.t)
    return rest if at_an_end or rest.field_still or rest.seconds > _BRIEF_S else None


def _steady_spans(series: Series) -> list[slice]:
    windows = list(series.windows(_WINDOW_S))
    shake = np.array([rms(series.accel[w].std(axis=0)) for w in windows])
    gravity = np.array([length(series.accel[w].mean(axis=0)) for w in windows])
    calm = shake < _ACCEL_SHAKE * gravity
    if not calm.any():
        return []
    noise = np.array([rms(series.gyro[w].std(axis=0)) for w in windows])
    means = np.array([series.gyro[w].mean(axis=0) for w in windows])
    quiet = np.sort(noise[calm])[min(calm.sum() // 4, 10)]
    limit = _NOISE_SPREAD * quiet + 1e-9
    # A robot that drives straight hardly turns, but it rattles.
    smooth = np.sort(shake[calm])[min(calm.sum() // 4, 10)]
    calm &= (noise <= limit) & (shake <= _NOISE_SPREAD * smooth + 1e-6 * gravity)
    piece = np.array([series.piece[w.start] for w in windows])
    changed = (length(np.diff(means, axis=0)) > limit) | (np.diff(piece) != 0) | np.diff(calm)
    spans = []
    for start, stop in runs(np.append(0, np.cumsum(changed))):
        if calm[start]:
            parts = np.array_split(np.arange(start, stop), -((start - stop) // _LONGEST_WINDOWS))
            spans += [slice(windows[p[0]].start, windows[p[-1]].stop) for p in parts]
    return [s for s in spans if series.t[s.stop - 1] - series.t[s.start] >= _SHORTEST_S]


def _drifts(vectors: Array) -> bool:
    third = len(vectors) // 3
    if third < 2:
        return False
    first, last = vectors[:third], vectors[-third:]
    noise = rms(np.diff(vectors, axis=0))
    allowed = max(_DRIFT * length(first.mean(axis=0)), 6 * noise / np.sqrt(third))
    # The spread gives away whole turns, which end where they began.
    wanders = rms(vectors.std(axis=0)) > max(allowed, 5 * noise)
    return bool(wanders or length(last.mean(axis=0) - first.mean(axis=0)) > allowed)
