"""The smoother's part in a forward pass: it gives the start, takes snapshots, or publishes."""

from math import sqrt
from typing import Any

from ..extended.filter import ExtendedFilter
from ..extended.kalman import Measurement
from ..extended.output import wrapped_variance
from ..extended.process import GYRO_NOISE
from ..extended.state import GYRO_BIAS, IRON, MAG_LAG
from ..input.timeline import Timeline
from ..maths.quaternion import (
    IDENTITY,
    ZERO,
    Quat,
    Vec3,
    blend,
    conjugate,
    from_rotation_vector,
    multiply,
    norm,
    rotate,
    scaled,
    to_rotation_vector,
)
from ..maths.sparse import CAPACITY
from .hindsight import SWUNG_S, UNBROKEN, Hindsight, Knot, Snapshot

LOOSER_TILT: float = 10.0  # a start's variance, in the last round's, so that no sample counts twice
NO_IRON: float = 0.01  # of the field, times √s: how surely a calibrated magnetometer has none


class Smoother:
    def __init__(self) -> None:
        self.active: bool = False
        self.taping: bool = False
        self.playing: bool = False
        self.samples: int = 0
        self.gaps: int = 0
        self.restarts: Any = {}  # the first sample of each, and the mounting that was found before
        self.leaps: Any = set()  # the first stamp after each gap
        # What an earlier round has taught.
        self.first: Knot = Knot(IDENTITY, ZERO, ZERO, 0.0)
        self.last: Snapshot | None = None
        self.calibrated: Any = b""
        self.measurement: Measurement = Measurement()
        self.snapshots: list[Snapshot] = []
        self.knots: list[Knot] = []
        self.windows: int = 0
        self.noise: float = 0.0  # rad² that the gyro has added during this window
        self.north_s: float = 0.0
        self.blamed: bool = False
        self.q: Quat = IDENTITY
        self.variance: Vec3 = ZERO
        self.gyro_bias: Vec3 = ZERO

    def prepare(self, prior: Hindsight, is_last: bool, hindsight: Hindsight) -> None:
        self.active, self.first, self.last = True, prior.later, prior.last
        self.calibrated = bytes(prior.calibrated[::-1]) if is_last else b""
        self.knots, self.playing = hindsight.knots, len(hindsight.knots) > 0

    def look_back(self, extended: ExtendedFilter, later: Hindsight, run: Any) -> Hindsight:
        """Tape what `run` does, and take the backward pass on over it."""
        self.taping = True
        extended.state.serve_smoother(True)
        run()
        while self.snapshots:
            later.take(self.snapshots.pop())
        return later

    def first_accel(self, accel: Vec3) -> Vec3:
        """As it would have been at rest."""
        up = rotate(conjugate(self.first.q_world_gyro), (0.0, 0.0, norm(accel)))
        return accel if self.last is None else up

    def begin(self, extended: ExtendedFilter) -> None:
        """Start from what the filter is linearised about: tilt, bias and the field's lag."""
        kalman, last = extended.state.kalman, self.last
        extended.state.serve_smoother(self.taping)
        if last is not None:
            for i in (GYRO_BIAS, GYRO_BIAS + 1, GYRO_BIAS + 2, MAG_LAG):
                drift = 0.0 if i == MAG_LAG else last.x[i] - self.first.gyro_bias[i - GYRO_BIAS]
                variance = abs(last.p[i * CAPACITY + i]) + drift * drift
                kalman.reset(i, last.x[i], min(variance, kalman.variance(i)))
            extended.know_start(sqrt(LOOSER_TILT * self.first.variance[0]))

    def count(self, timeline: Timeline, extended: ExtendedFilter) -> None:
        self.samples += 1
        if timeline.rewound:
            self.restarts[self.samples - timeline.proof] = extended.vehicle.known_mounting()
        elif timeline.gaps > self.gaps:
            self.gaps = timeline.gaps
            self.leaps.add(timeline.first_doubted_ns)

    def add_noise(self, dt: float, missed: float, lost_s: float) -> None:
        """A long gap is worth 1 rad/s."""
        self.noise += GYRO_NOISE * GYRO_NOISE * dt + missed + lost_s * lost_s

    def end_window(self, extended: ExtendedFilter) -> None:
        if self.windows < len(self.calibrated) and self.calibrated[self.windows]:
            extended.state.update(self._assume_calibrated(extended))
        heading, levels = extended.heading, extended.gravity.verdict.levels
        failed = levels or self.noise > UNBROKEN or heading.disturbance.swung_s > SWUNG_S
        self.blamed = self.north_s > 0.0 and (self.blamed or failed)
        seconds = extended.has_north * extended.strapdown.window.seconds
        self.north_s = seconds + (heading.disturbance.credit_s if heading.adopted else self.north_s)
        if self.taping:
            self.snapshots.append(Snapshot(extended, self.noise, self.north_s, self.blamed))
        self.blamed = self.blamed and not heading.adopted
        self.noise, self.windows = 0.0, self.windows + 1

    def _assume_calibrated(self, extended: ExtendedFilter) -> Measurement:
        m, state, seconds = self.measurement, extended.state, extended.strapdown.window.seconds
        m.clear()
        for i in range(IRON, IRON + 3):
            m.add_row(-state.kalman.x[i], NO_IRON * NO_IRON / seconds)
            m.jacobian.add(i, 1.0)
        state.consider_tilt(m, 0.0)
        return m

    def publish(self, q_gyro_imu: Quat) -> None:
        """Each sample takes as much of its window's correction as it has had of the noise."""
        ahead = max(len(self.knots) - self.windows, 0)
        first, second = self.knots[min(ahead, len(self.knots) - 1)], self.knots[max(ahead - 1, 0)]
        share = min(self.noise / second.noise, 1.0)
        turn = to_rotation_vector(multiply(second.q_world_gyro, conjugate(first.q_world_gyro)))
        q_world_gyro = multiply(from_rotation_vector(scaled(turn, share)), first.q_world_gyro)
        self.q = multiply(q_world_gyro, q_gyro_imu)
        tilt, _, heading = blend(first.variance, second.variance, share)
        loose = self.noise * (1.0 - share if ahead > 0 else 1.0)
        tilt = wrapped_variance(tilt + loose)
        self.variance = (tilt, tilt, wrapped_variance(heading + loose))
        self.gyro_bias = blend(first.gyro_bias, second.gyro_bias, share)
