"""One pass over a recording: time its stamps, and keep enough of it to analyse."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..core.samples import Block
from .series import Array, length, runs, usable

MOST_SAMPLES = 400_000  # IMU and magnetometer together: a bound on memory and on time
_STRETCH_SAMPLES = 8000
_PAUSE_S = 1.0


class Timing:
    """Rate, jitter and gaps of one stream's stamps."""

    def __init__(self) -> None:
        self.count = self.repeated = self.backwards = self.gaps = self._steps = 0
        self.seconds = self.longest_gap = self._squares = 0.0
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


class Survey:
    """Of a long recording it keeps the liveliest and the calmest stretches, which tell most."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.imu, self.mag = Timing(), Timing()
        self._kept: dict[int, Block] = {}  # by their place in the recording
        motions = []
        for place, stretch in enumerate(self._timed(blocks)):
            rates = length(stretch.gyro[usable(stretch.gyro)])
            motions.append(np.percentile(rates, 75) if len(rates) else 0.0)
            self._kept[place] = stretch
            while len(self._kept) > 2 and _size(self._kept.values()) > MOST_SAMPLES:
                del self._kept[sorted(self._kept, key=motions.__getitem__)[len(self._kept) // 3]]
        self.kept_share = sum(len(s.gyro) for s in self._kept.values()) / max(self.imu.count, 1)

    def _timed(self, blocks: Iterable[Block]) -> Iterator[Block]:
        waiting: list[Block] = []
        for block in blocks:
            self.imu.add(block.stamp_ns)
            self.mag.add(block.mag_stamp_ns)
            waiting.append(block)
            if _size(waiting) >= _STRETCH_SAMPLES:
                yield Block.join(waiting)
                waiting = []
        yield Block.join(waiting)

    def stretches(self) -> list[Block]:
        """What was kept, joined where it is adjacent."""
        blocks, skipped = list(self._kept.values()), list(self._kept) - np.arange(len(self._kept))
        return [Block.join(blocks[start:stop]) for start, stop in runs(skipped)]


def _size(blocks: Iterable[Block]) -> int:
    return sum(len(block.stamp_ns) + len(block.mag_stamp_ns) for block in blocks)
