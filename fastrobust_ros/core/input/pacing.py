"""Even time steps for a steady sensor whose driver stamps each sample as it is read.

Late stamps and bursts are made up for by the steps that follow, so that their sum keeps to a steady
clock. Lost samples and a rate that truly varies make it wander, and such steps are left alone.
"""

from math import sqrt

PACE_MEMORY: float = 1024.0  # samples, for the period and its statistics
LEAD_MEMORY: float = 256.0  # samples, for the stamps' lead: a clock may drift
PACE_PROOF: float = 128.0  # samples before any step is evened out
LONGEST_BURST: float = 128.0  # samples: a sensor's FIFO holds no more
CROWDED: float = 0.2  # of the period: a shorter step lies within a burst
IN_BURSTS: float = 0.4  # the share of such steps: bursts of two give a half
LEAST_PAUSES: int = 2  # more than chance
MOST_PAUSES: int = 16  # so that a slower sensor is soon seen to be one
REACH_SIGMAS: float = 10.0  # late stamps have a long tail
LONGEST_REACH_S: float = 0.5  # any later is a gap
LEAST_JITTER: float = 0.1  # of the period: less does no harm
WANDER_GAIN: float = 0.25  # from the root of the wander to the share of an odd step that is taken
# The variance of the lead over that of a step: 0.5 for late stamps, 128 for lost samples.
NO_WANDER: float = 1.2
MOST_WANDER: float = 8.0


class Pacing:
    def __init__(self) -> None:
        self.count: float = 0.0
        self.period: float = 0.0
        self.lead_s: float = 0.0  # of the stamps over the steady clock, slowly forgotten
        self.lead_square: float = 0.0
        self.step_square: float = 0.0
        self.crowded: float = 0.0  # the share of steps that are far too short,
        self.pauses: int = 0  # and how many were far too long, with no more than a burst between
        self.burst: float = 0.0
        self.put_off: float = 0.0  # the share of an odd step that can wait
        self.reach_s: float = 0.0  # how far a stamp may be from that clock; 0 if it is believed
        self.owed_s: float = 0.0  # time that the stamps have shown, and that is yet to be used

    def even(self, dt: float) -> float:
        """The step to take, where the stamps say `dt`. No time is lost or made."""
        excess, least = dt - self.period, LEAST_JITTER * self.period
        if self.step_square == 0.0 and (self.period == 0.0 or -least <= excess <= least):
            self.period = dt
            self.count += dt > 0.0
            return dt
        self.owed_s = step = self.owed_s + dt
        if self.reach_s > 0.0:
            step -= self.put_off * min(max(step - self.period, -self.reach_s), self.reach_s)
        step = max(step, 0.0)
        self.owed_s -= step
        self._learn(dt, excess, least)
        return step

    def _learn(self, dt: float, excess: float, least: float) -> None:
        self.count = count = min(self.count + 1.0, PACE_MEMORY)
        self.period += excess / count
        self.lead_s += excess - self.lead_s / LEAD_MEMORY
        self.lead_square += (self.lead_s * self.lead_s - self.lead_square) / count
        self.step_square += (excess * excess - self.step_square) / count
        self.crowded += ((dt < CROWDED * self.period) - self.crowded) / count
        if excess > self.period:  # pause upon pause is a slower sensor
            self.pauses = min(max(self.pauses + (1 if self.burst else -1), 0), MOST_PAUSES)
        self.burst = 0.0 if excess > self.period else self.burst + 1.0
        if self.burst >= LONGEST_BURST:
            self.pauses = 0
        self.reach_s = 0.0
        if count > PACE_PROOF and self.step_square > least * least:
            in_bursts = self.crowded > IN_BURSTS and self.pauses > LEAST_PAUSES
            wander = 0.0 if in_bursts else self.lead_square / self.step_square
            if wander < MOST_WANDER:
                self.reach_s = min(REACH_SIGMAS * sqrt(self.lead_square), LONGEST_REACH_S)
                taken = WANDER_GAIN * sqrt(max(wander - NO_WANDER, 0.0))
                self.put_off = 1.0 - max(taken, 1.0 / count)
