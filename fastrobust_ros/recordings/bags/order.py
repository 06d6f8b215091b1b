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
# The fields of a Block for each slower stream, by the one that places it.
_IMU = ("stamp_ns", "arrival_ns", "gyro", "accel")
_SLOWER = {
    "mag_before": ("mag_stamp_ns", "mag_arrival_ns", "mag"),
    "odom_before": ("odom_stamp_ns", "velocity", "turn_rate"),
}


def in_stamp_order(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same samples. The end of each block waits for the next, which may belong within it."""
    held = Block.join([])
    for block in blocks:
        block = Block.join([held, block])
        late = block.stamp_ns[-_MOST_HELD:]
        rows = len(block.stamp_ns) - np.count_nonzero(late >= late[-1:] - LONGEST_BURST_NS)
        placed, counts = _placed(block), {}
        for name in _SLOWER:
            before = getattr(placed, name)
            counts[name] = count = max(int(before.searchsorted(rows)), len(before) - _MOST_HELD)
            rows = max(rows, before[count - 1]) if count else rows
        yield _part(placed, slice(0, rows), {name: slice(0, n) for name, n in counts.items()})
        held = _part(block, slice(rows, None), {name: slice(n, None) for name, n in counts.items()})
    yield _placed(held)


def _part(block: Block, rows: slice, slower: dict[str, slice]) -> Block:
    fields = {name: getattr(block, name)[rows] for name in _IMU}
    for before, part in slower.items():
        fields |= {name: getattr(block, name)[part] for name in _SLOWER[before]}
        fields[before] = np.maximum(getattr(block, before)[part] - rows.start, 0)
    return Block(**fields)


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
