"""`fastrobust demo`: run a recording through the live node, and show the result."""

from __future__ import annotations

import argparse
import itertools
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastrobust_ros.cli import common
from fastrobust_ros.cli.play import add_rate_argument
from fastrobust_ros.core.params import Params
from fastrobust_ros.core.samples import Bools, Floats, roll_pitch_yaw_deg
from fastrobust_ros.recordings.atomic import atomic_output
from fastrobust_ros.study.scoring import rmse
from fastrobust_ros.study.simulator import write_handheld_csv

if TYPE_CHECKING:
    from fastrobust_ros.ros.demo import Exchange


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Without IN it plays a simulated motion. DDS stays on this machine. "
        "The exit status is 1 if a message is lost or there is no orientation."
    )
    common.add_input_arguments(parser, optional=True)
    common.add_params_arguments(parser)
    add_rate_argument(parser, None, "as fast as the node answers")
    common.add_plot_argument(parser, "default: demo.png, or the next free demo-N.png")


def run(args: argparse.Namespace) -> int:
    from fastrobust_ros.analysis import plots
    from fastrobust_ros.ros.demo import run_live

    names = itertools.chain(["demo.png"], (f"demo-{n}.png" for n in itertools.count(2)))
    plot = args.plot or next(path for path in map(Path, names) if not path.exists())
    with tempfile.TemporaryDirectory() as folder:
        title, truth = f"{args.input}", None
        if args.input is None:
            title, args.input = "a simulated motion", Path(folder, "simulated.csv")
            truth = write_handheld_csv(args.input)
        with common.open_input(args) as recording:
            params = common.load_params(args, recording)
            # Without stamps the node goes by the time of arrival, which must then be true.
            stamped = np.any(np.diff(next(recording.blocks()).stamp_ns))
            rate = args.rate or (np.inf if stamped else 1.0)
            inputs = [*recording.files, args.params]
            with atomic_output(plot, force=args.force, inputs=inputs) as draft:
                _print(f"Playing {title} to fastrobust_node over DDS.")
                with common.progress_bar(recording.imu.count, "playing", "samples") as advance:
                    exchange = run_live(recording, params, rate, advance)
                is_turned = params.world_frame != "enu" or params.declination or params.yaw_offset
                if is_turned or len(exchange.heard) != len(exchange.sent):
                    truth = None
                sound = _summarise(exchange, params, truth)
                title, heard = f"{Path(title).name}, through the live node", exchange.heard
                page = plots.truth_page(title, np.array(heard.stamp_ns), heard.quat_xyzw, truth)
                page.savefig(draft)
    _print(f"plot        {plot}")
    return 0 if sound else 1


def _print(line: str) -> None:
    print(common.printable(line), flush=True)


def _is_unit(quat_xyzw: Floats, tolerance: float) -> Bools:
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(np.linalg.norm(quat_xyzw, axis=1) - 1.0) < tolerance)


def _summarise(exchange: Exchange, params: Params, truth: Floats | None) -> bool:
    """Print the summary, and return whether all went well."""
    heard, quat_xyzw = exchange.heard, exchange.heard.quat_xyzw
    unit = _is_unit(quat_xyzw, 1e-6)
    absent = len(heard) - heard.present
    _print(f"played      {len(exchange.sent)} IMU and {exchange.fields_sent} magnetometer messages")
    _print(
        f"imu/data    {len(heard)} messages, {unit.sum()} with a finite unit quaternion"
        + (f", {absent} marked as having no orientation" if absent else "")
    )
    _print(f"/tf         {exchange.transforms} transforms, {exchange.link or 'no frames'}")
    _print(f"lost        {exchange.unanswered}")
    if not unit.any():
        return False
    roll, pitch, yaw = roll_pitch_yaw_deg(quat_xyzw[unit][-1:])[0]
    _print(f"at the end  roll {roll:.1f}°, pitch {pitch:.1f}°, yaw {yaw:.1f}°")
    if truth is not None:
        error = rmse(quat_xyzw, truth, unit)
        _print(
            f"error       {error.total:.2f}° RMS against the simulated truth "
            f"(tilt {error.inclination:.2f}°, heading {error.heading:.2f}°)"
        )
    elif len(heard) == len(exchange.sent) and params.world_frame != "ned":
        device = exchange.sent.quat_xyzw
        both = unit & _is_unit(device, 1e-2)
        # Some drivers fill the field with a constant.
        if both.any() and np.any(device[both] != device[both][0]):
            tilt = rmse(quat_xyzw, device, both).inclination
            _print(f"tilt        {tilt:.2f}° RMS from the orientation that the device gives")
    return not exchange.unanswered and bool(unit.sum() == heard.present)
