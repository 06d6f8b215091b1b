"""Two streams of orientations, aligned as b(t) = Rz(heading) · a(t + delay) · mounting."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..errors import UserError
from ..recordings.trajectory import Trajectory
from .rotations import AXIS_MAPS, quaternion_matrices, rotation_matrices
from .series import Array

RATE_SPAN_S = 0.1  # rates are taken over this long, to quiet the jitter of motion capture
GRID_S = 0.02  # of the first search for the delay
MOST_POINTS = 30_000  # for each fit
LEAST_CORRELATION = 0.5  # below this, two signals do not show the same motion
# For each axis that may be up in b's world, the turn that makes it z.
UPRIGHT = {
    "+z": "+x+y+z", "-z": "+y+x-z", "+y": "+x-z+y", "-y": "+x+z-y", "+x": "-z+y+x", "-x": "+z+y-x",
}  # fmt: skip


class Comparison(NamedTuple):
    delay_s: float | None  # None if the motion does not show it
    heading: float
    mounting: Array
    mounting_is_whole: bool  # or else its turn about the vertical is counted as heading
    up: str
    time_s: Array
    errors: dict[str, Array]  # rad


class _Stream:
    def __init__(self, trajectory: Trajectory) -> None:
        self.t = (trajectory.stamp_ns - trajectory.stamp_ns[0]) * 1e-9
        self.quat = trajectory.quat_xyzw
        self.period = float(np.median(np.diff(self.t)))

    def at(self, t: Array) -> Array:
        """Matrices, interpolated. NaN outside the stream and in its gaps."""
        i = np.searchsorted(self.t, t).clip(1, len(self.t) - 1)
        first, second, step = self.quat[i - 1], self.quat[i], self.t[i] - self.t[i - 1]
        share = (t - self.t[i - 1]) / step
        within = (abs(share - 0.5) < 0.5) & (step < max(5.0 * self.period, RATE_SPAN_S))
        share = np.where(within | (abs(abs(share - 0.5) - 0.5) * step < 1e-6), share, np.nan)
        side = np.copysign(1.0, np.sum(first * second, axis=1))
        quat = first * (1.0 - share)[:, None] + second * (side * share)[:, None]
        return quaternion_matrices(quat / np.linalg.norm(quat, axis=1, keepdims=True))

    def rates(self, t: Array) -> Array:
        """In the body's frame, where the two worlds make no difference."""
        before, after = self.at(t - RATE_SPAN_S / 2), self.at(t + RATE_SPAN_S / 2)
        return _sines(before.swapaxes(1, 2) @ after) / RATE_SPAN_S


def _sines(turns: Array) -> Array:
    """Each turn's axis, times the sine of its angle."""
    return np.asarray(0.5 * (turns - turns.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]])


def _kabsch(a: Array, b: Array) -> tuple[Array, float]:
    """The rotation M for which the rows b are nearest to a M, and the mean square that is left."""
    rows = np.isfinite(a + b).all(axis=1)
    u, _, vt = np.linalg.svd(a[rows].T @ b[rows])
    turn = u @ np.diag([1.0, 1.0, np.linalg.det(u @ vt)]) @ vt
    return turn, float(np.mean((a[rows] @ turn - b[rows]) ** 2)) if rows.any() else np.inf


def _find_shift(a: _Stream, b: _Stream, stamped: float) -> float | None:
    """What to add to b's time to get a's. `stamped` is what the stamps say."""
    step = max(GRID_S, max(a.t[-1], b.t[-1]) / 500_000)
    x, y = (np.linalg.norm(s.rates(np.arange(0.0, s.t[-1], step)), axis=1) for s in (a, b))
    size = 1 << (len(x) + len(y)).bit_length()

    def sums(i: int, j: int) -> Array:
        """Of xⁱ yʲ over the overlap, at every lag."""
        f, g = (np.fft.rfft(np.where(np.isnan(v), 0.0, v**k), size) for v, k in ((x, i), (y, j)))
        return np.asarray(np.fft.irfft(f * g.conj(), size))

    count, sx, sy = sums(0, 0).clip(1.0), sums(1, 0), sums(0, 1)
    floor = count * 1e-6  # (rad/s)², so that stillness correlates with nothing
    spread = (sums(2, 0) - sx * sx / count + floor) * (sums(0, 2) - sy * sy / count + floor)
    correlation = (sums(1, 1) - sx * sy / count) / np.sqrt(abs(spread))
    shifts = np.where(np.arange(size) < len(x), np.arange(size), np.arange(size) - size) * step
    # A repeated motion fits at many lags, so one near the stamps' own goes first.
    near = (abs(shifts - stamped) < 1.0) & (count * step > 1.0)
    score = np.where(near, 1.1, count > 0.5 * count.max()) * correlation
    if correlation[np.argmax(score)] < LEAST_CORRELATION or count.max() * step < 1.0:
        return None
    shift, t = shifts[np.argmax(score)], np.linspace(0.0, b.t[-1], min(len(y), MOST_POINTS))
    t = t[np.isfinite(a.rates(t + shift)[:, 0])]
    rates = b.rates(t)
    for reach in step * np.array([4.0, 1.0, 1 / 4, 1 / 16, 1 / 64]):
        tried = shift + np.linspace(-reach, reach, 9)
        shift = min(tried, key=lambda each: _kabsch(a.rates(t + each), rates)[1])
    return float(shift)


