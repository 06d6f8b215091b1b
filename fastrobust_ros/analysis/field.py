"""What the fit says of the magnetometer, and how sure that is."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..core.maths.quaternion import GRAVITY
from .blame import Axes
from .fit import ACCEL, FIELD, MAG, Fit
from .rotations import AXIS_MAPS, IDENTITY, rotation_matrices, turned
from .series import Array, Series, length, rms, unit

_MOST_DOUBT, _ROUGH_DOUBT = np.radians([3.0, 5.0])  # of the heading
_MOST_UNEVEN = 0.07  # of the field; an ordinary room leaves 0.01 to 0.035
# A sensor that is carried about turns a little in step with the room's field, which fools a fit.
_LEAST_TURN = np.radians(30.0)
_MOST_NOISE = 0.08
_NOTICEABLE = 0.035  # a room's own unevenness passes for iron of up to 0.03
_BUILDING = 0.3  # of the field: by so much a building may bend it
_CLEAR_DIP = 0.1


@dataclass(frozen=True)
class Iron:
    """corrected = matrix · (measured - bias), in the IMU's axes."""

    bias: Array
    matrix: Array
    strength: float
    dip: float
    error: Array  # for each sighting, as a share of the field

    @property
    def stretch(self) -> float:
        """The soft iron in one figure: by what share it changes the field's length at most."""
        return float(np.abs(np.linalg.svd(self.matrix, compute_uv=False) - 1).max())

    @property
    def typical(self) -> float:
        """The error that three sightings in four stay within."""
        return float(np.percentile(length(self.error), 75))

    @property
    def unevenness(self) -> float:
        """The same without the sensor's noise, which averages out."""
        noise = np.percentile(length(np.diff(self.error, axis=0)), 75) / np.sqrt(2)
        return float(np.sqrt(max(self.typical**2 - min(noise, _MOST_NOISE) ** 2, 0.0)))

    def corrected(self, mag: Array) -> Array:
        return np.asarray((mag - self.bias) @ self.matrix.T)


