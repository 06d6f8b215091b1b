"""Bags without an index, as a recorder that is killed leaves them, read from front to back.

rosbags needs the index. The layouts are those of mcap.dev/spec and wiki.ros.org/Bags/Format/2.0.
"""

from __future__ import annotations

import bz2
import io
import struct
import sys
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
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
from fastrobust_ros.recordings.formats import MAGIC, MCAP

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MAX_RECORD_BYTES = 256 * 2**20

Record = tuple[Connection, int, bytes]  # with its log time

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


def check_size(size: int) -> int:
    if size > MAX_RECORD_BYTES:
        raise RecordTooLarge(f"a record is over the limit of {MAX_RECORD_BYTES // 2**20} MiB")
    return size


def decompress(data: bytes, compression: str) -> bytes:
    """As much as can be had from `data`, which may be cut off."""
    if compression in ("", "none"):
        return data
    raw: bytes = _DECOMPRESSORS[compression]().decompress(data, MAX_RECORD_BYTES + 1)
    check_size(len(raw))
    return raw


def _take(source: IO[bytes], size: int) -> bytes:
    data = source.read(check_size(size))
    if len(data) < size:
        raise EOFError("it is cut short")
    return data


def _number(source: IO[bytes], size: int) -> int:
    return int.from_bytes(_take(source, size), "little")


def _sized(source: IO[bytes]) -> bytes:
    return _take(source, _number(source, 4))


def _fields(data: bytes) -> dict[str, bytes]:
    """A ROS 1 record's header."""
    source, fields = io.BytesIO(data), {}
    while source.tell() < len(data):
        name, _, value = _sized(source).partition(b"=")
        fields[name.decode()] = value
    return fields


class ScannedBag:
    """Reads like a rosbags reader, in the file's order. `damage` says why it ends early."""

    def __init__(self, path: Path, form: str) -> None:
        self._path, self._form = path, form
        self._connections: dict[int, Connection] = {}
        self._schemas: dict[int, tuple[str, MessageDefinition]] = {}
        self.damage = ""
        counts = Counter(connection.id for connection, _, _ in self._scan())
        self.connections = [c._replace(msgcount=counts[c.id]) for c in self._connections.values()]

    def messages(self, connections: Collection[Connection]) -> Iterator[Record]:
        wanted = {connection.id for connection in connections}
        return (record for record in self._scan() if record[0].id in wanted)

    def _scan(self) -> Iterator[Record]:
        with self._path.open("rb") as file:
            try:
                if self._form == MCAP:
                    file.seek(len(MAGIC[MCAP]))
                    yield from self._mcap_records(file)
                    raise EOFError("it is cut short")
                if file.readline(20) != b"#ROSBAG V2.0\n":
                    raise ValueError("only version 2.0 of the format can be read")
                yield from self._ros1_records(file)
                self.damage = "it has no index, so its end may be missing"
            except _Footer:
                pass
            except Exception as error:  # each decompressor has errors of its own
                plain = isinstance(error, (EOFError, ValueError, UserError))
                self.damage = str(error) if plain else f"it is damaged ({error!r})"

    def _mcap_records(self, source: IO[bytes]) -> Iterator[Record]:
        while opcode := source.read(1):
            size = _number(source, 8)
            if opcode == b"\x02":
                raise _Footer
            if opcode == b"\x06":
                yield from self._mcap_chunk(source.read(check_size(size)))
            elif opcode == b"\x05":
                record = _take(source, size)
                channel, _, log_ns = struct.unpack_from("<HIQ", record)
                yield self._connections[channel], log_ns, record[22:]
            elif opcode in (b"\x03", b"\x04"):
                add = self._add_schema if opcode == b"\x03" else self._add_channel
                add(io.BytesIO(_take(source, size)))
            elif opcode == b"\0":
                raise EOFError("it is cut short")
            else:
                source.seek(size, io.SEEK_CUR)

    def _mcap_chunk(self, record: bytes) -> Iterator[Record]:
        source = io.BytesIO(record)
        _, _, size, crc = struct.unpack("<QQQI", _take(source, 28))
        compression = _sized(source).decode()
        raw = decompress(source.read(check_size(_number(source, 8))), compression)
        if crc and len(raw) == size and zlib.crc32(raw) != crc:
            raise ValueError("a chunk fails its checksum")
        yield from self._mcap_records(io.BytesIO(raw))
        if len(raw) < size:
            raise EOFError("it is cut short")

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
        self._connections[key] = Connection(key, topic, msgtype, definition, "", 0, ext, self)

    def _ros1_records(self, source: IO[bytes]) -> Iterator[Record]:
        while source.read(1):
            source.seek(-1, io.SEEK_CUR)
            header, size = _fields(_sized(source)), _number(source, 4)
            if header["op"] == b"\x05":
                # The chunk that is being written has the size 0, and its records follow.
                compression = header["compression"].decode()
                if not size and compression != "none":
                    size = MAX_RECORD_BYTES
                raw = decompress(source.read(check_size(size)), compression)
                yield from self._ros1_records(io.BytesIO(raw))
                continue
            data = _take(source, size)
            key = int.from_bytes(header.get("conn", b""), "little")
            if header["op"] == b"\x02":
                sec, nanosec = struct.unpack("<II", header["time"])
                yield self._connections[key], sec * 10**9 + nanosec, data
            elif header["op"] == b"\x07":
                about = {name: value.decode() for name, value in _fields(data).items()}
                self._connections[key] = Connection(
                    key,
                    header["topic"].decode(),
                    normalize_msgtype(about["type"]),
                    MessageDefinition(MessageDefinitionFormat.MSG, about["message_definition"]),
                    about["md5sum"],
                    0,
                    ConnectionExtRosbag1(None, int(about.get("latching") == "1")),
                    self,
                )


class _Footer(Exception):
    """An MCAP file's proper end."""
