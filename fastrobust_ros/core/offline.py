"""The passes over a recording. Only its samples are kept, and the filter is run again as needed."""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

from ..errors import UserError
from .params import Params
from .samples import Block, Estimate

if TYPE_CHECKING:
    from .estimator import Estimator

MOST_SAMPLES = 30_000_000  # they take about 4 GB
PIECE = 8192  # samples between two copies of the filter; the tape holds no more
# A bad start is far from linear, so it is rehearsed, each time from what the last time has taught.
REHEARSALS = 3
OPENING = 60_000  # samples


def check_smoothable(params: Params, samples: int) -> None:
    if params.algorithm == "paper" or params.stateless:
        name = "stateless" if params.stateless else "algorithm: paper"
        raise UserError(f"cannot smooth with {name}, which has no Kalman filter. Leave one out.")
    if samples > MOST_SAMPLES:
        raise UserError(
            f"cannot smooth {samples:,} samples: the limit is {MOST_SAMPLES:,}, since all are "
            "held in memory. Cut the recording into parts, or do not smooth it."
        )


def smoothed(
    fresh: "Estimator", blocks: list[Block], advance: Callable[[float], object] = float
) -> Iterator[tuple[Block, Estimate]]:
    """The blocks in pieces, each with its estimate. `fresh` has had no sample, and gets none.

    The calls of `advance` add up to the number of samples.
    """
    parts, leaps = _survey(fresh, blocks)
    for part in parts:
        estimator, prior = copy.deepcopy(fresh), None
        scout = copy.deepcopy(fresh)
        for piece in part if fresh.params.motion != "free" or _has_odometry(part) else []:
            scout.update_block(piece)
        if scout.mounting is not None:
            estimator.set_mounting(scout.mounting)
        opening = part[: 1 + sum(rows < OPENING for rows in accumulate(map(_rows, part)))]
        for _ in range(REHEARSALS):
            prior = _look_back(estimator, leaps, prior, opening, float)
        estimator.prepare_smoothing(
            leaps, prior, _look_back(estimator, leaps, prior, part, advance)
        )
        for piece in part:
            yield piece, estimator.update_block(piece)
            advance(_rows(piece) / 3)


def _has_odometry(part: list[Block]) -> bool:
    return any(len(piece.odom_stamp_ns) for piece in part)


def _rows(block: Block) -> int:
    return len(block.stamp_ns)


def _survey(fresh: "Estimator", blocks: list[Block]) -> tuple[list[list[Block]], frozenset[int]]:
    """The pieces from each restart to the next, and the first stamp after each gap."""
    scout = copy.deepcopy(fresh)
    restarts, leaps = scout.prepare_smoothing()
    pieces = [b.rows(k, k + PIECE) for b in blocks for k in range(0, max(_rows(b), 1), PIECE)]
    for piece in pieces:
        scout.update_block(piece)
    parts: list[list[Block]] = [[]]
    first = 0
    for piece in pieces:
        rows = _rows(piece)
        cuts = [row - first for row in restarts if first <= row < first + rows]
        before, *after = (piece.rows(begin, end) for begin, end in pairwise([0, *cuts, rows]))
        parts[-1].append(before)
        parts += [[each] for each in after]
        first += rows
    return parts, frozenset(leaps)


def _look_back(
    fresh: "Estimator",
    leaps: Any,
    prior: Any,
    part: list[Block],
    advance: Callable[[float], object],
) -> Any:
    """One round. Forwards, it leaves a copy before each piece; backwards, each copy tapes one."""
    estimator, copies, hindsight = copy.deepcopy(fresh), [], None
    estimator.prepare_smoothing(leaps, prior)
    for piece in part:
        copies.append(copy.deepcopy(estimator))
        estimator.update_block(piece)
    for piece in reversed(part):
        taping = copies.pop()
        hindsight = taping.look_back(hindsight, partial(taping.update_block, piece))
        advance(2 * _rows(piece) / 3)
    return hindsight
