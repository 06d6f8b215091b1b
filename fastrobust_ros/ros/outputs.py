"""The node's publishers, which take bytes and never raise, and its debug topics."""

import math
import time
from collections.abc import Callable

from geometry_msgs.msg import PoseStamped, Vector3Stamped
from rclpy.node import Node
from rclpy.serialization import serialize_message
from std_msgs.msg import Bool

from .. import Estimator
from ..core.maths.quaternion import ZERO, Quat, roll_pitch_yaw
from ..findings import Finding
from ..findings.ros import OUTPUT_REFUSED
from ..messages import cdr
from ..messages.frames import tf_name
from ..messages.output import ImuOutput
from .inputs import LASTS_S, OVERRIDABLE

# DDS blocks for 0.1 s before it refuses, and rclpy holds the GIL meanwhile. Trying every message
# would stall the filter, TF, the services and the very report that tells of it.
_RETRY_S = 1.0


class Outputs:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._refused_topic, self._refused_s = "", -math.inf

    def publisher(self, kind: type, topic: str, depth: int = 100) -> Callable[[bytes], None]:
        ours = self._node.create_publisher(kind, topic, depth, qos_overriding_options=OVERRIDABLE)
        publish = getattr(ours.handle, "publish_raw", ours.publish)  # the shortest way
        retry_s = 0.0

        def publish_or_note(data: bytes) -> None:
            nonlocal retry_s
            if retry_s and time.monotonic() < retry_s:
                return
            try:
                publish(data)
                retry_s = 0.0
            except RuntimeError:  # rclpy's RCLError
                self._refused_topic, self._refused_s = ours.topic_name, time.monotonic()
                retry_s = self._refused_s + _RETRY_S

        return publish_or_note

    def findings(self) -> list[Finding]:
        is_recent = time.monotonic() - self._refused_s < LASTS_S
        return [OUTPUT_REFUSED.found(topic=self._refused_topic)] if is_recent else []


class DebugTopics:
    """Those of imu_filter_madgwick and imu_complementary_filter."""

    def __init__(self, outputs: Outputs) -> None:
        self._filtered = outputs.publisher(Vector3Stamped, "imu/rpy/filtered")
        self._raw = outputs.publisher(Vector3Stamped, "imu/rpy/raw")
        self._pose = outputs.publisher(PoseStamped, "imu/orientation_filtered")
        self._steady = outputs.publisher(Bool, "imu/steady_state")

    def send(self, stamp_ns: int, quat_xyzw: Quat, estimator: Estimator, output: ImuOutput) -> None:
        filtered, raw = output.turned(quat_xyzw), output.turned(estimator.raw_quat_xyzw)
        self._filtered(cdr.encode_vector(stamp_ns, output.frame_id, roll_pitch_yaw(filtered)))
        self._raw(cdr.encode_vector(stamp_ns, output.frame_id, roll_pitch_yaw(raw)))
        world = tf_name(estimator.params.fixed_frame)
        self._pose(cdr.encode_vector(stamp_ns, world, ZERO + filtered))
        self._steady(serialize_message(Bool(data=estimator.at_rest)))
