"""Which of the vehicle's measurements hold now. Where none does, the velocity is taken for zero."""

from math import atan2, sqrt
from typing import Any

from ...input.odometry import Odometer
from ...maths.quaternion import GRAVITY, UP, ZERO, Quat, Vec3, cross, dot, norm, scaled, unit
from ..kalman import Measurement, Transition
from ..measurements.bias_prior import BiasPrior
from ..measurements.odometry import CURVATURE_SIGMA, GATE, START_SPEED_SIGMA, Odometry
from ..measurements.rest import Rest
from ..measurements.rotor_drag import KNOWN_AXIS_S, RotorDrag
from ..measurements.wheel_rate import Standing, TurnRate
from ..measurements.wheeled import BIAS_LASTS_S, NoSideslip, SteadySpeed
from ..state import ACCEL_BIAS, GYRO_BIAS, LEVER, MOUNTING_YAW, TILT, VELOCITY, State
from ..strapdown import Strapdown, Window
from .ground import Ground
from .kinematics import Kinematics
from .mounting import Mounting

LEVER_SIGMA: float = 0.6  # m
GROUND_ACCEL_BIAS: float = 0.06  # m/s²: these models see enough to learn that of a cheap sensor,
AIRBORNE_ACCEL_BIAS: float = 0.2  # and what the rotors' vibration adds to it
ALIASED: float = 0.1  # the share of the vibration's power that sampling turns into white noise,
SHAKING_HZ: float = 15.0  # and the rate at which all of it is
YAW_LASTS_S: float = 10.0  # the filter takes this long to follow the yaw's error times the tilt's
UNDONE_TILT: float = 0.1  # rad, and
UNDONE_BIAS: float = 0.01  # rad/s that taking a vehicle's velocity for zero may have cost,
AFTER_REST: float = 0.1  # or this share of the first, and its square of the second, after a rest
BEND: float = 0.015  # rad/s: more than the wheels' noise feigns
FAST: float = 1.0  # m/s: from here on, a bend too gentle to tell from rest still tilts
LEANING: float = 0.02  # rad/s: a multirotor that leans smoothly feels no change of gravity


