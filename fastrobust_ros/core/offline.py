"""The smoother's passes. Only the samples are kept, and the filter is run again as needed."""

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

MOST_SAMPLES = 30_000_000  # they take about 6 GB
PIECE = 8192  # samples between two copies of the filter; the tape holds no more
# A bad start is far from linear, so it is rehearsed, each time from what the last time has taught.
REHEARSALS = 2
OPENING = 60_000  # samples

Advance = Callable[[float], object]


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
    fresh: "Estimator", blocks: list[Block], advance: Advance = float
) -> Iterator[tuple[Block, Estimate]]:
    """The blocks in pieces, each with its estimate. `fresh` has had no sample, and gets none.

    The calls of `advance` add up to the number of samples.
    """
    parts, leaps = _survey(fresh, blocks)
    for part, mounting in parts:
        estimator, prior = copy.deepcopy(fresh), None
        if mounting is not None:
            estimator.set_mounting(mounting)
        opening = part[: 1 + sum(rows < OPENING for rows in accumulate(map(len, part)))]
        for _ in range(REHEARSALS):
            prior = _look_back(estimator, (leaps, prior), opening, float)
        # The first whole round shows where the magnetometer is calibrated, and the last uses that.
        known = leaps, _look_back(estimator, (leaps, prior), part, advance), True
        estimator.prepare_smoothing(*known, _look_back(estimator, known, part, advance))
        for piece in part:
            yield piece, estimator.update_block(piece)
            advance(len(piece) / 3)


def _survey(fresh: "Estimator", blocks: list[Block]) -> tuple[list[tuple[list[Block], Any]], Any]:
    """From each restart to the next, the pieces and the mounting; and the stamps that end gaps."""
    scout, first, parts = copy.deepcopy(fresh), 0, [list[Block]()]
    restarts, leaps = scout.prepare_smoothing()
    pieces = [b.rows(k, k + PIECE) for b in blocks for k in range(0, max(len(b), 1), PIECE)]
    for piece in pieces:
        scout.update_block(piece)
    for piece in pieces:
        cuts = [row - first for row in restarts if first <= row < first + len(piece)]
        before, *after = (piece.rows(*rows) for rows in pairwise([0, *cuts, len(piece)]))
        parts[-1].append(before)
        parts += [[each] for each in after]
        first += len(piece)
    mountings = [*restarts.values(), scout.mounting]
    return list(zip(parts, mountings, strict=True)), frozenset(leaps)


def _look_back(fresh: "Estimator", known: Any, part: list[Block], advance: Advance) -> Any:
    """One round. Forwards, it leaves a copy before each piece; backwards, each copy tapes one."""
    copies, hindsight = [copy.deepcopy(fresh)], None
    copies[0].prepare_smoothing(*known)
    for piece in part[:-1]:
        copies.append(copy.deepcopy(copies[-1]))
        copies[-1].update_block(piece)
    for piece in reversed(part):
        taping = copies.pop()
        hindsight = taping.look_back(hindsight, partial(taping.update_block, piece))
        advance(len(piece) / 3)
    return hindsight
