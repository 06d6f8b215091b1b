"""Rotations on whole arrays, and the 48 ways to map one set of axes onto another.

scipy's `Rotation` has no running product, and importing it doubles a command's start-up time.
"""

from itertools import permutations, product

import numpy as np

from ..core.params import axes_matrix
from .series import Array, length

IDENTITY = "+x+y+z"
_SIGNS = list(product("+-", repeat=3))
_NAMES = [f"{a}{x}{b}{y}{c}{z}" for x, y, z in permutations("xyz") for a, b, c in _SIGNS]
AXIS_MAPS: dict[str, Array] = {name: axes_matrix(name) for name in _NAMES}
MAPS = np.array(list(AXIS_MAPS.values()))
_CROSSING = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)


def map_name(matrix: Array) -> str:
    """The name of the axis map that is nearest to a matrix."""
    return max(AXIS_MAPS, key=lambda name: float(np.sum(AXIS_MAPS[name] * matrix)))


def crossing(vectors: Array) -> Array:
    """The matrices that take the cross product of these vectors with another."""
    return np.asarray(vectors @ _CROSSING).reshape(*vectors.shape, 3)


def quaternion_matrices(quat_xyzw: Array) -> Array:
    across = crossing(quat_xyzw[..., :3])
    return np.asarray(np.eye(3) + 2 * (quat_xyzw[..., 3, None, None] * across + across @ across))


def rotation_matrices(vectors: Array) -> Array:
    """(..., 3) rotation vectors as (..., 3, 3) matrices."""
    half = length(vectors)[..., None] / 2
    return quaternion_matrices(np.append(vectors / 2 * np.sinc(half / np.pi), np.cos(half), -1))


def accumulate(steps: Array) -> Array:
    """The running product of (clips, N, 3) turns, each about the body's own axes."""
    matrices = rotation_matrices(steps)
    for step in range(1, steps.shape[1]):
        matrices[:, step] = matrices[:, step - 1] @ matrices[:, step]
    return matrices


def halfway(matrices: Array, steps: Array) -> Array:
    """The orientation in the middle of each step, given that at its end."""
    return np.asarray(matrices @ rotation_matrices(-steps / 2))


def outer(matrices: Array, vectors: Array) -> Array:
    """How matrices · (P · vectors - b) depends on P, row by row, and on b."""
    products = matrices[..., None] * vectors[..., None, None, :]
    return np.concatenate([products.reshape(*matrices.shape[:-1], 9), -matrices], axis=-1)


def turned(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vectors))
