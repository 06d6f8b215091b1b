"""The health model: which findings hold now. Their words are in findings.py."""

from math import sqrt

from .extended import Extended
from .inertial import Inertial
from .magnetometer import Magnetometer
from .maths.quaternion import GRAVITY, ZERO, conjugate, dot, minus, norm, rotate
from .strapdown import Window
from .timeline import Timeline
from .witnesses import AxesWitness, UnitWitness

HOLD_S: float = 3.0  # an event stays on show for this long
UNIT_HOLD_S: float = 30.0
SILENCE_S: float = 3.0
FASTEST_SPIN: float = 20.0  # rad/s that a robot could keep up about the vertical
BRISK: float = 3.0  # rad/s: any faster, and a lagging magnetometer looks like a wrong one
SHORTEST_PERIOD_S: float = 2e-5  # no IMU is this fast
PERIOD_SAMPLES: int = 1024  # a power of two, and more than a driver reads in one burst


class Health:
    def __init__(self) -> None:
        self.clock_s: float = 0.0
        self.until_s: dict[str, float] = {}
        self.figures: dict[str, float] = {}  # for each finding ever raised, what its text quotes
        self.mag_received: int = 0
        self.mag_invalid: int = 0
        self.mag_dwarfed: int = 0
        self.leaps: int = 0
        self.gaps: int = 0
        self.bad_samples: int = 0
        self.counted_s: float = 0.0
        self.clear()

    def clear(self) -> None:
        """Drop the evidence, and the findings that rest on it."""
        self.until_s.clear()
        self.by_gravity: UnitWitness = UnitWitness(True)
        self.by_field: UnitWitness = UnitWitness(False)
        self.axes: AxesWitness = AxesWitness()
        self.degrees_until_s: float = 0.0
        self.spin_s: float = 0.0
        self.silent_s: float = 0.0
        self.disturbed_s: float = 0.0
        self.weightless_s: float = 0.0

    def flag(self, code: str, figure: float, hold_s: float) -> None:
        self.until_s[code] = self.clock_s + hold_s
        self.figures[code] = figure

    def raised(self, only_active: bool) -> dict[str, float]:
        found = dict(self.figures)
        if only_active:
            for code in self.figures:
                if self.until_s.get(code, -1.0) < self.clock_s:
                    del found[code]
        return found

    def forget_field(self) -> None:
        self.axes = AxesWitness()
        self.silent_s = self.disturbed_s = 0.0

    def check_stream(self, timeline: Timeline, imu: Inertial, valid: bool, seconds: float) -> None:
        self.clock_s += seconds
        bad_samples = imu.bad_gyro + imu.bad_accel
        if imu.too_fast > 3 and imu.blind_s > 0.2:
            self.degrees_until_s = self.clock_s + UNIT_HOLD_S
        if timeline.missing:
            self.flag("stamps_missing", 0.0, 1.0)
        if timeline.jumps + timeline.out_of_line > self.leaps and timeline.doubted == 0:
            self.leaps = timeline.jumps + timeline.out_of_line
            self.flag("stamps_jump", self.leaps, HOLD_S)
        if timeline.gaps > self.gaps:
            self.gaps = timeline.gaps
            self.flag("stamps_gap", timeline.last_leap_s, HOLD_S)
        if bad_samples > self.bad_samples:
            self.bad_samples = bad_samples
            self.flag("bad_samples", bad_samples, HOLD_S)
        self.weightless_s = 0.0 if valid else self.weightless_s + seconds
        if self.weightless_s > 0.9:
            self.flag("no_gravity", 0.0, 0.5)

    def check_period(self, unchecked_s: float) -> None:
        """Called by the count of samples, since the time that calls the others may not pass."""
        period = (self.clock_s + unchecked_s - self.counted_s) / PERIOD_SAMPLES
        self.counted_s = self.clock_s + unchecked_s
        if 0.0 < period < SHORTEST_PERIOD_S:
            self.flag("stamps_unit", period * 1e9, HOLD_S)

    def check_magnetometer(self, source: Magnetometer, seconds: float) -> None:
        received = source.received - self.mag_received
        self.silent_s = 0.0 if received > 0 else self.silent_s + seconds
        if self.silent_s > SILENCE_S:
            self.flag("mag_absent", 0.0, 0.1)
        if source.invalid > self.mag_invalid:
            self.flag("mag_invalid", source.invalid, HOLD_S)
        if 2 * (source.dwarfed - self.mag_dwarfed) > received:
            self.flag("mag_bias_too_large", sqrt(source.bias_square), 1.5)
        if received > 0 and source.offset_s != 0.0:
            self.flag("mag_stamp_offset", source.offset_s, 1.5)
        if received > 0 and source.frozen:
            self.flag("mag_frozen", 0.0, 1.5)
        self.mag_received, self.mag_invalid = source.received, source.invalid
        self.mag_dwarfed = source.dwarfed

    def check_window(self, extended: Extended) -> None:
        window, gravity = extended.strapdown.window, extended.gravity
        # The sensor-frame mean does not depend on the gyro, which may be the one at fault.
        reading = norm(window.accel) / max(window.accel_seconds, 1e-9)
        smooth = dot(window.accel, window.accel) > 0.8 * window.accel_square * window.accel_seconds
        self._check_gyro_unit(window, smooth)
        if self.clock_s < self.degrees_until_s:
            self.flag("gyro_unit", 0.0, 1.5)
            self.axes.against = self.disturbed_s = 0.0
            return
        odd = not 0.7 * GRAVITY < gravity.watch.strength < 1.4 * GRAVITY
        if (
            odd
            and gravity.watch.learned_s > 0.0
            and abs(reading / gravity.watch.strength - 1.0) < 0.1
        ):
            self.flag("accel_unit", gravity.watch.strength, HOLD_S)

        if window.fields == 0:
            return
        if window.rate_square < BRISK * BRISK * window.seconds:
            mag = rotate(conjugate(extended.field_q), extended.field)
            self.axes.vote(minus(mag, extended.iron.offset), extended.field_q)
        if extended.iron.present:
            self.flag("mag_offset", 100.0 * extended.iron.share, 1.5)
            self.axes.against = 0.0
        change = window.seconds if extended.heading.trust < 0.15 else -window.seconds
        self.disturbed_s = min(max(self.disturbed_s + change, 0.0), 2.0)
        if self.axes.against >= 4.0:
            self.flag("mag_axes", 0.0, 1.5)
        elif self.disturbed_s > 1.5:
            self.flag("mag_disturbed", 0.0, 1.5)

    def _check_gyro_unit(self, window: Window, smooth: bool) -> None:
        rate = norm(window.turn) / window.seconds
        self.spin_s = self.spin_s + window.seconds if smooth and rate > FASTEST_SPIN else 0.0
        by_gravity = self.by_gravity.objects(window.accel if smooth else ZERO, window.turn)
        by_field = self.by_field.objects(
            window.mag if smooth and rate > BRISK else ZERO, window.turn
        )
        if by_gravity or by_field or self.spin_s > 2.0:
            self.degrees_until_s = self.clock_s + UNIT_HOLD_S
            self.by_gravity.agreed = 0.0
        elif self.by_gravity.agreed > 0.5:
            self.degrees_until_s = 0.0
