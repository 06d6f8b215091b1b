"""The state machine: starting, tracking, lost and recovering."""

from ..maths.quaternion import UP, Vec3

STARTING: int = 0  # until the first window is complete
TRACKING: int = 1  # the output moves no faster than β
LOST: int = 2  # the tilt is given up, until a window shows gravity
RECOVERING: int = 3  # the output follows the estimate at once

RECOVERY_S: float = 2.0  # the Kalman filter's first corrections have died down by then
SETTLED_TILT: float = 0.07  # rad: recovery goes on while the tilt is less sure than this
LONGEST_BACKLOG: float = 0.3  # rad: an output further behind the estimate is of no use


class Verdict:
    """A stage's word on the tilt: it holds, or it is to start afresh from `up`."""

    def __init__(self) -> None:
        self.levels: bool = False
        self.up: Vec3 = UP  # in the level frame
        self.tilt_sigma: float = 0.0
        self.speed_sigma: float = 0.0

    def hold(self) -> None:
        self.levels = False

    def level(self, up: Vec3, tilt_sigma: float, speed_sigma: float) -> None:
        self.levels, self.up, self.tilt_sigma, self.speed_sigma = True, up, tilt_sigma, speed_sigma


class Modes:
    def __init__(self) -> None:
        self.mode: int = STARTING
        self.recovering_s: float = 0.0  # since the last event that it recovers from
        self.levelled_s: float = 0.0  # since the tilt started afresh

    def needs_levelling(self) -> bool:
        return self.mode == STARTING or self.mode == LOST

    def lose_tilt(self) -> None:
        self.mode = LOST

    def level(self) -> None:
        self.mode, self.recovering_s, self.levelled_s = RECOVERING, 0.0, 0.0

    def lose_heading(self) -> None:
        if not self.needs_levelling():
            self.mode, self.recovering_s = RECOVERING, 0.0

    def advance(self, seconds: float, tilt_variance: float, backlog: float) -> None:
        """End a window, after which the output is `backlog` rad behind the estimate."""
        unsettled = self.mode == RECOVERING and tilt_variance > SETTLED_TILT * SETTLED_TILT
        if unsettled or backlog > LONGEST_BACKLOG:
            self.lose_heading()
        if self.mode == RECOVERING and self.recovering_s >= RECOVERY_S:
            self.mode = TRACKING
        self.recovering_s += seconds
        self.levelled_s += seconds
