"""What every recording offers, whatever its format."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Literal, NamedTuple

from fastrobust_ros.core.maths.quaternion import Quat
from fastrobust_ros.core.params import Params
from fastrobust_ros.core.samples import Block, Floats, Ints
from fastrobust_ros.messages import frames
from fastrobust_ros.messages.cdr import ODOMETRY, Transform

IMU_TYPE = "sensor_msgs/msg/Imu"
MAG_TYPE = "sensor_msgs/msg/MagneticField"
TF_TYPE = "tf2_msgs/msg/TFMessage"
BLOCK_SAMPLES = 8192
READABLE = (
    "The formats that can be read are ROS 1 bags, rosbag2 folders, MCAP (.mcap), sqlite3 (.db3), "
    "PX4's ULog (.ulg) and CSV."
)

Kind = Literal["imu", "mag", "odom", "tf_static"]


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

    kind: Kind
    log_ns: int  # when it was recorded
    data: bytes  # CDR


class Readings(NamedTuple):
    """One sensor's part of a batch of messages."""

    rows: Ints  # where in the batch they are
    stamp_ns: Ints
    doubles: Floats


def block_of(arrival_ns: Ints, imu: Readings, mag: Readings, odom: Readings) -> Block:
    """The doubles start with the gyro and accel; the field; and the velocity and turn rate."""
    gyro, accel = imu.doubles[:, :3].copy(), imu.doubles[:, 3:].copy()
    mag_before, odom_before = (imu.rows.searchsorted(each.rows) for each in (mag, odom))
    return Block(
        *(imu.stamp_ns, arrival_ns[imu.rows], gyro, accel),
        *(mag.stamp_ns, arrival_ns[mag.rows], mag.doubles[:, :3].copy(), mag_before),
        *(odom.stamp_ns, odom.doubles[:, :3].copy(), odom.doubles[:, 3].copy(), odom_before),
    )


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
        self.odom_type = ODOMETRY  # of the "odom" messages
        self.odom_topics: list[str] = []  # those that could be asked for
        self.static_transforms: list[Transform] = []
        # The magnetometer's frame in the IMU's, if they differ and /tf_static joins them.
        self.mag_rotation: Quat | None = None
        # For "time", "gyro", "accel" and "mag": the unit that a CSV's header or a flag gave.
        # The samples have been converted from it to SI.
        self.units: dict[str, str] = {}
        # Reading adds to these: look again afterwards.
        self.warnings: list[str] = []

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """The samples, in the order in which they were recorded."""

    @abstractmethod
    def messages(self) -> Iterator[Message]:
        """The same as ROS 2 messages, with /tf_static."""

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
