"""What the estimator finds in a stream of samples."""

from . import FAULT, WARNING, Kind

GYRO_UNIT = Kind(
    "gyro_unit",
    FAULT,
    "The gyro's turning fits {unit}, not {assumed}. Set gyro_unit: {unit}.",
    unit="deg/s",
    assumed="rad/s",
)
ACCEL_UNIT = Kind(
    "accel_unit",
    FAULT,
    "Gravity reads {figure:.3g} m/s² instead of 9.81. {cure}",
    cure="If that is near 1, set accel_unit to g. Otherwise check the driver's scale.",
)
NO_GRAVITY = Kind(
    "no_gravity",
    FAULT,
    "The acceleration is absent or holds no gravity, so there is no orientation. Make the driver "
    "publish it with gravity left in: 9.81 m/s² upwards at rest.",
)
MAG_AXES = Kind(
    "mag_axes",
    FAULT,
    "The magnetic field does not turn as the gyro says. {cure}",
    cure="The magnetometer has other axes or a large offset, or the gyro has the wrong sign: turn "
    "left, and gyro z must be positive if z points up. `fastrobust calibrate` finds the mag_axes, "
    "mag_bias or gyro_matrix that mends it.",
)
MAG_ABSENT = Kind(
    "mag_absent",
    WARNING,
    "No magnetometer is speaking, so heading rests on the gyro and will drift. {cure}, or set "
    "use_mag to false if there is none.",
    cure="Remap imu/mag to its topic",
)
KINDS: tuple[Kind, ...] = (
    *(GYRO_UNIT, ACCEL_UNIT, NO_GRAVITY, MAG_AXES, MAG_ABSENT),
    Kind(
        "mag_bias_too_large",
        FAULT,
        "The hard-iron bias ({figure:.3g}) dwarfs the field, so the magnetometer is ignored. Give "
        "mag_bias_x, _y and _z in the unit that it reports: in tesla, 15 µT is 15.0e-6.",
    ),
    Kind(
        "mag_frozen",
        FAULT,
        "The magnetometer repeats one reading while the sensor turns, and is ignored. Restart "
        "its driver, or set use_mag to false.",
    ),
    Kind(
        "mag_disturbed",
        WARNING,
        "The magnetic field is disturbed, so heading rests on the gyro for now. Move the sensor "
        "away from motors and steel; if this comes with every turn, run `fastrobust check`.",
    ),
    Kind(
        "mag_offset",
        WARNING,
        "A magnet turns with the sensor and adds {figure:.0f} % to the field. `extended` takes it "
        "out, but only after some turning. Run `fastrobust calibrate` for a lasting cure.",
    ),
    Kind(
        "mag_invalid",
        WARNING,
        "Magnetometer samples that are NaN, infinite or zero are ignored ({figure:.0f} so far). "
        "If none is usable, check its driver or set use_mag to false.",
    ),
    Kind(
        "mag_stamp_offset",
        WARNING,
        "The magnetometer's stamps are {figure:+.3g} s from the IMU's, so its samples are used "
        "as they arrive. Make both drivers stamp from one clock; check use_sim_time.",
    ),
    Kind(
        "stamps_unit",
        FAULT,
        "The IMU's stamps are only {figure:.3g} ns apart, as if they counted seconds, ms or µs, so "
        "hardly any time passes. Give them in nanoseconds, or set constant_dt.",
    ),
    Kind(
        "stamps_missing",
        WARNING,
        "The IMU's stamps do not run, so time steps come from the arrival times, where there are "
        "any. Make the driver fill header.stamp, or set constant_dt.",
    ),
    Kind(
        "stamps_jump",
        WARNING,
        "The IMU's stamps have jumped or gone backwards ({figure:.0f} so far). A looping "
        "bag does this; otherwise look for a second publisher or a clock that is being set, or "
        "set constant_dt.",
    ),
    Kind(
        "stamps_gap",
        WARNING,
        "No IMU samples came for {figure:.3g} s, and motion in that time was missed. Check the "
        "cable, the driver and the load on the machine.",
    ),
    Kind(
        "bad_samples",
        WARNING,
        "Gyro or accelerometer samples that are absent, NaN, infinite, zero or beyond any sensor's "
        "range are ignored ({figure:.0f} so far). Check the cable and the driver.",
    ),
)
