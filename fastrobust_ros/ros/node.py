"""The node: bytes in, one call to the core, bytes out."""

import math
import threading
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import Imu, MagneticField
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from .. import Estimator, Params
from ..core import backend
from ..errors import UserError
from ..findings import Finding
from ..findings.ros import IMU_MISFITS, MAG_ELSEWHERE, MAG_MISFITS, NO_IMU
from ..messages import cdr
from ..messages.frames import Placement, tf_name
from ..messages.output import ImuOutput
from .diagnostics import Diagnostics
from .inputs import LATCHED, STEADY, Input
from .odometry import OdometryInput
from .outputs import DebugTopics, Outputs
from .parameters import NodeParameters
from .transforms import TfPublisher

_TO_COMPILE = (
    " For the faster compiled core, install cython3, python3-dev and a C compiler, and build the "
    "package again."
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
        self.lock = threading.RLock()  # guards all that follows against other threads
        self._estimator = Estimator(params)
        self._placement = Placement(self._estimator)
        self._imu_reader, self._mag_reader = cdr.ImuReader(), cdr.MagReader()
        self._frames = {"imu": "", "mag": "", "odom": ""}
        self._debug: DebugTopics | None = None
        self._ever_found: set[str] = set()
        self._connect(params)
        self._apply(params)
        parameters.on_change(self._apply, self.lock)
        core = backend.describe()
        self.get_logger().info(
            f"Filtering '{topic}' into '{self.resolve_topic_name('imu/data')}' with algorithm "
            f"{params.algorithm}, motion {params.motion}, beta {params.beta:g} rad/s, world frame "
            f"{params.world_frame}. Core: {core}.{'' if core == 'compiled' else _TO_COMPILE}"
        )
        parameters.log_unused(later=self.odom.topic)

    def _connect(self, params: Params) -> None:
        # Outputs first: a driver that sees our subscriptions can count on the rest being there.
        outputs = self._outputs = Outputs(self)
        self._publish = outputs.publisher(Imu, "imu/data")
        self._diagnostics = Diagnostics(self, outputs)
        self._static = Input(self, self.lock, self._on_static)
        self._static.subscribe("/tf_static", TFMessage, LATCHED)
        publish_tf = outputs.publisher(TFMessage, "/tf")
        self._tf = TfPublisher(self, self.lock, publish_tf, self._static, params)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/zero_heading", self._on_zero_heading)
        self.odom = OdometryInput(self, self.lock, self._on_odometry)
        self.mag = Input(self, self.lock, self.on_mag, MAG_ELSEWHERE, *MAG_MISFITS)
        self.mag.subscribe("imu/mag", MagneticField)
        self.imu = Input(self, self.lock, self.on_imu, NO_IMU, *IMU_MISFITS)
        self.imu.subscribe("imu/data_raw", Imu)
        self.create_timer(1.0, self._report, clock=STEADY)

    def on_imu(self, data: bytes, arrival_ns: int = 0) -> None:
        """Filter one serialised Imu, and publish the result."""
        reader, estimator = self._imu_reader, self._estimator
        stamp_ns, gyro, accel = reader.read(data)
        if reader.frame_id is not self._frames["imu"]:
            self._place(imu=reader.frame_id)
        quat = estimator.update_imu(stamp_ns, gyro, accel, arrival_ns)
        valid, output = estimator.valid, self._output
        # Until /tf_static has had its chance, a consumer would get the wrong frame's angles.
        known = valid and (not output.finding or self._tf.settled)
        self._publish(output.encode(data, quat, estimator.variance, estimator.gyro_bias, known))
        if valid:
            self._tf.send(reader.frame_id, stamp_ns, quat)
            if self._debugging:
                self._debugging.send(stamp_ns, quat, estimator, output)

    def on_mag(self, data: bytes, arrival_ns: int = 0) -> None:
        """Hand one serialised MagneticField to the filter."""
        stamp_ns, field = self._mag_reader.read(data)
        if self._mag_reader.frame_id is not self._frames["mag"]:
            self._place(mag=self._mag_reader.frame_id)
        self._estimator.update_mag(stamp_ns, field, arrival_ns)

    def _on_odometry(self, odometry: cdr.Odometry) -> None:
        if odometry.frame_id != self._frames["odom"]:
            self._place(odom=odometry.frame_id)
        self._estimator.update_odometry(odometry.stamp_ns, odometry.velocity, odometry.turn_rate)

    def _on_static(self, data: bytes, _arrival_ns: int) -> None:
        self._tf.tree.add(cdr.decode_transforms(data))
        self._place()

    def _place(self, **new_frames: str) -> None:
        """Call when a frame, the static tree or the parameters have changed."""
        self._frames |= new_frames
        self._placement.update(self._tf.tree, *self._frames.values())
        self._output.place(self._frames["imu"])
        self._tf.replan(self._estimator.params)

    def _apply(self, params: Params) -> None:
        self._estimator.configure(params)
        self._output = ImuOutput(params, self._tf.tree, self._imu_reader)
        self._place()
        self.odom.move_to(params.odom_topic)
        if params.publish_debug_topics and not self._debug:
            self._debug = DebugTopics(self._outputs)
        self._debugging = self._debug if params.publish_debug_topics else None

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        with self.lock:
            self._estimator.reset()
        response.success, response.message = True, "The filter starts afresh with the next sample."
        return response

    def _on_zero_heading(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        with self.lock:
            if self._estimator.valid:
                self._estimator.zero_heading()
                response.success, response.message = True, "The present heading is now yaw 0."
            else:
                response.message = "There is no orientation yet: see /diagnostics."
        return response

    def _report(self) -> None:
        self.before_report()
        use_mag = self._estimator.params.use_mag
        active = self.imu.findings() + self.mag.findings(needed=use_mag) + self.odom.findings()
        active += self._static.findings() + self._outputs.findings()
        with self.lock:
            active += self._core_findings()
            if self._tf.settled:
                active += filter(None, (self._tf.finding, *self._placement.findings))
            figures = self._figures()
        self._diagnostics.report(active, figures, tf_name(self._frames["imu"]) or "none")

    def _core_findings(self) -> list[Finding]:
        """Those that are active, and new ones that came and went since the last report."""
        active = {finding.code for finding in self._estimator.findings()}
        ever, known = self._estimator.all_findings(), self._ever_found
        self._ever_found = {finding.code for finding in ever}
        return [finding for finding in ever if finding.code in active or finding.code not in known]

    def _figures(self) -> dict[str, object]:
        estimator = self._estimator
        sensors = {"imu": self.imu, "mag": self.mag, "odom": self.odom}
        return {
            **{f"{name}_rate_hz": f"{source.rate_hz:.1f}" for name, source in sensors.items()},
            **{f"{name}_messages": source.received for name, source in sensors.items()},
            "malformed_messages": sum(s.malformed for s in (*sensors.values(), self._static)),
            **{key: n for key, n in estimator.counts.items() if key not in sensors},
            "gyro_bias_rad_s": " ".join(f"{value:.5f}" for value in estimator.gyro_bias),
            "stddev_deg": " ".join(f"{math.degrees(v**0.5):.2f}" for v in estimator.variance),
            "at_rest": estimator.at_rest,
            "recovering": estimator.recovering,
            "field_trust": f"{estimator.field_trust:.2f}",
        }
