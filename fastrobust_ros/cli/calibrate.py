"""`fastrobust calibrate`: write a parameter file from a recording."""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from pathlib import Path

from fastrobust_ros import Params
from fastrobust_ros.analysis import calibration, summary, verdicts
from fastrobust_ros.analysis.survey import Survey
from fastrobust_ros.cli import common, examine
from fastrobust_ros.core.params import SPECS
from fastrobust_ros.errors import UserError
from fastrobust_ros.findings.recording import MOTION
from fastrobust_ros.recordings.atomic import atomic_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the .yaml file to write"
    )
    parser.add_argument(
        "--algorithm",
        choices=SPECS["algorithm"].choices,
        help="the filter to write it for; with `paper`, beta is set from the gyro's noise",
    )
    parser.add_argument(
        "--mag-axes",
        default="",
        metavar="MAP",
        help="the magnetometer's axes, where the motion cannot show them: --mag-axes=+y+x-z",
    )
    examine.add_arguments(parser, "draw the coverage, and the residual before and after")


def run(args: argparse.Namespace) -> int:
    if args.plot and args.plot.resolve() == args.output.resolve():
        raise UserError(f"the plot and the parameters would both be {args.plot}. Name another.")
    given = Params(mag_axes=args.mag_axes)
    with ExitStack() as stack:
        recording = stack.enter_context(common.open_input(args))
        picture = examine.open_plot(args, stack, recording.files)
        output = atomic_output(args.output, force=args.force, inputs=recording.files)
        draft = stack.enter_context(output)
        survey = Survey(common.blocks_with_progress(recording))
        found = examine.examine(recording, survey, given, args.hemisphere)
        entries = calibration.entries(found, args.algorithm, given.mag_axes)
        values = {name: value for entry in entries for name, value in entry.values.items()}
        if not values.keys() - {"algorithm"}:
            raise UserError(
                f"{args.input} shows nothing to calibrate; `fastrobust check` says why. {MOTION}"
            )
        params = Params().updated(values)
        name = args.input.resolve().name
        draft.write_text(calibration.as_yaml(entries, name), encoding="ascii")
        if picture:
            from fastrobust_ros.analysis import plot_fit

            plot_fit.draw(found.field, name, picture)

    if found.field:
        examine.print_lines(summary.describe_fit(found.field))
    examine.print_lines([("wrote", f"{args.output}: {', '.join(values)}")])
    examine.print_lines(("left out", entry.comment) for entry in entries if not entry.values)
    examine.print_findings(verdicts.beyond_calibration(found, params))
    return 0
