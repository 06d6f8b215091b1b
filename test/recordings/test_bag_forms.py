"""Every form of bag opens with no options, whole or damaged."""

import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings import open_recording

from . import bags
from .bags import ROS1, rows_of, storage_file, write_ros1, write_ros2
from .samples import assert_holds, motion, read

MOTION = motion(400)
ROWS, ROS1_ROWS = rows_of(MOTION), rows_of(MOTION, store=ROS1)


def split(storage="MCAP", compression="NONE", parts=12):
    Path("split").mkdir()
    for part, rows in enumerate(np.array_split(np.array(ROWS, object), parts)):
        file = storage_file(write_ros2(f"run_{part}", rows, storage, compression))
        file.rename(Path("split", file.name))
    names = "".join(f"    - {file.name}\n" for file in Path("split").iterdir())
    Path("split/metadata.yaml").write_text(f"x:\n  relative_file_paths:\n{names}")
    return Path("split")


def topic_by_topic():
    mags = [(topic, log_ns - 1, message) for topic, log_ns, message in ROS1_ROWS[::2]]
    return write_ros1("a.bag", ROS1_ROWS[1::2] + mags)


def without_summary():
    file = storage_file(write_ros2("bag", ROWS))
    data = file.read_bytes()
    (summary_at,) = struct.unpack_from("<Q", data, len(data) - 28)
    file.write_bytes(data[:summary_at] + data[-37:-28] + bytes(20) + data[-8:])
    return file


FORMS = {
    "ROS 1": lambda: write_ros1("a.bag", ROS1_ROWS),
    "ROS 1, bz2": lambda: write_ros1("a.bag", ROS1_ROWS, "BZ2"),
    "ROS 1, lz4": lambda: write_ros1("a.bag", ROS1_ROWS, "LZ4"),
    "ROS 1, topic by topic": topic_by_topic,
    "sqlite3": lambda: write_ros2("bag", ROWS, "SQLITE3"),
    "sqlite3, file compressed": lambda: write_ros2("bag", ROWS, "SQLITE3", "FILE"),
    "sqlite3, messages compressed": lambda: write_ros2("bag", ROWS, "SQLITE3", "MESSAGE"),
    "sqlite3, split and compressed": lambda: split("SQLITE3", "FILE"),
    "Humble": lambda: bags.as_humble(write_ros2("bag", ROWS, "SQLITE3")),
    "Humble, bare": lambda: storage_file(bags.as_humble(write_ros2("bag", ROWS, "SQLITE3"))),
    "bare db3, odd name": lambda: storage_file(write_ros2("b", ROWS, "SQLITE3")).rename(
        "ü #1?.DB3"
    ),
    "MCAP": lambda: write_ros2("bag", ROWS),
    "MCAP, chunks compressed": lambda: write_ros2("bag", ROWS, compression="STORAGE"),
    "MCAP, file compressed": lambda: write_ros2("bag", ROWS, compression="FILE"),
    "MCAP, messages compressed": lambda: write_ros2("bag", ROWS, compression="MESSAGE"),
    "MCAP, split": split,
    "MCAP, bare and misnamed": lambda: storage_file(write_ros2("bag", ROWS)).rename("download"),
    "MCAP, no summary": without_summary,
    "metadata.yaml": lambda: write_ros2("bag", ROWS) / "metadata.yaml",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples_and_messages(form):
    path = FORMS[form]()
    block, warnings = read(path)
    assert_holds(block, MOTION)
    assert not warnings
    with open_recording(path) as recording:
        assert recording.imu == ("/imu/data_raw", 400, "imu_link")
        imus = [message.data for message in recording.messages() if message.kind == "imu"]
    assert imus == [bytes(bags.ROS2.serialize_cdr(m, m.__msgtype__)) for _, _, m in ROWS[1::2]]


def test_a_stray_file_in_a_bag_folder_is_not_part_of_the_bag():
    folder = write_ros2("bag", ROWS)
    shutil.copy(storage_file(folder), folder / "fused.mcap")
    assert_holds(read(folder)[0], MOTION)


def test_a_missing_part_of_a_split_bag_is_reported():
    (split(parts=4) / "run_2.mcap").unlink()
    block, warnings = read("split")
    assert len(block.stamp_ns) == 300
    assert "run_2.mcap is missing" in warnings


def test_a_killed_recorder_leaves_the_earlier_parts_readable():
    (split(parts=4) / "metadata.yaml").unlink()
    Path("split/run_3.mcap").write_bytes(b"")
    block, warnings = read("split")
    np.testing.assert_array_equal(block.gyro, MOTION.gyro[:300])
    assert "run_3.mcap" in warnings


@pytest.mark.parametrize("form", ["ROS 1", "ROS 1, bz2", "ROS 1, lz4", "MCAP"])
@pytest.mark.parametrize("zeros", [0, 5000])
def test_a_bag_cut_short_gives_its_readable_part_with_a_warning(form, zeros):
    path = FORMS[form]()
    file = storage_file(path) if path.is_dir() else path
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10] + bytes(zeros))
    block, warnings = read(path)
    assert 100 < len(block.stamp_ns) < 400
    np.testing.assert_array_equal(block.gyro[:-1], MOTION.gyro[: len(block.gyro) - 1])
    assert "up to there" in warnings


