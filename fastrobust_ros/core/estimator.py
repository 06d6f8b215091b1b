"""The one estimator that the node, the commands and `estimate` all call."""

import copy
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import UserError
from ..findings import Finding, odometry, stream
from . import backend
from .health.monitor import SHORTEST_PERIOD_S
from .offline import check_smoothable, smoothed
from .params import Params
from .samples import Block, Estimate, Floats, Ints

if TYPE_CHECKING:
    from .pipeline import Pipeline
else:
    Pipeline = backend.load_pipeline()


KINDS = (*stream.KINDS, *odometry.KINDS)


class ShapeError(UserError, ValueError):
    """Arrays that do not fit together."""


class Estimator(Pipeline):
    """Samples in, orientation out. No value of a sample or a stamp makes it raise."""

    def __init__(self, params: Params | None = None) -> None:
        super().__init__(params or Params())

    def __copy__(self) -> "Estimator":
        """Independent of the original, like a deep copy."""
        return copy.deepcopy(self)

    def findings(self) -> list[Finding]:
        """What is wrong with the input now."""
        return _worded(self.raised(True))

    def all_findings(self) -> list[Finding]:
        """Every finding since construction, whether or not it has cleared."""
        return _worded(self.raised(False))

    def update_block(self, block: Block) -> Estimate:
        """Take many samples, with the same result as one by one."""
        rows, mags, odoms = len(block.stamp_ns), len(block.mag_stamp_ns), len(block.odom_stamp_ns)
        quat, extras = np.empty((rows, 4)), np.empty((rows, 8))
        self.update_rows(
            _flat("stamp_ns", block.stamp_ns, (rows,), np.int64),
            _flat("arrival_ns", block.arrival_ns, (rows,), np.int64),
            _flat("gyro", block.gyro, (rows, 3), np.float64),
            _flat("accel", block.accel, (rows, 3), np.float64),
            _flat("mag_stamp_ns", block.mag_stamp_ns, (mags,), np.int64),
            _flat("mag", block.mag, (mags, 3), np.float64),
            _flat("mag_before", block.mag_before, (mags,), np.int64),
            _flat("odom_stamp_ns", block.odom_stamp_ns, (odoms,), np.int64),
            _flat("velocity", block.velocity, (odoms, 3), np.float64),
            _flat("turn_rate", block.turn_rate, (odoms,), np.float64),
            _flat("odom_before", block.odom_before, (odoms,), np.int64),
            quat.ravel().data,
            extras.ravel().data,
        )
        state = extras[:, 7].astype(np.uint8)
        return Estimate(
            quat_xyzw=quat,
            variance=extras[:, :3],
            gyro_bias=extras[:, 3:6],
            valid=np.isfinite(extras[:, 0]),
            at_rest=state & 1 > 0,
            recovering=state > 1,
            field_trust=extras[:, 6],
        )


def estimate(
    stamps_ns: Any,
    gyro: Any,
    accel: Any,
    mag: Any = None,
    params: Params | None = None,
    *,
    velocity: Any = None,
    turn_rate: Any = None,
    smooth: bool = False,
) -> Estimate:
    """Filter (N,) stamps and (N, 3) samples. A row of NaN means no new sample there.

    `velocity` (N, 3) and `turn_rate` (N,) are the odometry, as `Estimator.update_odometry` has it.
    With `smooth`, each row of the result draws on the whole recording.
    """
    stamps = _stamps(stamps_ns)
    if len(stamps) > 1 and not (params and params.constant_dt):
        period_ns = (int(stamps[-1]) - int(stamps[0])) / (len(stamps) - 1)
        if 0.0 < period_ns < SHORTEST_PERIOD_S * 1e9:
            warnings.warn(_worded({"stamps_unit": period_ns})[0].message, stacklevel=2)
    field, rows = _present("mag", mag, len(stamps))
    wheels, driven = _present("velocity", velocity, len(stamps))
    turns = np.full(len(driven), np.nan)
    if turn_rate is not None:
        if velocity is None:
            raise ShapeError("turn_rate is given without velocity: give both, or velocity alone")
        turns = _checked("turn_rate", turn_rate, (len(stamps),), np.float64)[driven]
    unknown = np.zeros_like(stamps)
    block = Block(
        stamps,
        unknown,
        _checked("gyro", gyro, (len(stamps), 3), np.float64),
        _checked("accel", accel, (len(stamps), 3), np.float64),
        stamps[rows],
        unknown[: len(rows)],
        field,
        rows,
        stamps[driven],
        wheels,
        turns,
        driven,
    )
    estimator = Estimator(params)
    if not smooth:
        return estimator.update_block(block)
    check_smoothable(estimator.params, len(stamps))
    return Estimate.join([piece for _, piece in smoothed(estimator, [block])])


def _present(name: str, values: Any, count: int) -> tuple[Floats, Ints]:
    """The samples of a slower stream, and the rows that they are in."""
    vectors = np.zeros((0, 3)) if values is None else _checked(name, values, (count, 3), np.float64)
    gaps = np.isnan(vectors)
    rows = np.flatnonzero(~(gaps[:, 0] & gaps[:, 1] & gaps[:, 2]))
    return vectors[rows] if len(rows) < len(vectors) else vectors, rows


def _stamps(values: Any) -> Ints:
    stamps = np.asarray(values)
    if stamps.ndim != 1:
        raise ShapeError(f"stamps_ns has the shape {stamps.shape}: give one stamp for each sample")
    if stamps.dtype.kind in "Mm":
        stamps = stamps.astype(f"{stamps.dtype.kind}8[ns]")
    elif stamps.dtype.kind in "fO":
        stamps = np.where(np.abs(stamps) < 2**63 - 1024, stamps, 0)
    return stamps.astype(np.int64, copy=False)


def _checked(name: str, values: Any, shape: tuple[int, ...], dtype: type) -> Any:
    array: Any = np.ascontiguousarray(values, dtype)
    if array.shape != shape and (array.size or shape[0]):
        raise ShapeError(f"{name} has the shape {array.shape}: give {shape}, a row for each stamp")
    return array.reshape(shape)


def _flat(name: str, values: Any, shape: tuple[int, ...], dtype: type) -> Any:
    return np.require(_checked(name, values, shape, dtype), requirements=["A", "W"]).ravel().data


def _worded(figures: dict[str, float]) -> list[Finding]:
    return [kind.found(figure=figures[kind.code]) for kind in KINDS if kind.code in figures]
