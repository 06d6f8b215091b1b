"""Run a recording through the filter: ros2 launch fastrobust_ros replay.launch.py bag:=my_bag"""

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

from fastrobust_ros.recordings import Topic
from fastrobust_ros.recordings.bags import topics
from launch import Action, LaunchContext, LaunchDescription

FILTER = Path(__file__).with_name("fastrobust.launch.py")
ARGUMENTS = {
    "bag": (None, "A rosbag2, a ROS 1 bag or a CSV file."),
    "rate": ("1.0", "How many times the recorded speed."),
    "bag_imu_topic": ("", "The bag's Imu topic, where it has several."),
    "bag_mag_topic": ("", "The bag's magnetometer topic, where it has several; or none."),
}
DISCOVERY_S = 4.0  # `ros2 bag play` does not wait for subscribers
HELD_TF_S = 1.0  # the node may still hold the transforms of a very short recording


def rosbag2_command(bag: Path, given: dict[str, str], names: dict[str, str]) -> list[str]:
    """All of the bag is played. What it holds on the filter's own topics is moved aside."""
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text(encoding="utf-8"))
    recorded = [
        Topic(topics.full_name(about["name"]), about["type"], entry["message_count"])
        for entry in metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
        for about in [entry["topic_metadata"]]
    ]
    imu = topics.choose_imu(bag, recorded, given["bag_imu_topic"] or None)
    mag = topics.choose_mag(bag, recorded, imu, given["bag_mag_topic"] or None, print)
    remaps = {topic.name: f"{topic.name}_recorded" for topic in recorded}
    remaps = {old: new for old, new in remaps.items() if old in names.values()}
    remaps[imu.name] = names["imu_topic"]
    if mag:
        remaps[mag.name] = names["mag_topic"]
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


def player(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    bag = Path(given["bag"]).expanduser().absolute()
    namespace = topics.full_name(given["namespace"])
    names = {
        argument: expand_topic_name(given[argument], "fastrobust", namespace)
        for argument in ("imu_topic", "mag_topic", "output_topic")
    }
    if (bag / "metadata.yaml").is_file() and "ros2bag" in get_packages_with_prefixes():
        command = rosbag2_command(bag, given, names)
        return [ExecuteProcess(cmd=command, output="screen", on_exit=end)]
    arguments = ["play", str(bag), "--clock", f"--rate={given['rate']}", "--wait=60"]
    for kind in ("imu", "mag"):
        if topic := given[f"bag_{kind}_topic"]:
            arguments.append(f"--{kind}-topic={topic}")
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
    return LaunchDescription([*arguments, node, OpaqueFunction(function=player)])
