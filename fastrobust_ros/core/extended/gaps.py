"""Motion that the gyro did not see. After a gap, only what the sensors contradict is given up."""

from math import atan2

from ..input.inertial import Inertial
from ..input.timeline import PATIENCE_S, Timeline
from ..maths.quaternion import HALF_TURN, ZERO, Vec3, levelling, minus, norm, rotate, scaled
from .activity import STEADY_FORCE
from .lost import LOST_AT_REST
from .state import State
from .strapdown import Window

UNSEEN_RATE: float = 0.5  # rad/s that a sensor may pick up during a long gap
# In a short gap, the mean rate may differ from that at its ends by:
GAP_RATE: float = 0.1  # rad/s,
GAP_CHANGE: float = 0.3  # plus this share of the change from end to end,
GAP_SWING: float = 1.0  # plus this share of the rate for each second.
GAP_PERIODS: float = 1.9  # a step this long has lost a sample
GAP_SLACK: float = 0.05  # rad of disagreement that a short gap is not blamed for
LONGEST_GUESS_S: float = 1.0  # after this, the last good rate is as wrong as it gets


def gap_variance(rate: Vec3, lost_s: float) -> float:
    """rad² by which a sensor that turned at `rate` may have turned during a long gap."""
    return min((UNSEEN_RATE + norm(rate)) * lost_s, HALF_TURN) ** 2


class Gaps:
    def __init__(self) -> None:
        self.last_gyro: Vec3 = ZERO  # the last reading whose stamp was believed
        self.variance: float = 0.0  # rad² that the newest step may be off by
        self.unseen: float = 0.0  # rad² of a long gap that no window has followed yet
        self.windows: int = -1  # until one lies wholly after a short gap
        # The verdict of `check`: rad² to add, where the sensors contradict the estimate.
        self.tilt_variance: float = 0.0
        self.heading_variance: float = 0.0

    def fill(self, imu: Inertial, timeline: Timeline, rate: Vec3, dt: float) -> Vec3:
        """The gyro reading to integrate over this step, where the last one gave `rate`."""
        gyro, self.variance = imu.gyro, 0.0
        if timeline.skipped:
            self.unseen = min(self.unseen + gap_variance(rate, timeline.lost_s), HALF_TURN**2)
        elif timeline.lost_s > 0.0 or imu.blind_s > 0.0:
            blind_s = min(max(imu.blind_s, dt), LONGEST_GUESS_S)
            error = GAP_RATE + GAP_SWING * min(blind_s, 0.5 * LONGEST_GUESS_S) * norm(rate)
            self.variance = error * error * blind_s * dt
        elif dt > GAP_PERIODS * timeline.period and dt > GAP_PERIODS * timeline.pacing.period:
            gyro = self._interpolate(gyro, dt, dt - timeline.period)
        if timeline.doubted == 0:
            self.last_gyro = imu.gyro
        self.variance += imu.hidden_variance
        return gyro

    def _interpolate(self, gyro: Vec3, dt: float, unseen_s: float) -> Vec3:
        change = minus(gyro, self.last_gyro)
        error = GAP_RATE + GAP_CHANGE * norm(change) + GAP_SWING * unseen_s * norm(self.last_gyro)
        self.variance = (error * unseen_s) ** 2
        if unseen_s > PATIENCE_S:
            self.windows = 2
        return minus(gyro, scaled(change, 0.5 * unseen_s / dt))

    def check(self, window: Window, state: State, field_trusted: bool) -> bool:
        """Compare the first whole window after a gap with the estimate. True if that is wrong."""
        self.windows = max(self.windows - 1, -1)
        if self.unseen == 0.0 and self.windows != 0:
            return False
        x, y, _ = rotate(state.q_world_gyro(), window.field)
        tilt = norm(levelling(state.in_level(window.force)))
        if self.unseen > 0.0:
            # After a long gap, what cannot be confirmed goes too.
            tilted = tilt > LOST_AT_REST or window.accel_seconds == 0.0
            turned = tilt > LOST_AT_REST or abs(y) >= LOST_AT_REST * x
            variance, self.unseen = self.unseen, 0.0
        else:
            steady = STEADY_FORCE * norm(window.force)
            tilted = tilt > GAP_SLACK and window.vibration() * window.accel_seconds < steady
            error = (tilt if tilted else 0.0) + (abs(atan2(y, x)) if field_trusted else 0.0)
            turned, variance = error > GAP_SLACK, error * error
        self.tilt_variance, self.heading_variance = tilted * variance, turned * variance
        return tilted or turned
