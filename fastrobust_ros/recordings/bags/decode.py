"""Many serialised messages at once, as arrays."""

from contextlib import suppress

import numpy as np

from fastrobust_ros.core.samples import Floats
from fastrobust_ros.messages import cdr
from fastrobust_ros.recordings.recording import Readings

IMU_DOUBLES = 37
MAG_DOUBLES = 12
GYRO_AT, ACCEL_AT = 13, 25


def readings(kind: str, messages: dict[int, bytes], odom_type: str) -> Readings:
    """One sensor's messages, by their places in a batch, without those that are malformed."""
    if kind == "odom":
        twists = {}
        for row, data in messages.items():
            with suppress(cdr.MalformedMessage):
                twists[row] = cdr.decode_odometry(data, odom_type)
        stamp_ns = np.array([twist.stamp_ns for twist in twists.values()], np.int64)
        doubles = np.reshape([(*t.velocity, t.turn_rate) for t in twists.values()], (-1, 4))
        return Readings(np.array(list(twists), np.int64), stamp_ns, doubles)
    count = IMU_DOUBLES if kind == "imu" else MAG_DOUBLES
    rows, stamp_ns, doubles = decode_stamped(list(messages.values()), count)
    if kind == "imu":
        doubles = np.hstack([vectors(doubles, GYRO_AT), vectors(doubles, ACCEL_AT)])
    return Readings(np.array(list(messages), np.int64)[rows], stamp_ns, doubles)


def decode_stamped(messages: list[bytes], count: int) -> Readings:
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
    return Readings(rows, stamp_ns, doubles)


def vectors(doubles: Floats, at: int) -> Floats:
    """An Imu's vector at this place, NaN where its covariance marks it as absent."""
    return np.where(doubles[:, at + 3 : at + 4] == -1.0, np.nan, doubles[:, at : at + 3])
