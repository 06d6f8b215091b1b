"""The node as a process, and a driver and consumers that talk to it over DDS."""

import contextlib
import math
import os
import signal
import subprocess
import sys
import time

import numpy as np
from scipy.spatial.transform import Rotation

from fastrobust_ros.messages import cdr
from test.support import require_ros

require_ros()

import rclpy  # noqa: E402
from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from rcl_interfaces.srv import GetParameters, SetParametersAtomically  # noqa: E402
from rclpy.duration import Duration  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter, parameter_value_to_python  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy  # noqa: E402
from sensor_msgs.msg import Imu, MagneticField  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from test.messages import objects  # noqa: E402

NODE = [sys.executable, "-m", "fastrobust_ros.ros.main"]
DEADLINE_S = 30.0
RELIABLE = QoSProfile(depth=5000)
BEST_EFFORT = QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LEVEL = Rotation.identity()
_IN_FLIGHT = 40  # fewer than any queue on the way holds, so that a slow machine loses nothing


def attitude(roll=0.0, pitch=0.0, yaw=0.0):
    return Rotation.from_euler("xyz", (roll, pitch, yaw), degrees=True)


def rotation(message):
    """Of an Imu or a TransformStamped."""
    quaternion = message.orientation if isinstance(message, Imu) else message.transform.rotation
    return Rotation.from_quat(objects.xyzw(quaternion))


def degrees_between(message, expected):
    return math.degrees((rotation(message) * expected.inv()).magnitude())


def yaw(message):
    return rotation(message).as_euler("xyz", degrees=True)[2]


def ros_args(*extra, **params):
    return ["--ros-args", *extra, *(a for k, v in params.items() for a in ("-p", f"{k}:={v}"))]


class Sensor:
    """A 100 Hz sensor in ENU that goes on from where it was. Yields (imu, mag) pairs."""

    def __init__(self, start=LEVEL, noise=1.0):
        self.attitude, self.stamp_ns, self.noise = start, 1_700_000_000 * 10**9, noise
        self._normal = np.random.default_rng(0).normal

    def run(self, seconds, rate=(0, 0, 0), imu=None, mag=None, with_mag=True):
        """`imu` and `mag` replace fields of the messages."""
        count = round(seconds * 100)
        attitudes = self.attitude * Rotation.from_rotvec(np.outer(range(1, count + 1), rate) / 100)
        noise = self._normal(0, self.noise, (3, count, 3))
        gyro = rate + 0.002 * noise[0]
        accel = attitudes.inv().apply((0, 0, 9.81)) + 0.02 * noise[1]
        field = (attitudes.inv().apply((0, 20, -40)) + 0.3 * noise[2]) * 1e-6
        pairs = []
        for k in range(count):
            self.stamp_ns += 10**7
            sample = cdr.Imu(self.stamp_ns, "imu_link", gyro[k], accel[k])._replace(**imu or {})
            reading = cdr.MagneticField(self.stamp_ns, "imu_link", field[k])._replace(**mag or {})
            pairs.append((sample, reading if with_mag else None))
        self.attitude = attitudes[-1]
        return pairs


def _is_delivered(publisher):
    """A latched message reaches a late subscriber only some time after the two have met."""
    return publisher.get_subscription_count() and publisher.wait_for_all_acked(Duration())


