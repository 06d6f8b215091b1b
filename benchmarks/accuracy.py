"""Score both algorithms, vqf and imufusion against optical ground truth, and draw the summary.

    python benchmarks/accuracy.py FOLDER [--plot FILE.png]

FOLDER holds broad/ and phones/, as docs/accuracy.md describes them, and robots/ for the plot.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import imufusion
import numpy as np
from robots import CHEAP_DRAWS, ODOMETRY, scored
from scipy.spatial.transform import Rotation
from vqf import VQF

from fastrobust_ros import Params, estimate
from fastrobust_ros.core.samples import Floats
from fastrobust_ros.errors import UserError
from fastrobust_ros.study.broad import VARIANTS, Trial, load_trials
from fastrobust_ros.study.robots import load_trips, with_cheap_imu
from fastrobust_ros.study.scoring import covered, rmse

WXYZ_TO_XYZW = [1, 2, 3, 0]
FAR_WORSE = 15.0  # degrees


def ours(trial: Trial, algorithm: str) -> tuple[Floats, Floats]:
    params = Params(algorithm=algorithm)
    result = estimate(trial.stamps_ns, trial.gyro, trial.accel, trial.mag, params)
    return result.quat_xyzw, result.variance


def held(mag: Floats) -> Floats:
    """The last field, for each sample."""
    return mag[np.maximum.accumulate(np.where(np.isnan(mag[:, 0]), 0, np.arange(len(mag))))]


def vqf(trial: Trial) -> Floats:
    """With its defaults. It is told the magnetometer's rate, and skips a field of zeros."""
    dt, spoken = 1.0 / trial.rate_hz, np.mean(~np.isnan(trial.mag[:, 0]))
    result = VQF(dt, dt, dt / spoken).updateBatch(trial.gyro, trial.accel, np.nan_to_num(trial.mag))
    return result["quat9D"][:, WXYZ_TO_XYZW]


def fusion(trial: Trial) -> Floats:
    """With the settings of the package's advanced example."""
    ahrs, bias = imufusion.Ahrs(), imufusion.Bias()
    bias.set_settings(imufusion.BiasSettings(sample_rate=trial.rate_hz))
    ahrs.set_settings(
        imufusion.AhrsSettings(
            sample_rate=trial.rate_hz,
            convention=imufusion.CONVENTION_NWU,
            gain=0.5,
            gyroscope_range=2000,
            acceleration_rejection=10,
            magnetic_rejection=10,
            rejection_timeout=5,
        )
    )
    out = np.empty((len(trial.gyro), 4))
    rows = zip(np.degrees(trial.gyro), trial.accel / 9.81, 1e6 * held(trial.mag), strict=True)
    for k, (gyro, accel, mag) in enumerate(rows):
        ahrs.update(bias.update(gyro), accel, mag)
        out[k] = ahrs.get_quaternion()
    return (
        Rotation.from_euler("z", 90, degrees=True) * Rotation.from_quat(out[:, WXYZ_TO_XYZW])
    ).as_quat()


def scores(run: Callable[[Trial], tuple[Floats, Floats]], trials: list[Trial]) -> Floats:
    """For each trial: total and inclination RMSE, the covered share and the median σ."""
    rows = []
    for t in trials:
        quats, variance = run(t)
        total, _, inclination = rmse(quats, t.truth_xyzw, t.moving)
        sigma = np.degrees(np.sqrt(np.median(variance[t.moving].sum(axis=1))))
        rows.append((total, inclination, covered(quats, variance, t.truth_xyzw, t.moving), sigma))
    return np.array(rows)


def peer(run: Callable[[Trial], Floats]) -> Callable[[Trial], tuple[Floats, Floats]]:
    return lambda trial: (run(trial), np.full_like(trial.gyro, np.nan))


FILTERS = {
    "`extended`": partial(ours, algorithm="extended"),
    "`paper`": partial(ours, algorithm="paper"),
    "vqf": peer(vqf),
    "imufusion": peer(fusion),
}


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells) + " |")


def plot(panels: dict[str, dict[str, float]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3), layout="constrained")
    grid = figure.subplots(2, 2, height_ratios=(2, 3))
    for axes, (title, bars) in zip(grid.flat, panels.items(), strict=True):
        colours = ["#ef6c00" if name == "VQF" else "#1565c0" for name in bars]
        axes.bar_label(axes.barh(list(bars), list(bars.values()), color=colours), fmt=" %.2f°")
        axes.set(ylim=(len(bars) - 0.5, -0.5), xmargin=0.2, xticks=[])
        axes.set_title(title, loc="left", fontsize=10)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.savefig(path, dpi=110)


def summary(folder: Path, results: dict[str, dict[str, Floats]]) -> dict[str, dict[str, float]]:
    panels = {}
    for title, name in (("In the hand", "BROAD, as recorded"), ("Phones, indoors", "phones")):
        mine, theirs = (results[name][key][:, 0].mean() for key in ("`extended`", "vqf"))
        panels[f"{title}: total RMSE"] = {"fastrobust": mine, "VQF": theirs}
    drives = load_trips(folder / "robots", "kitti")
    drives = [with_cheap_imu(trip, seed) for trip in drives for seed in range(CHEAP_DRAWS)]
    flights = load_trips(folder / "robots", "euroc")
    for title, trips, models in (
        ("Cars, cheap IMU", drives, {"with odometry": ODOMETRY, "wheeled": "`wheeled`"}),
        ("Flights", flights, {"multirotor": "`multirotor`", "free": "`free`"}),
    ):
        panels[f"{title}: tilt RMSE"] = {
            label: np.mean([scored(trip, name).tilt for trip in trips])
            for label, name in (models | {"VQF": "vqf"}).items()
        }
    return panels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plot", metavar="FILE.png")
    args = parser.parse_args()
    try:
        broad, phones = (load_trials(args.folder / name) for name in ("broad", "phones"))
    except UserError as error:
        parser.error(str(error))
    cases = {f"BROAD, {name}": partial(map, vary, broad) for name, vary in VARIANTS.items()}
    results = {}
    row("recordings", *FILTERS, "covered, %", "σ / RMSE")
    row(*["---"] * (len(FILTERS) + 3))
    for title, make in (cases | {"phones": phones.copy}).items():
        trials = list(make())
        results[title] = found = {name: scores(run, trials) for name, run in FILTERS.items()}
        means = np.array([values.mean(axis=0) for values in found.values()])
        total, _, share, sigma = means[0]
        row(title, *means[:, 0], f"{100 * share:.0f}", f"{sigma / total:.1f}")
        if title in ("BROAD, as recorded", "phones"):
            row("the same, inclination", *means[:, 1], "", "")
    worse = results["phones"]["`extended`"][:, 0] - results["phones"]["vqf"][:, 0]
    print(f"\nPhones: worse than vqf on {np.sum(worse > 0)} of {len(phones)} trials,", end=" ")
    print(f"and by over {FAR_WORSE:.0f}° on {np.sum(worse > FAR_WORSE)}.")
    if args.plot:
        plot(summary(args.folder, results), args.plot)


if __name__ == "__main__":
    main()
