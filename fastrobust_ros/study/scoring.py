"""Orientation errors against a truth, as BROAD defines them (Laidig et al., 2021)."""

from typing import NamedTuple

import numpy as np

from ..core.samples import Bools, Floats


class Rmse(NamedTuple):
    """Root mean square errors, in degrees."""

    total: float
    heading: float
    inclination: float


def error_quat(estimate_xyzw: Floats, truth_xyzw: Floats) -> Floats:
    """estimate ⊗ truth⁻¹, row by row, with w ≥ 0: the error as the world sees it."""
    v, w = estimate_xyzw[..., :3], estimate_xyzw[..., 3:]
    u, s = -truth_xyzw[..., :3], truth_xyzw[..., 3:]
    real = w * s - np.sum(v * u, axis=-1, keepdims=True)
    error = np.concatenate([w * u + s * v + np.cross(v, u), real], axis=-1)
    scale = np.copysign(np.linalg.norm(error, axis=-1, keepdims=True), real)
    return np.asarray(error / scale, np.float64)


def error_vector(estimate_xyzw: Floats, truth_xyzw: Floats) -> Floats:
    """The error as a rotation vector about the world's axes, in radians."""
    error = error_quat(estimate_xyzw, truth_xyzw)
    half = np.arctan2(np.linalg.norm(error[..., :3], axis=-1, keepdims=True), error[..., 3:])
    return np.asarray(2.0 * error[..., :3] / np.sinc(half / np.pi))


def covered(estimate_xyzw: Floats, variance: Floats, truth_xyzw: Floats, scored: Bools) -> float:
    """The share of the scored rows whose total error is within 3σ."""
    rows = np.isfinite(truth_xyzw[:, 0]) & scored
    error = error_vector(estimate_xyzw[rows], truth_xyzw[rows])
    return float(np.mean(np.sum(error**2, axis=1) <= 9.0 * variance[rows].sum(axis=1)))


def rmse(estimate_xyzw: Floats, truth_xyzw: Floats, scored: Bools | None = None) -> Rmse:
    """The errors over the scored rows. Rows whose truth is NaN are skipped."""
    rows = np.isfinite(truth_xyzw).all(axis=-1) & (True if scored is None else scored)
    x, y, z, w = np.abs(error_quat(estimate_xyzw[rows], truth_xyzw[rows])).T
    halves = (
        np.arctan2(np.sqrt(x * x + y * y + z * z), w),
        np.arctan2(z, w),
        np.arctan2(np.hypot(x, y), np.hypot(z, w)),
    )
    return Rmse(*(float(np.degrees(2.0 * np.sqrt(np.mean(half**2)))) for half in halves))
