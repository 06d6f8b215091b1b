"""A small file cannot take much memory, disk or time. A large one still opens."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros.errors import UserError

from . import bags
from .bags import rows_of, storage_file, write_ros2
from .samples import assert_holds, motion, read

mcap_writer = pytest.importorskip("mcap.writer")
zstd = pytest.importorskip("fastrobust_ros.recordings.bags.records").zstd

MOTION = motion(20)
ROWS = rows_of(MOTION)
IMU = bytes(bags.ROS2.serialize_cdr(ROWS[1][2], "sensor_msgs/msg/Imu"))
BAGS = "fastrobust_ros.recordings.bags"


def mcap_of(messages, qos="", is_indexed=True, **settings):
    with open("a.mcap", "wb") as file:
        writer = mcap_writer.Writer(file, repeat_channels=is_indexed, **settings)
        writer.start("ros2")
        schema = writer.register_schema("sensor_msgs/msg/Imu", "ros2msg", b"")
        channel = writer.register_channel("/imu", "cdr", schema, {"offered_qos_profiles": qos})
        for log_ns, data in messages:
            writer.add_message(channel, log_ns, data, log_ns)
        writer.finish()
    return "a.mcap"


@pytest.mark.parametrize("is_indexed", [True, False])
def test_padded_samples_are_refused_before_they_fill_the_memory(is_indexed):
    path = mcap_of(enumerate([IMU + bytes(2**20)] * 40), is_indexed=is_indexed)
    tracemalloc.start()
    with pytest.raises(UserError, match=r"a\.mcap.*on /imu.*limit of 16 KiB"):
        read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_other_topics_may_have_large_messages(fuse):
    note = ("/note", ROWS[0][1], bags.make("std_msgs/String", "x" * 2**20))
    fuse(write_ros2("bag", [note, *ROWS]), "-o", "out")
    assert len(bags.read_back("out")["/note"][0][1].data) == 2**20


@pytest.mark.parametrize(("limit", "size"), [("MESSAGES", 30), ("BYTES", 30 * len(IMU))])
def test_only_so_much_is_held_of_chunks_that_overlap(limit, size, monkeypatch):
    monkeypatch.setattr(f"{BAGS}.file.MAX_HELD_{limit}", size)
    in_order = [(k, IMU) for k in range(100)]
    assert len(read(mcap_of(in_order, chunk_size=2000))[0].gyro) == 100
    with pytest.raises(UserError, match="overlap in time are over the limit"):
        read(mcap_of([(k % 2, IMU) for k in range(100)], chunk_size=2000))


@pytest.mark.parametrize("is_bomb", [True, False])
def test_a_zstd_file_is_limited_by_its_ratio_and_not_by_its_size(is_bomb, monkeypatch, tmp_path):
    monkeypatch.setattr(f"{BAGS}.storage.FREE_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    filling = bytes(2**25) if is_bomb else np.random.default_rng(0).bytes(2**22)
    file = storage_file(write_ros2("bag", ROWS, "SQLITE3"))
    Path("a.db3.zstd").write_bytes(zstd.compress(file.read_bytes() + filling))
    if is_bomb:
        with pytest.raises(UserError, match=r"1000 times its size.*zstd -d"):
            read("a.db3.zstd")
    else:
        assert_holds(read("a.db3.zstd")[0], MOTION)
    assert not list(tmp_path.glob("fastrobust-*"))


@pytest.mark.parametrize(
    "qos",
    [
        "[" * 5000 + "]" * 5000,
        "{a: " * 17,
        "- " * 5000,
        "".join(f"{' ' * k}a:\n" for k in range(500)),
        "- depth: 1\n" * 100_000,
    ],
    ids=["lists", "maps", "dashes", "indents", "long"],
)
def test_deep_qos_profiles_are_refused(qos):
    for path in (mcap_of([(0, IMU)], qos), bags.with_qos(write_ros2("b", ROWS, "SQLITE3"), qos)):
        with pytest.raises(UserError, match=r"QoS profiles of /imu.* limit of 16 levels"):
            read(path)


def test_the_profiles_of_many_publishers_are_taken():
    qos = "- history: 3\n  deadline: {sec: 9223372036, nsec: 854775807}\n" * 500
    assert len(read(mcap_of([(0, IMU)], qos))[0].gyro) == 1


def test_too_great_an_overlap_is_refused_from_the_index_alone(monkeypatch):
    monkeypatch.setattr(f"{BAGS}.file.MAX_HELD_MESSAGES", 30)
    monkeypatch.setattr(f"{BAGS}.records.McapFile._record", None)
    with pytest.raises(UserError, match="overlap in time are over the limit"):
        read(mcap_of([(k % 2, IMU) for k in range(100)], chunk_size=2000))
