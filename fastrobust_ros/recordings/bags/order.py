"""Puts magnetometer samples among the IMU's by their stamps, where the log is bursty.

The order in a bag is that of arrival at the recorder, which may get each topic in bursts.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from fastrobust_ros.core.samples import Block

LONGEST_BURST_NS = 2_000_000_000
# Between bursts the two topics draw level. If they never come this close, their clocks differ,
# and the filter must see that as the node would.
_LEVEL_NS = 50_000_000
_REGULAR_SHARE = 0.9
_MOST_HELD = 20_000


def in_stamp_order(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same samples. The end of each block waits for the next, which may belong within it."""
    held = Block.join([])
    for block in blocks:
        block = Block.join([held, block])
        late = block.stamp_ns[-_MOST_HELD:]
        rows = len(block.stamp_ns) - np.count_nonzero(late >= late[-1:] - LONGEST_BURST_NS)
        placed = _placed(block)
        mags = max(int(np.searchsorted(placed.mag_before, rows)), len(block.mag) - _MOST_HELD)
        if mags and placed.mag_before[mags - 1] > rows:
            rows = placed.mag_before[mags - 1]
        yield _part(placed, slice(0, rows), slice(0, mags))
        held = _part(block, slice(rows, None), slice(mags, None))
    yield _placed(held)


def _part(block: Block, rows: slice, mags: slice) -> Block:
    return Block(
        block.stamp_ns[rows],
        block.arrival_ns[rows],
        block.gyro[rows],
        block.accel[rows],
        block.mag_stamp_ns[mags],
        block.mag_arrival_ns[mags],
        block.mag[mags],
        np.maximum(block.mag_before[mags] - rows.start, 0),
    )


def _placed(block: Block) -> Block:
    stamps, mag_stamps, before = block.stamp_ns, block.mag_stamp_ns, block.mag_before
    if any(not len(each) or (np.diff(each) < 0).any() for each in (stamps, mag_stamps)):
        return block  # stamps that go back are no better a guide
    neighbours = stamps[np.clip([before - 1, before], 0, len(stamps) - 1)]
    apart_ns = np.abs(mag_stamps - neighbours).min(axis=0)
    if apart_ns.min() > _LEVEL_NS:
        return block
    first, last = stamps.searchsorted(mag_stamps), stamps.searchsorted(mag_stamps, "right")
    # Among IMU samples with equal stamps, only the order of arrival tells.
    by_stamp = np.clip(before, first, np.maximum(first, last - 1))
    is_moved = apart_ns <= LONGEST_BURST_NS
    if np.mean(np.abs(before - by_stamp) <= 1) > _REGULAR_SHARE:
        # A regular log keeps the order that the node would get, but for its rare hiccups.
        is_moved &= apart_ns > _LEVEL_NS
    place = np.where(is_moved, by_stamp, before)
    return replace(block, mag_before=np.maximum.accumulate(place))
