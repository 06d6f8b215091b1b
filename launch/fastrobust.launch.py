"""Start the filter: ros2 launch fastrobust_ros fastrobust.launch.py imu_topic:=/my/imu"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription

DEFAULT_PARAMS = Path(__file__).parent.parent / "config" / "fastrobust.yaml"
ARGUMENTS = {
    "params_file": (str(DEFAULT_PARAMS), "The node's parameter file."),
    "imu_topic": ("imu/data_raw", "The driver's sensor_msgs/Imu."),
    "mag_topic": ("imu/mag", "The driver's sensor_msgs/MagneticField, if it has one."),
    "output_topic": ("imu/data", "The Imu with the orientation."),
    "motion": ("", "free, wheeled or multirotor. Unset, the parameter file decides."),
    "odom_topic": ("", "The wheels' odometry. Unset, the parameter file decides."),
    "namespace": ("", "The node's namespace."),
    "use_sim_time": ("", "true or false. Unset, the parameter file decides."),
}


def fail_if_refused(event: ProcessExited, _: LaunchContext) -> None:
    if event.returncode == 2:
        raise RuntimeError("fastrobust_node refused to start: its reason is above")


def filter_node(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and run on the defaults
        raise RuntimeError(f"params_file {params_file} is not a file")
    parameters: list[object] = [params_file]
    for name in ("motion", "odom_topic"):
        if given[name]:
            parameters.append({name: ParameterValue(given[name], value_type=str)})
    if given["use_sim_time"]:
        parameters.append({"use_sim_time": IfCondition(given["use_sim_time"]).evaluate(context)})
    node = Node(
        package="fastrobust_ros",
        executable="fastrobust_node",
        namespace=given["namespace"] or None,
        parameters=parameters,
        remappings=[
            ("imu/data_raw", given["imu_topic"]),
            ("imu/mag", given["mag_topic"]),
            ("imu/data", given["output_topic"]),
        ],
        output="screen",
        on_exit=fail_if_refused,
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=filter_node)])
