"""Odometry is read where it is asked for, and nowhere else."""

import argparse
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros import Params
from fastrobust_ros.cli import common
from fastrobust_ros.errors import UserError
from fastrobust_ros.messages import cdr
from fastrobust_ros.recordings import ReadOptions, open_recording

from . import bags
from .bags import ROS1, ROS2, rows_of, write_ros1, write_ros2
from .samples import START_NS, assert_holds, motion, read

MOTION = motion(100)
ODOMETRY = "nav_msgs/Odometry"
STAMPS = MOTION.stamp_ns[::5]
TWISTS = np.random.default_rng(1).normal(size=(20, 4))
ON_ITS_SIDE = (0.5**0.5, 0, 0, 0.5**0.5)


def with_odometry(msgtype=ODOMETRY, store=ROS2, topic="/odom", frame="base_link"):
    rows = [
        (topic, int(stamp_ns), bags.twist(msgtype, stamp_ns, twist[:3], twist[3], frame, store))
        for stamp_ns, twist in zip(STAMPS, TWISTS, strict=True)
    ]
    return sorted(rows + rows_of(MOTION, store=store), key=lambda row: row[1])


def assert_has_the_twists(block):
    assert_holds(block, MOTION)
    assert block.odom_stamp_ns.tolist() == STAMPS.tolist()
    assert np.column_stack([block.velocity, block.turn_rate]).tolist() == TWISTS.tolist()
    assert block.odom_before.tolist() == list(range(0, 100, 5))


@pytest.mark.parametrize("frame", ["", "base", "base_link"])
@pytest.mark.parametrize("store", [ROS1, ROS2], ids=["ROS 1", "ROS 2"])
@pytest.mark.parametrize("msgtype", cdr.ODOMETRY_TYPES)
def test_each_type_gives_the_same_samples_and_plays_as_recorded(msgtype, store, frame):
    short = msgtype.replace("/msg", "")
    write = write_ros1 if store is ROS1 else write_ros2
    path = write("a.bag", with_odometry(short, store, frame=frame))
    assert_has_the_twists(read(path, odom_topic="odom")[0])
    with open_recording(path, ReadOptions(odom_topic="/odom")) as recording:
        assert (recording.odom, recording.odom_type) == (("/odom", 20, frame), msgtype)
        played = [message.data for message in recording.messages() if message.kind == "odom"]
    recorded = [m for topic, _, m in with_odometry(short, frame=frame) if topic == "/odom"]
    assert played == [bytes(ROS2.serialize_cdr(message, msgtype)) for message in recorded]


def test_odometry_is_listed_but_not_read_unasked():
    with open_recording(write_ros2("bag", with_odometry())) as recording:
        assert (recording.odom, recording.odom_topics) == (None, ["/odom"])
        assert {message.kind for message in recording.messages()} == {"imu", "mag"}
    assert not len(read("bag")[0].velocity)
    with pytest.raises(UserError, match=r"--odom-topic.* on /imu/mag.*/odom \(nav_msgs"):
        read("bag", odom_topic="/imu/mag")


def test_bursts_of_odometry_are_put_back_by_their_stamps(monkeypatch):
    monkeypatch.setattr("fastrobust_ros.recordings.recording.BLOCK_SAMPLES", 37)
    rows = [(t, ns + -ns % (3 * 10**8) * (t == "/odom"), m) for t, ns, m in with_odometry()]
    path = write_ros2("bag", sorted(rows, key=lambda row: row[1]))
    assert_has_the_twists(read(path, odom_topic="/odom")[0])


def test_malformed_odometry_is_skipped_and_counted():
    rows = with_odometry()
    rows.insert(30, ("/odom", rows[30][1], b"\0\1\0\0cut off"))
    block, warnings = read(write_ros2("bag", rows), odom_topic="/odom")
    assert_has_the_twists(block)
    assert "skipped 1 malformed messages on /odom" in warnings


