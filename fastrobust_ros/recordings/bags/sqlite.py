"""One .db3 file of rosbag2, whole or cut short."""

import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from fastrobust_ros.recordings.bags.file import QOS, TYPE_HASH, Connection, Record
from fastrobust_ros.recordings.recording import READABLE

_MESSAGES = "SELECT topic_id, max(CAST(timestamp AS INT), 0), CAST(data AS BLOB) FROM messages"
_DAMAGED = "it is cut short or damaged (`sqlite3 OLD.db3 .recover | sqlite3 NEW.db3` may save more)"


class SqliteFile:
    """`damage` says why the file ends early."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        with path.open("rb") as file:
            page_bytes, pages = struct.unpack(">16xH10xI", file.read(32).ljust(32))
        is_cut = pages * (65536 if page_bytes == 1 else page_bytes) > path.stat().st_size
        self.damage = _DAMAGED if is_cut else ""
        uri = f"{path.resolve().as_uri()}?immutable=1"
        self._database = sqlite3.connect(uri, uri=True, check_same_thread=False)
        stack.callback(self._database.close)
        try:
            # This makes SQLite open a file that is shorter than its header says.
            self._database.execute("PRAGMA writable_schema = ON")
            self.by_key = self._topics()
        except sqlite3.Error:
            raise ValueError(_DAMAGED) from None
        counts = self._counts()
        for key, connection in self.by_key.items():
            connection.msgcount = counts.get(key, 0)

    def _topics(self) -> dict[int, Connection]:
        cursor = self._database.cursor()
        found = cursor.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        if not (tables := {name for (name,) in found}) >= {"topics", "messages"}:
            raise ValueError(f"it is a database but not a bag. {READABLE}")
        schemas = {}
        if "message_definitions" in tables:  # from Iron on
            columns = "topic_type, encoding, CAST(encoded_message_definition AS BLOB)"
            found = cursor.execute(f"SELECT {columns} FROM message_definitions")
            schemas = {msgtype: (form, text) for msgtype, form, text in found if text}
        connections = {}
        for values in cursor.execute("SELECT * FROM topics"):
            row = {column[0]: str(v) for column, v in zip(cursor.description, values, strict=True)}
            schema = row["type"], *schemas.get(row["type"], ("ros2msg", b""))
            metadata = {QOS: row.get(QOS, ""), TYPE_HASH: row.get("type_description_hash", "")}
            key, encoding = int(row["id"]), row["serialization_format"]
            connections[key] = Connection(row["name"], encoding, *schema, metadata)
        return connections

    def _counts(self) -> dict[int, int]:
        try:
            if not self.damage:
                query = "SELECT topic_id, count(*) FROM messages GROUP BY topic_id"
                return dict(self._database.execute(query))
        except sqlite3.DatabaseError:
            self.damage = _DAMAGED
        return Counter(key for key, _, _ in self._up_to_the_damage())

    def _up_to_the_damage(self) -> Iterator[tuple[int, int, bytes]]:
        """In the order of writing, since the index by time is as broken as the rest."""
        with suppress(sqlite3.DatabaseError):
            for row in self._database.execute(_MESSAGES):
                if row[0] not in self.by_key or None in row:  # the missing part of a page
                    return
                yield row

    def messages(self, wanted: Collection[Connection]) -> Iterator[Record]:
        keys = {key: each for key, each in self.by_key.items() if each in wanted}
        query = f"{_MESSAGES} WHERE topic_id IN ({','.join(map(str, keys))}) ORDER BY timestamp"
        rows = self._up_to_the_damage() if self.damage else self._database.execute(query)
        return ((keys[key], ns, data, ns, 0) for key, ns, data in rows if key in keys)
