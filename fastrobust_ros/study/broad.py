"""Trials of BROAD (Laidig, Caruso, Cereatti and Seel, Data 6(7):72, 2021), and stresses on them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.samples import Bools, Floats, Ints
from ..errors import UserError


@dataclass(frozen=True)
class Trial:
    """SI units; the truth is the sensor in ENU, NaN where the cameras lost it."""

    name: str
    rate_hz: float
    gyro: Floats
    accel: Floats
    mag: Floats
    truth_xyzw: Floats
    moving: Bools

    @property
    def stamps_ns(self) -> Ints:
        return np.round(np.arange(len(self.gyro)) * (1e9 / self.rate_hz)).astype(np.int64)

    def rows(self, which: slice) -> "Trial":
        columns = ("gyro", "accel", "mag", "truth_xyzw", "moving")
        return replace(self, **{name: getattr(self, name)[which].copy() for name in columns})


def load_trials(folder: Path | str) -> list[Trial]:
    """Every `.npz` trial in a folder or, where there is none, BROAD's own `.mat` files."""
    paths = sorted(Path(folder).glob("*.npz")) or sorted(Path(folder).glob("*.mat"))
    if not paths:
        raise UserError(f"{folder} holds no .npz or .mat trial: give BROAD's data_mat folder")
    return [_load(path) for path in paths]


def _load(path: Path) -> Trial:
    try:
        rate, *columns, moving = _read_mat(path) if path.suffix == ".mat" else _read_npz(path)
    except UserError:
        raise
    except Exception as error:  # each reader has errors of its own for a damaged file
        raise UserError(f"{path} is not a BROAD trial ({error}): move it away") from error
    gyro, accel, mag, truth = (np.ascontiguousarray(column, np.float64) for column in columns)
    return Trial(path.stem, float(rate.item()), gyro, accel, mag, truth, moving.ravel() != 0)


def _read_npz(path: Path) -> list[Any]:
    with np.load(path) as data:
        return [data[key] for key in ("rate_hz", "gyro", "accel", "mag", "truth_xyzw", "moving")]


def _read_mat(path: Path) -> list[Any]:
    try:
        from scipy.io import loadmat
    except ImportError:
        raise UserError("reading .mat files needs scipy: pip install scipy") from None
    data = loadmat(path)
    imu = [data["imu_gyr"], data["imu_acc"], data["imu_mag"] * 1e-6]
    return [data["sampling_rate"], *imu, data["opt_quat"][:, [1, 2, 3, 0]], data["movement"]]


def started_in_motion(trial: Trial) -> Trial:
    """Start 2,000 samples into the motion, and leave the first 20 s unscored."""
    cut = trial.rows(slice(int(np.argmax(trial.moving)) + 2000, None))
    cut.moving[: round(20.0 * trial.rate_hz)] = False
    return cut


def slowed(trial: Trial, factor: int = 6) -> Trial:
    """Average gyro and accelerometer over blocks; keep each block's last field and truth."""
    last = trial.rows(slice(factor - 1, None, factor))
    gyro, accel = (
        column[: len(last.gyro) * factor].reshape(-1, factor, 3).mean(axis=1)
        for column in (trial.gyro, trial.accel)
    )
    return replace(last, rate_hz=trial.rate_hz / factor, gyro=gyro, accel=accel)


def with_large_bias(trial: Trial) -> Trial:
    """Add the bias of a cheap, uncalibrated gyro."""
    return replace(trial, gyro=trial.gyro + np.radians([3.0, -2.5, 4.0]))


def with_slow_magnetometer(trial: Trial) -> Trial:
    """Keep ten magnetometer samples a second; the other rows are NaN."""
    mag = np.full_like(trial.mag, np.nan)
    kept = slice(None, None, round(trial.rate_hz / 10.0))
    mag[kept] = trial.mag[kept]
    return replace(trial, mag=mag)


def with_clipping(trial: Trial) -> Trial:
    """End the gyro's range at 420 °/s, and then apply a driver's calibration of 1 to 2 %."""
    matrix = np.array([[1.015, 0.01, -0.012], [-0.011, 0.985, 0.014], [0.013, -0.01, 1.02]])
    raw = (trial.gyro @ np.linalg.inv(matrix).T).clip(-np.radians(420.0), np.radians(420.0))
    return replace(trial, gyro=raw @ matrix.T)


VARIANTS: dict[str, Callable[[Trial], Trial]] = {
    "as recorded": lambda trial: trial,
    "started in motion": started_in_motion,
    "48 Hz": slowed,
    "large bias": with_large_bias,
    "10 Hz magnetometer": with_slow_magnetometer,
    "accelerometer bias": lambda t: replace(t, accel=t.accel + np.array([0.3, 0.45, -0.4])),
    "clipping": with_clipping,
    "hard iron": lambda t: replace(t, mag=t.mag + np.array([-4e-6, 2e-6, 3e-6])),
}
