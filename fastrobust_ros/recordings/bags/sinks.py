"""rosbag2's two storages, for writing. Each names a connection by the number that `add` gave."""

import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

from mcap.writer import CompressionType, Writer
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer

from fastrobust_ros.recordings.bags.connection import QOS, TYPE_HASH, Connection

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
