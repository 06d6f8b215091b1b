"""The records of MCAP files and of ROS 1 bags, parsed from any place in the file.

rosbags cannot read a file without its index, as a recorder that is killed leaves it, and puts no
limit on what a record unpacks to.
"""

import bz2
import io
import struct
import sys
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import IO, NamedTuple

import lz4.frame  # type: ignore[import-untyped]
from rosbags.typesys.msg import normalize_msgtype

from fastrobust_ros.recordings.bags.connection import Connection, OverLimit, Record
from fastrobust_ros.recordings.bags.formats import MAGIC, MCAP

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MAX_RECORD_BYTES = 256 * 2**20

_MAGIC = MAGIC[MCAP]
_CUT_SHORT = "it is cut short"
_DECOMPRESSORS = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}


class Chunk(NamedTuple):
    start_ns: int
    offset: int
    counts: dict[int, int]  # of messages, by connection


class Attachment(NamedTuple):
    log_time: int
    create_time: int
    name: str
    media_type: str
    data: bytes


class Metadata(NamedTuple):
    name: str
    values: dict[str, str]


def _check_size(size: int) -> int:
    if size > MAX_RECORD_BYTES:
        raise OverLimit(f"a record is over the limit of {MAX_RECORD_BYTES // 2**20} MiB")
    return size


def decompress(data: bytes, compression: str) -> bytes:
    """As much as can be had from `data`, which may be cut off."""
    if compression in ("", "none"):
        return data
    if compression not in _DECOMPRESSORS:
        raise ValueError(f"its compression, {compression[:20]!r}, is not known")
    decompressor, parts, size = _DECOMPRESSORS[compression](), [], 0
    # In steps, since lz4 takes as much memory as it is allowed.
    while not decompressor.eof and (part := decompressor.decompress(data, 2**21)):
        parts.append(part)
        data, size = b"", _check_size(size + len(part))
    return b"".join(parts)


def _take(source: IO[bytes], size: int) -> bytes:
    data = source.read(_check_size(size))
    if len(data) < size:
        raise EOFError(_CUT_SHORT)
    return data


def _number(source: IO[bytes], size: int) -> int:
    return int.from_bytes(_take(source, size), "little")


def _sized(source: IO[bytes]) -> bytes:
    return _take(source, _number(source, 4))


def _text(source: IO[bytes]) -> str:
    return _sized(source).decode(errors="replace")


def _pairs(source: IO[bytes]) -> dict[str, str]:
    """MCAP's map of strings."""
    end, pairs = _number(source, 4) + source.tell(), {}
    while source.tell() < end:
        name = _text(source)
        pairs[name] = _text(source)
    return pairs


class Parser(ABC):
    """Gives messages, and adds to `connections` those that it meets. Raises where it is stuck."""

    def __init__(self) -> None:
        self.connections: dict[int, Connection] = {}

    @abstractmethod
    def index(self, file: IO[bytes]) -> list[Chunk]:
        """No chunks, unless the file's index accounts for every message."""

    @abstractmethod
    def whole_file(self, file: IO[bytes]) -> Iterator[Record]:
        """The messages from the start of the file."""

    @abstractmethod
    def record(self, file: IO[bytes]) -> Iterator[Record]:
        """The messages of the one record at the file's position, such as a chunk."""


