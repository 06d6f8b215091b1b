"""What the node's benchmarks share: a node as a process, and a cheap sender and listener.

The rig has no executor and never wakes for a message. It sends ready-made bytes and empties its
queues between sends; the time at which a message arrived comes from DDS. Linux only.
"""

import contextlib
import math
import os
import random
import signal
import subprocess
import sys
import time

import psutil
import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, MagneticField
from tf2_msgs.msg import TFMessage

from fastrobust_ros.messages import cdr

NODE = [sys.executable, "-m", "fastrobust_ros.ros.main"]


def swaying(rate_hz):
    """Four seconds of a noisy sensor that sways in yaw, as (Imu, MagneticField) pairs."""
    noise = random.Random(0).gauss
    pairs = []
    for k in range(4 * rate_hz):
        phase = math.pi / 2 * k / rate_hz
        yaw, turn = 0.5 * math.sin(phase), 0.5 * math.pi / 2 * math.cos(phase)
        gyro = [noise(value, 0.002) for value in (0.0, 0.0, turn)]
        accel = [noise(value, 0.02) for value in (0.0, 0.0, 9.81)]
        field = [noise(v, 0.3) * 1e-6 for v in (20 * math.sin(yaw), 20 * math.cos(yaw), -40)]
        imu = cdr.Imu(0, "imu_link", gyro, accel)
        pairs.append((imu, cdr.MagneticField(0, "imu_link", field)))
    return pairs


class NodeProcess:
    """A command and its children, since `ros2 run` starts the node as a child."""

    def __init__(self, command, environment=(), log=subprocess.DEVNULL):
        self.process = subprocess.Popen(
            command,
            env=os.environ | dict(environment),
            stdout=log,
            stderr=log,
            start_new_session=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGINT)
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def _family(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def cpu_s(self):
        """Over all threads. The id is clock_getcpuclockid's; /proc counts only in 10 ms ticks."""
        return sum(time.clock_gettime(~member.pid << 3 | 2) for member in self._family())

    def resident_mb(self):
        return self._family()[-1].memory_info().rss / 1e6


class Rig:
    """Best-effort publishers as a driver has, and reliable subscriptions as consumers have."""

    def __init__(self, namespace=None):
        self.node = rclpy.create_node(
            "rig", namespace=namespace, start_parameter_services=False, enable_rosout=False
        )
        sensor = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.imu = self.node.create_publisher(Imu, "imu/data_raw", sensor)
        self.mag = self.node.create_publisher(MagneticField, "imu/mag", sensor)
        self.odom = self.node.create_publisher(Odometry, "odom", sensor)
        self.clock = self.node.create_publisher(Clock, "clock", sensor)
        self.fused = self.node.create_subscription(Imu, "imu/data", id, 2000, raw=True)
        self.tf = self.node.create_subscription(TFMessage, "tf", id, 2000, raw=True)

    def wait_for(self, node):
        deadline = time.monotonic() + 30
        while not (self.imu.get_subscription_count() and self.mag.get_subscription_count()):
            if node.process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{node.process.args} did not subscribe to imu/data_raw and imu/mag")
            time.sleep(0.02)

    @staticmethod
    def take(subscription):
        """Yield each waiting message's bytes and its time of arrival."""
        while taken := subscription.handle.take_message(subscription.msg_type, True):
            yield taken[0], taken[1]["received_timestamp"] or time.time_ns()


@contextlib.contextmanager
def connected(command, environment=(), log=subprocess.DEVNULL, namespace=None):
    """A running node and a rig that has found it. In a namespace, they share no topic."""
    if namespace:
        rules = [f"__ns:=/{namespace}", "/tf:=tf", "/clock:=clock", "/diagnostics:=diagnostics"]
        command = [*command, "--ros-args", *(word for rule in rules for word in ("-r", rule))]
    with contextlib.ExitStack() as stack:
        if not rclpy.ok():
            rclpy.init()
            stack.callback(rclpy.try_shutdown)
        rig = Rig(namespace)
        stack.callback(rig.node.destroy_node)
        node = stack.enter_context(NodeProcess(command, environment, log))
        rig.wait_for(node)
        yield rig, node
