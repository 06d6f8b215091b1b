"""How the sensor has been moving: the statistics that several stages read."""

from ..maths.quaternion import GRAVITY, ZERO, Vec3, blend, by_rows, dot, minus, norm, scaled
from .state import ACCEL_BIAS, State
from .strapdown import Window

STEADY_FORCE: float = 0.025  # of gravity: a smaller change is noise, or a smooth floor
UPRIGHT_SPREAD: float = 0.05  # rad², or 13° RMS: up to here, one side stays up
UP_MEMORY_S: float = 20.0  # longer than a vehicle stays on one slope


class Activity:
    def __init__(self) -> None:
        self.force: Vec3 = ZERO  # the window's mean acceleration, in the level frame
        self.vibration: float = 0.0  # and the RMS about it
        self.steady_force: Vec3 = ZERO
        self.steady_s: float = 0.0  # for how long the acceleration has stayed at that
        self.mean_up: Vec3 = ZERO  # in the sensor frame; the shorter, the more it has varied
        self.mean_up_s: float = 0.0
        self.upright: float = 1.0  # 1 where one side stays up, as on a vehicle; 0 in a tumble

    def restart(self) -> None:
        self.mean_up_s = 0.0

    def observe(self, window: Window, state: State, explained: Vec3, gravity: float) -> None:
        """`explained` is the acceleration that a model of the vehicle accounts for."""
        seconds = window.accel_seconds
        bias = scaled(state.kalman.vector(ACCEL_BIAS), gravity / GRAVITY / window.seconds)
        bias = by_rows(window.row_x, window.row_y, window.row_z, bias)
        force = minus(scaled(window.force, 1.0 / seconds), bias)
        self.force = force = minus(state.in_level(force), explained)
        self.vibration = window.vibration()
        self.steady_s += seconds
        if self.vibration + norm(minus(force, self.steady_force)) > STEADY_FORCE * norm(force):
            self.steady_force, self.steady_s = force, 0.0
        self.mean_up_s = min(self.mean_up_s, UP_MEMORY_S) + seconds
        self.mean_up = blend(self.mean_up, state.up(), seconds / self.mean_up_s)
        spread = (1.0 - dot(self.mean_up, self.mean_up)) / UPRIGHT_SPREAD
        self.upright = min(max(1.5 - 0.5 * spread, 0.0), 1.0)
