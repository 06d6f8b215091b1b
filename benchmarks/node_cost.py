"""CPU, latency, loss and memory of the node, beside the C++ imu_filter_madgwick.

    python benchmarks/node_cost.py \\
        --madgwick /opt/ros/jazzy/lib/imu_filter_madgwick/imu_filter_madgwick_node

The C++ node runs twice: as it comes, and with the Fast DDS setting of ours, which is the yardstick.
Without --madgwick the yardstick is an ordinary rclpy node that runs no filter.

A case is a rate in Hz, `idle` (no input), or `sim` (1 kHz with use_sim_time and a 1 kHz /clock).
Each IMU message comes with a magnetometer message, and `imu/data` and `/tf` each have a reliable
subscriber. CPU is summed over all of a node's threads. All nodes are up at once, and are fed in
short turns. CPU is the median of the turns; latency and loss are those of all messages. A full run
takes four minutes, and needs the machine to itself.
"""

import argparse
import contextlib
import os
import shlex
import statistics
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from node_rig import NODE, connected, swaying

from fastrobust_ros.messages import cdr
from fastrobust_ros.ros.fastdds import cheaper_publishing
from fastrobust_ros.ros.isolation import isolate

WARM_UP_S = 1.5
ODOM_HZ = 50
VARIANTS = {  # of the first core, at 1 kHz only
    "odometry at 50 Hz": [*NODE, "--ros-args", "-p", "motion:=wheeled", "-p", "odom_topic:=odom"],
    "tf_rate: 50": [*NODE, "--ros-args", "-p", "tf_rate:=50"],
}
STAMP = struct.Struct("<iI")
PREAMBLE = b"\x00\x01\x00\x00"
HEADER = (
    "input | node | CPU, µs | × the first | % of a core | latency, µs | 99th percentile, µs | lost "
    "| memory, MB"
)


class Load:
    """Sends pairs at a steady rate, and notes when each stamp's answers arrive."""

    def __init__(self, rig, rate_hz, with_clock):
        self.rig, self.rate_hz, self.with_clock = rig, rate_hz, with_clock
        # Each message's bytes after its stamp.
        self.pairs = [(cdr.encode_imu(i)[12:], cdr.encode_mag(m)[12:]) for i, m in swaying(rate_hz)]
        turns = [imu.gyro[2] for imu, _ in swaying(ODOM_HZ)]
        twists = (cdr.Odometry(0, "base_link", (0.0, 0.0, 0.0), turn) for turn in turns)
        self.twists = [cdr.encode_odometry(twist)[12:] for twist in twists]
        self.count = 0
        self.first_stamp_ns = time.time_ns()
        self.sent, self.fused, self.transforms = {}, {}, set()

    def run(self, seconds):
        """Return the stamps that were sent."""
        rig, stamps, with_odom = self.rig, [], self.rig.odom.get_subscription_count()
        start = time.monotonic()
        for k in range(round(seconds * self.rate_hz)):
            if (early := start + k / self.rate_hz - time.monotonic()) > 0:
                time.sleep(early)
            imu, mag = self.pairs[self.count % len(self.pairs)]
            stamp_ns = self.first_stamp_ns + self.count * cdr.NS_PER_S // self.rate_hz
            stamp = STAMP.pack(*cdr.split_stamp(stamp_ns))
            twist, rest = divmod(self.count * ODOM_HZ, self.rate_hz)
            if with_odom and rest < ODOM_HZ:
                rig.odom.publish(PREAMBLE + stamp + self.twists[twist % len(self.twists)])
            self.count += 1
            if k % 16 == 0:
                self.listen()
            if self.with_clock:
                rig.clock.publish(PREAMBLE + stamp)
            rig.mag.publish(PREAMBLE + stamp + mag)
            self.sent[stamp] = time.time_ns()
            rig.imu.publish(PREAMBLE + stamp + imu)
            stamps.append(stamp)
        return stamps

    def listen(self):
        self.fused.update((data[4:12], at_ns) for data, at_ns in self.rig.take(self.rig.fused))
        self.transforms.update(data[8:16] for data, _ in self.rig.take(self.rig.tf))

    def settle(self):
        """Listen until the node has worked off its queue."""
        heard = -1
        while heard < len(self.fused):
            heard = len(self.fused)
            time.sleep(0.05)
            self.listen()

    def turn(self, node, seconds):
        """Return the node's CPU in seconds, how many were sent, and each answer's latency in µs."""
        before = node.cpu_s()
        stamps = self.run(seconds)
        self.settle()
        cpu_s = node.cpu_s() - before
        every_tf = not any("tf_rate" in word for word in node.process.args)
        answered = [s for s in stamps if s in self.fused and (s in self.transforms or not every_tf)]
        if not answered:
            sys.exit(f"{node.process.args} did not publish both imu/data and /tf")
        return cpu_s, len(stamps), [(self.fused[s] - self.sent[s]) / 1e3 for s in answered]


