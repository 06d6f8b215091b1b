"""Which findings hold now. Their words are in the package's `findings`."""

from math import cos

from ..extended.filter import WINDOW_S, ExtendedFilter
from ..extended.state import NOTABLE_IRON
from ..extended.strapdown import Window
from ..input.inertial import Inertial
from ..input.magnetometer import Magnetometer
from ..input.odometry import Odometer
from ..input.timeline import Timeline
from ..maths.quaternion import GRAVITY, ZERO, conjugate, dot, minus, norm, rotate
from .consistency import AxesTest, UnitTest

# For how long a finding stays on show.
EVENT_S: float = 3.0
STATE_S: float = 1.5  # one that is renewed while it holds: longer than a slow sensor's period
BRIEF_S: float = 0.1  # one that is renewed at every check
UNIT_HOLD_S: float = 30.0  # a wrong unit shows only in motion

SILENCE_S: float = 3.0  # longer than discovery takes
WEIGHTLESS_S: float = 0.9  # a fall of four metres
SHORTEST_PERIOD_S: float = 2e-5  # no IMU is this fast
PERIOD_SAMPLES: int = 1024  # a power of two, and more than a driver reads in one burst
USUAL_PERIOD_S: float = 0.01  # where there is no time step at all, health must still move on
TOO_FAST: int = 3  # samples beyond any gyro's range, for a whole window: more than a glitch
FASTEST_SPIN: float = 20.0  # rad/s that a robot could keep up about the vertical,
SPIN_S: float = 2.0  # for this long
BRISK: float = 3.0  # rad/s: any faster, and a lagging magnetometer looks like a wrong one
SMOOTH: float = 0.8  # the share of the acceleration's power in its mean, where that is gravity
ODD_GRAVITY: float = 1.4  # a factor beyond any scale error
SAME_READING: float = 0.1  # of gravity
AGREED_TURN: float = 0.5  # rad that gravity and the gyro agree on, to clear the gyro's unit
DISTRUSTED: float = 0.15  # a field's trust,
DISTURBED_S: float = 1.5  # for this long out of the last
DISTURBED_MEMORY_S: float = 2.0
ODD_SCALE: float = 1.35  # a factor beyond any error of a wheel's radius
BACKWARDS: float = -0.9  # the cosine of the yaw, for an IMU that would have to face backwards
STUCK_PUSH: float = 0.1  # m/s²: with less, wheels that stood while the IMU moved may be right again
DRIVEN_S: float = 10.0  # taken for a vehicle this long, it is one
MISFIT_S: float = 20.0  # longer than it takes to put a robot somewhere else


