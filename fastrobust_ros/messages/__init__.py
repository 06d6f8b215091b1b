"""ROS messages as bytes, without ROS: shared by the node, the player and `fuse`."""
