"""Score each motion model, and vqf, on real drives, flights and a camera rig.

    python benchmarks/robots.py FOLDER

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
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
    for title, (trips, models) in cases.items():
        for row, name in enumerate((*models, "`free`", "vqf")):
            tilt, drift, covered = np.mean([scored(trip, name) for trip in trips], axis=0)
            cells = ("" if row else title, name, f"{tilt:.2f}", f"{drift:.1f}")
            print("|", " | ".join(cells), "|", "" if name == "vqf" else f"{100 * covered:.0f}", "|")


if __name__ == "__main__":
    main()
