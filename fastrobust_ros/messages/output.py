"""The published Imu: the input's bytes, with the estimate written into them."""

import math
import struct

import numpy as np

from ..core.maths.quaternion import GRAVITY, IDENTITY, ZERO, Quat, Vec3, conjugate, multiply, rotate
from ..core.params import Params
from ..core.samples import Floats
from .cdr import ABSENT_COVARIANCE, UNKNOWN_COVARIANCE, Imu, ImuReader, encode_imu
from .frames import StaticTree, output_rotation, tf_name

# No gyro or accelerometer reads this much, in any unit. It would wreck a consumer as a NaN does.
_ABSURD = 1e9
# A double's top byte tells at a glance that it is under 131,072, and so neither absurd nor NaN.
_EXPONENTS = {"<": slice(7, None, 8), ">": slice(0, None, 8)}
_MODEST = bytes(top for top in range(256) if top & 0x7F <= 0x40)
_STAMP_END = 12
_ORIENTATION_SIZE = 13 * 8
_MEASUREMENTS_SIZE = 24 * 8
# The zeros off the covariance's diagonal are written as padding.
_PACK_ORIENTATION = {order: struct.Struct(f"{order}5d24xd24xd").pack for order in "<>"}
_MEASUREMENTS = {order: struct.Struct(f"{order}24d") for order in "<>"}

Numbers = tuple[float, ...]


class _Correction:
    """Publishes one sensor's reading r as matrix · (scale · r − bias), and its covariance."""

    def __init__(self, matrix: Floats, scale: float, bias: Vec3, stddev: float) -> None:
        self._matrix, self._stddev = matrix * scale, stddev
        self._rows = np.column_stack([self._matrix, -matrix @ bias]).ravel().tolist()
        self.changes = bool(stddev or any(bias) or (self._matrix != np.eye(3)).any())
        self._given: Numbers = ()  # drivers seldom change their covariance, so the last is kept
        self._covariance: Numbers = ()

    def apply(self, vector: Numbers, covariance: Numbers, offset: Vec3) -> Numbers:
        x, y, z = vector
        if covariance[0] == -1.0 or not math.hypot(x, y, z) < _ABSURD:
            return ZERO + ABSENT_COVARIANCE
        if covariance != self._given:
            self._given, self._covariance = covariance, self._corrected(covariance)
        xx, xy, xz, x0, yx, yy, yz, y0, zx, zy, zz, z0 = self._rows
        return (
            xx * x + xy * y + xz * z + x0 - offset[0],
            yx * x + yy * y + yz * z + y0 - offset[1],
            zx * x + zy * y + zz * z + z0 - offset[2],
            *self._covariance,
        )

    def _corrected(self, given: Numbers) -> Numbers:
        if self._stddev:
            return tuple((self._stddev**2 * np.eye(3)).ravel().tolist())
        with np.errstate(all="ignore"):
            turned = (self._matrix @ np.reshape(given, (3, 3)) @ self._matrix.T).ravel()
        return tuple(turned.tolist()) if np.isfinite(turned).all() else UNKNOWN_COVARIANCE


class ImuOutput:
    """Turns an input Imu and its estimate into the Imu to publish, as the parameters ask.

    The stamp and the byte order are the input's, and so is the frame unless `tree` leads from it
    to `output_frame`. The orientation's covariance is about the world's axes, in any frame.
    """

    def __init__(self, params: Params, tree: StaticTree, reader: ImuReader) -> None:
        self._params, self._tree, self._reader = params, tree, reader
        self._fixed_variance = params.orientation_stddev**2
        self._up = (0.0, 0.0, -GRAVITY if params.world_frame == "ned" else GRAVITY)
        self.place("")

    def place(self, imu_frame: str) -> None:
        """Prepare for messages in this frame. `encode` does so by itself."""
        params, self._imu_frame = self._params, imu_frame
        self.q_output_imu, self.finding = output_rotation(self._tree, imu_frame, params)
        self._q_imu_output = conjugate(self.q_output_imu)
        moves = bool(params.output_frame and not self.finding)
        self.frame_id = tf_name(params.output_frame) if moves else imu_frame
        blank, body = Imu(0, self.frame_id, ZERO, ZERO), _ORIENTATION_SIZE + _MEASUREMENTS_SIZE
        self._frame_bytes = {o: encode_imu(blank, o)[_STAMP_END:-body] for o in "<>"}
        turn = np.transpose([rotate(self.q_output_imu, (x, y, z)) for x, y, z in np.eye(3)])
        gyro = (params.gyro_scale, ZERO, params.angular_velocity_stddev)
        accel = (params.accel_scale, params.accel_bias, params.linear_acceleration_stddev)
        self._gyro = _Correction(turn @ params.gyro_transform, *gyro)
        self._accel = _Correction(turn @ params.accel_transform, *accel)
        removes = params.remove_gravity_vector or params.remove_gyro_bias
        self._rewrites = moves or removes or self._gyro.changes or self._accel.changes

    def turned(self, q_world_imu: Quat) -> Quat:
        """The orientation of the published frame."""
        if self.q_output_imu is IDENTITY:
            return q_world_imu
        return multiply(q_world_imu, self._q_imu_output)

    def encode(
        self, data: bytes, quat_xyzw: Quat, variance: Vec3, gyro_bias: Vec3, valid: bool
    ) -> bytes:
        """`data` is the input's CDR, which `reader` has just read."""
        reader = self._reader
        if reader.frame_id != self._imu_frame:
            self.place(reader.frame_id)
        order, start = reader.order, reader.body_at
        middle = start + _ORIENTATION_SIZE
        if not valid:
            variance = (-1.0, 0.0, 0.0)
        elif self._fixed_variance:
            variance = (self._fixed_variance,) * 3
        rest = data[middle : middle + _MEASUREMENTS_SIZE]
        if not (self._rewrites or rest[_EXPONENTS[order]].translate(None, _MODEST)):
            return data[:start] + _PACK_ORIENTATION[order](*quat_xyzw, *variance) + rest

        given = _MEASUREMENTS[order].unpack(rest)
        params, quat_xyzw = self._params, self.turned(quat_xyzw)
        bias = rotate(self.q_output_imu, gyro_bias) if params.remove_gyro_bias else ZERO
        # Without an orientation there is no telling where gravity is, if it is there at all.
        removes_gravity = params.remove_gravity_vector and valid
        gravity = rotate(conjugate(quat_xyzw), self._up) if removes_gravity else ZERO
        orientation = _PACK_ORIENTATION[order](*quat_xyzw, *variance)
        measurements = _MEASUREMENTS[order].pack(
            *self._gyro.apply(given[:3], given[3:12], bias),
            *self._accel.apply(given[12:15], given[15:], gravity),
        )
        return data[:_STAMP_END] + self._frame_bytes[order] + orientation + measurements
