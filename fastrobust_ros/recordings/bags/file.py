"""One MCAP file or ROS 1 bag: by its index if it has one, else from front to back."""

import bisect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import IO

from fastrobust_ros.recordings.bags.connection import Connection, OverLimit, Record

# Of the chunks that overlap in time, and so must be sorted together.
MAX_HELD_MESSAGES = 1_000_000
MAX_HELD_BYTES = 512 * 2**20
_LOG_TIME = itemgetter(1)
# Its first log time, its offset, its last log time, and its count of messages by connection.
Chunk = tuple[int, int, int, dict[int, int]]


def describe_damage(error: Exception) -> str:
    is_plain = type(error) in (EOFError, ValueError, OverLimit)
    return str(error) if is_plain else f"it is damaged ({type(error).__name__}: {error})"


class BagFile(ABC):
    """Parsing adds to `by_key` the connections that it meets, and raises where it is stuck."""

    def __init__(self, path: Path) -> None:
        self.path, self.damage = path, ""  # why a file without an index ends early
        self.by_key: dict[int, Connection] = {}
        try:
            with path.open("rb") as file:
                self._chunks = self._index(file)
            for *_, counts in self._chunks:
                for key, count in counts.items():
                    self.by_key[key].msgcount += count
        except Exception:  # the scan finds out what is wrong
            self._chunks = []
        if not self._chunks:
            self.by_key.clear()
            for record in self._scan():
                record[0].msgcount += 1

    @abstractmethod
    def _index(self, file: IO[bytes]) -> list[Chunk]:
        """No chunks, unless the file's index accounts for every message."""

    @abstractmethod
    def _whole_file(self, file: IO[bytes]) -> Iterator[Record]:
        """The messages from the start of the file."""

    @abstractmethod
    def _record(self, file: IO[bytes]) -> Iterator[Record]:
        """The messages of the one record at the file's position, such as a chunk."""

    def messages(self, wanted: Collection[Connection]) -> Iterator[Record]:
        if self._chunks:
            return self._merge(wanted)
        return (record for record in self._scan() if record[0] in wanted)

    def _scan(self) -> Iterator[Record]:
        with self.path.open("rb") as file:
            try:
                for record in self._whole_file(file):
                    record[0].check_size(record[2])
                    yield record
            except Exception as error:  # each decompressor has errors of its own
                self.damage = describe_damage(error)

    def _merge(self, wanted: Collection[Connection]) -> Iterator[Record]:
        """In the order of the log times. Only chunks that overlap in time are held together."""
        keys = {key for key, connection in self.by_key.items() if connection in wanted}
        chunks = sorted(
            (start, offset, end, count)
            for start, offset, end, counts in self._chunks
            if (count := sum(counts[key] for key in keys & counts.keys()))
        )
        # The index shows too great an overlap at once. It may lie, so reading counts again.
        steps = sorted(s for start, _, end, n in chunks for s in ((start, n), (end, -n)))
        _check_held(max(itertools.accumulate(n for _, n in steps), default=0), 0)
        starts = [*(chunk[0] for chunk in chunks), math.inf]
        held, size = list[Record](), 0
        with self.path.open("rb") as file:
            for (_, offset, _, _), next_ns in zip(chunks, starts[1:], strict=True):
                file.seek(offset)
                records = (record for record in self._record(file) if record[0] in wanted)
                held += (new := list(itertools.islice(records, MAX_HELD_MESSAGES)))
                _check_held(len(held), size := size + sum(len(record[2]) for record in new))
                held.sort(key=_LOG_TIME)
                ready = held[: bisect.bisect_right(held, next_ns, key=_LOG_TIME)]
                yield from ready
                size -= sum(len(record[2]) for record in ready)
                del held[: len(ready)]


def _check_held(count: int, size: int) -> None:
    if count >= MAX_HELD_MESSAGES or size > MAX_HELD_BYTES:
        raise OverLimit(
            f"chunks that overlap in time are over the limit of {MAX_HELD_MESSAGES:,} messages or "
            f"{MAX_HELD_BYTES // 2**20} MiB. `ros2 bag convert` sorts them"
        )
