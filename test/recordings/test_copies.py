"""A bag that `fuse` writes keeps all of its input, in a storage that the user can open."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros import paramfile
from fastrobust_ros.recordings import ReadOptions
from fastrobust_ros.recordings.trajectory import read_trajectory

from . import bags
from .bags import ROS1, read_back, rows_of, storage_file, write_ros1, write_ros2
from .samples import START_NS, assert_holds, motion, quats, read

mcap_writer, mcap_reader = map(pytest.importorskip, ["mcap.writer", "mcap.reader"])
yaml = pytest.importorskip("yaml")

MOTION = motion(20)
ROWS = rows_of(MOTION)
NOT_UTF8 = bytes(range(256))
JAZZY_QOS = "- history: keep_last\n  depth: 10\n  reliability: best_effort\n  durability: volatile"


def foreign_mcap(path, first=0, **settings):
    """As Foxglove's tools write one: other encodings beside ROS 2's, attachments and metadata."""
    with open(path, "wb") as file:
        writer = mcap_writer.Writer(file, **settings)
        writer.start()
        add, schema = writer.register_channel, writer.register_schema
        definition = bags.ROS2.generate_msgdef("sensor_msgs/msg/Imu", ros_version=2)[0].encode()
        imu = add("/imu/data_raw", "cdr", schema("sensor_msgs/msg/Imu", "ros2msg", definition))
        others = [
            add("camera", "protobuf", schema("a.Image", "protobuf", NOT_UTF8), {"lens": "6 mm"}),
            add("camera", "protobuf", schema("a.Image", "protobuf", b"\xffnewer")),
            add("/notes", "json", 0),
        ]
        for k, (_, log_ns, message) in enumerate(ROWS[1::2][first : first + 10]):
            data = bytes(bags.ROS2.serialize_cdr(message, message.__msgtype__))
            writer.add_message(imu, log_ns, data, log_ns - 77, k + 5)
            writer.add_message(others[k % 3], log_ns + 1, b"\x28\xb5\x2f\xfd" * k, log_ns - 3, k)
        writer.add_attachment(1, 2 + first, "camera.yaml", "text/yaml", NOT_UTF8)
        writer.add_metadata("robot", {"serial": "Nº 7", "part": str(first)})
        writer.finish()
    return Path(path)


def contents(*paths):
    messages, extras = [], []
    for path in paths:
        with open(path, "rb") as file:
            reader = mcap_reader.make_reader(file, validate_crcs=True)
            messages += [
                (
                    c.topic,
                    c.message_encoding,
                    c.metadata,
                    s and (s.name, s.encoding, s.data),
                    m.log_time,
                    m.publish_time,
                    m.sequence,
                    m.data,
                )
                for s, c, m in reader.iter_messages()
                if c.topic not in ("/imu/data", "/tf")
            ]
            extras += reader.iter_attachments()
            extras += [each for each in reader.iter_metadata() if each.name != "rosbag2"]
    return messages, sorted(extras, key=repr)


def described(folder):
    return yaml.safe_load(Path(folder, "metadata.yaml").read_text())["rosbag2_bagfile_information"]


@pytest.mark.parametrize(
    "settings",
    [{}, {"chunk_size": 1}, {"use_chunking": False}, {"repeat_schemas": False}],
    ids=str,
)
def test_a_copied_mcap_keeps_everything(settings, fuse):
    said = fuse(foreign_mcap("in.mcap", **settings), "-o", "out.mcap", "-p", "use_mag:=false")
    messages, extras = contents("out.mcap")
    assert (len(messages), len(extras)) == (20, 2)
    assert (messages, extras) == contents(foreign_mcap("plain.mcap"))
    assert "warning" not in said


def test_the_parts_of_a_split_mcap_are_all_kept(fuse):
    Path("in").mkdir()
    parts = foreign_mcap("in/a_0.mcap"), foreign_mcap("in/a_1.mcap", first=10)
    fuse("in", "-o", "out")
    assert contents("out/out.mcap") == contents(*parts)
    assert len(described("out")["topics_with_message_count"]) == 6


def test_what_cannot_be_copied_is_named(fuse):
    said = fuse(foreign_mcap("in.mcap"), "-o", "out", "--storage", "sqlite3")
    for lost in ("attachment 'camera.yaml'", "metadata 'robot'", "protobuf schema of camera"):
        assert lost in said
    data = foreign_mcap("in.mcap", use_chunking=False).read_bytes()
    at = 17 + data[9]  # after the header
    Path("in.mcap").write_bytes(data[:at] + b"\x80" + bytes(8) + data[at:])
    assert "private records" in fuse("in.mcap", "-o", "out.mcap")


@pytest.mark.parametrize(
    ("source", "distro", "flags", "storage"),
    [
        ("SQLITE3", "jazzy", [], "sqlite3"),
        ("MCAP", "humble", [], "mcap"),
        ("SQLITE3", "", ["--storage", "mcap"], "mcap"),
        ("MCAP", "", ["--storage", "sqlite3"], "sqlite3"),
        ("ROS 1", "humble", [], "sqlite3"),
        ("ROS 1", "", [], "mcap"),
    ],
)
def test_a_folder_takes_its_inputs_storage(source, distro, flags, storage, fuse, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", distro)
    if source == "ROS 1":
        write_ros1("in", rows_of(MOTION, store=ROS1))
    else:
        write_ros2("in", ROWS, source)
    fuse("in", "-o", "out #1?", *flags)
    folder = Path("out #1?").rename("out")  # rosbags cannot open the former
    about = described(folder)
    assert (about["storage_identifier"], about["message_count"]) == (storage, 80)
    assert about["relative_file_paths"] == [storage_file(folder).name]
    assert about["starting_time"] == {"nanoseconds_since_epoch": START_NS + 10**6}
    assert about["duration"] == {"nanoseconds": 190_000_000}
    assert storage_file(folder).suffix == (".mcap" if storage == "mcap" else ".db3")
    assert_holds(read(folder)[0], MOTION)


@pytest.mark.parametrize("output", ["out.csv", "out.mcap"])
def test_a_storage_that_the_output_cannot_have_is_refused(output, fuse):
    said = fuse(write_ros2("in", ROWS), "-o", output, "--storage", "sqlite3", status=2)
    assert "--storage is for a rosbag2 folder" in said


def test_jazzys_qos_is_written_as_humble_reads_it_and_custom_data_is_kept(fuse):
    folder = bags.with_qos(write_ros2("in", ROWS, "SQLITE3"), JAZZY_QOS)
    text = (folder / "metadata.yaml").read_text()
    (folder / "metadata.yaml").write_text(text.replace("data: null", "data:\n    build: 1.10"))
    fuse(folder, "-o", "out")
    qos = described("out")["topics_with_message_count"][0]["topic_metadata"]["offered_qos_profiles"]
    assert yaml.safe_load(qos) == [{"history": 1, "depth": 10, "reliability": 2, "durability": 2}]
    assert described("out")["custom_data"] == {"build": "1.10"}


@pytest.mark.parametrize("start_ns", [START_NS, -55_000_000])
def test_a_tum_file_has_exact_seconds_and_only_valid_orientations(start_ns, fuse, fused):
    moved = MOTION._replace(stamp_ns=MOTION.stamp_ns - START_NS + start_ns, accel=+MOTION.accel)
    moved.accel[:2] = np.nan
    write_ros2("in", [(*a[:2], b[2]) for a, b in zip(ROWS, rows_of(moved), strict=True)])
    fuse("in", "-o", "out.tum")
    rows = [line.split(" ") for line in Path("out.tum").read_text().splitlines()]
    assert [int(row[0].replace(".", "")) for row in rows] == moved.stamp_ns[2:].tolist()
    numbers = np.array(rows, float)
    np.testing.assert_allclose(numbers[:, 0], moved.stamp_ns[2:] / 1e9, rtol=1e-15)
    assert not numbers[:, 1:4].any()
    np.testing.assert_array_equal(numbers[:, 4:], quats(fused("in")[0])[2:])


RELEASED = Path(__file__).with_name("released")  # written by version 0.1.0


@pytest.mark.parametrize("name", ["fused", "fused/fused.mcap"])
def test_a_released_bag_opens_and_is_copied_whole(name, fuse):
    shutil.copytree(RELEASED / "fused", "fused")
    block, warnings = read(name)
    assert_holds(block, motion(5), rtol=1e-12)
    assert not warnings
    fuse(name, "-o", "again", "-p", "publish_tf:=false")
    before, after = read_back("fused"), read_back("again")
    assert len(after.pop("/imu/data_fused")) == 5
    assert len(before) == 4
    assert repr(sorted(after.items())) == repr(sorted(before.items()))


def test_the_csv_keeps_the_released_columns_and_their_meaning(fused):
    old = np.genfromtxt(RELEASED / "fused.csv", delimiter=",", names=True, dtype=None)
    new, _ = fused(RELEASED / "fused")
    assert new.dtype.descr[: len(old.dtype)] == old.dtype.descr
    assert new["stamp_ns"].tolist() == old["stamp_ns"].tolist()
    np.testing.assert_allclose(quats(new), quats(old), atol=0.01)


@pytest.mark.parametrize("name", ["calibrated.yaml", "defaults.yaml"])
def test_a_released_parameter_file_is_taken_whole(name):
    file = paramfile.load(RELEASED / name)
    (section,) = yaml.safe_load((RELEASED / name).read_text("utf-8")).values()
    assert file.values == section["ros__parameters"]
    assert not file.warnings
    params = file.apply()
    for key, value in file.values.items():
        if value != "auto":
            assert getattr(params, key) == (tuple(value) if isinstance(value, list) else value)


def test_the_released_csv_opens_whole_as_a_trajectory():
    old = np.genfromtxt(RELEASED / "fused.csv", delimiter=",", names=True, dtype=None)
    found = read_trajectory(RELEASED / "fused.csv", None, "a", ReadOptions(), pytest.fail)
    assert found.stamp_ns.tolist() == old["stamp_ns"].tolist()
    np.testing.assert_allclose(found.quat_xyzw, quats(old), atol=1e-11)


def test_an_mcap_cut_within_an_attachment_keeps_its_messages(fuse):
    data = foreign_mcap("in.mcap", use_chunking=False).read_bytes()
    Path("in.mcap").write_bytes(data[: data.index(b"text/yaml") + 50])
    assert "before its damage" in fuse("in.mcap", "-o", "out.mcap")
    assert contents("out.mcap") == (contents(foreign_mcap("whole.mcap"))[0], [])


def test_text_in_an_mcap_that_is_not_utf8_does_not_end_the_reading():
    data = foreign_mcap("in.mcap", use_chunking=False).read_bytes()
    Path("in.mcap").write_bytes(data.replace(b"6 mm", b"6 \xb5m"))
    block, warnings = read("in.mcap")
    assert (len(block.gyro), warnings) == (10, "")
