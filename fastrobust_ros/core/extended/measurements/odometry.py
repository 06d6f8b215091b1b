"""The velocity, from odometry.

The odometer's scale s and the mounting's yaw ψ are held as (s cos ψ, s sin ψ). The measurement is
linear in that pair, so any mounting, unit and sign is learned from any start.
"""

from math import inf, sqrt

from ...input.odometry import STANDING_SPEED, Odometer
from ...maths.quaternion import GRAVITY, ZERO, Vec3, blend, cross, dot, minus, norm, plus, scaled
from ..kalman import Measurement
from ..state import LEVER, ODOMETRY_GAIN, ODOMETRY_LAG, START_SPEED_SIGMA, TILT, VELOCITY, State
from ..vehicle.kinematics import Kinematics
from ..vehicle.mounting import KNOWN_YAW, Mounting

STANDING_NOISE: float = 0.015  # m/s
SPEED_NOISE: float = 0.05  # of the speed, up to 1 m/s
SLIP_S: float = 0.05  # m/s of tyre slip for each m/s² in a turn
NOISE_MEMORY_S: float = 5.0  # over which any further noise is learned
USUAL_GAIN: float = 0.5  # the mean of cos ψ, since most IMUs point forwards
GAIN_SIGMA: float = 0.7  # wide enough for any yaw, for km/h and for a wrong sign
START_LAG_S: float = 0.1
LONGEST_LAG_S: float = 0.6  # the acceleration of two windows carries the velocity no further
GATE: float = 16.0  # 4σ, squared
RETURN_GATE: float = 4.0
MISFIT_S: float = 0.7  # rejected for longer than a bump, the odometry is not trusted
FROZEN_S: float = 2.0  # a reading that is rejected for this long without changing is stuck
PATIENCE_S: float = 15.0  # wheels spin no longer: then the odometry is learned afresh
FIRST_PATIENCE_S: float = 4.0  # the same, while its scale is unknown
RETRY: float = 3.0  # each start waits this many times as long as the last,
FORGIVEN_S: float = 30.0  # and this much good odometry takes one wait back
LARGEST_TILT: float = 0.03  # rad that a fresh start may put down to the tilt


