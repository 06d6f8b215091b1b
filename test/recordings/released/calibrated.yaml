# Written by `fastrobust calibrate` from 'tumble.csv'.
/**:
  ros__parameters:
    # The unit in which the gyro fits the motion.
    gyro_unit: 'deg/s'
    # Gravity reads 9.81.
    accel_unit: 'm/s^2'
    # The mean over 5 s at rest, in rad/s.
    gyro_bias: [-0.000201542, 8.35695e-05, -6.97425e-05]
    # The noise at rest, in rad/s and m/s^2.
    angular_velocity_stddev: 0.00198621
    linear_acceleration_stddev: 0.0197796
    # The magnetometer's axes along the IMU's x, y and z. South of the magnetic equator, run again
    # with --hemisphere south for -y-x+z.
    mag_axes: '+y+x-z'
    # Hard iron, in the magnetometer's unit.
    mag_bias_x: 2.5003e-05
    mag_bias_y: -1.8001e-05
    mag_bias_z: 3.0001e-05
    # Soft iron, row by row.
    mag_matrix: [0.8878, -0.0613, 0.0379, -0.0613, 1.1357, -0.058, 0.0379, -0.058, 0.9998]
