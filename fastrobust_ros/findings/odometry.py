"""What the estimator finds about odometry and the motion model."""

from . import NOTE, WARNING, Kind

KINDS: tuple[Kind, ...] = (
    Kind(
        "odom_invalid",
        WARNING,
        "{figure:.0f} odometry messages had a velocity that is NaN or infinite, and were left out. "
        "Check the base's driver: it may divide by a time step of zero.",
    ),
    Kind(
        "odom_stopped",
        WARNING,
        "The odometry has stopped, so the filter goes on without it. Check the base's driver and "
        "its cable.",
    ),
    Kind(
        "odom_stamp_offset",
        WARNING,
        "The odometry's stamps are {figure:.3g} s from the IMU's, so it is used as it arrives. "
        "Stamp both from one clock: check use_sim_time, or synchronise the two computers.",
    ),
    Kind(
        "odom_stuck",
        WARNING,
        "The odometry stays at one value while the IMU moves, and is left out until it changes. "
        "Unless the robot is being carried, check the encoders, and that the driver fills in the "
        "twist.",
    ),
    Kind(
        "odom_slip",
        WARNING,
        "The odometry is {figure:.2g} m/s from what the IMU feels, and is left out for now. The "
        "wheels spin or skid: accelerate more gently. If it stays so, check that odom_topic is "
        "this robot's, with its twist in the robot's own frame.",
    ),
    Kind(
        "odom_scale",
        WARNING,
        "The odometry reads {figure:.2f} times the speed that the IMU feels. The filter allows for "
        "it, but others may not. Publish m/s (3.6 means km/h), and check the wheel radius.",
    ),
    Kind(
        "odom_sign",
        WARNING,
        "The odometry says backwards when the IMU goes forwards. The filter allows for it, but "
        "others may not. Change the speed's sign in the driver or, if it is the IMU that faces "
        "backwards, say so in imu_rpy.",
    ),
    Kind(
        "odom_turn_rate",
        WARNING,
        "The odometry's turn rate does not fit the gyro's, and is left out. Publish angular.z in "
        "rad/s, positive to the left, and check the distance between the wheels.",
    ),
    Kind(
        "odom_echo",
        WARNING,
        "The odometry's turn rate follows the gyro's noise, so it comes from this IMU, and is left "
        "out. Set odom_topic to the wheels' own odometry, not to an EKF's output.",
    ),
    Kind(
        "motion_free",
        NOTE,
        "The sensor moves like a vehicle, on which `motion: free` costs accuracy. Set motion: "
        "wheeled or multirotor and, if there is odometry, odom_topic.",
    ),
    Kind(
        "motion_misfit",
        NOTE,
        "The sensor does not move as `motion` says, so the filter runs as under `free`. If the "
        "robot is not just being carried, check motion and imu_rpy.",
    ),
)
