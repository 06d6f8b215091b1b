"""Whether the gyro's unit, scale and axes agree with the other sensors, and what gravity reads.

A guess at the gyro's correction is scored by integrating it. If it is right, gravity and the
field stand still in the world. Motion and disturbances spoil every guess's score, so only a clear
win over the gyro as it is counts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..core.maths.quaternion import GRAVITY
from .clips import ClipField, Clips, field_during, field_moves
from .field_axes import misfits, scatter_forms
from .rest import Rest
from .rotations import AXIS_MAPS, IDENTITY, accumulate, turned
from .series import Array, Series, length, rms, unit

DEGREE = np.pi / 180

_CLEAR_WIN = 0.45
_SPEED_FLOOR = 0.05  # m/s: what noise alone leaves
_FIELD_FLOOR = 0.03  # of how much the field moves
_TUMBLING = 4.0  # m/s in a clip: gravity itself has been scattered
_TILTING = 0.25  # the share of turning that must be off the vertical for gravity to judge it
_LAGS_S = (0.0, 0.01, 0.02, 0.05, 0.1)
_SCALES = 2.0 ** np.arange(-11, 7.1, 0.25)  # from raw counts to degrees converted twice
_FULL_SCALE = 45.0  # rad/s: beyond the range of nearly every gyro
_CALM_SPIN = 8.0  # rad/s: spinning so fast shakes any accelerometer
_LOUDEST_NOISE = 0.04  # rad/s, at rest


@dataclass(frozen=True)
class GyroVerdict:
    """The correction that the gyro needs, and whether the recording could have shown one."""

    scale: float = 1.0
    axes: str = IDENTITY
    scale_shown: bool = False
    axes_shown: bool = False

    @property
    def matrix(self) -> Array:
        return self.scale * AXIS_MAPS[self.axes]


class _Scores:
    def __init__(self, clips: Clips, seen: ClipField | None, rest: Rest | None) -> None:
        self.clips, self.seen = clips, seen
        gravity = rest.gravity if rest else float(np.median(length(clips.accel)))
        self.accel = clips.accel / max(gravity, 1e-300)
        self.slack = 0.05 if rest else 0.4
        across = np.cross(clips.gyro, unit(clips.accel.mean(axis=1, keepdims=True)))
        self.tilting = rms(length(across)) > _TILTING * rms(length(clips.gyro))
        self.speed, self.field = lru_cache(None)(self._speed), lru_cache(None)(self._field)

    def _speed(self, scale: float, axes: str = IDENTITY) -> float:
        """How much the velocity would have to vary, in m/s, were this correction right."""
        world = world_accel(self.clips, self.accel, scale * AXIS_MAPS[axes])
        mean = world.mean(axis=1, keepdims=True)
        gravity = unit(mean) * np.clip(length(mean), 1 - self.slack, 1 + self.slack)[..., None]
        velocity = np.cumsum((world - gravity) * self.clips.dt, axis=1) * GRAVITY
        return float(length(velocity.std(axis=1)).mean()) + _SPEED_FLOOR

    def _field(self, scale: float, axes: str = IDENTITY) -> float:
        """What is left of the field's movement under the best axis map and hard iron."""
        if self.seen is None:
            return 1.0
        turns = self.clips.gyro @ AXIS_MAPS[axes].T * (scale * self.clips.dt)
        forms = scatter_forms(self.seen.orientations(turns), self.seen.mag)
        moves = rms(length(self.seen.mag.std(axis=1)))
        return float(misfits(forms).min()) / moves + _FIELD_FLOOR

    def both(self, scale: float, axes: str = IDENTITY) -> float:
        if scale * np.percentile(length(self.clips.gyro), 90) > _FULL_SCALE * 1.8:
            return np.inf
        return (self.speed(scale, axes) if self.tilting else 1.0) * self.field(scale, axes)

    def explains(self, scale: float, axes: str = IDENTITY) -> bool:
        """Clearly better than a gyro that reads next to nothing."""
        return self.both(scale, axes) < _CLEAR_WIN * self.both(scale * DEGREE, axes)

    def refined(self, scale: float, axes: str) -> float:
        for step in 1.1, 1.05, 1.025, 1.012, 1.006:
            scale = min(scale, scale * step, scale / step, key=lambda s: self.both(s, axes))
        return scale


