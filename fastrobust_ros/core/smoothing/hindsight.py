"""The backward pass: from the filter's snapshots to the smoothed estimate at each window's end."""

from ..extended.filter import ExtendedFilter
from ..extended.kalman import Kalman
from ..extended.state import CLIMB, GYRO_BIAS, HEADING, IRON, MAG_LAG, TILT, State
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

PASSING_FIELD_S: float = 30.0  # a field that is replaced sooner than this was a disturbance
UNBROKEN: float = 1e-3  # rad²: with more noise in a window, the gyro carries nothing across it
SWUNG_S: float = 5.0  # an unchanged field that points elsewhere for this long blames the gyro


class Knot:
    """The smoothed estimate at the end of a window."""

    def __init__(self, q_world_gyro: Quat, variance: Vec3, gyro_bias: Vec3, noise: float) -> None:
        self.q_world_gyro: Quat = q_world_gyro
        self.variance: Vec3 = variance
        self.gyro_bias: Vec3 = gyro_bias
        self.noise: float = noise  # rad² that the gyro has added during the window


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
        self.noise: float = noise
        self.north_s: float = north_s  # for how long its north has stood
        self.blamed: bool = blamed  # the gyro has failed in that time


class Hindsight:
    """It takes the snapshots from the last to the first."""

    def __init__(self) -> None:
        # The field never touches the tilt, so each has an adjoint of its own.
        self.tilt: Adjoint = Adjoint()
        self.heading: Adjoint = Adjoint()
        self.state: State = State(IDENTITY, ZERO)  # smoothed
        self.last: Kalman = Kalman(0)  # as the filter ended
        self.knots: list[Knot] = []  # the last one first
        self.later: Knot = Knot(IDENTITY, ZERO, ZERO, 0.0)
        self.levelled: bool = False  # the filter is about to give up its tilt,
        self.adopted: bool = False  # or its north
        self.swung: bool = False  # because the gyro has missed a turn
        self.blamed: bool = False  # the gyro had failed before that
        self.north_s: float = 0.0  # how long the later north lasts
        self.overruled: bool = False  # it holds here too,
        self.turn: float = 0.0  # which turns the heading by this much.
        self.north_variance: float = 0.0  # Where they meet: its variance, and the filter's own
        self.drift_variance: float = 0.0

    def take(self, then: Snapshot) -> None:
        self._smooth(then)
        for i in range(0 if self.knots else CAPACITY):
            self.last.reset(i, then.x[i], then.p[i * CAPACITY + i])
        q, later = self.state.q_world_gyro(), self.later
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
        self.levelled, self.adopted = self.levelled or then.levelled, self.adopted or then.adopted
        self.blamed = then.blamed if then.adopted else self.blamed
        for k in range(len(then.steps) - 1, -1, -1):
            step = then.steps[k]
            self.tilt.undo(step, 0.0 if lost else step.learned[TILT])
            self.heading.undo(step, 0.0 if lost else step.learned[HEADING])

    def _smooth(self, then: Snapshot) -> None:
        """x + P λ, and those rows of P − P Λ P that the orientation or a new start needs."""
        kalman = self.state.kalman
        for i in range(CAPACITY):
            adjoint = self.heading if i == HEADING or MAG_LAG <= i < CLIMB else self.tilt
            kalman.shift(i, then.x[i] + adjoint.shift(then.p, i) - kalman.x[i])
            if i <= HEADING or IRON <= i < CLIMB or then.levelled:
                adjoint.shrink(then.p, i, kalman.p)
        # The bias about the vertical goes with the heading.
        p, b = then.p, GYRO_BIAS
        bias = plus(self.heading.shift_vector(p, b), (then.x[b], then.x[b + 1], then.x[b + 2]))
        along = dot(then.up, minus(bias, self.state.gyro_bias()))
        self.state.set_gyro_bias(plus(self.state.gyro_bias(), scaled(then.up, along)))
        self.state.inject(then.q_level_gyro)

    def _knot(self, then: Snapshot, q: Quat) -> Knot:
        state, later = self.state, self.later
        heading = abs(state.kalman.variance(HEADING))
        if self.adopted:
            # A north reaches back to where there was none, or only a passing one.
            passing = then.north_s < min(self.north_s, PASSING_FIELD_S) and not self.blamed
            self.adopted, self.overruled = False, passing or then.north_s == 0.0
            turn = to_rotation_vector(multiply(later.q_world_gyro, conjugate(q)))[2]
            self.turn, self.north_s = (turn, self.north_s) if self.overruled else (0.0, 0.0)
            self.north_variance, self.drift_variance = later.variance[2], heading
        self.north_s = max(self.north_s, then.north_s)
        if self.overruled:
            heading = self.north_variance + abs(self.drift_variance - heading)
        tilt = 0.5 * state.tilt_variance() + then.unseen
        variance = (tilt, tilt, heading + then.unseen)
        return Knot(multiply(about_z(self.turn), q), variance, state.gyro_bias(), then.noise)
