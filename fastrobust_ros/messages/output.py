"""The published Imu: the input's bytes, with the estimate written into them."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence

from ..core.maths.quaternion import GRAVITY, ZERO, Quat, Vec3, conjugate, rotate
from ..core.params import Params
from .cdr import ABSENT_COVARIANCE, UNKNOWN_COVARIANCE, ImuReader

# No gyro or accelerometer reads this much, in any unit. It would wreck a consumer as a NaN does.
_ABSURD = 1e9
_ORIENTATION_SIZE = 13 * 8
_MEASUREMENTS_SIZE = 24 * 8
# The zeros off the covariance's diagonal are written as padding.
_PACK_ORIENTATION = {order: struct.Struct(f"{order}5d24xd24xd").pack for order in "<>"}
_MEASUREMENTS = {order: struct.Struct(f"{order}24d") for order in "<>"}


def _measurement(given: Sequence[float], scale: float, offset: Vec3, stddev: float) -> list[float]:
    """A vector and its covariance, as they are published."""
    vector, covariance = given[:3], given[3:]
    if covariance[0] == -1.0 or not math.hypot(*vector) < _ABSURD:
        return [*ZERO, *ABSENT_COVARIANCE]
    if stddev:
        covariance = [stddev * stddev if k % 4 == 0 else 0.0 for k in range(9)]
    elif math.isfinite(sum(covariance) * scale * scale):
        covariance = [value * scale * scale for value in covariance]
    else:
        covariance = UNKNOWN_COVARIANCE
    return [vector[k] * scale - offset[k] for k in range(3)] + list(covariance)


class ImuOutput:
    """Turns an input Imu and its estimate into the Imu to publish, as the parameters ask.

    The header and the byte order are the input's.
    """

    def __init__(self, params: Params) -> None:
        self._params = params
        self._reader = ImuReader()
        self._fixed_variance = params.orientation_stddev**2
        self._up = (0.0, 0.0, -GRAVITY if params.world_frame == "ned" else GRAVITY)
        self._rewrites = bool(
            params.gyro_scale != 1.0
            or params.accel_scale != 1.0
            or params.remove_gravity_vector
            or params.remove_gyro_bias
            or params.angular_velocity_stddev
            or params.linear_acceleration_stddev
        )

    def encode(
        self,
        data: bytes,
        quat_xyzw: Quat,
        variance: Vec3,
        gyro_bias: Vec3,
        valid: bool,
        reader: ImuReader | None = None,
    ) -> bytes:
        """`data` is the input's CDR. A `reader` that has just read it saves a second reading."""
        if reader is None:
            reader = self._reader
            reader.read(data)
        order, start = reader.order, reader.body_at
        middle = start + _ORIENTATION_SIZE
        if not valid:
            variance = (-1.0, 0.0, 0.0)
        elif self._fixed_variance:
            variance = (self._fixed_variance,) * 3
        orientation = _PACK_ORIENTATION[order](*quat_xyzw, *variance)
        given = _MEASUREMENTS[order].unpack_from(data, middle)
        if not self._rewrites and math.hypot(*given) < _ABSURD:
            return data[:start] + orientation + data[middle : middle + _MEASUREMENTS_SIZE]

        params = self._params
        bias = gyro_bias if params.remove_gyro_bias else ZERO
        # Without an orientation there is no telling where gravity is, if it is there at all.
        removes_gravity = params.remove_gravity_vector and valid
        gravity = rotate(conjugate(quat_xyzw), self._up) if removes_gravity else ZERO
        measurements = _MEASUREMENTS[order].pack(
            *_measurement(given[:12], params.gyro_scale, bias, params.angular_velocity_stddev),
            *_measurement(
                given[12:], params.accel_scale, gravity, params.linear_acceleration_stddev
            ),
        )
        return data[:start] + orientation + measurements
