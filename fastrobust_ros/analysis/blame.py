"""Whose axes are wrong. All 48 x 48 x 48 ways to map the three sensors get a cost.

The data show only how the sensors differ. Which one is right follows from what is usual: most
sensors are right, lie upright, and are driven forwards, north of the magnetic equator.
"""

from dataclasses import dataclass, field

import numpy as np

from ..core.maths.quaternion import GRAVITY
from .agreement import CLEAR, Agreement, Scores
from .clips import blocks, centred
from .earth import Earth
from .rest import Rest
from .rotations import AXIS_MAPS, IDENTITY, MAPS
from .series import Array, Series, length, rms, unit

Maps = tuple[str, str, str]  # gyro, accelerometer, magnetometer
AS_IS: Maps = (IDENTITY, IDENTITY, IDENTITY)

_NAMES = list(AXIS_MAPS)
_MOVED = (np.eye(3) != MAPS).any(axis=2).sum(axis=1)
_CHANGE = (_MOVED > 0) * (CLEAR + 0.1 * _MOVED)
_COMMON = np.array([name == "+y+x-z" for name in _NAMES])  # as in the MPU-9250
_REVERSED = np.array([name == "-x-y-z" for name in _NAMES])  # gravity in place of its reaction
_UNUSUAL, _SOUTH, _AGAINST_USER, _AGAINST_WHEELS = 2.5, 1.5, 7.5, 8.0
_MARGIN = 2.0  # a rival that costs less than this much more cannot be ruled out
_SLOWEST = 0.15  # m/s
_SETTING_OFF_S = 2.0


@dataclass(frozen=True)
class Known:
    """What the user, or the static transforms, say."""

    hemisphere: str | None = None
    vehicle_from_imu: Array | None = None
    earth: Earth | None = None


UNKNOWN = Known()


@dataclass(frozen=True)
class Axes:
    maps: Maps = AS_IS
    rival: Maps | None = None  # another explanation, which blames other sensors
    inertial_shown: bool = False  # how gyro and accelerometer differ, but for the latter's sign
    mag_shown: bool = False
    follows: bool = False  # the field turns as the gyro says
    conflict: bool = False  # the data themselves rule out that all is well
    hard_iron: Array = field(default_factory=lambda: np.zeros(3))  # roughly, in the mended axes

    @property
    def settled(self) -> bool:
        """Whether `maps` is beyond doubt or, in some frame, makes the sensors agree."""
        return self.rival is None or (self.conflict and self.inertial_shown)


def find_axes(data: Agreement, gain: float, lag: float, rest: Rest | None, known: Known) -> Axes:
    signs = np.linalg.det(MAPS)
    into_gyro = (MAPS * signs[:, None, None]).transpose(0, 2, 1)[signs > 0, None]
    # Each gyro map is a rotation of the gyro or of its mirror image.
    rows = [
        np.argmax(np.einsum("nji,ij->n", into_gyro[:, 0], m * s))
        for m, s in zip(MAPS, signs, strict=True)
    ]

    def table(both: list[Scores]) -> Scores:
        parts = (np.reshape(p, (2, 24, 48, *p[0].shape[1:])) for p in zip(*both, strict=True))
        return Scores(*(part[(signs < 0).astype(int), rows] for part in parts))

    accel_maps = (into_gyro @ MAPS).reshape(-1, 3, 3)
    mag_maps = (into_gyro @ data.mounting @ MAPS).reshape(-1, 3, 3)
    gravity = table([data.gravity(g, accel_maps) for g in (gain, -gain)])
    mag = table([data.field(g, lag, mag_maps) for g in (gain, -gain)])
    least = -np.inf if data.tilting else data.gravity(0.0, MAPS[:1]).cost[0]
    misfit = np.maximum(gravity.cost, least)[:, :, None] + mag.cost[:, None, :]
    follows = bool(mag.cost.min() < data.field_cost(0.0, lag) - CLEAR)

    # Gyro and accelerometer share a chip. Of the two, the latter is taken to define the frame.
    change = _CHANGE + data.tilting * _UNUSUAL * (_MOVED > 0)
    inertial = change[:, None] + np.where(_REVERSED, _CHANGE, 1.06 * change)
    cost = misfit + (inertial + _habits(data, gain, rest, known))[..., None]
    cost += _CHANGE - _COMMON if follows else (_MOVED > 0) * 1e3
    belied = False
    if follows:
        rising = np.einsum("gawk,gmwk->gam", unit(gravity.world), unit(mag.world), optimize=True)
        wrong = rising * (-1 if known.hemisphere == "south" else 1) > 0.1 * len(data.clips.t)
        if data.tilting:
            cost += wrong * (
                _AGAINST_USER if known.hemisphere else _SOUTH + _UNUSUAL * (_MOVED > 0)
            )
            belied = bool(known.hemisphere and wrong[0, 0, 0])
        else:  # iron along the vertical may hide the dip
            cost += wrong * _SOUTH * (2 if known.hemisphere else 1)

    g, a, m = best = np.unravel_index(np.argmin(cost), cost.shape)
    changed = np.indices(cost.shape) > 0
    blames_others = (changed != changed[:, g, a, m, None, None, None]).any(axis=0)
    rival = np.unravel_index(np.argmin(np.where(blames_others, cost, np.inf)), cost.shape)
    in_doubt = cost[rival] < cost[best] + _MARGIN or np.count_nonzero(best) > 1
    fitting = misfit < misfit[best] + CLEAR / 2
    return Axes(
        maps=(_NAMES[g], _NAMES[a], _NAMES[m]),
        rival=(_NAMES[rival[0]], _NAMES[rival[1]], _NAMES[rival[2]]) if in_doubt else None,
        inertial_shown=fitting[:, a].any(axis=1).sum() == 1,
        mag_shown=follows and fitting[g, a].sum() == 2,
        follows=follows,
        conflict=belied or misfit[0, 0, 0] > misfit[best] + CLEAR / 2,
        hard_iron=signs[g] * MAPS[g] @ mag.bias[g, m],
    )


