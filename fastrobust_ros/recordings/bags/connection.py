"""A bag's topics and messages, whatever stores them, and the limits on both."""

import itertools
import re
from dataclasses import dataclass, field

from fastrobust_ros.errors import UserError
from fastrobust_ros.messages.cdr import ODOMETRY_TYPES
from fastrobust_ros.recordings.bags.topics import VECTOR_TYPE, full_name
from fastrobust_ros.recordings.recording import IMU_TYPE, MAG_TYPE, TF_TYPE

# Samples are held by the thousand. The largest, an Odometry, has about 720 bytes.
MAX_SAMPLE_BYTES = 16 * 1024
MAX_QOS_CHARACTERS = 2**20
MAX_QOS_DEPTH = 16
QOS, TYPE_HASH = "offered_qos_profiles", "topic_type_hash"  # rosbag2's keys in `metadata`

_SAMPLE_TYPES = {IMU_TYPE, MAG_TYPE, VECTOR_TYPE, *ODOMETRY_TYPES}


class OverLimit(UserError):
    """A part of a bag is, or claims to be, too large."""


@dataclass(eq=False)
class Connection:
    """One topic of one file. The fields are those of an MCAP channel and its schema."""

    topic: str
    encoding: str  # of the messages: "cdr", "ros1", "protobuf", …
    msgtype: str
    schema_encoding: str
    schema: bytes
    metadata: dict[str, str] = field(default_factory=dict)
    msgcount: int = 0

    @property
    def in_ros2(self) -> tuple[str, str]:
        """The topic's full name, and its type."""
        is_old_tf = self.msgtype == "tf/msg/tfMessage"
        return full_name(self.topic), TF_TYPE if is_old_tf else self.msgtype

    def check_size(self, data: bytes) -> None:
        if len(data) > MAX_SAMPLE_BYTES and self.msgtype in _SAMPLE_TYPES:
            raise OverLimit(
                f"a message on {self.topic} has {len(data):,} bytes, over the limit of "
                f"{MAX_SAMPLE_BYTES // 1024} KiB for a {self.msgtype}"
            )

    def check_qos(self) -> None:
        """The profiles are YAML, which takes a parser minutes if it is nested deeply enough."""
        text = self.metadata.get(QOS, "")
        steps = (1 if found[0] in "[{" else -1 for found in re.finditer(r"[][{}]", text))
        if (
            len(text) > MAX_QOS_CHARACTERS
            or any(depth > MAX_QOS_DEPTH for depth in itertools.accumulate(steps))
            or re.search(rf"(?m)^[-? ]{{{2 * MAX_QOS_DEPTH + 1}}}", text)
        ):
            raise OverLimit(
                f"the QoS profiles of {self.topic} are over the limit of {MAX_QOS_DEPTH} levels "
                f"or {MAX_QOS_CHARACTERS:,} characters"
            )


# The connection, the log time and the message; then MCAP's publish time and sequence number.
Record = tuple[Connection, int, bytes, int, int]
