"""Writes a ROS 2 bag: all that a recording holds, and new topics beside it."""

import copy
import re
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import yaml
from mcap.records import Metadata
from mcap.writer import CompressionType, Writer
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer

from fastrobust_ros.errors import UserError
from fastrobust_ros.messages.cdr import ODOMETRY, MalformedMessage
from fastrobust_ros.recordings.bags import convert, formats
from fastrobust_ros.recordings.bags.file import QOS, TYPE_HASH, Connection
from fastrobust_ros.recordings.bags.recording import BagRecording
from fastrobust_ros.recordings.recording import IMU_TYPE, MAG_TYPE, TF_TYPE, Recording

# Where the samples of a CSV or a ULog go.
RAW_TOPICS = {
    "imu": ("/imu/data_raw", IMU_TYPE),
    "mag": ("/imu/mag", MAG_TYPE),
    "odom": ("/odom", ODOMETRY),
    "tf_static": ("/tf_static", TF_TYPE),
}
_CUSTOM_DATA = re.compile(r"^( *)custom_data:.*(\n\1 .*|\n$)*", re.MULTILINE)
_MOST_CUSTOM_DATA = 65536
VERSION = 8  # the last whose metadata Humble can read


class McapSink:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.writer = Writer(stack.enter_context(path.open("wb")), compression=CompressionType.NONE)
        self.writer.start(profile="ros2")
        self.write = self.writer.add_message
        self.about: dict[str, str] = {}  # rosbag2's own metadata record
        self._schemas = {("", "", b""): 0}

    def add(self, connection: Connection) -> int:
        schema = connection.msgtype, connection.schema_encoding, connection.schema
        if schema not in self._schemas:
            self._schemas[schema] = self.writer.register_schema(*schema)
        channel = connection.topic, connection.encoding, self._schemas[schema]
        return self.writer.register_channel(*channel, connection.metadata)

    def finish(self, metadata: str) -> None:
        self.writer.add_metadata("rosbag2", {**self.about, "serialized_metadata": metadata})
        self.writer.finish()  # type: ignore[no-untyped-call]


class SqliteSink:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._database = stack.enter_context(closing(sqlite3.connect(path)))
        self._database.executescript(f"PRAGMA journal_mode = OFF; {Sqlite3Writer.SQLITE_SCHEMA}")
        self._defined: set[str] = set()

    def _insert(self, table: str, *row: object) -> int:
        query = f"INSERT INTO {table} VALUES (NULL{', ?' * len(row)})"
        return self._database.execute(query, row).lastrowid or 0

    def add(self, connection: Connection) -> int:
        msgtype, form = connection.msgtype, connection.schema_encoding
        qos, digest = (connection.metadata.get(key, "") for key in (QOS, TYPE_HASH))
        if form in ("ros2msg", "ros2idl") and msgtype not in self._defined:
            self._defined.add(msgtype)
            text = connection.schema.decode(errors="replace")
            self._insert("message_definitions", msgtype, form, text, digest)
        return self._insert("topics", connection.topic, msgtype, connection.encoding, qos, digest)

    def write(self, key: int, log_ns: int, data: bytes, _publish_ns: int, _sequence: int) -> None:
        self._insert("messages", key, min(log_ns, 2**63 - 1), data)

    def finish(self, metadata: str) -> None:
        self._insert("metadata", VERSION, metadata)
        self._database.commit()


