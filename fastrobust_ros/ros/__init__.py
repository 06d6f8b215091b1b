"""Everything that needs rclpy: the node, the player and the demo."""
