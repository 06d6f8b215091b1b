"""One fit for the biases and matrices of all three sensors. Each reads K · truth + b.

The gyro gives the orientation R within each clip. Seen through R, the acceleration is gravity
plus the change of a velocity that stays bounded, and the field is (H, 0, V) in every clip. An
ellipsoid fit knows only that a vector's length is constant, and needs most of the sphere. This one
also knows how the sensor turned, so part of the sphere, or one circle, will do.

Three things would pass for a sensor's error, and are fitted too: a vehicle's velocity, which turns
with it; the lever from the centre of turning; and the room's gradient of the field, since a hand
moves the sensor as it turns it.
"""

from dataclasses import dataclass

import numpy as np

from ..core.maths.quaternion import GRAVITY
from .clips import BLOCK, Clips, blocks, centred, field_during
from .rotations import accumulate, crossing, halfway, outer, rotation_matrices, turned
from .series import Array, Series, length, rms, unit

# The unknowns. A sensor's twelve are K, row by row, and -b. Those from _TILT on are a clip's own.
GYRO, ACCEL, MAG = slice(0, 12), slice(12, 24), slice(24, 36)
FIELD, _ACCEL_LAG, _MAG_LAG, _GRADIENT, _LEVER = slice(36, 38), 38, 39, slice(40, 46), slice(46, 49)
_SHARED, _TILT, _SPEED, _DRIVE = 49, slice(49, 52), slice(52, 55), slice(55, 58)
_PAIRS = np.triu_indices(3)  # a field without currents has a symmetric gradient

_UP = np.array([0.0, 0.0, 1.0])
_ALIKE_S = 2.0  # errors come from the motion and the surroundings, and are alike for this long
_LEAST_SPEED = 0.02  # m/s
_LEAST_ERROR = 0.004  # of the field: no room is more even than this
_SQUARE, _ASKEW = 0.003, 0.025  # rad: a room passes for a small twist, so only a large one counts
_TURNING = 0.02  # rad/s
_PLANAR, _TUMBLED = np.radians([1.5, 20.0])


@dataclass(frozen=True)
class Fit:
    """The unknowns, and for each block of each clip what they explain."""

    x: Array
    covariance: Array
    t: Array
    matrix: Array  # body to world, whose x is magnetic north
    accel: Array  # corrected, in the body
    rates: Array
    travel: Array  # for each clip, by how much the velocity varies
    mag: Array  # as given
    mag_matrix: Array  # the orientation when the field was measured
    error: Array  # of the corrected field, in the world
    seen: Array  # the blocks whose field counts
    planar: bool

    @property
    def lag(self) -> float:
        """Of the magnetometer; 0 where it is in doubt."""
        return float(
            self.x[_MAG_LAG] * (self.x[_MAG_LAG] ** 2 > 9 * self.covariance[_MAG_LAG, _MAG_LAG])
        )

    def errors(self, sensor: slice, alike_within: float = 0.0) -> tuple[Array, Array]:
        """K and b. The axes get one gain if theirs differ by fewer standard deviations than given.

        In violent motion the gains are vague, and the bias makes up for their error.
        """
        x, differences = self.x[sensor], np.diff(np.eye(12)[:9:4], axis=0)
        pulls = self.covariance[sensor, sensor] @ differences.T
        misfit = np.linalg.lstsq(differences @ pulls, differences @ x, rcond=None)[0]
        if misfit @ differences @ x < alike_within**2:
            x = x - pulls @ misfit
        return x[:9].reshape(3, 3), -x[9:]

    def doubt(self, sensor: slice, truths: Array, directions: Array) -> float:
        """The standard deviation of the sensor's error along `directions`, RMS over `truths`."""
        slope = outer(directions[..., None, :], truths).reshape(-1, 12)
        own = self.covariance[sensor, sensor]
        if sensor == MAG:  # an error of tilt is not the iron's
            own = np.linalg.inv(np.linalg.inv(self.covariance)[24:, 24:])[:12, :12]
        return float(np.sqrt(abs(np.sum((slope @ own) * slope) / len(slope))))


