"""The files of a bag as one stream of serialised messages."""

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TypeVar

from fastrobust_ros.errors import UserError
from fastrobust_ros.messages.cdr import MalformedMessage
from fastrobust_ros.recordings.bags import convert, formats
from fastrobust_ros.recordings.bags.file import BagFile, Connection, OverLimit, Record, damage_of
from fastrobust_ros.recordings.bags.records import Extra, McapFile, Ros1File, decompress, zstd
from fastrobust_ros.recordings.bags.sqlite import SqliteFile
from fastrobust_ros.recordings.recording import READABLE, Topic, Warn

# A .zstd file may unpack to this much, plus so many times the part of it that has been read.
# Sensor data shrinks to a half or a tenth; a run of zeros, to a 30,000th.
FREE_UNPACKED_BYTES = 64 * 2**20
MAX_ZSTD_RATIO = 1000
_ZSTD = formats.MAGIC[formats.ZSTD]
T = TypeVar("T")


class Storage:
    """Reads what can be read of each file, and warns about the rest. `stack` closes the files."""

    def __init__(self, path: Path, files: list[Path], warn: Warn, stack: ExitStack) -> None:
        self.path, self._warn, self._stack = path, warn, stack
        self._parts: dict[Path, BagFile | SqliteFile] = {}
        faults = []
        for file in files:
            try:
                self._parts[file] = self._open(file)
            except OSError:
                raise
            except Exception as error:  # whatever bad bytes cause
                faults.append(f"cannot read {file}: {str(error).rstrip('.') or 'damaged'}.")
        if not self._parts:
            raise UserError(faults[0])
        for fault in faults:
            warn(f"{fault} Left that file out.")
        self.connections = [c for reader in self._parts.values() for c in reader.by_key.values()]
        counts: Counter[tuple[str, str]] = Counter()
        for connection in self.connections:
            counts[connection.in_ros2] += connection.msgcount
        self.topics = [Topic(*topic, count) for topic, count in sorted(counts.items())]

    def decoded(
        self, decoders: Mapping[Topic, Callable[[bytes], T]]
    ) -> Iterator[tuple[Topic, int, T]]:
        """The log time and content of these topics' messages. A warning counts the malformed."""
        readers = {
            connection: (topic, convert.to_input(connection), decode)
            for connection in self.connections
            for topic, decode in decoders.items()
            if connection.in_ros2 == topic[:2]
        }
        malformed: Counter[str] = Counter()
        for connection, log_ns, data, _, _ in self.records(readers):
            topic, to_cdr, decode = readers[connection]
            try:
                yield topic, log_ns % 2**63, decode(to_cdr(data))  # which an int64 holds
            except MalformedMessage:
                malformed[topic.name] += 1
        self.warn_malformed(malformed)

    def warn_malformed(self, counts: Counter[str]) -> None:
        for topic, count in counts.items():
            self._warn(f"{self.path}: skipped {count} malformed messages on {topic}.")

    def records(self, wanted: Collection[Connection]) -> Iterator[Record]:
        """File by file, in the order of the log times."""
        for path, reader in self._parts.items():
            if not (connections := set(wanted).intersection(reader.by_key.values())):
                continue
            try:
                for record in reader.messages(connections):
                    connection, data = record[0], record[2]
                    # rosbag2 can compress each message. CDR never starts as zstd does.
                    if data[:4] == _ZSTD and connection.encoding == "cdr":
                        data = decompress(data, "zstd")
                        record = connection, record[1], data, record[3], record[4]
                    connection.check_size(data)
                    yield record
            except OverLimit as error:
                raise UserError(f"cannot read {path}: {error}.") from error
            except Exception as error:  # as above
                self._warn(f"{path}: {damage_of(error)}. Read it up to there.")

    def extras(self) -> Iterator[Extra]:
        for path, reader in self._parts.items():
            try:
                yield from reader.extras(self._warn) if isinstance(reader, McapFile) else ()
            except Exception as error:  # as above
                if isinstance(error, OverLimit) and not reader.damage:
                    raise UserError(f"cannot copy {path}: {error}.") from error
                self._warn(f"{path}: copied only the attachments and metadata before its damage.")

    def _scratch(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="fastrobust-")))

    def _open(self, path: Path) -> BagFile | SqliteFile:
        file = self._unpack(path) if formats.bag_format(path) == formats.ZSTD else path
        form = formats.bag_format(file)
        if form is None or form == formats.ZSTD:
            why = f"it does not start as a bag does. {READABLE}"
            raise ValueError(why if file.stat().st_size else "it is empty")
        self.format = form
        parser = {formats.MCAP: McapFile, formats.ROS1: Ros1File}.get(form)
        bag = parser(file) if parser else self._open_sqlite(file, path)
        for connection in bag.by_key.values():
            connection.check_qos()
        count = sum(connection.msgcount for connection in bag.by_key.values())
        if bag.damage and not count:
            raise ValueError(f"{bag.damage}; no message could be read")
        if bag.damage:
            self._warn(f"{path}: {bag.damage}. Read the {count} messages up to there.")
        return bag

    def _unpack(self, path: Path) -> Path:
        copy = self._scratch() / "unpacked"
        with path.open("rb") as packed, zstd.open(packed) as source, copy.open("wb") as target:
            try:
                while data := source.read1(2**20):
                    target.write(data)
                    if target.tell() > FREE_UNPACKED_BYTES + MAX_ZSTD_RATIO * packed.tell():
                        copy.unlink()
                        raise OverLimit(
                            f"it unpacks to over the limit of {MAX_ZSTD_RATIO} times its size. "
                            "If that is right, unpack it with `zstd -d`"
                        )
            except (EOFError, zstd.ZstdError):
                self._warn(f"{path} is cut short or damaged. Unpacked what there is.")
        return copy

    def _open_sqlite(self, file: Path, shown: Path) -> SqliteFile:
        journal = file.with_name(f"{file.name}-wal")
        if journal.exists() and journal.stat().st_size:
            # The newest messages are in the write-ahead log, and reading that writes.
            file = Path(shutil.copyfile(file, self._scratch() / "bag"))
            shutil.copyfile(journal, f"{file}-wal")
            with closing(sqlite3.connect(file)) as database:
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._warn(f"{shown} was not closed, so its end may be missing.")
        return SqliteFile(file, self._stack)
