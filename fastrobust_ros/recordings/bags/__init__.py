"""ROS 1 bags and rosbag2."""
