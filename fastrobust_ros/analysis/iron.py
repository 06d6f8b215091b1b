"""Hard and soft iron, fitted against the orientation that gyro and accelerometer give.

    measured = soft · Rᵀ · (H cos ψ, H sin ψ, V) + hard

An ellipsoid fit knows only that the field's strength is constant, and needs most of the sphere.
This one also knows how the sensor turned and where up is, so part of the sphere, or one circle,
will do. The heading ψ of the gyro's frame is unknown in each window, and drifts. Indoors the
field also changes by a per cent or so a metre; a hand that swings the sensor moves and turns it
together, so that gradient is fitted too, lest it pass for iron.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .rotations import turned, turned_back
from .series import Array, length, rms, unit
from .sightings import Sightings

_SOFT, _HARD, _HORIZONTAL, _VERTICAL, _DRIFT, _YAW_SCALE = slice(0, 9), slice(9, 12), 12, 13, 14, 15
_GRADIENT, _SHARED = slice(16, 22), 22
_PAIRS = np.triu_indices(3)  # a field without currents has a symmetric gradient

# What is believed before the data speak, as standard deviations; fields in units of its strength.
_STRETCH, _TWIST, _OFFSET, _DRIFT_RAD_S, _SCALE = 0.15, 0.02, 3.0, 0.1, 0.03
_PER_METRE = 0.01
_ALIKE_S = 2.0  # errors come from the surroundings, and are alike for about this long
_LEAST_TWIST = np.radians(1.5)
_CLEAR_DIP = 0.1
_LEAST_ERROR = 0.004  # of the field: no room is more even than this


@dataclass(frozen=True)
class Iron:
    """corrected = matrix · (measured - bias). Errors are shares of the field's strength."""

    bias: Array
    matrix: Array
    strength: float
    dip: float
    error: Array  # for each sighting: along the field, sideways, and in dip
    heading_doubt: float  # radians, one standard deviation, at the recorded tilts
    sense_shown: bool  # whether the field points up or down is beyond doubt

    @property
    def stretch(self) -> float:
        """The soft iron in one figure: by what share it changes the field's length at most."""
        return float(np.abs(np.linalg.svd(self.matrix, compute_uv=False) - 1).max())

    def corrected(self, mag: Array) -> Array:
        return np.asarray((mag - self.bias) @ self.matrix.T)


def fit_iron(seen: Sightings, *, free: bool = True, level: bool = False) -> Iron:
    """Gauss-Newton with Cauchy weights. With no iron `free`, it scores the field as it is.

    A sensor that stays `level` cannot tell iron along the vertical from the Earth's own vertical
    field. That part is then held at none.
    """
    bias, fields = _first_guess(seen, free)
    horizontal, vertical = np.median(length(fields[:, :2])), np.median(fields[:, 2])
    scale = max(_strength(horizontal, vertical, level), 1e-3 * rms(seen.mag), 1e-300)
    mag = seen.mag / scale
    x = np.concatenate(
        [
            np.eye(3).ravel(),
            bias / scale,
            [horizontal / scale, vertical / scale],
            np.zeros(_SHARED - _DRIFT),
            np.arctan2(fields[:, 1], fields[:, 0]),
        ]
    )
    expected, belief = _prior(len(x), free)
    if level:
        up = unit(seen.up.mean(axis=0))
        belief[_HARD, _HARD] += np.outer(up, up) * 1e8
        belief[_SOFT, _SOFT] += np.outer(np.kron(up, up), np.kron(up, up)) * 1e8
        x[_VERTICAL] += x[_HARD] @ up
        x[_HARD] -= up * (x[_HARD] @ up)
    share = min(1.0, float(np.median(np.diff(seen.t))) / _ALIKE_S)
    for _ in range(25):
        error, slope = _linearised(seen, mag, x)
        spread = np.maximum(1.5 * np.median(np.abs(error), axis=0), _LEAST_ERROR)
        trust = 1 / (1 + np.sum((error / spread) ** 2, axis=1) / 9)
        root = np.sqrt(share * trust)[:, None] / spread
        design = (slope * root[..., None]).reshape(-1, len(x))
        normal = design.T @ design + belief
        step = np.linalg.solve(normal, design.T @ (error * root).ravel() + belief @ (expected - x))
        x += step / max(1.0, 2 * np.abs(step[:_SHARED]).max())
        if np.abs(step[:_SHARED]).max() < 2e-4:
            break

    error, _ = _linearised(seen, mag, x)
    covariance = np.linalg.inv(normal)
    doubt = _doubt(seen, mag, x, covariance[:_HORIZONTAL, :_HORIZONTAL]) if free else 0.0
    vertical_doubt = float(np.sqrt(abs(covariance[_VERTICAL, _VERTICAL])))
    stretch = x[_SOFT].reshape(3, 3)
    size = max(abs(np.linalg.det(stretch)), 1e-12) ** (1 / 3)
    strength = max(_strength(x[_HORIZONTAL], x[_VERTICAL], level), 1e-12)
    return Iron(
        bias=x[_HARD] * scale,
        matrix=_untwisted(np.linalg.pinv(stretch) * size),
        strength=float(strength * size * scale),
        dip=float(np.arctan2(-x[_VERTICAL], abs(x[_HORIZONTAL]))),
        error=error / strength,
        heading_doubt=float(np.arctan2(doubt, abs(x[_HORIZONTAL]))),
        sense_shown=not level and abs(x[_VERTICAL]) > _CLEAR_DIP + 3 * vertical_doubt,
    )


