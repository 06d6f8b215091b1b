"""`fastrobust check`: say what is wrong with a recording, and how to mend it."""

import argparse
import dataclasses
import json
from collections.abc import Iterator
from contextlib import ExitStack

from fastrobust_ros import Estimator
from fastrobust_ros.analysis import summary, verdicts
from fastrobust_ros.analysis.survey import Survey
from fastrobust_ros.analysis.trace import Trace
from fastrobust_ros.cli import common, examine
from fastrobust_ros.core.samples import Block
from fastrobust_ros.findings import FAULT, WARNING
from fastrobust_ros.recordings import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits with 1 if it finds a fault."
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    examine.add_arguments(parser, "draw orientation, its σ, gyro bias and field")


def _filtered(recording: Recording, estimator: Estimator, trace: Trace | None) -> Iterator[Block]:
    """The recording's blocks, each after the filter has seen it."""
    for block in common.blocks_with_progress(recording, "checking"):
        estimate = estimator.update_block(block)
        if trace:
            trace.add(block, estimate)
        yield block


def run(args: argparse.Namespace) -> int:
    with ExitStack() as stack:
        recording, name = examine.open_input(args, stack)
        params = common.load_params(args, recording)
        picture = common.open_plot(args, stack, [*recording.files, args.params])
        trace = Trace(params, examine.mounting(recording)) if picture else None
        estimator = common.RecordingFilter(recording, params)
        survey = Survey(_filtered(recording, estimator, trace))
        found = examine.examine(recording, survey, params, args.place)
        findings = verdicts.merged(found, params, estimator.all_findings())
        if picture and trace:
            from fastrobust_ros.analysis import plots

            plots.check_page(name, trace, findings).savefig(picture)

    lines = list(summary.describe(recording, survey, found))
    if args.live:  # its file is gone
        lines[0] = ("recording", name)
    levels = [finding.level for finding in findings]
    if args.json:
        report = {"findings": list(map(dataclasses.asdict, findings)), "summary": dict(lines)}
        print(json.dumps(report, indent=2))
    else:
        examine.print_lines(lines)
        examine.print_findings(findings)
        counts = (summary.counted(levels.count(level), level) for level in (FAULT, WARNING))
        print(f"\n{', '.join(counts).capitalize()}.")
    return int(FAULT in levels)
