"""Which of the vehicle's measurements hold now. Where none does, `free` takes over."""

from math import atan2, sqrt

from ...input.odometry import Odometer
from ...maths.quaternion import (
    GRAVITY,
    HALF_TURN,
    UP,
    ZERO,
    Quat,
    Vec3,
    blend,
    cross,
    dot,
    minus,
    norm,
    scaled,
    unit,
)
from ..kalman import Measurement, Transition
from ..measurements.bias_prior import BiasPrior
from ..measurements.odometry import Odometry
from ..measurements.rotor_drag import RotorDrag
from ..measurements.wheel_rate import Standing, TurnRate
from ..measurements.wheeled import BIAS_LASTS_S, NoSideslip, SteadySpeed
from ..state import (
    ACCEL_BIAS,
    CURVATURE,
    GYRO_BIAS,
    LEVER,
    MOUNTING_YAW,
    ODOMETRY_GAIN,
    START_GYRO_BIAS,
    START_SPEED_SIGMA,
    THRUST_AXIS,
    TILT,
    VELOCITY,
    State,
)
from ..strapdown import Strapdown, Window
from .kinematics import Kinematics
from .mounting import Mounting

LEVER_SIGMA: float = 0.6  # m
GROUND_ACCEL_BIAS: float = 0.06  # m/s²: these models see enough to learn that of a cheap sensor,
AIRBORNE_ACCEL_BIAS: float = 0.2  # and what the rotors' vibration adds to it
CURVATURE_SIGMA: float = 0.003  # rad/m: wheels 0.6 m apart that differ by 0.2 %
GAIN_DRIFT: float = 1e-4  # 1/√s, as tyres warm up and the load shifts
AXIS_DRIFT: float = 1e-3  # rad/√s: a change of wind looks like one of the thrust axis
YAW_LASTS_S: float = 10.0  # the filter takes this long to follow the yaw's error times the tilt's
UNDONE_TILT: float = 0.1  # rad that a wrong model may have put into the tilt
KNOWN_AXIS_S: float = 10.0  # of flight show the thrust axis
BEND: float = 0.015  # rad/s: more than unequal wheels feign
FAST: float = 1.0  # m/s: from here on, a bend too gentle to tell from rest still tilts

# Beyond any of these, a ground vehicle is being carried.
ROUGHEST_RATE: float = 0.25  # rad/s about the level axes
ROUGHEST_HEAVE: float = 1.5  # m/s²
STEEPEST: float = 0.7  # rad
ROUGH_MEMORY_S: float = 2.0
SET_DOWN: float = 0.1  # of those limits, squared

HARDEST_BRAKING: float = 6.0  # m/s²
BRAKING_S: float = 10.0  # no acceleration lasts longer


