"""The backward pass: from the filter's snapshots to the smoothed estimate at each window's end."""

from typing import Any

from ..extended.disturbance import ROUGHEST
from ..extended.filter import WINDOW_S, ExtendedFilter
from ..extended.state import CLIMB, GYRO_BIAS, HEADING, IRON, MAG_LAG, NOTABLE_IRON, TILT, State
from ..maths.quaternion import (
    IDENTITY,
    ZERO,
    Quat,
    Vec3,
    about_z,
    conjugate,
    dot,
    minus,
    multiply,
    plus,
    rotate,
    scaled,
    to_rotation_vector,
)
from ..maths.sparse import CAPACITY
from ..maths.tape import Adjoint, Step

PASSING_FIELD_S: float = 30.0  # a north that lasts less than this, and than its neighbour, is wrong
UNBROKEN: float = 1e-3  # rad²: with more noise in a window, the gyro carries nothing across it
SWUNG_S: float = 5.0  # an unchanged field that points elsewhere for this long blames the gyro
ROOM_IRON: float = 0.025  # of the field: a room feigns this much hard iron,
IRON_SIGMAS: float = 2.0  # and these more
ROOM_NORTH: float = 0.03  # rad: no length of recording in one room shows north any better,
NORTH_PER_ROUGHNESS: float = 4.0  # or than this many times the mean square change of its field,
ROOM_S: float = 30.0  # over this long


class Knot:
    """The smoothed estimate at the end of a window."""

    def __init__(self, q_world_gyro: Quat, variance: Vec3, gyro_bias: Vec3, noise: float) -> None:
        self.q_world_gyro: Quat = q_world_gyro
        self.variance: Vec3 = variance
        self.gyro_bias: Vec3 = gyro_bias
        self.noise: float = noise  # rad² that the gyro has added during the window

    def amend_heading(self, turn: float, doubt: float) -> None:
        self.q_world_gyro = multiply(about_z(turn), self.q_world_gyro)
        self.variance = plus(self.variance, (0.0, 0.0, doubt * doubt))


class Snapshot:
    """The filter at the end of a window, with the steps that brought it there."""

    def __init__(
        self, extended: ExtendedFilter, noise: float, north_s: float, blamed: bool
    ) -> None:
        kalman = extended.state.kalman
        self.steps: list[Step] = kalman.cut_tape()
        self.x: list[float] = [0.0] * CAPACITY
        self.p: list[float] = [0.0] * (CAPACITY * CAPACITY)
        for i in range(CAPACITY):
            self.x[i] = kalman.x[i]
        for i in range(CAPACITY * CAPACITY):
            self.p[i] = kalman.p[i]
        self.q_level_gyro: Quat = extended.state.q_level_gyro
        self.up: Vec3 = extended.state.up()
        self.force: Vec3 = extended.strapdown.window.force
        self.field: Vec3 = extended.strapdown.window.field
        self.unseen: float = extended.output.unseen
        self.levelled: bool = extended.gravity.verdict.levels
        self.adopted: bool = extended.heading.adopted
        self.swung: bool = extended.heading.disturbance.swung_s > SWUNG_S
        self.roughness: float = min(extended.heading.disturbance.square, ROUGHEST * ROUGHEST)
        self.noise: float = noise
        self.north_s: float = north_s  # for how long its north has stood
        self.blamed: bool = blamed  # the gyro has failed in that time


