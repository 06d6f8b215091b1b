"""`--live`: listen to the running robot, and hand on what was heard as a recording."""

import argparse
import contextlib
import sys
from pathlib import Path

import numpy as np

from fastrobust_ros.analysis.coach import Coach
from fastrobust_ros.cli import common
from fastrobust_ros.messages import cdr

_ADVICE_NS = 250_000_000


def record(args: argparse.Namespace, path: Path) -> None:
    from fastrobust_ros.recordings.bags.writer import write_bag
    from fastrobust_ros.ros import listener, player

    params = common.load_params(args)
    coach, readings, said = Coach(args.live, params.gyro_scale), [], ""
    first_ns = due_ns = 0
    with player.ros_node("fastrobust_listener") as node, write_bag(path) as bag:
        chosen = listener.choose_topics(node, common.read_options(args), params.odom_topic)
        common.say(f"listening to {', '.join(topic.name for topic in chosen)}")
        for topic, now_ns, data in listener.listen(node, chosen, args.live):
            bag.write(topic.name, topic.msgtype, now_ns, data)
            if topic is not chosen[0]:
                continue
            first_ns = first_ns or now_ns
            with contextlib.suppress(cdr.MalformedMessage):  # reading the bag reports it
                imu = cdr.decode_imu(data)
                if all(abs(value) < 1e15 for value in (*imu.gyro, *imu.accel)):
                    readings.append((imu.gyro, imu.accel))
            if readings and now_ns >= due_ns:
                advice = coach.advice((now_ns - first_ns) * 1e-9, *np.mean(readings, axis=0))
                readings, due_ns = [], now_ns + _ADVICE_NS
                if sys.stderr.isatty():
                    print(f"\x1b[K{advice}", end="\r", file=sys.stderr, flush=True)
                elif said != (said := advice.rpartition(" (")[0]):
                    common.say(advice)
    if sys.stderr.isatty():
        print("\x1b[K", end="", file=sys.stderr)
