"""`fastrobust fuse`: run the filter over a recording."""

from __future__ import annotations

import argparse
import copy
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastrobust_ros import Estimate, Estimator, Params
from fastrobust_ros.cli import common, examine
from fastrobust_ros.core.offline import check_smoothable, smoothed
from fastrobust_ros.core.samples import Block, Ints
from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings import Recording
from fastrobust_ros.recordings.atomic import atomic_output
from fastrobust_ros.recordings.csv.writer import write_csv, write_tum

if TYPE_CHECKING:
    from fastrobust_ros.analysis.plots import OrientationPlot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="a .csv, a .tum, an .mcap, or a name without such an ending for a rosbag2 folder",
    )
    parser.add_argument(
        "--smooth", action="store_true", help="let each orientation draw on the whole recording"
    )
    common.add_plot_argument(parser, "draw roll, pitch and yaw (.png)")
    parser.add_argument(
        "--output-topic", metavar="TOPIC", help="for the fused Imu in a bag (default: /imu/data)"
    )
    parser.add_argument(
        "--storage", choices=("sqlite3", "mcap"), help="of a rosbag2 folder (default: the input's)"
    )
    common.add_params_arguments(parser)
    common.add_input_arguments(parser)


class _Fusion:
    """The filter's run over a recording. `plots` are for the causal and the smoothed result."""

    def __init__(
        self, recording: Recording, params: Params, smooth: bool, plots: list[OrientationPlot]
    ) -> None:
        if smooth:
            check_smoothable(params, recording.imu.count)
        self._recording, self._smooth, self._plots = recording, smooth, plots
        self.estimator = common.RecordingFilter(recording, params)
        self.samples = 0

    def estimates(self, of_imu: bool = False) -> Iterator[tuple[Ints, Estimate]]:
        """With each sample's time. The orientation is that of `output_frame`, unless `of_imu`."""
        blocks = common.blocks_with_progress(self._recording, "fusing")
        results = self._timed(((b, self.estimator.update_block(b)) for b in blocks), 0)
        if self._smooth:
            fresh = copy.deepcopy(self.estimator)
            results = self._timed(_smoothed(fresh, [block for block, _, _ in results]), 1)
        for _, stamp_ns, estimate in results:
            self.samples += len(stamp_ns)
            yield stamp_ns, estimate if of_imu else self.estimator.in_output_frame(estimate)

    def _timed(
        self, results: Iterator[tuple[Block, Estimate]], plot: int
    ) -> Iterator[tuple[Block, Ints, Estimate]]:
        """Add the stamps, or the bag's times if the driver left stamps at 0, and draw."""
        is_unstamped = False
        for block, estimate in results:
            stamp_ns = block.stamp_ns
            is_unstamped = is_unstamped or (len(stamp_ns) > 1 and not stamp_ns.any())
            if is_unstamped:
                stamp_ns = np.where(stamp_ns == 0, block.arrival_ns, stamp_ns)
            if self._plots:
                quat = self.estimator.in_output_frame(estimate).quat_xyzw
                self._plots[plot].add(stamp_ns, np.where(estimate.valid[:, None], quat, np.nan))
            yield block, stamp_ns, estimate


def _smoothed(fresh: Estimator, blocks: list[Block]) -> Iterator[tuple[Block, Estimate]]:
    samples = sum(len(block.stamp_ns) for block in blocks)
    with common.progress_bar(samples, "smoothing", "samples") as advance:
        yield from smoothed(fresh, blocks, advance)


def _output_form(args: argparse.Namespace) -> str:
    suffix = args.output.suffix.lower()
    form = {".csv": "csv", ".tum": "tum", ".mcap": "mcap"}.get(suffix, "folder")
    # A folder's name may hold a dot, as in run_1.5 or 2024.05.01_fused.
    if form == "folder" and (suffix == ".db3" or suffix[1:].isalpha()):
        raise UserError(
            f"cannot write {args.output}: {suffix} is no output format. End the name with .tum, "
            ".csv or .mcap, or with no ending for a rosbag2 folder."
        )
    if form in ("csv", "tum") and args.output_topic is not None:
        raise UserError(
            f"--output-topic is for a bag, and the output is {form.upper()}. Leave it out."
        )
    if args.storage and form not in ("folder", args.storage):
        raise UserError(f"--storage is for a rosbag2 folder. Name the output without {suffix}.")
    return form


def run(args: argparse.Namespace) -> int:
    form = _output_form(args)
    plots = []
    if args.plot:
        from fastrobust_ros.analysis.plots import OrientationPlot

        plots = [OrientationPlot() for _ in range(1 + args.smooth)]
    where = ""
    with ExitStack() as stack:
        recording = stack.enter_context(common.open_input(args))
        params = common.load_params(args, recording)
        inputs = [*recording.files, args.params]
        picture = common.open_plot(args, stack, inputs)
        draft = stack.enter_context(
            atomic_output(args.output, force=args.force, inputs=inputs, folder=form == "folder")
        )
        fusion = _Fusion(recording, params, args.smooth, plots)
        if form == "csv":
            write_csv(draft, fusion.estimates(), params)
        elif form == "tum":
            write_tum(draft, fusion.estimates())
        else:
            from fastrobust_ros.recordings.bags import fused

            topic = fused.output_topic(recording, args.output_topic)
            storage = "mcap" if form == "mcap" else args.storage or fused.usual_storage(recording)
            estimates = (estimate for _, estimate in fusion.estimates(of_imu=True))
            fused.write_fused_bag(draft, recording, estimates, params, topic, storage)
            where = f", on {topic}"
        if picture:
            title = f"{args.input.resolve().name}, in {params.world_frame.upper()}"
            plots[-1].figure(title, *plots[:-1]).savefig(picture)
        findings = examine.with_hindsight(recording, params, fusion.estimator.all_findings())
    for finding in findings:
        common.say(f"{finding.level} [{finding.code}]: {finding.message}")
    common.say(f"wrote {fusion.samples} orientations to {args.output}{where}")
    return 0
