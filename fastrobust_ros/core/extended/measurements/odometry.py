"""The velocity, from odometry.

The odometer's scale s and the mounting's yaw α are held as the *gain* (s cos α, s sin α). The
measurement is linear in it, so any mounting, unit and sign is learned from any start.
"""

from math import inf, sqrt

from ...input.odometry import STANDING_SPEED, Odometer
from ...maths.quaternion import GRAVITY, ZERO, Vec3, cross, dot, minus, norm, plus, scaled
from ..gravity import WORST_TILT
from ..kalman import Measurement
from ..state import CURVATURE, GYRO_BIAS, LEVER, ODOMETRY_GAIN, ODOMETRY_LAG, TILT, VELOCITY, State
from ..vehicle.kinematics import Kinematics
from ..vehicle.mounting import KNOWN_YAW, Mounting

STANDING_NOISE: float = 0.015  # m/s
SPEED_NOISE: float = 0.05  # of the speed, up to 1 m/s
SLIP_S: float = 0.05  # m/s of tyre slip for each m/s² in a turn
ROCKING: float = 0.01  # rad/s about the level axes, while the wheels stand on firm ground
NOISE_MEMORY_S: float = 5.0  # over which any further noise is learned
FIRST_NOISE: float = 0.005  # of the speed, until then
NOISIEST: float = 0.2  # of the speed: more is no noise
LONGEST_LAG_S: float = 0.6  # one window's acceleration carries the velocity no further

# How sure a start is.
START_SPEED_SIGMA: float = 15.0  # m/s
USUAL_SIGMA: float = 0.07  # of the gain (1, 0): odometry in m/s, and an IMU that points forwards;
GAIN_SIGMA: float = 0.7  # once that is refuted: any yaw, km/h or a wrong sign
GAIN_DRIFT: float = 1e-4  # 1/√s, as tyres warm up and the load shifts
LAG_SIGMA_S: float = 0.1
CURVATURE_SIGMA: float = 0.003  # rad/m: wheels 0.6 m apart that differ by 0.2 %
RESTART_TILT: float = 0.03  # rad that a misfit may be put down to, or less if it was brief
BRISK: float = 3.0  # and the robot is slower than this many m/s

GATE: float = 16.0  # 4σ, squared
USUAL_GATE: float = 9.0
RETURN_GATE: float = 4.0
MISFIT_S: float = 0.7  # rejected for longer than a bump, the odometry is not trusted
FROZEN_S: float = 2.0  # a reading that is rejected for this long without changing is stuck
PATIENCE_S: float = 15.0  # wheels spin no longer: then the odometry is learned afresh
FIRST_PATIENCE_S: float = 4.0  # the same, while its scale is unknown
RETRY: float = 3.0  # each start waits this many times as long as the last,
FORGIVEN_S: float = 30.0  # and this much good odometry takes one wait back


