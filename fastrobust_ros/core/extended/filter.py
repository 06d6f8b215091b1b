"""The extended filter's whole update, as a short list of named steps.

`propagate` runs at every sample. `correct` runs on each window: predict, verdicts, measurements,
mode. Stages only read the state; what they return is applied here, or by `Vehicle.correct`.
"""

from math import atan2

from ..input.inertial import Inertial
from ..input.odometry import Odometer
from ..input.timeline import Timeline
from ..maths.quaternion import (
    GRAVITY,
    IDENTITY,
    ZERO,
    Quat,
    Vec3,
    dot,
    levelling,
    minus,
    multiply,
    norm,
    rotate,
)
from .activity import Activity
from .gaps import Gaps, gap_variance
from .gravity import START_SPEED, Gravity
from .lost import BEYOND_VEHICLES
from .measurements.climb import Climb
from .measurements.hard_iron import HardIron
from .measurements.heading import LEAST_LEVEL, Heading
from .measurements.rest import Rest
from .measurements.velocity import ZeroVelocity
from .modes import STARTING, TRACKING, Modes, Verdict
from .output import Output
from .process import Process
from .state import GYRO_BIAS, HEADING, TILT, VEHICLE_STATES, State
from .strapdown import Strapdown, Window
from .vehicle.vehicle import Vehicle

WINDOW_S: float = 0.1975  # just short of 0.2 s, so that rounding never decides at common rates
FIRST_LOSS_S: float = 10.0  # added to the time in which the tilt was lost, lest one loss count
HEADING_PER_TILT: float = 2.0  # what tipped the estimate over may have turned it this much more


