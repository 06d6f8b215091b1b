/**:
  ros__parameters:
    algorithm: extended
    beta: 0.1
    bias_gain: 0.0
    dip: auto
    use_mag: true
    world_frame: enu
    declination: 0.0
    yaw_offset: 0.0
    constant_dt: 0.0
    time_jump_threshold: 0.0
    gyro_unit: rad/s
    accel_unit: m/s^2
    gyro_bias: [0.0, 0.0, 0.0]
    mag_bias_x: 0.0
    mag_bias_y: 0.0
    mag_bias_z: 0.0
    mag_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    mag_axes: ""
    publish_tf: true
    fixed_frame: odom
    reverse_tf: false
    base_frame: ""
    remove_gravity_vector: false
    remove_gyro_bias: false
    orientation_stddev: 0.0
    angular_velocity_stddev: 0.0
    linear_acceleration_stddev: 0.0
    publish_debug_topics: false
    stateless: false
