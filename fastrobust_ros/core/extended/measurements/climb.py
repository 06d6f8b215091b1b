"""The accelerometer's bias, from the measurement that the vertical velocity is about zero.

Unlike the level axes, the vertical does not confuse that bias with an error of the gyro: each side
that the sensor turns up shows its own.
"""

from math import sqrt

from ...maths.quaternion import GRAVITY, dot
from ..kalman import Measurement
from ..state import ACCEL_BIAS, CLIMB, FIELD, GRAVITY_ERROR, GYRO_BIAS, TILT, State

STILL_CLIMB: float = 0.03  # m/s·√s, with what the accelerometer's scale errors leave
CLIMB_VIBRATION: float = 0.02  # s·√s: from acceleration to the velocity that it may hide
CLIMB_CORRELATION_S: float = 2.0  # how long a climb lasts
CLIMB_MEMORY_S: float = 5.0
FASTEST_CLIMB: float = 0.4  # m/s: more than this is rather the filter's error
RUNAWAY_CLIMB: float = 2.0  # m/s: and more than this is no bias, but a lift or a faulty reading

# The bias's prior has a heavy tail: a sensor that is off on one axis is off on all three.
ACCEL_USUAL: float = 0.055  # m/s² of error that a calibrated one shows
ACCEL_GROWTH: float = 1.5  # the prior's σ, in errors beyond that
ACCEL_WIDEST: float = 0.4  # m/s², the worst of MEMS data sheets
ANGLE_PER_TILT: float = 1.0  # tilt and heading rested on the old prior, and are as much in doubt


class Climb:
    def __init__(self) -> None:
        self.measurement: Measurement = Measurement()
        self.mean_square: float = 0.0
        self.widened: float = 0.0  # (m/s²)² added to the bias's prior so far

    def measure(self, seconds: float, state: State, vibration: float) -> Measurement:
        """0 = v_z + e. `vibration` is in m/s²."""
        m, climb = self.measurement, state.kalman.x[CLIMB]
        m.clear()
        if abs(climb) > RUNAWAY_CLIMB:
            m.reset(CLIMB, 0.0, RUNAWAY_CLIMB * RUNAWAY_CLIMB)
            return m
        square = min(climb * climb, FASTEST_CLIMB * FASTEST_CLIMB)
        self.mean_square += min(seconds / CLIMB_MEMORY_S, 1.0) * (square - self.mean_square)
        noise = STILL_CLIMB * STILL_CLIMB + (CLIMB_VIBRATION * vibration) ** 2
        m.add_row(-climb, (noise + CLIMB_CORRELATION_S * (self.mean_square + square)) / seconds)
        m.jacobian.add(CLIMB, 1.0)
        m.consider(GYRO_BIAS, 3, 1.0)
        state.consider_heading(m)

        bias = state.kalman.vector(ACCEL_BIAS)
        error = sqrt(dot(bias, bias) + state.kalman.x[GRAVITY_ERROR] ** 2)
        more = min(ACCEL_GROWTH * max(error - ACCEL_USUAL, 0.0), ACCEL_WIDEST) ** 2 - self.widened
        if more > 0.0:
            self.widened += more
            m.inflate(ACCEL_BIAS, 3, more)
            m.inflate(TILT, 3, more * (ANGLE_PER_TILT / GRAVITY) ** 2)
            m.inflate(FIELD, 2, more / (GRAVITY * GRAVITY))
        return m
