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
from collections.abc import Iterator
from typing import IO

import lz4.frame  # type: ignore[import-untyped]
from rosbags.interfaces import (
    Connection,
    ConnectionExtRosbag1,
    ConnectionExtRosbag2,
    MessageDefinition,
    MessageDefinitionFormat,
)
from rosbags.rosbag2.metadata import parse_qos
from rosbags.typesys.msg import normalize_msgtype

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.bags.formats import MAGIC, MCAP

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MAX_RECORD_BYTES = 256 * 2**20

Record = tuple[Connection, int, bytes]  # with its log time

_CUT_SHORT = "it is cut short"
_DECOMPRESSORS = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
_DEFINITION_FORMATS = {
    "ros1msg": MessageDefinitionFormat.MSG,
    "ros2msg": MessageDefinitionFormat.MSG,
    "ros2idl": MessageDefinitionFormat.IDL,
}


class RecordTooLarge(UserError):
    """A record is, or claims to be, over the limit."""


def _check_size(size: int) -> int:
    if size > MAX_RECORD_BYTES:
        raise RecordTooLarge(f"a record is over the limit of {MAX_RECORD_BYTES // 2**20} MiB")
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


class Parser(ABC):
    """Gives messages, and adds to `connections` those that it meets. Raises where it is stuck."""

    def __init__(self) -> None:
        self.connections: dict[int, Connection] = {}

    @abstractmethod
    def whole_file(self, file: IO[bytes]) -> Iterator[Record]:
        """The messages from the start of the file."""

    @abstractmethod
    def record(self, file: IO[bytes]) -> Iterator[Record]:
        """The messages of the one record at the file's position, such as a chunk."""


class McapParser(Parser):
    _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6

    def __init__(self) -> None:
        super().__init__()
        self._schemas: dict[int, tuple[str, MessageDefinition]] = {}

    def whole_file(self, file: IO[bytes]) -> Iterator[Record]:
        file.seek(len(MAGIC[MCAP]))
        while _number(file, 1) != self._FOOTER:
            file.seek(-1, io.SEEK_CUR)
            yield from self.record(file)

    def record(self, file: IO[bytes]) -> Iterator[Record]:
        head = _take(file, 9)
        opcode, size = struct.unpack("<BQ", head)
        if opcode == self._CHUNK:
            yield from self._chunk(io.BytesIO(file.read(_check_size(size))))
        elif opcode in (self._SCHEMA, self._CHANNEL, self._MESSAGE):
            yield from self._records(head + _take(file, size))
        elif opcode == 0:  # after a loss of power, a file can end in zeros
            raise EOFError(_CUT_SHORT)
        else:
            file.seek(size, io.SEEK_CUR)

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
        unpack, connections = struct.Struct("<BQH4xQ").unpack_from, self.connections
        at, end, raw = 0, len(raw), raw + bytes(23)
        while at < end:
            opcode, size, channel, log_ns = unpack(raw, at)
            start, at = at + 9, at + 9 + size
            if at > end or not opcode:
                raise EOFError(_CUT_SHORT)
            if opcode == self._MESSAGE:
                yield connections[channel], log_ns, raw[start + 22 : at]
            elif opcode == self._SCHEMA:
                self._add_schema(io.BytesIO(raw[start:at]))
            elif opcode == self._CHANNEL and channel not in connections:
                self._add_channel(io.BytesIO(raw[start:at]))

    def _add_schema(self, source: IO[bytes]) -> None:
        key = _number(source, 2)
        name, encoding, text = (_sized(source).decode(errors="replace") for _ in range(3))
        form = _DEFINITION_FORMATS.get(encoding, MessageDefinitionFormat.NONE)
        name = normalize_msgtype(name) if encoding == "ros1msg" else name
        self._schemas[key] = name, MessageDefinition(form, text)

    def _add_channel(self, source: IO[bytes]) -> None:
        key, schema = _number(source, 2), _number(source, 2)
        topic, encoding = _sized(source).decode(), _sized(source).decode()
        pairs, metadata = _sized(source), {}
        source = io.BytesIO(pairs)
        while source.tell() < len(pairs):
            name = _sized(source).decode()
            metadata[name] = _sized(source).decode()
        unknown = "", MessageDefinition(MessageDefinitionFormat.NONE, "")
        msgtype, definition = self._schemas.get(schema, unknown)
        ext = (
            ConnectionExtRosbag1(None, int(metadata.get("latching") in ("1", "true")))
            if encoding == "ros1"
            else ConnectionExtRosbag2(encoding, parse_qos(metadata.get("offered_qos_profiles", "")))
        )
        self.connections[key] = Connection(key, topic, msgtype, definition, "", 0, ext, self)


class Ros1Parser(Parser):
    _MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"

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
            sec, nanosec = struct.unpack("<II", header[b"time"])
            return self.connections[key], sec * 10**9 + nanosec, data
        if header[b"op"] == self._CONNECTION and key not in self.connections:
            about = {name: value.decode(errors="replace") for name, value in _fields(data).items()}
            self.connections[key] = Connection(
                key,
                header[b"topic"].decode(),
                normalize_msgtype(about[b"type"]),
                MessageDefinition(MessageDefinitionFormat.MSG, about[b"message_definition"]),
                about[b"md5sum"],
                0,
                ConnectionExtRosbag1(None, int(about.get(b"latching") == "1")),
                self,
            )
        return None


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
