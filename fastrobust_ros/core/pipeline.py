"""The path of one sample."""

from collections.abc import Sequence
from math import inf

from .paper import PaperFilter
from .params import Params
from .quaternion import (
    GRAVITY, HALF_TURN, IDENTITY, ZERO, Quat, Vec3, about_z, conjugate, facing_north, from_gravity,
    minus, multiply, norm, roll_pitch_yaw, rotate, scaled,
)
from .timeline import Timeline


class Pipeline:
    def __init__(self, params: Params) -> None:
        self.timeline = Timeline()
        self.paper = PaperFilter(params.beta)
        self.mount: Quat = IDENTITY
        self.configure(params)
        self.reset()

    def configure(self, params: Params) -> None:
        self.params = params
        self.timeline.constant_dt = params.constant_dt
        self.paper.tune(params.beta, params.bias_gain, params.dip)
        self.rows = params.mag_transform.tolist()
        frame = {"enu": about_z(HALF_TURN / 2), "nwu": IDENTITY, "ned": (1.0, 0.0, 0.0, 0.0)}
        self.frame = multiply(about_z(params.yaw_offset), multiply(frame[params.world_frame], about_z(-params.declination)))

    def reset(self) -> None:
        self.timeline.clear()
        self.paper.bias = self.params.gyro_bias
        self.valid = self.headed = self.at_rest = self.recovering = False
        self.field_trust = 1.0
        self.mag = self.accel = ZERO
        self.zero = self.q = IDENTITY
        self.counts = {"imu": 0, "mag": 0}

    def zero_heading(self) -> None:
        self.zero = multiply(about_z(-roll_pitch_yaw(self.q)[2]), self.zero)

    def set_mag_rotation(self, quat_xyzw: Sequence[float]) -> None:
        self.mount = tuple(quat_xyzw)

    def update_mag(self, stamp_ns: int, field: Sequence[float], arrival_ns: int = 0) -> None:
        self.counts["mag"] += 1
        if self.params.use_mag and 0.0 < norm(tuple(field)) < 1e30:
            x, y, z = minus(tuple(field), self.params.mag_bias)
            self.mag = rotate(self.mount, tuple(a * x + b * y + c * z for a, b, c in self.rows))

    def update_imu(self, stamp_ns: int, gyro: Sequence[float], accel: Sequence[float], arrival_ns: int = 0) -> Quat:
        self.counts["imu"] += 1
        dt = self.timeline.step(stamp_ns, arrival_ns)
        if self.timeline.rewound:
            self.reset()
        rate = scaled(tuple(gyro), self.params.gyro_scale) if norm(tuple(gyro)) < 1e6 else ZERO
        self.accel = tuple(accel) if norm(tuple(accel)) < 1e6 else ZERO
        if self.valid:
            self.paper.step(rate, self.accel, self.mag, dt)
        elif self.accel != ZERO:
            self.valid = True
            self.paper.q = from_gravity(self.accel, -HALF_TURN / 2 * (self.params.world_frame == "enu"))
        if self.valid and not self.headed and self.mag != ZERO:
            self.headed = True
            self.paper.q = facing_north(self.paper.q, self.mag)
        self.q = multiply(self.zero, multiply(self.frame, self.paper.q))
        return self.q

    @property
    def variance(self) -> Vec3:
        return (1e-3, 1e-3, 1e-2) if self.valid else (inf, inf, inf)

    @property
    def gyro_bias(self) -> Vec3:
        return self.paper.bias

    @property
    def gravity(self) -> Vec3:
        return rotate(conjugate(self.paper.q), (0.0, 0.0, GRAVITY))

    @property
    def raw_quat_xyzw(self) -> Quat:
        return multiply(self.frame, facing_north(from_gravity(self.accel, 0.0), self.mag))
