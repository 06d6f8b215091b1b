"""Motions with a known orientation, and what noisy sensors read on them. North-west-up."""

from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from ..core.maths import quaternion
from ..core.maths.quaternion import GRAVITY, ZERO, Quat, Vec3
from ..core.samples import Floats
from .scoring import error_quat

ENU_FROM_NWU: Quat = quaternion.about_z(np.pi / 2)


@dataclass(frozen=True)
class Motion:
    """Rate k, in the body frame, turns orientation k into orientation k + 1 over `dt` seconds."""

    dt: float
    rates: Floats  # (N, 3)
    quat_xyzw: Floats  # (N + 1, 4)

    @classmethod
    def from_rates(cls, rates: Floats, dt: float) -> "Motion":
        turns = (quaternion.from_rotation_vector(tuple(row)) for row in (rates * dt).tolist())
        path = accumulate(turns, quaternion.multiply, initial=quaternion.IDENTITY)
        return cls(dt, rates, np.array(list(path)))

    def first(self, samples: int) -> "Motion":
        return Motion(self.dt, self.rates[:samples], self.quat_xyzw[: samples + 1])


@dataclass(frozen=True)
class Readings:
    """Gyro in rad/s; accelerometer and magnetometer in units of gravity and of the field."""

    gyro: Floats
    accel: Floats
    mag: Floats


@dataclass(frozen=True)
class Sensors:
    """Standard deviations of white noise, and the rest of the model. The defaults: the paper's."""

    gyro_noise: float = float(np.radians(5.0))
    accel_noise: float = 0.01
    mag_noise: float = 0.01
    dip: float = 0.0
    gyro_bias: Vec3 = ZERO
    outlier_share: float = 0.0  # of each sensor's samples, replaced by a draw from N(0, I)

    def read(self, rates: Floats, seen_xyzw: Floats, rng: np.random.Generator) -> Readings:
        """One noisy run: the gyro reads `rates`, and the other two the orientations `seen_xyzw`."""
        gyro = rates + self.gyro_bias + rng.normal(0.0, self.gyro_noise, rates.shape)
        field = (np.cos(self.dip), 0.0, -np.sin(self.dip))
        vectors = []
        for direction, noise in (((0.0, 0.0, 1.0), self.accel_noise), (field, self.mag_noise)):
            vector = in_body(seen_xyzw, direction) + rng.normal(0.0, noise, rates.shape)
            outliers = rng.random(len(vector)) < self.outlier_share
            vector[outliers] = rng.normal(size=(int(outliers.sum()), 3))
            vectors.append(vector)
        return Readings(gyro, *vectors)


def paper_motion(repeats: int = 10) -> Motion:
    """At 10 Hz: 200 samples at rest, then a full turn about each of x, y and z in 200 samples."""
    phases = np.vstack([np.zeros(3), np.eye(3)]) * (2 * np.pi / 20.0)
    return Motion.from_rates(np.tile(np.repeat(phases, 200, axis=0), (repeats, 1)), 0.1)


def swaying_motion(seconds: float, dt: float, rest_s: float = 2.0) -> Motion:
    """Rest, then a smooth sway in roll, pitch and yaw, as of a sensor held in the hand."""
    t = np.maximum(np.arange(round(seconds / dt)) * dt - rest_s, 0.0)[:, None]
    reach, frequency = np.radians([40.0, 25.0, 100.0]), np.array([1.3, 0.9, 0.5])
    angles = reach * np.sin(frequency * t) * (1.0 - np.exp(-t * t))
    (roll, pitch, _), (droll, dpitch, dyaw) = angles.T, np.gradient(angles, dt, axis=0).T
    rates = [
        droll - dyaw * np.sin(pitch),
        dpitch * np.cos(roll) + dyaw * np.sin(roll) * np.cos(pitch),
        dyaw * np.cos(roll) * np.cos(pitch) - dpitch * np.sin(roll),
    ]
    return Motion.from_rates(np.transpose(rates), dt)


def write_handheld_csv(path: Path, seconds: float = 40.0) -> Floats:
    """Record a swaying consumer IMU at 100 Hz, starting level and to the east. Returns the truth.

    Unlike the paper's, its samples see the end of the gyro's interval, and the truth is in ENU.
    """
    motion = swaying_motion(seconds, 0.01, rest_s=3.0)
    truth_xyzw = motion.quat_xyzw[1:]
    sensors = Sensors(0.003, 0.004, 0.01, dip=1.1, gyro_bias=(0.01, -0.008, 0.005))
    seen_xyzw = product(quaternion.conjugate(ENU_FROM_NWU), truth_xyzw)
    readings = sensors.read(motion.rates, seen_xyzw, np.random.default_rng(0))
    time_s = np.arange(1, len(truth_xyzw) + 1) * motion.dt
    table = np.column_stack([time_s, readings.gyro, readings.accel * GRAVITY, readings.mag * 50.0])
    units = {"gyro": "rad/s", "accel": "m/s^2", "mag": "uT"}
    names = [f"{sensor}_{axis} ({unit})" for sensor, unit in units.items() for axis in "xyz"]
    np.savetxt(path, table, "%.6f", ",", header=",".join(["time (s)", *names]), comments="")
    return truth_xyzw


def in_body(quat_xyzw: Floats, direction: Vec3) -> Floats:
    """A direction of the world as each orientation's body frame sees it."""
    v, w = quat_xyzw[:, :3], quat_xyzw[:, 3:]
    twice = 2.0 * np.cross(direction, v)
    return np.asarray(direction + w * twice + np.cross(twice, v))


def product(a_xyzw: Floats | Quat, b_xyzw: Floats | Quat) -> Floats:
    """a ⊗ b, row by row."""
    return error_quat(np.asarray(a_xyzw), np.multiply(b_xyzw, (-1.0, -1.0, -1.0, 1.0)))
