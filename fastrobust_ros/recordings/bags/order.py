"""Puts magnetometer and odometry samples among the IMU's by their stamps, where the log is bursty.

The order in a bag is that of arrival at the recorder, which may get each topic in bursts.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from fastrobust_ros.core.samples import Block, Ints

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
        placed, late, count = _placed(block), block.stamp_ns[-_MOST_HELD:], len(block.stamp_ns)
        rows = count - int(np.count_nonzero(late >= late[-1:] - LONGEST_BURST_NS))
        held = placed.rows(rows, count)
        if not count or len(held.mag) + len(held.velocity) > _MOST_HELD:
            held, rows = Block.join([]), count
        for name in "mag_before", "odom_before":
            ours, logged = getattr(held, name), getattr(block, name)
            ours[:] = np.maximum(logged[len(logged) - len(ours) :] - rows, 0)  # as yet unplaced
        if rows or not count:
            yield placed.rows(0, rows)
    if len(held.stamp_ns):
        yield _placed(held)


def _placed(block: Block) -> Block:
    mag = _places(block.stamp_ns, block.mag_stamp_ns, block.mag_before)
    odom = _places(block.stamp_ns, block.odom_stamp_ns, block.odom_before)
    return replace(block, mag_before=mag, odom_before=odom)


def _places(stamps: Ints, slower: Ints, before: Ints) -> Ints:
    if any(not len(each) or (np.diff(each) < 0).any() for each in (stamps, slower)):
        return before  # stamps that go back are no better a guide
    neighbours = stamps[np.clip([before - 1, before], 0, len(stamps) - 1)]
    apart_ns = np.abs(slower - neighbours).min(axis=0)
    if apart_ns.min() > _LEVEL_NS:
        return before
    first, last = stamps.searchsorted(slower), stamps.searchsorted(slower, "right")
    # Among IMU samples with equal stamps, only the order of arrival tells.
    by_stamp = np.clip(before, first, np.maximum(first, last - 1))
    is_moved = apart_ns <= LONGEST_BURST_NS
    if np.mean(np.abs(before - by_stamp) <= 1) > _REGULAR_SHARE:
        # A regular log keeps the order that the node would get, but for its rare hiccups.
        is_moved &= apart_ns > _LEVEL_NS
    return np.maximum.accumulate(np.where(is_moved, by_stamp, before))
