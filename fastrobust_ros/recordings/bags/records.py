"""The records of MCAP files and of ROS 1 bags, parsed from any place in the file.

The libraries' readers lose the chunk that a killed recorder was writing, or the whole file, and
put no limit on what a record unpacks to.
"""

import bz2
import io
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import IO

import lz4.frame  # type: ignore[import-untyped]
from mcap import records as mcap
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from rosbags.typesys.msg import normalize_msgtype

from fastrobust_ros.recordings.bags.file import BagFile, Chunk, Connection, OverLimit, Record
from fastrobust_ros.recordings.bags.formats import MAGIC, MCAP

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MAX_RECORD_BYTES = 256 * 2**20

_MAGIC = MAGIC[MCAP]
_FIRST_PRIVATE = 0x80  # of the opcodes
_CUT_SHORT = "it is cut short"
_DECOMPRESSORS = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}

Extra = mcap.Attachment | mcap.Metadata  # what an MCAP file holds besides messages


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
    decompressor, whole = _DECOMPRESSORS[compression](), io.BytesIO()
    # In steps, since lz4 takes as much memory as it is allowed.
    while not decompressor.eof and (part := decompressor.decompress(data, 2**21)):
        data = b""
        _check_size(whole.tell() + whole.write(part))
    return whole.getvalue()


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _take(source: IO[bytes], size: int) -> bytes:
    data = source.read(_check_size(size))
    if len(data) < size:
        raise EOFError(_CUT_SHORT)
    return data


class _Content(ReadDataStream):
    """Of an MCAP record, for mcap to parse. Text that is not UTF-8 does not end the reading."""

    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data))

    def read_prefixed_string(self) -> str:
        return self.read(self.read4()).decode(errors="replace")