def fit_sensors(
    series: Series, clips: Clips, hard_iron: Array, lag: float, rested: bool, gain_shown: bool
) -> Fit:
    """Gauss-Newton. All is in SI and in one set of axes already; the field's strength is near 1."""
    # Small tilts go with accelerations, in a hand as in a vehicle, and would pass for a gain.
    up = unit(blocks(clips.accel))
    usual_up = up.mean(axis=(0, 1))
    tumbled = rms(length(up - usual_up)) > _TUMBLED
    expected = np.zeros(_SHARED)
    expected[:36] = np.tile(np.append(np.eye(3), np.zeros(3)), 3)
    x, own = expected.copy(), np.zeros((len(clips.t), 9))
    x[MAG][9:], x[_MAG_LAG] = -hard_iron, lag
    frames, own_belief = None, np.diag([1.0] * 3 + [1e-4] * 3 + [0.01] * 3)
    share = clips.dt * BLOCK / _ALIKE_S
    for count in range(20):
        now = _Linearised(series, clips, x, own, frames)
        spread = np.sqrt(np.mean(now.speed**2, axis=1, keepdims=True) + _LEAST_SPEED**2)
        roots = [np.sqrt(share) / spread + 0 * now.speed, np.sqrt(share) * now.field_weights()]
        rows = np.concatenate(now.slopes, axis=1) * np.concatenate(roots, axis=1)[..., None]
        rows = rows.reshape(len(own), -1, rows.shape[-1])
        products = rows.transpose(0, 2, 1) @ rows  # its last column holds the errors
        mine = slice(_SHARED, -1)
        products[:, _DRIVE, -1] -= own[:, 6:] * own_belief[6, 6]
        solved = np.linalg.solve(products[:, mine, mine] + own_belief, products[:, mine])
        reduced = (products - products[:, :, mine] @ solved)[:, :_SHARED]
        soft = x[MAG][:9].reshape(3, 3)
        askew = count < 2 or length(soft - soft.T).max() > 2 * _ASKEW
        belief = _belief(rested, gain_shown, tumbled, askew, usual_up if now.planar() else None)
        normal, pulls = reduced[..., :_SHARED].sum(axis=0) + belief, reduced[..., -1]
        step = np.linalg.solve(normal, pulls.sum(axis=0) + belief @ (expected - x))
        own_step = solved[..., -1] - solved[..., :_SHARED] @ step
        damping = max(1.0, 3 * np.abs(step[:36]).max(), 2 * np.abs(own_step[:, :3]).max() - 1)
        covariance = np.linalg.inv(normal)
        if count >= 2 and np.all(step**2 < 0.05 * np.diag(covariance) + 1e-8):
            break
        x, own = x + step / damping, own + own_step / damping
        frames = rotation_matrices(own_step[:, :3] / damping) @ now.frames
    if now.planar() and not rested:
        # A steady turn leaves the vertical vague. Centre the field on the accelerometer's.
        x[MAG][9:] += (unit(usual_up) - unit(now.matrix[..., 2, :].mean(axis=(0, 1)))) * x[FIELD][1]
    # How much the clips disagree adds to the doubt.
    covariance += covariance @ pulls.T @ pulls @ covariance
    inertial = now.matrix, now.accel, now.rates, now.travel
    magnetic = now.mag, now.mag_matrix, now.error, now.seen
    return Fit(x, covariance, blocks(clips.t), *inertial, *magnetic, planar=now.planar())


def _belief(
    rested: bool, gain_shown: bool, tumbled: bool, askew: bool, level_axis: Array | None
) -> Array:
    """The inverse covariance of the unknowns before the data speak."""
    same, eye = np.eye(9), np.eye(3).ravel()
    mirrored = same[np.arange(9).reshape(3, 3).T.ravel()]
    spreads = np.zeros((_SHARED, _SHARED))
    gyro_gains = (0.15, 0.03) if gain_shown else (0.005, 0.005)
    for sensor, common, gain, skew, twist, bias in (
        (GYRO, *gyro_gains, 0.004, _SQUARE, 0.001 if rested else 0.05),
        (ACCEL, *((0.1, 0.05) if tumbled else (0.002, 0.002)), 0.004, _SQUARE, 0.15),
        (MAG, 0.0, 0.0, 0.15, _ASKEW if askew else _SQUARE, 3.0),
    ):
        matrix = (same + mirrored) / 2 * skew**2 + (same - mirrored) / 2 * twist**2
        spreads[sensor, sensor][:9, :9] = matrix + np.diag(eye) * gain**2
        spreads[sensor, sensor][:9, :9] += np.outer(eye, eye) * common**2
        spreads[sensor, sensor][9:, 9:] = np.eye(3) * bias**2
    # The field; the lags in s; the gradient for each metre; the lever in metres.
    spreads[36:, 36:] = np.diag(np.square([100, 100, 0.03, 0.2, *[0.01] * 6, *[0.3] * 3]))
    if level_axis is not None:  # soft iron tips the field's circle, which must not tip the body
        spreads[MAG, MAG][:9, :9] += np.kron(np.outer(level_axis, level_axis), np.eye(3)) * 100
    belief = np.linalg.inv(spreads)
    held = [np.append(eye, np.zeros(3)) * 100]  # H and V carry the field's size
    if level_axis is not None:  # iron along it cannot be told from the Earth's vertical field
        held += [np.append(np.kron(axis, level_axis), np.zeros(3)) * 1e4 for axis in np.eye(3)]
        held += [np.append(np.zeros(9), level_axis) * 1e4]
    belief[MAG, MAG] += np.transpose(held) @ held
    return np.asarray(belief)


