"""Recordings that hold numbers, from which the ROS messages have to be made."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastrobust_ros.core.samples import Block
from fastrobust_ros.errors import UserError
from fastrobust_ros.messages import cdr
from fastrobust_ros.recordings.recording import (
    BLOCK_SAMPLES,
    Message,
    Readings,
    Recording,
    block_of,
)

_WIDTHS = {"imu": 6, "mag": 3, "speed": 1}
_REST_OF_TWIST = (0.0, 0.0, math.nan)  # a speed is forward, and says nothing of the turn rate


class Sample(NamedTuple):
    kind: str  # "gyro", "accel", "imu" for the two together, "mag" or "speed"
    arrival_ns: int
    stamp_ns: int
    values: list[float]  # in SI units


class SampledRecording(Recording):
    @abstractmethod
    def _samples(self) -> Iterator[Sample]:
        """The "imu", "mag" and "speed" samples, in the order of their arrival."""

    def blocks(self) -> Iterator[Block]:
        samples = self._samples()
        while batch := list(itertools.islice(samples, BLOCK_SAMPLES)):
            arrival_ns, stamp_ns = np.array([sample[1:3] for sample in batch], np.int64).T
            kinds, found = np.array([sample.kind for sample in batch]), []
            for kind, width in _WIDTHS.items():
                rows = np.flatnonzero(kinds == kind)
                values = np.reshape([batch[row].values for row in rows.tolist()], (-1, width))
                found.append(Readings(rows, stamp_ns[rows], values))
            imu, mag, speed = found
            twists = np.column_stack([speed.doubles, np.tile(_REST_OF_TWIST, (len(speed.rows), 1))])
            yield block_of(arrival_ns, imu, mag, speed._replace(doubles=twists))

    def messages(self) -> Iterator[Message]:
        frame_id = self.imu.frame_id
        shift_ns = log_ns = 0
        unsent = self.static_transforms
        for kind, arrival_ns, stamp_ns, values in self._samples():
            if not -(2**31) <= stamp_ns // cdr.NS_PER_S < 2**31:
                raise UserError(
                    f"{self.path}: a time of {stamp_ns / 1e9:.6g} s does not fit in a ROS stamp. "
                    "Is --time-unit needed?"
                )
            # A bag is sorted by log time, which therefore must keep the rows' order.
            shift_ns = max(shift_ns, log_ns - arrival_ns)
            log_ns = arrival_ns + shift_ns
            if unsent:
                yield Message("tf_static", log_ns, cdr.encode_transforms(unsent))
                unsent = []
            if kind == "imu":
                imu = cdr.Imu(stamp_ns, frame_id, values[:3], values[3:])
                yield Message("imu", log_ns, cdr.encode_imu(imu))
            elif kind == "mag":
                mag = cdr.MagneticField(stamp_ns, frame_id, values)
                yield Message("mag", log_ns, cdr.encode_mag(mag))
            else:
                twist = cdr.Odometry(stamp_ns, "base_link", (values[0], 0.0, 0.0), math.nan)
                yield Message("odom", log_ns, cdr.encode_odometry(twist))
