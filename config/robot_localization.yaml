# fastrobust_node on a wheeled robot, feeding robot_localization's ekf_node, which takes ekf.yaml.
# docs/robot_localization.md gives the reasons.
/**:
  ros__parameters:
    motion: wheeled
    odom_topic: odom        # the wheels' own odometry, never the EKF's odometry/filtered
    output_frame: base_link # needs the static transform from base_link to the IMU's frame
    world_frame: enu
    publish_tf: false       # the EKF publishes odom -> base_link
    declination: 0.0        # rad, east positive; keep navsat_transform's own at 0
    remove_gyro_bias: true  # the EKF has no state for the bias
    remove_gravity_vector: false
    # Most drivers send a covariance of 0, which the EKF trusts fully. Put your sensor's noise here.
    angular_velocity_stddev: 0.005
    linear_acceleration_stddev: 0.05
