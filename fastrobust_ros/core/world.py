"""The user's world: its axes, true north, and where yaw is zero. The filters use north-west-up."""

from .maths.quaternion import (
    HALF_TURN,
    IDENTITY,
    Quat,
    Vec3,
    about_z,
    conjugate,
    from_gravity,
    multiply,
    roll_pitch_yaw,
    rotate,
)
from .params import Params


class World:
    def __init__(self, params: Params) -> None:
        self.zero: float = 0.0  # the yaw that `zero_heading` has added
        self.q_body_imu: Quat = IDENTITY  # the body is the frame whose yaw counts
        self.configure(params)

    def configure(self, params: Params) -> None:
        east = 0.5 * HALF_TURN if params.world_frame == "enu" else 0.0
        axes = (1.0, 0.0, 0.0, 0.0) if params.world_frame == "ned" else about_z(east)
        true_north = multiply(axes, about_z(-params.declination))
        self.q: Quat = multiply(about_z(self.zero + params.yaw_offset), true_north)
        self.first_yaw: float = params.declination - east

    def reset(self, params: Params) -> None:
        self.zero = 0.0
        self.configure(params)

    def set_body(self, q_body_imu: Quat) -> None:
        self.q_body_imu = q_body_imu

    def zero_heading(self, q_world_imu: Quat, params: Params) -> None:
        self.zero -= roll_pitch_yaw(multiply(q_world_imu, conjugate(self.q_body_imu)))[2]
        self.configure(params)

    def levelled(self, accel: Vec3) -> Quat:
        """The orientation in north-west-up that one acceleration gives, with the user's yaw 0."""
        q_body = from_gravity(rotate(self.q_body_imu, accel), self.first_yaw)
        return multiply(q_body, self.q_body_imu)
