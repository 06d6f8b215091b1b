"""What Algorithm 1 needs around it on a robot: a variance, and a way back from being lost."""

from .maths.quaternion import (
    Quat,
    Vec3,
    conjugate,
    dot,
    facing_north,
    from_rotation_vector,
    levelling,
    multiply,
    norm,
    rotate,
    to_rotation_vector,
)
from .paper import PaperFilter

TILT_FLOOR: float = 0.01  # rad
HEADING_FLOOR: float = 0.045
FREE_DRIFT: float = 0.01  # rad/s, of the heading without a field
MISMATCH_MEMORY_S: float = 2.0
FAR_OFF: float = 0.5  # rad
NEAR_ENOUGH: float = 0.04
RESTART_AFTER_S: float = 11.0
RESTART_AFTER_GAP_S: float = 2.0


class PaperRunner:
    def __init__(self, paper: PaperFilter) -> None:
        self.paper: PaperFilter = paper
        self.headed: bool = False
        self.variance: Vec3 = (0.1, 0.1, 0.1)
        self.tilt_square: float = 0.0
        self.heading_square: float = 0.0
        self.drift: float = 0.0
        self.mismatch: float = 0.0
        self.lost_s: float = 0.0
        self.restarted: bool = False

    def skip(self, variance: float) -> None:
        """Samples are missing, during which the sensor may have turned by this much."""
        self.tilt_square += variance
        self.heading_square += variance
        self.drift += variance**0.5
        self.lost_s = RESTART_AFTER_S - RESTART_AFTER_GAP_S
        self.mismatch = -1.0
        x, y, z = self.variance
        self.variance = (x + variance, y + variance, z + variance)

    def step(self, gyro: Vec3, accel: Vec3, fresh_mag: Vec3, held_mag: Vec3, dt: float) -> None:
        """Use the magnetometer sample of this instant or else an older one; zero is none."""
        mag = fresh_mag if dot(fresh_mag, fresh_mag) > 0.0 else held_mag
        self.restarted = False
        self.paper.step(gyro, accel, mag, dt)
        if not self.headed and dot(mag, mag) > 0.0:
            self.headed = self.restarted = True
            self.paper.q = facing_north(self.paper.q, mag)
            if dt == 0.0 and dot(accel, accel) > 0.0:
                self.paper.start(accel, mag)

    def review(self, up: Vec3, field: Vec3, calm: bool, seconds: float, dt: float) -> bool:
        """Compare with a window's gravity and field, in the sensor frame. True after a restart."""
        paper = self.paper
        q = multiply(from_rotation_vector(levelling(rotate(paper.q, up))), paper.q)
        has_field = dot(field, field) > 0.0
        if has_field:
            q = facing_north(q, field)
        x, y, z = to_rotation_vector(multiply(q, conjugate(paper.q)))

        share = min(seconds / MISMATCH_MEMORY_S, 1.0)
        self.tilt_square += share * (0.5 * (x * x + y * y) - self.tilt_square)
        self.heading_square += share * (z * z - self.heading_square)
        self.drift = 0.0 if has_field else self.drift + FREE_DRIFT * seconds
        chatter = (paper.beta * dt) ** 2
        tilt = TILT_FLOOR**2 + chatter + self.tilt_square
        heading = HEADING_FLOOR**2 + chatter + self.heading_square + self.drift**2
        self.variance = (tilt, tilt, heading)
        return self._restart_if_lost(q, norm((x, y, z)), calm, seconds)

    def _restart_if_lost(self, q: Quat, mismatch: float, calm: bool, seconds: float) -> bool:
        """At β = 0.1 rad/s, Algorithm 1 alone needs half a minute to undo half a turn."""
        steady = calm and (self.mismatch < 0.0 or abs(mismatch - self.mismatch) < 0.2)
        self.mismatch = mismatch
        if mismatch > (NEAR_ENOUGH if self.lost_s > 0.0 and steady else FAR_OFF):
            self.lost_s = self.lost_s + seconds if steady else seconds
        else:
            self.lost_s = 0.0
        if self.lost_s <= RESTART_AFTER_S or self.paper.beta == 0.0:
            return False
        self.paper.q, self.lost_s, self.restarted = q, 0.0, True
        return True
