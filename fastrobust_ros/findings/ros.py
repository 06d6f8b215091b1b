"""What is wrong with topics and frames."""

from . import FAULT, NOTE, WARNING, Kind

NO_IMU = Kind(
    "no_imu",
    FAULT,
    "No Imu is arriving on '{topic}': {found}. Other Imu topics: {others}. Start the driver, or "
    "remap with -r imu/data_raw:=TOPIC.",
)
IMU_WRONG_TYPE = Kind(
    "imu_wrong_type",
    FAULT,
    "'{topic}' carries {found}, not sensor_msgs/msg/Imu. Other Imu topics: {others}. Remap with "
    "-r imu/data_raw:=TOPIC.",
)
IMU_QOS = Kind(
    "imu_incompatible_qos",
    FAULT,
    "The publisher on '{topic}' has an incompatible QoS ({found}). Other Imu topics: {others}. "
    "Make the parameters qos_overrides.{topic}.subscription.* match it.",
)
MAG_WRONG_TYPE = Kind(
    "mag_wrong_type",
    WARNING,
    "'{topic}' carries {found}, not sensor_msgs/msg/MagneticField. Other MagneticField topics: "
    "{others}. Remap with -r imu/mag:=TOPIC, or set use_mag to false.",
)
MAG_QOS = Kind(
    "mag_incompatible_qos",
    WARNING,
    "The publisher on '{topic}' has an incompatible QoS ({found}). Other MagneticField topics: "
    "{others}. Make the parameters qos_overrides.{topic}.subscription.* match it.",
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
ODOM_WRONG_TYPE = Kind(
    "odom_wrong_type",
    WARNING,
    "'{topic}' carries {found}, not Odometry, TwistStamped or TwistWithCovarianceStamped. Other "
    "odometry topics: {others}. Set odom_topic to the one that the wheels' encoders give.",
)
ODOM_QOS = Kind(
    "odom_incompatible_qos",
    WARNING,
    "The publisher on '{topic}' has an incompatible QoS ({found}). Other odometry topics: "
    "{others}. Make the parameters qos_overrides.{topic}.subscription.* match it.",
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
