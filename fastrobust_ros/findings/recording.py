"""What only a whole recording shows."""

from . import FAULT, NOTE, WARNING, Kind

MOTION = (
    "Record a minute away from steel and motors: 5 s at rest, then turn the sensor slowly through "
    "every attitude, or drive a ground robot through two full circles."
)
TURN_TEST = "turn the robot left: gyro z must be positive if z points up, and so for x and y"
REST_TEST = "let it rest: the accelerometer's axis that points up must read +9.81"

NO_SAMPLES = Kind(
    "no_samples",
    FAULT,
    "The recording has fewer than two IMU samples with a usable gyro, accelerometer and time. "
    "Check what the driver publishes, or which topic or columns are read.",
)
GYRO_SCALE = Kind(
    "gyro_scale",
    FAULT,
    "The gyro reads {ratio} times the turning that the other sensors show. `fastrobust calibrate` "
    "sets gyro_matrix. The cause is the range in its driver, or the clock behind the stamps "
    "(constant_dt replaces them). For a CSV file, see --gyro-unit and --time-unit.",
)
GYRO_AXES = Kind(
    "gyro_axes",
    FAULT,
    "The gyro's axes disagree with the other sensors: they fit once it is read as {axes}. "
    "`fastrobust calibrate` sets gyro_matrix. To confirm it, " + TURN_TEST + ".",
)
ACCEL_AXES = Kind(
    "accel_axes",
    FAULT,
    "The accelerometer's axes or its sign are wrong: it fits once it is read as {axes}. "
    "`fastrobust calibrate` sets accel_matrix. To confirm it, " + REST_TEST + ".",
)
AXES_IN_DOUBT = Kind(
    "axes_in_doubt",
    WARNING,
    "This recording cannot tell whether {likeliest}, or {rival}. Ten seconds can: {tests}. Give "
    "the answer to `fastrobust calibrate`, as --gyro-axes, --accel-axes or --mag-axes.",
)
GYRO_BIAS = Kind(
    "gyro_bias",
    WARNING,
    "The gyro is off by {bias:.1f} °/s, which the filter must learn at every start. "
    "`fastrobust calibrate` sets gyro_bias.",
)
ACCEL_SCALE = Kind(
    "accel_scale",
    FAULT,
    "Gravity reads {gravity:.4g}, which is neither 9.81 m/s^2 nor 1 g. The accelerometer's range "
    "or offset is wrong. `fastrobust calibrate` sets accel_matrix, best from six resting poses. "
    "For a CSV file, see --accel-unit.",
)
ACCEL_BIAS = Kind(
    "accel_bias",
    FAULT,
    "The accelerometer has a bias of ({bias}) m/s², and its axes read ({reads}) times the truth. "
    "`fastrobust calibrate` sets accel_bias and accel_matrix.",
)
ACCEL_SLIGHT_BIAS = Kind(
    "accel_slight_bias",
    WARNING,
    "The accelerometer is off by {off:.2f} m/s², or up to {degrees:.1f}° of tilt. The error turns "
    "with the sensor, so it is no slope of the floor. `fastrobust calibrate` sets accel_bias.",
)
CLIPPING = Kind(
    "clipping",
    WARNING,
    "A sensor is clipping at the end of its range: {sensors}. Choose a wider range in the driver.",
)
MAG_UNIT = Kind(
    "mag_unit",
    WARNING,
    "The field's strength reads {strength:.3g}, so it is not in tesla{guess}. The orientation "
    "does not suffer, but mag_bias_x, _y and _z must be in the same unit, and other nodes expect "
    "tesla. Scale it in the driver.",
)
MAG_STRENGTH = Kind(
    "mag_strength",
    WARNING,
    "The field's strength reads {strength:.0f} µT, and the Earth's is {earth} µT. The driver "
    "rescales it, or a magnet is near. Mend the scale, or move the sensor and run "
    "`fastrobust calibrate`.",
    earth="22 to 67",
)
MAG_IRON = Kind(
    "mag_iron",
    FAULT,
    "Hard iron of {hard} and soft iron of {soft:.0%} bend the field by {share:.0%} of its "
    "strength: something magnetic moves with the sensor. {cure}",
)
MAG_SLIGHT_IRON = Kind(
    "mag_slight_iron",
    WARNING,
    "A little hard or soft iron bends the field by {share:.0%} of its strength, and the heading by "
    "up to {degrees:.0f}°. `fastrobust calibrate` takes it out.",
)
MAG_UNEVEN = Kind(
    "mag_uneven",
    WARNING,
    "The field varies by {share:.0%} in a way that no calibration explains: steel, a magnet or a "
    "current is near. Move the sensor away from it, or set use_mag: false.",
)
MAG_MOTORS = Kind(
    "mag_motors",
    WARNING,
    "The field at rest differs by {share:.0%} or more from that in motion, as when the motors' "
    "current adds to it. No calibration suits both. Move the sensor away from the motors and "
    "their cables, twist those, or set use_mag: false.",
)
MAG_SLOW = Kind(
    "mag_slow",
    WARNING,
    "The magnetometer gives a new value only {hz:.1f} times a second, too seldom to follow a turn. "
    "Raise its output rate in the driver to 10 Hz or more.",
)
MAG_LAG = Kind(
    "mag_lag",
    WARNING,
    "The magnetometer {how} the gyro by {ms:.0f} ms, which is {degrees:.0f}° in a turn of 1 rad/s: "
    "its stamps are off by that much. Make the driver stamp each sample when it is measured, on "
    "the IMU's clock, and shorten its filter.",
)
MAG_POINTS_UP = Kind(
    "mag_points_up",
    NOTE,
    "The field points {degrees:.0f}° above the horizon, as it does south of the magnetic equator. "
    "North of it, set mag_axes: '{axes}', or see whether the accelerometer's sign is reversed: "
    "at rest it must point up. --location or --hemisphere settles this.",
)
NOT_JUDGED = Kind("not_judged", NOTE, "This recording cannot show {what}. {cure}")
