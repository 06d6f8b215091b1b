"""`fastrobust compare`: the error of one stream of orientations against another."""

import argparse
import functools
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from fastrobust_ros.analysis.compare import Comparison, compare
from fastrobust_ros.cli import common
from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.trajectory import read_trajectory

FITS = ("time", "heading", "mounting")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("a", type=Path, metavar="A", help="a bag, a CSV file or a TUM trajectory")
    parser.add_argument("b", type=Path, metavar="B", help="the reference, in any of these forms")
    for side in "ab":
        text = f"{side.upper()}'s topic, or its columns as X,Y,Z,W or ROLL,PITCH,YAW"
        parser.add_argument(f"--topic-{side}", f"--columns-{side}", metavar="NAME", help=text)
    text = "the offsets to find and take out, or `none` (default: %(default)s)"
    parser.add_argument("--fit", default=",".join(FITS), metavar="LIST", help=text)
    common.add_plot_argument(parser, "draw the errors (.png)")
    common.add_read_options(parser, "time|sample|delimiter|decimal|date|encoding")


def _report(result: Comparison, fit: set[str]) -> list[str]:
    m = result.mounting
    angles = np.arctan2([m[2, 1], -m[2, 0], m[1, 0]], [m[2, 2], np.hypot(*m[:2, 0]), m[0, 0]])
    if np.hypot(*m[:2, 0]) < 1e-4:  # at a pitch of ±90°, roll is 0
        angles[[0, 2]] = 0.0, np.arctan2(-m[0, 1], m[1, 1])
    found = {
        "time": "not shown by this motion, so the stamps are taken as they are"
        if result.delay_s is None
        else f"{result.delay_s:+.4f} s (A's stamp minus B's, for one motion)",
        "heading": f"{np.degrees(result.heading):+.2f}° (B's heading minus A's)",
        "mounting": "roll {:+.2f}°, pitch {:+.2f}°, yaw {:+.2f}° (B's frame within A's)".format(
            *np.degrees(angles)
        ),
    }
    lines = [
        f"{f'{name} offset':16}{found[name] if name in fit else 'not fitted'}" for name in FITS
    ]
    if not result.mounting_is_whole:
        lines += [f"{'':16}The motion is level, so a turn about the vertical counts as heading."]
    if result.up != "+z":
        lines += [f"{'':16}B's world has {result.up} up if A's has +z, and was turned to match."]
    lines += ["", f"{'error (°)':10}{'RMS':>9}{'median':>9}{'95 %':>9}{'most':>9}"]
    for name, error in result.errors.items():
        size = np.degrees(abs(error))
        figures = np.sqrt(np.mean(size**2)), *np.percentile(size, [50, 95, 100])
        lines += [f"{name:10}" + "".join(f"{figure:9.3f}" for figure in figures)]
    return [f"compared {len(result.time_s)} samples over {result.time_s[-1]:.1f} s", "", *lines]


def run(args: argparse.Namespace) -> int:
    fit = set(args.fit.split(",")) - {"none"}
    if not fit <= set(FITS):
        raise UserError(f"--fit takes `none`, or some of {','.join(FITS)}, not {args.fit!r}.")
    options, warn = common.read_options(args), functools.cache(common.warn)
    with ExitStack() as stack:
        picture = common.open_plot(args, stack, [args.a, args.b])
        a = read_trajectory(args.a, args.topic_a, "a", options, warn)
        b = read_trajectory(args.b, args.topic_b, "b", options, warn)
        result = compare(a, b, fit)
        if picture:
            from fastrobust_ros.analysis.plots import errors_page

            errors_page(f"{a.name} against {b.name}", result.time_s, result.errors).savefig(picture)
    print(common.printable("\n".join([f"A: {a.name}", f"B: {b.name}", *_report(result, fit)])))
    return 0
