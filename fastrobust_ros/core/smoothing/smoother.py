"""The smoother's part in a forward pass: it gives the start, takes snapshots, or publishes."""

from math import sqrt
from typing import Any

from ..extended.filter import ExtendedFilter
from ..extended.output import wrapped_variance
from ..extended.process import GYRO_NOISE
from ..extended.state import ACCEL_BIAS, GYRO_BIAS, MAG_LAG, SCALE, SKEW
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
from .hindsight import SWUNG_S, UNBROKEN, Hindsight, Knot, Snapshot

LOOSER: float = 10.0  # a start's variance, in the last round's, so that no sample counts twice


class Smoother:
    def __init__(self) -> None:
        self.active: bool = False
        self.taping: bool = False
        self.playing: bool = False
        self.prior: Hindsight = Hindsight()  # an earlier backward pass, as it reached the start
        self.samples: int = 0
        self.gaps: int = 0
        self.restarts: list[Any] = []  # the first sample of each
        self.leaps: Any = set()  # the first stamp after each gap
        self.snapshots: list[Snapshot] = []
        self.knots: list[Knot] = []
        self.ahead: int = 0  # how many of them are yet to come
        self.noise: float = 0.0  # rad² that the gyro has added during this window
        self.north_s: float = 0.0
        self.blamed: bool = False
        self.q: Quat = IDENTITY
        self.variance: Vec3 = ZERO
        self.gyro_bias: Vec3 = ZERO

    def prepare(self, prior: Hindsight, hindsight: Hindsight) -> None:
        self.active, self.prior = True, prior
        self.knots, self.ahead = hindsight.knots, len(hindsight.knots)
        self.playing = self.ahead > 0
        prior.knots.clear()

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
        first = self.prior.later
        up = rotate(conjugate(first.q_world_gyro), (0.0, 0.0, norm(accel)))
        return up if first.noise > 0.0 else accel

    def begin(self, extended: ExtendedFilter) -> None:
        """Start a new filter from the sensor's errors and the tilt, as the last round left them."""
        kalman, known = extended.state.kalman, self.prior.last
        extended.state.serve_smoother(self.taping)
        if self.prior.later.noise > 0.0:
            for first in (GYRO_BIAS, ACCEL_BIAS, SCALE, SKEW, MAG_LAG):
                for i in range(first, first + (1 if first == MAG_LAG else 3)):
                    variance = min(LOOSER * abs(known.variance(i)), kalman.variance(i))
                    kalman.reset(i, known.x[i], variance)
            extended.know_start(sqrt(LOOSER * self.prior.later.variance[0]))

    def count(self, timeline: Timeline) -> None:
        self.samples += 1
        if timeline.rewound:
            self.restarts.append(self.samples - timeline.proof)
        elif timeline.gaps > self.gaps:
            self.gaps = timeline.gaps
            self.leaps.add(timeline.first_doubted_ns)

    def add_noise(self, dt: float, missed: float, lost_s: float) -> None:
        """A long gap is worth 1 rad/s."""
        self.noise += GYRO_NOISE * GYRO_NOISE * dt + missed + lost_s * lost_s

    def end_window(self, extended: ExtendedFilter) -> None:
        heading, levels = extended.heading, extended.gravity.verdict.levels
        failed = levels or self.noise > UNBROKEN or heading.disturbance.swung_s > SWUNG_S
        self.blamed = self.north_s > 0.0 and (self.blamed or failed)
        seconds = extended.has_north * extended.strapdown.window.seconds
        self.north_s = seconds if heading.adopted else self.north_s + seconds
        if self.taping:
            self.snapshots.append(Snapshot(extended, self.noise, self.north_s, self.blamed))
        self.blamed = self.blamed and not heading.adopted
        self.noise, self.ahead = 0.0, self.ahead - 1

    def publish(self, q_gyro_imu: Quat) -> None:
        """Each sample takes as much of its window's correction as it has had of the noise."""
        first = self.knots[min(max(self.ahead, 0), len(self.knots) - 1)]
        second = self.knots[max(self.ahead - 1, 0)]
        share = min(self.noise / second.noise, 1.0)
        turn = to_rotation_vector(multiply(second.q_world_gyro, conjugate(first.q_world_gyro)))
        q_world_gyro = multiply(from_rotation_vector(scaled(turn, share)), first.q_world_gyro)
        self.q = multiply(q_world_gyro, q_gyro_imu)
        tilt, _, heading = blend(first.variance, second.variance, share)
        loose = self.noise * (1.0 - share if self.ahead > 0 else 1.0)
        tilt = wrapped_variance(tilt + loose)
        self.variance = (tilt, tilt, wrapped_variance(heading + loose))
        self.gyro_bias = blend(first.gyro_bias, second.gyro_bias, share)
