"""Which axis map, and which lag, make the field turn as the gyro says it should.

With R the orientation, P an axis map and b the hard iron, R (P m - b) stands still in the world.
Its scatter within a window is a quadratic form in (P, b), so one 12 x 12 matrix a window scores
all 48 maps at once, whatever the hard iron. P and -P always score the same.
"""

from __future__ import annotations

import numpy as np

from .rotations import AXIS_MAPS
from .series import Array

_AVERAGED = 8  # steps of a clip, against noise
_LEAST_TURN = 0.015  # radians: with less, a vast hard iron could explain any movement
_MAPS = np.array([matrix.ravel() for matrix in AXIS_MAPS.values()])


def scatter_forms(matrices: Array, mag: Array) -> Array:
    """(W, N, 3, 3) orientations and (W, N, 3) fields as (W, 12, 12) quadratic forms."""
    mag = mag - np.median(mag, axis=(0, 1))
    design = np.concatenate(
        [(matrices[..., None] * mag[:, :, None, None, :]).reshape(*mag.shape, 9), -matrices], axis=3
    )
    design = design.reshape(len(mag), -1, _AVERAGED, 3, 12).mean(axis=2)
    design = (design - design.mean(axis=1, keepdims=True)).reshape(len(mag), -1, 12)
    return np.asarray(design.transpose(0, 2, 1) @ design * (3 / design.shape[1]))


def misfits(forms: Array) -> Array:
    """For each axis map, the RMS of what is left in a typical window; bad ones don't count."""
    weights = np.ones((len(_MAPS), len(forms)))
    for _ in range(4):
        pooled = np.tensordot(weights, forms, axes=1)
        ridge = _LEAST_TURN**2 * weights.sum(axis=1)[:, None, None] * np.eye(3)
        bias = -np.linalg.solve(pooled[:, 9:, 9:] + ridge, pooled[:, 9:, :9] @ _MAPS[..., None])
        solution = np.hstack([_MAPS, bias[..., 0]])
        left = np.maximum(np.sum((solution @ forms) * solution, axis=2).T, 1e-200)
        weights = 1 / (1 + left / np.median(left, axis=1, keepdims=True))
    return np.asarray(np.sqrt(np.sort(left)[:, : max(1, round(0.75 * len(forms)))].mean(axis=1)))