class BagWriter:
    def __init__(self, sink: McapSink | SqliteSink) -> None:
        self._sink = sink
        self._connections: dict[int, Connection] = {}
        self._keys: dict[tuple[object, ...], int] = {}
        self._first_ns, self._last_ns = 2**63 - 1, 0
        self._custom_data: dict[str, str] = {}

    def write(self, topic: str, msgtype: str, log_ns: int, data: bytes) -> None:
        """Write a message of a standard type."""
        key = self._keys.get((topic, "cdr", msgtype))
        key = key or self._add(convert.as_ros2(convert.standard(topic, msgtype)))
        self._write(key, log_ns, data, log_ns, 0)

    def _write(self, key: int, log_ns: int, data: bytes, publish_ns: int, sequence: int) -> None:
        self._sink.write(key, log_ns, data, publish_ns, sequence)
        self._connections[key].msgcount += 1
        self._first_ns, self._last_ns = min(self._first_ns, log_ns), max(self._last_ns, log_ns)

    def _add(self, new: Connection) -> int:
        """The parts of a split bag share a connection, and so do a ROS 1 topic's publishers."""
        name = new.topic, new.encoding, new.msgtype
        whole = (*name, new.schema, *sorted(p for p in new.metadata.items() if p[0] != QOS))
        if whole not in self._keys:
            self._keys[whole] = key = self._sink.add(new)
            self._keys.setdefault(name, key)
            self._connections[key] = new
        return self._keys[whole]

    def copy(self, recording: Recording) -> Iterator[tuple[int, bytes]]:
        """Write all of the recording, and hand on the IMU's log times and messages as they pass."""
        if not isinstance(recording, BagRecording):
            for kind, log_ns, data in recording.messages():
                self.write(*RAW_TOPICS[kind], log_ns, data)
                if kind == "imu":
                    yield log_ns, data
            return
        sources = recording.storage.connections
        targets = {c: (self._add(convert.as_ros2(c)), convert.to_cdr(c)) for c in sources}
        imus = {c for c in sources if c.in_ros2 == (recording.imu.name, IMU_TYPE)}
        self._copy_extras(recording)
        malformed: Counter[str] = Counter()
        for source, log_ns, data, publish_ns, sequence in recording.storage.records(targets):
            key, to_cdr = targets[source]
            try:
                self._write(key, log_ns, data := to_cdr(data), publish_ns, sequence)
                if source in imus:
                    yield log_ns, data
            except MalformedMessage:
                malformed[self._connections[key].topic] += 1
        recording.storage.warn_malformed(malformed)

    def _copy_extras(self, recording: BagRecording) -> None:
        mcap = self._sink if isinstance(self._sink, McapSink) else None
        described = formats.metadata_text(recording.files[0].parent)
        described = described if recording.files[0].name in described else ""
        lost = {
            f"the {each.schema_encoding} schema of {each.topic}"
            for each in self._connections.values()
            if each.schema and not each.schema_encoding.startswith("ros2") and not mcap
        }
        for extra in recording.storage.extras():
            if isinstance(extra, Metadata) and extra.name == "rosbag2":
                described = extra.metadata.get("serialized_metadata", described)
                (mcap.about if mcap else {}).update(extra.metadata)
            elif not mcap:
                lost.add(f"the {type(extra).__name__.lower()} {extra.name!r}")
            elif isinstance(extra, Metadata):
                mcap.writer.add_metadata(extra.name, extra.metadata)
            else:
                mcap.writer.add_attachment(**vars(extra))
        if lost:
            names = ", ".join(sorted(lost))
            recording.warn(f"A sqlite3 bag cannot hold {names}. --storage mcap keeps all.")
        if (found := _CUSTOM_DATA.search(described)) and len(found[0]) <= _MOST_CUSTOM_DATA:
            with suppress(yaml.YAMLError, ValueError, TypeError, RecursionError):
                self._custom_data = dict(yaml.load(found[0], yaml.BaseLoader)["custom_data"])

    def metadata(self, file: Path) -> dict[str, object]:
        """What rosbag2 wants to know of the bag in `file`."""
        span = {
            "starting_time": {"nanoseconds_since_epoch": self._first_ns},
            "duration": {"nanoseconds": max(self._last_ns - self._first_ns, 0)},
            "message_count": sum(each.msgcount for each in self._connections.values()),
        }
        topics = []
        for c in self._connections.values():
            about = {"name": c.topic, "type": c.msgtype, "serialization_format": c.encoding}
            about[QOS] = c.metadata.get(QOS, "")
            about["type_description_hash"] = c.metadata.get(TYPE_HASH, "")
            topics.append({"topic_metadata": about, "message_count": c.msgcount})
        return {
            "version": VERSION,
            "storage_identifier": "mcap" if isinstance(self._sink, McapSink) else "sqlite3",
            "relative_file_paths": [file.name],
            **span,
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "files": [{"path": file.name, **copy.deepcopy(span)}],  # or YAML makes aliases
            "custom_data": self._custom_data,
            "ros_distro": "unknown",
        }


@contextmanager
def write_bag(path: Path, storage: str = "mcap") -> Iterator[BagWriter]:
    """Write a bare `.mcap` file, or for any other name a rosbag2 folder."""
    file = path
    if path.suffix.lower() != ".mcap":
        path.mkdir()
        file = path / f"{path.name}.{'mcap' if storage == 'mcap' else 'db3'}"
    try:
        with ExitStack() as stack:
            sink = (McapSink if storage == "mcap" else SqliteSink)(file, stack)
            yield (writer := BagWriter(sink))
            metadata = writer.metadata(file)
            sink.finish(yaml.safe_dump(metadata))
    except sqlite3.OperationalError as error:
        raise UserError(f"cannot write {path.name}: {error}. Is the disk full?") from error
    if file != path:
        text = yaml.safe_dump({"rosbag2_bagfile_information": metadata})
        (path / "metadata.yaml").write_text(text)
