"""The node: bytes in, one call to the core, bytes out."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Vector3Stamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription
from sensor_msgs.msg import Imu, MagneticField
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from .. import Estimator, Params
from ..core.maths.quaternion import IDENTITY, Quat, roll_pitch_yaw
from ..errors import UserError
from ..findings import Finding
from ..findings import ros as findings
from ..messages import cdr
from ..messages.frames import mag_rotation, tf_name
from ..messages.output import ImuOutput
from .diagnostics import Diagnostics
from .inputs import Input
from .parameters import NodeParameters
from .transforms import TfPublisher

_INPUT_DEPTH = 1000  # a quarter of a second at 4 kHz
_OUTPUT_DEPTH = 100
_OVERRIDABLE = QoSOverridingOptions(
    (
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
    )
)


class FastRobustNode(Node):
    """Works in any executor. Keyword arguments go to `rclpy.node.Node`.

    Raises `UserError` for an invalid parameter, and for an output that is remapped onto the input.
    """

    def __init__(self, node_name: str = "fastrobust", **options: Any) -> None:
        options["automatically_declare_parameters_from_overrides"] = True
        super().__init__(node_name, **options)
        try:
            self._set_up()
        except Exception:
            self.destroy_node()
            raise

    def _set_up(self) -> None:
        topic = self.resolve_topic_name("imu/data_raw")
        if topic == self.resolve_topic_name("imu/data"):
            raise UserError(
                f"the input and the output are both '{topic}', so the node would hear itself: "
                "remap the output, as in -r imu/data:=imu/fused"
            )
        parameters = NodeParameters(self)
        params = parameters.params
        self.before_report: Callable[[], None] = lambda: None
        self._lock = threading.Lock()  # guards all that follows against other threads
        self._estimator = Estimator(params)
        self._imu_reader, self._mag_reader = cdr.ImuReader(), cdr.MagReader()
        self._imu_frame = self._mag_frame = ""
        self._q_imu_mag: Quat = IDENTITY
        self._mag_finding: Finding | None = None
        self._debug: list[Callable[[bytes], None]] = []
        self._refused_topic = ""
        self._ever_found: set[str] = set()
        self._connect(params)
        self._apply(params)
        parameters.on_change(self._on_params)
        for warning in parameters.warnings():
            self.get_logger().warning(warning)
        self.get_logger().info(
            f"Filtering '{topic}' into '{self.resolve_topic_name('imu/data')}' with algorithm "
            f"{params.algorithm}, beta {params.beta:g} rad/s, world frame {params.world_frame}."
        )

    def _connect(self, params: Params) -> None:
        # Outputs first: a driver that sees our subscriptions can count on the rest being there.
        self._publish = self._publisher(Imu, "imu/data")
        self._diagnostics = Diagnostics(self, self._publisher(DiagnosticArray, "/diagnostics", 10))
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._static = Input(self, self._listen(TFMessage, "/tf_static", self._on_static, latched))
        publish_tf = self._publisher(TFMessage, "/tf")
        self._tf = TfPublisher(self, self._lock, publish_tf, self._static, params)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/zero_heading", self._on_zero_heading)
        self.mag = Input(
            self,
            self._listen(MagneticField, "imu/mag", self.on_mag),
            silent=findings.MAG_ELSEWHERE,
            wrong_type=findings.MAG_WRONG_TYPE,
            incompatible_qos=findings.MAG_QOS,
        )
        self.imu = Input(
            self,
            self._listen(Imu, "imu/data_raw", self.on_imu),
            silent=findings.NO_IMU,
            wrong_type=findings.IMU_WRONG_TYPE,
            incompatible_qos=findings.IMU_QOS,
        )
        # On the steady clock, so that a paused simulation does not silence it.
        self.create_timer(1.0, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _publisher(
        self, kind: type, topic: str, depth: int = _OUTPUT_DEPTH
    ) -> Callable[[bytes], None]:
        publisher = self.create_publisher(kind, topic, depth, qos_overriding_options=_OVERRIDABLE)
        publish = getattr(publisher.handle, "publish_raw", publisher.publish)  # the shortest way
        full_name = publisher.topic_name

        def publish_or_note(data: bytes) -> None:
            try:
                publish(data)
            except RuntimeError:  # rclpy's RCLError
                self._refused_topic = full_name

        return publish_or_note

    def _listen(
        self, kind: type, topic: str, take: Callable[[bytes], None], qos: QoSProfile | None = None
    ) -> Subscription:
        qos = qos or QoSProfile(depth=_INPUT_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        return self.create_subscription(
            kind, topic, take, qos, raw=True, qos_overriding_options=_OVERRIDABLE
        )

    def on_imu(self, data: bytes, arrival_ns: int = 0) -> None:
        """Filter one serialised Imu, and publish the result."""
        reader, estimator = self._imu_reader, self._estimator
        with self._lock:
            try:
                stamp_ns, gyro, accel = reader.read(data)
            except cdr.MalformedMessage as error:
                self.imu.drop(error)
                return
            frame_id = reader.frame_id
            if frame_id is not self._imu_frame:
                self._imu_frame = frame_id
                self._place_magnetometer()
            quat = estimator.update_imu(stamp_ns, gyro, accel, arrival_ns or time.monotonic_ns())
            valid = estimator.valid
            self._publish(
                self._output.encode(
                    data, quat, estimator.variance, estimator.gyro_bias, valid, reader
                )
            )
            self.imu.received += 1
            if valid:
                self._tf.send(frame_id, stamp_ns, quat)
                if self._debugging:
                    both = (quat, estimator.raw_quat_xyzw)
                    for publish, q in zip(self._debug, both, strict=True):
                        publish(cdr.encode_vector(stamp_ns, frame_id, roll_pitch_yaw(q)))

    def on_mag(self, data: bytes, arrival_ns: int = 0) -> None:
        """Hand one serialised MagneticField to the filter."""
        reader = self._mag_reader
        with self._lock:
            try:
                stamp_ns, field = reader.read(data)
            except cdr.MalformedMessage as error:
                self.mag.drop(error)
                return
            if reader.frame_id is not self._mag_frame:
                self._mag_frame = reader.frame_id
                self._place_magnetometer()
            self._estimator.update_mag(stamp_ns, field, arrival_ns or time.monotonic_ns())
            self.mag.received += 1

    def _on_static(self, data: bytes) -> None:
        with self._lock:
            try:
                self._tf.tree.add(cdr.decode_transforms(data))
            except cdr.MalformedMessage as error:
                self._static.drop(error)
                return
            self._static.received += 1
            self._tf.replan(self._estimator.params)
            self._place_magnetometer()

    def _place_magnetometer(self) -> None:
        q_imu_mag, self._mag_finding = mag_rotation(self._tf.tree, self._imu_frame, self._mag_frame)
        if q_imu_mag != self._q_imu_mag:
            self._q_imu_mag = q_imu_mag
            self._estimator.set_mag_rotation(q_imu_mag)

    def _on_params(self, params: Params) -> None:
        with self._lock:
            self._estimator.configure(params)
            self._apply(params)

    def _apply(self, params: Params) -> None:
        self._output = ImuOutput(params)
        self._tf.replan(params)
        self._debugging = params.publish_debug_topics
        if self._debugging and not self._debug:
            topics = ("imu/rpy/filtered", "imu/rpy/raw")
            self._debug = [self._publisher(Vector3Stamped, topic) for topic in topics]

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        with self._lock:
            self._estimator.reset()
        response.success, response.message = True, "The filter starts afresh with the next sample."
        return response

    def _on_zero_heading(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        with self._lock:
            if self._estimator.valid:
                self._estimator.zero_heading()
                response.success, response.message = True, "The present heading is now yaw 0."
            else:
                response.message = "There is no orientation yet: see /diagnostics."
        return response

    def _report(self) -> None:
        self.before_report()
        use_mag = self._estimator.params.use_mag
        active = self.imu.findings() + self.mag.findings(needed=use_mag) + self._static.findings()
        with self._lock:
            active += self._core_findings()
            if self._tf.settled:
                active += filter(None, (self._tf.finding, self._mag_finding if use_mag else None))
            if self._refused_topic:
                active.append(findings.OUTPUT_REFUSED.found(topic=self._refused_topic))
                self._refused_topic = ""
            figures = self._figures()
        self._diagnostics.report(active, figures, hardware_id=tf_name(self._imu_frame) or "none")

    def _core_findings(self) -> list[Finding]:
        """Those that are active, and new ones that came and went since the last report."""
        active = {finding.code for finding in self._estimator.findings()}
        ever, known = self._estimator.all_findings(), self._ever_found
        self._ever_found = {finding.code for finding in ever}
        return [finding for finding in ever if finding.code in active or finding.code not in known]

    def _figures(self) -> dict[str, object]:
        estimator = self._estimator
        return {
            "imu_rate_hz": f"{self.imu.rate_hz:.1f}",
            "mag_rate_hz": f"{self.mag.rate_hz:.1f}",
            "imu_messages": self.imu.received,
            "mag_messages": self.mag.received,
            "malformed_messages": self.imu.malformed + self.mag.malformed + self._static.malformed,
            **{key: n for key, n in estimator.counts.items() if key not in ("imu", "mag")},
            "gyro_bias_rad_s": " ".join(f"{value:.5f}" for value in estimator.gyro_bias),
            "stddev_deg": " ".join(f"{math.degrees(v**0.5):.2f}" for v in estimator.variance),
            "at_rest": estimator.at_rest,
            "recovering": estimator.recovering,
            "field_trust": f"{estimator.field_trust:.2f}",
        }
