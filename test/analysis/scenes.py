"""Simulated recordings, faults to plant in them, and the commands run on them."""

import json
from dataclasses import replace

import numpy as np

from fastrobust_ros import Estimator, Params
from fastrobust_ros.analysis import calibration, verdicts
from fastrobust_ros.analysis.blame import Known
from fastrobust_ros.analysis.diagnosis import diagnose
from fastrobust_ros.analysis.rotations import AXIS_MAPS, MAPS, map_name
from fastrobust_ros.analysis.series import series_from
from fastrobust_ros.core.maths import quaternion
from fastrobust_ros.core.params import axes_matrix
from fastrobust_ros.core.samples import Block
from fastrobust_ros.study.broad import Trial
from fastrobust_ros.study.scoring import rmse

HARD = np.array([25e-6, -18e-6, 30e-6])
SOFT = np.array([[1.15, 0.06, -0.04], [0.06, 0.9, 0.05], [-0.04, 0.05, 1.02]])
NORTH = (0.0, 20e-6, -40e-6)
SOUTH = (0.0, 20e-6, 40e-6)


def tumble(t):
    """Turned by hand through every attitude."""
    return np.sin(np.outer(t, [0.83, 0.53, 0.31]) + np.arange(3)) * [1.1, 1.0, 1.2]


def circle(t, rate=0.3):
    """A ground robot turning on the spot."""
    return np.outer(np.ones(len(t)), [0.0, 0.0, rate])


def wiggle(t):
    return 0.05 * tumble(3 * t)


def simulate(
    rates=tumble, seconds=50.0, rest=5.0, rate_hz=50.0, field=NORTH, noise=1.0, start=None, seed=0
):
    """`rest` seconds still, then `seconds` of turning at the body `rates`."""
    t = np.arange(round((rest + seconds) * rate_hz)) / rate_hz - rest
    gyro = rates(t) * (t >= 0)[:, None]
    q, rows = start or quaternion.about_z(0.4), []
    for step in (gyro / rate_hz).tolist():
        q = quaternion.multiply(q, quaternion.from_rotation_vector(tuple(step)))
        back = quaternion.conjugate(q)
        rows.append((*q, *quaternion.rotate(back, (0, 0, 9.81)), *quaternion.rotate(back, field)))
    truth, accel, mag = np.split(np.array(rows), [4, 7], axis=1)
    jitter = noise * np.random.default_rng(seed).normal(size=(3, len(t), 3))
    sensors = gyro + 0.002 * jitter[0], accel + 0.02 * jitter[1], mag + 0.3e-6 * jitter[2]
    return Trial("simulated", rate_hz, *sensors, truth, t >= 0)


def drive(on_the_spot=False, slope=0.0, lateral=True, seconds=60.0):
    """10 s at rest, then straights at 0.4 m/s and turns of 0.5 rad/s, mostly to the left."""

    def turning(t):
        return np.clip(2 * np.minimum(t % 10 - 5, 9 - t % 10), 0, 1)

    def rates(t):
        return np.outer(turning(t) * np.where(t // 10 % 4 == 2, -0.5, 0.5), [0, 0, 1])

    start = quaternion.from_rotation_vector((0.0, slope, 0.0))
    trial = simulate(rates, seconds, rest=10, start=start)
    t = np.arange(len(trial.gyro)) / trial.rate_hz - 10
    speed = 0.4 * np.clip(t, 0, 1) * (1 - on_the_spot * turning(t)) * lateral
    trial.accel[:, :2] += np.column_stack([np.gradient(speed, t), speed * rates(t)[:, 2]])
    return trial


def in_degrees(trial):
    return replace(trial, gyro=np.degrees(trial.gyro))


def in_g(trial):
    return replace(trial, accel=trial.accel / 9.80665)


def with_axes(trial, cure):
    """The magnetometer turned so that `cure` is the mag_axes that mends it."""
    return replace(trial, mag=trial.mag @ axes_matrix(cure))


def with_iron(trial, hard=HARD, soft=SOFT):
    return replace(trial, mag=trial.mag @ np.transpose(soft) + hard)


def miswired(trial, seed):
    """A signed axis order, a range factor and a bias in each sensor; and those axis orders."""
    random = np.random.default_rng(seed)
    maps = random.choice(MAPS, 3)
    biases = {"gyro": 0.05, "accel": 0.8, "mag": 20e-6}
    sensors = {
        name: (getattr(trial, name) @ axes + random.normal(0, bias, 3))
        * 2.0 ** random.integers(-2, 3)
        for (name, bias), axes in zip(biases.items(), maps, strict=True)
    }
    return replace(trial, **sensors), maps


def error_in_any_frame(trial, values, maps):
    """Where all three sensors are wrong, no data tell the body's axes, or which way is up."""
    params = Params().updated(values)
    chosen = AXIS_MAPS[map_name(params.accel_transform)] @ maps[1].T
    sign = np.linalg.det(chosen)
    undone = {
        "gyro_matrix": (sign * chosen.T @ params.gyro_transform).ravel(),
        "accel_matrix": (chosen.T @ params.accel_transform).ravel(),
        "mag_axes": map_name(chosen.T @ axes_matrix(params.mag_axes)),
    }
    return error(trial, values | undone).total


def without_mag(trial):
    return replace(trial, mag=trial.mag * np.nan)


def block(trial, turn_rate=None):
    stamps = trial.stamps_ns + 10**18
    rows = np.flatnonzero(~np.isnan(trial.mag).all(axis=1))
    mag = stamps[rows], stamps[rows], trial.mag[rows], rows
    every = np.arange(len(stamps))
    odometry = () if turn_rate is None else (stamps, np.zeros_like(trial.gyro), turn_rate, every)
    return Block(stamps, stamps, trial.gyro, trial.accel, *mag, *odometry)


def diagnosed(trial, params=None, hemisphere=None, turn_rate=None, **known):
    series = series_from([block(trial, turn_rate)])
    return diagnose(series, params or Params(), np.eye(3), Known(hemisphere, **known))


def check(trial, params=None, hemisphere=None, found=None):
    """The findings of `check`, by code, without the way through a file."""
    estimator = Estimator(params)
    estimator.update_block(block(trial))
    found = found or diagnosed(trial, params, hemisphere)
    return {f.code: f for f in verdicts.merged(found, estimator.params, estimator.all_findings())}


def faults(findings):
    return {code for code, finding in findings.items() if finding.level == "fault"}


def calibrate(trial, found=None):
    """The values that `calibrate` writes."""
    entries = calibration.entries(found or diagnosed(trial))
    return {name: value for entry in entries for name, value in entry.values.items()}


def fused(trial, values=None):
    return Estimator(Params().updated(values or {})).update_block(block(trial)).quat_xyzw


def error(trial, values=None):
    return rmse(fused(trial, values), trial.truth_xyzw, trial.moving)


def write_csv(trial, path):
    """With a header that claims SI, as a driver with the wrong unit does."""
    sensors = {"gyro": "rad/s", "accel": "m/s^2", "mag": "T"}
    names = [f"{name}_{axis} ({unit})" for name, unit in sensors.items() for axis in "xyz"]
    rows = np.column_stack([trial.stamps_ns * 1e-9, trial.gyro, trial.accel, trial.mag])
    np.savetxt(path, rows, "%.8g", ",", header=",".join(["time (s)", *names]), comments="")
    return path


def findings_in(output):
    return {finding["code"]: finding for finding in json.loads(output)["findings"]}
