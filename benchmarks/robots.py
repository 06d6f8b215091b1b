"""Score each motion model, and vqf, on real drives, flights and a camera rig.

    python benchmarks/robots.py FOLDER [--plot FILE.png]

FOLDER holds kitti_*.npz, euroc_*.npz and tumvi_*.npz, as docs/robots.md describes them.
"""

import argparse

import numpy as np
from vqf import VQF

from fastrobust_ros import Params, estimate
from fastrobust_ros.errors import UserError
from fastrobust_ros.study.robots import Score, Trip, load_trips, score, with_cheap_imu

CHEAP_DRAWS = 3
ODOMETRY = "`wheeled` with odometry"
COLOURS = {ODOMETRY: "#0d47a1", "`free`": "#90caf9", "vqf": "#ef6c00"}


def scored(trip: Trip, name: str) -> Score:
    if name == "vqf":
        period = float(np.median(np.diff(trip.stamps_ns))) * 1e-9
        result = VQF(period).updateBatch(*map(np.ascontiguousarray, (trip.gyro, trip.accel)))
        return score(trip, result["quat6D"][:, [1, 2, 3, 0]])
    params, velocity = (
        Params(motion=name.split("`")[1]),
        trip.velocity if name == ODOMETRY else None,
    )
    result = estimate(trip.stamps_ns, trip.gyro, trip.accel, None, params, velocity=velocity)
    return score(trip, result.quat_xyzw, result.variance)


def plot(tilts: dict[str, dict[str, float]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    for axes, (title, bars) in zip(
        figure.subplots(2, 2, sharex=True).flat, tilts.items(), strict=True
    ):
        names, colours = (
            [n.replace("`", "") for n in bars],
            [COLOURS.get(n, "#1976d2") for n in bars],
        )
        axes.bar_label(axes.barh(names, list(bars.values()), color=colours), fmt=" %.2f°")
        axes.set(title=title, ylim=(3.5, -0.5), xmargin=0.15)
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("tilt RMSE, °", fontsize=10)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--plot", metavar="FILE.png")
    args = parser.parse_args()
    try:
        drives, flights, rig = (
            load_trips(args.folder, name) for name in ("kitti", "euroc", "tumvi")
        )
    except UserError as error:
        parser.error(str(error))
    cheap = [with_cheap_imu(trip, seed) for trip in drives for seed in range(CHEAP_DRAWS)]
    cases = {
        f"{len(drives)} drives": (drives, [ODOMETRY, "`wheeled`"]),
        "the same, cheap IMU": (cheap, [ODOMETRY, "`wheeled`"]),
        f"{len(flights)} flights": (flights, ["`multirotor`"]),
        f"{len(rig)} walks with a camera rig": (rig, []),
    }
    print("| recordings | filter | tilt, ° | drift, ° | covered, % |\n" + "| --- " * 5 + "|")
    tilts: dict[str, dict[str, float]] = {title: {} for title in cases}
    for title, (trips, models) in cases.items():
        for name in (*models, "`free`", "vqf"):
            tilt, drift, covered = np.mean([scored(trip, name) for trip in trips], axis=0)
            cells = ("" if tilts[title] else title, name, f"{tilt:.2f}", f"{drift:.1f}")
            print("|", " | ".join(cells), "|", "" if name == "vqf" else f"{100 * covered:.0f}", "|")
            tilts[title][name] = tilt
    if args.plot:
        plot(tilts, args.plot)


if __name__ == "__main__":
    main()
