"""Score the smoother against the filter, and against vqf's offline variant, on real recordings.

    python benchmarks/smoothing.py FOLDER

FOLDER holds broad/, phones/ and robots/, as docs/development.md describes them.
"""

import argparse
from pathlib import Path

import numpy as np
from vqf import offlineVQF

from fastrobust_ros import Params, estimate
from fastrobust_ros.errors import UserError
from fastrobust_ros.study import broad, robots, scoring

CHEAP_DRAWS = 3
WORSE = 1.05


def scored(recording, quat, variance) -> tuple[float, float]:
    """A trial's total error or a trip's tilt, in degrees, and the share that is within 3σ."""
    if isinstance(recording, robots.Trip):
        return robots.score(recording, quat, variance)[::2]
    truth = recording.truth_xyzw, recording.moving
    return scoring.rmse(quat, *truth).total, scoring.covered(quat, variance, *truth)


def contenders(recording, motion: str = "free", odometry: bool = False) -> list:
    """The scores of the filter, the smoother and vqf."""
    samples = (*map(np.ascontiguousarray, (recording.gyro, recording.accel)),)
    mag, velocity = getattr(recording, "mag", None), recording.velocity if odometry else None
    results = []
    for smooth in (False, True):
        result = estimate(
            recording.stamps_ns,
            *samples,
            mag,
            Params(motion=motion),
            velocity=velocity,
            smooth=smooth,
        )
        results.append(scored(recording, result.quat_xyzw, result.variance))
    theirs = offlineVQF(*samples, mag, float(np.median(np.diff(recording.stamps_ns))) * 1e-9)
    quat = theirs["quat6D" if mag is None else "quat9D"][:, [1, 2, 3, 0]]
    return [*results, scored(recording, quat, result.variance)]


def cases(folder: Path) -> dict[str, tuple]:
    trials = broad.load_trials(folder / "broad")
    cut = [trial.rows(slice(int(np.argmax(trial.moving)) + 2000, None)) for trial in trials]
    drives, flights, rig = (
        robots.load_trips(folder / "robots", name) for name in ("kitti", "euroc", "tumvi")
    )
    cheap = [robots.with_cheap_imu(trip, seed) for trip in drives for seed in range(CHEAP_DRAWS)]
    return {
        "BROAD, total": (trials,),
        "BROAD started in motion, total": (cut,),
        "phones, total": (broad.load_trials(folder / "phones"),),
        "drives, cheap IMU, `wheeled` with odometry, tilt": (cheap, "wheeled", True),
        "the same without odometry, tilt": (cheap, "wheeled"),
        "flights, `multirotor`, tilt": (flights, "multirotor"),
        "camera rig, tilt": (rig,),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    try:
        rows = cases(parser.parse_args().folder)
    except UserError as error:
        parser.error(str(error))
    print(
        "| error, ° | causal | smoothed | VQF offline | covered, % | worse |\n" + "| --- " * 6 + "|"
    )
    for title, (recordings, *settings) in rows.items():
        errors, covered = np.transpose([contenders(each, *settings) for each in recordings])
        cells = [f"{error:.2f}" for error in errors.mean(axis=1)] + [
            f"{100 * covered[1].mean():.0f}"
        ]
        worse = np.sum(errors[1] > WORSE * errors[0])
        print(f"| {title} | {' | '.join(cells)} | {worse} of {len(recordings)} |", flush=True)


if __name__ == "__main__":
    main()