class McapFile(BagFile):
    def _walk(self, file: IO[bytes], at: int = len(_MAGIC)) -> Iterator[tuple[int, int]]:
        """The opcode and size of each record up to the footer, with the file at its content."""
        while True:
            file.seek(at)
            opcode, size = struct.unpack("<BQ", _take(file, 9))
            if opcode == Opcode.FOOTER:
                return
            if opcode == 0:  # after a loss of power, a file can end in zeros
                raise EOFError(_CUT_SHORT)
            yield opcode, size
            at += 9 + size

    def _index(self, file: IO[bytes]) -> list[Chunk]:
        self._schemas = {0: ("", "", b"")}
        file.seek(-28, io.SEEK_END)
        summary_at, magic = struct.unpack("<Q12x8s", file.read())
        chunks, total = [], None
        for opcode, size in self._walk(file, summary_at) if summary_at and magic == _MAGIC else ():
            if opcode == Opcode.STATISTICS:
                total = _number(_take(file, 8))
            elif opcode == Opcode.CHUNK_INDEX:
                chunk = mcap.ChunkIndex.read(_Content(_take(file, size)))
                # After the chunk, each channel has an index of 15 bytes and 16 for a message.
                starts = sorted((at, key) for key, at in chunk.message_index_offsets.items())
                offset, size = chunk.chunk_start_offset, chunk.chunk_length
                spans = pairwise([*starts, (offset + size + chunk.message_index_length, 0)])
                counts = {key: (end - at) // 16 for (at, key), (end, _) in spans}
                chunks.append((chunk.message_start_time, offset, chunk.message_end_time, counts))
            elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                self._declare(opcode, _take(file, size))
        indexed = sum(sum(counts.values()) for *_, counts in chunks)
        return chunks if indexed and total in (None, indexed) else []

    def extras(self, warn: Callable[[str], None]) -> Iterator[Extra]:
        with self.path.open("rb") as file:
            for opcode, size in self._walk(file):
                if opcode in (Opcode.ATTACHMENT, Opcode.METADATA):
                    kind = mcap.Attachment if opcode == Opcode.ATTACHMENT else mcap.Metadata
                    yield kind.read(_Content(_take(file, size)))
                elif opcode >= _FIRST_PRIVATE:
                    warn(f"The copy lacks the MCAP's private records of the opcode {opcode:#x}.")

    def _whole_file(self, file: IO[bytes]) -> Iterator[Record]:
        for opcode, _ in self._walk(file):
            if opcode <= Opcode.CHUNK:
                file.seek(-9, io.SEEK_CUR)
                yield from self._record(file)

    def _record(self, file: IO[bytes]) -> Iterator[Record]:
        opcode, size = struct.unpack("<BQ", head := _take(file, 9))
        if opcode != Opcode.CHUNK:
            yield from self._records(head + _take(file, size))
            return
        chunk = mcap.Chunk.read(_Content(file.read(_check_size(size))))
        raw = decompress(chunk.data, chunk.compression)
        size, crc = chunk.uncompressed_size, chunk.uncompressed_crc
        if crc and len(raw) == size and zlib.crc32(raw) != crc:
            raise ValueError("a chunk fails its checksum")
        yield from self._records(raw)
        if len(raw) < size:
            raise EOFError(_CUT_SHORT)

    def _records(self, raw: bytes) -> Iterator[Record]:
        # Any record is read as if it were a message. The padding lets the last one be short.
        unpack, message = struct.Struct("<BQHIQQ").unpack_from, int(Opcode.MESSAGE)
        at, end = 0, len(raw)
        while at < end:
            head = unpack(raw, at) if end - at > 31 else unpack(raw[at:] + bytes(31))
            opcode, size, channel, sequence, log_ns, publish_ns = head
            start, at = at + 9, at + 9 + size
            if at > end or not opcode:
                raise EOFError(_CUT_SHORT)
            if opcode == message:
                yield self.by_key[channel], log_ns, raw[start + 22 : at], publish_ns, sequence
            elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                self._declare(opcode, raw[start:at])

    def _declare(self, opcode: int, data: bytes) -> None:
        if opcode == Opcode.SCHEMA:
            new = mcap.Schema.read(_Content(data))
            name = normalize_msgtype(new.name) if new.encoding == "ros1msg" else new.name
            self._schemas[new.id] = name, new.encoding, new.data
        elif (new := mcap.Channel.read(_Content(data))).id not in self.by_key:
            schema = self._schemas[new.schema_id]
            self.by_key[new.id] = Connection(new.topic, new.message_encoding, *schema, new.metadata)


class Ros1File(BagFile):
    _MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"

    def _index(self, file: IO[bytes]) -> list[Chunk]:
        file.readline(20)
        header, chunks = _fields(_sized(file)), []
        file.seek(_number(header[b"index_pos"]) or -1)
        for _ in range(_number(header[b"conn_count"])):
            self._message(_fields(_sized(file)), _sized(file))
        for _ in range(_number(header[b"chunk_count"])):
            about, counts = _fields(_sized(file)), dict(struct.iter_unpack("<II", _sized(file)))
            start_ns, end_ns = _time_ns(about[b"start_time"]), _time_ns(about[b"end_time"])
            chunks.append((start_ns, _number(about[b"chunk_pos"]), end_ns, counts))
        return [] if header.get(b"encryptor") else chunks

    def _whole_file(self, file: IO[bytes]) -> Iterator[Record]:
        if file.readline(20) != b"#ROSBAG V2.0\n":
            raise ValueError("only version 2.0 of the format can be read")
        while file.read(1):
            file.seek(-1, io.SEEK_CUR)
            yield from self._record(file)
        raise EOFError("it has no index, so its end may be missing")

    def _record(self, file: IO[bytes]) -> Iterator[Record]:
        header, size = _fields(_sized(file)), _number(_take(file, 4))
        if header.get(b"encryptor"):
            raise ValueError("it is encrypted: run `rosbag decrypt` on it")
        if header[b"op"] != self._CHUNK:
            yield from filter(None, [self._message(header, _take(file, size))])
            return
        # The chunk that is being written has the size 0, and its records follow.
        compression = header[b"compression"].decode()
        if not size and compression != "none":
            size = MAX_RECORD_BYTES
        source = io.BytesIO(raw := decompress(file.read(_check_size(size)), compression))
        while source.tell() < len(raw):
            if message := self._message(_fields(_sized(source)), _sized(source)):
                yield message
        if size and len(raw) < _number(header[b"size"]):
            raise EOFError(_CUT_SHORT)

    def _message(self, header: dict[bytes, bytes], data: bytes) -> Record | None:
        key = _number(header.get(b"conn", b""))
        if header[b"op"] == self._MESSAGE:
            log_ns = _time_ns(header[b"time"])
            return self.by_key[key], log_ns, data, log_ns, 0
        if header[b"op"] == self._CONNECTION and key not in self.by_key:
            about = _fields(data)
            msgtype = normalize_msgtype(about[b"type"].decode(errors="replace"))
            schema = msgtype, "ros1msg", about[b"message_definition"]
            metadata = {"latching": about.get(b"latching", b"").decode(errors="replace")}
            self.by_key[key] = Connection(header[b"topic"].decode(), "ros1", *schema, metadata)
        return None


def _sized(source: IO[bytes]) -> bytes:
    return _take(source, _number(_take(source, 4)))


def _time_ns(data: bytes) -> int:
    sec, nanosec = struct.unpack("<II", data)
    return int(sec * 10**9 + nanosec)


def _fields(data: bytes) -> dict[bytes, bytes]:
    """A ROS 1 record's header."""
    if not data:
        raise EOFError(_CUT_SHORT)
    at, fields = 0, {}
    while at < len(data):
        start, at = at + 4, at + 4 + _number(data[at : at + 4])
        name, _, value = data[start:at].partition(b"=")
        fields[name] = value
    return fields
