"""Run a recording through the filter: ros2 launch fastrobust_ros replay.launch.py bag:=my_bag"""

import os
from collections.abc import Collection
from pathlib import Path

import yaml
from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.events.process import ProcessExited
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from rclpy.expand_topic_name import expand_topic_name

from fastrobust_ros import paramfile
from fastrobust_ros.recordings import Topic
from fastrobust_ros.recordings.bags import topics
from fastrobust_ros.recordings.recording import MAG_TYPE
from launch import Action, LaunchContext, LaunchDescription

FILTER = Path(__file__).with_name("fastrobust.launch.py")
ARGUMENTS = {
    "bag": (None, "A rosbag2, a ROS 1 bag or a CSV file."),
    "rate": ("1.0", "How many times the recorded speed."),
    "bag_imu_topic": ("", "The bag's Imu topic, where it has several."),
    "bag_mag_topic": ("", "The bag's magnetometer topic, where it has several; or none."),
    "bag_odom_topic": ("", "The bag's odometry topic, if its name is not odom_topic."),
    "speed_column": ("", "The column of a CSV file to play as odometry."),
}
DISCOVERY_S = 4.0  # `ros2 bag play` does not wait for subscribers
HELD_TF_S = 1.0  # the node may still hold the transforms of a very short recording
HUMBLE_READS_UP_TO = 8  # later versions of metadata.yaml spell the QoS in another way


def rosbag2_command(
    bag: Path, given: dict[str, str], names: dict[str, str], packages: Collection[str]
) -> list[str] | None:
    """All of the bag is played. What it holds on the filter's own topics is moved aside.

    None where `ros2 bag play`, with these packages, cannot give the node what it needs.
    """
    if "ros2bag" not in packages or not (bag / "metadata.yaml").is_file():
        return None
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text(encoding="utf-8"))
    metadata = metadata["rosbag2_bagfile_information"]
    if metadata["storage_identifier"] == "mcap" and "rosbag2_storage_mcap" not in packages:
        return None
    if os.environ.get("ROS_DISTRO") == "humble" and metadata["version"] > HUMBLE_READS_UP_TO:
        return None
    recorded = [
        Topic(topics.full_name(about["name"]), about["type"], entry["message_count"])
        for entry in metadata["topics_with_message_count"]
        for about in [entry["topic_metadata"]]
    ]
    imu = topics.choose_imu(bag, recorded, given["bag_imu_topic"] or None)
    mag = topics.choose_mag(bag, recorded, imu, given["bag_mag_topic"] or None, print)
    if mag and mag.msgtype != MAG_TYPE:  # it has to be converted
        return None
    odom = topics.choose_odom(bag, recorded, given.get("bag_odom_topic") or None)
    remaps = {topic.name: f"{topic.name}_recorded" for topic in recorded}
    remaps = {old: new for old, new in remaps.items() if old in names.values()}
    remaps[imu.name] = names["imu_topic"]
    if mag:
        remaps[mag.name] = names["mag_topic"]
    if odom:
        remaps[odom.name] = names["odom_topic"]
    elif given.get("bag_odom_topic") != "none":
        remaps.pop(names.get("odom_topic", ""), None)  # it is played under its own name
    return [
        *("ros2", "bag", "play", str(bag), "--clock", "--rate", given["rate"]),
        *(
            "--delay",
            str(DISCOVERY_S),
            "--remap",
            *(f"{old}:={new}" for old, new in remaps.items()),
        ),
    ]


def end(event: ProcessExited, context: LaunchContext) -> list[Action]:
    if context.is_shutdown:
        return []
    if event.returncode:
        raise RuntimeError("the recording could not be played: the reason is above")
    return [TimerAction(period=HELD_TF_S, actions=[Shutdown(reason="the recording has ended")])]


def name_odometry(context: LaunchContext) -> None:
    """Make odom_topic that of the parameter file, or else one for what the user asked to play."""
    given = context.launch_configurations
    file = Path(given.get("params_file", "")).expanduser()
    in_file = paramfile.load(file).values.get("odom_topic") if file.is_file() else ""
    is_played = given["speed_column"] or given["bag_odom_topic"] not in ("", "none")
    given["odom_topic"] = given.get("odom_topic") or str(in_file or ("odom" if is_played else ""))


def player(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    bag = Path(given["bag"]).expanduser().absolute()
    namespace = topics.full_name(given["namespace"])
    names = {
        argument: given[argument] and expand_topic_name(given[argument], "fastrobust", namespace)
        for argument in ("imu_topic", "mag_topic", "odom_topic", "output_topic")
    }
    if command := rosbag2_command(bag, given, names, get_packages_with_prefixes()):
        return [ExecuteProcess(cmd=command, output="screen", on_exit=end)]
    arguments = ["play", str(bag), "--clock", f"--rate={given['rate']}", "--wait=60"]
    for name in ("bag_imu_topic", "bag_mag_topic", "bag_odom_topic", "speed_column"):
        if given[name]:
            arguments.append(f"--{name.removeprefix('bag_').replace('_', '-')}={given[name]}")
    if names["odom_topic"]:
        arguments.append(f"--param=odom_topic:={names['odom_topic']}")
    node = Node(
        package="fastrobust_ros",
        executable="fastrobust",
        arguments=arguments,
        remappings=[("imu/data_raw", names["imu_topic"]), ("imu/mag", names["mag_topic"])],
        output="screen",
        on_exit=end,
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    """The arguments of fastrobust.launch.py apply too."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    node = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(FILTER)), launch_arguments=[("use_sim_time", "true")]
    )
    return LaunchDescription(
        [*arguments, OpaqueFunction(function=name_odometry), node, OpaqueFunction(function=player)]
    )
