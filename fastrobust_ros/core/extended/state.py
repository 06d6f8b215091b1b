"""The estimate: the layout of the Kalman filter's states, and the orientation that they correct.

    q_world_imu = about_z(heading) ⊙ q_level_gyro ⊙ q_gyro_imu

The *level frame* has z up, and a correction of the heading never turns it.
"""

from ..maths.quaternion import (
    UP,
    Quat,
    Vec3,
    about_z,
    conjugate,
    dot,
    from_rotation_vector,
    levelling,
    multiply,
    norm,
    normalised,
    rotate,
)
from .kalman import Kalman, Measurement, Transition

# Where each state starts, and its standard deviation at first, for a consumer-grade MEMS part.
TILT: int = 0  # rad about the level x and y: the error of q_level_gyro, zero between updates
HEADING: int = 2  # rad, from the level frame to north-west-up
GYRO_BIAS: int = 3  # rad/s on the sensor's axes
START_GYRO_BIAS: float = 0.05
VELOCITY: int = 6  # m/s in the level frame
ACCEL_BIAS: int = 8  # m/s² on the sensor's axes
START_ACCEL_BIAS: float = 0.034
SCALE: int = 11  # the gyro's three scale errors
START_SCALE: float = 0.0045
SKEW: int = 14  # rad by which each pair of its axes is not square: yz, zx, xy
START_SKEW: float = 0.0015
MAG_LAG: int = 17  # s by which the magnetometer trails its stamps
START_MAG_LAG_S: float = 0.02
DEVIATION: int = 18  # rad by which the local field points away from north
FIELD: int = 19  # its level and upward parts, in units of its strength when it was first seen
IRON: int = 21  # the hard iron on the sensor's axes, in the same unit
CLIMB: int = 24  # m/s, the vertical velocity
GRAVITY_ERROR: int = 25  # m/s² that gravity reads above the standard, from scale and latitude
START_GRAVITY_ERROR: float = 0.07
STATES: int = 26
# Only with a motion model or odometry.
MOUNTING_YAW: int = STATES  # rad, of the vehicle's x from the mounting's reference
LEVER: int = STATES + 1  # m from the axle to the IMU, on the sensor's axes
ODOMETRY_GAIN: int = STATES + 4  # the odometer's scale times the cosine and the sine of that yaw
ODOMETRY_LAG: int = STATES + 6  # s by which the odometry trails its stamps
CURVATURE: int = STATES + 7  # rad/m that the odometry's turn rate lacks
THRUST_AXIS: int = STATES + 8  # rad, two ways, from where it was thought to be
DRAG: int = STATES + 10  # 1/s
VEHICLE_STATES: int = STATES + 11

LONGEST_LAG_S: float = 0.15  # what the strapdown's history leaves beyond a stale sample's age
LARGEST_ACCEL_BIAS: float = 2.0  # m/s², with the error of gravity: beyond any data sheet
UNAIDED_S: float = 2.0  # without a measurement for this long, the heading drifts
FREE_HEADING: float = 0.2  # rad: a heading less sure than this is left to the field alone
CALIBRATED_IRON: float = 0.003  # of the field: what a calibration leaves
NOTABLE_IRON: float = 0.06  # a room alone makes the estimate stray less