class _Linearised:
    """The errors of velocity and field in each block, and how the unknowns would lessen them.

    The slopes hold the truth that is expected, not the reading. Otherwise a matrix that shrinks
    the reading, and the real motion with it, would seem to fit best.
    """

    def __init__(
        self, series: Series, clips: Clips, x: Array, own: Array, frames: Array | None
    ) -> None:
        undo = {s.start: np.linalg.pinv(x[s][:9].reshape(3, 3)) for s in (GYRO, ACCEL, MAG)}

        def corrected(sensor: slice, readings: Array) -> Array:
            return np.asarray((readings + x[sensor][9:]) @ undo[sensor.start].T)

        rates, accel = corrected(GYRO, clips.gyro), corrected(ACCEL, clips.accel / GRAVITY)
        turns, middle = rates * clips.dt, clips.t.shape[1] // 2
        matrices = accumulate(turns)
        matrices = matrices[:, middle, None].swapaxes(2, 3) @ matrices
        force = blocks(turned(halfway(matrices, turns), accel))
        mag, then, heard = np.zeros_like(accel), matrices, np.zeros(clips.t.shape, bool)
        if len(series.mag):
            mag, then, heard = field_during(series, clips, matrices, turns, x[_MAG_LAG])
        self.rates, self.accel, self.mag = blocks(rates), blocks(accel), blocks(mag)
        field = blocks(turned(then, corrected(MAG, mag)))
        # Rest shows one direction only, at one spot, and would outvote the motion.
        slowest = max(_TURNING, 0.05 * float(np.percentile(length(self.rates), 98)))
        self.seen = (blocks(heard) == 1) & (length(self.rates) > slowest)
        self.frames = _upright(force, field) if frames is None else frames
        into = self.frames[:, None]
        force, field = turned(into, force), turned(into, field)
        self.matrix = matrix = into @ blocks(halfway(matrices, turns))
        self.mag_matrix = into @ blocks(then)
        if frames is None and self.seen.any():
            x[FIELD] = np.median(field[self.seen], axis=0)[[0, 2]]

        seconds, spin = clips.dt * BLOCK, turned(matrix, self.rates)

        def integral(values: Array) -> Array:
            """Up to the middle of each block, from the middle of the clip."""
            sums = (np.cumsum(values, axis=1) - values / 2).T * seconds.ravel()
            return np.asarray(sums.T - sums.T[:, middle // BLOCK, None])

        # How the world's frame tilts with each unknown. The last column is for the errors.
        tilt = np.zeros((*force.shape, _DRIVE.stop + 1))
        tilt[..., GYRO] = -integral(outer(matrix @ undo[0], self.rates))
        tilt[..., _TILT] = np.eye(3)

        late = np.cross(spin, force)
        slope = crossing(force) @ tilt
        slope[..., ACCEL] = outer(matrix @ undo[12], matrix[..., 2, :])
        slope[..., _ACCEL_LAG], slope[..., -1] = late, force - _UP - x[_ACCEL_LAG] * late
        slope = integral(slope) * GRAVITY
        sway, self.travel = _wobble(integral(slope[..., -1])), length(slope[..., -1].std(axis=1))
        slope[..., _SPEED], slope[..., _DRIVE] = np.eye(3), centred(matrix)
        slope[..., _LEVER] = matrix @ crossing(self.rates)
        carried = turned(matrix, own[:, None, 6:]) + slope[..., _LEVER] @ x[_LEVER]
        slope -= crossing(carried) @ tilt
        slope[..., -1] = self.speed = centred(slope[..., -1] - carried)

        first, second = _PAIRS
        eye = np.eye(3)
        uneven = eye[:, first] * sway[..., None, second] + eye[:, second] * sway[..., None, first]
        earth = np.array([x[FIELD][0], 0.0, x[FIELD][1]])
        self.error = field - earth - uneven @ x[_GRADIENT]
        across = crossing(earth) @ tilt
        across[..., MAG] = outer(self.mag_matrix @ undo[24], earth @ self.mag_matrix)
        across[..., FIELD], across[..., _GRADIENT] = eye[:, [0, 2]], uneven
        across[..., _MAG_LAG], across[..., -1] = np.cross(spin, earth), self.error
        self.slopes = slope, across

    def field_weights(self) -> Array:
        """The roots of Cauchy's weights."""
        errors = np.abs(self.error[self.seen]) if self.seen.any() else np.ones((1, 3))
        spread = np.maximum(1.5 * np.median(errors, axis=0), _LEAST_ERROR)
        trust = self.seen / (1 + np.sum((self.error / spread) ** 2, axis=2) / 9)
        return np.asarray(np.sqrt(trust)[..., None] / spread)

    def planar(self) -> bool:
        """Whether the sensor turns about nothing but the vertical."""
        up = self.matrix[self.seen, 2] if self.seen.any() else self.matrix[0, :, 2]
        return bool(rms(length(up - up.mean(axis=0))) < _PLANAR)


def _upright(force: Array, field: Array) -> Array:
    """For each clip, the rotation that puts its mean force up and its usual field north."""
    up = unit(force.mean(axis=1) + 1e-9 * _UP)
    west = unit(np.cross(up, np.median(field, axis=1) + np.array([1e-9, 2e-9, 3e-9])))
    return np.stack([np.cross(west, up), west, up], axis=1)


def _wobble(position: Array) -> Array:
    """Without its slow part, which integration cannot give."""
    slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, position.shape[1]), 4)
    return np.asarray(position - slow @ np.linalg.pinv(slow) @ position)
