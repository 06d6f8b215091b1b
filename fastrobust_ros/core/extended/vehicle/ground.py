"""Does the sensor move as a vehicle on the ground does?"""

from ...maths.quaternion import GRAVITY, ZERO, Vec3, blend, dot, minus, norm, scaled, unit
from ..lost import UNCHANGED
from .kinematics import Kinematics

# Beyond any of these, it is being carried.
ROUGHEST_RATE: float = 0.25  # rad/s about the level axes
ROUGHEST_HEAVE: float = 1.5  # m/s²
STEEPEST: float = 0.7  # rad
ROUGH_MEMORY_S: float = 2.0
SET_DOWN: float = 0.25  # of those limits, squared: under this it is smooth again

DRIVEN: float = 1.2  # m/s: no hand gains this much smoothly,
DRIVEN_S: float = 3.0  # within this time
HARDEST_START: float = 4.0  # m/s²: more is no proof, but rather a wrong tilt
FORCE_MEMORY_S: float = 20.0  # longer than a vehicle speeds up
MOST_LASTING: float = 1.8  # m/s²: going from rest to 100 km/h in 10 s leaves less
HARDEST_BRAKING: float = 6.0  # m/s²
BRAKING_S: float = 10.0  # no acceleration lasts longer


class Ground:
    def __init__(self) -> None:
        self.roughness: float = 0.0
        self.smooth: bool = True
        self.driven: bool = False  # since its last rest, it has shown itself to be a vehicle
        self.force: Vec3 = ZERO  # the accelerometer's mean, and the time that it spans
        self.force_s: float = 0.0
        self.felt: Vec3 = ZERO  # m/s that it has lately read beyond that
        self.restart()

    def restart(self) -> None:
        self.gained: Vec3 = ZERO  # m/s, lately
        self.lasting: Vec3 = ZERO  # the part of the acceleration that has lasted too long

    def holds(self, has_wheels: bool) -> bool:
        return self.smooth and (has_wheels or self.driven)

    def observe(self, motion: Kinematics, up: Vec3, at_rest: bool) -> None:
        heave = dot(motion.force, motion.up) - GRAVITY
        slope = norm(minus(unit(motion.force), up))
        roughness = motion.tilting_square() / ROUGHEST_RATE**2 + (heave / ROUGHEST_HEAVE) ** 2
        roughness = min(roughness + (slope / STEEPEST) ** 4, 4.0)
        self.roughness += (roughness - self.roughness) * min(motion.seconds / ROUGH_MEMORY_S, 1.0)
        self.smooth = self.roughness < (1.0 if self.smooth else SET_DOWN)
        share = min(motion.seconds / DRIVEN_S, 1.0)
        # A level acceleration lengthens the reading. A wrong tilt leaves it at g.
        tipped = abs(norm(motion.force) - GRAVITY) < -UNCHANGED * heave
        counts = not tipped and norm(motion.push) < HARDEST_START
        self.gained = blend(self.gained, scaled(motion.push, counts * DRIVEN_S), share)
        # In the sensor's own frame, neither a drifting tilt nor a multirotor's thrust shows.
        self.force_s = min(self.force_s, FORCE_MEMORY_S) + motion.seconds
        self.force = blend(self.force, motion.force, motion.seconds / self.force_s)
        self.felt = blend(self.felt, scaled(minus(motion.force, self.force), DRIVEN_S), share)
        proof = min(norm(self.gained), norm(self.felt)) > DRIVEN and self.roughness < SET_DOWN
        self.driven = (self.driven or proof) and self.smooth and not at_rest

    def wrong_tilt(self, motion: Kinematics) -> float:
        """In rad, if more acceleration has lasted than a vehicle keeps up; otherwise zero."""
        lasts = min(norm(self.lasting), norm(motion.push)) > MOST_LASTING
        return norm(motion.push) / GRAVITY if lasts else 0.0

    def explain(self, motion: Kinematics) -> Vec3:
        """The part of the level acceleration that bends and braking account for."""
        self.lasting = blend(self.lasting, motion.accel, min(motion.seconds / BRAKING_S, 1.0))
        brief = minus(motion.accel, self.lasting)
        brief = scaled(brief, HARDEST_BRAKING / max(norm(brief), HARDEST_BRAKING))
        return minus(motion.push, minus(motion.accel, brief))
