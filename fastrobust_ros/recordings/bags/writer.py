"""Writes a ROS 2 bag: a recording's own topics, and new ones beside them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rosbags.convert.converter import LATCH
from rosbags.interfaces import Connection, ConnectionExtRosbag2, Qos
from rosbags.rosbag2 import StoragePlugin, Writer

from fastrobust_ros.messages.cdr import ODOMETRY, MalformedMessage
from fastrobust_ros.recordings.bags import convert
from fastrobust_ros.recordings.bags.recording import BagRecording
from fastrobust_ros.recordings.bags.topics import full_name
from fastrobust_ros.recordings.recording import IMU_TYPE, MAG_TYPE, Message, Recording

# Where a CSV's samples go.
RAW_TOPICS = {
    "imu": ("/imu/data_raw", IMU_TYPE),
    "mag": ("/imu/mag", MAG_TYPE),
    "odom": ("/odom", ODOMETRY),
}


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[tuple[str, str], Connection] = {}

    def write(self, topic: str, msgtype: str, log_ns: int, data: bytes) -> None:
        """Write a message of a standard type."""
        connection = self._connections.get((topic, msgtype))
        connection = connection or self._add(topic, msgtype, convert.standard_definition(msgtype))
        self._writer.write(connection, log_ns, data)

    def copy(self, recording: Recording) -> Iterator[Message]:
        """Write all of the recording, and hand on the node's inputs as they pass."""
        if not isinstance(recording, BagRecording):
            for message in recording.messages():
                self.write(*RAW_TOPICS[message.kind], message.log_ns, message.data)
                yield message
            return
        targets = {
            id(source): (self._add_like(source), convert.to_cdr(source))
            for source in recording.storage.connections
        }
        malformed: dict[str, int] = {}
        for record in recording.storage.records(lambda _: True):
            source, log_ns, data = record
            target, to_cdr = targets[id(source)]
            try:
                self._writer.write(target, log_ns, to_cdr(data))
            except MalformedMessage:
                malformed[target.topic] = malformed.get(target.topic, 0) + 1
            if passing := recording.as_message(record):
                yield passing
        for topic, count in malformed.items():
            recording.warn_malformed(topic, count)

    def _add_like(self, source: Connection) -> Connection:
        topic, msgtype, ext = full_name(source.topic), convert.ros2_type(source), source.ext
        if known := self._connections.get((topic, msgtype)):
            return known
        if not isinstance(ext, ConnectionExtRosbag2):
            is_latched = ext.latching or topic.endswith("/tf_static")
            ext = ConnectionExtRosbag2("cdr", LATCH if is_latched else [])
        definition = convert.definition(source)
        return self._add(
            topic, msgtype, definition, ext.offered_qos_profiles, ext.serialization_format
        )

    def _add(
        self,
        topic: str,
        msgtype: str,
        definition: tuple[str, str],
        qos: Sequence[Qos] = (),
        serialization: str = "cdr",
    ) -> Connection:
        text, digest = definition
        # rosbags insists on a hash. An unknown one is empty, as rosbag2 writes it.
        connection = self._writer.add_connection(
            topic,
            msgtype,
            msgdef=text,
            rihs01=digest or "unknown",
            serialization_format=serialization,
            offered_qos_profiles=qos,
        )._replace(digest=digest)
        self._writer.connections[-1] = self._connections[topic, msgtype] = connection
        return connection


@contextmanager
def write_bag(path: Path) -> Iterator[BagWriter]:
    """Write a bare `.mcap` file, or for any other name a rosbag2 folder that holds one.

    `path` must be alone in its folder, as `atomic_output` gives it.
    """
    is_bare = path.suffix.lower() == ".mcap"
    folder = path.with_suffix("") if is_bare else path
    # Version 8 is the last whose metadata Humble can read.
    with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        yield BagWriter(writer)
    if is_bare:
        next(folder.glob("*.mcap")).rename(path)
