"""What only a whole recording shows."""

from . import FAULT, NOTE, WARNING, Kind

MOTION = (
    "Record a minute away from steel and motors: 5 s at rest, then turn the sensor slowly through "
    "every attitude, or drive a ground robot through two full circles."
)

NO_SAMPLES = Kind(
    "no_samples",
    FAULT,
    "The recording has fewer than two IMU samples with a usable gyro, accelerometer and time. "
    "Check what the driver publishes, or which topic or columns are read.",
)
GYRO_SCALE = Kind(
    "gyro_scale",
    FAULT,
    "The gyro reads {ratio:.3g} times the turning that the other sensors show. Mend the range or "
    "scale in its driver, or the clock behind the stamps (constant_dt replaces them). For a CSV "
    "file, see --gyro-unit and --time-unit.",
)
GYRO_AXES = Kind(
    "gyro_axes",
    FAULT,
    "The gyro's axes disagree with the accelerometer's: they fit once the gyro is read as {axes}. "
    "Make the driver publish both in one right-handed frame.",
)
GYRO_BIAS = Kind(
    "gyro_bias",
    WARNING,
    "At rest the gyro is off by {bias:.1f} °/s, which the filter must learn at every start. "
    "`fastrobust calibrate` sets gyro_bias.",
)
ACCEL_SCALE = Kind(
    "accel_scale",
    FAULT,
    "Gravity reads {gravity:.4g}, which is neither 9.81 m/s^2 nor 1 g. Mend the accelerometer's "
    "range, scale or offset in its driver. For a CSV file, see --accel-unit.",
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
    "The field's strength reads {strength:.0f} µT, and the Earth's is 22 to 67 µT. The driver "
    "rescales it, or a magnet is near. Mend the scale, or move the sensor and run "
    "`fastrobust calibrate`.",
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
MAG_SLOW = Kind(
    "mag_slow",
    WARNING,
    "The magnetometer gives a new value only {hz:.1f} times a second, too seldom to follow a turn. "
    "Raise its output rate in the driver to 10 Hz or more.",
)
MAG_LAG = Kind(
    "mag_lag",
    WARNING,
    "The magnetometer {how} the gyro by {ms:.0f} ms, which is {degrees:.0f}° in a turn of 1 rad/s. "
    "Make the driver stamp each sample when it is measured, and shorten its filter.",
)
MAG_POINTS_UP = Kind(
    "mag_points_up",
    NOTE,
    "The field points {degrees:.0f}° above the horizon, as it does south of the magnetic equator. "
    "North of it, set mag_axes: '{axes}', or see whether the accelerometer's sign is reversed: "
    "at rest it must point up. --hemisphere settles this.",
)
NOT_JUDGED = Kind("not_judged", NOTE, "This recording cannot show {what}. {cure}")
