"""Both launch files, under launch_pytest."""

import os
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros.recordings import open_recording
from fastrobust_ros.study.scoring import rmse
from test.package.imports import PACKAGE, ROOT
from test.replay.listener import sway

pytest.importorskip("launch_pytest", reason="needs launch_pytest, which a ROS 2 install has")

import launch_pytest
from ament_index_python.packages import get_packages_with_prefixes
from diagnostic_msgs.msg import DiagnosticArray
from launch.actions import IncludeLaunchDescription, RegisterEventHandler
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from fastrobust_ros.ros.player import Player, ros_node
from launch import LaunchDescription, LaunchService
from test.messages.objects import stamp_ns, xyzw

WITH_ROSBAG2 = {"ros2bag", "rosbag2_storage_mcap"}


@pytest.fixture
def launch_folder(tmp_path, monkeypatch):
    """The installed one. A pip install gets the entry in the ament index that colcon makes."""
    if os.environ.get("AMENT_PREFIX_PATH") and PACKAGE in get_packages_with_prefixes():
        return Path(get_packages_with_prefixes()[PACKAGE], "share", PACKAGE, "launch")
    index = tmp_path / "share" / "ament_index" / "resource_index" / "packages"
    programs = tmp_path / "lib" / PACKAGE
    for folder in (index, programs):
        folder.mkdir(parents=True)
    (index / PACKAGE).touch()
    for name in ("fastrobust", "fastrobust_node"):
        (programs / name).symlink_to(Path(sys.executable).with_name(name))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    return ROOT / "launch"


@pytest.fixture
def exits():
    """The exit status of each process that has ended."""
    return []


@pytest.fixture
def describe(launch_folder, exits):
    def description(name, **arguments):
        source = PythonLaunchDescriptionSource(str(launch_folder / f"{name}.launch.py"))
        given = [(key, str(value)) for key, value in arguments.items()]
        note = OnProcessExit(on_exit=lambda event, _: exits.append(event.returncode))
        include = IncludeLaunchDescription(source, launch_arguments=given)
        return LaunchDescription([RegisterEventHandler(note), include])

    return description


@pytest.fixture
def recording(tmp_path):
    return sway(tmp_path, seconds=8.0)


def error_deg(outputs, truth_xyzw):
    """The outputs are those of the last rows, each once."""
    rows = range(len(truth_xyzw) - len(outputs), len(truth_xyzw))
    assert [stamp_ns(output) for output in outputs] == [(row + 1) * 10**7 for row in rows]
    return rmse(np.array([xyzw(output.orientation) for output in outputs]), truth_xyzw[rows]).total


@launch_pytest.fixture
def filter_launch(describe, tmp_path):
    params = tmp_path / "my params.yaml"
    params.write_text("/**: {ros__parameters: {fixed_frame: map, use_sim_time: false}}")
    topics = {"imu_topic": "raw", "mag_topic": "/compass", "output_topic": "fused"}
    topics |= {"odom_topic": "wheels", "motion": "multirotor"}
    return describe("fastrobust", params_file=params, namespace="bot", use_sim_time=True, **topics)


@pytest.mark.launch(fixture=filter_launch)
def test_the_filter_takes_every_argument_and_exits_cleanly(listener, recording, exits):
    path, truth_xyzw = recording
    outputs, transforms = listener.listen(Imu, "/bot/fused"), listener.listen(TFMessage, "/tf")
    client = listener.node.create_client(GetParameters, "/bot/fastrobust/get_parameters")
    listener.until(client.service_is_ready)
    answer = client.call_async(
        GetParameters.Request(names=["use_sim_time", "odom_topic", "motion"])
    )
    listener.until(answer.done)
    assert answer.result().values[0].bool_value
    assert [value.string_value for value in answer.result().values[1:]] == ["wheels", "multirotor"]

    remaps = ["-r", "imu/data_raw:=/bot/raw", "-r", "imu/mag:=/compass"]
    with open_recording(path) as source, ros_node("driver", remaps) as driver:
        player = Player(driver, source)
        listener.until(player.has_subscriber)
        player.settle()
        assert len(list(player.play(rate=5.0))) == 800
        listener.until(lambda: len(outputs) == 800 and transforms)
    assert error_deg(outputs, truth_xyzw) < 1.0
    assert transforms[0].transforms[0].header.frame_id == "map"
    assert exits == []
    yield
    assert exits == [0]


