"""Time the filter beside vqf, imufusion and ahrs, one sample a call and in a batch.

    python benchmarks/filter_speed.py [TRIALS]

Every contender gets gyro, accelerometer and magnetometer for each sample, in the types that it
takes fastest, and hands back the orientation. The plain core runs in a process of its own.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

from fastrobust_ros import Estimator, Params, estimate
from fastrobust_ros.core import backend
from fastrobust_ros.study.broad import Trial, load_trials

Job = Callable[[], object]
SAMPLES = 20_000


def recording(folder: str | None) -> Trial:
    """Part of a real trial's motion, or else a 100 Hz sensor that spins about the vertical."""
    if folder:
        trial = load_trials(folder)[0]
        first = int(np.argmax(trial.moving))
        return trial.rows(slice(first, first + SAMPLES))
    noise = np.random.default_rng(0).normal(size=(3, SAMPLES, 3))
    turn = np.arange(SAMPLES) / 100.0
    field = np.column_stack([20 * np.sin(turn), 20 * np.cos(turn), np.full(SAMPLES, -40)])
    gyro, accel = 0.002 * noise[0] + (0, 0, 1), 0.02 * noise[1] + (0, 0, 9.81)
    return Trial("", 100.0, gyro, accel, 1e-6 * (field + 0.3 * noise[2]), field, turn > 0)


def ours(trial: Trial, core: str) -> dict[str, Job]:
    stamps = trial.stamps_ns
    vectors = (trial.gyro, trial.accel, trial.mag)
    tuples = list(zip(stamps.tolist(), *(map(tuple, v.tolist()) for v in vectors), strict=True))
    arrays = list(zip(stamps.tolist(), *vectors, strict=True))

    def calls(rows: list, algorithm: str = "extended") -> None:
        estimator = Estimator(Params(algorithm=algorithm))
        for stamp, gyro, accel, mag in rows:
            estimator.update_mag(stamp, mag)
            estimator.update_imu(stamp, gyro, accel)

    return {
        f"{core} extended, per call": lambda: calls(tuples),
        f"{core} extended, per call with arrays": lambda: calls(arrays),
        f"{core} extended, batch": lambda: estimate(stamps, *vectors),
        f"{core} paper, per call": lambda: calls(tuples, "paper"),
    }


def others(trial: Trial) -> dict[str, Job]:
    import imufusion
    from ahrs.filters import Madgwick
    from vqf import VQF

    dt = 1.0 / trial.rate_hz
    rows = list(zip(trial.gyro, trial.accel, trial.mag, strict=True))
    fusion_rows = list(zip(np.degrees(trial.gyro), trial.accel / 9.81, trial.mag, strict=True))

    def vqf_calls() -> None:
        vqf = VQF(dt)
        for gyro, accel, mag in rows:
            vqf.update(gyro, accel, mag)
            vqf.getQuat9D()

    def fusion_calls() -> None:
        ahrs = imufusion.Ahrs()
        for gyro, accel, mag in fusion_rows:
            ahrs.update(gyro, accel, mag)
            ahrs.get_quaternion()

    def madgwick_calls() -> None:
        madgwick, q = Madgwick(frequency=trial.rate_hz), np.array([1.0, 0.0, 0.0, 0.0])
        for gyro, accel, mag in rows:
            q = madgwick.updateMARG(q, gyro, accel, mag)

    return {
        "vqf, per call": vqf_calls,
        "vqf, batch": lambda: VQF(dt).updateBatch(trial.gyro, trial.accel, trial.mag),
        "imufusion, per call": fusion_calls,
        "ahrs Madgwick, per call": madgwick_calls,
    }


def one_round(jobs: dict[str, Job]) -> dict[str, float]:
    times = {}
    for name, job in jobs.items():
        start = time.process_time_ns()
        job()
        times[name] = (time.process_time_ns() - start) / SAMPLES
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trials", nargs="?", help="a folder of BROAD trials (default: simulated)")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--own-round", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    trial, core = recording(args.trials), backend.describe().split()[0]
    jobs = ours(trial, core)
    if args.own_round:
        print(json.dumps(one_round(jobs)))
        return
    jobs |= others(trial)
    rounds = []
    for _ in range(args.repeats):
        rounds.append(one_round(jobs))
        if core != "plain":
            command = [sys.executable, *sys.argv, "--own-round"]
            environment = os.environ | {"FASTROBUST_CORE": "plain"}
            rounds[-1] |= json.loads(subprocess.check_output(command, env=environment))
    medians = {name: statistics.median(times[name] for times in rounds) for name in rounds[0]}
    print("| filter | ns a sample | × vqf | × ahrs |\n| --- | --- | --- | --- |")
    for name, ns in medians.items():
        vqf = medians["vqf, batch" if name.endswith("batch") else "vqf, per call"]
        ahrs = medians["ahrs Madgwick, per call"]
        print(f"| {name} | {ns:,.0f} | {ns / vqf:.2f} | {ns / ahrs:.3f} |")


if __name__ == "__main__":
    main()