class Hindsight:
    """It takes the snapshots from the last to the first, and its lists are in that order."""

    def __init__(self) -> None:
        # The field never touches the tilt, so each has an adjoint of its own.
        self.tilt: Adjoint = Adjoint()
        self.heading: Adjoint = Adjoint()
        self.state: State = State(IDENTITY, ZERO)  # smoothed
        self.last: Snapshot | None = None
        self.knots: list[Knot] = []
        self.calibrated: Any = bytearray()  # for each window: the magnetometer shows no hard iron
        self.later: Knot = Knot(IDENTITY, ZERO, ZERO, 0.0)
        self.roughness: float = 0.0  # the field's, from here on
        self.levelled: bool = False  # the filter is about to give up its tilt,
        self.adopted: bool = False  # or its north
        self.swung: bool = False  # because the gyro has missed a turn
        self.blamed: bool = False  # the gyro had failed before that
        self.north_s: float = 0.0  # how long the later north lasts,
        self.north_knot: int = 0  # and where it ends
        self.overruled: bool = False  # it holds here too,
        self.turn: float = 0.0  # which turns the heading by this much.
        self.doubt: float = 0.0  # rad that it may be the right one by, if it does not hold
        self.north_variance: float = 0.0  # Where they meet: its variance, and the filter's own
        self.drift_variance: float = 0.0

    def take(self, then: Snapshot) -> None:
        self.last = self.last or then
        self._smooth(then)
        kalman, later = self.state.kalman, self.later
        q = multiply(about_z(kalman.x[HEADING]), self.state.q_level_gyro)
        # The filter gives up an estimate seconds after losing it. Until then it learns nothing
        # true, and the gyro carries the later estimate back instead, for as long as that fits.
        carried, unbroken = later.q_world_gyro, later.noise < UNBROKEN
        is_level = rotate(carried, then.force)[2] >= rotate(q, then.force)[2]
        is_north = rotate(carried, then.field)[0] >= rotate(q, then.field)[0]
        self.levelled = self.levelled and unbroken and is_level
        self.swung = self.adopted and unbroken and (then.swung or (self.swung and is_north))
        lost = self.levelled or self.swung
        if lost:
            self.later = Knot(carried, later.variance, later.gyro_bias, then.noise)
        else:
            self.later = self._knot(then, q)
        self.knots.append(self.later)
        iron, feigned = kalman.vector(IRON), ROOM_IRON**2 + IRON_SIGMAS**2 * kalman.trace(IRON)
        self.calibrated.append(
            then.north_s > 0.0 and dot(iron, iron) < min(feigned, NOTABLE_IRON**2)
        )
        self.levelled, self.adopted = self.levelled or then.levelled, self.adopted or then.adopted
        self.blamed = then.blamed if then.adopted else self.blamed
        for k in range(len(then.steps) - 1, -1, -1):
            step = then.steps[k]
            self.tilt.undo(step, 0.0 if lost else step.learned[TILT])
            self.heading.undo(step, 0.0 if lost else step.learned[HEADING])

    def _smooth(self, then: Snapshot) -> None:
        """x + P λ, and the variances in P − P Λ P of the orientation and the iron."""
        kalman = self.state.kalman
        for i in range(CAPACITY):
            adjoint = self.heading if i == HEADING or MAG_LAG <= i < CLIMB else self.tilt
            variance = adjoint.variance(then.p, i) if i <= HEADING or IRON <= i < CLIMB else 0.0
            kalman.reset(i, then.x[i] + adjoint.shift(then.p, i), abs(variance))
        # The bias about the vertical goes with the heading.
        p, b = then.p, GYRO_BIAS
        bias = plus(self.heading.shift_vector(p, b), (then.x[b], then.x[b + 1], then.x[b + 2]))
        along = dot(then.up, minus(bias, self.state.gyro_bias()))
        self.state.set_gyro_bias(plus(self.state.gyro_bias(), scaled(then.up, along)))
        self.state.inject(then.q_level_gyro)

    def _knot(self, then: Snapshot, q: Quat) -> Knot:
        heading = self.state.kalman.variance(HEADING)
        if self.adopted:
            turn = to_rotation_vector(multiply(self.later.q_world_gyro, conjugate(q)))[2]
            self._weigh_norths(then.north_s, turn, heading)
        self.north_s = max(self.north_s, then.north_s)
        if self.overruled:
            heading = self.north_variance + abs(self.drift_variance - heading)
        tilt = 0.5 * self.state.tilt_variance() + then.unseen
        share = max(WINDOW_S / ROOM_S, 1.0 / (len(self.knots) + 1))
        self.roughness += share * (then.roughness - self.roughness)
        room = ROOM_NORTH * ROOM_NORTH + NORTH_PER_ROUGHNESS * self.roughness
        heading = max(heading, room * (self.north_s > 0.0)) + then.unseen
        knot = Knot(q, (tilt, tilt, heading), self.state.gyro_bias(), then.noise)
        knot.amend_heading(self.turn, self.doubt)
        return knot

    def _weigh_norths(self, seconds: float, turn: float, variance: float) -> None:
        """An earlier north of this duration and variance meets the later, which is turned from it.

        A passing one gives way. Where the gyro sides with neither, each may be the wrong one.
        """
        rivals = not self.blamed and turn * turn > 9.0 * variance
        share = seconds / (seconds + self.north_s + 1.0)
        passing = seconds < min(self.north_s, PASSING_FIELD_S) and not self.blamed
        self.adopted, self.overruled = False, passing or seconds == 0.0
        yields = rivals and self.north_s < min(seconds, PASSING_FIELD_S)
        for k in range(self.north_knot, len(self.knots) * rivals):
            self.knots[k].amend_heading(-turn * yields, turn * (1.0 - share if yields else share))
        self.turn = turn * self.overruled
        self.doubt = turn * (1.0 - share) * (rivals and not self.overruled)
        self.north_variance, self.drift_variance = self.later.variance[2], variance
        if not (self.overruled or yields):
            self.north_s, self.north_knot = 0.0, len(self.knots)
