"""What the commands share: the flags for a recording and for parameters, and the terminal."""

import argparse
import dataclasses
import functools
import importlib.util
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from fastrobust_ros import Estimator, paramfile
from fastrobust_ros.core.maths.quaternion import conjugate, multiply
from fastrobust_ros.core.params import Params
from fastrobust_ros.core.samples import Block, Estimate
from fastrobust_ros.errors import UserError
from fastrobust_ros.findings import Finding
from fastrobust_ros.findings.stream import MAG_ABSENT
from fastrobust_ros.messages import frames
from fastrobust_ros.recordings import ReadOptions, Recording, open_recording
from fastrobust_ros.recordings.atomic import atomic_output

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Text from a file must not steer the terminal, and its name need not be UTF-8."""
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text)


def say(text: str) -> None:
    """One line, whatever the text holds."""
    print("fastrobust:", printable(text).replace("\n", r"\n"), file=sys.stderr)


def warn(text: str) -> None:
    say(f"warning: {text}")


def add_input_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add the recording, as `args.input`, and the flags that say how to read it."""
    forms = "a ROS 1 bag; a rosbag2 folder, .mcap or .db3; a PX4 .ulg; a CSV file, or a folder"
    text, count = f"{forms} with one for each sensor", "?" if optional else None
    parser.add_argument("input", type=Path, metavar="IN", nargs=count, help=text)
    add_read_options(parser)


def add_read_options(parser: argparse.ArgumentParser, pattern: str = "") -> None:
    """Add a flag for each of the `ReadOptions` whose name matches."""
    text = "Only needed where the file is unclear."
    group = functools.cache(lambda kind: parser.add_argument_group(f"reading {kind}", text))
    for option in dataclasses.fields(ReadOptions):
        if re.match(pattern, option.name):
            settings, flag = dict(option.metadata), "--" + option.name.replace("_", "-")
            group(settings.pop("kind")).add_argument(flag, **settings)


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(*(vars(args).get(option.name) for option in dataclasses.fields(ReadOptions)))


def add_params_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `load_params` reads."""
    add = parser.add_argument
    add("--params", type=Path, metavar="FILE", help="the node's parameter file")
    add("--node", metavar="NAME", help="whose parameters to take, if the file has several nodes'")
    text = "set one parameter, over the file's; can be repeated"
    add("-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help=text)


def add_force_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace outputs that exist")


def add_plot_argument(parser: argparse.ArgumentParser, text: str) -> None:
    def picture(name: str) -> Path:
        from fastrobust_ros.analysis.plots import FORMATS

        if Path(name).suffix[1:].lower() not in FORMATS:
            raise UserError(f"cannot draw {name}. End its name with .png, .svg or .pdf.")
        return Path(name)

    parser.add_argument("--plot", type=picture, metavar="FILE", help=text)
    add_force_argument(parser)


def open_plot(args: argparse.Namespace, stack: ExitStack, inputs: list[Path]) -> Path | None:
    """Where to draw, if a plot is asked for."""
    if not args.plot:
        return None
    if "output" in args and args.plot.resolve().is_relative_to(args.output.resolve()):
        raise UserError(f"the plot {args.plot} would lie in the output. Name another.")
    return stack.enter_context(atomic_output(args.plot, force=args.force, inputs=inputs))


def _param_layers(args: argparse.Namespace) -> list[paramfile.ParamFile]:
    if "param_layers" not in args:  # the file may be a pipe, which can be read only once
        files = [paramfile.load(args.params, args.node)] if getattr(args, "params", None) else []
        args.param_layers = [*files, paramfile.from_assignments(getattr(args, "param", []))]
    return list(args.param_layers)


def load_params(args: argparse.Namespace, recording: Recording | None = None) -> Params:
    """The parameters that the flags ask for. With a recording, as they apply to its samples."""
    params = Params()
    for layer in _param_layers(args):
        for warning in layer.warnings:
            warn(warning)
        params = layer.apply(params)
    return recording.adapt(params) if recording else params


@contextmanager
def open_input(args: argparse.Namespace) -> Iterator[Recording]:
    """Open the recording that the flags name, and print its warnings, each once."""
    with open_recording(args.input, read_options(args)) as recording:
        asked = [layer.values.get("odom_topic") for layer in _param_layers(args)]
        topic = next((topic for topic in reversed(asked) if topic is not None), "")
        if topic and args.odom_topic is None:
            recording.expect_odometry(str(topic))
        at_first = list(recording.warnings)
        for warning in at_first:
            warn(warning)
        try:
            yield recording
        finally:
            for warning in recording.warnings[len(at_first) :]:
                warn(warning)


@contextmanager
def progress_bar(total: int | None, label: str, unit: str) -> Iterator[Callable[[float], object]]:
    """Give a function that advances a bar. The bar shows on a terminal, once work takes long."""
    if not sys.stderr.isatty() or not importlib.util.find_spec("tqdm"):
        yield lambda _count: None
        return
    from tqdm import tqdm

    with tqdm(None, label, total, leave=False, unit=f" {unit}", unit_scale=True, delay=0.5) as bar:
        yield bar.update


def blocks_with_progress(recording: Recording, label: str = "reading") -> Iterator[Block]:
    """`recording.blocks()`, under a progress bar."""
    with progress_bar(recording.imu.count, label, "samples") as advance:
        for block in recording.blocks():
            yield block
            advance(len(block.stamp_ns))


class RecordingFilter(Estimator):
    """The filter as the node would set it up for a recording."""

    def __init__(self, recording: Recording, params: Params) -> None:
        super().__init__(params)
        self._has_mag = recording.mag is not None
        self._placement = frames.Placement(self)
        streams = (recording.imu, recording.mag, recording.odom)
        names = (stream.frame_id if stream else "" for stream in streams)
        self._placement.update(frames.StaticTree(recording.static_transforms), *names)

    def in_output_frame(self, estimate: Estimate) -> Estimate:
        """With the orientations of `output_frame`, where the static transforms lead to it."""
        q_imu_output = conjugate(self._placement.q_output_imu)
        turn = [multiply((x, y, z, w), q_imu_output) for x, y, z, w in np.eye(4)]
        return dataclasses.replace(estimate, quat_xyzw=estimate.quat_xyzw @ turn)

    def all_findings(self) -> list[Finding]:
        return [
            MAG_ABSENT.found(cure="Name it with --mag-topic or --mag-columns")
            if finding.code == "mag_absent" and not self._has_mag
            else finding
            for finding in [*super().all_findings(), *self._placement.findings]
        ]
