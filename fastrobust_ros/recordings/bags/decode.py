"""Many serialised Imu or MagneticField messages at once, as arrays."""

import struct
from typing import NamedTuple

import numpy as np

from fastrobust_ros.core.samples import Floats, Ints

IMU_DOUBLES = 37
MAG_DOUBLES = 12
GYRO_AT, ACCEL_AT = 13, 25
_LITTLE_ENDIAN = b"\x00\x01\x00\x00"


class Stamped(NamedTuple):
    """Messages that are a header and then doubles."""

    rows: Ints  # which of the messages these are; the others are malformed
    stamp_ns: Ints
    doubles: Floats


def ros1_to_cdr(data: bytes) -> bytes:
    """For a message that is a header and then doubles. Malformed stays malformed."""
    size = int.from_bytes(data[12:16], "little")
    frame_id = data[16 : 16 + size] + bytes(1 + (3 - size) % 8)
    length = struct.pack("<I", (size + 1) % 2**32)
    return _LITTLE_ENDIAN + data[4:12] + length + frame_id + data[16 + size :]


def decode_stamped(messages: list[bytes], count: int) -> Stamped:
    """Decode the stamp and the first `count` doubles of each message."""
    sizes = np.fromiter(map(len, messages), np.int64, len(messages))
    starts = np.cumsum(sizes) - sizes
    # The padding lets a window start at any message, however short.
    data = np.frombuffer(b"".join([*messages, bytes(16 + 8 * count)]), np.uint8)
    headers = np.lib.stride_tricks.sliding_window_view(data, 16)[starts]
    is_big = headers[:, 1] == 0
    words = headers.view("<u4")
    words[is_big] = words[is_big].byteswap()
    body_at = 4 + (12 + words[:, 3].astype(np.int64) + 7) // 8 * 8
    is_cdr = (words[:, 0] & 0xFFFF == 0x0100) | is_big & (words[:, 0] >> 16 == 0)
    rows = np.flatnonzero(is_cdr & (body_at + 8 * count <= sizes))
    bodies = np.lib.stride_tricks.sliding_window_view(data, 8 * count)[(starts + body_at)[rows]]
    doubles = bodies.view("<f8")
    doubles[is_big[rows]] = doubles[is_big[rows]].byteswap()
    stamp_ns = words[rows, 1].astype(np.int32).astype(np.int64) * 10**9 + words[rows, 2]
    return Stamped(rows, stamp_ns, doubles)


def vectors(doubles: Floats, at: int) -> Floats:
    """An Imu's vector at this place, NaN where its covariance marks it as absent."""
    return np.where(doubles[:, at + 3 : at + 4] == -1.0, np.nan, doubles[:, at : at + 3])
