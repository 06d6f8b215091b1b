"""How fast the gyro's bias may wander: slowly, unless its corrections keep going one way."""

from .kalman import BIAS, Kalman
from .maths.quaternion import ZERO, Vec3, dot, plus, scaled

BIAS_DRIFT: float = 6e-5  # rad/s/√s
BIAS_DRIFT_MOVING: float = 9e-5
FASTEST_DRIFT: float = 1e-3
TREND_S: float = 10.0
TREND_WEIGHT: float = 1.5
SETTLED_BIAS: float = 0.003  # rad/s: corrections of a bias less sure than this are no trend


class Drift:
    def __init__(self) -> None:
        self.corrections: Vec3 = ZERO  # their sum over the last TREND_S

    def add(self, correction: Vec3, kalman: Kalman) -> None:
        variance = kalman.variance(BIAS) + kalman.variance(BIAS + 1) + kalman.variance(BIAS + 2)
        if variance < SETTLED_BIAS * SETTLED_BIAS:
            self.corrections = plus(self.corrections, correction)

    def predict(self, seconds: float, moving: bool, kalman: Kalman) -> None:
        kept = max(1.0 - seconds / TREND_S, 0.0) if moving else 0.0
        self.corrections = scaled(self.corrections, kept)
        trend = TREND_WEIGHT * dot(self.corrections, self.corrections) / TREND_S
        usual = BIAS_DRIFT * BIAS_DRIFT + moving * BIAS_DRIFT_MOVING * BIAS_DRIFT_MOVING
        kalman.widen(BIAS, 3, (usual + min(trend, FASTEST_DRIFT * FASTEST_DRIFT)) * seconds)