@launch_pytest.fixture(auto_shutdown=False)
def replay_launch(describe, recording):
    return describe("replay", bag=recording[0], namespace="bot")


@pytest.mark.launch(fixture=replay_launch)
def test_a_replay_gives_the_orientations_and_ends_with_the_recording(listener, recording, exits):
    outputs = listener.listen(Imu, "/bot/imu/data")
    listener.until(lambda: len(exits) == 2)
    assert len(outputs) > 100  # the replay waits for the node, but not for the node's listeners
    assert error_deg(outputs, recording[1]) < 1.0
    yield
    assert exits == [0, 0]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("replay", {"bag": "missing.bag"}),
        ("fastrobust", {"params_file": "missing.yaml"}),
        ("fastrobust", {"use_sim_time": "perhaps"}),
        ("fastrobust", {"motion": "1"}),
        ("fastrobust", {"imu_topic": "imu/data"}),
    ],
)
def test_a_launch_that_cannot_work_ends_in_failure(describe, name, arguments):
    service = LaunchService(noninteractive=True)
    service.include_launch_description(describe(name, **arguments))
    assert service.run() == 1


def test_ros2_bag_play_gets_the_bags_topics_and_keeps_off_the_output(tmp_path, launch_folder):
    from test.recordings import bags, samples

    rows = bags.rows_of(samples.motion(5), ("/xsens/imu/data_raw", "/xsens/imu/mag"))
    rows += bags.rows_of(samples.motion(5), ("/imu/data", None))
    bag = bags.write_ros2(tmp_path / "bag", rows)
    given = {"rate": "2", "bag_imu_topic": "", "bag_mag_topic": ""}
    names = {"imu_topic": "/imu/data_raw", "mag_topic": "/imu/mag", "output_topic": "/imu/data"}
    replay = runpy.run_path(str(launch_folder / "replay.launch.py"))
    command = replay["rosbag2_command"](bag, given, names, WITH_ROSBAG2)
    assert command[:7] == ["ros2", "bag", "play", str(bag), "--clock", "--rate", "2"]
    assert set(command[command.index("--remap") + 1 :]) == {
        "/xsens/imu/data_raw:=/imu/data_raw",
        "/xsens/imu/mag:=/imu/mag",
        "/imu/data:=/imu/data_recorded",
    }


def test_ros2_bag_play_gets_no_bag_that_it_would_fail_the_node_with(
    tmp_path, launch_folder, monkeypatch
):
    from test.recordings import bags, samples

    def command(bag, packages=WITH_ROSBAG2):
        given = {"rate": "1", "bag_imu_topic": "", "bag_mag_topic": ""}
        return replay["rosbag2_command"](bag, given, {"imu_topic": "/raw"}, packages)

    replay = runpy.run_path(str(launch_folder / "replay.launch.py"))
    rows = bags.rows_of(samples.motion(5), ("/imu/data_raw", None))
    field = bags.make("geometry_msgs/Vector3Stamped", bags.header(1, "imu"), bags.vector((0, 2, 4)))
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    mcap = bags.write_ros2(tmp_path / "mcap", rows)
    assert command(mcap)
    assert command(bags.write_ros2(tmp_path / "db3", rows, "SQLITE3"), {"ros2bag"})
    assert not command(mcap, {"ros2bag"})
    assert not command(bags.write_ros2(tmp_path / "vector", [*rows, ("/imu/mag", 1, field)]))
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert not command(mcap)


@launch_pytest.fixture(auto_shutdown=False)
def odometry_launch(describe, tmp_path):
    from test.recordings import bags, samples

    motion = samples.motion(300)
    rows = bags.rows_of(motion, store=bags.ROS1)
    for stamp in motion.stamp_ns[::10].tolist():
        twist = bags.twist("nav_msgs/Odometry", stamp, (0, 0, 0), 0, store=bags.ROS1)
        rows.append(("/husky/odom", stamp, twist))
    bag = bags.write_ros1(tmp_path / "old.bag", rows)
    return describe("replay", bag=bag, namespace="bot", bag_odom_topic="/husky/odom")


@pytest.mark.launch(fixture=odometry_launch)
def test_a_replay_hands_the_node_the_odometry(listener, exits):
    reports = listener.listen(DiagnosticArray, "/diagnostics")
    listener.until(lambda: len(exits) == 2)
    assert {item.key: item.value for item in reports[-1].status[0].values}["odom_messages"] == "30"
