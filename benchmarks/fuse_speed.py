"""Time `fastrobust fuse` against the script that a user would write, on one long MCAP bag.

    python benchmarks/fuse_speed.py

The bag holds an Imu and a MagneticField at 200 Hz. Each contender is a process of its own and
writes CSV. Then `fuse` runs on a bag ten times as long, which needs 5 GB of disk. It runs with
and without `--smooth`.
"""

from __future__ import annotations

import argparse
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fastrobust_ros.core import backend
from fastrobust_ros.messages import cdr
from fastrobust_ros.recordings.bags.writer import RAW_TOPICS, write_bag

RATE_HZ = 200
PERIOD = 60 * RATE_HZ  # samples after which the motion repeats

# It uses VQF's batch call, the fastest way, and writes 5 columns where `fuse` writes 15.
USERS_SCRIPT = f"""
import sys
from pathlib import Path
import numpy as np
from rosbags.highlevel import AnyReader
from vqf import VQF

stamps, gyro, accel, mag, field = [], [], [], [], (0.0, 0.0, 0.0)
with AnyReader([Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        message = reader.deserialize(data, connection.msgtype)
        if connection.topic == "/imu/mag":
            m = message.magnetic_field
            field = (m.x, m.y, m.z)
        else:
            g, a = message.angular_velocity, message.linear_acceleration
            stamps.append(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)
            gyro.append((g.x, g.y, g.z))
            accel.append((a.x, a.y, a.z))
            mag.append(field)
quats = VQF(1 / {RATE_HZ}).updateBatch(np.array(gyro), np.array(accel), np.array(mag))["quat9D"]
with open(sys.argv[2], "w") as file:
    file.write("stamp_ns,qx,qy,qz,qw\\n")
    for stamp, (w, x, y, z) in zip(stamps, quats.tolist()):
        file.write(f"{{stamp}},{{x:.9f}},{{y:.9f}},{{z:.9f}},{{w:.9f}}\\n")
"""
# A child's peak memory starts at its parent's, so a small process stands between.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    memory_mb: float


def write_recording(path: Path, samples: int) -> None:
    """A sensor that sways about all three axes, with noise."""
    phase = 2 * np.pi * np.arange(PERIOD) / PERIOD
    truth = Rotation.from_euler("xyz", np.sin(np.outer(phase, (7, 5, 3))) * (0.5, 0.4, 2.0))
    turns = (truth[np.arange(PERIOD) - 1].inv() * truth).as_rotvec()
    noise = np.random.default_rng(0).normal(size=(3, PERIOD, 3))
    gyro = turns * RATE_HZ + 0.002 * noise[0]
    accel = truth.inv().apply((0, 0, 9.81)) + 0.02 * noise[1]
    field = truth.inv().apply((0, 20e-6, -40e-6)) + 0.3e-6 * noise[2]
    imus = [cdr.encode_imu(cdr.Imu(0, "imu_link", g, a)) for g, a in zip(gyro, accel, strict=True)]
    mags = [cdr.encode_mag(cdr.MagneticField(0, "imu_link", m)) for m in field]
    with write_bag(path) as bag:
        for k in range(samples):
            stamp_ns = 1_700_000_000 * 10**9 + k * 10**9 // RATE_HZ
            start = imus[0][:4] + struct.pack("<iI", *cdr.split_stamp(stamp_ns))
            bag.write(*RAW_TOPICS["mag"], stamp_ns, start + mags[k % PERIOD][12:])
            bag.write(*RAW_TOPICS["imu"], stamp_ns, start + imus[k % PERIOD][12:])


def measure(arguments: list[str], bag: Path, samples: int) -> Cost:
    """Run a contender; the last of `arguments` stands before the output's name."""
    output = bag.with_name("out.csv")
    command = [sys.executable, "-c", MEASURE, sys.executable, *arguments, str(output)]
    start = time.perf_counter()
    result = subprocess.run(command, capture_output=True, text=True)
    wall_s = time.perf_counter() - start
    if result.returncode:
        sys.exit(result.stderr)
    with output.open("rb") as file:
        if (rows := sum(1 for _ in file) - 1) != samples:
            sys.exit(f"a contender wrote {rows} rows for {samples} samples")
    output.unlink()
    return Cost(wall_s, *map(float, result.stdout.split()))


def compare(names: list[str], minutes: float, repeats: int, folder: Path | None) -> list[Cost]:
    """Print and return each contender's medians."""
    samples = round(minutes * 60 * RATE_HZ)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        bag = Path(scratch, "bag")
        write_recording(bag, samples)
        contenders = {
            "script": ["-c", USERS_SCRIPT, str(bag)],
            "fuse": ["-m", "fastrobust_ros", "fuse", str(bag), "-o"],
            "smooth": ["-m", "fastrobust_ros", "fuse", str(bag), "--smooth", "-o"],
        }
        runs = [[measure(contenders[name], bag, samples) for name in names] for _ in range(repeats)]
    costs = [
        Cost(*map(statistics.median, zip(*each, strict=True))) for each in zip(*runs, strict=True)
    ]
    for name, cost in zip(names, costs, strict=True):
        print("| {} | {:g} | {:.1f} | {:.1f} | {:.0f} |".format(name, minutes, *cost), flush=True)
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60.0, help="the bag's length")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--times", type=int, default=10, help="the long bag's length; 0 skips it")
    parser.add_argument("--folder", type=Path, help="where to put the bags for the while")
    args = parser.parse_args()

    print(f"Core: {backend.describe()}. Medians of {args.repeats} runs; the long bag runs once.\n")
    print("| | bag (min) | time (s) | CPU (s) | peak memory (MB) |\n" + "| --- " * 5 + "|")
    names = ["fuse", "smooth"]
    script, fuse, smooth = compare(["script", *names], args.minutes, args.repeats, args.folder)
    ratios = {"fuse / script": (fuse, script), "smooth / fuse": (smooth, fuse)}
    if args.times:
        longs = compare(names, args.times * args.minutes, 1, args.folder)
        for name, long, short in zip(names, longs, (fuse, smooth), strict=True):
            ratios[f"{name}, {args.times} times the length"] = (long, short)
    for label, (a, b) in ratios.items():
        print(f"\n{label}: {a.wall_s / b.wall_s:.2f} × the time, {a.cpu_s / b.cpu_s:.2f} × the CPU")


if __name__ == "__main__":
    main()
