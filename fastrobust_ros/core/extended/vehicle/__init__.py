"""What a motion model or odometry adds to the filter."""
