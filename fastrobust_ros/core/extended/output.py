"""What is published: the paper's rule that no correction is faster than β, and a variance."""

from math import sqrt

from ..maths.quaternion import (
    UNIFORM_VARIANCE,
    ZERO,
    Quat,
    Vec3,
    conjugate,
    dot,
    from_rotation_vector,
    multiply,
    norm,
    to_rotation_vector,
)
from .disturbance import Disturbance
from .state import HEADING, UNAIDED_S, State
from .strapdown import Window

START_VARIANCE: float = 0.1  # rad², from one sample
TURNING: float = 0.05  # rad/s
CREEP: float = 0.002  # rad/s at which a heading that waits for a turn is corrected all the same
# Errors that no stage can see, and that the variance must still hold.
ACCEL_OFFSET: float = 0.0045  # rad
STAMP_ERROR_S: float = 0.002


class Output:
    """Follows `target`, the estimate's turn from the gyro frame to the world."""

    def __init__(self, target: Quat) -> None:
        self.variance: Vec3 = (START_VARIANCE, START_VARIANCE, START_VARIANCE)
        self.heading_variance: float = 0.0  # the Kalman filter's, a window ago
        self.drift_variance: float = 0.0
        self.unseen: float = 0.0  # rad² on each axis, of which the Kalman filter knows nothing
        self.jump(target)

    def jump(self, target: Quat) -> None:
        self.target: Quat = target
        self.q_world_gyro: Quat = target
        self.behind: Vec3 = ZERO  # the rotation vector to the target
        self.tilt_backlog: float = 0.0  # the length of its level part
        self.waits: bool = False

    def aim(self, target: Quat, rate: Vec3, undisturbed: bool) -> None:
        """What a turn has shown of the heading is corrected in turns, so that it stands at rest."""
        self.waits = undisturbed and (self.waits or dot(rate, rate) > TURNING * TURNING)
        self.target = target
        self.behind = to_rotation_vector(multiply(target, conjugate(self.q_world_gyro)))
        self.tilt_backlog = norm((self.behind[0], self.behind[1], 0.0))

    def follow(self, beta: float, rate: Vec3, dt: float) -> None:
        """Move towards the target by at most β dt, tilt first."""
        x, y, z = self.behind
        if self.tilt_backlog == 0.0 and z == 0.0:
            return
        step = min(beta * dt, self.tilt_backlog)
        if step > 0.0:
            kept = 1.0 - step / self.tilt_backlog
            x, y, self.tilt_backlog = kept * x, kept * y, self.tilt_backlog - step
        step = beta * dt - step
        if self.waits:
            step = min(step, (CREEP + dot(rate, rate) / TURNING) * dt)
        z -= min(max(z, -step), step)
        self.behind = (x, y, z)
        self.q_world_gyro = multiply(from_rotation_vector((-x, -y, -z)), self.target)

    def assess(
        self, window: Window, state: State, tilt_doubt: float, field: Disturbance, at_rest: bool
    ) -> None:
        """`tilt_doubt`: rad that gravity disagrees by."""
        drifting = state.unaided_s >= UNAIDED_S and not at_rest
        # A better bias does not undo the drift, so motion only ever adds to this variance.
        heading = state.kalman.variance(HEADING)
        grown = self.drift_variance + max(heading - self.heading_variance, 0.0)
        self.heading_variance, self.drift_variance = heading, grown if drifting else heading

        x, y, z = self.behind
        timing = STAMP_ERROR_S * STAMP_ERROR_S * window.rate_square / window.seconds / 3.0
        self.unseen = timing + ACCEL_OFFSET * ACCEL_OFFSET
        shared = self.unseen + tilt_doubt * tilt_doubt
        tilt = wrapped_variance(0.5 * state.tilt_variance() + shared + x * x + y * y)
        heading = self.drift_variance + field.dispute + shared + z * z
        self.variance = (tilt, tilt, wrapped_variance(heading))

    def widen(self, variance: float) -> None:
        x, _, z = self.variance
        tilt = wrapped_variance(x + variance)
        self.variance = (tilt, tilt, wrapped_variance(z + variance))


def wrapped_variance(variance: float) -> float:
    """An angle's variance tends to that of a uniform one."""
    return variance / sqrt(1.0 + (variance / UNIFORM_VARIANCE) ** 2)
