"""The velocity, from rotor drag (Martin and Salaün, 2010; Leishman et al., 2014).

Across its thrust axis, a multirotor's accelerometer feels nothing but drag.
"""

from ...maths.quaternion import UP, ZERO, Vec3, cross, dot, minus, plus, scaled
from ..kalman import Measurement
from ..state import DRAG, THRUST_AXIS, TILT, VELOCITY, State
from ..vehicle.kinematics import Kinematics
from ..vehicle.mounting import Mounting

START_DRAG: float = 0.25  # 1/s
DRAG_SIGMA: float = 0.1
LEAST_DRAG: float = 0.05
AXIS_SIGMA: float = 0.05  # rad
AXIS_DRIFT: float = 1e-3  # rad/√s: a change of wind looks like one of the thrust axis
KNOWN_AXIS_S: float = 10.0  # of flight show it
DRAG_NOISE: float = 0.3  # m/s/√s, from gusts and from climbing
SPEED_NOISE: float = 2.0  # m/s·√s, of a flight in a room;
SPEED_LASTS_S: float = 5.0  # a faster one keeps its speed for this long

# A wrong tilt runs the velocity away from the drag.
LASTING_ERROR: float = 0.4  # m/s², on average over
LASTING_S: float = 2.0
DOUBTED_TILT: float = 0.1  # rad: no more, since a gust does the same
GUST_S: float = 20.0  # such an error counts as noise for this long
GUST_MEMORY_S: float = 20.0

# In a hand or on the ground, the acceleration across the axis is not drag.
LARGEST_JUMP: float = 0.6  # m/s² between windows, beyond what drag explains
LARGEST_DRAG: float = 4.0  # m/s²
LARGEST_ERROR: float = 1.5  # m/s²
MISFIT_MEMORY_S: float = 2.0
CRUISE: float = 1.0  # m/s: from here on, what looks like rest is a steady flight
FITS: float = 0.5  # of those limits, squared: the model is taken up again


class RotorDrag:
    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()
        self.flying: bool = False
        self.started: bool = False
        self.flown_s: float = 0.0
        self.misfit: float = 0.0
        self.lasting: list[float] = [0.0] * 2  # the innovations' means
        self.gusts: float = 0.0  # (m/s²)², the mean of their squares
        self.force: Vec3 = ZERO  # of the last window
        self.axis: Vec3 = UP  # the thrust axis as it was known at take-off, and one across it
        self.across: Vec3 = ZERO

    def measure(
        self, motion: Kinematics, mounting: Mounting, at_rest: bool, aided: bool, state: State
    ) -> Measurement:
        """y_a = n thrust − k Rᵀ v + e across the axis n, and loosely 0 = v + e."""
        m, kalman = self.measurement, state.kalman
        m.clear()
        drag = max(kalman.x[DRAG], LEAST_DRAG) if self.started else START_DRAG
        fits = self._fits(motion, mounting.up, drag) and not aided
        cruises = self.flying and dot(motion.predicted, motion.predicted) > CRUISE * CRUISE
        self.flying, self.started = fits and (cruises or not at_rest), self.started and fits
        if self.flying and not self.started:
            self.started = True
            self.axis, self.across = mounting.up, mounting.forward
            m.reset(THRUST_AXIS, 0.0, AXIS_SIGMA * AXIS_SIGMA)
            m.reset(THRUST_AXIS + 1, 0.0, AXIS_SIGMA * AXIS_SIGMA)
            m.reset(DRAG, START_DRAG, DRAG_SIGMA * DRAG_SIGMA)
        elif self.flying:
            self.flown_s += motion.seconds
            m.inflate(THRUST_AXIS, 2, AXIS_DRIFT * AXIS_DRIFT * motion.seconds)
            velocity, thrust = motion.velocity(state), dot(motion.force, self.axis)
            speed_noise = SPEED_NOISE * SPEED_NOISE + SPEED_LASTS_S * dot(velocity, velocity)
            for axis in range(2):
                across = cross(self.axis, self.across) if axis else self.across
                level = motion.in_level(across)
                innovation = dot(motion.force, across) + drag * dot(level, velocity)
                innovation -= thrust * kalman.x[THRUST_AXIS + axis]
                self.misfit += (innovation / LARGEST_ERROR) ** 2 * motion.seconds / MISFIT_MEMORY_S
                self.lasting[axis] += (innovation - self.lasting[axis]) * motion.seconds / LASTING_S
                if abs(self.lasting[axis]) > LASTING_ERROR:
                    m.inflate(TILT, 2, DOUBTED_TILT * DOUBTED_TILT)
                    m.inflate(VELOCITY, 2, (innovation / drag) ** 2)
                    self.lasting[axis] = 0.0
                gusts = self.lasting[axis] ** 2 - self.gusts
                self.gusts += 0.5 * gusts * motion.seconds / GUST_MEMORY_S
                noise = DRAG_NOISE * DRAG_NOISE + GUST_S * self.gusts
                m.add_row(innovation, noise / motion.seconds)
                m.jacobian.add(VELOCITY, -drag * level[0])
                m.jacobian.add(VELOCITY + 1, -drag * level[1])
                m.jacobian.add(DRAG, -dot(level, velocity))
                m.jacobian.add(THRUST_AXIS + axis, thrust)
                m.add_row(-velocity[axis], speed_noise / motion.seconds)
                m.jacobian.add(VELOCITY + axis, 1.0)
            state.consider_heading(m)
        return m

    def _fits(self, motion: Kinematics, axis: Vec3, drag: float) -> bool:
        expected = scaled(motion.in_sensor(motion.accel), drag * motion.seconds)
        jump = cross(plus(minus(motion.force, self.force), expected), axis)
        self.force, across = motion.force, cross(motion.force, axis)
        misfit = dot(jump, jump) / LARGEST_JUMP**2 + dot(across, across) / LARGEST_DRAG**2
        self.misfit += (min(misfit, 4.0) - self.misfit) * min(motion.seconds / MISFIT_MEMORY_S, 1.0)
        return self.misfit < (1.0 if self.flying else FITS)
