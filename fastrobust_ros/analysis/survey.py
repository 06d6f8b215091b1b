"""One pass over a recording: time its stamps, and keep enough of it to analyse."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..core.samples import Block
from .series import Array, length, usable

MOST_SAMPLES = 400_000  # IMU and magnetometer together: a bound on memory and on time
_STRETCH_SAMPLES = 8000
_PAUSE_S = 1.0


class Timing:
    """Rate, jitter and gaps of one stream's stamps."""

    def __init__(self) -> None:
        self.count = self.repeated = self.backwards = self.gaps = 0
        self.seconds = self.longest_gap = 0.0
        self._steps = 0
        self._squares = 0.0
        self._last = np.zeros(0, np.int64)

    def add(self, stamps_ns: Array) -> None:
        self.count += len(stamps_ns)
        stamps_ns = np.append(self._last, stamps_ns)
        self._last = stamps_ns[-1:]
        steps = np.diff(stamps_ns) * 1e-9
        self.repeated += int(np.sum(steps == 0))
        self.backwards += int(np.sum(steps < 0))
        if not (steps > 0).any():
            return
        # A driver that sends in bursts has many short steps, and its long ones are no gaps.
        gap = steps > 1.8 * np.percentile(steps[steps > 0], 90)
        self.gaps += int(gap.sum())
        self.longest_gap = max(self.longest_gap, float(steps[gap].max(initial=0.0)))
        running = steps[np.abs(steps) < max(_PAUSE_S, 5 * np.median(steps))]
        self.seconds += float(running.sum())
        self._steps += len(running)
        regular = steps[~gap & (steps >= 0)]
        self._squares += float(regular.var()) * len(regular)

    @property
    def rate_hz(self) -> float:
        """Long pauses aside; 0 if the stamps do not run."""
        return self._steps / self.seconds if self.seconds > 0 else 0.0

    @property
    def jitter_s(self) -> float:
        return float(np.sqrt(self._squares / self._steps))


@dataclass(frozen=True)
class _Stretch:
    number: int
    motion: float
    block: Block


class Survey:
    """Of a long recording it keeps the liveliest and the calmest stretches, which tell most."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.imu, self.mag = Timing(), Timing()
        self._kept: list[_Stretch] = []
        self._made = 0
        waiting: list[Block] = []
        for block in blocks:
            self.imu.add(block.stamp_ns)
            self.mag.add(block.mag_stamp_ns)
            waiting.append(block)
            if sum(map(_size, waiting)) >= _STRETCH_SAMPLES:
                self._keep(Block.join(waiting))
                waiting = []
        self._keep(Block.join(waiting))

    def _keep(self, block: Block) -> None:
        rates = length(block.gyro[usable(block.gyro)])
        motion = float(np.percentile(rates, 75)) if len(rates) else 0.0
        self._kept.append(_Stretch(self._made, motion, block))
        self._made += 1
        while len(self._kept) > 2 and sum(_size(s.block) for s in self._kept) > MOST_SAMPLES:
            by_motion = sorted(range(len(self._kept)), key=lambda i: self._kept[i].motion)
            del self._kept[by_motion[len(by_motion) // 3]]

    @property
    def kept_share(self) -> float:
        return sum(len(s.block.stamp_ns) for s in self._kept) / max(self.imu.count, 1)

    def stretches(self) -> list[Block]:
        """What was kept, joined where it is adjacent."""
        groups: dict[int, list[Block]] = {}
        for place, stretch in enumerate(self._kept):
            groups.setdefault(stretch.number - place, []).append(stretch.block)
        return [Block.join(group) for group in groups.values()]


def _size(block: Block) -> int:
    return len(block.stamp_ns) + len(block.mag_stamp_ns)
