"""Lost samples: after a gap, the filter gives up only what the sensors contradict."""

from math import atan2

from .gravity import CALM, Gravity
from .kalman import HEADING, TILT, Kalman
from .lost import LOST_STEADY
from .maths.quaternion import HALF_TURN, Quat, Vec3, dot, levelling, minus, norm, rotate, scaled
from .strapdown import Window
from .timeline import PATIENCE_S

GAP_RATE: float = (
    0.1  # rad/s by which the mean rate in a short gap may differ from that at its ends,
)
GAP_CHANGE: float = 0.3  # plus this share of the change from end to end,
GAP_SWING: float = 1.0  # plus this share of the rate for each second
GAP_SLACK: float = 0.05  # rad


class Gaps:
    def __init__(self) -> None:
        self.unseen: float = 0.0  # rad² by which the sensor may have turned during a long gap
        self.windows: int = -1  # until one lies wholly after a short gap

    def skip(self, variance: float) -> None:
        self.unseen = min(self.unseen + variance, HALF_TURN * HALF_TURN)

    def bridge(self, before: Vec3, gyro: Vec3, dt: float, period: float, kalman: Kalman) -> Vec3:
        """Take the gyro's readings at both ends of a short gap, and return one for all of it."""
        change, unseen_s = minus(gyro, before), dt - period
        rate = GAP_RATE + GAP_CHANGE * norm(change) + GAP_SWING * unseen_s * norm(before)
        kalman.widen(TILT, 3, (rate * unseen_s) ** 2)
        if unseen_s > PATIENCE_S:
            self.windows = 2
        return minus(gyro, scaled(change, 0.5 * unseen_s / dt))

    def review(
        self, window: Window, best: Quat, field_trusted: bool, gravity: Gravity, kalman: Kalman
    ) -> bool:
        """Compare a window with `best`, the gyro frame in the world. True if that is lost."""
        self.windows = max(self.windows - 1, -1)
        if self.unseen == 0.0 and self.windows != 0:
            return False
        x, y, _ = rotate(best, window.field)
        tilt = norm(levelling(rotate(best, window.force)))
        if self.unseen > 0.0:
            # After a long gap, what cannot be confirmed goes too.
            tilted = tilt > LOST_STEADY or window.accel_seconds == 0.0
            lost = tilt > LOST_STEADY or abs(y) >= LOST_STEADY * x
            variance, self.unseen = self.unseen, 0.0
        else:
            square = window.accel_square * window.accel_seconds
            calm = square < (1.0 + CALM * CALM) * dot(window.force, window.force)
            tilted = calm and tilt > GAP_SLACK
            error = (tilt if tilted else 0.0) + (abs(atan2(y, x)) if field_trusted else 0.0)
            lost, variance = error > GAP_SLACK, error * error
        if tilted:
            gravity.unsure = True
            kalman.widen(TILT, 2, variance)
        if lost:
            kalman.widen(HEADING, 1, variance)
        return lost
