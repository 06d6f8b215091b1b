"""One file of a bag: its topics and messages, whatever stores them, and the limits on both."""

import bisect
import itertools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import IO

from fastrobust_ros.errors import UserError
from fastrobust_ros.messages.cdr import ODOMETRY_TYPES
from fastrobust_ros.recordings.bags.topics import VECTOR_TYPE, full_name
from fastrobust_ros.recordings.recording import IMU_TYPE, MAG_TYPE, TF_TYPE

# Samples are held by the thousand. The largest, an Odometry, has about 720 bytes.
MAX_SAMPLE_BYTES = 16 * 1024
MAX_QOS_CHARACTERS, MAX_QOS_DEPTH = 2**20, 16
# Of the chunks that overlap in time, and so must be sorted together.
MAX_HELD_MESSAGES = 1_000_000
MAX_HELD_BYTES = 512 * 2**20
QOS, TYPE_HASH = "offered_qos_profiles", "topic_type_hash"  # rosbag2's keys in `metadata`
SAMPLE_TYPES = {IMU_TYPE, MAG_TYPE, VECTOR_TYPE, *ODOMETRY_TYPES}


class OverLimit(UserError):
    """A part of a bag is, or claims to be, too large."""


@dataclass(eq=False)
class Connection:
    """One topic of one file. The fields are those of an MCAP channel and its schema."""

    topic: str
    encoding: str  # of the messages: "cdr", "ros1", "protobuf", …
    msgtype: str
    schema_encoding: str
    schema: bytes
    metadata: dict[str, str] = field(default_factory=dict)
    msgcount: int = 0

    @property
    def in_ros2(self) -> tuple[str, str]:
        """The topic's full name, and its type."""
        is_old_tf = self.msgtype == "tf/msg/tfMessage"
        return full_name(self.topic), TF_TYPE if is_old_tf else self.msgtype

    def check_size(self, data: bytes) -> None:
        if len(data) > MAX_SAMPLE_BYTES and self.msgtype in SAMPLE_TYPES:
            raise OverLimit(
                f"a message on {self.topic} has {len(data):,} bytes, over the limit of "
                f"{MAX_SAMPLE_BYTES // 1024} KiB for a {self.msgtype}"
            )

    def check_qos(self) -> None:
        """The profiles are YAML, which takes a parser minutes if it is nested deeply enough."""
        text = self.metadata.get(QOS, "")
        steps = (1 if found[0] in "[{" else -1 for found in re.finditer(r"[][{}]", text))
        if (
            len(text) > MAX_QOS_CHARACTERS
            or any(depth > MAX_QOS_DEPTH for depth in itertools.accumulate(steps))
            or re.search(rf"(?m)^[-? ]{{{2 * MAX_QOS_DEPTH + 1}}}", text)
        ):
            raise OverLimit(
                f"the QoS profiles of {self.topic} are over the limit of {MAX_QOS_DEPTH} levels "
                f"or {MAX_QOS_CHARACTERS:,} characters"
            )


# The connection, the log time and the message; then MCAP's publish time and sequence number.
Record = tuple[Connection, int, bytes, int, int]
_LOG_TIME = itemgetter(1)
# Its first log time, its offset, its last log time, and its count of messages by connection.
Chunk = tuple[int, int, int, dict[int, int]]


def damage_of(error: Exception) -> str:
    is_plain = type(error) in (EOFError, ValueError, OverLimit)
    return str(error) if is_plain else f"it is damaged ({type(error).__name__}: {error})"


class BagFile(ABC):
    """An MCAP file or ROS 1 bag, read by its index if it has one, else from front to back.

    Parsing adds to `by_key` the connections that it meets, and raises where it is stuck.
    """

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
                self.damage = damage_of(error)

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
        held: list[Record] = []
        with self.path.open("rb") as file:
            for (_, offset, _, _), next_ns in zip(chunks, starts[1:], strict=True):
                file.seek(offset)
                records = (record for record in self._record(file) if record[0] in wanted)
                held += itertools.islice(records, MAX_HELD_MESSAGES)
                _check_held(len(held), sum(map(len, map(itemgetter(2), held))))
                held.sort(key=_LOG_TIME)
                ready = bisect.bisect_right(held, next_ns, key=_LOG_TIME)
                yield from held[:ready]
                del held[:ready]


def _check_held(count: int, size: int) -> None:
    if count >= MAX_HELD_MESSAGES or size > MAX_HELD_BYTES:
        raise OverLimit(
            f"chunks that overlap in time are over the limit of {MAX_HELD_MESSAGES:,} messages or "
            f"{MAX_HELD_BYTES // 2**20} MiB. `ros2 bag convert` sorts them"
        )