class Rig:
    """Everything around one node. Nothing is received but inside `until`."""

    def __init__(self, folder, namespace="", driver=BEST_EFFORT, consumer=RELIABLE):
        self.process = None
        self._log = folder / f"node{namespace}.log"
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node(
            "rig", namespace=namespace, context=self._context, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.imu = self.node.create_publisher(Imu, "imu/data_raw", driver)
        self.mag = self.node.create_publisher(MagneticField, "imu/mag", driver)
        self.outputs = self.listen(Imu, "imu/data", consumer)
        self.transforms, self.statuses = [], []
        self.node.create_subscription(
            TFMessage, "/tf", lambda m: self.transforms.extend(m.transforms), RELIABLE
        )
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, RELIABLE)
        self._status_name = f"{namespace}/fastrobust: orientation".lstrip("/")
        self._clients, self._neighbours = {}, []
        self._static = []

    def _on_status(self, message):
        self.report_stamp_ns = objects.stamp_ns(message)
        self.statuses += [status for status in message.status if status.name == self._status_name]

    def listen(self, kind, topic, qos=RELIABLE):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def neighbour(self, name):
        """Another node in the graph. It lives as long as the rig, and is not spun."""
        node = rclpy.create_node(name, context=self._context, start_parameter_services=False)
        self._neighbours.append(node)
        return node

    def publish_static(self, parent, child, q_parent_child):
        """Each from a publisher of its own, as static_transform_publisher does."""
        transform = cdr.Transform(0, parent, child, q_parent_child.as_quat(), (0.1, 0.2, 0.3))
        publisher = self.node.create_publisher(TFMessage, "/tf_static", LATCHED)
        publisher.publish(objects.tf([transform]))
        self._static.append(publisher)

    def launch(self, *extra, command=NODE, env=None, **params):
        # Tests count the lines of the log, and a stale build of the core is not their subject.
        quiet = {"PYTHONWARNINGS": "ignore:the compiled core is older"}
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, *ros_args(*extra, **params)],
                env=os.environ | {"ROS_LOG_DIR": str(self._log.parent)} | quiet | (env or {}),
                stdout=log,
                stderr=log,
            )

    def start(self, *extra, **options):
        self.launch(*extra, **options)
        self.until(lambda: self.imu.get_subscription_count() and self.mag.get_subscription_count())
        self.until(lambda: all(map(_is_delivered, self._static)))
        # Endpoints are discovered in order, so whoever answers a new client knows the older ones.
        self.get("beta")
        return self

    def until(self, condition, meanwhile=None):
        deadline = time.monotonic() + DEADLINE_S
        while not (result := condition()):
            assert self.process.poll() is None, f"the node has ended:\n{self.log}"
            assert time.monotonic() < deadline, f"timed out:\n{self.log}\n{self.statuses[-1:]}"
            if meanwhile:
                meanwhile()
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def publish(self, imu, mag=None):
        if mag:
            self.mag.publish(mag if isinstance(mag, bytes) else objects.mag(mag))
        self.imu.publish(imu if isinstance(imu, bytes) else objects.imu(imu))

    def send(self, pairs, before_each=None):
        """Return the outputs: one for each IMU message."""
        first = len(self.outputs)
        for sent, pair in enumerate(pairs):
            self.until(lambda sent=sent: len(self.outputs) - first > sent - _IN_FLIGHT)
            if before_each:
                before_each(pair[0])
            self.publish(*pair)
        self.until(lambda: len(self.outputs) - first >= len(pairs))
        assert len(self.outputs) - first == len(pairs)
        return self.outputs[first:]

    def transform_for(self, output):
        def found():
            return [t for t in self.transforms[-50:] if t.header.stamp == output.header.stamp]

        return self.until(found)[-1]

    def call(self, kind, name, **request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, f"fastrobust/{name}")
        self.until(self._clients[name].service_is_ready)
        future = self._clients[name].call_async(kind.Request(**request))
        self.until(future.done)
        return future.result()

    def trigger(self, name):
        return self.call(Trigger, name)

    def get(self, name):
        (value,) = self.call(GetParameters, "get_parameters", names=[name]).values
        return parameter_value_to_python(value)

    def try_to_set(self, **values):
        changes = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        name = "set_parameters_atomically"
        return self.call(SetParametersAtomically, name, parameters=changes).result

    def set(self, **values):
        result = self.try_to_set(**values)
        assert result.successful, result.reason

    @property
    def report(self):
        """The findings and figures of the latest status."""
        return {item.key: item.value for status in self.statuses[-1:] for item in status.values}

    def next_report(self, count=1, meanwhile=None):
        wanted = len(self.statuses) + count
        self.until(lambda: len(self.statuses) >= wanted, meanwhile)
        return self.report

    def finding(self, code, meanwhile=None):
        return self.until(lambda: self.report.get(code), meanwhile)

    def cleared(self, code, meanwhile=None):
        """Wait for the end of a finding, which must have had one line at each end."""
        self.until(lambda: code not in self.report, meanwhile)
        self.until(lambda: f"[{code}] has cleared" in self.log, meanwhile)
        assert self.log.count(f"[{code}]") == 2

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def close(self):
        """Every test's node must end cleanly."""
        try:
            if self.process and self.process.poll() is None:
                self.process.send_signal(signal.SIGINT)
                assert self.process.wait(DEADLINE_S) == 0, self.log
                assert "Traceback" not in self.log
        finally:
            if self.process:
                self.process.kill()
            self._executor.shutdown()
            for node in (*self._neighbours, self.node):
                node.destroy_node()
            self._context.try_shutdown()


@contextlib.contextmanager
def rigs(folder):
    """Yields a maker of rigs, and closes them."""
    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(contextlib.closing(Rig(folder, **options)))