class FieldVerdict:
    """The field while the sensor turned: `mag` as it was, `mapped` into the IMU's axes."""

    def __init__(self, fit: Fit, axes: Axes, mounting: Array, scale: float) -> None:
        self.axes, self.follows, self.planar = axes.maps[2], axes.follows, fit.planar
        self.axes_shown = axes.mag_shown and axes.settled and not fit.planar
        self.lag = fit.lag if axes.follows else 0.0
        self.mounting = mounting
        self.t, self.mapped = fit.t[fit.seen], fit.mag[fit.seen] * scale
        self.mag = self.mapped @ mounting @ AXIS_MAPS[self.axes] @ mounting.T
        matrices = fit.mag_matrix[fit.seen]
        self.up, self._accel_bias = matrices[:, 2], fit.errors(ACCEL)[1] * GRAVITY

        soft, hard = fit.errors(MAG)
        horizontal, vertical = fit.x[FIELD]
        size = max(abs(np.linalg.det(soft)), 1e-12) ** (1 / 3)
        strength = _strength(horizontal, vertical, fit.planar)
        matrix = np.linalg.pinv(soft) * size
        dip, error = np.arctan2(-vertical, abs(horizontal)), fit.error[fit.seen] / strength
        self.iron = Iron(hard * scale, matrix, strength * size * scale, dip, error)
        self.without_iron = _as_it_is(fit, self.mapped)
        self.unmended = _as_it_is(fit, self.mag)

        # Every sensor will be turned about the vertical, so a fit must hold at every heading.
        spun = rotation_matrices(np.outer([0.0, 2.1, 4.2], [0, 0, 1]))[:, None] @ matrices
        fields = np.array([horizontal, 0.0, vertical]) @ spun
        doubt = float(np.arctan2(fit.doubt(MAG, fields, spun[..., 1, :]), abs(horizontal)))
        clear = abs(vertical) > _CLEAR_DIP + 3 * np.sqrt(abs(fit.covariance[FIELD, FIELD][1, 1]))
        self.points_up = self.follows and not fit.planar and clear and vertical > 0

        turn_spread = rms(matrices - matrices.mean(axis=0)) * 3 / 2**0.5
        self.unevenness = self.iron.unevenness  # over the whole recording
        self.motors = 0.0  # the share by which the field at rest differs from that in motion
        self._expected = np.array([abs(horizontal), vertical]) * size * scale
        wrong_axes = self.axes != IDENTITY and not self.axes_shown
        self.axes_unknown = wrong_axes or (axes.conflict and not axes.settled)
        obstacles = {
            "the axes are wrong, and must be known first": self.axes_unknown,
            f"the best fit leaves {self.unevenness:.1%} of the field unexplained, and at most "
            f"{_MOST_UNEVEN:.0%} is accepted": self.unevenness > _MOST_UNEVEN,
            "the field hardly moves beside its noise": not self.follows,
            f"so little turning leaves the heading in doubt by {np.degrees(doubt):.1f} degrees": (
                doubt > (_MOST_DOUBT if fit.planar else _ROUGH_DOUBT)
            ),
        }
        self.why_not = next((reason for reason, holds in obstacles.items() if holds), "")
        self.good = not self.why_not and doubt <= _MOST_DOUBT and turn_spread >= _LEAST_TURN
        self.has_iron = self._iron_is_clear(doubt)
        # A rough fit is still far better than iron that is large.
        self.fitted = self.good or (self.has_iron and not self.why_not and not fit.planar)

    def take_dip(self, dip: float) -> None:
        """A known dip shows the iron along the vertical, where level turns do not."""
        horizontal, vertical = self._expected
        strength, extra = horizontal / np.cos(dip), vertical + horizontal * np.tan(dip)
        if self.planar and self.fitted and abs(extra) > _BUILDING * strength:
            bias = self.iron.bias + np.linalg.solve(self.iron.matrix, self.up.mean(axis=0) * extra)
            self.iron = replace(self.iron, bias=bias, strength=strength, dip=dip)
            self.has_iron, self.planar = True, False

    def misfit(self, series: Series, span: Iterable[float], iron: Iron) -> float:
        """How far a still sensor's field is from the fitted one, whatever its heading."""
        start, stop = span
        mag = series.mag[(series.mag_t >= start) & (series.mag_t <= stop)]
        accel = series.accel[(series.t >= start) & (series.t <= stop)]
        if not len(mag) or not len(accel):
            return np.nan
        up = unit(accel.mean(axis=0) - self._accel_bias)
        mag = iron.corrected(np.median(mag, axis=0))
        parts = np.array([length(np.cross(up, mag)), up @ mag])
        return float(length(parts - self._expected)) / self.iron.strength

    @property
    def iron_share(self) -> float:
        """How far the iron moves the field, as a share of its strength."""
        return rms(length(self.iron.corrected(self.mapped) - self.mapped)) / self.iron.strength

    @property
    def mended(self) -> Iron | None:
        """The field with all that the data supports put right; None if that is nothing."""
        if self.fitted and self.has_iron:
            return self.iron
        return self.without_iron if self.axes_shown and self.axes != IDENTITY else None

    @property
    def dip(self) -> float:
        return (self.iron if self.has_iron else self.without_iron).dip

    def _iron_is_clear(self, heading_doubt: float) -> bool:
        """Iron that is large, beyond doubt, and explains part of the error."""
        share, gain = self.iron_share, self.without_iron.typical / max(self.iron.typical, 1e-3)
        if not self.good:
            return share > _NOTICEABLE and gain > 3.0 and self.without_iron.typical > 0.06
        doubt = heading_doubt * np.cos(self.iron.dip)
        large = share > max(1.3 * _NOTICEABLE, 6 * doubt) and (gain > 1.15 or share > 0.2)
        return bool(large or (share > _NOTICEABLE / 3 and gain > 4.0))


def _strength(horizontal: float, vertical: float, level: bool) -> float:
    """Where the vertical part may be mostly iron, it counts only up to a dip of 75°."""
    return max(min(np.hypot(horizontal, vertical), 4 * abs(horizontal) if level else np.inf), 1e-30)


def _as_it_is(fit: Fit, mag: Array) -> Iron:
    """Score a field with no iron taken out. Each clip has a north of its own."""
    world, clip = turned(fit.mag_matrix[fit.seen], mag), np.nonzero(fit.seen)[0]
    level = world[:, 0] + 1j * world[:, 1]
    north = np.bincount(clip, level.real) + 1j * np.bincount(clip, level.imag)
    level *= np.exp(-1j * np.angle(north))[clip]
    horizontal, vertical = float(np.median(np.abs(level))), float(np.median(world[:, 2]))
    error = np.column_stack([level.real - horizontal, level.imag, world[:, 2] - vertical])
    strength = _strength(horizontal, vertical, fit.planar)
    return Iron(
        np.zeros(3), np.eye(3), strength, np.arctan2(-vertical, horizontal), error / strength
    )
