"""Seeded histories of faults, and the error that is left after clean input has followed them."""

import random

import numpy as np
from scipy.spatial.transform import Rotation

from fastrobust_ros import Estimator, estimate

from .scenes import FIELD, START_NS, Scene, degrees_apart, euler, tumbling

WAY_BACK_S = 120
FAULTS = ["none", "room", "magnet", "bias", "missed", "turning field"]
MOTIONS = [(0, 0, 0), lambda t: (0, 0, 0.3 + 0.5 * np.sin(0.6 * t)), tumbling]


def feed(estimator, scene):
    quats, columns = [], (scene.stamps, scene.gyro, scene.accel, scene.mag)
    for stamp, gyro, accel, mag in zip(*(column.tolist() for column in columns), strict=True):
        estimator.update_mag(stamp, mag)
        quats.append(estimator.update_imu(stamp, gyro, accel))
    return quats


def random_nonsense(seed):
    """Bouts of wild stamps and readings, at 50 Hz. A stamp of None runs on."""
    r = random.Random(seed)

    def number():
        kind = r.randrange(8)
        special = r.choice([0.0, 0.0, 1.0, -1.0, np.nan, np.inf, 1e308, 5e-324])
        any_size = r.choice([-1, 1]) * 10 ** r.uniform(-20, 20)
        large, small = ([r.uniform(-size, size) for _ in range(2)] for size in (50, 1e-4))
        return [special, any_size, *large, 0.0, *small, r.uniform(-1, 1)][kind]

    def vector():
        return (number(), number(), number())

    def bout():
        wild = (r.randrange(-(2**70), 2**70), START_NS + r.randrange(-(10**10), 10**10), number())
        stamp, gyro, accel = r.choice([None, None, None, 0, *wild]), vector(), vector()
        return stamp, gyro, accel, r.choice([None, vector(), vector()]), r.randint(1, 150)

    settled = r.random() < 0.5
    bouts = [bout() for _ in range(r.randint(1, r.choice([2, 4, 12])))]
    return settled, bouts, r.random() < 0.5, r.randrange(1000)


def error_after_nonsense(settled, bouts, moving, seed, seconds=15):
    """In degrees, over the second that follows this many of clean input."""
    estimator, now = Estimator(), START_NS + 5 * 10**9
    if settled:
        feed(estimator, Scene(True, hz=50).rest(5))
    for stamp, gyro, accel, mag, repeats in bouts:
        for _ in range(repeats):
            now += 20_000_000
            if mag:
                estimator.update_mag(now if stamp is None else stamp, mag)
            estimator.update_imu(now if stamp is None else stamp, gyro, accel)
    start = euler(*np.random.default_rng(seed).uniform(-180, 180, 3) * (seed % 3 > 0))
    scene = Scene(seed % 2, hz=50, start=start, seed=seed).turn(seconds + 1, (0, 0, 0.3 * moving))
    scene.stamps += now + 20_000_000 - START_NS
    return degrees_apart(feed(estimator, scene)[-50:], scene.quats[-50:]).max()


def random_history(seed):
    """Up to four faults that look like real input: each a kind, a size, seconds and a motion."""
    r = random.Random(seed)

    def size():
        return r.choice([0, 1, -1, r.uniform(-1, 1), r.uniform(-1, 1), r.uniform(-0.3, 0.3)])

    return [
        (r.choice(FAULTS), np.round([size(), size(), size()], 2), r.randint(2, 60), r.randrange(3))
        for _ in range(r.randint(1, 4))
    ]


def error_after_history(history):
    """In degrees, over the 10 s that follow the way back."""
    scene = Scene(True, hz=25).rest(1)
    for fault, size, seconds, motion in history:
        rows = scene.at(len(scene.gyro) / scene.hz)
        scene.jump(euler(*90 * size * (fault == "missed")))
        scene.turn(seconds, MOTIONS[motion], FIELD + 40e-6 * size * (fault == "room"))
        scene.mag[rows] += 40e-6 * size * (fault == "magnet")
        scene.gyro[rows] += 0.08 * size * (fault == "bias")
        if fault == "turning field":
            angles = 0.1 * size[0] * np.arange(len(scene.mag[rows])) / scene.hz
            swung = Rotation.from_rotvec(np.outer(angles, (0, 0, 1)))
            scene.mag[rows] = (Rotation.from_quat(scene.quats[rows]).inv() * swung).apply(FIELD)
    scene.turn(WAY_BACK_S + 10, MOTIONS[1 + len(history) % 2])
    result = estimate(scene.stamps, scene.gyro, scene.accel, scene.mag)
    return degrees_apart(result.quat_xyzw[-250:], scene.quats[-250:]).max()