def idle(running, seconds):
    time.sleep(WARM_UP_S)
    before = {name: node.cpu_s() for name, (_, node) in running.items()}
    time.sleep(seconds)
    for name, (_, node) in running.items():
        yield name, ["", "", f"{100 * (node.cpu_s() - before[name]) / seconds:.2f}", "", "", ""]


def loaded(running, case, seconds, repeats):
    rate_hz = 1000 if case == "sim" else int(case)
    loads = {name: Load(rig, rate_hz, case == "sim") for name, (rig, _) in running.items()}
    for load in loads.values():
        load.run(WARM_UP_S)
        load.settle()
    turns = {name: [] for name in running}
    for _ in range(repeats):
        for name, (_, node) in running.items():
            turns[name].append(loads[name].turn(node, seconds))
    yardstick = None
    for name in running:
        cpu_s, sent, latencies = zip(*turns[name], strict=True)
        cpu_us = 1e6 * np.array(cpu_s) / [len(each) for each in latencies]
        yardstick = cpu_us if yardstick is None else yardstick
        latency_us = np.concatenate(latencies)
        cells = [f"{np.median(cpu_us):.0f}", f"{np.median(cpu_us / yardstick):.2f}"]
        cells.append(f"{100 * statistics.median(cpu_s) / seconds:.1f}")
        cells += [f"{value:.0f}" for value in np.percentile(latency_us, [50, 99])]
        yield name, [*cells, f"{sum(sent) - len(latency_us)} of {sum(sent)}"]


def measure(nodes, case, seconds, repeats):
    """Yield the table's rows."""
    extra = ["--ros-args", "-p", "use_sim_time:=true"] if case == "sim" else []
    with contextlib.ExitStack() as stack:
        running = {
            name: stack.enter_context(connected(command + extra, environment, namespace=f"n{k}"))
            for k, (name, (command, environment)) in enumerate(nodes.items())
            if case == "1000" or command not in VARIANTS.values()
        }
        is_idle = case == "idle"
        for name, cells in idle(running, 3) if is_idle else loaded(running, case, seconds, repeats):
            yield [case, name, *cells, f"{running[name][1].resident_mb():.0f}"]


def contenders(args, dds_setting):
    found = {}
    if args.madgwick:
        found["C++, our DDS setting"] = ([args.madgwick], dds_setting)
        found["C++"] = ([args.madgwick], {})
    else:
        found["rclpy"] = ([sys.executable, str(Path(__file__).with_name("node_baseline.py"))], {})
    for core in args.cores:
        probe = "from fastrobust_ros import Estimator, Params; Estimator(Params())"
        if subprocess.run(
            ["env", f"FASTROBUST_CORE={core}", sys.executable, "-c", probe]
        ).returncode:
            sys.exit(f"There is no {core} core: run scripts/setup, or leave it out of --cores.")
        found[f"{core} core"] = (NODE, {"FASTROBUST_CORE": core})
        for name, command in VARIANTS.items() if core == args.cores[0] else ():
            found[f"{core} core, {name}"] = (command, {"FASTROBUST_CORE": core})
    for other in args.other:
        name, _, command = other.partition("=")
        found[name] = (shlex.split(command), {})
    return found


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--madgwick", metavar="PATH", help="the installed C++ node")
    parser.add_argument("--cases", nargs="+", default=["200", "1000", "4000", "sim", "idle"])
    parser.add_argument("--cores", nargs="*", default=["compiled", "plain"])
    parser.add_argument("--other", action="append", default=[], metavar="NAME=COMMAND")
    parser.add_argument("--seconds", type=float, default=0.4, help="the length of one turn")
    parser.add_argument("--repeats", type=int, default=21)
    args = parser.parse_args()
    isolate()
    with cheaper_publishing():  # the profile's file lasts while this does; only one node gets it
        names = [name for name in os.environ if name.endswith("_DEFAULT_PROFILES_FILE")]
        nodes = contenders(args, {name: os.environ.pop(name) for name in names})
        print(f"| {HEADER} |\n" + "| --- " * (HEADER.count("|") + 1) + "|")
        for case in args.cases:
            for row in measure(nodes, case, args.seconds, args.repeats):
                print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
