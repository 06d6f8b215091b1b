"""What a recording says of its magnetometer: lag, axes and iron, and how sure that is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from .attitude import Attitude
from .clips import Clips, field_during, field_moves, liveliest
from .field_axes import misfits, scatter_forms
from .iron import Iron, fit_iron
from .rotations import AXIS_MAPS, IDENTITY, map_name
from .series import Array, Series, length, rms
from .sightings import Sightings, collect

MOST_DOUBT = np.radians(3.0)
MOST_UNEVEN = 0.07  # of the field; an ordinary room leaves 0.01 to 0.035
# A sensor that is carried about turns a little in step with the room's field, which fools a fit.
_LEAST_TURN = np.radians(30.0)
_PLANAR = np.radians(1.5)
_LAGS_S = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0)
_MOST_NOISE = 0.08
_TIE = 1.35
_FOLLOWS = 0.6  # the gyro must explain this much of how the field moves, or more
_NOTICEABLE = 0.035  # a room's own unevenness passes for iron of up to 0.03


class Support(Enum):
    """Whether the fit can be used, or why not."""

    GOOD = auto()
    TOO_LITTLE_MOTION = auto()
    UNEVEN = auto()
    AXES_UNKNOWN = auto()


@dataclass(frozen=True)
class FieldVerdict:
    """The field is mended by `axes` and then by `iron`. `seen` holds it as it was."""

    seen: Sightings
    support: Support
    lag: float
    axes: str
    follows: bool  # the field turns as the gyro says, under some map
    axes_shown: bool  # and under no other than `axes` and its negative
    planar: bool
    unmended: Iron
    without_iron: Iron
    iron: Iron

    @property
    def mapped(self) -> Array:
        return np.asarray(self.seen.mag @ AXIS_MAPS[self.axes].T)

    @property
    def mended(self) -> Iron | None:
        """The field with all that the data supports put right; None if that is nothing."""
        if self.support is Support.GOOD and self.has_iron:
            return self.iron
        return self.without_iron if self.axes_shown and self.axes != IDENTITY else None

    @property
    def _best(self) -> Iron:
        return self.iron if self.has_iron else self.without_iron

    @property
    def dip(self) -> float:
        return self._best.dip

    @property
    def points_up(self) -> bool:
        return self.follows and self._best.sense_shown and self.dip < 0

    @property
    def iron_share(self) -> float:
        """How far the iron moves the field, as a share of its strength."""
        return rms(length(self.iron.corrected(self.mapped) - self.mapped)) / self.iron.strength

    @property
    def has_iron(self) -> bool:
        """Iron that is large, beyond doubt, and explains part of the error."""
        doubt = self.iron.heading_doubt * np.cos(self.iron.dip)
        gain = typical(self.without_iron) / max(typical(self.iron), 1e-3)
        share = self.iron_share
        if self.support is not Support.GOOD:
            return share > _NOTICEABLE and gain > 3.0 and typical(self.without_iron) > 0.06
        large = share > max(_NOTICEABLE, 6 * doubt) and (gain > 1.15 or share > 0.2)
        return large or (share > _NOTICEABLE / 3 and gain > 3.0)


def typical(fit: Iron) -> float:
    """The error that three sightings in four stay within, as a share of the field."""
    return float(np.percentile(length(fit.error), 75))


def unevenness(fit: Iron) -> float:
    """The same without the sensor's noise, which averages out."""
    noise = np.percentile(length(np.diff(fit.error, axis=0)), 75) / np.sqrt(2)
    return float(np.sqrt(max(typical(fit) ** 2 - min(noise, _MOST_NOISE) ** 2, 0.0)))