class McapParser(Parser):
    _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
    _CHUNK_INDEX, _ATTACHMENT, _STATISTICS, _METADATA, _FIRST_PRIVATE = 8, 9, 11, 12, 128

    def __init__(self) -> None:
        super().__init__()
        self._schemas = {0: ("", "", b"")}

    def _walk(self, file: IO[bytes], at: int) -> Iterator[tuple[int, int]]:
        """The opcode and size of each record up to the footer, with the file at its content."""
        while True:
            file.seek(at)
            opcode, size = struct.unpack("<BQ", _take(file, 9))
            if opcode == self._FOOTER:
                return
            if opcode == 0:  # after a loss of power, a file can end in zeros
                raise EOFError(_CUT_SHORT)
            yield opcode, size
            at += 9 + size

    def index(self, file: IO[bytes]) -> list[Chunk]:
        file.seek(-28, io.SEEK_END)
        summary_at, magic = struct.unpack("<Q12x8s", file.read())
        chunks, total = [], None
        for opcode, size in self._walk(file, summary_at) if summary_at and magic == _MAGIC else ():
            if opcode == self._STATISTICS:
                total = _number(file, 8)
            elif opcode == self._CHUNK_INDEX:
                start_ns, _, offset, length = struct.unpack("<4Q", _take(file, 32))
                # After the chunk, each channel has an index of 15 bytes and 16 for a message.
                starts = sorted((at, key) for key, at in struct.iter_unpack("<HQ", _sized(file)))
                spans = pairwise([*starts, (offset + length + _number(file, 8), 0)])
                counts = {key: (end - at) // 16 for (at, key), (end, _) in spans}
                chunks.append(Chunk(start_ns, offset, counts))
            elif opcode in (self._SCHEMA, self._CHANNEL):
                self._declare(opcode, _take(file, size))
        indexed = sum(sum(chunk.counts.values()) for chunk in chunks)
        return chunks if indexed and total in (None, indexed) else []

    def extras(
        self, file: IO[bytes], warn: Callable[[str], None]
    ) -> Iterator[Attachment | Metadata]:
        """What the file holds besides messages."""
        for opcode, _ in self._walk(file, len(_MAGIC)):
            if opcode == self._ATTACHMENT:
                about = _number(file, 8), _number(file, 8), _text(file), _text(file)
                yield Attachment(*about, _take(file, _number(file, 8)))
            elif opcode == self._METADATA:
                yield Metadata(_text(file), _pairs(file))
            elif opcode >= self._FIRST_PRIVATE:
                warn(f"The copy lacks the MCAP's private records of the opcode {opcode:#x}.")

    def whole_file(self, file: IO[bytes]) -> Iterator[Record]:
        for opcode, _ in self._walk(file, len(_MAGIC)):
            if opcode <= self._CHUNK:
                file.seek(-9, io.SEEK_CUR)
                yield from self.record(file)

    def record(self, file: IO[bytes]) -> Iterator[Record]:
        head = _take(file, 9)
        opcode, size = struct.unpack("<BQ", head)
        if opcode == self._CHUNK:
            return self._chunk(io.BytesIO(file.read(_check_size(size))))
        return self._records(head + _take(file, size))

    def _chunk(self, source: IO[bytes]) -> Iterator[Record]:
        _, _, size, crc = struct.unpack("<QQQI", _take(source, 28))
        compression = _sized(source).decode()
        raw = decompress(source.read(_check_size(_number(source, 8))), compression)
        if crc and len(raw) == size and zlib.crc32(raw) != crc:
            raise ValueError("a chunk fails its checksum")
        yield from self._records(raw)
        if len(raw) < size:
            raise EOFError(_CUT_SHORT)

    def _records(self, raw: bytes) -> Iterator[Record]:
        # Any record is read as if it were a message. The padding lets the last one be short.
        unpack, connections = struct.Struct("<BQHIQQ").unpack_from, self.connections
        at, end, raw = 0, len(raw), raw + bytes(31)
        while at < end:
            opcode, size, channel, sequence, log_ns, publish_ns = unpack(raw, at)
            start, at = at + 9, at + 9 + size
            if at > end or not opcode:
                raise EOFError(_CUT_SHORT)
            if opcode == self._MESSAGE:
                yield connections[channel], log_ns, raw[start + 22 : at], publish_ns, sequence
            elif opcode in (self._SCHEMA, self._CHANNEL):
                self._declare(opcode, raw[start:at])

    def _declare(self, opcode: int, content: bytes) -> None:
        source = io.BytesIO(content)
        key = _number(source, 2)
        if opcode == self._SCHEMA:
            name, encoding = _text(source), _text(source)
            name = normalize_msgtype(name) if encoding == "ros1msg" else name
            self._schemas[key] = name, encoding, _sized(source)
        elif key not in self.connections:
            schema, topic, encoding = (
                self._schemas[_number(source, 2)],
                _text(source),
                _text(source),
            )
            self.connections[key] = Connection(topic, encoding, *schema, _pairs(source))


class Ros1Parser(Parser):
    _MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"

    def index(self, file: IO[bytes]) -> list[Chunk]:
        file.readline(20)
        header, chunks = _fields(_sized(file)), []
        file.seek(struct.unpack("<Q", header[b"index_pos"])[0] or -1)
        for _ in range(struct.unpack("<I", header[b"conn_count"])[0]):
            self._message(_fields(_sized(file)), _sized(file))
        for _ in range(struct.unpack("<I", header[b"chunk_count"])[0]):
            about, counts = _fields(_sized(file)), dict(struct.iter_unpack("<II", _sized(file)))
            offset = int.from_bytes(about[b"chunk_pos"], "little")
            chunks.append(Chunk(_time_ns(about[b"start_time"]), offset, counts))
        return [] if header.get(b"encryptor") else chunks

    def whole_file(self, file: IO[bytes]) -> Iterator[Record]:
        if file.readline(20) != b"#ROSBAG V2.0\n":
            raise ValueError("only version 2.0 of the format can be read")
        while file.read(1):
            file.seek(-1, io.SEEK_CUR)
            yield from self.record(file)
        raise EOFError("it has no index, so its end may be missing")

    def record(self, file: IO[bytes]) -> Iterator[Record]:
        header, size = _fields(_sized(file)), _number(file, 4)
        if header.get(b"encryptor"):
            raise ValueError("it is encrypted: run `rosbag decrypt` on it")
        if header[b"op"] != self._CHUNK:
            yield from filter(None, [self._message(header, _take(file, size))])
            return
        # The chunk that is being written has the size 0, and its records follow.
        compression = header[b"compression"].decode()
        if not size and compression != "none":
            size = MAX_RECORD_BYTES
        raw = decompress(file.read(_check_size(size)), compression)
        source = io.BytesIO(raw)
        while source.tell() < len(raw):
            if message := self._message(_fields(_sized(source)), _sized(source)):
                yield message
        if size and len(raw) < int.from_bytes(header[b"size"], "little"):
            raise EOFError(_CUT_SHORT)

    def _message(self, header: dict[bytes, bytes], data: bytes) -> Record | None:
        key = int.from_bytes(header.get(b"conn", b""), "little")
        if header[b"op"] == self._MESSAGE:
            log_ns = _time_ns(header[b"time"])
            return self.connections[key], log_ns, data, log_ns, 0
        if header[b"op"] == self._CONNECTION and key not in self.connections:
            about = _fields(data)
            self.connections[key] = Connection(
                header[b"topic"].decode(),
                "ros1",
                normalize_msgtype(about[b"type"].decode(errors="replace")),
                "ros1msg",
                about[b"message_definition"],
                {"latching": about.get(b"latching", b"").decode(errors="replace")},
            )
        return None


def _time_ns(data: bytes) -> int:
    sec, nanosec = struct.unpack("<II", data)
    return int(sec * 10**9 + nanosec)


def _fields(data: bytes) -> dict[bytes, bytes]:
    """A ROS 1 record's header."""
    if not data:
        raise EOFError(_CUT_SHORT)
    at, fields = 0, {}
    while at < len(data):
        start, at = at + 4, at + 4 + int.from_bytes(data[at : at + 4], "little")
        name, _, value = data[start:at].partition(b"=")
        fields[name] = value
    return fields
