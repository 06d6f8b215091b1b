"""A subscriber beside the processes under test, and a short recording for them."""

import contextlib
import time

from fastrobust_ros.study.simulator import write_handheld_csv
from test.support import require_ros

require_ros()

from rclpy.qos import DurabilityPolicy, QoSProfile  # noqa: E402

from fastrobust_ros.ros.player import ros_node  # noqa: E402

DEADLINE_S = 60.0
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Listener:
    """Nothing is received but inside `until`. Subscribe last to what the player waits for."""

    def __init__(self, node):
        self.node = node

    def listen(self, kind, topic, qos=5000):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE_S
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            self.node.executor.spin_once(timeout_sec=0.02)


@contextlib.contextmanager
def listening():
    with ros_node("listener") as node:
        yield Listener(node)


def sway(folder, seconds=5.0):
    """A CSV of 100 rows a second, under an awkward name; and its true orientations."""
    path = folder / "it's a $(sway); 1.csv"
    return path, write_handheld_csv(path, seconds)