def judge_field(
    series: Series, attitude: Attitude, mounting: Array, hemisphere: str | None
) -> FieldVerdict | None:
    """None if the sensor hardly turned while the magnetometer spoke."""
    series = series.with_mag(series.mag_changes)  # a repeated value is stale in a turn
    if len(series.mag_t) < 2:
        return None
    series = replace(series, gyro=attitude.gyro)
    heard = series.without(~_heard(series))
    clips = liveliest(heard)
    if clips is None or not field_moves(series, clips):
        return None
    lag, scores, follows = _lag_and_axes(series, clips, mounting)
    lag = lag if follows else 0.0
    seen = collect(replace(series, mag_t=series.mag_t - lag), attitude, mounting)
    if seen is None:
        return None

    # Of maps that fit alike, the likeliest changes least and keeps the frame right-handed.
    tied = [name for name, score in scores.items() if score <= _TIE * min(scores.values())]
    planar = seen.tilt_spread < _PLANAR
    best = tied if planar else sorted(tied, key=scores.__getitem__)[:2]
    axes = IDENTITY if IDENTITY in tied or not follows else min(best, key=_oddness)
    iron = _fit(seen, axes, planar)
    # A map and its negative turn alike. Only the dip tells them apart: down in the north.
    dip = -iron.dip if hemisphere == "south" else iron.dip
    if (axes != IDENTITY or hemisphere) and follows and iron.sense_shown and dip < 0:
        axes = map_name(-AXIS_MAPS[axes])
        iron = _fit(seen, axes, planar)

    shown = follows and not planar and len(tied) <= 2 and (iron.sense_shown or axes == IDENTITY)
    support = Support.GOOD
    if axes != IDENTITY and not shown:
        support = Support.AXES_UNKNOWN
    elif unevenness(iron) > MOST_UNEVEN:
        support = Support.UNEVEN
    elif iron.heading_doubt > MOST_DOUBT or seen.turn_spread < _LEAST_TURN or not follows:
        support = Support.TOO_LITTLE_MOTION
    without_iron = fit_iron(_mapped(seen, axes), free=False, level=planar)
    unmended = without_iron if axes == IDENTITY else fit_iron(seen, free=False, level=planar)
    if support is Support.GOOD:  # before and after, as shares of one field
        unmended = replace(unmended, error=unmended.error * unmended.strength / iron.strength)
    return FieldVerdict(
        seen, support, lag, axes, follows, shown, planar, unmended, without_iron, iron
    )


def _heard(series: Series) -> Array:
    """The IMU rows that lie between two magnetometer samples at most a second apart."""
    spacing = np.diff(series.mag_t, prepend=-np.inf, append=np.inf)
    return np.asarray(spacing[np.searchsorted(series.mag_t, series.t)] < 1.1)


def _oddness(name: str) -> tuple[bool, bool, int]:
    """Common magnetometers have x and y swapped and z reversed, so that map ranks first."""
    return name != "+y+x-z", bool(np.linalg.det(AXIS_MAPS[name]) < 0), name.count("-")


def _mapped(seen: Sightings, axes: str) -> Sightings:
    return replace(seen, mag=seen.mag @ AXIS_MAPS[axes].T)


def _fit(seen: Sightings, axes: str, planar: bool) -> Iron:
    return fit_iron(_mapped(seen, axes), level=planar)


def _lag_and_axes(
    series: Series, clips: Clips, mounting: Array
) -> tuple[float, dict[str, float], bool]:
    """The lag, each map's misfit at that lag, and whether the field follows the gyro at all."""
    field = field_during(series, clips)
    unturned = misfits(scatter_forms(field.orientations(0 * clips.gyro), field.mag)).min()
    tried: dict[float, Array] = {}

    def score(lag: float) -> float:
        if lag not in tried:
            late = field_during(series, clips, lag)
            matrices = late.orientations(clips.gyro * clips.dt) @ mounting
            tried[lag] = misfits(scatter_forms(matrices, late.mag)) + 0.01 * unturned
        return float(tried[lag].min())

    lag = min((0.0, *_LAGS_S, *(-lag for lag in _LAGS_S)), key=score)
    for part in 0.2, 0.1, 0.05, 0.025:
        step = part * max(abs(lag), 0.05)
        lag = min(lag, lag + step, lag - step, key=score)
    # In a steady turn a lag looks like a heading, so a large one has to earn its place.
    if score(lag) > (0.8 if abs(lag) > 0.025 else 0.97) * score(0.0):
        lag = 0.0
    scores = dict(zip(AXIS_MAPS, tried[lag].tolist(), strict=True))
    return lag, scores, score(lag) < _FOLLOWS * unturned