def _find_mounting(a: Array, b: Array) -> tuple[Array, bool]:
    """From the vertical and the rates, as each body sees them, so that no drift can bend it."""
    turn = _kabsch(a, b)[0]
    rows = np.isfinite(a + b).all(axis=1)
    a, b = a[rows], b[rows]
    axis = np.linalg.eigh(b.T @ b)[1][:, -1]
    x, y = np.cross(a @ turn, axis), np.cross(b, axis)
    floor = 1e-6 * len(a)
    if np.sum(x * y) > LEAST_CORRELATION * np.sqrt((np.sum(x**2) + floor) * (np.sum(y**2) + floor)):
        return turn, True
    # All was about one axis: take the least turn that aligns it.
    hint = 1e-3 * np.eye(3)
    return _kabsch(np.vstack([turn @ axis, hint]), np.vstack([axis, hint]))[0], False


def compare(first: Trajectory, second: Trajectory, fit: Collection[str]) -> Comparison:
    """`fit` holds those of "time", "heading" and "mounting" that are to be found and taken out."""
    a, b = _Stream(first), _Stream(second)
    stamped = (int(second.stamp_ns[0]) - int(first.stamp_ns[0])) * 1e-9
    found = _find_shift(a, b, stamped) if "time" in fit else stamped
    shift = stamped if found is None else found
    t = b.t if b.period >= a.period else a.t - shift  # the denser stream is the one interpolated
    t = t[np.isfinite(a.at(t + shift)[:, 0, 0] + b.at(t)[:, 0, 0])]
    if len(t) < 2:
        cure = "no delay makes their motions agree" if "time" in fit else "add `time` to --fit"
        raise UserError(f"{first.name} and {second.name} have no time in common, and {cure}.")

    mounting, whole, up = np.eye(3), True, "+z"
    if "mounting" in fit:
        some = t[:: len(t) // MOST_POINTS + 1]
        ours = np.vstack([a.at(some + shift)[:, 2], a.rates(some + shift)])
        turns, rates = b.at(some), b.rates(some)
        theirs = {k: np.vstack([AXIS_MAPS[m][2] @ turns, rates]) for k, m in UPRIGHT.items()}
        up = min(theirs, key=lambda k: (_kabsch(ours, theirs[k])[1] + 1e-4) * (1 + (k != "+z")))
        mounting, whole = _find_mounting(ours, theirs[up])
    error = a.at(t + shift) @ mounting @ (AXIS_MAPS[UPRIGHT[up]] @ b.at(t)).swapaxes(1, 2)
    heading = -float(np.angle(_twist(error).sum())) if "heading" in fit else 0.0
    error = rotation_matrices(np.array([0.0, 0.0, heading])) @ error
    cosine = 0.5 * (np.trace(error, axis1=1, axis2=2) - 1.0)
    errors = {
        "tilt": np.arctan2(np.hypot(error[:, 0, 2], error[:, 1, 2]), error[:, 2, 2]),
        "heading": np.angle(_twist(error)),
        "total": np.arctan2(np.linalg.norm(_sines(error), axis=1), cosine),
    }
    delay_s = None if found is None else found - stamped
    return Comparison(delay_s, heading, mounting, whole, up, t - t[0], errors)


def _twist(turns: Array) -> Array:
    """Complex numbers whose angles are the turns' parts about z."""
    return np.asarray(turns[:, 0, 0] + turns[:, 1, 1] + 1j * (turns[:, 1, 0] - turns[:, 0, 1]))
