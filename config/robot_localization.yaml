# fastrobust_node feeding robot_localization's ekf_node: give this one file to both.
# docs/robot_localization.md gives the reasons.
/**/fastrobust:
  ros__parameters:
    world_frame: enu
    publish_tf: false       # the EKF publishes odom -> base_link
    declination: 0.0        # rad, east positive; keep navsat_transform's own at 0
    remove_gyro_bias: true  # the EKF has no state for the bias
    remove_gravity_vector: false
    # Most drivers send a covariance of 0, which the EKF trusts fully. Put your sensor's noise here.
    angular_velocity_stddev: 0.005
    linear_acceleration_stddev: 0.05

/**/ekf_filter_node:
  ros__parameters:
    publish_tf: true
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom
    imu0: imu/data
    imu0_config: [false, false, false,  # x, y, z
                  true, true, true,     # roll, pitch, yaw
                  false, false, false,  # velocity
                  true, true, true,     # angular velocity
                  false, false, false]  # acceleration
    imu0_differential: false
    imu0_relative: false
    imu0_queue_size: 50
    imu0_remove_gravitational_acceleration: true
