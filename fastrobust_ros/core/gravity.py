"""Tilt, from gravity.

A wrong tilt leaks gravity into the level axes, where it adds up to an ever greater velocity.
Real accelerations add up to a velocity that stays small. So the measurement is "the velocity is
about zero", and it counts for less the faster the sensor has lately seemed to move.
"""

from math import sqrt

from .kalman import ACCEL_LAG, BIAS, TILT, VELOCITY, Kalman
from .lost import BEYOND_VEHICLES, BLOCK_S, LOST_STEADY, LostWatch
from .maths.quaternion import GRAVITY, ZERO, Vec3, blend, dot, levelling, minus, norm, scaled, unit
from .rest import Rest, spare_free_heading
from .strapdown import Window

LEAST_GRAVITY: float = 0.5  # m/s²; a sensor that reports in g still has more
ACCEL_NOISE: float = 0.007  # m/s/√s
STILL_SPEED: float = 0.0055  # m/s·√s
SPEED_LASTS_S: float = 0.18  # in the hand
LONGEST_BUILD_UP_S: float = 5.0  # on a vehicle it lasts as long as it took to build up,
KNOWN_BIAS: float = 0.001  # rad/s: unless a bias that is yet to be learned could be building it
SPEED_MEMORY_S: float = 8.0
SHAKE_SHARE: float = 0.022  # s·√s: from acceleration to the velocity that it may hide
ON_THE_SPOT: float = 0.1  # m/s: any faster, and a swinging arm looks like a lagging accelerometer
UNKNOWN_SPEED: float = 0.5  # m/s, at a start
START_SPEED_S: float = 0.2  # from the shaking at a start to the further speed that it suggests
UNSURE_TILT: float = 0.7  # rad
UNSETTLED: float = 0.015  # rad
PUZZLED_S: float = 0.7
RUNAWAY: float = 2.5  # m/s
CALM: float = 0.025  # of gravity
UPRIGHT_VARIETY: float = 0.05  # rad², or 13° RMS: up to here, one side stays up
UP_MEMORY_S: float = 20.0


