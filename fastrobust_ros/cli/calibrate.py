"""`fastrobust calibrate`: write a parameter file from a recording."""

import argparse
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fastrobust_ros import Params
from fastrobust_ros.analysis import calibration, summary, verdicts
from fastrobust_ros.analysis.calibration import Entry
from fastrobust_ros.analysis.diagnosis import Diagnosis
from fastrobust_ros.analysis.motion import REASONS, fitting_motion
from fastrobust_ros.analysis.survey import Survey
from fastrobust_ros.cli import common, examine
from fastrobust_ros.core.maths.quaternion import roll_pitch_yaw
from fastrobust_ros.core.params import SPECS, axes_matrix
from fastrobust_ros.errors import ParamError, UserError
from fastrobust_ros.findings.recording import MOTION
from fastrobust_ros.recordings import Recording
from fastrobust_ros.recordings.atomic import atomic_output

_CALIBRATION = re.compile("(gyro|accel|mag)_")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the .yaml file to write"
    )
    parser.add_argument(
        "--algorithm",
        choices=SPECS["algorithm"].choices,
        help="the filter to write it for; with `paper`, beta is set from the gyro's noise",
    )
    for flag, sensor in ("gyro", "gyro"), ("accel", "accelerometer"), ("mag", "magnetometer"):
        parser.add_argument(
            f"--{flag}-axes",
            default="",
            metavar="MAP",
            help=f"the {sensor}'s axes, where the motion cannot show them: --{flag}-axes=+y+x-z",
        )
    examine.add_arguments(parser, "draw the coverage, and the residual before and after")


def _given(args: argparse.Namespace, recording: Recording) -> tuple[Params, dict[str, Any]]:
    """The parameters to fit with, and those of the user's to keep. A calibration starts anew."""
    params, default = vars(common.load_params(args, recording)), vars(Params())
    kept = {k: v for k, v in params.items() if v != default[k] and not _CALIBRATION.match(k)}
    kept |= {"algorithm": args.algorithm} if args.algorithm else {}
    kept |= {"odom_topic": recording.odom.name} if args.odom_topic and recording.odom else {}
    maps = {"mag_axes": args.mag_axes}
    for name in "gyro", "accel":
        try:
            maps[f"{name}_matrix"] = axes_matrix(getattr(args, f"{name}_axes")).ravel().tolist()
        except ParamError as error:
            raise UserError(str(error).replace("mag_axes", f"--{name}-axes")) from None
    return Params().updated(kept | maps), kept


def _vehicle(found: Diagnosis, survey: Survey, params: Params, recording: Recording) -> list[Entry]:
    """The motion, unless the user names one, and the mounting that the filter then learns."""
    motion = params.motion if params.motion != "free" else fitting_motion(found.fit)
    if motion in (None, "free") or params.algorithm == "paper":
        return []
    fits = [Entry(f"Since {REASONS[motion]}.", {"motion": motion})] * (motion != params.motion)
    if found.known.vehicle_from_imu is not None:
        return fits
    estimator = common.RecordingFilter(recording, params.updated({"motion": motion}))
    for block in survey.stretches():
        estimator.update_block(block)
    if estimator.mounting is None:
        return [*fits, Entry("No imu_rpy: record speeding up, braking and turns in both ways.")]
    rpy = [round(angle, 3) for angle in roll_pitch_yaw(estimator.mounting)]
    return [*fits, Entry("The IMU's roll, pitch and yaw on the vehicle, in rad.", {"imu_rpy": rpy})]


def _values(entries: list[Entry]) -> dict[str, Any]:
    return {name: value for entry in entries for name, value in entry.values.items()}


def run(args: argparse.Namespace) -> int:
    with ExitStack() as stack:
        recording, name = examine.open_input(args, stack)
        given, kept = _given(args, recording)
        inputs = [*recording.files, args.params]
        picture = common.open_plot(args, stack, inputs)
        draft = stack.enter_context(atomic_output(args.output, force=args.force, inputs=inputs))
        survey = Survey(common.blocks_with_progress(recording))
        found = examine.examine(recording, survey, given, args.place)
        entries = calibration.entries(found, given)
        if not _values(entries):
            raise UserError(
                f"{name} shows nothing to calibrate; `fastrobust check` says why. {MOTION}"
            )
        entries += _vehicle(found, survey, given.updated(_values(entries)), recording)
        if kept := {k: v for k, v in kept.items() if k not in _values(entries)}:
            entries.insert(0, Entry("As asked for.", kept))
        draft.write_text(calibration.as_yaml(entries, name), encoding="ascii")
        if picture:
            from fastrobust_ros.analysis import plots

            plots.fit_page(name, found.field).savefig(picture)

    if found.field:
        examine.print_lines(summary.describe_fit(found.field))
    examine.print_lines([("wrote", f"{args.output}: {', '.join(_values(entries))}")])
    examine.print_lines(("left out", entry.comment) for entry in entries if not entry.values)
    examine.print_findings(verdicts.beyond_calibration(found))
    return 0
