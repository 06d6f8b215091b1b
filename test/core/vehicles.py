"""Simulated vehicles. Their samples are derived from a path, and know nothing of the filter."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from fastrobust_ros import Estimator, Params
from fastrobust_ros.core.samples import Block
from fastrobust_ros.study.robots import Trip, score

from .scenes import START_NS, G

HZ = 50
CHEAP_BIAS = (0.008, -0.012, 0.01)  # rad/s


@dataclass(frozen=True)
class Journey(Trip):
    """A trip with its odometry at every row, but where that is NaN."""

    turn_rate: np.ndarray
    clock_ns: int = 0  # added to the odometry's stamps
    late_s: float = 0.0  # by which it arrives after them

    @property
    def seconds(self):
        return (self.stamps_ns - self.stamps_ns[0]) * 1e-9

    def during(self, begin, end=np.inf):
        return (self.seconds >= begin) & (self.seconds < end)

    def but(self, **changes):
        return replace(self, **changes)

    def without_odometry(self):
        return self.but(velocity=np.full_like(self.velocity, np.nan))

    def block(self):
        rows = np.flatnonzero(~np.isnan(self.velocity).all(axis=1))
        none, unknown = np.zeros(0, np.int64), np.zeros_like(self.stamps_ns)
        imu = (self.stamps_ns, unknown, self.gyro, self.accel, none, none, np.zeros((0, 3)), none)
        before = np.minimum(rows + round(self.late_s * HZ), len(unknown))
        stamps = self.stamps_ns[rows] + self.clock_ns
        return Block(*imu, stamps, self.velocity[rows], self.turn_rate[rows], before)

    def play(self, **params):
        return Outcome(self, Estimator(Params(use_mag=False, **params)))


class Outcome:
    def __init__(self, journey, estimator):
        self.estimator = estimator
        self.estimate = result = estimator.update_block(journey.block())
        self.tilt, self.drift, self.covered = score(journey, result.quat_xyzw, result.variance)
        self.codes = {finding.code for finding in estimator.all_findings()}
        self.active = {finding.code for finding in estimator.findings()}


def profile(legs, name, ease_s=1.0):
    """One quantity of the legs, which are (seconds, {name: value}), eased from leg to leg."""
    steps = np.concatenate([np.full(round(s * HZ), leg.get(name, 0.0), float) for s, leg in legs])
    for _ in range(2):
        steps = uniform_filter1d(steps, round(ease_s * HZ), mode="nearest")
    return steps


def drive(legs, ease_s=1.0, **sensor):
    """Legs give `speed`, `left` (m/s), `turn` (rad/s), `slope` and `bank` (rad)."""
    speed, left, turn, slope, bank = (
        profile(legs, name, ease_s) for name in ("speed", "left", "turn", "slope", "bank")
    )
    attitude = Rotation.from_euler("xyz", np.column_stack([bank, -slope, np.cumsum(turn) / HZ]))
    return sensed(attitude, attitude.apply(np.column_stack([speed, left, 0 * speed])), **sensor)


def fly(legs, drag=0.3, gusts=0.0, **sensor):
    """A multirotor: it leans so that thrust and rotor drag give `east` and `north` (m/s)."""
    east, north, turn = (profile(legs, name, 3.0) for name in ("east", "north", "turn"))
    velocity = np.column_stack([east, north, 0 * east])
    seconds = np.maximum(np.arange(len(east)) / HZ - 5.0, 0.0)
    wind = gusts * np.sin(np.outer(seconds, [0.23, 0.37, 0.0]))  # `gusts` is its RMS
    thrust = np.gradient(velocity, axis=0) * HZ + drag * (velocity - wind) + [0, 0, G]
    axis = np.cross([0, 0, 1], thrust / np.linalg.norm(thrust, axis=1, keepdims=True))
    lean = Rotation.from_rotvec(
        axis / np.sinc(np.arcsin(np.linalg.norm(axis, axis=1)) / np.pi)[:, None]
    )
    yaw = Rotation.from_rotvec(np.outer(np.cumsum(turn) / HZ, [0, 0, 1]))
    return sensed(lean * yaw, velocity, **sensor)


def sensed(attitude, velocity, rpy=(0, 0, 0), place=(0, 0, 0), bias=CHEAP_BIAS, seed=0):
    """What an IMU at `place`, turned by `rpy`, and the odometry read on this path."""
    rng, rows = np.random.default_rng(seed), len(velocity)
    mounting = Rotation.from_euler("xyz", rpy)
    rate = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * HZ
    rate = np.vstack([rate[0], rate])
    moved = np.gradient(attitude.apply(np.array(place, float)), axis=0, edge_order=2) * HZ
    force = np.gradient(velocity + moved, axis=0) * HZ + [0, 0, G]
    truth = attitude * mounting
    gyro = mounting.inv().apply(rate) + bias + rng.normal(0, 0.002, (rows, 3))
    accel = truth.inv().apply(force) + rng.normal(0, 0.03, (rows, 3))
    wheels = attitude.inv().apply(velocity)
    wheels *= rng.normal(1, 0.01, (rows, 1))
    turn_rate = rate[:, 2] + np.linalg.norm(wheels, axis=1) * rng.normal(0, 0.002, rows)
    stamps = START_NS + np.arange(rows) * (10**9 // HZ)
    return Journey("simulated", stamps, gyro, accel, truth.as_quat(), wheels, turn_rate)


def small_robot(**sensor):
    """A differential robot at 0.3 m/s, with stops, turns on the spot and a ramp of 10°."""
    go, ramp = {"speed": 0.3}, np.radians(10.0)
    lap = [
        *((8, go), (2, {}), (3, {"turn": 0.5}), (4, go), (8, go | {"slope": ramp}), (3, go)),
        *(
            (3, {}),
            (4, {"turn": -0.8}),
            (3, go),
            (8, go | {"slope": -ramp}),
            (6, go | {"turn": 0.3}),
        ),
    ]
    return drive([(5, {}), *lap, *lap], **{"place": (0.1, 0.05, 0.2)} | sensor)


def car(start=((5, {}),), **sensor):
    """Round a town, at up to 12 m/s."""
    lap = [
        *((8, {"speed": 8}), (5, {"speed": 6, "turn": 0.3}), (10, {"speed": 12, "slope": 0.04})),
        *((8, {"speed": 9, "turn": -0.15}), (5, {"speed": 4}), (4, {"speed": 4, "turn": -0.4})),
    ]
    return drive([*start, *lap, *lap, *lap], 3.0, **{"place": (1.0, 0.3, 0.5)} | sensor)


def shaken(journey, rate=0.05, accel=1.0):
    """With motors running: tones of this many rad/s and m/s², and noise."""
    rng = np.random.default_rng(3)
    tones = np.sin(2 * np.pi * np.outer(journey.seconds, [13.3, 17.1, 11.7]))
    return journey.but(
        gyro=journey.gyro + rate * rng.normal(tones, 0.2),
        accel=journey.accel + accel * rng.normal(tones[:, ::-1], 0.3),
    )


def swayed(angle, speed, pace):
    """Standing wheels, on something that begins to rock by `angle` and to sway at `speed`."""
    seconds = np.arange(80 * HZ) / HZ
    onset = np.interp(seconds, [10, 15], [0, 1])[:, None]
    waves = onset * np.sin(np.outer(pace * seconds, [1.0, 0.7, 0.2]))
    journey = sensed(Rotation.from_euler("xyz", waves * [angle, angle / 2, 1]), speed * waves)
    return journey.but(velocity=0 * journey.velocity, turn_rate=0 * seconds)
