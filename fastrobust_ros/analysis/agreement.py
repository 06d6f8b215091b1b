"""The fit's starting point: how well the sensors agree under each gyro gain, lag and axis map.

With R the orientation that the gyro gives, P an axis map and b a bias, R (P s - b) stands still in
the world, for gravity as for the field. Its scatter within a clip is a quadratic form in (P, b),
so one 12 x 12 matrix a clip scores all maps at once. P and -P always score the same.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.maths.quaternion import GRAVITY
from .clips import BLOCK, Clips, blocks, centred, field_during
from .rest import Rest
from .rotations import MAPS, accumulate, halfway, outer
from .series import Array, Series, length, rms, unit

DEGREE = np.pi / 180
CLEAR = 4.6  # a cost is a negative log probability; this much settles a question

_TURNS = MAPS[np.linalg.det(MAPS) > 0]
_GAINS = 2.0 ** np.arange(-11, 7.1, 1 / 3)  # from raw counts to degrees converted twice
_LAGS_S = (0.025, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0)
_SPEED_FLOOR = 0.05  # m/s: what noise alone leaves
_VEHICLE_SPEED = 1.0  # m/s
_FIELD_FLOOR = 0.03  # of how much the field moves
_GRAVITY_SLACK = 0.4
_LEAST_TURN = 0.015  # radians: with less, a vast hard iron could explain any movement
_TILTING = 0.25  # the share of turning that must be off the vertical for gravity to measure it
_LEANING = 0.08  # radians
_USUAL_BIAS = 0.15  # rad/s
_FASTEST = 80.0  # rad/s: beyond the range of any gyro


class Scores(NamedTuple):
    """For each map: its cost, the bias that suits it, and its mean vector in each clip's world."""

    cost: Array
    bias: Array
    world: Array