class Health:
    def __init__(self) -> None:
        self.use_mag: bool = True
        self.samples: int = 0
        self.clock_s: float = 0.0
        self.unchecked_s: float = 0.0
        self.counted_s: float = 0.0
        self.until_s: dict[str, float] = {}
        self.figures: dict[str, float] = {}  # for each finding ever raised, what its text quotes
        # The input's counts at the last check.
        self.mag_received: int = 0
        self.mag_invalid: int = 0
        self.mag_dwarfed: int = 0
        self.leaps: int = 0
        self.gaps: int = 0
        self.bad_samples: int = 0
        self.odom_invalid: int = 0
        self.odom_received: int = 0
        self.driven_s: float = 0.0
        self.clear()

    def configure(self, use_mag: bool) -> None:
        self.use_mag = use_mag

    def clear(self) -> None:
        """Drop the evidence, and the findings that rest on it."""
        self.until_s.clear()
        self.by_gravity: UnitTest = UnitTest(True)
        self.by_field: UnitTest = UnitTest(False)
        self.degrees_until_s: float = 0.0
        self.spin_s: float = 0.0
        self.odom_silent_s: float = 0.0
        self.misfit_s: float = 0.0
        self.weightless_s: float = 0.0
        self.forget_field()

    def forget_field(self) -> None:
        self.axes: AxesTest = AxesTest()
        self.silent_s: float = 0.0
        self.disturbed_s: float = 0.0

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

    def counts(self, timeline: Timeline, imu: Inertial, mag: Magnetometer) -> dict[str, int]:
        return {
            "imu": self.samples,
            "mag": mag.received,
            "bad_gyro": imu.bad_gyro,
            "clipped_gyro": imu.clipped,
            "bad_accel": imu.bad_accel,
            "bad_mag": mag.invalid + mag.dwarfed,
            "stale_mag": mag.stream.stale,
            "held_mag": mag.held,
            "repeated_stamps": timeline.repeated,
            "stray_stamps": timeline.out_of_line,
            "stamp_jumps": timeline.jumps,
            "gaps": timeline.gaps,
        }

    def is_due(self, dt: float, timeline: Timeline) -> bool:
        """Count a sample. True if it is time for `check_streams`."""
        self.samples += 1
        self.unchecked_s += USUAL_PERIOD_S if dt == 0.0 and timeline.missing else dt
        if self.samples & (PERIOD_SAMPLES - 1) == 0:  # by count, since time may hardly pass
            period = (self.clock_s + self.unchecked_s - self.counted_s) / PERIOD_SAMPLES
            self.counted_s = self.clock_s + self.unchecked_s
            if 0.0 < period < SHORTEST_PERIOD_S:
                self.flag("stamps_unit", period * 1e9, EVENT_S)
        return self.unchecked_s >= WINDOW_S

    def check_streams(
        self, timeline: Timeline, imu: Inertial, mag: Magnetometer, valid: bool
    ) -> None:
        seconds, self.unchecked_s = self.unchecked_s, 0.0
        self.clock_s += seconds
        bad_samples = imu.bad_gyro + imu.bad_accel
        if imu.too_fast > TOO_FAST and imu.blind_s > WINDOW_S:
            self.degrees_until_s = self.clock_s + UNIT_HOLD_S
        if timeline.missing:
            self.flag("stamps_missing", 0.0, STATE_S)
        if timeline.jumps + timeline.out_of_line > self.leaps and timeline.doubted == 0:
            self.leaps = timeline.jumps + timeline.out_of_line
            self.flag("stamps_jump", self.leaps, EVENT_S)
        if timeline.gaps > self.gaps:
            self.gaps = timeline.gaps
            self.flag("stamps_gap", timeline.last_leap_s, EVENT_S)
        if bad_samples > self.bad_samples:
            self.bad_samples = bad_samples
            self.flag("bad_samples", bad_samples, EVENT_S)
        self.weightless_s = 0.0 if valid else self.weightless_s + seconds
        if self.weightless_s > WEIGHTLESS_S:
            self.flag("no_gravity", 0.0, 2.0 * WINDOW_S)
        if self.use_mag:
            self._check_magnetometer(mag, seconds)

    def _check_magnetometer(self, mag: Magnetometer, seconds: float) -> None:
        received = mag.received - self.mag_received
        self.silent_s = 0.0 if received > 0 else self.silent_s + seconds
        if self.silent_s > SILENCE_S:
            self.flag("mag_absent", 0.0, BRIEF_S)
        if mag.invalid > self.mag_invalid:
            self.flag("mag_invalid", mag.invalid, EVENT_S)
        if 2 * (mag.dwarfed - self.mag_dwarfed) > received:
            self.flag("mag_bias_too_large", norm(mag.calibration.bias), STATE_S)
        if received > 0 and mag.stream.offset_s != 0.0:
            self.flag("mag_stamp_offset", mag.stream.offset_s, STATE_S)
        if received > 0 and mag.frozen:
            self.flag("mag_frozen", 0.0, STATE_S)
        self.mag_received, self.mag_invalid = mag.received, mag.invalid
        self.mag_dwarfed = mag.dwarfed

    def check_odometry(self, odometer: Odometer, extended: ExtendedFilter) -> None:
        if odometer.received == 0:
            return
        vehicle, mounting = extended.vehicle, extended.vehicle.mounting
        if odometer.invalid > self.odom_invalid:
            self.flag("odom_invalid", odometer.invalid, EVENT_S)
        if odometer.received > self.odom_received:
            self.odom_silent_s = self.clock_s
        self.odom_invalid, self.odom_received = odometer.invalid, odometer.received
        if odometer.has_spoken and self.clock_s - self.odom_silent_s > SILENCE_S:
            self.flag("odom_stopped", 0.0, BRIEF_S)
        if not odometer.is_fresh(extended.strapdown.clock_s):
            return
        if odometer.stream.offset_s != 0.0:
            self.flag("odom_stamp_offset", odometer.stream.offset_s, STATE_S)
        if vehicle.odometry.stuck or (vehicle.ground.driven and not vehicle.odometry.has_moved()):
            if norm(vehicle.motion.push) > STUCK_PUSH and not extended.at_rest():
                self.flag("odom_stuck", 0.0, UNIT_HOLD_S)
        elif not vehicle.aided and vehicle.odometry.starts > 0.0 and not odometer.stays():
            self.flag("odom_slip", norm(vehicle.odometry.innovation), EVENT_S)
        if vehicle.aided and vehicle.odometry.scale > 0.0:
            if not 1.0 / ODD_SCALE < vehicle.odometry.scale < ODD_SCALE:
                self.flag("odom_scale", 1.0 / vehicle.odometry.scale, STATE_S)
            if cos(mounting.yaw) < BACKWARDS and (mounting.given or mounting.travel < 0.0):
                self.flag("odom_sign", 0.0, STATE_S)
        if vehicle.turn_rate.is_wrong():
            self.flag("odom_turn_rate", 0.0, STATE_S)
        if vehicle.turn_rate.is_echo():
            self.flag("odom_echo", 0.0, STATE_S)

    def _check_motion(self, window: Window, extended: ExtendedFilter) -> None:
        vehicle = extended.vehicle
        if not vehicle.active and vehicle.grounded and self.driven_s < DRIVEN_S:
            self.driven_s += window.seconds
            if self.driven_s >= DRIVEN_S:
                self.flag("motion_free", 0.0, EVENT_S)
        elif vehicle.is_wheeled or vehicle.is_multirotor:
            misfit = not (vehicle.holds() or vehicle.odometry.stuck or extended.at_rest())
            self.misfit_s = max(
                self.misfit_s + (window.seconds if misfit else -window.seconds), 0.0
            )
            if self.misfit_s > MISFIT_S:
                self.misfit_s = MISFIT_S
                self.flag("motion_misfit", 0.0, EVENT_S)

    def check_window(self, extended: ExtendedFilter) -> None:
        window, blocks = extended.strapdown.window, extended.gravity.blocks
        self._check_gyro_unit(window)
        if self.clock_s < self.degrees_until_s:
            self.flag("gyro_unit", 0.0, STATE_S)
            self.axes.clear()
            self.disturbed_s = 0.0
            return
        # The sensor-frame mean does not depend on the gyro, which may be the one at fault.
        expected = blocks.magnitude * window.accel_seconds
        odd = not GRAVITY / ODD_GRAVITY < blocks.magnitude < ODD_GRAVITY * GRAVITY
        confirmed = abs(norm(window.accel) - expected) < SAME_READING * expected
        if odd and confirmed and blocks.learned_s > 0.0:
            self.flag("accel_unit", blocks.magnitude, EVENT_S)
        if window.fields > 0:
            self._check_field(window, extended)
        self._check_motion(window, extended)

    def _check_field(self, window: Window, extended: ExtendedFilter) -> None:
        iron = extended.heading.proven_iron
        if window.rate_square < BRISK * BRISK * window.seconds:
            mag = rotate(conjugate(extended.field_q), extended.field)
            self.axes.vote(minus(mag, iron), extended.field_q)
        if norm(iron) > NOTABLE_IRON * extended.heading.strength:
            self.flag("mag_offset", 100.0 * norm(iron) / extended.heading.strength, STATE_S)
            self.axes.clear()
        change = (
            window.seconds if extended.heading.disturbance.trust < DISTRUSTED else -window.seconds
        )
        self.disturbed_s = min(max(self.disturbed_s + change, 0.0), DISTURBED_MEMORY_S)
        if self.axes.fails():
            self.flag("mag_axes", 0.0, STATE_S)
        elif self.disturbed_s > DISTURBED_S:
            self.flag("mag_disturbed", 0.0, STATE_S)

    def _check_gyro_unit(self, window: Window) -> None:
        rate, power = norm(window.mean_rate()), window.accel_square * window.accel_seconds
        smooth = dot(window.accel, window.accel) > SMOOTH * power
        self.spin_s = self.spin_s + window.seconds if smooth and rate > FASTEST_SPIN else 0.0
        by_gravity = self.by_gravity.fails(window.accel if smooth else ZERO, window.turn)
        by_field = self.by_field.fails(window.mag if smooth and rate > BRISK else ZERO, window.turn)
        if by_gravity or by_field or self.spin_s > SPIN_S:
            self.degrees_until_s = self.clock_s + UNIT_HOLD_S
            self.by_gravity.forget_agreement()
        elif self.by_gravity.agreed > AGREED_TURN:
            self.degrees_until_s = 0.0
