"""What `check` and `calibrate` share: flags, the way from a recording to a diagnosis, printing."""

from __future__ import annotations

import argparse
import shutil
import textwrap
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from fastrobust_ros.analysis import verdicts
from fastrobust_ros.analysis.diagnosis import Diagnosis, diagnose
from fastrobust_ros.analysis.rotations import quaternion_matrices
from fastrobust_ros.analysis.series import series_from
from fastrobust_ros.analysis.survey import Survey
from fastrobust_ros.cli import common
from fastrobust_ros.core.maths.quaternion import IDENTITY
from fastrobust_ros.core.params import Params
from fastrobust_ros.core.samples import Floats
from fastrobust_ros.findings import Finding
from fastrobust_ros.recordings import Recording
from fastrobust_ros.recordings.atomic import atomic_output

_LABEL_WIDTH = 14


def add_arguments(parser: argparse.ArgumentParser, plot_help: str) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help=f"{plot_help} (.png)")
    parser.add_argument(
        "--hemisphere",
        choices=("north", "south"),
        help="where it was recorded: a field with all axes reversed looks like the other one's",
    )
    common.add_force_argument(parser)
    common.add_input_arguments(parser)


def open_plot(args: argparse.Namespace, stack: ExitStack, inputs: list[Path]) -> Path | None:
    """Where to draw, if a plot is asked for. A bad name is refused now, before the work."""
    if not args.plot:
        return None
    from fastrobust_ros.analysis.plot_orientation import check_picture_name

    check_picture_name(args.plot)
    return stack.enter_context(atomic_output(args.plot, force=args.force, inputs=inputs))


def mounting(recording: Recording) -> Floats:
    return quaternion_matrices(np.array(recording.mag_rotation or IDENTITY))


def examine(
    recording: Recording, survey: Survey, params: Params, hemisphere: str | None
) -> Diagnosis:
    series = series_from(survey.stretches(), params.constant_dt)
    return diagnose(series, params, mounting(recording), hemisphere)


def with_hindsight(recording: Recording, params: Params, live: list[Finding]) -> list[Finding]:
    """The filter's findings or, where it had to guess at a sensor's fault, those of `check`."""
    if not {"gyro_unit", "accel_unit", "mag_axes", "mag_offset"} & {f.code for f in live}:
        return live
    found = examine(recording, Survey(common.blocks_with_progress(recording)), params, None)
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