@pytest.mark.parametrize(
    ("in_file", "flags", "is_read", "is_missed"),
    [
        ("/robot/odom", "", True, False),
        ("odom", "", True, False),
        ("/odom", "", False, True),
        ("/odom", "--odom-topic /robot/odom", True, False),
        ("/odom", "-p odom_topic:=/robot/odom", True, False),
        ("/robot/odom", "--odom-topic none", False, False),
        ("/robot/odom", "-p odom_topic:=''", False, False),
    ],
)
def test_the_parameter_asks_for_odometry_unless_a_flag_does(in_file, flags, is_read, is_missed):
    write_ros2("bag", with_odometry(topic="/robot/odom"))
    Path("a.yaml").write_text(f"/**:\n  ros__parameters:\n    odom_topic: {in_file}\n")
    parser = argparse.ArgumentParser()
    common.add_input_arguments(parser)
    common.add_params_arguments(parser)
    args = parser.parse_args(f"bag --params a.yaml {flags}".split())
    with common.open_input(args) as recording:
        assert sum(len(block.velocity) for block in recording.blocks()) == 20 * is_read
        assert any("no odometry on" in warning for warning in recording.warnings) == is_missed


@pytest.mark.parametrize(
    ("parent", "odom_topic", "base_frame", "is_known"),
    [
        ("base_link", None, "", True),
        ("chassis", "/odom", "", True),
        ("body", None, "body", True),
        ("camera", "/odom", "", False),
    ],
)
def test_the_mounting_comes_from_the_static_transforms(parent, odom_topic, base_frame, is_known):
    static = ("/tf_static", START_NS, bags.tf(parent, "imu_link", ON_ITS_SIDE))
    path = write_ros2("bag", [static, *with_odometry(frame="chassis")])
    with open_recording(path, ReadOptions(odom_topic=odom_topic)) as recording:
        mounting = recording.mounting(Params(base_frame=base_frame))
    assert mounting == (pytest.approx(ON_ITS_SIDE) if is_known else None)


def write_csv(heading, cells):
    rows = [f"{k / 100},0,0,0,0,0,9.8,{cell}\n" for k, cell in enumerate(cells)]
    names = ",".join([*(f"g{a} (rad/s)" for a in "xyz"), *(f"a{a} (m/s^2)" for a in "xyz")])
    Path("a.csv").write_text(f"t (s),{names},{heading}\n{''.join(rows)}")
    return "a.csv"


@pytest.mark.parametrize(
    ("heading", "name", "unit", "size"),
    [
        ("Speed (m/s)", "speed", None, 1.0),
        ("Speed [km/h]", "8", None, 1 / 3.6),
        ("wheel_speed_mph", "wheel_speed_mph", None, 0.44704),
        ("v", "v", "mm/s", 1e-3),
        ("v", "v", None, 1.0),
    ],
)
def test_a_speed_column_is_forward_velocity_where_it_has_a_value(heading, name, unit, size):
    path = write_csv(heading, ["2.5", "", "nan", "0", "-1"])
    block, warnings = read(path, speed_column=name, speed_unit=unit)
    np.testing.assert_allclose(block.velocity, np.outer([2.5, 0, -1], [size, 0, 0]))
    assert np.isnan(block.turn_rate).all()
    assert block.odom_stamp_ns.tolist() == [0, 30_000_000, 40_000_000]
    assert (block.odom_before.tolist(), len(block.gyro)) == ([0, 3, 4], 5)
    assert ("--speed-unit" in warnings) == (heading == "v" and not unit)
    assert not len(read(path)[0].velocity)


def test_a_speed_in_a_file_of_its_own_goes_into_the_bag(fuse):
    Path("drive").mkdir()
    Path(write_csv("note", "abcde")).rename("drive/imu.csv")
    Path("drive/wheels.csv").write_text("time (ms),left (m/s)\n5,1.5\n25,1.75\n")
    fuse("drive", "--speed-column", "2", "-o", "out.mcap")
    found = [
        (bags.stamp_of(m), m.twist.twist.linear.x) for _, m in bags.read_back("out.mcap")["/odom"]
    ]
    assert found == [(5_000_000, 1.5), (25_000_000, 1.75)]


def test_the_huskys_wheels_turn_with_its_gyro(data_dir):
    path = data_dir / "bags/husky_imu_on_its_side.bag"
    block, _ = read(path, odom_topic="/husky_velocity_controller/odom")
    assert len(block.velocity) == 3952
    gyro_up = block.gyro[np.minimum(block.odom_before, len(block.gyro) - 1), 1]
    assert np.corrcoef(gyro_up, block.turn_rate)[0, 1] > 0.8