class Vehicle:
    def __init__(self, motion: str, q_vehicle_imu: Quat, given: bool, gyro_bias: Vec3) -> None:
        self.is_wheeled: bool = motion == "wheeled"
        self.is_multirotor: bool = motion == "multirotor"
        self.active: bool = False  # its states are in the filter
        self.motion: Kinematics = Kinematics()
        self.mounting: Mounting = Mounting(q_vehicle_imu, given)
        self.step: Transition = Transition()
        self.priors: Measurement = Measurement()
        self.odometry: Odometry = Odometry()
        self.standing: Standing = Standing()
        self.turn_rate: TurnRate = TurnRate()
        self.steady: SteadySpeed = SteadySpeed()
        self.sideslip: NoSideslip = NoSideslip()
        self.bias_prior: BiasPrior = BiasPrior(gyro_bias)
        self.drag: RotorDrag = RotorDrag()
        self.roughness: float = 0.0
        self.flown_s: float = 0.0
        self.undone: bool = False
        self.lasting: Vec3 = ZERO  # the part of the acceleration that has lasted too long
        self.explained: Vec3 = ZERO  # the level acceleration that is no sign of a wrong tilt
        # Verdicts.
        self.aided: bool = False  # odometry gives the velocity
        self.grounded: bool = not self.is_multirotor  # it moves as a vehicle on the ground does
        self.moving: bool = False  # the odometry says so,
        self.bars_rest: bool = False  # and knows better than the IMU
        self.knows_speed: bool = False  # the velocity is the true one, not `free`'s

    def is_needed(self, odometer: Odometer) -> bool:
        return self.is_wheeled or self.is_multirotor or odometer.has_spoken

    def holds(self) -> bool:
        return self.active and (self.aided or self.grounded or self.drag.flying)

    def restart(self) -> None:
        """The tilt and the velocity have started afresh."""
        self.knows_speed, self.lasting = False, ZERO

    def set_gyro_bias(self, bias: Vec3) -> None:
        self.bias_prior = BiasPrior(bias)

    def give_up(self, state: State) -> Measurement:
        """No model holds any more, and `free` has no use for a speed that was never known."""
        self.priors.clear()
        if self.motion.speed_variance(state) > FAST * FAST:
            self.priors.reset(VELOCITY, 0.0, FAST * FAST)
            self.priors.reset(VELOCITY + 1, 0.0, FAST * FAST)
        return self.priors

    def has_mounting(self) -> bool:
        return self.mounting.is_known() or self.flown_s > KNOWN_AXIS_S

    def predict(self, window: Window, state: State, before: Vec3, gravity: float) -> Transition:
        """What the process model lacks for a large velocity, which was `before` a window ago."""
        motion, step, kalman = self.motion, self.step, state.kalman
        motion.observe(window, state, before, GRAVITY / gravity)
        step.clear()
        if self.knows_speed:
            # A correction of the speed was meant along the true forward axis, not the estimated.
            ahead = self.sideslip.ahead
            moved = scaled(cross(UP, ahead), dot(motion.correction, ahead))
            for axis in range(2):
                step.add_row(VELOCITY + axis, 0.0)
                step.jacobian.add(MOUNTING_YAW, moved[axis])
            # Products of two errors are beyond a linear filter, so they count as noise.
            noise = (
                BIAS_LASTS_S
                * kalman.variance_along(GYRO_BIAS, motion.up)
                * motion.speed_variance(state)
            )
            yaw = kalman.variance(MOUNTING_YAW) * norm(self.sideslip.ahead)
            noise += YAW_LASTS_S * yaw * state.tilt_variance() * GRAVITY * GRAVITY
            step.add_noise(
                VELOCITY, 2, noise * motion.seconds + window.missed * dot(before, before)
            )
        step.add_noise(ODOMETRY_GAIN, 2, (GAIN_DRIFT * self.odometry.scale) ** 2 * motion.seconds)
        step.add_noise(THRUST_AXIS, 2, AXIS_DRIFT * AXIS_DRIFT * motion.seconds)
        self._explain(gravity)
        return step

    def _explain(self, gravity: float) -> None:
        motion = self.motion
        self.lasting = blend(self.lasting, motion.accel, min(motion.seconds / BRAKING_S, 1.0))
        brief = minus(motion.accel, self.lasting)
        brief = scaled(brief, HARDEST_BRAKING / max(norm(brief), HARDEST_BRAKING))
        self.explained = ZERO
        if self.aided or self.drag.flying:
            self.explained = motion.push
        elif self.grounded:
            self.explained = minus(motion.push, minus(motion.accel, brief))
        self.explained = scaled(self.explained, gravity / GRAVITY)

    def correct(
        self,
        strapdown: Strapdown,
        state: State,
        odometer: Odometer,
        at_rest: bool,
        has_rested: bool,
    ) -> None:
        window, clock_s = strapdown.window, strapdown.clock_s
        motion, mounting, fresh = self.motion, self.mounting, odometer.is_fresh(clock_s)
        mounting.follow_up(unit(motion.force) if self.is_multirotor else motion.up, motion.seconds)
        self._judge_ground()
        state.update(self._priors(state, has_rested))
        if self.grounded:
            state.update(self.steady.measure(motion, at_rest and not self.aided, state))
            if not has_rested:
                state.update(self.bias_prior.measure(motion, mounting, state))
        if odometer.samples > 0:
            state.update(self.odometry.measure(odometer, clock_s, motion, mounting, state))
        self.aided = fresh and self.odometry.is_trusted()
        self.moving = self.aided and not odometer.stands()
        bends = norm(motion.predicted) > FAST or abs(odometer.turn_rate) > BEND
        self.bars_rest = self.moving and bends and not odometer.stays()
        stands = fresh and odometer.stands() and not at_rest
        state.update(self.standing.measure(stands, self.odometry.stuck, window, motion, state))
        if self.aided and odometer.samples > 0 and odometer.has_turn_rate():
            state.update(self.turn_rate.measure(odometer, motion, mounting.up, state))
        if self.is_multirotor:
            state.update(self.drag.measure(motion, mounting, at_rest or self.aided, state))
            self.flown_s += self.drag.flying * motion.seconds
        self._keep_to_axis(state, odometer)

    def _judge_ground(self) -> None:
        motion = self.motion
        heave = dot(motion.force, motion.up) - GRAVITY
        slope = norm(minus(unit(motion.force), self.mounting.up))
        roughness = motion.tilting_square() / ROUGHEST_RATE**2 + (heave / ROUGHEST_HEAVE) ** 2
        roughness = min(roughness + (slope / STEEPEST) ** 4, 4.0)
        self.roughness += (roughness - self.roughness) * min(motion.seconds / ROUGH_MEMORY_S, 1.0)
        self.grounded = not self.is_multirotor and self.roughness < (
            1.0 if self.grounded else SET_DOWN
        )

    def _priors(self, state: State, has_rested: bool) -> Measurement:
        m, odometry = self.priors, self.odometry
        m.clear()
        if not self.active:
            m.reset_vector(LEVER, ZERO, LEVER_SIGMA * LEVER_SIGMA)
            m.reset(CURVATURE, 0.0, CURVATURE_SIGMA * CURVATURE_SIGMA)
            sigma = AIRBORNE_ACCEL_BIAS if self.is_multirotor else GROUND_ACCEL_BIAS
            m.inflate(ACCEL_BIAS, 3, max(sigma * sigma - state.kalman.trace(ACCEL_BIAS) / 3.0, 0.0))
            self.active = True
        if odometry.stuck and not odometry.has_moved and not self.undone:
            self.undone, self.knows_speed = True, False
            m.inflate(TILT, 2, (0.1 if has_rested else 1.0) ** 2 * UNDONE_TILT * UNDONE_TILT)
            if not has_rested:
                self.bias_prior = BiasPrior(self.bias_prior.configured_bias)
                m.reset_vector(GYRO_BIAS, self.bias_prior.configured_bias, START_GYRO_BIAS**2)
        if (self.grounded or self.aided) and not self.knows_speed:
            m.inflate(VELOCITY, 2, START_SPEED_SIGMA * START_SPEED_SIGMA)
        self.knows_speed = self.holds()
        return m

    def _keep_to_axis(self, state: State, odometer: Odometer) -> None:
        """Odometry shows the forward axis. Without it, wheels are held to that axis."""
        motion, mounting, kalman = self.motion, self.mounting, state.kalman
        if self.aided and self.odometry.scale > 0.0:
            c, s, _ = kalman.vector(ODOMETRY_GAIN)
            distance = self.odometry.scale * odometer.velocity[0] * motion.seconds
            mounting.learn(atan2(s, c), self.odometry.sigma, distance)
        constrained = self.is_wheeled and self.grounded and not self.aided
        if not constrained or mounting.search(motion):
            self.sideslip.stop()
        if constrained and mounting.yaw_sigma < HALF_TURN:
            state.update(self.sideslip.measure(motion, mounting, state))
            distance = dot(self.sideslip.ahead, state.velocity()) * motion.seconds
            mounting.learn(kalman.x[MOUNTING_YAW], sqrt(kalman.variance(MOUNTING_YAW)), distance)
