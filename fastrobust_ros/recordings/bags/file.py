"""One MCAP file or ROS 1 bag: by its index if it has one, else from front to back."""

import bisect
import math
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from rosbags import rosbag1
from rosbags.interfaces import Connection
from rosbags.rosbag2.storage_mcap import McapReader

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.bags.formats import MCAP
from fastrobust_ros.recordings.bags.records import McapParser, Record, Ros1Parser

_LOG_TIME = itemgetter(1)


class _Chunk(NamedTuple):
    start_ns: int
    offset: int
    counts: dict[int, int]  # of messages, by connection


class _Ros1Index(rosbag1.Reader):
    def read_index_data(self, *_: object) -> None:
        """Leave out the index of single messages, which grows with the bag."""


class _McapIndex(McapReader):
    def meta_scan(self) -> None:
        raise ValueError("no index")


def _read_index(path: Path, form: str) -> tuple[list[Connection], list[_Chunk]]:
    """No chunks, unless the index accounts for every message."""
    if form != MCAP:
        with _Ros1Index(path) as bag:
            chunks = [_Chunk(c.start_time, c.pos, c.connection_counts) for c in bag.chunk_infos]
            return list(bag.connections), chunks
    mcap = _McapIndex(path)
    mcap.open()
    with closing(mcap):
        chunks = [
            _Chunk(c.message_start_time, c.chunk_start_offset, c.channel_count) for c in mcap.chunks
        ]
        indexed = sum(sum(chunk.counts.values()) for chunk in chunks)
        is_whole = mcap.connections and indexed == mcap.metadata.message_count
        return list(mcap.connections), chunks if is_whole else []


def describe_damage(error: Exception) -> str:
    is_plain = type(error) in (EOFError, ValueError) or isinstance(error, UserError)
    return str(error) if is_plain else f"it is damaged ({type(error).__name__}: {error})"


class BagFile:
    """Reads like a rosbags reader. `damage` says why a file without an index ends early."""

    def __init__(self, path: Path, form: str) -> None:
        self._path = path
        self._parser = McapParser() if form == MCAP else Ros1Parser()
        self._chunks: list[_Chunk] = []
        self.damage = ""
        with suppress(Exception):  # the scan finds out what is wrong
            connections, self._chunks = _read_index(path, form)
        counts: Counter[int] = Counter()
        known = self._parser.connections
        if self._chunks:
            known.update({connection.id: connection for connection in connections})
            for chunk in self._chunks:
                counts.update(chunk.counts)
        else:
            counts.update(connection.id for connection, _, _ in self._scan())
        known.update({key: each._replace(msgcount=counts[key]) for key, each in known.items()})
        self.connections = list(known.values())

    def messages(self, connections: Collection[Connection]) -> Iterator[Record]:
        wanted = {connection.id for connection in connections}
        if self._chunks:
            return self._merge(wanted)
        return (record for record in self._scan() if record[0].id in wanted)

    def _scan(self) -> Iterator[Record]:
        with self._path.open("rb") as file:
            try:
                yield from self._parser.whole_file(file)
            except Exception as error:  # each decompressor has errors of its own
                self.damage = describe_damage(error)

    def _merge(self, wanted: set[int]) -> Iterator[Record]:
        """In the order of the log times. Only chunks that overlap in time are held together."""
        chunks = sorted(chunk[:2] for chunk in self._chunks if wanted & chunk.counts.keys())
        ends = [*(start_ns for start_ns, _ in chunks), math.inf][1:]
        held: list[Record] = []
        with self._path.open("rb") as file:
            for (_, offset), end_ns in zip(chunks, ends, strict=True):
                file.seek(offset)
                held += [record for record in self._parser.record(file) if record[0].id in wanted]
                held.sort(key=_LOG_TIME)
                ready = bisect.bisect_right(held, end_ns, key=_LOG_TIME)
                yield from held[:ready]
                del held[:ready]
