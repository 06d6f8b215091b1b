"""The verdict on the tilt: does it agree with gravity, or is it to start afresh?"""

from math import sqrt

from ..maths.quaternion import GRAVITY, UP, levelling, norm
from .activity import Activity
from .lost import BEYOND_VEHICLES, BLOCK_S, LOST_AT_REST, BlockTest
from .modes import Verdict
from .state import State

LEAST_GRAVITY: float = 0.5  # m/s²; a sensor that reports in g still has more
SMOOTH: float = 0.05  # of gravity: with less vibration, one window shows the vertical
OUTLYING_S: float = 0.7  # longer than a knock, or a step off a kerb
UNSURE_TILT: float = 0.03  # rad: a surer tilt waits for the blocks' verdict

# How sure a fresh start is.
STILL_TILT: float = 0.1  # rad, from a steady acceleration
TILT_PER_VIBRATION: float = 3.0  # rad more for each g that the reading strays
WORST_TILT: float = 0.7  # rad: the linearisation holds no further
BLOCK_ERROR: float = 0.3  # of the turn, and at most this many rad, from blocks in motion
START_SPEED: float = 0.5  # m/s, of a hand or a small robot
SPEED_PER_VIBRATION_S: float = 0.2
FASTEST_START: float = 3.0  # m/s
CREDIBLE: float = 0.7  # of gravity: a weaker first reading may be a fall,
NEAR_ONE: float = 0.15  # unless it is this near to 1, in g


class Gravity:
    def __init__(self, first_reading: float) -> None:
        self.verdict: Verdict = Verdict()
        self.blocks: BlockTest = BlockTest(first_reading)
        self.known_tilt: float = 0.0  # rad: how sure the first tilt is, where a smoother knows it
        self.doubt: float = 0.0  # rad of disagreement that may yet prove to be the estimate's
        self.outlying_s: float = 0.0  # for how long it has been too large for a vehicle or a bias

    def know_tilt(self, sigma: float) -> None:
        self.known_tilt = sigma

    def magnitude(self) -> float:
        """What gravity reads, in the accelerometer's own unit; zero if it is absent."""
        return self.blocks.magnitude if self.blocks.magnitude > LEAST_GRAVITY else 0.0

    def start(self, activity: Activity) -> Verdict:
        """Take one window's word for the vertical, if it holds gravity."""
        self.verdict.hold()
        length = norm(activity.force)
        in_g = abs(length - 1.0) + activity.vibration < NEAR_ONE
        credible = length > CREDIBLE * GRAVITY or in_g
        if self.blocks.learned_s == 0.0 if self.magnitude() > 0.0 else credible:
            self.blocks.set_magnitude(length)
        if self.magnitude() > 0.0:
            vibration = activity.vibration / self.magnitude()
            strays = vibration + abs(length / self.magnitude() - 1.0)
            tilt = min(STILL_TILT + TILT_PER_VIBRATION * strays, WORST_TILT)
            speed = min(START_SPEED + SPEED_PER_VIBRATION_S * GRAVITY * vibration, FASTEST_START)
            self.verdict.level(activity.force, tilt, speed)
            if 0.0 < self.known_tilt < tilt:
                self.verdict.level(UP, self.known_tilt, speed)
            self.known_tilt = 0.0
            self._restart()
        return self.verdict

    def check(self, seconds: float, activity: Activity, state: State, at_rest: bool) -> Verdict:
        """Compare a window, and the blocks that it completes, with the vertical."""
        verdict, blocks = self.verdict, self.blocks
        verdict.hold()
        steady = activity.steady_s > BLOCK_S
        lost = blocks.add(activity.force, seconds, at_rest, steady, activity.upright > 0.5)
        if self.magnitude() == 0.0:
            return verdict
        if lost and (at_rest or steady):
            verdict.level(blocks.up, STILL_TILT, 0.0)
        elif lost:
            error = BLOCK_ERROR * min(norm(levelling(blocks.up)), 1.0)
            verdict.level(blocks.up, error, START_SPEED)
        elif self._is_outlying(seconds, activity, sqrt(state.tilt_variance())):
            # Creeping back from so far would teach a wrong bias, and leave the heading undoubted.
            verdict.level(activity.force, STILL_TILT, START_SPEED)
        if verdict.levels:
            self._restart()
        return verdict

    def _is_outlying(self, seconds: float, activity: Activity, tilt_sigma: float) -> bool:
        blocks, length = self.blocks, norm(activity.force)
        angle = norm(levelling(activity.force))
        surplus = abs(length - blocks.magnitude) if blocks.learned_s > BLOCK_S else 0.0
        smooth = activity.vibration + surplus < SMOOTH * blocks.magnitude
        self.doubt = angle if smooth and angle > LOST_AT_REST else 0.0
        if blocks.streak > 1:
            self.doubt = max(self.doubt, norm(levelling(blocks.up)))
        outlying = activity.vibration < SMOOTH * length and angle > BEYOND_VEHICLES + tilt_sigma
        self.outlying_s = self.outlying_s + seconds if outlying else 0.0
        return self.outlying_s > OUTLYING_S and tilt_sigma > UNSURE_TILT

    def _restart(self) -> None:
        self.blocks.restart()
        self.doubt = self.outlying_s = 0.0
