"""Send the node 2 million messages with faults mixed in, as fast as it takes them.

Fails unless each whole Imu is answered with a finite unit quaternion, memory grows by less than
5 MB after the first tenth, the log stays under 200 lines, and the node ends cleanly.
"""

import argparse
import itertools
import math
import random
import sys
import tempfile
import time

from node_rig import NODE, connected, swaying
from tqdm import tqdm

from fastrobust_ros.messages import cdr
from fastrobust_ros.ros.isolation import isolate

RATE_HZ = 100
IN_FLIGHT = 64
MOST_GROWTH_MB = 5.0
MOST_LOG_LINES = 200
WILD = (math.nan, math.inf, -math.inf, 1e300, 0.0)
CHANCE = random.Random(0)


def wild():
    return (0.0, CHANCE.choice(WILD), 0.0)


def times(vector, factor):
    return [value * factor for value in vector]


def any_frame():
    return CHANCE.choice(["", "/", "é"]) + "x" * CHANCE.randrange(200) + str(CHANCE.random())


def cut(data):
    return data[: CHANCE.randrange(8, len(data) - 4)]


# Each takes a healthy pair to a faulty one, and lasts for eight seconds of sensor time.
FAULTS = [
    lambda imu, mag: (imu._replace(gyro=wild()), mag),
    lambda imu, mag: (imu._replace(accel=wild()), mag._replace(field=wild())),
    lambda imu, mag: (imu._replace(gyro=times(imu.gyro, 57.3)), mag),
    lambda imu, mag: (imu._replace(accel=times(imu.accel, 1 / 9.81)), mag),
    lambda imu, mag: (imu._replace(accel=(*imu.accel[:2], imu.accel[2] - 9.81)), mag),
    lambda imu, mag: (imu, None),
    lambda imu, mag: (imu, mag._replace(field=(0.0, 2e-5, -4e-5))),
    lambda imu, mag: (imu, mag._replace(field=(mag.field[0] + 3e-5, *mag.field[1:]))),
    lambda imu, mag: (imu, mag._replace(stamp_ns=mag.stamp_ns + 12 * 10**9)),
    lambda imu, mag: (imu._replace(stamp_ns=0), mag._replace(stamp_ns=0)),
    lambda imu, mag: (imu._replace(stamp_ns=imu.stamp_ns - 10**11), mag),
    lambda imu, mag: (imu._replace(stamp_ns=CHANCE.randrange(2 * 10**18)), mag),
    lambda imu, mag: (imu._replace(frame_id=any_frame()), mag._replace(frame_id=any_frame())),
    lambda imu, mag: (cut(cdr.encode_imu(imu)), cut(cdr.encode_mag(mag))),
    lambda imu, mag: (None, None),
]


def stream():
    """Pairs without end: 24 healthy seconds, then the next fault. Either of a pair can be None."""
    motion = swaying(RATE_HZ)
    for k in itertools.count():
        stamp_ns = 1_700_000_000 * 10**9 + k * 10**9 // RATE_HZ
        imu, mag = (message._replace(stamp_ns=stamp_ns) for message in motion[k % len(motion)])
        episode, second = divmod(k // RATE_HZ, 32)
        yield FAULTS[episode % len(FAULTS)](imu, mag) if second >= 24 else (imu, mag)


class Soak:
    def __init__(self, rig):
        self.rig = rig
        self.pairs = stream()
        self.sent = self.expected = self.answered = self.not_unit = 0

    def run(self, total, progress):
        while self.sent < total:
            imu, mag = next(self.pairs)
            self.expected += isinstance(imu, cdr.Imu)
            self.send(self.rig.mag, mag, cdr.encode_mag)
            self.send(self.rig.imu, imu, cdr.encode_imu)
            if isinstance(imu, bytes):
                time.sleep(1e-4)  # these get no answer to hold the sender back
            if self.expected - self.answered >= IN_FLIGHT:
                self.catch_up(IN_FLIGHT // 2)
                progress.update(self.sent - progress.n)
        self.catch_up(0)

    def send(self, publisher, message, encode):
        if message is not None:
            publisher.publish(message if isinstance(message, bytes) else encode(message))
            self.sent += 1

    def catch_up(self, behind):
        deadline = time.monotonic() + 10
        while self.expected - self.answered > behind:
            if time.monotonic() > deadline:
                sys.exit(f"FAILED: {self.answered} answers to {self.expected} Imu messages")
            time.sleep(1e-3)
            for data, _ in self.rig.take(self.rig.fused):
                self.answered += 1
                self.not_unit += not abs(math.hypot(*cdr.decode_imu(data).quat_xyzw) - 1) < 1e-6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=2_000_000, help="Imu and MagneticField")
    parser.add_argument("--show-log", action="store_true")
    args = parser.parse_args()
    isolate()
    with tempfile.TemporaryFile("w+") as log, tqdm(total=args.messages, disable=None) as progress:
        try:
            with connected(NODE, log=log) as (rig, node):
                time.sleep(1)  # the node finds the rig a moment after the rig finds the node
                soak, started_s, resident_mb = Soak(rig), time.monotonic(), []
                for tenth in range(1, 11):
                    soak.run(args.messages * tenth // 10, progress)
                    resident_mb.append(node.resident_mb())
        finally:
            log.seek(0)
            lines = log.readlines()
            if args.show_log or sys.exc_info()[0]:
                print(*lines, sep="")
    growth_mb = max(resident_mb) - resident_mb[0]
    print(f"{soak.sent:,} messages in {time.monotonic() - started_s:.0f} s")
    print(f"{soak.answered:,} answers to {soak.expected:,} whole Imu, {soak.not_unit} not unit")
    print(f"memory: {resident_mb[0]:.1f} MB after the first tenth, then {growth_mb:+.2f} MB")
    print(f"log: {len(lines)} lines; exit status {node.process.returncode}")
    too_much = growth_mb >= MOST_GROWTH_MB or len(lines) >= MOST_LOG_LINES
    if too_much or soak.not_unit or soak.answered != soak.expected or node.process.returncode:
        sys.exit("FAILED")


if __name__ == "__main__":
    main()
