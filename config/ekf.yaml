# robot_localization's ekf_node, fed by the wheels and by fastrobust_node, which takes
# robot_localization.yaml. docs/robot_localization.md gives the reasons.
/**/ekf_filter_node:
  ros__parameters:
    publish_tf: true        # turn off the base driver's own odom -> base_link
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom
    odom0: odom
    odom0_config: [false, false, false,  # x, y, z
                   false, false, false,  # roll, pitch, yaw
                   true, true, true,     # velocity
                   false, false, false,  # angular velocity
                   false, false, false]  # acceleration
    imu0: imu/data
    imu0_config: [false, false, false,
                  true, true, true,
                  false, false, false,
                  true, true, true,
                  false, false, false]
    imu0_differential: false
    imu0_relative: false
    imu0_queue_size: 50
    imu0_remove_gravitational_acceleration: true
