"""Rotations on whole arrays, and the 48 ways to map one set of axes onto another.

scipy's `Rotation` has no running product, and importing it doubles a command's start-up time.
"""

from __future__ import annotations

from itertools import permutations, product

import numpy as np

from .series import Array

IDENTITY = "+x+y+z"
AXIS_MAPS: dict[str, Array] = {
    "".join(s + "xyz"[axis] for s, axis in zip(signs, order, strict=True)): np.array(
        [np.eye(3)[axis] * float(s + "1") for s, axis in zip(signs, order, strict=True)]
    )
    for order in permutations(range(3))
    for signs in product("+-", repeat=3)
}
MAPS = np.array(list(AXIS_MAPS.values()))


def map_name(matrix: Array) -> str:
    """The name of the axis map that is nearest to a matrix."""
    return max(AXIS_MAPS, key=lambda name: float(np.sum(AXIS_MAPS[name] * matrix)))


def rotation_matrices(rotation_vectors: Array) -> Array:
    """(..., 3) rotation vectors as (..., 3, 3) matrices."""
    return _matrices(_quaternions(rotation_vectors))


def quaternion_matrices(quat_xyzw: Array) -> Array:
    x, y, z, w = np.moveaxis(quat_xyzw, -1, 0)
    return _matrices((w + 1j * x, y + 1j * z))


def accumulate(steps: Array) -> Array:
    """The running product, as matrices, of (..., N, 3) turns, each about the body's own axes."""
    a, b = _quaternions(steps)
    reach = 1
    while reach < a.shape[-1]:  # a prefix scan: log N passes of array arithmetic
        a0, b0, a1, b1 = a[..., :-reach], b[..., :-reach], a[..., reach:], b[..., reach:]
        a[..., reach:], b[..., reach:] = a0 * a1 - b0 * b1.conj(), a0 * b1 + b0 * a1.conj()
        reach *= 2
    return _matrices((a, b))


def halfway(matrices: Array, steps: Array) -> Array:
    """The orientation in the middle of each step, given that at its end."""
    return np.asarray(matrices @ rotation_matrices(-steps / 2))


def crossing(vectors: Array) -> Array:
    """The matrices that take the cross product of these vectors with another."""
    return np.asarray(np.cross(np.eye(3), vectors[..., None, :]))


def outer(matrices: Array, vectors: Array) -> Array:
    """How matrices · (P · vectors - b) depends on P, row by row, and on b."""
    products = matrices[..., None] * vectors[..., None, None, :]
    return np.concatenate([products.reshape(*matrices.shape[:-1], 9), -matrices], axis=-1)


def turned(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vectors))


def turned_back(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ji,...j->...i", matrices, vectors))


def _quaternions(vectors: Array) -> tuple[Array, Array]:
    """Quaternions as pairs of complex numbers, (w + xi, y + zi), which multiply in four terms."""
    angle = np.linalg.norm(vectors, axis=-1)
    x, y, z = np.moveaxis(vectors, -1, 0) * 0.5 * np.sinc(angle / (2 * np.pi))
    return np.cos(angle / 2) + 1j * x, y + 1j * z


def _matrices(pair: tuple[Array, Array]) -> Array:
    w, x, y, z = pair[0].real, pair[0].imag, pair[1].real, pair[1].imag
    entries = [
        *(0.5 - y * y - z * z, x * y - w * z, x * z + w * y),
        *(x * y + w * z, 0.5 - x * x - z * z, y * z - w * x),
        *(x * z - w * y, y * z + w * x, 0.5 - x * x - y * y),
    ]
    return np.asarray(2 * np.stack(entries, axis=-1).reshape(*w.shape, 3, 3))
