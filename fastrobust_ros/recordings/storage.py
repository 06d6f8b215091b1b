"""The files of a bag, opened with rosbags, as one stream of serialised messages."""

from __future__ import annotations

import functools
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple, Protocol

from rosbags import rosbag1
from rosbags.interfaces import Connection
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings import formats, salvage
from fastrobust_ros.recordings.salvage import Record, RecordTooLarge, ScannedBag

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
                except (OSError, RecordTooLarge) as error:
                    if isinstance(error, OSError):
                        raise
                    raise UserError(f"cannot read {path}: {error}.") from error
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
                        yield record[0], record[1], salvage.decompress(record[2], "zstd")
                    else:
                        yield record
            except RecordTooLarge as error:
                raise UserError(f"cannot read {path}: {error}.") from error
            except Exception as error:  # as above
                self._warn(f"{path} is damaged ({error!r}). Read it up to there.")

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
        with suppress(Exception):  # the scan finds out what is wrong
            if reader := self._open_mcap(file) if form == formats.MCAP else self._open_ros1(file):
                return reader
        scanned = ScannedBag(file, form)
        count = sum(connection.msgcount for connection in scanned.connections)
        if scanned.damage and not count:
            raise ValueError(f"{scanned.damage}, and no message is left")
        if scanned.damage:
            self._warn(f"{path}: {scanned.damage}. Read the {count} messages up to there.")
        return scanned

    def _unpack(self, path: Path) -> Path:
        copy = self._scratch() / "unpacked"
        with salvage.zstd.open(path) as source, copy.open("wb") as target:
            try:
                while data := source.read1(2**20):
                    target.write(data)
            except (EOFError, salvage.zstd.ZstdError):
                self._warn(f"{path} is cut short or damaged. Unpacked what there is.")
        return copy

    def _open_mcap(self, path: Path) -> _Reader | None:
        reader = McapReader(path)
        reader.open()
        self._stack.callback(reader.close)
        for chunk in reader.chunks:
            salvage.check_size(max(chunk.compressed_size, chunk.uncompressed_size))
        # Without message indexes, rosbags would find no messages or refuse their order.
        indexed = sum(sum(chunk.channel_count.values()) for chunk in reader.chunks)
        return reader if indexed and indexed == reader.metadata.message_count else None

    def _open_ros1(self, path: Path) -> _Reader | None:
        reader = self._stack.enter_context(rosbag1.Reader(path))
        compressions = {function: name for name, function in rosbag1.reader.decompressors.items()}
        for at, chunk in reader.chunks.items():
            salvage.check_size(chunk.datasize)
            compression = compressions[chunk.decompressor]
            within_limit = functools.partial(salvage.decompress, compression=compression)
            reader.chunks[at] = chunk._replace(decompressor=within_limit)
        return reader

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
