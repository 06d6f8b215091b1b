"""Evidence for the findings about odometry and the motion model."""

from ..extended.activity import Activity
from ..extended.strapdown import Window
from ..maths.quaternion import cross, dot, norm

# In a bend, a vehicle is pushed sideways for seconds and hardly tilts. No hand does that.
BEND_RATE: float = 0.1  # rad/s
BEND_PUSH: float = 0.05  # of gravity: 3° of tilt
BEND_TILTING: float = 0.25  # of the turn rate
BEND_S: float = 2.0
PROOF_S: float = 4.0


class BendTest:
    def __init__(self) -> None:
        self.bend_s: float = 0.0
        self.proof_s: float = 0.0

    def fails(self, window: Window, activity: Activity) -> bool:
        """True once, when `free` has been through enough bends to have lost accuracy."""
        rate, force = window.mean_rate(), activity.force
        turn = dot(rate, activity.mean_up)
        level = norm(cross(rate, activity.mean_up)) < BEND_TILTING * abs(turn)
        pushed = force[0] ** 2 + force[1] ** 2 > (BEND_PUSH * force[2]) ** 2
        bend = abs(turn) > BEND_RATE and level and pushed and activity.upright == 1.0
        self.bend_s = self.bend_s + window.seconds if bend else 0.0
        if self.bend_s < BEND_S or self.proof_s > PROOF_S:
            return False
        self.proof_s += window.seconds
        return self.proof_s > PROOF_S