class State:
    """Stages read it; only the filter and its vehicle call the methods that change it."""

    def __init__(self, q_level_gyro: Quat, gyro_bias: Vec3) -> None:
        self.q_level_gyro: Quat = q_level_gyro
        self.q_gyro_imu: Quat = (0.0, 0.0, 0.0, 1.0)  # at the end of the window
        self.kalman: Kalman = Kalman(STATES)
        self.is_causal: bool = True
        self.unaided_s: float = UNAIDED_S  # since anything has measured the heading
        self.set_gyro_bias(gyro_bias)
        self.kalman.inflate(GYRO_BIAS, 3, START_GYRO_BIAS * START_GYRO_BIAS)
        self.forget_calibration()

    def forget_calibration(self) -> None:
        """What was learned of the sensors while the estimate was wrong is wrong too."""
        kalman = self.kalman
        for k in range(3):
            kalman.reset(ACCEL_BIAS + k, 0.0, START_ACCEL_BIAS * START_ACCEL_BIAS)
            kalman.reset(SCALE + k, 0.0, START_SCALE * START_SCALE)
            kalman.reset(SKEW + k, 0.0, START_SKEW * START_SKEW)
        kalman.reset(GRAVITY_ERROR, 0.0, START_GRAVITY_ERROR * START_GRAVITY_ERROR)
        kalman.reset(MAG_LAG, 0.0, START_MAG_LAG_S * START_MAG_LAG_S)

    def is_plausible(self) -> bool:
        """Could a real sensor have these errors?"""
        kalman = self.kalman
        accel = norm(kalman.vector(ACCEL_BIAS)) + abs(kalman.x[GRAVITY_ERROR])
        return accel < LARGEST_ACCEL_BIAS and abs(kalman.x[MAG_LAG]) < 2.0 * LONGEST_LAG_S

    def serve_smoother(self, taping: bool) -> None:
        self.is_causal = False
        self.kalman.set_taping(taping)

    def elapse(self, seconds: float) -> None:
        self.unaided_s += seconds

    def predict(self, step: Transition, q_gyro_imu: Quat) -> None:
        self.q_gyro_imu = q_gyro_imu
        self.kalman.predict(step)
        self.inject(self.q_level_gyro)

    def update(self, measurement: Measurement) -> None:
        """The one place where a measurement is applied."""
        if not self.is_causal and measurement.learned[TILT] > 0.0:
            # Gravity shows the heading only by way of the bias about the vertical.
            along = measurement.along[0] if measurement.axes > 0 else 0.0
            measurement.consider(HEADING, 1, 1.0 - measurement.learned[GYRO_BIAS] * (1.0 - along))
        self.kalman.update(measurement)
        if measurement.jacobian.has_column(HEADING):
            self.unaided_s = 0.0
        self.inject(self.q_level_gyro)

    def inject(self, q_level_gyro: Quat) -> None:
        """Move the tilt error into the orientation that it belongs to."""
        x, y, _ = self.kalman.vector(TILT)
        self.q_level_gyro = q_level_gyro
        if x != 0.0 or y != 0.0:
            turn = from_rotation_vector((x, y, 0.0))
            self.q_level_gyro = normalised(multiply(turn, self.q_level_gyro))
            self.kalman.shift(TILT, -x)
            self.kalman.shift(TILT + 1, -y)

    def level(self, up: Vec3, tilt_sigma: float, speed_sigma: float) -> None:
        """Start tilt and velocity afresh: `up`, in the present level frame, is the vertical."""
        self.q_level_gyro = multiply(from_rotation_vector(levelling(up)), self.q_level_gyro)
        for axis in range(2):
            self.kalman.reset(TILT + axis, 0.0, tilt_sigma * tilt_sigma)
            self.kalman.reset(VELOCITY + axis, 0.0, speed_sigma * speed_sigma)
        self.kalman.reset(CLIMB, 0.0, speed_sigma * speed_sigma)

    def set_heading(self, heading: float) -> None:
        self.kalman.shift(HEADING, heading - self.kalman.x[HEADING])

    def set_gyro_bias(self, bias: Vec3) -> None:
        x, y, z = self.gyro_bias()
        self.kalman.shift(GYRO_BIAS, bias[0] - x)
        self.kalman.shift(GYRO_BIAS + 1, bias[1] - y)
        self.kalman.shift(GYRO_BIAS + 2, bias[2] - z)

    def q_world_gyro(self) -> Quat:
        """Most sensors are calibrated, so a small estimate of the iron is taken for the room's."""
        iron = self.kalman.vector(IRON)
        gain = self.kalman.regression(HEADING, IRON, CALIBRATED_IRON * CALIBRATED_IRON)
        calibrated = 1.0 / (1.0 + (dot(iron, iron) / (NOTABLE_IRON * NOTABLE_IRON)) ** 4)
        heading = self.kalman.x[HEADING] - calibrated * dot(gain, iron)
        return multiply(about_z(heading), self.q_level_gyro)

    def in_level(self, vector: Vec3) -> Vec3:
        """A vector of the gyro frame, in the level frame."""
        return rotate(self.q_level_gyro, vector)

    def up(self) -> Vec3:
        """The vertical, in the sensor frame."""
        return rotate(conjugate(multiply(self.q_level_gyro, self.q_gyro_imu)), UP)

    def velocity(self) -> Vec3:
        return (self.kalman.x[VELOCITY], self.kalman.x[VELOCITY + 1], 0.0)

    def gyro_bias(self) -> Vec3:
        return self.kalman.vector(GYRO_BIAS)

    def mag_lag_s(self) -> float:
        return min(max(self.kalman.x[MAG_LAG], -LONGEST_LAG_S), LONGEST_LAG_S)

    def tilt_variance(self) -> float:
        """Of both axes together."""
        return abs(self.kalman.variance(TILT) + self.kalman.variance(TILT + 1))

    def consider_tilt(self, measurement: Measurement, vertical_bias: float) -> None:
        """Leave a measurement of heading only those gains that cannot tip the estimate over.

        The gyro's bias about the vertical is a consider state by the given share.
        """
        up = self.up()
        measurement.consider_axis(GYRO_BIAS, up, vertical_bias, 1.0)
        measurement.consider(TILT, 2, 1.0)
        measurement.consider(VELOCITY, SCALE - VELOCITY, 1.0)
        measurement.consider(SKEW, 3, 1.0)
        measurement.consider(CLIMB, self.kalman.size - CLIMB, 1.0)
        for k in range(3):
            measurement.consider(SCALE + k, 1, 1.0 - up[k] * up[k])

    def consider_heading(self, measurement: Measurement) -> None:
        """A better bias could undo minutes of drift, but a robot's heading must not swing round."""
        if self.is_causal and self.kalman.variance(HEADING) > FREE_HEADING * FREE_HEADING:
            measurement.consider(HEADING, 1, 1.0)
