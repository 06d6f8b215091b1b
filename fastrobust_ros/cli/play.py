"""`fastrobust play`: publish a recording on the node's input topics."""

from __future__ import annotations

import argparse
import contextlib
import math
from collections.abc import Callable

from fastrobust_ros.cli import common
from fastrobust_ros.cli.common import say, warn

_ODOM_WAIT_S = 10.0  # a node that is running, and has this odom_topic, needs far less


def _number(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with contextlib.suppress(ValueError):
            if low <= float(text) <= high:
                return float(text)
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")

    return parse


def add_rate_argument(parser: argparse.ArgumentParser, default: float | None, shown: str) -> None:
    parser.add_argument(
        "--rate",
        type=_number(1e-3, 1e6),
        default=default,
        metavar="R",
        help=f"play at R times the recorded speed (default: {shown})",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Of the node's parameters only odom_topic counts: it says where to play odometry."
    )
    common.add_input_arguments(parser)
    common.add_params_arguments(parser)
    add_rate_argument(parser, 1.0, "1")
    parser.add_argument("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    parser.add_argument("--clock", action="store_true", help="publish the recorded time on /clock")
    parser.add_argument(
        "--wait",
        type=_number(0.0, math.inf),
        default=10.0,
        metavar="SECONDS",
        help="how long to wait for a subscriber before playing to nobody (default: %(default)g)",
    )
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="all that follows is for ROS, such as -r __ns:=/robot or -r imu/mag:=compass",
    )


def run(args: argparse.Namespace) -> int:
    from fastrobust_ros.ros.player import Player, ros_node, wait_until

    with common.open_input(args) as recording, ros_node("fastrobust_player", args.ros_args) as node:
        recorded = recording.odom.name if recording.odom and recording.topics else "odom"
        odom_topic = common.load_params(args).odom_topic or recorded
        player = Player(node, recording, clock=args.clock, odom_topic=odom_topic)
        topics = player.topics
        for kind, topic in topics.items():
            say(f"playing {getattr(recording, kind).name} on {topic}")
        # Ctrl-C is how a loop ends, and it leaves nothing unfinished.
        with contextlib.suppress(KeyboardInterrupt):
            if not wait_until(player.has_subscriber, args.wait):
                warn(f"nobody subscribes to {topics['imu']}. Is fastrobust_node running?")
            elif not wait_until(lambda: player.has_subscriber("odom"), _ODOM_WAIT_S):
                warn(f"nobody subscribes to {topics['odom']}. Is it the node's odom_topic?")
            player.settle()
            while True:
                with common.progress_bar(recording.imu.count, "playing", "samples") as advance:
                    for _ in player.play(args.rate):
                        advance(1)
                if not args.loop:
                    break
            player.settle()
        sent = player.sent
        odometry = f", and {sent['odom']} of odometry" if recording.odom else ""
        say(f"played {sent['imu']} IMU and {sent['mag']} magnetometer messages{odometry}")
    return 0
