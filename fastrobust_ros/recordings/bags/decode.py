"""Many serialised messages at once, as arrays."""

import struct
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fastrobust_ros.core.samples import Floats, Ints
from fastrobust_ros.messages import cdr

IMU_DOUBLES = 37
MAG_DOUBLES = 12
GYRO_AT, ACCEL_AT = 13, 25
_LITTLE_ENDIAN = b"\x00\x01\x00\x00"


class Stamped(NamedTuple):
    """Messages that are a header and then doubles."""

    rows: Ints  # which of the messages these are; the others are malformed
    stamp_ns: Ints
    doubles: Floats


def ros1_to_cdr(data: bytes, frames: int = 1) -> bytes:
    """For a message that is a stamp, frame ids and then doubles. Malformed stays malformed."""
    head, at = _LITTLE_ENDIAN + data[4:12], 12
    for _ in range(frames):
        size = int.from_bytes(data[at : at + 4], "little")
        head += bytes(-len(head) % 4) + struct.pack("<I", (size + 1) % 2**32)
        head += data[at + 4 : at + 4 + size] + b"\0"
        at += 4 + size
    return head + bytes((4 - len(head)) % 8) + data[at:]


def decode_twists(messages: list[bytes], msgtype: str) -> Stamped:
    """The doubles are the velocity and the turn rate."""
    twists = {}
    for row, data in enumerate(messages):
        with suppress(cdr.MalformedMessage):
            twists[row] = cdr.decode_odometry(data, msgtype)
    stamp_ns = np.array([twist.stamp_ns for twist in twists.values()], np.int64)
    doubles = np.reshape([(*twist.velocity, twist.turn_rate) for twist in twists.values()], (-1, 4))
    return Stamped(np.array(list(twists), np.int64), stamp_ns, doubles)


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
