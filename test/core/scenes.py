"""Simulated sensors for scenario tests, built on scipy's rotations rather than the core's own."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros import Estimator, Params

G = 9.81
FIELD = np.array([0.0, 20e-6, -40e-6])  # in ENU
START_NS = 1_700_000_000 * 10**9

with_and_without_noise = pytest.mark.parametrize("noisy", [False, True], ids=["exact", "noisy"])
both_algorithms = pytest.mark.parametrize("algorithm", ["extended", "paper"])


def euler(roll=0.0, pitch=0.0, yaw=0.0):
    return Rotation.from_euler("xyz", [roll, pitch, yaw], degrees=True)


def tumbling(t):
    return np.array([0.9 * np.sin(0.7 * t), 0.8 * np.cos(1.1 * t), 0.3 + 0.6 * np.sin(0.4 * t)])


class Scene:
    """A motion, built stretch by stretch. Its samples and stamps can then be spoiled."""

    def __init__(self, noisy=False, hz=100.0, start=None, seed=0):
        self.hz, self.noisy, self.rng = hz, noisy, np.random.default_rng(seed)
        self.now = (euler() if start is None else start).as_quat()
        self.quats = np.zeros((0, 4))
        self.gyro = self.accel = self.mag = np.zeros((0, 3))

    def rest(self, seconds, **options):
        return self.turn(seconds, (0.0, 0.0, 0.0), **options)

    def turn(self, seconds, rate, earth=FIELD, push=(0.0, 0.0, 0.0)):
        """`rate` is in the sensor frame, `push` in the world's; either may depend on time."""
        t = np.arange(1, round(seconds * self.hz) + 1) / self.hz
        rates, pushes = (
            np.array([v(s) for s in t.tolist()]) if callable(v) else np.tile(v, (len(t), 1))
            for v in (rate, push)
        )
        if callable(rate):
            quats, (x, y, z, w) = [], self.now.tolist()
            for a, b, c, d in Rotation.from_rotvec(rates / self.hz).as_quat().tolist():
                x, y, z, w = (
                    w * a + d * x + y * c - z * b,
                    w * b + d * y + z * a - x * c,
                    w * c + d * z + x * b - y * a,
                    w * d - x * a - y * b - z * c,
                )
                quats.append((x, y, z, w))
            truth = Rotation.from_quat(quats)
        else:
            truth = Rotation.from_quat(self.now) * Rotation.from_rotvec(rates * t[:, None])
        self.now = truth.as_quat()[-1]
        self.quats = np.vstack([self.quats, truth.as_quat()])
        noise = self.rng.normal(size=(3, len(t), 3)) * self.noisy
        force = truth.inv().apply(pushes + np.array([0, 0, G]))
        self.gyro = np.vstack([self.gyro, rates + 0.002 * noise[0]])
        self.accel = np.vstack([self.accel, force + 0.02 * noise[1]])
        self.mag = np.vstack([self.mag, truth.inv().apply(np.array(earth)) + 0.3e-6 * noise[2]])
        self.stamps = START_NS + np.round(np.arange(len(self.gyro)) * 1e9 / self.hz).astype(
            np.int64
        )
        return self

    def jump(self, rotation):
        """Turn the sensor without the gyro's knowing."""
        self.now = (Rotation.from_quat(self.now) * rotation).as_quat()
        return self

    def keep(self, rows):
        for name in ("stamps", "gyro", "accel", "mag", "quats"):
            setattr(self, name, getattr(self, name)[rows])
        return self

    def lose(self, begin, end):
        return self.keep(np.delete(np.arange(len(self.stamps)), self.at(begin, end)))

    def at(self, begin, end=None):
        return slice(round(begin * self.hz), None if end is None else round(end * self.hz))

    def play(self, mag=True, estimator=None, mag_stamps=None, arrivals=None, **params):
        """Feed it sample by sample. `mag` may be a mask of the rows that have a magnetometer."""
        estimator = estimator or Estimator(Params(**params))
        rows = len(self.stamps)
        columns = (
            self.stamps,
            self.gyro,
            self.accel,
            np.broadcast_to(mag, rows),
            self.stamps if mag_stamps is None else mag_stamps,
            self.mag,
            np.zeros(rows, int) if arrivals is None else arrivals,
        )
        out, seen = [], {}
        for k, row in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
            stamp, gyro, accel, has_mag, mag_stamp, reading, arrival = row
            if has_mag:
                estimator.update_mag(mag_stamp, reading)
            q = estimator.update_imu(stamp, gyro, accel, arrival)
            out.append((*q, *estimator.variance, *estimator.gyro_bias, estimator.recovering))
            if k % max(round(self.hz / 4), 1) == 0 or k == rows - 1:
                seen |= {finding.code: finding for finding in estimator.findings()}
        out = np.array(out)
        return Run(self, estimator, out[:, :4], out[:, 4:7], out[:, 7:10], out[:, 10] > 0, seen)


@dataclass
class Run:
    """Angles are in degrees."""

    scene: Scene
    estimator: Estimator
    quats: np.ndarray
    variance: np.ndarray
    bias: np.ndarray
    recovering: np.ndarray
    reported: dict = field(default_factory=dict)

    @property
    def rotation(self):
        return Rotation.from_quat(self.quats)

    @property
    def error(self):
        return np.degrees((self.rotation * Rotation.from_quat(self.scene.quats).inv()).magnitude())

    @property
    def tilt_error(self):
        error = self.rotation * Rotation.from_quat(self.scene.quats).inv()
        up = error.apply([0.0, 0.0, 1.0])
        return np.degrees(np.arctan2(np.hypot(up[:, 0], up[:, 1]), up[:, 2]))

    @property
    def yaw(self):
        ahead = self.rotation.apply([1.0, 0.0, 0.0])
        return np.degrees(np.unwrap(np.arctan2(ahead[:, 1], ahead[:, 0])))

    @property
    def sigma(self):
        return np.degrees(np.sqrt(self.variance))

    @property
    def active(self):
        return {finding.code for finding in self.estimator.findings()}


def degrees_apart(a, b):
    return np.degrees((Rotation.from_quat(a) * Rotation.from_quat(b).inv()).magnitude())
