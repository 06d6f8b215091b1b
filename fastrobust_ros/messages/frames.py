"""What the static transforms mean for us: which transform to publish, how the magnetometer sits."""

import math
import struct
from collections.abc import Iterable

from ..core.estimator import Estimator
from ..core.maths.quaternion import IDENTITY, Quat, conjugate, multiply, normalised
from ..core.params import Params
from ..findings import Finding
from ..findings.ros import MAG_NO_TF, OUTPUT_NO_TF, TF_BAD_FRAME, TF_LEAF, TF_NO_MOUNTING
from .cdr import NS_PER_S, Transform, encode_transforms


def tf_name(frame_id: str) -> str:
    """The frame as tf2 wants it, without ROS 1's leading slash; empty if it cannot be a frame."""
    return frame_id.lstrip("/") if frame_id.isprintable() and frame_id.strip() else ""


class StaticTree:
    """The rotations on /tf_static. As in tf2, a frame's latest parent is its only one."""

    def __init__(self, transforms: Iterable[Transform] = ()) -> None:
        self._links: dict[str, tuple[str, Quat]] = {}
        self.add(transforms)

    def add(self, transforms: Iterable[Transform]) -> None:
        for transform in transforms:
            parent, child = tf_name(transform.parent), tf_name(transform.child)
            if parent and child and parent != child and 0.5 < math.hypot(*transform.quat_xyzw) < 2:
                self._links[child] = (parent, normalised(transform.quat_xyzw))

    def knows(self, frame: str) -> bool:
        return frame in self._links or any(frame == parent for parent, _ in self._links.values())

    def ancestors(self, frame: str) -> dict[str, Quat]:
        """The frame's orientation in itself and in each frame above it, up to the root."""
        q_above_frame = IDENTITY
        found = {frame: q_above_frame}
        while frame in self._links:
            frame, q_parent_child = self._links[frame]
            if frame in found:  # a loop
                break
            q_above_frame = found[frame] = multiply(q_parent_child, q_above_frame)
        return found

    def rotation(self, target: str, source: str) -> Quat | None:
        """q_target_source, or None where no chain joins the two."""
        above_target = self.ancestors(target)
        for frame, q_frame_source in self.ancestors(source).items():
            if frame in above_target:
                return multiply(conjugate(above_target[frame]), q_frame_source)
        return None

    def accepts(self, parent: str, child: str) -> bool:
        """Whether this link would leave a tree: no second parent and no loop."""
        return child not in self._links and child not in self.ancestors(parent)


def mag_rotation(tree: StaticTree, imu_frame: str, mag_frame: str) -> tuple[Quat, Finding | None]:
    """q_imu_mag for `Estimator.set_mag_rotation`, and a finding if it had to be assumed."""
    imu, mag = tf_name(imu_frame), tf_name(mag_frame)
    if q_imu_mag := tree.rotation(imu, mag) if imu and mag else IDENTITY:
        return q_imu_mag, None
    return IDENTITY, MAG_NO_TF.found(imu=imu, mag=mag)


def mounting(tree: StaticTree, imu_frame: str, odom_frame: str, params: Params) -> Quat | None:
    """q_vehicle_imu for `Estimator.set_mounting`, or None if the static transforms do not say.

    The vehicle's frame is that of the odometry's twist, or else the likeliest that the tree has.
    """
    imu = tf_name(imu_frame)
    vehicles = (odom_frame, params.base_frame, "base_link", params.output_frame, "base_footprint")
    rotations = (tree.rotation(tf_name(vehicle), imu) for vehicle in vehicles)
    return next(filter(None, rotations), None) if tree.knows(imu) else None


def output_rotation(
    tree: StaticTree, imu_frame: str, params: Params
) -> tuple[Quat, Finding | None]:
    """q_output_imu for `Estimator.set_yaw_frame`, and a finding if there is no way to it."""
    if not params.output_frame:
        return IDENTITY, None
    imu, output = tf_name(imu_frame), tf_name(params.output_frame)
    if output and (q_output_imu := tree.rotation(output, imu)):
        return q_output_imu, None
    return IDENTITY, OUTPUT_NO_TF.found(output=output, imu=imu)


