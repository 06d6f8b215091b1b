"""The files of a bag as one stream of serialised messages."""

import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple, Protocol

from rosbags.interfaces import Connection
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.bags import formats
from fastrobust_ros.recordings.bags.file import BagFile, describe_damage
from fastrobust_ros.recordings.bags.records import Record, RecordTooLarge, decompress, zstd

_ZSTD = formats.MAGIC[formats.ZSTD]


class _Reader(Protocol):
    connections: list[Connection]

    def messages(self, connections: Collection[Connection]) -> Iterator[Record]: ...


class _Part(NamedTuple):
    path: Path
    reader: _Reader


class Storage:
    """Reads what can be read of each file, and warns about the rest."""

    def __init__(self, files: list[Path], warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._stack = ExitStack()
        self._parts: list[_Part] = []
        self.format = ""
        faults = []
        try:
            for path in files:
                try:
                    self._parts.append(_Part(path, self._open(path)))
                except OSError:
                    raise
                except Exception as error:  # rosbags passes on whatever bad bytes cause
                    faults.append(f"cannot read {path}: {str(error).rstrip('.') or 'damaged'}.")
            if not self._parts:
                raise UserError(faults[0])
        except BaseException:
            self.close()
            raise
        for fault in faults:
            warn(f"{fault} Left that file out.")
        self.connections = [c for part in self._parts for c in part.reader.connections]

    def close(self) -> None:
        self._stack.close()

    def records(self, wanted: Callable[[Connection], bool]) -> Iterator[Record]:
        """The messages of the wanted connections, file by file, in the order of their log times."""
        for path, reader in self._parts:
            connections = [connection for connection in reader.connections if wanted(connection)]
            if not connections:
                continue
            # rosbag2 can compress each message. CDR never starts as zstd does.
            is_cdr = getattr(connections[0].ext, "serialization_format", "") == "cdr"
            try:
                for record in reader.messages(connections):
                    if is_cdr and record[2][:4] == _ZSTD:
                        yield record[0], record[1], decompress(record[2], "zstd")
                    else:
                        yield record
            except RecordTooLarge as error:
                raise UserError(f"cannot read {path}: {error}.") from error
            except Exception as error:  # as above
                self._warn(f"{path}: {describe_damage(error)}. Read it up to there.")

    def _scratch(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="fastrobust-")))

    def _open(self, path: Path) -> _Reader:
        file = self._unpack(path) if formats.bag_format(path) == formats.ZSTD else path
        form = formats.bag_format(file)
        if form is None or form == formats.ZSTD:
            raise ValueError(
                "it does not start as a bag does" if file.stat().st_size else "it is empty"
            )
        self.format = form
        if form == formats.SQLITE:
            return self._open_sqlite(file, path)
        bag = BagFile(file, form)
        count = sum(connection.msgcount for connection in bag.connections)
        if bag.damage and not count:
            raise ValueError(f"{bag.damage}; no message could be read")
        if bag.damage:
            self._warn(f"{path}: {bag.damage}. Read the {count} messages up to there.")
        return bag

    def _unpack(self, path: Path) -> Path:
        copy = self._scratch() / "unpacked"
        with zstd.open(path) as source, copy.open("wb") as target:
            try:
                while data := source.read1(2**20):
                    target.write(data)
            except (EOFError, zstd.ZstdError):
                self._warn(f"{path} is cut short or damaged. Unpacked what there is.")
        return copy

    def _open_sqlite(self, file: Path, shown: Path) -> _Reader:
        journal = file.with_name(f"{file.name}-wal")
        if journal.exists() and journal.stat().st_size:
            # The newest messages are in the write-ahead log, which rosbags does not read.
            file = Path(shutil.copyfile(file, self._scratch() / "bag"))
            shutil.copyfile(journal, f"{file}-wal")
            with closing(sqlite3.connect(file)) as database:
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._warn(f"{shown} was not closed, so its end may be missing.")
        if re.search(r"[?#%]|^//", str(file)):  # rosbags puts the path into a URI as it is
            link = self._scratch() / "bag"
            link.symlink_to(file.resolve())
            file = link
        reader = Sqlite3Reader(file)
        try:
            reader.open()
        except Exception as error:
            raise ValueError(
                f"it is cut short, damaged or not a bag ({str(error).rpartition(': ')[2]}). "
                "`sqlite3 OLD.db3 .recover | sqlite3 NEW.db3` may save a part"
            ) from error
        self._stack.callback(reader.close)
        return reader