def _strength(horizontal: float, vertical: float, level: bool) -> float:
    """Where the vertical part may be mostly iron, it counts only up to a dip of 75°."""
    return float(min(np.hypot(horizontal, vertical), 4 * abs(horizontal) if level else np.inf))


def _untwisted(matrix: Array) -> Array:
    """Without a small rotation, which is as likely the accelerometer's error as the field's."""
    left, sizes, right = np.linalg.svd(matrix)
    if np.trace(left @ right) < 1 + 2 * np.cos(_LEAST_TWIST):
        return matrix
    return np.asarray(right.T * sizes @ right)


def _doubt(seen: Sightings, mag: Array, x: Array, covariance: Array) -> float:
    """Every sensor will be turned about the vertical, so a fit must hold at every heading."""
    headings = np.arange(len(x)) >= _SHARED
    slopes = [_linearised(seen, mag, x + headings * turn)[1] for turn in (0.0, 2.1, 4.2)]
    sideways = np.concatenate(slopes)[:, 1, :_HORIZONTAL]
    return float(np.sqrt(np.mean(np.sum((sideways @ covariance) * sideways, axis=1))))


def _first_guess(seen: Sightings, free: bool) -> tuple[Array, Array]:
    """Hard iron, and each window's field in the world, by linear least squares."""
    bias = np.zeros(3)
    if free:
        world = turned(seen.matrix, seen.mag)
        target = world - seen.window_means(world)[seen.window]
        design = seen.matrix - seen.window_means(seen.matrix)[seen.window]
        weight = np.ones(len(world))
        for _ in range(8):
            normal = np.einsum("n,nki,nkj->ij", weight, design, design)
            normal += np.eye(3) * (1e-3 * np.trace(normal) + 1e-12)
            bias = np.linalg.solve(normal, weight @ turned_back(design, target))
            left = length(target - design @ bias)
            weight = 1 / (1 + (left / (2 * np.median(left) + 1e-300)) ** 2)
    return bias, seen.window_means(turned(seen.matrix, seen.mag - bias))


def _prior(count: int, free: bool) -> tuple[Array, Array]:
    """The expected value of the unknowns, and its inverse covariance."""
    expected = np.append(np.eye(3).ravel(), np.zeros(count - 9))
    belief = np.eye(count) * 1e-6
    same = np.eye(9)
    transposed = same[np.arange(9).reshape(3, 3).T.ravel()]
    iron = (same + transposed) / (2 * _STRETCH**2) + (same - transposed) / (2 * _TWIST**2)
    size = np.outer(expected[_SOFT], expected[_SOFT]) * 1e4  # H and V carry the field's size
    belief[_SOFT, _SOFT] = iron + size if free else same * 1e12
    belief[_HARD, _HARD] = np.eye(3) * (_OFFSET**-2 if free else 1e12)
    belief[_DRIFT, _DRIFT], belief[_YAW_SCALE, _YAW_SCALE] = _DRIFT_RAD_S**-2, _SCALE**-2
    belief[_GRADIENT, _GRADIENT] = np.eye(6) * _PER_METRE**-2
    return expected, belief


def _linearised(seen: Sightings, mag: Array, x: Array) -> tuple[Array, Array]:
    """The error and its slope, along the field, sideways and in dip."""
    heading = x[_SHARED:][seen.window] + x[_DRIFT] * seen.since_middle
    heading += x[_YAW_SCALE] * seen.yaw_travel
    up = np.array([0.0, 0.0, 1.0])
    north = np.stack([np.cos(heading), np.sin(heading), np.zeros(len(mag))], axis=1)
    west = np.cross(up, north)
    compass = np.stack([north, west, np.broadcast_to(up, north.shape)], axis=2)
    moved = turned_back(compass, seen.sway)
    first, second = _PAIRS
    uneven = (
        compass[..., first] * moved[:, None, second] + compass[..., second] * moved[:, None, first]
    )
    uneven[..., first == second] /= 2
    world = x[_HORIZONTAL] * north + x[_VERTICAL] * up + uneven @ x[_GRADIENT]
    body = turned_back(seen.matrix, world)
    stretch = x[_SOFT].reshape(3, 3)
    sensed = stretch @ seen.matrix.transpose(0, 2, 1)
    swing = turned(sensed, west) * x[_HORIZONTAL]

    slope = np.zeros((len(mag), 3, len(x)))
    for axis in range(3):
        slope[:, axis, 3 * axis : 3 * axis + 3] = body
    slope[:, :, _HARD] = np.eye(3)
    slope[:, :, _HORIZONTAL], slope[:, :, _VERTICAL] = turned(sensed, north), sensed @ up
    slope[:, :, _DRIFT] = swing * seen.since_middle[:, None]
    slope[:, :, _YAW_SCALE] = swing * seen.yaw_travel[:, None]
    slope[:, :, _GRADIENT] = sensed @ uneven
    slope[np.arange(len(mag)), :, _SHARED + seen.window] = swing

    along = unit(world)
    view = np.stack([along, west, np.cross(along, west)], axis=1) @ seen.matrix
    view = view @ np.linalg.pinv(stretch)
    return turned(view, mag - body @ stretch.T - x[_HARD]), view @ slope