class Vehicle:
    def __init__(self, motion: str, q_vehicle_imu: Quat, given: bool) -> None:
        self.is_wheeled: bool = motion == "wheeled"
        self.is_multirotor: bool = motion == "multirotor"
        self.active: bool = False  # its states are in the filter
        self.motion: Kinematics = Kinematics()
        self.mounting: Mounting = Mounting(q_vehicle_imu, given)
        self.ground: Ground = Ground()
        self.step: Transition = Transition()
        self.priors: Measurement = Measurement()
        self.odometry: Odometry = Odometry()
        self.standing: Standing = Standing()
        self.turn_rate: TurnRate = TurnRate()
        self.steady: SteadySpeed = SteadySpeed()
        self.sideslip: NoSideslip = NoSideslip()
        self.bias_prior: BiasPrior = BiasPrior()
        self.drag: RotorDrag = RotorDrag()
        # Verdicts.
        self.explained: Vec3 = ZERO  # the level acceleration that is no sign of a wrong tilt
        self.aided: bool = False  # odometry gives the velocity
        self.grounded: bool = False  # it is taken for a vehicle on the ground
        self.moving: bool = False  # the odometry says so
        self.bars_rest: bool = False  # a steady reading is known not to be rest
        self.knows_speed: bool = False  # the filter's velocity is the true one

    def is_needed(self) -> bool:
        return self.is_wheeled or self.is_multirotor or self.odometry.has_moved()

    def known_mounting(self) -> Any:
        known = self.mounting.is_known() or self.drag.flown_s > KNOWN_AXIS_S
        return self.mounting.q_vehicle_imu() if self.active and known else None

    def holds(self) -> bool:
        return self.aided or self.grounded or self.drag.flying

    def restart(self) -> None:
        """The tilt and the velocity have started afresh."""
        self.knows_speed = False
        self.ground.restart()

    def predict(self, window: Window, state: State, before: Vec3, gravity: float) -> Transition:
        """What the process model lacks for a large velocity, which was `before` a window ago."""
        motion, step, kalman, ahead = self.motion, self.step, state.kalman, self.sideslip.ahead
        motion.observe(window, state, before, GRAVITY / gravity)
        step.clear()
        explained = self.ground.explain(motion) if self.grounded else ZERO
        explained = motion.push if self.aided or self.drag.flying else explained
        self.explained = scaled(explained, gravity / GRAVITY)
        if not self.knows_speed:
            return step
        # A correction of the speed was meant along the true forward axis, not the estimated one.
        moved = scaled(cross(UP, ahead), dot(motion.correction, ahead))
        for axis in range(2):
            step.add_row(VELOCITY + axis, 0.0)
            step.jacobian.add(MOUNTING_YAW, moved[axis])
        # Products of two errors are beyond a linear filter, so they count as noise.
        bias, yaw = kalman.variance_along(GYRO_BIAS, motion.up), kalman.variance(MOUNTING_YAW)
        noise = BIAS_LASTS_S * bias * motion.speed_variance(state)
        noise += YAW_LASTS_S * yaw * norm(ahead) * state.tilt_variance() * GRAVITY * GRAVITY
        period_s = motion.seconds / window.samples
        aliased = min(max((SHAKING_HZ * period_s) ** 2, ALIASED), 1.0)
        noise += aliased * window.vibration() ** 2 * period_s
        step.add_noise(VELOCITY, 2, noise * motion.seconds + window.missed * dot(before, before))
        return step

    def correct(self, strapdown: Strapdown, state: State, odometer: Odometer, rest: Rest) -> None:
        at_rest, rested = rest.at_rest, rest.has_rested
        window, clock_s, odometry = strapdown.window, strapdown.clock_s, self.odometry
        motion, mounting, fresh = self.motion, self.mounting, odometer.is_fresh(clock_s)
        mounting.follow_up(unit(motion.force) if self.is_multirotor else motion.up, motion.seconds)
        self.ground.observe(motion, mounting.up, at_rest)
        has_wheels = self.is_wheeled or odometry.has_moved()
        self.grounded = self.ground.holds(has_wheels) and not self.is_multirotor
        state.update(self._priors(state, rested))
        if self.grounded and not self.aided:
            state.update(self.steady.measure(motion, at_rest, state))
        bends = abs(odometer.turn_rate) > BEND + 2.0 * CURVATURE_SIGMA * norm(motion.predicted)
        if not rested and (self.grounded or window.fields == 0):
            steered = self.aided and bends and self.turn_rate.is_of_use()
            prior, bias = self.bias_prior, rest.configured_bias
            state.update(prior.measure(motion, mounting, bias, self.grounded, steered, state))
        if odometer.samples > 0:
            state.update(odometry.measure(odometer, clock_s, motion, mounting, state))
        self.aided = fresh and odometry.is_trusted()
        self.moving = self.aided and not odometer.stands()
        stands = fresh and odometer.stands() and not at_rest
        state.update(self.standing.measure(stands, odometry.stuck, window, motion, state))
        if odometer.samples > 0 and odometer.has_turn_rate() and (self.aided or odometer.stays()):
            state.update(self.turn_rate.measure(odometer, motion, mounting.up, state))
        fast = norm(motion.predicted) > FAST
        steers = odometer.has_turn_rate() and self.turn_rate.is_of_use()  # that knows of veering
        self.bars_rest = self.aided and (bends or fast or steers) and not odometer.stays()
        if self.is_multirotor:
            state.update(self.drag.measure(motion, mounting, at_rest, self.aided, state))
            leans = motion.tilting_square() > LEANING**2 + GATE * state.kalman.trace(GYRO_BIAS)
            self.bars_rest = self.bars_rest or (leans and rested)
        self._keep_to_axis(state, odometer)

    def give_up(self, state: State) -> Measurement:
        """No model holds any more. A speed that was never known is of no use then."""
        self.priors.clear()
        if self.motion.speed_variance(state) > FAST * FAST:
            self.priors.reset(VELOCITY, 0.0, FAST * FAST)
            self.priors.reset(VELOCITY + 1, 0.0, FAST * FAST)
        return self.priors

    def _priors(self, state: State, rested: bool) -> Measurement:
        m = self.priors
        m.clear()
        if not self.active and self.is_needed():
            m.reset_vector(LEVER, ZERO, LEVER_SIGMA * LEVER_SIGMA)
            sigma = AIRBORNE_ACCEL_BIAS if self.is_multirotor else GROUND_ACCEL_BIAS
            m.inflate(ACCEL_BIAS, 3, max(sigma * sigma - state.kalman.trace(ACCEL_BIAS) / 3.0, 0.0))
            self.active = True
        wrong = self.ground.wrong_tilt(self.motion) if self.grounded and not self.aided else 0.0
        if wrong > 0.0:
            self.restart()
        if (self.grounded or self.aided) and not self.knows_speed:
            m.inflate(VELOCITY, 2, START_SPEED_SIGMA * START_SPEED_SIGMA)
            share = AFTER_REST if rested and wrong == 0.0 else 1.0
            m.inflate(TILT, 2, max(wrong, share * UNDONE_TILT) ** 2)
            m.inflate(GYRO_BIAS, 3, (share * share * UNDONE_BIAS) ** 2)
        self.knows_speed = self.holds()
        return m

    def _keep_to_axis(self, state: State, odometer: Odometer) -> None:
        """Odometry shows the forward axis. Without it, wheels are held to that axis."""
        motion, mounting, odometry = self.motion, self.mounting, self.odometry
        if self.aided and odometry.scale > 0.0:
            distance = odometry.scale * odometer.velocity[0] * motion.seconds
            mounting.learn(atan2(odometry.gain[1], odometry.gain[0]), odometry.sigma, distance)
        afloat = odometry.stuck and not self.ground.driven  # or carried: the wheels may be right
        constrained = self.is_wheeled and self.grounded and not self.aided and not afloat
        if not constrained or mounting.search(motion):
            self.sideslip.stop()
        if constrained and mounting.is_found():
            state.update(self.sideslip.measure(motion, mounting, state))
            distance = dot(self.sideslip.ahead, state.velocity()) * motion.seconds
            sigma = sqrt(state.kalman.variance(MOUNTING_YAW))
            mounting.learn(state.kalman.x[MOUNTING_YAW], sigma, distance)
