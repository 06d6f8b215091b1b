"""A PX4 log as a recording. Its axes stay as PX4 has them: forward, right and down."""

import heapq
import io
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from pyulog import ULog

from fastrobust_ros.core.samples import Floats, Ints
from fastrobust_ros.errors import UserError
from fastrobust_ros.messages.cdr import Transform
from fastrobust_ros.recordings.recording import Recording, Sample, Stream

_IMU, _MAG = "sensor_combined", "vehicle_magnetometer"
_FRAME = "base_link_frd"  # as MAVROS names it
_TESLA_PER_GAUSS = 1e-4
_NO_READING = 2**31 - 1  # as a relative time


class UlogRecording(Recording):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.files, self.format = [path], "PX4 ULog"
        self.units = {"gyro": "rad/s", "accel": "m/s^2", "mag": "gauss"}
        self.static_transforms = [Transform(0, "base_link", _FRAME, (1.0, 0.0, 0.0, 0.0))]
        with path.open("rb") as file, redirect_stdout(io.StringIO()):
            try:
                log = ULog(file, [_IMU, _MAG])
            except Exception as error:  # pyulog passes on whatever bad bytes cause
                raise UserError(f"cannot read {path}: it is a damaged ULog ({error}).") from error
        if log.file_corruption:
            self.warn(f"{path} is damaged. Read what could be read.")
        self._topics = {each.name: each.data for each in log.data_list if not each.multi_id}
        stamp_ns, imu = self._read(_IMU, "gyro_rad", "accelerometer_m_s2")
        if not len(imu):
            raise UserError(f"{path} has no IMU samples in {_IMU}, where PX4 logs them.")
        source = _MAG if _MAG in self._topics else _IMU  # the latter before PX4 1.8
        mag_ns, gauss = self._read(source, "magnetometer_ga")
        late_us = self._topics[source].get("magnetometer_timestamp_relative")
        if late_us is not None and len(gauss):  # each row repeats the last reading
            mag_ns += 1000 * late_us.astype(np.int64)
            is_new = (np.diff(mag_ns, prepend=-1) != 0) & (late_us != _NO_READING)
            mag_ns, gauss = mag_ns[is_new], gauss[is_new]
        self._streams = {"mag": (mag_ns, gauss * _TESLA_PER_GAUSS), "imu": (stamp_ns, imu)}
        self.imu = Stream(_IMU, len(imu), _FRAME)
        self.mag = Stream(source, len(gauss), _FRAME) if len(gauss) else None

    def _read(self, topic: str, *vectors: str) -> tuple[Ints, Floats]:
        """No rows, unless the topic has all of these."""
        data = self._topics.get(topic, {})
        names = [f"{vector}[{axis}]" for vector in vectors for axis in range(3)]
        if not {"timestamp", *names} <= data.keys():
            return np.zeros(0, np.int64), np.zeros((0, len(names)))
        values = np.column_stack([data[name] for name in names])
        with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
            return 1000 * data["timestamp"].astype(np.int64), values.astype(float)

    def samples(self) -> Iterator[Sample]:
        def of(kind: str) -> Iterator[Sample]:
            for stamp_ns, row in zip(*self._streams[kind], strict=True):
                yield kind, int(stamp_ns), int(stamp_ns), row.tolist()

        return heapq.merge(*map(of, self._streams), key=lambda sample: sample[1])
