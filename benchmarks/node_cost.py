"""CPU, latency, loss and memory of the node, beside an rclpy node that runs no filter.

    python benchmarks/node_cost.py
    python benchmarks/node_cost.py --cases 1000 \
        --other "madgwick=ros2 run imu_filter_madgwick imu_filter_madgwick_node"

A case is a rate in Hz, `idle` (no input), or `sim` (1 kHz with use_sim_time and a 1 kHz /clock).
Each IMU message comes with a magnetometer message, and `imu/data` and `/tf` each have a reliable
subscriber. CPU is summed over all of a node's threads. The contenders take turns in each repeat;
the table gives the median over the repeats, and the worst loss. A full run takes five minutes,
and needs the machine to itself.
"""

import argparse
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
from fastrobust_ros.ros.isolation import isolate

WARM_UP_S = 2.0
STAMP = struct.Struct("<iI")
PREAMBLE = b"\x00\x01\x00\x00"
COLUMNS = {
    "cpu_us": "CPU per pair, µs",
    "ratio": "× baseline",
    "core_pct": "% of a core",
    "median_us": "latency, µs",
    "p99_us": "99th percentile, µs",
    "lost_pct": "lost, %",
    "resident_mb": "memory, MB",
}


class Load:
    """Sends pairs at a steady rate, and notes when each stamp's answers arrive."""

    def __init__(self, rig, rate_hz, with_clock):
        self.rig, self.rate_hz, self.with_clock = rig, rate_hz, with_clock
        # Each message's bytes after its stamp.
        self.pairs = [(cdr.encode_imu(i)[12:], cdr.encode_mag(m)[12:]) for i, m in swaying(rate_hz)]
        self.count = 0
        self.first_stamp_ns = time.time_ns()
        self.sent, self.fused, self.transforms = {}, {}, set()

    def run(self, seconds):
        """Return the stamps that were sent."""
        rig, stamps = self.rig, []
        start = time.monotonic()
        for k in range(round(seconds * self.rate_hz)):
            if (early := start + k / self.rate_hz - time.monotonic()) > 0:
                time.sleep(early)
            imu, mag = self.pairs[self.count % len(self.pairs)]
            stamp_ns = self.first_stamp_ns + self.count * cdr.NS_PER_S // self.rate_hz
            stamp = STAMP.pack(*cdr.split_stamp(stamp_ns))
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
            time.sleep(0.15)
            self.listen()


def measure(command, environment, case, seconds):
    if case == "sim":
        command = [*command, "--ros-args", "-p", "use_sim_time:=true"]
    with connected(command, environment) as (rig, node):
        if case == "idle":
            time.sleep(WARM_UP_S)
            before = node.cpu_s()
            time.sleep(seconds)
            core_pct = 100 * (node.cpu_s() - before) / seconds
            return {"core_pct": core_pct, "resident_mb": node.resident_mb()}
        load = Load(rig, 1000 if case == "sim" else int(case), with_clock=case == "sim")
        load.run(WARM_UP_S)
        load.settle()
        before = node.cpu_s()
        stamps = load.run(seconds)
        load.settle()
        cpu_s = node.cpu_s() - before
        answered = [stamp for stamp in stamps if stamp in load.fused and stamp in load.transforms]
        if not answered:
            sys.exit(f"{command} did not publish both imu/data and /tf")
        latency_us = [(load.fused[stamp] - load.sent[stamp]) / 1e3 for stamp in answered]
        return {
            "cpu_us": 1e6 * cpu_s / len(answered),
            "core_pct": 100 * cpu_s / seconds,
            "median_us": np.median(latency_us),
            "p99_us": np.percentile(latency_us, 99),
            "lost_pct": 100 * (1 - len(answered) / len(stamps)),
            "resident_mb": node.resident_mb(),
        }


def contenders(cores, others):
    found = {"baseline": ([sys.executable, str(Path(__file__).with_name("node_baseline.py"))], {})}
    for core in cores:
        probe = "from fastrobust_ros import Estimator, Params; Estimator(Params())"
        if subprocess.run(
            ["env", f"FASTROBUST_CORE={core}", sys.executable, "-c", probe]
        ).returncode:
            sys.exit(f"There is no {core} core: run scripts/setup, or leave it out of --cores.")
        found[f"fastrobust, {core}"] = (NODE, {"FASTROBUST_CORE": core})
    for other in others:
        name, _, command = other.partition("=")
        found[name] = (shlex.split(command), {})
    return found


def cell(runs, key):
    if key not in runs[0]:
        return ""
    value = (max if key == "lost_pct" else statistics.median)(run[key] for run in runs)
    return f"{value:.2f}" if key in ("ratio", "core_pct", "lost_pct") else f"{value:.0f}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", nargs="+", default=["200", "1000", "4000", "sim", "idle"])
    parser.add_argument("--cores", nargs="*", default=["compiled", "plain"])
    parser.add_argument("--other", action="append", default=[], metavar="NAME=COMMAND")
    parser.add_argument("--seconds", type=float, default=3.0, help="the length of one run")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    isolate()
    nodes = contenders(args.cores, args.other)
    print("| case | node | " + " | ".join(COLUMNS.values()) + " |")
    print("| --- " * (len(COLUMNS) + 2) + "|")
    for case in args.cases:
        runs = {name: [] for name in nodes}
        for _ in range(1 if case == "idle" else args.repeats):
            for name, (command, environment) in nodes.items():
                run = measure(command, environment, case, args.seconds)
                runs[name].append(run)
                if "cpu_us" in run:
                    run["ratio"] = run["cpu_us"] / runs["baseline"][-1]["cpu_us"]
        for name in nodes:
            cells = " | ".join(cell(runs[name], key) for key in COLUMNS)
            print(f"| {case} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
