"""Orientation from gyro and accelerometer alone, with hindsight: the magnetometer's reference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .rotations import accumulate, rotation_matrices, turned, turned_back
from .series import Array, Series, block_means, runs, unit

_STEP_S = 0.1
_SWAY_HZ = 0.2
_SMOOTH_S = 4.0  # half-width: long enough for shaking to cancel, short enough to follow drift


@dataclass(frozen=True)
class Attitude:
    """Body to world at each IMU row. The world's z is up; its heading is arbitrary and drifts."""

    t: Array
    gyro: Array
    matrix: Array
    sway: Array  # position in metres, less its slow part, which integration cannot give

    def at(self, times: Array) -> Array:
        row = np.minimum(np.searchsorted(self.t, times), len(self.t) - 1)
        back = rotation_matrices(self.gyro[row] * (times - self.t[row])[:, None])
        return np.asarray(self.matrix[row] @ back)


def find_attitude(series: Series, *, bias_known: bool) -> Attitude:
    """The series must be in SI. A gyro bias that is not known and removed is estimated."""
    gyro = series.gyro
    pieces = [slice(*run) for run in runs(series.piece)]
    for _ in range(0 if bias_known else 3):
        gyro = gyro - _bias([_Drifting(series.t[p], gyro[p], series.accel[p]) for p in pieces])
    matrix = np.concatenate(
        [_Drifting(series.t[p], gyro[p], series.accel[p]).levelled() for p in pieces]
    )
    sway = [_sway(series.t[p], turned(matrix[p], series.accel[p])) for p in pieces]
    return Attitude(series.t, gyro, matrix, np.concatenate(sway))


def _sway(t: Array, world_accel: Array) -> Array:
    size = 1 << (2 * len(t)).bit_length()
    hz = np.fft.rfftfreq(size, max(t[-1] - t[0], 1e-3) / len(t))
    twice_integrated = -(hz**6) / (hz**8 + _SWAY_HZ**8) / (2 * np.pi) ** 2
    spectrum = np.fft.rfft(world_accel - world_accel.mean(axis=0), size, axis=0)
    return np.asarray(np.fft.irfft(spectrum * twice_integrated[:, None], axis=0)[: len(t)])


class _Drifting:
    """The frame that the gyro alone carries along, and where gravity points in it."""

    def __init__(self, t: Array, gyro: Array, accel: Array) -> None:
        self.t = t
        self.matrix = accumulate(gyro * np.diff(t, prepend=t[0])[:, None])
        self.starts = np.flatnonzero(np.diff((t - t[0]) // _STEP_S, prepend=-1))
        self.step_t = block_means(t, self.starts)
        self.up = unit(self.smooth(turned(self.matrix, accel)))

    def smooth(self, values: Array) -> Array:
        steps = block_means(values.reshape(len(values), -1), self.starts)
        half = max(1, round(_SMOOTH_S * len(steps) / max(self.t[-1] - self.t[0], _STEP_S)))
        kernel = np.hanning(2 * half + 1)
        columns = [np.convolve(c, kernel)[half:-half] for c in (np.ones(len(steps)), *steps.T)]
        return np.asarray(np.transpose(columns[1:] / columns[0]))

    def levelled(self) -> Array:
        up = self.up
        side = unit(np.cross(up[0], np.eye(3)[np.argmin(np.abs(up[0]))]))
        start = np.array([side, np.cross(up[0], side), up[0]])
        up = unit(np.transpose([np.interp(self.t, self.step_t, axis) for axis in up.T]))
        # Undo each small move of gravity by the shortest turn, which adds nothing to heading.
        undo = accumulate(np.cross(up, np.vstack([up[:1], up[:-1]])))
        return np.asarray(start @ undo @ self.matrix)


def _bias(pieces: list[_Drifting]) -> Array:
    """The bias that explains how gravity wanders in the gyro's frame. What is unseen stays 0."""
    normal, right = np.eye(3) * 0.1, np.zeros(3)
    for piece in pieces:
        dt = np.diff(piece.step_t)
        mean_matrix = piece.smooth(piece.matrix).reshape(-1, 3, 3)[1:]
        slope = np.cross(mean_matrix, piece.up[1:, :, None], axis=1)
        normal += np.einsum("n,nki,nkj->ij", dt, slope, slope)
        right += turned_back(slope, np.diff(piece.up, axis=0)).sum(axis=0)
    return np.asarray(np.linalg.solve(normal, right))