class Odometry:
    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()
        self.starts: float = 0.0  # how many times its patience it waits
        self.stuck: bool = False
        self.has_moved: bool = False
        self.misfit_s: float = 0.0
        self.held: Vec3 = ZERO  # the reading as it last changed, and its time of misfit
        self.held_misfit_s: float = 0.0
        self.scale: float = 0.0  # s, once it is known
        self.sigma: float = 0.0  # of ψ
        self.time_s: float = 0.0
        self.innovation: Vec3 = ZERO
        self.noise: float = 0.0  # (m/s)², from how the innovation jumps about

    def is_trusted(self) -> bool:
        return self.starts > 0.0 and self.misfit_s < MISFIT_S and not self.stuck

    def measure(
        self,
        odometer: Odometer,
        clock_s: float,
        motion: Kinematics,
        mounting: Mounting,
        state: State,
    ) -> Measurement:
        """R (s Rz(ψ) y + ω × l) = v + e, at the odometry's own time, along the level x and y."""
        m, kalman = self.measurement, state.kalman
        m.clear()
        seconds, self.time_s = min(clock_s - self.time_s, MISFIT_S), clock_s
        self.has_moved = self.has_moved or not odometer.stays()
        if norm(minus(odometer.velocity, self.held)) > STANDING_SPEED:
            self.held, self.held_misfit_s, self.stuck = odometer.velocity, 0.0, False
        if self.held_misfit_s > (MISFIT_S if odometer.stays() else FROZEN_S if self.scale else inf):
            self.stuck = True
            return m
        patience_s = self.starts * (PATIENCE_S if self.scale > 0.0 else FIRST_PATIENCE_S)
        if self.misfit_s >= patience_s:
            return self._start(mounting)

        x, y, z = odometer.velocity
        c, s, _ = kalman.vector(ODOMETRY_GAIN)
        by_c = motion.in_level(mounting.in_sensor(x, y))
        by_s = motion.in_level(mounting.in_sensor(-y, x))
        wheels = plus(scaled(by_c, c), scaled(by_s, s))
        wheels = plus(wheels, motion.in_level(scaled(mounting.up, z * sqrt(c * c + s * s))))
        lever = kalman.vector(LEVER)
        age_s = clock_s - 0.5 * motion.seconds - odometer.time_s + kalman.x[ODOMETRY_LAG]
        age_s = min(max(age_s, -LONGEST_LAG_S), LONGEST_LAG_S)
        accel = blend(
            motion.accel, motion.last_accel, min(max(0.5 * age_s / motion.seconds, 0.0), 1.0)
        )
        accel = minus(
            accel, scaled(motion.in_level(cross(motion.rate_change, lever)), 1.0 / motion.seconds)
        )
        wheels = plus(
            plus(wheels, motion.in_level(cross(motion.rate, lever))), scaled(accel, age_s)
        )
        innovation = minus(wheels, motion.velocity(state))

        slip, jerk = SLIP_S * motion.turn, scaled(minus(motion.accel, motion.last_accel), age_s)
        speed_square = dot(wheels, wheels)
        noise = self.noise + STANDING_NOISE**2 + SPEED_NOISE**2 * min(speed_square, 1.0)
        variance = noise + slip * slip * speed_square + dot(jerk, jerk)
        surprise = 0.0
        for axis in range(2):
            m.add_row(innovation[axis], variance)
            m.jacobian.add(VELOCITY + axis, 1.0)
            m.jacobian.add(ODOMETRY_GAIN, -by_c[axis])
            m.jacobian.add(ODOMETRY_GAIN + 1, -by_s[axis])
            m.jacobian.add(ODOMETRY_LAG, -accel[axis])
            m.jacobian.add_vector(LEVER, cross(motion.rate, motion.row_y if axis else motion.row_x))
            surprise += innovation[axis] ** 2 / (kalman.predicted_variance(m.jacobian) + variance)
        state.spare_heading(m)
        jump, self.innovation = minus(innovation, self.innovation), innovation
        self.noise += (
            (min(0.25 * dot(jump, jump), 2.0 * noise) - self.noise) * seconds / NOISE_MEMORY_S
        )
        if surprise < (GATE if self.is_trusted() else RETURN_GATE):
            self.misfit_s = max(min(self.misfit_s, 2.0 * MISFIT_S) - seconds, 0.0)
            self.starts = max(self.starts - seconds / FORGIVEN_S, 1.0)
            self.held_misfit_s = max(self.held_misfit_s - seconds, 0.0)
            self.sigma = sqrt(
                0.5
                * (kalman.variance(ODOMETRY_GAIN) + kalman.variance(ODOMETRY_GAIN + 1))
                / (c * c + s * s)
            )
            self.scale = sqrt(c * c + s * s) if self.sigma < KNOWN_YAW else 0.0
        else:
            self.misfit_s += seconds
            self.held_misfit_s += seconds
            m.clear()
        return m

    def _start(self, mounting: Mounting) -> Measurement:
        m = self.measurement
        if self.starts > 0.0:
            tilt = min(norm(self.innovation) / (GRAVITY * self.misfit_s), LARGEST_TILT)
            m.inflate(TILT, 2, tilt * tilt)
        m.inflate(VELOCITY, 2, START_SPEED_SIGMA * START_SPEED_SIGMA)
        m.reset(ODOMETRY_GAIN, 1.0 if mounting.given else USUAL_GAIN, GAIN_SIGMA * GAIN_SIGMA)
        m.reset(ODOMETRY_GAIN + 1, 0.0, GAIN_SIGMA * GAIN_SIGMA)
        m.reset(ODOMETRY_LAG, 0.0, START_LAG_S * START_LAG_S)
        self.starts, self.misfit_s, self.scale = max(RETRY * self.starts, 1.0), 0.0, 0.0
        return m
