"""What `check` and `calibrate` share: flags, the way from a recording to a diagnosis, printing."""

import argparse
import shutil
import tempfile
import textwrap
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastrobust_ros.analysis import verdicts
from fastrobust_ros.analysis.blame import Known
from fastrobust_ros.analysis.diagnosis import Diagnosis, diagnose
from fastrobust_ros.analysis.earth import field_at
from fastrobust_ros.analysis.rotations import quaternion_matrices
from fastrobust_ros.analysis.series import series_from
from fastrobust_ros.analysis.survey import Survey
from fastrobust_ros.cli import common, live
from fastrobust_ros.core.maths.quaternion import from_roll_pitch_yaw
from fastrobust_ros.core.params import Params
from fastrobust_ros.core.samples import Floats
from fastrobust_ros.findings import Finding
from fastrobust_ros.messages import frames
from fastrobust_ros.recordings import Recording
from fastrobust_ros.recordings.atomic import check_output

_LABEL_WIDTH = 14
_LONGEST_LIVE_S = 3600


def add_arguments(parser: argparse.ArgumentParser, plot_help: str) -> None:
    common.add_plot_argument(parser, f"{plot_help} (.png)")
    parser.add_argument(
        "--live",
        type=float,
        metavar="SECONDS",
        help="in place of IN: listen to the running robot's topics for this long, such as 60",
    )
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--location",
        type=float,
        nargs=2,
        metavar=("LAT", "LON"),
        help="where it was recorded, in degrees north and east: gives the Earth's field there",
    )
    place.add_argument(
        "--hemisphere",
        choices=("north", "south"),
        help="a field with all axes reversed looks like the other one's",
    )
    common.add_params_arguments(parser)
    common.add_input_arguments(parser, optional=True)


def open_input(args: argparse.Namespace, stack: ExitStack) -> tuple[Recording, str]:
    """The recording that the flags name, or what is heard live; and a name for it."""
    earth = field_at(*args.location) if args.location else None
    args.place = Known(earth.hemisphere if earth else args.hemisphere, earth=earth)
    if (args.input is None) == (args.live is None):
        args.parser.error("give either a recording, IN, or --live SECONDS")
    if args.live is not None:
        if not 1 <= args.live <= _LONGEST_LIVE_S:
            args.parser.error(f"--live takes from 1 to {_LONGEST_LIVE_S} seconds")
        for path in filter(None, [getattr(args, "output", None), args.plot]):
            check_output(path, force=args.force, inputs=[args.params])
        args.input = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "live.mcap"
        live.record(args, args.input)
    name = f"{args.live:g} s of the running robot" if args.live else args.input.resolve().name
    return stack.enter_context(common.open_input(args)), name.encode(errors="replace").decode()


def mounting(recording: Recording) -> Floats:
    """The magnetometer's frame within the IMU's."""
    tree, imu, mag = frames.StaticTree(recording.static_transforms), recording.imu, recording.mag
    quat = frames.mag_rotation(tree, imu.frame_id, (mag or imu).frame_id)[0]
    return quaternion_matrices(np.array(quat))


def examine(recording: Recording, survey: Survey, params: Params, place: Known) -> Diagnosis:
    series = series_from(survey.stretches(), params.constant_dt)
    quat = from_roll_pitch_yaw(params.imu_rpy) if params.imu_rpy else recording.mounting(params)
    vehicle = quaternion_matrices(np.array(quat)) if quat else None
    return diagnose(series, params, mounting(recording), replace(place, vehicle_from_imu=vehicle))


def with_hindsight(recording: Recording, params: Params, live: list[Finding]) -> list[Finding]:
    """The filter's findings or, where it had to guess at a sensor's fault, those of `check`."""
    if not {"gyro_unit", "accel_unit", "mag_axes", "mag_offset"} & {f.code for f in live}:
        return live
    found = examine(recording, Survey(common.blocks_with_progress(recording)), params, Known())
    return [f for f in verdicts.merged(found, params, live) if f.code != "not_judged"]


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 60), 100) - _LABEL_WIDTH
    for label, text in lines:
        for paragraph in common.printable(text).split("\n"):
            for line in textwrap.wrap(paragraph, width, break_on_hyphens=False):
                print(f"{label:<{_LABEL_WIDTH}}{line}")
                label = ""


def print_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        print()
        print_lines([(finding.level, f"[{finding.code}] {finding.message}")])
