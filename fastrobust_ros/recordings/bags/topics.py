"""Which of a bag's topics are the IMU, the magnetometer and the odometry."""

import re
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path

from fastrobust_ros.errors import UserError
from fastrobust_ros.messages.cdr import ODOMETRY_TYPES
from fastrobust_ros.recordings.recording import IMU_TYPE, MAG_TYPE, Topic

# What magnetometers published before there was MagneticField.
VECTOR_TYPE = "geometry_msgs/msg/Vector3Stamped"
_MAG_NAME = re.compile(r"/(mag|magnetic\w*)$")


def full_name(topic: str) -> str:
    return f"/{topic.strip('/')}"


def _listing(topics: list[Topic]) -> str:
    shown = [f"{topic.name} ({topic.msgtype}, {topic.messages})" for topic in topics[:30]]
    more = f", and {len(topics) - 30} more" if len(topics) > 30 else ""
    return f"It has {', '.join(shown)}{more}." if topics else "It has no topics."


def _named(path: Path, topics: list[Topic], types: tuple[str, ...], name: str, flag: str) -> Topic:
    for topic in topics:
        if topic.name == full_name(name) and topic.msgtype in types and topic.messages:
            return topic
    wanted = " or ".join(msgtype.rpartition("/")[2] for msgtype in types)
    raise UserError(f"{flag}: {path} has no {wanted} messages on {name}. {_listing(topics)}")


def _only(path: Path, candidates: list[Topic], what: str, flag: str, *others: str) -> Topic:
    if len(candidates) > 1:
        flags = " or ".join(f"{flag} {name}" for name in [*(t.name for t in candidates), *others])
        raise UserError(f"{path} has several {what} topics. Pass {flags}")
    return candidates[0]


def choose_imu(path: Path, topics: list[Topic], name: str | None) -> Topic:
    if name is not None:
        return _named(path, topics, (IMU_TYPE,), name, "--imu-topic")
    found = [topic for topic in topics if topic.msgtype == IMU_TYPE and topic.messages]
    if not found:
        raise UserError(f"{path} has no {IMU_TYPE} messages. {_listing(topics)}")
    standard = [topic for topic in found if topic.name == "/imu/data_raw"]
    in_namespace = [topic for topic in found if topic.name.endswith("/imu/data_raw")]
    return _only(path, standard or in_namespace or found, "Imu", "--imu-topic")


def choose_odom(path: Path, topics: list[Topic], name: str | None) -> Topic | None:
    if name is None or name == "none":
        return None
    return _named(path, topics, tuple(ODOMETRY_TYPES), name, "--odom-topic")


def _kinship(a: Topic, b: Topic) -> int:
    """How many namespaces two topics share."""
    return sum(takewhile(bool, map(str.__eq__, a.name.split("/")[:-1], b.name.split("/")[:-1])))


def choose_mag(
    path: Path, topics: list[Topic], imu: Topic, name: str | None, warn: Callable[[str], None]
) -> Topic | None:
    if name == "none":
        return None
    if name is not None:
        return _named(path, topics, (MAG_TYPE, VECTOR_TYPE), name, "--mag-topic")
    topics = [topic for topic in topics if topic.messages]
    vectors = [t for t in topics if t.msgtype == VECTOR_TYPE and _MAG_NAME.search(t.name)]
    found = [topic for topic in topics if topic.msgtype == MAG_TYPE] or vectors
    if not found:
        return None
    nearest = max(_kinship(topic, imu) for topic in found)
    found = [topic for topic in found if _kinship(topic, imu) == nearest]
    imus = [topic for topic in topics if topic.msgtype == IMU_TYPE]
    ours = [mag for mag in found if all(_kinship(mag, other) <= nearest for other in imus)]
    if not ours:
        warn(f"{found[0].name} seems to be another IMU's. To use it: --mag-topic {found[0].name}")
        return None
    standard = [topic for topic in ours if topic.name == f"{imu.name.rpartition('/')[0]}/mag"]
    return _only(path, standard or ours, "magnetometer", "--mag-topic", "none")
