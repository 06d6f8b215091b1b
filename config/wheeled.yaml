# A robot on wheels or tracks; docs/robots.md gives the reasons. What is not set here keeps its
# default: see fastrobust.yaml.
/**:
  ros__parameters:
    motion: wheeled   # free for a mecanum base or legs, whose odometry gives the sideways speed
    odom_topic: odom  # the wheels' own odometry, never an EKF's output; "" if there is none
    imu_rpy: auto     # from /tf_static, or else from the data
    publish_tf: false # the base's driver publishes odom -> base_link
