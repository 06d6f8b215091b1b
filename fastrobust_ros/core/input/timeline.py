"""From header stamps, as drivers write them, to time steps."""

from typing import Any

from .pacing import Pacing

PATIENCE_S: float = 0.1  # a stamp this far from the last is believed at once
BRIDGED_S: float = 0.5  # up to here the gyro is carried across lost samples
FROZEN_S: float = 1.1  # stamps in whole seconds still count as running
CLOCK_SET_S: float = 3600.0  # a longer leap is a clock being set, not samples being lost
BACKWARD_PROOF: int = 4  # samples that must agree before time is believed to have gone back
STUCK_PROOF: int = 32  # samples with one stamp: more than a driver reads in one burst
ZERO_PROOF: int = 8  # the same where the stamp is zero, as when a driver never fills it
PATIENT_PERIODS: float = 3.0  # a slow sensor may lose two samples without being doubted
PERIOD_WEIGHT: float = 0.06  # of one step, in the running mean of the period
STALL: float = 0.1  # a step this much shorter than was guessed: the guess came from a stall


class Timeline:
    """A stamp out of line is doubted, and the usual period taken, until later stamps bear it out.

    Time that is guessed in this way is paid back by the next good stamp, so none is counted twice.
    """

    def __init__(self) -> None:
        self.constant_dt: float = 0.0
        self.restart_s: float = BRIDGED_S
        self.paced: bool = True
        self.repeated: int = 0
        self.out_of_line: int = 0
        self.gaps: int = 0
        self.jumps: int = 0
        self.last_leap_s: float = 0.0
        self.foreseen: Any = ()  # stamps that a smoother knows later ones to bear out
        self.clear()

    def configure(self, constant_dt: float, restart_s: float, paced: bool) -> None:
        self.constant_dt, self.restart_s, self.paced = constant_dt, max(restart_s, BRIDGED_S), paced

    def foresee(self, stamps_ns: Any) -> None:
        self.foreseen = stamps_ns

    def clear(self) -> None:
        """Forget the past, but not the settings or the counts."""
        self.started: bool = False
        self.pacing: Pacing = Pacing()
        self.stamp_ns: int = 0  # the last stamp that was believed
        self.arrival_ns: int = 0
        self.guessed_s: float = 0.0  # time handed out since then
        self.waiting: int = 0  # samples since then
        self.period: float = 0.0
        self.period_weight: float = 1.0
        self.doubted: int = 0  # samples in a row that agree on another time
        self.first_doubted_ns: int = 0
        self.last_doubted_ns: int = 0
        self.before_leap_ns: int = 0
        self.leapt: bool = False
        self.proof: int = 0  # how many doubted samples bore the last leap out
        # What the last sample showed:
        self.in_step: bool = False  # its stamp can be compared with the magnetometer's
        self.missing: bool = False  # stamps do not run
        self.lost_s: float = 0.0  # motion went unseen for this long,
        self.skipped: bool = False  # and later stamps have borne that out
        self.rewound: bool = False  # the recording has started again

    def step(self, stamp_ns: int, arrival_ns: int) -> float:
        """Seconds from the last sample to this one."""
        dt = self._stamped_step(stamp_ns, arrival_ns)
        return self.pacing.even(dt) if self.paced else dt

    def _stamped_step(self, stamp_ns: int, arrival_ns: int) -> float:
        arrived_s = -1.0
        if arrival_ns != 0 and self.arrival_ns != 0:
            arrived_s = (arrival_ns - self.arrival_ns) * 1e-9
        self.arrival_ns = arrival_ns
        self.lost_s, self.skipped = 0.0, False
        self.waiting += 1
        if not self.started or self.constant_dt > 0.0:
            dt = self.constant_dt if self.started else 0.0
            self.started = True
            self._believe(stamp_ns)
            self.in_step = self.constant_dt == 0.0
            self.period = dt
            return dt

        step = (stamp_ns - self.stamp_ns) * 1e-9
        patience = max(PATIENCE_S, PATIENT_PERIODS * self.period) if self.period > 0.0 else FROZEN_S
        if self.pacing.reach_s > patience:
            patience = self.pacing.reach_s
        if 0.0 < step <= self.guessed_s + patience:
            return self._advance(stamp_ns, step)
        if step == 0.0:
            return self._repeat(stamp_ns, arrived_s)
        if -min(patience, BRIDGED_S) <= step < 0.0:
            self.out_of_line += 1
            self.in_step = False
            self.waiting -= 1
            return 0.0
        return self._doubt(stamp_ns, step, patience)

    def _believe(self, stamp_ns: int) -> None:
        self.stamp_ns = stamp_ns
        self.guessed_s = 0.0
        self.waiting = 0
        self.doubted = 0
        self.in_step = True
        self.missing = False

    def _advance(self, stamp_ns: int, step: float) -> float:
        dt = step - self.guessed_s
        was_missing = self.missing
        if self.waiting > 1 and step < STALL * self.guessed_s:
            self.period_weight = 1.0  # the period was learned from a stall
        self._learn_period(step / self.waiting)
        self._believe(stamp_ns)
        if dt >= 0.0:
            return dt
        if was_missing:
            return self.period
        self.guessed_s = -dt
        return 0.0

    def _learn_period(self, period: float) -> None:
        self.period += self.period_weight * (period - self.period)
        if self.period_weight > PERIOD_WEIGHT:
            self.period_weight /= 1.0 + self.period_weight

    def _guess(self, dt: float) -> float:
        self.guessed_s += dt
        self.in_step = False
        return dt

    def _repeat(self, stamp_ns: int, arrived_s: float) -> float:
        self.repeated += 1
        self.doubted = 0
        if self.period == 0.0:
            self.missing = self.waiting > (ZERO_PROOF if stamp_ns == 0 else 4 * STUCK_PROOF)
        if self.guessed_s > FROZEN_S:
            self.missing = True
        if (self.missing or self.period == 0.0) and 0.0 <= arrived_s <= FROZEN_S:
            return self._guess(arrived_s)
        return self._guess(self.period)

    def _doubt(self, stamp_ns: int, step: float, patience: float) -> float:
        onward = (stamp_ns - self.last_doubted_ns) * 1e-9
        same_side = (self.first_doubted_ns > self.stamp_ns) == (step > 0.0)
        if self.doubted > 0 and same_side and onward >= 0.0 and (step > 0.0 or onward <= patience):
            self.doubted += 1
        else:
            self.doubted = 1
            self.first_doubted_ns = stamp_ns
            self.out_of_line += 1
        self.last_doubted_ns = stamp_ns

        unseen = step - self.guessed_s
        if BRIDGED_S < unseen < CLOCK_SET_S:
            self.lost_s = unseen
        running = stamp_ns != self.first_doubted_ns
        if step > 0.0 and (running or stamp_ns in self.foreseen):
            return self._leap_forward(stamp_ns, step, unseen)
        if (running and self.doubted >= BACKWARD_PROOF) or self.doubted >= STUCK_PROOF:
            # Coming back from a few wild stamps, or sticking at one, is no new start.
            returned = self.leapt and stamp_ns > self.before_leap_ns
            self.rewound = running and -step > self.restart_s and not returned
            self.leapt = False
            self.jumps += 1
            self._settle(stamp_ns, step)
            return self.period
        return self._guess(self.period)

    def _leap_forward(self, stamp_ns: int, step: float, unseen: float) -> float:
        self.before_leap_ns = self.stamp_ns
        self.leapt, self.skipped = True, self.lost_s > 0.0
        if unseen >= CLOCK_SET_S:
            self.jumps += 1
        else:
            self.gaps += 1
            # If leaps keep coming, the sensor has slowed down.
            longest = max(PATIENT_PERIODS * self.period, PATIENCE_S)
            self._learn_period(min(step / self.waiting, longest))
        self._settle(stamp_ns, step)
        return unseen if unseen <= BRIDGED_S else self.period

    def _settle(self, stamp_ns: int, step: float) -> None:
        self.out_of_line -= 1
        self.last_leap_s, self.proof = step, self.doubted
        self._believe(stamp_ns)