@pytest.mark.parametrize(
    "form", ["ROS 1, lz4", "MCAP, chunks compressed", "MCAP, file compressed", "MCAP", "sqlite3"]
)
def test_damage_anywhere_gives_samples_or_a_clear_error(form):
    path = FORMS[form]()
    file = storage_file(path) if path.is_dir() else path
    whole = file.read_bytes()
    for at in [0, 5, 12, 40, *np.linspace(100, len(whole) - 40, 12, dtype=int)]:
        for is_cut in (True, False):
            file.write_bytes(whole[:at] + (b"" if is_cut else b"\xff" * 9 + whole[at + 9 :]))
            try:
                block, warnings = read(path)
            except UserError as error:
                assert path.name in str(error)
            else:
                assert warnings or len(block.stamp_ns) >= (400 if is_cut else 399)


@pytest.mark.parametrize("zeros", [False, True])
def test_a_db3_cut_short_gives_the_messages_that_it_still_has(zeros):
    file = storage_file(write_ros2("bag", ROWS, "SQLITE3"))
    whole = file.read_bytes()
    for share in (0.5, 0.7, 0.9):
        file.write_bytes(whole[: int(share * len(whole))].ljust(zeros * len(whole), b"\0"))
        block, warnings = read("bag")
        assert 400 * (share - 0.2) < len(block.gyro) < 400
        np.testing.assert_array_equal(block.accel[:-1], MOTION.accel[: len(block.gyro) - 1])
        assert "cut short" in warnings


def test_messages_still_in_the_write_ahead_log_are_read():
    file = storage_file(write_ros2("bag", ROWS, "SQLITE3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        last = database.execute("SELECT * FROM messages WHERE id > 700").fetchall()
        database.execute("DELETE FROM messages WHERE id > 700")
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", last)
        shutil.copytree("bag", "killed")
    block, warnings = read("killed")
    assert_holds(block, MOTION)
    assert "was not closed" in warnings


def test_a_record_that_unpacks_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("fastrobust_ros.recordings.bags.records.MAX_RECORD_BYTES", 2**20)
    path = write_ros2("bag", [*ROWS, ("/imu/mag", 1, bytes(2**23))], compression="STORAGE")
    with pytest.raises(UserError, match="over the limit of 1 MiB"):
        read(path)


def test_a_record_that_claims_a_terabyte_is_refused():
    Path("a.mcap").write_bytes(b"\x89MCAP0\r\n" + struct.pack("<BQ", 6, 2**40) + bytes(100))
    with pytest.raises(UserError, match="over the limit of 256 MiB"):
        read("a.mcap")


def test_malformed_messages_are_skipped_and_counted():
    junk = [("/imu/data_raw", ROWS[9][1], data) for data in (b"", b"\0\1\0\0cut off")]
    block, warnings = read(write_ros2("bag", ROWS[:10] + junk + ROWS[10:]))
    assert_holds(block, MOTION)
    assert "skipped 2 malformed messages on /imu/data_raw" in warnings


@pytest.mark.parametrize("ros1", [False, True])
def test_memory_does_not_grow_with_the_bag(ros1, monkeypatch):
    monkeypatch.setattr("fastrobust_ros.recordings.recording.BLOCK_SAMPLES", 500)
    rows, write = (ROS1_ROWS, write_ros1) if ros1 else (ROWS, write_ros2)
    serialise = ROS1.serialize_ros1 if ros1 else bags.ROS2.serialize_cdr
    pair = [(topic, bytes(serialise(m, m.__msgtype__))) for topic, _, m in rows[:2]]
    peaks = []
    for count in (1000, 5000) if ros1 else (4000, 12_000):
        more = [(topic, rows[0][1] + k, data) for k in range(1, count) for topic, data in pair]
        path = write(f"{count}.bag", rows[:2] + more)
        monkeypatch.setattr("fastrobust_ros.recordings.bags.order._MOST_HELD", 500)
        tracemalloc.start()
        with open_recording(path) as recording:
            assert sum(len(block.gyro) for block in recording.blocks()) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 7e5
