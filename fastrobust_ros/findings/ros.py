"""What is wrong with topics and frames."""

from . import FAULT, NOTE, WARNING, Kind


def _misfits(name: str, level: str, noun: str, cure: str, types: str = "") -> tuple[Kind, Kind]:
    """For an input whose publisher has a wrong type, and for one that has a wrong QoS."""
    others, types = f"Other {noun} topics: {{others}}.", types or f"sensor_msgs/msg/{noun}"
    wrong_type = f"'{{topic}}' carries {{found}}, not {types}. {others} {cure}"
    wrong_qos = (
        f"The publisher on '{{topic}}' has an incompatible QoS ({{found}}). {others} Make the "
        "parameters qos_overrides.{topic}.subscription.* match it."
    )
    return (
        Kind(f"{name}_wrong_type", level, wrong_type),
        Kind(f"{name}_incompatible_qos", level, wrong_qos),
    )


NO_IMU = Kind(
    "no_imu",
    FAULT,
    "No Imu is arriving on '{topic}': {found}. Other Imu topics: {others}. Start the driver, or "
    "remap with -r imu/data_raw:=TOPIC.",
)
IMU_MISFITS = _misfits("imu", FAULT, "Imu", "Remap with -r imu/data_raw:=TOPIC.")
MAG_MISFITS = _misfits(
    "mag", WARNING, "MagneticField", "Remap with -r imu/mag:=TOPIC, or set use_mag to false."
)
MAG_ELSEWHERE = Kind(
    "mag_elsewhere",
    NOTE,
    "Nothing is arriving on '{topic}', but there is a MagneticField on {others}. If that is this "
    "IMU's magnetometer, remap with -r imu/mag:=TOPIC.",
)
NO_ODOM = Kind(
    "odom_silent",
    WARNING,
    "No odometry is arriving on '{topic}': {found}. Other odometry topics: {others}. Start the "
    "base's driver, or set odom_topic to the topic that it publishes.",
)
ODOM_MISFITS = _misfits(
    "odom",
    WARNING,
    "odometry",
    "Set odom_topic to the one that the wheels' encoders give.",
    types="Odometry, TwistStamped or TwistWithCovarianceStamped",
)
ODOM_LOOP = Kind(
    "odom_feedback",
    WARNING,
    "The odometry on '{topic}' is not used, because it comes from '{node}', which listens to our "
    "own '{output}': the filter would confirm its own errors. Set odom_topic to the wheels' own "
    "odometry, not to an EKF's output.",
)
MALFORMED = Kind(
    "malformed_message",
    FAULT,
    "A message on '{topic}' was dropped because {why}. Check the bridge or driver that serialises "
    "it, and that it uses the standard message definition.",
)
OUTPUT_REFUSED = Kind(
    "output_refused",
    FAULT,
    "The middleware refuses messages on '{topic}', so they are lost. With a history of keep_all, "
    "one consumer that stops reading does this: restart it, or go back to keep_last.",
)
TF_LEAF = Kind(
    "tf_leaf",
    NOTE,
    "{wanted} does not fit the static TF tree, where a frame has one parent, so the orientation is "
    "published as the leaf '{body}' -> '{leaf}'. If another node turns the robot, leave this or "
    "set publish_tf to false. Otherwise {cure}.",
)
TF_BAD_FRAME = Kind(
    "tf_bad_frame",
    WARNING,
    "No TF is published, because {why}. Set the driver's frame_id and fixed_frame to two different "
    "names, or set publish_tf to false.",
)
TF_NO_MOUNTING = Kind(
    "tf_no_mounting",
    FAULT,
    "No TF is published, because nothing on /tf_static leads from base_frame '{base}' to the IMU's "
    "frame '{imu}'. Publish that static transform, or clear base_frame.",
)
MAG_NO_TF = Kind(
    "mag_no_tf",
    WARNING,
    "The magnetometer's frame '{mag}' is not the IMU's, '{imu}', and nothing on /tf_static joins "
    "them, so their axes are taken as equal. If they differ, publish that static transform or set "
    "mag_axes.",
)
OUTPUT_NO_TF = Kind(
    "output_no_tf",
    FAULT,
    "The output stays in the IMU's frame '{imu}', because nothing on /tf_static leads from there "
    "to output_frame '{output}'. Without that transform robot_localization ignores the IMU too. "
    "Publish it, from the robot's URDF or with static_transform_publisher.",
)
