# Every parameter of fastrobust_node at its default; `fastrobust fuse --params` reads it too.
# /** applies it under any node name and namespace. `fastrobust calibrate` writes the values that
# belong to your sensor. In a list, give every number a decimal point: ROS refuses mixed types.
/**:
  ros__parameters:
    # The filter
    algorithm: extended       # or paper: Kok and Schön's Algorithm 1, see paper.yaml
    beta: 0.1                 # rad/s, the largest correction rate; twice Madgwick's gain
    bias_gain: 0.0            # rad/s², paper only: how fast the gyro bias is learned
    dip: auto                 # rad, paper only: the field's angle below the horizon
    use_mag: true             # use a magnetometer if one speaks; it is never waited for

    # The vehicle
    motion: free              # or wheeled, multirotor
    odom_topic: ""            # the wheels' odometry; never a topic that this node's output feeds
    imu_rpy: auto             # rad, the IMU's roll, pitch, yaw on the vehicle; auto: TF or the data

    # The world
    world_frame: enu          # or nwu, ned
    declination: 0.0          # rad, how far magnetic north lies east of true north
    yaw_offset: 0.0           # rad, added to yaw

    # Time
    constant_dt: 0.0          # s; above 0 it replaces the stamps
    time_jump_threshold: 0.0  # s; stamps that go back by less never restart the filter

    # The sensor
    gyro_unit: rad/s          # or deg/s; the output is SI either way
    accel_unit: m/s^2         # or g
    gyro_bias: [0.0, 0.0, 0.0]  # rad/s, the value to start from
    gyro_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]   # row by row, after the bias
    accel_bias: [0.0, 0.0, 0.0]  # m/s²
    accel_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]  # row by row, after the bias
    mag_bias_x: 0.0           # hard iron, in the unit that the driver sends (should be tesla)
    mag_bias_y: 0.0
    mag_bias_z: 0.0
    mag_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]  # soft iron, row by row
    mag_axes: ""              # the magnetometer's axes along the IMU's x, y, z, such as "+y+x-z"

    # TF
    publish_tf: true          # set to false when robot_localization publishes odom -> base_link
    tf_rate: 0.0              # Hz; above 0, the most transforms a second, which saves CPU
    fixed_frame: odom
    reverse_tf: false         # publish the transform from the sensor to fixed_frame
    base_frame: ""            # such as base_link: publish that frame, with the mounting taken out

    # The published message
    output_frame: ""          # such as base_link: publish imu/data turned into that frame
    remove_gravity_vector: false
    remove_gyro_bias: false
    orientation_stddev: 0.0          # rad; above 0 it replaces the estimated covariance
    angular_velocity_stddev: 0.0     # rad/s; above 0 it replaces the driver's
    linear_acceleration_stddev: 0.0  # m/s²; above 0 it replaces the driver's

    # Debugging
    publish_debug_topics: false  # imu/rpy/filtered and imu/rpy/raw
    stateless: false             # publish what accelerometer and magnetometer say, unfiltered
