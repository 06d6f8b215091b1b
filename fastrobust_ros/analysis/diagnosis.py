"""Judge the sensors against each other: rest, then gain, lag and axes, then the fit from there."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..core.maths.quaternion import GRAVITY
from ..core.params import Params
from .agreement import DEGREE, Agreement
from .blame import UNKNOWN, Axes, Known, find_axes
from .clipping import clipped
from .clips import Clips, cut
from .field import FieldVerdict
from .fit import ACCEL, GYRO, Fit, fit_sensors
from .rest import Rest, find_rest
from .rotations import AXIS_MAPS
from .series import Array, Series, length, rms, runs, unit

TESLA = (3e-6, 2e-3)  # strengths of a field in tesla, wide enough for any iron

_LEAST_GYRO_RANGE = 2.0  # rad/s, just under 125 °/s
_LEAST_ACCEL_RANGE = 1.9  # g
_LEAST_FIELD_RANGE = 75e-6
_SHORT_CLIPS, _LONG_CLIPS = (4.0, 160), (10.0, 800)  # seconds, steps
_SIGMAS = 5.0  # by which an error must exceed its own doubt
_GYRO_SLACK = 0.05  # of the rate
_ACCEL_SLACK = 0.2  # m/s²
_SURGE_S = 2.0  # a change of speed in this time may pass for a bias
_GRAVITY_SLACK = 0.2  # an uncalibrated accelerometer is off by up to 0.15 g
_BIAS_DOUBT = np.radians(0.5)
_WAKING_S = 10.0
_FEW = 0.001  # of the samples
_FEWEST = 20  # blocks in which the sensor turns and the magnetometer speaks
EVEN, _SAME_FIELD = 0.04, 0.03  # shares of the field
_FULL_SCALE = 45.0  # rad/s: beyond the range of nearly every gyro
_BRISK = 1.0  # rad/s, RMS on each axis
_CALM_SPIN = 8.0  # rad/s: spinning so fast shakes any accelerometer
_LOUDEST_NOISE = 0.04  # rad/s, at rest


@dataclass(frozen=True)
class Sensor:
    """corrected = gains * axes · (unit * reading - bias). A bias of None is not shown."""

    unit: float = 1.0
    gains: Array = field(default_factory=lambda: np.ones(3))
    bias: Array | None = None
    shown: bool = False  # the unit and the gains' common size
    off: float = 0.0  # how far the fit moves the readings, beyond that size

    @property
    def size(self) -> float:
        return float(np.cbrt(np.prod(self.gains)))

    @property
    def scaled(self) -> bool:
        return bool(np.any(self.gains != 1))


@dataclass(frozen=True)
class Diagnosis:
    """What a recording shows, as the parameters correct it. None stands for what it cannot show."""

    gyro: Sensor
    accel: Sensor = field(default_factory=Sensor)
    axes: Axes = field(default_factory=Axes)
    known: Known = UNKNOWN
    gravity: float | None = None  # what the accelerometer reads for 1 g; 0 if it reads none
    rest: Rest | None = None  # in the units that were recorded
    fit: Fit | None = None
    field: FieldVerdict | None = None
    field_strength: float | None = None
    field_period: float = 0.0
    field_wakes: bool = False  # it never hangs, but in the first seconds
    clipped: tuple[tuple[str, int], ...] = ()  # sensor, samples
    empty: bool = False

    @property
    def gyro_unit(self) -> str:
        return "deg/s" if self.gyro.unit == DEGREE else "rad/s"

    @property
    def accel_unit(self) -> str:
        return "g" if self.accel.unit == GRAVITY else "m/s^2"

    @property
    def noise(self) -> tuple[float, float]:
        """Of gyro and accelerometer at rest, in SI."""
        assert self.rest
        gyro, accel = (sensor.unit * sensor.size for sensor in (self.gyro, self.accel))
        return self.rest.gyro_noise * gyro, self.rest.accel_noise * accel


def diagnose(series: Series, params: Params, mounting: Array, known: Known = UNKNOWN) -> Diagnosis:
    """`mounting` turns the magnetometer's frame into the IMU's."""
    if len(series.t) < 2:
        return Diagnosis(Sensor(params.gyro_scale), empty=True)
    raw = series.with_mag(np.full(len(series.mag), params.use_mag))
    in_range = len(raw.mag) and np.median(length(raw.mag)) < TESLA[1]
    clipped_mag = clipped(raw.mag, _LEAST_FIELD_RANGE if in_range else np.inf)
    raw = raw.with_mag(~clipped_mag)
    series = replace(
        raw,
        gyro=raw.gyro @ params.gyro_transform.T,
        accel=(raw.accel - np.divide(params.accel_bias, params.accel_scale))
        @ params.accel_transform.T,
        mag=(raw.mag - params.mag_bias) @ params.mag_transform.T,
    )
    strength = float(np.median(length(series.mag))) if len(series.mag) else None
    period, rest = series.mag_period, find_rest(series)
    series = series.with_mag(series.mag_changes)  # a repeated value is stale in a turn
    holds = np.diff(series.mag_t, append=series.t[-1])
    wakes = len(holds) > 1 and holds[0] < _WAKING_S and holds[1:].max() < 1.0
    size, lag, shown, axes, gravity = _roughly(series, rest, params.gyro_scale, mounting, known)
    if rest and rest.may_be_motion(size):
        rest = None
        size, lag, shown, axes, gravity = _roughly(series, None, size, mounting, known)

    clipped_gyro = clipped(raw.gyro, _LEAST_GYRO_RANGE / size)
    clipped_accel = clipped(raw.accel, _LEAST_ACCEL_RANGE * (gravity or GRAVITY), blur=0.01)
    if clipped_gyro.any():  # which makes it read too little
        size = next((unit for unit in (1.0, DEGREE) if 1 < size / unit < 1.5), size)
    clipping = {"gyro": clipped_gyro, "accelerometer": clipped_accel, "magnetometer": clipped_mag}
    counts = tuple((name, int(rows.sum())) for name, rows in clipping.items() if rows.any())

    fit = verdict = None
    if gravity:
        gyro_map, accel_map, mag_map = (AXIS_MAPS[name] for name in axes.maps)
        mended = replace(
            series,
            gyro=(series.gyro - (rest.gyro_bias if rest else 0)) @ gyro_map.T * size,
            accel=series.accel @ accel_map.T * (GRAVITY / gravity),
            mag=series.mag @ (mounting @ mag_map).T,
        )
        compared = shown and (axes.follows or axes.inertial_shown)  # or else only the unit is
        fit, verdict = _finely(mended.without(clipped_gyro), rest, axes, mounting, lag, compared)
    if verdict and known.earth:
        verdict.take_dip(known.earth.dip)
    if verdict and verdict.has_iron:
        strength = verdict.iron.strength
    gyro = _gyro(size, shown, axes, rest, fit)
    # Under axes that may be wrong, the fit would take their error for the accelerometer's.
    sure = axes.inertial_shown or not (axes.conflict or axes.rival)
    accel = _accel(gravity, axes, fit if sure and clipped_accel.mean() < _FEW else None)
    magnetic = verdict, strength, period, wakes
    return Diagnosis(gyro, accel, axes, known, gravity, rest, fit, *magnetic, clipped=counts)


def _roughly(
    series: Series, rest: Rest | None, assumed: float, mounting: Array, known: Known
) -> tuple[float, float, bool, Axes, float | None]:
    """The gyro's gain, the field's lag, whether that gain is shown, the axes, and gravity."""
    series = replace(series, gyro=series.gyro - rest.gyro_bias) if rest else series
    clips = cut(series, *_SHORT_CLIPS)
    if clips is None:
        return assumed, 0.0, False, Axes(), rest.gravity if rest else None
    data = Agreement(series, clips, rest, mounting)
    size, lag, shown = data.best_gain(assumed)
    if not shown and (size != assumed or _too_fast(series, rest)):
        shown = _too_fast(series, rest) or (size < 3 * DEGREE and rms(clips.gyro) > _BRISK)
        size = DEGREE if shown else assumed
    axes = find_axes(data, size, lag, rest, known)
    if rest:
        return size, lag, shown, axes, rest.gravity

    # What a moving accelerometer reads for 1 g is the part that stays put in the world.
    gyro_map, accel_map = AXIS_MAPS[axes.maps[0]], AXIS_MAPS[axes.maps[1]]
    stays = data.gravity(size * np.linalg.det(gyro_map), (gyro_map.T @ accel_map)[None]).world[0]
    mean = length(stays) * np.median(length(clips.accel))
    unturned = length(clips.accel.mean(axis=1))
    if not axes.inertial_shown and np.median(mean) < 0.7 * np.median(unturned):
        mean = unturned  # a wrong gyro scatters gravity
    low, reading, high = np.percentile(mean, [25, 50, 75])
    sizes = [length(series.accel[window]).mean() for window in series.windows(1.0)]
    weak = np.median(mean / length(clips.accel).mean(axis=1)) < 0.4
    if weak or np.percentile(sizes or reading, 10) < 0.3 * reading:
        return size, lag, shown, Axes(), 0.0
    clear = axes.inertial_shown or high - low < 0.2 * reading
    return size, lag, shown, axes, float(reading) if clear else None


def _finely(
    series: Series, rest: Rest | None, axes: Axes, mounting: Array, lag: float, gain_shown: bool
) -> tuple[Fit | None, FieldVerdict | None]:
    """The fit, to samples that are roughly right, and what it says of the magnetometer."""
    longest = max((np.ptp(series.t[a:b]) for a, b in runs(series.piece)), default=0.0)
    clips = cut(series, min(_LONG_CLIPS[0], longest), _LONG_CLIPS[1], 8) if longest > 2 else None
    if clips is None:
        return None, None
    scale = max(np.median(length(series.mag - axes.hard_iron)) if len(series.mag) else 0.0, 1e-30)

    def fitted(clips: Clips) -> tuple[Fit, FieldVerdict | None]:
        scaled = replace(series, mag=series.mag / scale)
        fit = fit_sensors(scaled, clips, axes.hard_iron / scale, lag, bool(rest), gain_shown)
        return fit, FieldVerdict(fit, axes, mounting, scale) if fit.seen.sum() >= _FEWEST else None

    fit, whole = fitted(clips)
    if whole and whole.follows and whole.unevenness > EVEN and rest:
        # A magnet may have come and gone. The iron that stays is there at both ends.
        turning = np.flatnonzero(fit.seen.mean(axis=1) > 0.1)
        for rows in np.array_split(turning, 3)[::-2] if len(turning) > 4 else ():
            part = fitted(Clips(*(column[rows] for column in vars(clips).values())))[1]
            ends = (series.t[0], series.t[0] + 1), (series.t[-1] - 1, series.t[-1])
            even = part and part.fitted and part.unevenness < whole.unevenness / 2
            if part and even and all(part.misfit(series, e, part.iron) < EVEN for e in ends):
                part.unevenness = whole.unevenness
                return fit, part
    if whole and whole.planar and whole.good and rest:
        first = whole.misfit(series, rest.spans[0], whole.iron)
        if first > max(_SAME_FIELD, 4 * whole.iron.typical):
            whole.motors = first
            whole.has_iron &= whole.misfit(series, rest.spans[0], whole.without_iron) > 0.8 * first
    return fit, whole


def _too_fast(series: Series, rest: Rest | None) -> bool:
    """Whether the numbers alone rule out rad/s."""
    if rest and rest.gyro_noise > _LOUDEST_NOISE and rest.accel_noise < 0.005 * rest.gravity:
        return True
    for window in series.windows(1.0):
        sizes = length(series.accel[window])
        # A hand can swing a sensor to and fro this fast, but not keep it spinning.
        spin = length(np.median(series.gyro[window], axis=0)) - rms(series.gyro[window].std(axis=0))
        calm_spin = spin > _CALM_SPIN and sizes.std() < 0.1 * sizes.mean()
        if calm_spin or np.median(length(series.gyro[window])) > _FULL_SCALE:
            return True
    return False


def _gyro(size: float, shown: bool, axes: Axes, rest: Rest | None, fit: Fit | None) -> Sensor:
    nominal = DEGREE if size < 0.1 else 1.0
    gains = np.full(3, size / nominal)
    bias = rest.gyro_bias * nominal if rest else None
    if fit:
        matrix, offset = fit.errors(GYRO)
        doubts = np.sqrt(np.abs(np.diag(fit.covariance)[GYRO]))
        fitted = gains / np.diag(matrix)
        slack = np.maximum(_GYRO_SLACK, _SIGMAS * doubts[:9:4])
        if shown and np.all(fitted > 0):
            gains = fitted if np.any(np.abs(np.log(fitted)) > slack) else np.ones(3)
        offset = offset * (doubts[9:] < _BIAS_DOUBT)
        if not rest and np.any(np.abs(offset) > np.maximum(_BIAS_DOUBT, _SIGMAS * doubts[9:])):
            bias = AXIS_MAPS[axes.maps[0]].T @ offset * nominal / size
    return Sensor(nominal, gains, bias, shown)


def _accel(gravity: float | None, axes: Axes, fit: Fit | None) -> Sensor:
    if not gravity:
        return Sensor()
    nominal = GRAVITY if 0.6 < gravity < 1.6 else 1.0
    size = GRAVITY / (gravity * nominal)
    if fit:
        matrix, offset = fit.errors(ACCEL, alike_within=_SIGMAS)
        reads, up = np.diag(matrix), fit.matrix[..., 2, :]
        common = 1 / size if abs(np.mean(reads) / size - 1) < _GRAVITY_SLACK else None
        error = (up * reads + offset) * (common or 1 / np.mean(reads)) - up
        off = rms(length(error))
        doubt = fit.doubt(ACCEL, up, unit(error))
        sideways = max(fit.doubt(ACCEL, up, unit(np.cross(up, axis))) for axis in np.eye(3))
        slack = max(_ACCEL_SLACK, float(np.median(fit.travel)) / _SURGE_S)
        if off > max(slack / GRAVITY, _SIGMAS * doubt, 2 * sideways) and np.all(reads > 0):
            bias = AXIS_MAPS[axes.maps[1]].T @ offset * gravity * nominal
            return Sensor(nominal, size / reads, bias, True, off * GRAVITY)
    gains = np.full(3, 1.0 if abs(1 / size - 1) < _GRAVITY_SLACK else size)
    return Sensor(nominal, gains, None, True)