class ExtendedFilter:
    """`q` turns the sensor frame into north-west-up."""

    def __init__(self, q: Quat, gravity: float, gyro_bias: Vec3, beta: float) -> None:
        """Start from the orientation and the length of the first acceleration."""
        self.q: Quat = q
        self.beta: float = beta
        self.gyro_bias: Vec3 = gyro_bias  # what the strapdown takes out during this window
        self.mag_lag_s: float = 0.0
        self.iron_offset: Vec3 = ZERO
        self.field: Vec3 = ZERO  # the newest one as it was read, in the gyro frame,
        self.field_q: Quat = IDENTITY  # and where the sensor was
        self.has_north: bool = False
        self.strapdown: Strapdown = Strapdown()
        self.state: State = State(q, gyro_bias)
        self.process: Process = Process(gyro_bias)
        self.modes: Modes = Modes()
        self.output: Output = Output(q)
        self.activity: Activity = Activity()
        # Verdicts.
        self.gaps: Gaps = Gaps()
        self.gravity: Gravity = Gravity(gravity)
        # Measurements.
        self.rest: Rest = Rest(gyro_bias)
        self.velocity: ZeroVelocity = ZeroVelocity()
        self.climb: Climb = Climb()
        self.heading: Heading = Heading()
        self.iron: HardIron = HardIron()
        self.vehicle: Vehicle = Vehicle("free", IDENTITY, False)

    def propagate(self, imu: Inertial, timeline: Timeline, dt: float) -> None:
        strapdown = self.strapdown
        gyro = self.gaps.fill(imu, timeline, strapdown.rate, dt)
        if self.gaps.variance > 0.0:
            strapdown.window.add_missed(self.gaps.variance)
        if timeline.skipped:
            self.output.widen(gap_variance(strapdown.rate, timeline.lost_s))
            strapdown.window.clear()
            self.iron.begin()
        if imu.is_fast and dot(imu.hidden_turn, imu.hidden_turn) > 0.0:
            strapdown.add_turn(imu.hidden_turn)
        strapdown.integrate(gyro, self.gyro_bias, imu.accel, dt)

    def add_field(self, mag: Vec3, field: Vec3, q: Quat) -> None:
        """Take a magnetometer sample, which `q` turns into `field` in the gyro frame."""
        self.field, self.field_q = field, q
        mag = minus(mag, self.iron_offset)
        field = rotate(q, mag)
        self.strapdown.add_field(mag, field)
        if not self.has_north:
            x, y, z = self.state.in_level(field)
            self.has_north = x * x + y * y > (LEAST_LEVEL * z) ** 2
            if self.has_north:
                self.set_heading(-atan2(y, x))
                self.modes.lose_heading()

    def correct(self, odometer: Odometer) -> None:
        window, state, vehicle = self.strapdown.window, self.state, self.vehicle
        before, gravity = state.velocity(), self.gravity.magnitude()
        roughness = self.heading.disturbance.roughness
        step = self.process.transition(window, state, self.rest.at_rest, gravity, roughness)
        state.predict(step, self.strapdown.q)
        state.elapse(window.seconds)
        if vehicle.is_needed() or odometer.has_spoken:
            state.kalman.grow(VEHICLE_STATES)
        if window.accel_seconds * gravity > 0.0:
            state.predict(vehicle.predict(window, state, before, gravity), self.strapdown.q)
        field_trusted = self.heading.disturbance.is_calm()
        if self.gaps.check(window, state, field_trusted):
            self._admit_gap()
        if window.accel_seconds > 0.0:
            self.activity.observe(window, state, vehicle.explained, gravity)
        state.update(self.rest.measure(window, state, field_trusted, vehicle.bars_rest))
        if window.accel_seconds > 0.0:
            self._correct_tilt(window.accel_seconds, odometer)
        self._correct_heading(window)
        if not self.rest.is_plausible(state.gyro_bias()):
            state.update(self.rest.fall_back())
        if not state.is_plausible():
            self._forget_calibration()
        self._publish(window)

    def follow(self, dt: float) -> None:
        self.output.follow(self.beta, self.strapdown.rate, dt)
        self.q = multiply(self.output.q_world_gyro, self.strapdown.q)

    def _admit_gap(self) -> None:
        self.state.kalman.inflate(TILT, 2, self.gaps.tilt_variance)
        self.state.kalman.inflate(HEADING, 1, self.gaps.heading_variance)
        if self.gaps.tilt_variance > 0.0:
            self.modes.lose_tilt()
        self.modes.lose_heading()

    def _correct_tilt(self, seconds: float, odometer: Odometer) -> None:
        state, activity, gravity, rest = self.state, self.activity, self.gravity, self.rest
        if self.modes.needs_levelling():
            verdict = gravity.start(activity)
        else:
            verdict = gravity.check(seconds, activity, state, rest.at_rest)
        if verdict.levels:
            self._level(verdict)
        elif gravity.magnitude() == 0.0 or self.modes.needs_levelling():
            self.modes.lose_tilt()
        elif not self._correct_vehicle(odometer):
            velocity = self.velocity
            state.update(
                velocity.measure(seconds, state, activity, gravity, rest.at_rest, rest.has_rested)
            )
            vibration = activity.vibration * GRAVITY / gravity.magnitude()
            state.update(self.climb.measure(seconds, state, vibration))

    def _correct_vehicle(self, odometer: Odometer) -> bool:
        """False if no model of the vehicle holds."""
        state, vehicle, rest, held = self.state, self.vehicle, self.rest, self.vehicle.holds()
        vehicle.correct(self.strapdown, state, odometer, rest)
        if held and not vehicle.holds():
            state.update(vehicle.give_up(state))
            self.velocity.restart(norm(state.velocity()) + START_SPEED)
        return vehicle.holds()

    def _level(self, verdict: Verdict) -> None:
        angle = norm(levelling(verdict.up))
        self.state.level(verdict.up, verdict.tilt_sigma, verdict.speed_sigma)
        self.velocity.restart(verdict.speed_sigma)
        self.activity.restart()
        self.vehicle.restart()
        if self.modes.mode != STARTING:
            # Whatever tipped the estimate over may have affected heading, field and bias too.
            self.state.kalman.inflate(HEADING, 1, (HEADING_PER_TILT * angle) ** 2)
            self.heading.doubt(angle > BEYOND_VEHICLES)
            if angle > BEYOND_VEHICLES:
                self.state.update(self.rest.fall_back())
                self._forget_calibration()
            else:  # losing the tilt again and again speaks of the bias
                rate = angle / (self.modes.levelled_s + FIRST_LOSS_S)
                self.state.kalman.inflate(GYRO_BIAS, 3, rate * rate)
        self.modes.level()

    def _forget_calibration(self) -> None:
        self.state.forget_calibration()
        self.climb = Climb()

    def _correct_heading(self, window: Window) -> None:
        heading, rest_s = self.heading, self.rest.seconds if self.rest.at_rest else 0.0
        self.state.update(heading.measure(window, self.state, rest_s, self.gravity.doubt))
        if heading.adopted:
            self.modes.lose_heading()
        if heading.disturbance.has_just_stepped():
            self.iron.begin()
        if window.fields > 0:
            offset, known = heading.iron(self.state), heading.known_field(self.state)
            if self.iron.add(self.field, self.field_q, offset, known):
                heading.set_iron(self.iron.offset)
        self.iron_offset = heading.iron(self.state)

    def _publish(self, window: Window) -> None:
        state, output = self.state, self.output
        self.gyro_bias, self.mag_lag_s = state.gyro_bias(), state.mag_lag_s()
        undisturbed = self.heading.disturbance.is_trusted() and not self.rest.relearned
        output.aim(state.q_world_gyro(), window.mean_rate(), undisturbed)
        self.modes.advance(window.seconds, state.tilt_variance(), norm(output.behind))
        if self.modes.mode != TRACKING and self.beta > 0.0:
            output.jump(output.target)
        output.assess(window, state, self.gravity.doubt, self.heading.disturbance, self.at_rest())

    def at_rest(self) -> bool:
        return (self.rest.at_rest and not self.vehicle.moving) or self.vehicle.standing.at_rest

    def set_vehicle(self, motion: str, q_vehicle_imu: Quat, given: bool) -> None:
        if self.vehicle.holds():
            self.velocity.restart(norm(self.state.velocity()) + START_SPEED)
        self.vehicle = Vehicle(motion, q_vehicle_imu, given)

    def know_start(self, tilt_sigma: float) -> None:
        """The smoother has set the first states and the first tilt."""
        self.gyro_bias = self.state.gyro_bias()
        self.gravity.know_tilt(tilt_sigma)

    def set_beta(self, beta: float) -> None:
        self.beta = beta

    def set_gyro_bias(self, bias: Vec3) -> None:
        self.gyro_bias = bias
        self.state.set_gyro_bias(bias)
        self.rest.configure(bias)

    def set_heading(self, heading: float) -> None:
        self.state.set_heading(heading)
        self.output.jump(self.state.q_world_gyro())
        self.follow(0.0)

    def forget_field(self) -> None:
        self.strapdown.window.clear_fields()
        self.heading, self.iron, self.has_north = Heading(), HardIron(), False
        self.iron_offset = ZERO