class Placement:
    """Keeps an estimator told how its sensors sit, and of nothing that it knows already."""

    def __init__(self, estimator: Estimator) -> None:
        self.findings: list[Finding] = []
        self.q_output_imu = IDENTITY
        self._estimator = estimator
        self._told: tuple[Quat | None, ...] = (IDENTITY, IDENTITY, None)

    def update(self, tree: StaticTree, imu_frame: str, mag_frame: str, odom_frame: str) -> None:
        estimator, params = self._estimator, self._estimator.params
        q_imu_mag, no_mag_tf = mag_rotation(tree, imu_frame, mag_frame)
        self.q_output_imu, no_output_tf = output_rotation(tree, imu_frame, params)
        self.findings = list(filter(None, (no_output_tf, no_mag_tf if params.use_mag else None)))
        rotations = (q_imu_mag, self.q_output_imu, mounting(tree, imu_frame, odom_frame, params))
        setters = (estimator.set_mag_rotation, estimator.set_yaw_frame, estimator.set_mounting)
        for tell, new, old in zip(setters, rotations, self._told, strict=True):
            if new and new != old:
                tell(new)
        self._told = rotations


class TfOutput:
    """Turns an orientation into the TFMessage to publish."""

    def __init__(
        self, parent: str, child: str, q_imu_body: Quat, inverse: bool, rate_hz: float
    ) -> None:
        self._period_ns, self._last_ns = int(1e9 / max(rate_hz, 1e-9)) if rate_hz else 0, -(2**63)
        self.parent, self.child = parent, child
        self._q_imu_body = None if q_imu_body == IDENTITY else q_imu_body
        self._inverse = inverse
        # Only the stamp and the rotation change from one message to the next.
        blank = encode_transforms([Transform(0, parent, child, IDENTITY)])
        self._before, self._between = blank[:8], blank[16:-32]
        self._pack = struct.Struct(f"<8sII{len(self._between)}s4d").pack

    def encode(self, stamp_ns: int, q_world_imu: Quat) -> bytes:
        """Empty for all but the first in each period of `tf_rate`, so long as the stamps run."""
        if period_ns := self._period_ns:
            if self._last_ns < stamp_ns and self._last_ns // period_ns == stamp_ns // period_ns:
                return b""
            self._last_ns = stamp_ns
        x, y, z, w = multiply(q_world_imu, self._q_imu_body) if self._q_imu_body else q_world_imu
        if self._inverse:
            x, y, z = -x, -y, -z
        sec = stamp_ns // NS_PER_S & 0xFFFFFFFF  # the bits of an int32 that wraps
        return self._pack(self._before, sec, stamp_ns % NS_PER_S, self._between, x, y, z, w)


def plan_tf(
    tree: StaticTree, imu_frame: str, params: Params
) -> tuple[TfOutput | None, Finding | None]:
    """Choose a transform that keeps the TF tree a tree, and say why if it is an unusual one."""
    if not params.publish_tf:
        return None, None
    imu, fixed = tf_name(imu_frame), tf_name(params.fixed_frame)
    if not imu:
        return None, TF_BAD_FRAME.found(why=f"the IMU's frame_id is {imu_frame[:80]!a}")
    if not fixed:
        return None, TF_BAD_FRAME.found(why=f"fixed_frame is {params.fixed_frame[:80]!a}")
    body = tf_name(params.base_frame) or imu
    if body == fixed:
        return None, TF_BAD_FRAME.found(why=f"'{body}' would be its own parent")
    q_imu_body = tree.rotation(imu, body)
    if q_imu_body is None:
        return None, TF_NO_MOUNTING.found(base=body, imu=imu)

    parent, child = (body, fixed) if params.reverse_tf else (fixed, body)
    if tree.accepts(parent, child):
        return TfOutput(parent, child, q_imu_body, params.reverse_tf, params.tf_rate), None
    leaf = f"{body}_world"
    if not tree.accepts(body, leaf):
        return None, TF_BAD_FRAME.found(why=f"both '{child}' and '{leaf}' are in the static tree")
    root = list(tree.ancestors(body))[-1]
    cure = f"set base_frame to the tree's root, '{root}'"
    if not tree.accepts(*((root, fixed) if params.reverse_tf else (fixed, root))):
        cure = f"take '{fixed}' out of the tree, or set another fixed_frame"
    finding = TF_LEAF.found(wanted=f"'{parent}' -> '{child}'", body=body, leaf=leaf, cure=cure)
    return TfOutput(body, leaf, q_imu_body, True, params.tf_rate), finding
