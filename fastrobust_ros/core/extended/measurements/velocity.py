"""Tilt, from gravity: the measurement that the velocity is about zero.

A wrong tilt leaks gravity into the level axes, where it adds up to an ever greater velocity. Real
accelerations add up to one that stays small. The measurement counts for less, the faster the sensor
has lately seemed to move.
"""

from math import sqrt

from ...maths.quaternion import GRAVITY, ZERO, Vec3, blend, dot, levelling, norm, scaled, unit
from ..activity import Activity
from ..gravity import START_SPEED, Gravity
from ..kalman import Measurement
from ..lost import BLOCK_S, LOST_AT_REST
from ..state import GYRO_BIAS, VELOCITY, State

STILL_SPEED: float = 0.0055  # m/s·√s, of a sensor that is held still
SPEED_MEMORY_S: float = 3.0
CORRELATION_S: float = 0.25  # how long a speed lasts in the hand
TRAVEL_S: float = 1.5  # a velocity that outlasts this is travel,
TRAVEL_CORRELATION_S: float = 1.0  # which goes on for this long
WALK: float = 0.7  # m/s: if more counted as travel, the filter could explain its own error away
ACCEL_SHARE: float = 0.033  # s·√s: from acceleration to the velocity that it may hide
ON_THE_SPOT: float = 0.1  # m/s: a speed that is not worth giving up at rest
RUNAWAY: float = 4.0  # m/s: with a tilt less sure than the next two, this is the filter's error
UNSETTLED: float = 0.015  # rad
UNSETTLED_AFTER_REST: float = 0.06


class ZeroVelocity:
    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()
        self.speed_square: float = 0.0  # the recent mean, of the level velocity
        self.travel: Vec3 = ZERO  # the velocity, low-passed
        self.travel_square: float = 0.0

    def restart(self, speed_sigma: float) -> None:
        self.speed_square, self.travel = speed_sigma * speed_sigma, ZERO

    def measure(
        self,
        seconds: float,
        state: State,
        activity: Activity,
        gravity: Gravity,
        at_rest: bool,
        has_rested: bool,
    ) -> Measurement:
        """0 = v + e, along the level x and y."""
        m, kalman = self.measurement, state.kalman
        m.clear()
        scale = GRAVITY / gravity.magnitude()
        x, y, z = scaled(activity.force, scale)
        vx, vy, _ = kalman.vector(VELOCITY)
        speed_square = vx * vx + vy * vy
        if self._gives_up_speed(speed_square, state, activity, at_rest, has_rested):
            m.reset(VELOCITY, 0.0, self.speed_square)
            m.reset(VELOCITY + 1, 0.0, self.speed_square)
            vx = vy = speed_square = self.travel_square = 0.0
            self.travel = ZERO
        share = min(seconds / SPEED_MEMORY_S, 1.0)
        self.speed_square += share * (speed_square - self.speed_square)

        accel_square = (activity.vibration * scale) ** 2 + x * x + y * y + (z - GRAVITY) ** 2
        lasting = CORRELATION_S * self.speed_square
        self.travel = blend(self.travel, (vx, vy, 0.0), min(seconds / TRAVEL_S, 1.0))
        travel = min(dot(self.travel, self.travel), WALK * WALK)
        self.travel_square += share * (travel - self.travel_square)
        lasting += TRAVEL_CORRELATION_S * (self.travel_square + travel)
        variance = (STILL_SPEED**2 + lasting + ACCEL_SHARE**2 * accel_square) / seconds
        m.add_row(-vx, variance)
        m.jacobian.add(VELOCITY, 1.0)
        m.add_row(-vy, variance)
        m.jacobian.add(VELOCITY + 1, 1.0)

        state.consider_heading(m)
        # Gravity says nothing of the bias about an axis that stays up, whatever a bump suggests.
        m.consider_axis(GYRO_BIAS, unit(activity.mean_up), activity.upright, 0.0)
        if gravity.outlying_s > 0.0:
            m.consider(GYRO_BIAS, 3, 1.0)
        return m

    def _gives_up_speed(
        self, speed_square: float, state: State, activity: Activity, at_rest: bool, has_rested: bool
    ) -> bool:
        """True if the velocity is to start afresh, with `speed_square` for its variance."""
        tilt_sigma = sqrt(state.tilt_variance())
        unsettled = tilt_sigma > (UNSETTLED_AFTER_REST if has_rested else UNSETTLED)
        if unsettled and max(speed_square, self.speed_square) > RUNAWAY * RUNAWAY:
            self.speed_square = START_SPEED * START_SPEED
            return True
        # Moving smoothly and evenly is as good as standing still.
        if at_rest:
            speed, least = 0.0, ON_THE_SPOT
        elif activity.steady_s > BLOCK_S:
            speed, least = 0.5 * START_SPEED, START_SPEED
        else:
            return False
        if self.speed_square <= least * least:
            return False
        if norm(levelling(activity.force)) > LOST_AT_REST + 2.0 * tilt_sigma:
            return False
        self.speed_square = speed * speed
        return True