class Agreement:
    """A negative gain mirrors the gyro. Its bias at rest must have been removed."""

    def __init__(self, series: Series, clips: Clips, rest: Rest | None, mounting: Array) -> None:
        self.series, self.clips, self.mounting = series, clips, mounting
        self.accel = clips.accel / max(
            rest.gravity if rest else float(np.median(length(clips.accel))), 1e-300
        )
        self._usual_rate = np.zeros(3) if rest else np.median(clips.gyro, axis=(0, 1))
        self._weight = 4.5 * min(len(clips.t), 9) ** 0.5  # more clips share the same flaws
        up = unit(self.accel.mean(axis=1))
        rates = blocks(clips.gyro) - self._usual_rate * (rms(clips.gyro) < 3 * _USUAL_BIAS)
        across = min(rms(np.cross(rates, (up @ turn)[:, None])) for turn in _TURNS)
        # A multirotor tilts and its accelerometer does not show it: no gyro at all would fit best.
        leans = np.percentile(length(unit(blocks(self.accel)).std(axis=1)), 75) > _LEANING
        self.tilting = bool(across > _TILTING * rms(rates) and leans)
        counts = np.diff(np.searchsorted(series.mag_t, clips.t[:, [0, -1]]))
        self._heard, self._moves = counts[:, 0] >= 4, 0.0
        self._track, self.cost = lru_cache(4)(self._integrate), lru_cache(None)(self._cost)
        self.field_cost = lru_cache(None)(self._field_cost)
        if self._heard.any():
            mag = field_during(series, clips, *self._track(0.0), 0.0)[0][self._heard]
            self._moves = rms(length(centred(mag)))
        self.with_field = self._moves > 1e-9 * np.abs(series.mag).max(initial=0.0)

    def _integrate(self, gain: float) -> tuple[Array, Array]:
        bias = self._usual_rate * (abs(gain) * length(self._usual_rate) < _USUAL_BIAS)
        turns = gain * (self.clips.gyro - bias) * self.clips.dt
        return accumulate(turns), turns

    def gravity(self, gain: float, maps: Array) -> Scores:
        """By how much the velocity would have to vary."""
        design = blocks(outer(halfway(*self._track(gain)), self.accel))
        seconds = self.clips.dt[..., None] * BLOCK
        velocity = centred(np.cumsum(centred(design), axis=1)) * seconds * GRAVITY
        x = np.hstack([maps.reshape(-1, 9), np.zeros((len(maps), 3))])
        world = (design.mean(axis=1) @ x.T).transpose(2, 0, 1)
        lost = np.maximum(np.abs(length(world) - 1) - _GRAVITY_SLACK, 0) * GRAVITY
        left = _left(_forms(velocity), x) + (lost * seconds.ravel() * design.shape[1]) ** 2 / 12
        speed = np.sqrt(left).mean(axis=1) + (_SPEED_FLOOR if self.tilting else _VEHICLE_SPEED)
        return Scores(self._weight * np.log(speed), x[:, 9:], world)

    def field(self, gain: float, lag: float, maps: Array) -> Scores:
        """What is left of the field's movement in a typical clip; the worst ones don't count."""
        if not self.with_field:
            blank = np.zeros((len(maps), len(self._heard), 3))
            return Scores(blank[:, 0, 0], blank[:, 0], blank)
        mag, matrices, _ = field_during(self.series, self.clips, *self._track(gain), lag)
        design = blocks(outer(matrices, mag / self._moves))
        # Averaging shortens a vector that spins, which must not pass for a good fit.
        kept = np.maximum((design[..., 9:] ** 2).sum(axis=(2, 3), keepdims=True) - 1, 0.02) / 2
        forms = _forms(centred(design) / np.sqrt(kept))[self._heard]
        weights, x = np.ones((len(maps), len(forms))), maps.reshape(-1, 9)
        for _ in range(3):
            pooled = np.tensordot(weights, forms[:, 9:], axes=1)
            ridge = _LEAST_TURN**2 * weights.sum(axis=1)[:, None, None] * np.eye(3)
            bias = np.linalg.solve(pooled[..., 9:] + ridge, pooled[..., :9] @ x[:, :9, None])
            x = np.hstack([x[:, :9], -bias[..., 0]])
            left = _left(forms, x)
            weights = 1 / (1 + left / np.sort(left)[:, len(forms) // 2, None])
        typical = np.sqrt(np.sort(left)[:, : max(1, round(0.75 * len(forms)))].mean(axis=1))
        world = (design.mean(axis=1) @ x.T).transpose(2, 0, 1) * self._heard[:, None]
        return Scores(self._weight * np.log(typical + _FIELD_FLOOR), x[:, 9:] * self._moves, world)

    def _field_cost(self, gain: float, lag: float) -> float:
        return float(self.field(gain, lag, _TURNS @ self.mounting).cost.min())

    def _cost(self, gain: float, lag: float) -> float:
        """Under the best maps. In level turns, too fast a gyro only averages the driving away."""
        if abs(gain) * np.percentile(length(self.clips.gyro), 90) > _FASTEST:
            return np.inf
        by_gravity = float(self.gravity(gain, _TURNS).cost.min()) if self.tilting else 0.0
        return by_gravity + self.field_cost(gain, lag)

    def best_lag(self, gain: float) -> float:
        """In a steady turn a lag looks like a heading, so a large one has to earn its place."""

        def cost(lag: float) -> float:
            return self.field_cost(gain, lag) + CLEAR / 2 * (abs(lag) > _LAGS_S[0])

        near = min(0.0, _LAGS_S[0], 0.1, -0.1, key=cost)
        if abs(near) < 0.1 and cost(near) < self.field_cost(0.0, 0.0) - 2 * CLEAR:
            return near
        return min(0.0, *_LAGS_S, *(-lag for lag in _LAGS_S), key=cost)

    def best_gain(self, assumed: float) -> tuple[float, float, bool]:
        """The size of the gyro's gain, the field's lag, and whether that gain is shown."""

        def size_cost(size: float) -> float:
            prior = 0 if size == assumed else CLEAR if size in (1.0, DEGREE) else 1.5 * CLEAR
            return min(self.cost(size, lag), self.cost(-size, lag)) + prior

        def shown(size: float) -> bool:
            fit = min(self.cost(size, lag), self.cost(-size, lag))
            rivals = (self.cost(size * k, lag) for k in (0.0, 0.6, -0.6, 1.6, -1.6))
            return fit < self.cost(0.0, lag) - CLEAR and fit < min(rivals) - CLEAR / 4

        lag = 0.0
        size = min((1.0, DEGREE), key=size_cost)
        lag = self.best_lag(min(size, -size, key=lambda gain: self.cost(gain, 0.0)))
        if shown(size):  # no need to look further
            return size, lag, True
        turning = np.percentile(length(self.clips.gyro), 90)
        other = min([size, *_GAINS[_GAINS * turning > _LEAST_TURN].tolist()], key=size_cost)
        if other != size:
            lag = self.best_lag(min(other, -other, key=lambda gain: self.cost(gain, lag)))
        return other, lag if other == size or shown(other) else 0.0, shown(other)


def _forms(design: Array) -> Array:
    rows = design.reshape(len(design), -1, 12)
    return np.asarray(rows.transpose(0, 2, 1) @ rows / design.shape[1])


def _left(forms: Array, x: Array) -> Array:
    return np.asarray(np.maximum(np.sum((x @ forms) * x, axis=2).T, 1e-200))
