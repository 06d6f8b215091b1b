"""What every recording offers, whatever its format."""

import itertools
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastrobust_ros.core.maths.quaternion import Quat
from fastrobust_ros.core.params import Params
from fastrobust_ros.core.samples import Block
from fastrobust_ros.errors import UserError
from fastrobust_ros.messages import cdr, frames

IMU_TYPE = "sensor_msgs/msg/Imu"
MAG_TYPE = "sensor_msgs/msg/MagneticField"
TF_TYPE = "tf2_msgs/msg/TFMessage"
BLOCK_SAMPLES = 8192
READABLE = (
    "The formats that can be read are ROS 1 bags, rosbag2 folders, MCAP (.mcap), sqlite3 (.db3), "
    "PX4's ULog (.ulg) and CSV."
)

# A kind, the times of arrival and stamp, and the values in SI units. Those are gyro and accel for
# "imu", the field for "mag", and the velocity and turn rate for "odom".
Sample = tuple[str, int, int, Sequence[float]]
Warn = Callable[[str], None]
_WIDTHS = {"imu": 6, "mag": 3, "odom": 4}


class Topic(NamedTuple):
    name: str
    msgtype: str
    messages: int


class Stream(NamedTuple):
    """One sensor's part of a recording."""

    name: str  # the topic; for CSV, the columns
    count: int  # type: ignore[assignment]  # for CSV, estimated from the file's size
    frame_id: str  # of the first message


class Message(NamedTuple):
    """One of the node's inputs."""

    kind: str  # a sample's, or "tf_static"
    log_ns: int  # when it was recorded
    data: bytes  # CDR


class Recording(ExitStack):
    """An open recording. `blocks` and `messages` stream, and can be called again."""

    imu: Stream
    mag: Stream | None

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.files: list[Path] = []  # all that it consists of: no output may replace one
        self.format = ""
        self.topics: list[Topic] = []
        self.odom: Stream | None = None  # only if it was asked for
        self.odom_type = cdr.ODOMETRY  # of the "odom" messages
        self.odom_topics: list[str] = []  # those that could be asked for
        self.static_transforms: list[cdr.Transform] = []
        # For "time", "gyro", "accel" and "mag": the unit that a CSV's header or a flag gave.
        # The samples have been converted from it to SI.
        self.units: dict[str, str] = {}
        # Reading adds to these: look again afterwards.
        self.warnings: list[str] = []

    @abstractmethod
    def samples(self) -> Iterator[Sample]:
        """In the order in which they were recorded."""

    def blocks(self) -> Iterator[Block]:
        samples = self.samples()
        while True:
            times: dict[str, list[int]] = {kind: [] for kind in _WIDTHS}
            values: dict[str, list[float]] = {kind: [] for kind in _WIDTHS}
            rows = 0
            for kind, arrival_ns, stamp_ns, numbers in itertools.islice(samples, BLOCK_SAMPLES):
                times[kind] += stamp_ns, arrival_ns, rows
                values[kind] += numbers
                rows += kind == "imu"
            if not any(times.values()):
                return
            t, mag_t, odom_t = (np.fromiter(v, np.int64).reshape(-1, 3).T for v in times.values())
            imu, mag, odom = (np.fromiter(values[k], "d").reshape(-1, _WIDTHS[k]) for k in values)
            columns = [t[0], t[1], imu[:, :3], imu[:, 3:], mag_t[0], mag_t[1], mag, mag_t[2]]
            columns += odom_t[0], odom[:, :3], odom[:, 3], odom_t[2]
            yield Block(*map(np.ascontiguousarray, columns))

    def messages(self) -> Iterator[Message]:
        """The samples as a driver would send them, with /tf_static."""
        frame_id, unsent = self.imu.frame_id, self.static_transforms
        shift_ns = log_ns = 0
        for kind, arrival_ns, stamp_ns, (x, y, z, *rest) in self.samples():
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
                data = cdr.encode_imu(cdr.Imu(stamp_ns, frame_id, (x, y, z), rest))
            elif kind == "mag":
                data = cdr.encode_mag(cdr.MagneticField(stamp_ns, frame_id, (x, y, z)))
            else:
                data = cdr.encode_odometry(cdr.Odometry(stamp_ns, "base_link", (x, y, z), *rest))
            yield Message(kind, log_ns, data)

    def expect_odometry(self, topic: str) -> None:
        """Follow the parameter `odom_topic`. One file serves many recordings, so it may miss."""
        if not self.odom:
            self.warn(f"{self.path} has no odometry on {topic}, the odom_topic. Went on without.")

    def mounting(self, params: Params) -> Quat | None:
        """The IMU's frame within the vehicle's, if the static transforms give it."""
        tree = frames.StaticTree(self.static_transforms)
        odom_frame = self.odom.frame_id if self.odom else ""
        return frames.mounting(tree, self.imu.frame_id, odom_frame, params)

    def adapt(self, params: Params) -> Params:
        """`params` without a unit that reading has already converted, lest it count twice."""
        si = {"gyro": "rad/s", "accel": "m/s^2"}
        converted = [name for name, unit in si.items() if self.units.get(name, unit) != unit]
        for name in si.keys() & self.units.keys() - set(converted):
            if (unit := getattr(params, f"{name}_unit")) != si[name]:
                self.warn(
                    f"{self.path} has the {name} columns in {si[name]}, but the parameter "
                    f"{name}_unit says {unit}. Took {unit}; -p {name}_unit:={si[name]} undoes that."
                )
        return params.updated({f"{name}_unit": si[name] for name in converted})

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