class Odometry:
    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()
        self.starts: float = 0.0  # how many times its patience it waits
        self.usual: bool = True
        self.stuck: bool = False
        self.misfit_s: float = 0.0
        self.held: Vec3 = ZERO  # the reading as it last changed, and its time of misfit
        self.held_misfit_s: float = 0.0
        self.gain: Vec3 = ZERO
        self.scale: float = 0.0  # s, once it is known
        self.sigma: float = 0.0  # of α
        self.time_s: float = 0.0
        self.innovation: Vec3 = ZERO
        self.noise: float = 0.0  # (m/s)², from how the innovation jumps about
        self.noise_share: float = 0.0  # of the innovation's variance

    def has_moved(self) -> bool:
        """Until then it may be stuck at zero, and is only watched."""
        return self.starts > 0.0

    def is_trusted(self) -> bool:
        return self.has_moved() and self.misfit_s < MISFIT_S and not self.stuck

    def measure(
        self, odometer: Odometer, now_s: float, motion: Kinematics, mounting: Mounting, state: State
    ) -> Measurement:
        """R (s Rz(α) y + ω × l) = v + e, at the odometry's own time, along the level x and y."""
        m, kalman, stays = self.measurement, state.kalman, odometer.stays()
        m.clear()
        seconds, self.time_s = min(now_s - self.time_s, MISFIT_S), now_s
        if norm(minus(odometer.velocity, self.held)) > STANDING_SPEED:
            self.held, self.held_misfit_s = odometer.velocity, 0.0
        self.stuck = self.held_misfit_s > (MISFIT_S if stays else FROZEN_S if self.scale else inf)
        if self.stuck:
            return m
        c, s = kalman.x[ODOMETRY_GAIN], kalman.x[ODOMETRY_GAIN + 1]
        unsure = kalman.variance(ODOMETRY_GAIN) + kalman.variance(ODOMETRY_GAIN + 1)
        self.gain, patience_s = (c, s, 0.0), PATIENCE_S if self.scale else FIRST_PATIENCE_S
        refuted = self.usual and self.has_moved() and not stays and self._is_unusual(unsure)
        due = self.misfit_s >= self.starts * patience_s if self.has_moved() else not stays
        if refuted or due:
            self.usual = self.usual and not refuted
            return self._start(norm(odometer.velocity), abs(motion.turn))

        # An IMU that rocks does not stand, whatever the wheels say.
        surprise = stays * motion.tilting_square() / (ROCKING * ROCKING + kalman.trace(GYRO_BIAS))
        age_s = now_s - 0.5 * motion.seconds - odometer.time_s + kalman.x[ODOMETRY_LAG]
        age_s = min(max(age_s, -LONGEST_LAG_S), LONGEST_LAG_S)
        surprise += self._add_rows(odometer.velocity, age_s, motion, mounting, state)
        if not self.has_moved():
            misfit_s = seconds if surprise > GATE else -seconds
            self.held_misfit_s = max(self.held_misfit_s + misfit_s, 0.0)
            m.clear()
        elif surprise < (GATE if self.is_trusted() else RETURN_GATE):
            self.misfit_s = max(min(self.misfit_s, 2.0 * MISFIT_S) - seconds, 0.0)
            self.starts = max(self.starts - seconds / FORGIVEN_S, 1.0)
            self.held_misfit_s = max(self.held_misfit_s - seconds, 0.0)
            self.sigma = sqrt(0.5 * unsure / (c * c + s * s))
            self.scale = norm(self.gain) if self.sigma < KNOWN_YAW else 0.0
            m.inflate(ODOMETRY_GAIN, 2, (GAIN_DRIFT * self.scale) ** 2 * seconds)
        else:
            self.misfit_s += seconds
            self.held_misfit_s += seconds
            m.clear()
        return m

    def _add_rows(
        self, reading: Vec3, age_s: float, motion: Kinematics, mounting: Mounting, state: State
    ) -> float:
        """Returns the innovation squared, in its own variances."""
        m, kalman, lever = self.measurement, state.kalman, state.kalman.vector(LEVER)
        x, y, z = reading
        by_c = motion.in_level(mounting.in_sensor(x, y))
        by_s = motion.in_level(mounting.in_sensor(-y, x))
        rest = plus(scaled(mounting.up, z * norm(self.gain)), cross(motion.rate, lever))
        wheels = plus(scaled(by_c, self.gain[0]), scaled(by_s, self.gain[1]))
        wheels = plus(plus(wheels, motion.in_level(rest)), scaled(motion.accel, age_s))
        innovation, square = minus(wheels, motion.velocity(state)), dot(wheels, wheels)

        slip, jerk = SLIP_S * motion.turn, scaled(minus(motion.accel, motion.last_accel), age_s)
        noise = self.noise + STANDING_NOISE**2 + SPEED_NOISE**2 * min(square, 1.0)
        variance, surprise = noise + slip * slip * square + dot(jerk, jerk), 0.0
        # The reading's noise must stay out of the Jacobian, or a steady speed shrinks the gain.
        error = self.noise_share * dot(innovation, wheels) / (square + STANDING_NOISE**2)
        true = 1.0 - min(max(error, -NOISIEST), NOISIEST)
        self.noise_share = 1.0
        for axis in range(2):
            m.add_row(innovation[axis], variance)
            m.jacobian.add(VELOCITY + axis, 1.0)
            m.jacobian.add_vector(ODOMETRY_GAIN, (-true * by_c[axis], -true * by_s[axis], 0.0))
            m.jacobian.add(ODOMETRY_LAG, -motion.accel[axis])
            m.jacobian.add_vector(LEVER, cross(motion.rate, motion.row_y if axis else motion.row_x))
            expected = kalman.predicted_variance(m.jacobian) + variance
            surprise += innovation[axis] ** 2 / expected
            self.noise_share = min(self.noise_share, variance / expected)
        state.consider_heading(m)
        jump, self.innovation = minus(innovation, self.innovation), innovation
        noise = min(0.25 * dot(jump, jump), 2.0 * noise)
        self.noise += (noise - self.noise) * min(motion.seconds / NOISE_MEMORY_S, 1.0)
        return surprise

    def _is_unusual(self, unsure: float) -> bool:
        """The gain has moved further than the data could move it, were its prior right."""
        learned = max(2.0 * USUAL_SIGMA * USUAL_SIGMA - unsure, 0.001 * unsure)
        moved = (self.gain[0] - 1.0) ** 2 + self.gain[1] ** 2
        return moved > USUAL_GATE * learned or (self.misfit_s > 0.0 and self.scale == 0.0)

    def _start(self, speed: float, turn: float) -> Measurement:
        m, sigma = self.measurement, USUAL_SIGMA if self.usual else GAIN_SIGMA
        tilt = RESTART_TILT * min(max(speed / BRISK, self.misfit_s / FIRST_PATIENCE_S), 1.0)
        # A first start in a bend has taken the centripetal acceleration for gravity.
        tilt = tilt if self.has_moved() else min(speed * turn / GRAVITY, WORST_TILT)
        m.inflate(TILT, 2, tilt * tilt)
        m.inflate(VELOCITY, 2, START_SPEED_SIGMA * START_SPEED_SIGMA)
        m.reset(ODOMETRY_GAIN, 1.0 if self.usual else USUAL_SIGMA, sigma * sigma)
        m.reset(ODOMETRY_GAIN + 1, 0.0, sigma * sigma)
        m.reset(ODOMETRY_LAG, 0.0, LAG_SIGMA_S * LAG_SIGMA_S)
        m.reset(CURVATURE, 0.0, CURVATURE_SIGMA * CURVATURE_SIGMA)
        self.starts = max(RETRY * self.starts, 1.0) if self.misfit_s > MISFIT_S else 1.0
        self.misfit_s = self.scale = self.noise_share = 0.0
        self.noise = max(self.noise, (FIRST_NOISE * min(speed, 2.0 * START_SPEED_SIGMA)) ** 2)
        return m
