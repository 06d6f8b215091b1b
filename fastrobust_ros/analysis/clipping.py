"""A sensor at the end of its range: many samples pile up at one extreme value.

Unlike the filter, this knows each axis's extreme beforehand, and needs no unit.
"""

import numpy as np

from .series import Array

_FEWEST = 5
_BELOW = 0.05


def clipped(vectors: Array, least_range: float, blur: float = 0.002) -> Array:
    """The rows in which an axis sits at a limit, of at least the size `least_range`.

    A driver's own calibration, or its filter, spreads the limit over the share `blur`.
    """
    rows = np.zeros(len(vectors), bool)
    # A noiseless sensor that holds one value on every axis is steady, not clipped.
    moving = np.diff(vectors, axis=0, prepend=vectors[:1]).any(axis=1)
    for values in (*vectors.T, *-vectors.T):
        limit = values.max(initial=0.0)
        if limit <= least_range or values.min() > 0.5 * limit:
            continue
        at_limit = values >= limit * (1 - blur)
        below = (values >= limit * (1 - _BELOW)) & ~at_limit
        if (at_limit & moving).sum() >= max(_FEWEST, (below & moving).sum()):
            rows |= at_limit
    return rows