def world_accel(clips: Clips, accel: Array, correction: Array) -> Array:
    steps = clips.gyro @ correction.T * clips.dt
    return turned(accumulate(steps), accel - np.cross(steps / 2, accel))


def judge_gyro(series: Series, clips: Clips, rest: Rest | None) -> GyroVerdict:
    """The gyro's bias must have been removed, as far as it is known."""
    scores = _Scores(clips, None, rest)
    if field_moves(series, clips):  # in quick turns, a lag would count against the true scale
        lagged = [_Scores(clips, field_during(series, clips, lag), rest) for lag in _LAGS_S]
        scores = min(lagged, key=lambda each: min(each.field(1.0), each.field(DEGREE)))
    as_is = scores.both(1.0)

    def best_axes(scale: float) -> str:
        if not scores.tilting:
            return IDENTITY
        axes = min(AXIS_MAPS, key=lambda name: scores.speed(scale, name))
        wins = scores.speed(scale, axes) < 0.6 * min(scores.speed(scale), scores.speed(0.0))
        return axes if wins and scores.both(scale, axes) < scores.both(scale) else IDENTITY

    guesses = [(scale, best_axes(scale)) for scale in (1.0, DEGREE)]
    scale, axes = min(guesses, key=lambda guess: scores.both(*guess))
    nearby = scores.refined(scale, axes)
    if abs(np.log(nearby / scale)) > 0.15 or not scores.explains(nearby, axes):
        anywhere = float(min(_SCALES, key=scores.both))
        guesses = [(nearby, axes), (scores.refined(anywhere, IDENTITY), IDENTITY)]
        nearby, other = min(guesses, key=lambda guess: scores.both(*guess))
        if other != axes and scores.both(nearby) > _CLEAR_WIN * scores.both(scale, axes):
            nearby = scale
        else:
            axes = other
    if scores.both(nearby, axes) < _CLEAR_WIN * scores.both(scale, axes):
        scale = nearby if scores.explains(nearby, axes) else scale

    if scores.explains(scale, axes) and (
        scale == 1.0 or scores.both(scale, axes) < _CLEAR_WIN * as_is
    ):
        others = (scores.speed(scale, name) for name in AXIS_MAPS if name != axes)
        alone = scores.tilting and scores.speed(scale, axes) < 0.75 * min(others)
        return GyroVerdict(scale, axes, scale_shown=True, axes_shown=alone)
    scattered = scores.speed(1.0) > max(_TUMBLING, scores.speed(DEGREE) / _CLEAR_WIN)
    field_stays = scores.field(DEGREE) < _CLEAR_WIN * scores.field(1.0)
    if scattered or _too_fast(series, rest) or (field_stays and rms(length(clips.gyro)) > 1.0):
        return GyroVerdict(DEGREE, scale_shown=True)
    return GyroVerdict()


def _too_fast(series: Series, rest: Rest | None) -> bool:
    """Whether the numbers alone rule out rad/s."""
    if rest and rest.gyro_noise > _LOUDEST_NOISE and rest.accel_noise < 0.005 * rest.gravity:
        return True
    for window in series.windows(1.0):
        sizes = length(series.accel[window])
        # A hand can swing a sensor to and fro this fast, but not keep it spinning.
        spin = length(np.median(series.gyro[window], axis=0)) - rms(series.gyro[window].std(axis=0))
        calm_spin = spin > _CALM_SPIN and sizes.std() < 0.1 * sizes.mean()
        if calm_spin or np.median(length(series.gyro[window])) > _FULL_SCALE:
            return True
    return False


def gravity_reading(series: Series, clips: Clips, gyro: GyroVerdict) -> float | None:
    """What a moving accelerometer reads for 1 g: the part that stays put in the world.

    0 if no part does; None if it is unclear.
    """
    mean = length(world_accel(clips, clips.accel, gyro.matrix).mean(axis=1))
    unturned = length(clips.accel.mean(axis=1))
    if not gyro.axes_shown and np.median(mean) < 0.7 * np.median(unturned):
        mean = unturned  # a wrong gyro scatters gravity
    low, reading, high = np.percentile(mean, [25, 50, 75])
    sizes = [length(series.accel[window]).mean() for window in series.windows(1.0)]
    quietest = np.percentile(sizes or reading, 10)
    if np.median(mean / length(clips.accel).mean(axis=1)) < 0.4 or quietest < 0.3 * reading:
        return 0.0
    return float(reading) if high - low < 0.2 * reading else None
