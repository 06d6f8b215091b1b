import signal
import subprocess
import sys

import numpy as np
import pytest

from fastrobust_ros.cli.main import main
from fastrobust_ros.recordings import Message
from test.replay.listener import DEADLINE_S, LATCHED, sway

# isort: split
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, MagneticField
from tf2_msgs.msg import TFMessage

from fastrobust_ros.ros.player import LONGEST_PAUSE_S, paced
from test.messages.objects import stamp_ns, xyzw


@pytest.fixture
def play():
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "fastrobust_ros", "play", *map(str, arguments)]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def said_at_a_clean_exit(process):
    said = process.communicate(timeout=DEADLINE_S)[1]
    assert process.returncode == 0, said
    assert "Traceback" not in said
    return said


def times_of(log_times_s, rate=1.0, stall_after=None):
    """When each message is given out, on a clock that only sleeping and one stall advance."""
    clock, times = [0.0], []
    messages = [Message("imu", round(each * 1e9), b"") for each in log_times_s]
    for _ in paced(messages, rate, lambda: sum(clock), clock.append):
        times.append(sum(clock))
        clock.append(10.0 if len(times) == stall_after else 0.0)
    return times


def test_messages_keep_their_recorded_spacing_at_any_rate():
    assert times_of([50, 50.5, 50.5, 52]) == pytest.approx([0, 0.5, 0.5, 2])
    assert times_of([50, 50.5, 50.5, 52], rate=4) == pytest.approx([0, 0.125, 0.125, 0.5])


def test_a_clock_that_was_set_neither_stalls_nor_rushes_the_player():
    steps = np.diff(times_of([0, 1, 2e8, 2e8 + 1, 3, 4]))
    assert steps == pytest.approx([1, LONGEST_PAUSE_S, 1, 0, 1])


def test_a_stall_is_not_made_up_for_in_a_burst():
    steps = np.diff(times_of(np.arange(2000) * 0.01, stall_after=5))
    assert np.count_nonzero(steps < 0.005) <= 11


def test_a_csv_arrives_whole_with_its_stamps_and_a_clock(tmp_path, listener, play):
    ticks, fields = listener.listen(Clock, "/clock"), listener.listen(MagneticField, "/imu/mag")
    imus = listener.listen(Imu, "/imu/data_raw")
    path, _ = sway(tmp_path)
    process = play(path, "--rate", 10, "--clock", "--wait", DEADLINE_S)
    listener.until(lambda: len(imus) == len(fields) == 500 and ticks and ticks[-1].clock.sec == 5)
    assert "played 500 IMU and 500 magnetometer messages" in said_at_a_clean_exit(process)
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    assert [stamp_ns(imu) for imu in imus] == [10**7 * k for k in range(1, 501)]
    assert [imu.angular_velocity.y for imu in imus] == pytest.approx(table[:, 2])
    assert [field.magnetic_field.z for field in fields] == pytest.approx(table[:, 9] * 1e-6)


def test_a_ros1_bag_arrives_remapped_with_its_static_transforms(tmp_path, listener, play):
    from test.recordings import bags, samples

    motion = samples.motion(50)
    rows = bags.rows_of(motion, ("/xsens/data", "/xsens/field"), bags.ROS1)
    for child in ("imu_link", "laser"):
        mounting = bags.tf("base_link", child, (1, 0, 0, 0), bags.ROS1)
        rows.append(("/tf_static", int(motion.stamp_ns[-1]), mounting))
    static = listener.listen(TFMessage, "/tf_static", LATCHED)
    fields, imus = listener.listen(MagneticField, "/a/b"), listener.listen(Imu, "/a/imu/data_raw")
    path = bags.write_ros1(tmp_path / "old.bag", rows)
    process = play(path, "--wait", DEADLINE_S, "--ros-args", "-r", "__ns:=/a", "-r", "imu/mag:=b")
    listener.until(lambda: len(imus) == len(fields) == 50 and static)
    assert "playing /xsens/field on /a/b" in said_at_a_clean_exit(process)
    assert [stamp_ns(imu) for imu in imus] == motion.stamp_ns.tolist()
    mountings = {t.child_frame_id: list(xyzw(t.transform.rotation)) for t in static[0].transforms}
    assert mountings == {"imu_link": [1, 0, 0, 0], "laser": [1, 0, 0, 0]}


def test_a_node_that_starts_after_the_player_misses_nothing(tmp_path, play):
    from test.node.rig import rigs

    process = play(sway(tmp_path, seconds=1.0)[0], "--wait", DEADLINE_S)
    assert any("playing" in line for line in iter(process.stderr.readline, ""))
    with rigs(tmp_path) as make_rig:
        rig = make_rig()
        rig.launch()
        said_at_a_clean_exit(process)
        rig.until(lambda: rig.report.get("imu_messages") == rig.report.get("mag_messages") == "100")


def test_a_csvs_speed_and_a_bags_odometry_reach_the_node(tmp_path, play):
    from test.node.rig import rigs
    from test.recordings import bags, samples

    csv = tmp_path / "drive.csv"
    lines = [f"{k / 100},0,0,0,0,0,9.8,1.5\n" for k in range(1, 31)]
    csv.write_text("".join(["time,gx,gy,gz,ax,ay,az,v\n", *lines]))
    motion = samples.motion(20)
    rows = bags.rows_of(motion)
    for stamp in motion.stamp_ns.tolist():
        twist = bags.twist("geometry_msgs/TwistStamped", stamp, (1, 0, 0), 0)
        rows.append(("/base/twist", stamp, twist))
    bag = bags.write_ros2(tmp_path / "bag", rows)
    with rigs(tmp_path) as make_rig:
        rig = make_rig().start(odom_topic="odom")
        assert "30 of odometry" in said_at_a_clean_exit(play(csv, "--speed-column", "v"))
        rig.set(odom_topic="/base/twist")
        said_at_a_clean_exit(play(bag, "--odom-topic", "/base/twist"))
        rig.until(lambda: rig.report.get("odom_messages") == "50")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_loop_starts_again_until_it_is_stopped(tmp_path, listener, play, stop):
    imus = listener.listen(Imu, "/imu/data_raw")
    process = play(sway(tmp_path, seconds=0.2)[0], "--loop", "--wait", DEADLINE_S)
    listener.until(lambda: len(imus) >= 60)
    process.send_signal(stop)
    assert "played" in said_at_a_clean_exit(process)
    assert [stamp_ns(imu) for imu in imus[:60]] == [10**7 * k for k in range(1, 21)] * 3


def test_without_a_subscriber_it_warns_and_plays(tmp_path, capsys):
    path, _ = sway(tmp_path, seconds=0.2)
    assert main(["play", str(path), "--wait", "0", "--ros-args", "-r", "__ns:=/alone"]) == 0
    said = capsys.readouterr().err
    assert "nobody subscribes to /alone/imu/data_raw" in said
    assert "played 20 IMU" in said


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        *((["--rate", rate], "is not a number from") for rate in ("0", "-1", "nan", "inf", "fast")),
        (["--ros-args", "-r", "no rule"], "ROS 2 cannot start"),
        (["--ros-args", "-r", "imu/mag:=imu/data_raw"], "ROS 2 cannot start"),
    ],
)
def test_bad_flags_get_one_line(tmp_path, capsys, flags, words):
    assert main(["play", str(sway(tmp_path, seconds=0.2)[0]), *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
