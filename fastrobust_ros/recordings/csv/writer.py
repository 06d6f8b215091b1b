"""Writes estimates as CSV, or as a trajectory in the TUM format."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fastrobust_ros.core.params import Params
from fastrobust_ros.core.samples import Estimate, Ints, roll_pitch_yaw_deg

COLUMNS = {
    "stamp_ns": "%d",
    **dict.fromkeys(("qx", "qy", "qz", "qw"), "%.12f"),
    **dict.fromkeys(("roll_deg", "pitch_deg", "yaw_deg"), "%.4f"),
    **dict.fromkeys(("variance_x", "variance_y", "variance_z"), "%.4g"),
    **dict.fromkeys(("gyro_bias_x", "gyro_bias_y", "gyro_bias_z"), "%.6f"),
    "valid": "%d",
}


def write_csv(path: Path, estimates: Iterable[tuple[Ints, Estimate]], params: Params) -> None:
    row = ",".join(COLUMNS.values()) + "\n"
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(",".join(COLUMNS) + "\n")
        for stamp_ns, estimate in estimates:
            quat, variance = estimate.quat_xyzw, estimate.variance
            if params.orientation_stddev:
                variance = np.where(estimate.valid[:, None], params.orientation_stddev**2, variance)
            numbers = np.hstack([quat, roll_pitch_yaw_deg(quat), variance, estimate.gyro_bias])
            rows = zip(stamp_ns.tolist(), *numbers.T.tolist(), estimate.valid.tolist(), strict=True)
            file.write("".join(map(row.__mod__, rows)))


def write_tum(path: Path, estimates: Iterable[tuple[Ints, Estimate]]) -> None:
    """Seconds, a position of 0 and the quaternion, for each sample that has an orientation."""
    row = "%s%d.%09d 0 0 0 %.12f %.12f %.12f %.12f\n"
    with path.open("w", encoding="ascii", newline="") as file:
        for stamp_ns, estimate in estimates:
            stamp_ns, quat = stamp_ns[estimate.valid], estimate.quat_xyzw[estimate.valid]
            columns = np.where(stamp_ns < 0, "-", ""), *np.divmod(abs(stamp_ns), 10**9), *quat.T
            rows = zip(*(column.tolist() for column in columns), strict=True)
            file.write("".join(map(row.__mod__, rows)))