class Gravity:
    def __init__(self, first_reading: float) -> None:
        self.watch: LostWatch = LostWatch(first_reading)
        self.unsure: bool = True  # take the next window's word for the vertical
        self.speed_square: float = 0.0
        self.push_square: float = 0.0
        self.doubt: float = 0.0  # rad of disagreement that may yet prove to be ours
        self.puzzled_s: float = 0.0  # for how long it has been too large to be the work of a bias
        self.force: Vec3 = ZERO
        self.calm_s: float = 0.0  # for how long the acceleration has stayed at `force`
        self.usual_up: Vec3 = ZERO  # in the sensor frame; the shorter, the more it has varied
        self.usual_s: float = 0.0
        self.upright: float = 1.0

    def present(self) -> bool:
        return self.watch.strength > LEAST_GRAVITY

    def update(self, window: Window, force: Vec3, up: Vec3, rest: Rest, kalman: Kalman) -> Vec3:
        """Take the mean acceleration in the world. If lost, return the turn that levels it."""
        seconds, watch = window.accel_seconds, self.watch
        shake = sqrt(max(window.accel_square / seconds - dot(force, force), 0.0))
        if self.unsure or not self.present():
            return self._start(force, shake, kalman)
        self._follow_motion(force, shake, up, seconds)
        calm = self.calm_s > BLOCK_S
        if watch.add(force, seconds, rest.at_rest, calm, self.upright > 0.5) and self.present():
            if rest.at_rest or calm:
                return self._restart(watch.up, 0.1, 0.0, kalman)
            error = min(0.3 * norm(levelling(watch.up)), 0.3)
            return self._restart(watch.up, error, UNKNOWN_SPEED, kalman)
        if not self.present():
            return ZERO

        angle = norm(levelling(force))
        surplus = abs(norm(force) - watch.strength) if watch.learned_s > BLOCK_S else 0.0
        smooth = shake + surplus < 0.05 * watch.strength
        self.doubt = angle if smooth and angle > LOST_STEADY else 0.0
        if watch.streak > 1:
            self.doubt = max(self.doubt, norm(levelling(watch.up)))
        spread = sqrt(abs(kalman.variance(TILT) + kalman.variance(TILT + 1)))
        puzzled = shake < 0.05 * norm(force) and angle > BEYOND_VEHICLES + spread
        self.puzzled_s = self.puzzled_s + seconds if puzzled else 0.0
        if self.puzzled_s > PUZZLED_S and spread > 2.0 * UNSETTLED:
            # Creeping back from so far would teach a wrong bias, and leave the heading undoubted.
            return self._restart(force, 0.1, UNKNOWN_SPEED, kalman)
        self._forget_speed(angle, spread, rest, kalman)
        scale = GRAVITY / watch.strength
        self._measure(scaled(force, scale), shake * scale, seconds, kalman)
        return ZERO

    def _follow_motion(self, force: Vec3, shake: float, up: Vec3, seconds: float) -> None:
        self.calm_s += seconds
        if shake + norm(minus(force, self.force)) > CALM * norm(force):
            self.force, self.calm_s = force, 0.0
        # Gravity says nothing of the bias about an axis that stays up, whatever a bump suggests.
        self.usual_s = min(self.usual_s, UP_MEMORY_S) + seconds
        self.usual_up = blend(self.usual_up, up, seconds / self.usual_s)
        variety = (1.0 - dot(self.usual_up, self.usual_up)) / UPRIGHT_VARIETY
        self.upright = min(max(1.5 - 0.5 * variety, 0.0), 1.0)

    def _forget_speed(self, angle: float, spread: float, rest: Rest, kalman: Kalman) -> None:
        speed_square = kalman.x[VELOCITY] ** 2 + kalman.x[VELOCITY + 1] ** 2
        unsettled = spread > UNSETTLED * (4.0 if rest.ever else 1.0)
        if unsettled and max(speed_square, self.speed_square) > RUNAWAY * RUNAWAY:
            # More likely the wake of our own errors, and it would keep us from mending them.
            self.speed_square = UNKNOWN_SPEED * UNKNOWN_SPEED
            kalman.forget(VELOCITY, 2, self.speed_square)
        if angle > LOST_STEADY + 2.0 * spread:
            return
        # Moving smoothly and evenly is as good as standing still.
        if rest.at_rest and self.speed_square > ON_THE_SPOT * ON_THE_SPOT:
            self.speed_square = 0.0
            kalman.forget(VELOCITY, 2, 0.0)
        elif self.calm_s > BLOCK_S and self.speed_square > UNKNOWN_SPEED * UNKNOWN_SPEED:
            self.speed_square = 0.25 * UNKNOWN_SPEED * UNKNOWN_SPEED
            kalman.forget(VELOCITY, 2, self.speed_square)

    def _measure(self, force: Vec3, shake: float, seconds: float, kalman: Kalman) -> None:
        x, y, z = force
        kalman.x[VELOCITY] += x * seconds
        kalman.x[VELOCITY + 1] += y * seconds
        kalman.mix(VELOCITY, TILT + 1, z * seconds)
        kalman.mix(VELOCITY + 1, TILT, -z * seconds)
        kalman.widen(VELOCITY, 2, ACCEL_NOISE * ACCEL_NOISE * seconds)

        speed_square = kalman.x[VELOCITY] ** 2 + kalman.x[VELOCITY + 1] ** 2
        share = min(seconds / SPEED_MEMORY_S, 1.0)
        self.speed_square += share * (speed_square - self.speed_square)
        self.push_square += share * (x * x + y * y - self.push_square)
        build_up_s = min(sqrt(self.speed_square / (self.push_square + 0.01)), LONGEST_BUILD_UP_S)
        up = unit(self.usual_up)
        level_bias = kalman.variance(BIAS) + kalman.variance(BIAS + 1) + kalman.variance(BIAS + 2)
        level_bias = (level_bias - kalman.variance_along(BIAS, up)) / (KNOWN_BIAS * KNOWN_BIAS)
        lasts_s = SPEED_LASTS_S + self.upright * build_up_s / (1.0 + level_bias * level_bias)
        if self.speed_square > ON_THE_SPOT * ON_THE_SPOT and kalman.variance(ACCEL_LAG) > 1e-12:
            kalman.shrink(ACCEL_LAG, 0.5)
        accel_square = shake * shake + x * x + y * y + (z - GRAVITY) ** 2
        noise = STILL_SPEED**2 + lasts_s * self.speed_square + SHAKE_SHARE**2 * accel_square
        for axis in range(2):
            kalman.observe(VELOCITY + axis, 1.0)
            kalman.weigh(noise / seconds)
            spare_free_heading(kalman)
            kalman.weaken(BIAS, up, self.upright)
            if self.puzzled_s > 0.0:
                for k in range(3):
                    kalman.gain[BIAS + k] = 0.0
            kalman.apply(0.0)

    def _start(self, force: Vec3, shake: float, kalman: Kalman) -> Vec3:
        watch, length = self.watch, norm(force)
        credible = length > 0.7 * GRAVITY or abs(length - 1.0) + shake < 0.15  # the latter: 1 g
        if watch.learned_s == 0.0 if self.present() else credible:
            watch.strength, watch.learned_s = length, 0.0
        if not self.present():
            return ZERO
        shake /= watch.strength
        error = min(0.1 + 3.0 * (shake + abs(length / watch.strength - 1.0)), UNSURE_TILT)
        speed = min(UNKNOWN_SPEED + START_SPEED_S * GRAVITY * shake, 3.0)
        return self._restart(force, error, speed, kalman)

    def _restart(self, up: Vec3, tilt_error: float, speed: float, kalman: Kalman) -> Vec3:
        self.watch.begin()
        self.unsure = False
        self.doubt = self.usual_s = self.puzzled_s = 0.0
        self.speed_square = speed * speed
        kalman.forget(TILT, 2, tilt_error * tilt_error)
        kalman.forget(VELOCITY, 2, speed * speed)
        return levelling(up)
