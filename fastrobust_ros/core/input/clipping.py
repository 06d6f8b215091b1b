"""Gyro clipping: found on each axis, even behind a driver's own calibration, and made up for.

A saturated axis stands at its highest rate while the others go on. A matrix that the driver applies
afterwards leaks a little of them into it. The peak that is cut off is taken for a parabola: with
the slope s at its ends and the length T, it hides a turn of s T² / 6.
"""

LOWEST_RANGE: float = 2.0  # rad/s, just short of 125 °/s
NEAR_PEAK: float = 0.9  # the leak moves a saturated reading by up to this share of the range
LEAK: float = 0.03  # of the other axes' change: what a calibration matrix adds to this one
KINK: float = 3.0  # a natural peak flattens gradually; clipping cuts the slope by more than this
LONGEST_CLIPPING_S: float = 1.0  # a longer one is no parabola, and its turn is anyone's guess
TURN_ERROR: float = 0.4  # of the hidden turn


class Clipping:
    """Of one axis."""

    def __init__(self) -> None:
        self.peak: float = LOWEST_RANGE  # the highest rate so far
        self.step: float = 0.0  # the rate's last change
        self.slope: float = 0.0  # rad/s², on the way into the range's end
        self.seconds: float = 0.0  # for how long it has stood there
        self.clipped: bool = False  # for sure
        self.turn: float = 0.0  # rad that a clipping hid, at the sample that ends it
        self.variance: float = 0.0  # rad² that this sample adds

    def take(self, rate: float, last_rate: float, others: float, dt: float) -> None:
        """`others` is the summed change of the other two axes since the last sample."""
        step, leak = abs(rate - last_rate), LEAK * others
        self.peak = max(self.peak, abs(rate))
        self.turn = self.variance = 0.0
        stands = step <= leak and (others > 0.0 or self.seconds > 0.0)
        if stands and abs(rate) > NEAR_PEAK * self.peak:
            kinked = self.seconds > 0.0 and self.slope * dt > KINK * leak
            self.clipped = self.clipped or kinked or step == 0.0
            before = self._hidden(self.seconds)
            self.seconds += dt
            hidden = self._hidden(self.seconds)
            self.variance = TURN_ERROR * TURN_ERROR * (hidden * hidden - before * before)
            if self.seconds > LONGEST_CLIPPING_S:
                self.variance = rate * rate * dt
        else:
            if self.clipped and self.seconds < LONGEST_CLIPPING_S:
                self.turn = self._hidden(self.seconds + dt) * (1.0 if last_rate > 0.0 else -1.0)
            self.seconds, self.clipped = 0.0, False
            self.slope = max(step, self.step) / dt  # the last step is cut short by the range
        self.step = step

    def _hidden(self, seconds: float) -> float:
        return min(self.slope * seconds / 6.0, 0.5 * self.peak) * seconds