def _habits(data: Agreement, gain: float, rest: Rest | None, known: Known) -> Array:
    """For each map of gyro and of accelerometer: the cost of how the sensor would then be used."""
    series, told = data.series, known.vehicle_from_imu is not None
    forward, _, top = np.eye(3) if known.vehicle_from_imu is None else known.vehicle_from_imu
    up = MAPS @ (rest.up if rest else unit(series.accel.mean(axis=0)))
    cost = np.zeros((48, 1)) + (up @ top < -0.7) * (_AGAINST_USER if told else _UNUSUAL)

    rows = np.isfinite(series.turn_rate)
    if rows.any():
        rates, wheels = series.gyro[rows], series.turn_rate[rows]
        alike = (MAPS @ (wheels @ rates)) @ up.T
        cost += (alike < -0.5 * len(rates) * rms(length(rates)) * rms(wheels)) * _AGAINST_WHEELS
    if not data.tilting:  # in a turn, the acceleration is the rate crossed with the velocity
        pair = data.accel * GRAVITY, data.clips.gyro * gain
        accel, rates = (centred(blocks(values)).reshape(-1, 3) for values in pair)
        moments = np.einsum("aij,jk,glk->gail", MAPS, accel.T @ rates, MAPS, optimize=True)
        velocity = (moments - moments.swapaxes(2, 3))[..., [1, 2, 0], [2, 0, 1]]
        clear = length(velocity) > 0.4 * np.sqrt(np.sum(accel**2) * np.sum(rates**2))
        clear &= length(velocity) > _SLOWEST * np.sum(rates**2)
        for ahead in forward, MAPS @ _setting_off(series, rest):
            cost += (clear & (np.sum(unit(velocity) * ahead, axis=2) < -0.7)) * _UNUSUAL
    return np.asarray(cost)


def _setting_off(series: Series, rest: Rest | None) -> Array:
    """The direction in which the sensor gathers speed after its first rest; zero if unclear."""
    if rest is None:
        return np.zeros(3)
    start = rest.spans[0][0]
    rows = (series.t >= start) & (series.t < rest.spans[0][1] + 2 * _SETTING_OFF_S)
    accel = series.accel[rows] * GRAVITY / rest.gravity
    still = accel[series.t[rows] < start + 1.0].mean(axis=0)
    speeds = np.cumsum((accel - still) * np.diff(series.t[rows], prepend=start)[:, None], axis=0)
    fast = np.flatnonzero(length(speeds) > _SLOWEST)
    return unit(speeds[fast[0]]) if len(fast) else np.zeros(3)
