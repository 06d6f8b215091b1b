"""Which topics are read, and in what order their samples come."""

import numpy as np
import pytest

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings import open_recording

from . import bags
from .bags import rows_of, write_ros2
from .samples import START_NS, assert_holds, motion, read

MOTION = motion(5)


def bag_with(*pairs):
    return write_ros2("bag", [row for pair in pairs for row in rows_of(MOTION, pair)])


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ([("/imu/data", None), ("/imu/data_raw", "/imu/mag")], ("/imu/data_raw", "/imu/mag")),
        ([("/camera/imu", None), ("/a/imu/data_raw", "/a/mag")], ("/a/imu/data_raw", "/a/mag")),
        ([("/sensor", "/compass")], ("/sensor", "/compass")),
        ([("imu/data_raw", "imu/mag"), (None, "/gps/mag")], ("/imu/data_raw", "/imu/mag")),
        ([("/imu/data_raw", None), ("/zed/imu", "/zed/mag")], ("/imu/data_raw", None)),
    ],
)
def test_the_fitting_topics_are_chosen(pairs, expected):
    with open_recording(bag_with(*pairs)) as recording:
        assert (recording.imu.name, recording.mag and recording.mag.name) == expected


def test_several_imus_are_listed_as_flags_that_work():
    path = bag_with(("/left/imu", "/left/mag"), ("/right/imu", None))
    with pytest.raises(UserError, match="--imu-topic /left/imu or --imu-topic /right/imu"):
        read(path)
    assert_holds(read(path, imu_topic="left/imu")[0], MOTION)
    assert_holds(read(path, imu_topic="/left/imu", mag_topic="none")[0], MOTION, mag=False)
    assert_holds(read(path, imu_topic="/right/imu", mag_topic="/left/mag")[0], MOTION)


@pytest.mark.parametrize("options", [{}, {"imu_topic": "/imu"}])
def test_without_an_imu_the_error_lists_what_there_is(options):
    with pytest.raises(UserError, match=r"/compass \(sensor_msgs/msg/MagneticField, 5\)"):
        read(bag_with((None, "/compass")), **options)


def test_a_magnetometer_that_publishes_plain_vectors_is_read():
    rows = rows_of(MOTION)
    rows[::2] = [
        (topic, log_ns, bags.make("geometry_msgs/Vector3Stamped", m.header, m.magnetic_field))
        for topic, log_ns, m in rows[::2]
    ]
    assert_holds(read(write_ros2("bag", rows))[0], MOTION)


def test_a_flag_for_csv_is_refused_for_a_bag():
    with pytest.raises(UserError, match="-p gyro_unit:=deg/s"):
        read(bag_with(("/imu", None)), gyro_unit="deg/s")


@pytest.mark.parametrize(("imu_ms", "mag_ms"), [(100, 100), (250, 1), (1, 500), (70, 330)])
def test_bursty_log_times_give_the_same_output_as_regular_ones(imu_ms, mag_ms, fused, monkeypatch):
    monkeypatch.setattr("fastrobust_ros.recordings.recording.BLOCK_SAMPLES", 170)
    rows = rows_of(motion(600))
    burst_ns = {"/imu/data_raw": imu_ms * 10**6, "/imu/mag": mag_ms * 10**6}
    bursty = [(topic, t + -t % burst_ns[topic], m) for topic, t, m in rows]
    regular, _ = fused(write_ros2("regular", rows))
    result, _ = fused(write_ros2("bursty", sorted(bursty, key=lambda row: row[1])))
    np.testing.assert_array_equal(result, regular)


def test_a_regular_log_keeps_the_order_that_the_node_would_get():
    rows = rows_of(motion(300))
    rows[::2] = [(topic, log_ns + 1000, message) for topic, log_ns, message in rows[::2]]
    assert read(write_ros2("bag", rows))[0].mag_before.tolist() == list(range(1, 301))


@pytest.mark.parametrize("offset_s", [-12, -0.5, 0.5, 12])
def test_a_magnetometer_on_another_clock_keeps_its_place_in_line(offset_s):
    turn = motion(300)
    rows = rows_of(turn)
    late = rows_of(turn._replace(stamp_ns=turn.stamp_ns + int(offset_s * 1e9)))[::2]
    rows[::2] = [(*row[:2], other[2]) for row, other in zip(rows[::2], late, strict=True)]
    assert_holds(read(write_ros2("bag", rows))[0], turn)


@pytest.mark.parametrize("wrong_s", [-5000, -1, 1, 5000])
def test_one_wild_magnetometer_stamp_does_not_move_the_others(wrong_s):
    turn = motion(300)
    rows = rows_of(turn)
    rows[300] = (*rows[300][:2], bags.mag(START_NS + int((1.5 + wrong_s) * 1e9), turn.mag[150]))
    places = read(write_ros2("bag", rows))[0].mag_before
    np.testing.assert_array_equal(np.delete(places, 150), np.delete(np.arange(300), 150))
