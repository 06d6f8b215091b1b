"""Writes estimates as CSV, or as a trajectory in the TUM format."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fastrobust_ros.core.params import Params
from fastrobust_ros.core.samples import Estimate, Floats, Ints

COLUMNS = {
    "stamp_ns": "%d",
    **dict.fromkeys(("qx", "qy", "qz", "qw"), "%.12f"),
    **dict.fromkeys(("roll_deg", "pitch_deg", "yaw_deg"), "%.4f"),
    **dict.fromkeys(("variance_x", "variance_y", "variance_z"), "%.4g"),
    **dict.fromkeys(("gyro_bias_x", "gyro_bias_y", "gyro_bias_z"), "%.6f"),
    "valid": "%d",
}


def roll_pitch_yaw_deg(quat_xyzw: Floats) -> Floats:
    """Row by row, the turns about the fixed x, y and z. At a pitch of ±90°, roll is 0."""
    x, y, z, w = quat_xyzw.T
    # Half of yaw + roll, and of yaw − roll: unlike an arcsine, exact near the poles.
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    up, down = np.hypot(z - x, w + y), np.hypot(z + x, w - y)
    half_sum = np.where(down < 1e-9, half_difference, half_sum)
    half_difference = np.where(up < 1e-9, half_sum, half_difference)
    pitch = 2.0 * np.arctan2(up, down) - np.pi / 2
    angles = np.column_stack([half_sum - half_difference, pitch, half_sum + half_difference])
    return np.asarray(180.0 - (180.0 - np.degrees(angles)) % 360.0)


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
