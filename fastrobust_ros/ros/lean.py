"""The cheap way to spin the node. It leans on rclpy's private API.

rclpy's executor spends far more on each message than the filter does. So one thread waits on the
IMU subscription alone, and a stock executor in another serves parameters, services and timers.
The magnetometer, the odometry and /clock wake nobody: their queues are read when they are needed.
If the private API is not as expected, the stock executor takes over everything.
"""

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from .node import FastRobustNode

_NOT_AS_EXPECTED = (AttributeError, ImportError, LookupError, TypeError, ValueError)
_STOP_CHECK_NS = 250_000_000
# No queue holds this much time. A message that seems further ahead comes from another clock.
_MOST_AHEAD_NS = 5_000_000_000
_SENT, _ARRIVED = "source_timestamp", "received_timestamp"


class LeanExecutor(SingleThreadedExecutor):
    def __init__(self, node: FastRobustNode) -> None:
        super().__init__(context=node.context)
        self._filter_node = node
        self._running = True
        self._lean = os.environ.get("FASTROBUST_EXECUTOR") != "stock"
        node.before_report = self._read_clock
        self.add_node(node)

    def run(self, stopped: Callable[[], object]) -> None:
        """Spin until `stopped`, or until either thread fails."""
        # A sample that meets the report waits this long for the GIL, in place of Python's 5 ms.
        sys.setswitchinterval(1e-4)
        with ThreadPoolExecutor(1) as thread:
            serving = thread.submit(self._serve)
            try:
                if self._lean:
                    self._pump_or_fall_back(stopped)
                while self._running and not stopped():
                    time.sleep(_STOP_CHECK_NS / 1e9)
            finally:
                self._running = False
                self.create_task(lambda: None)  # `wake` alone would not end a `spin_once`
        self.shutdown()
        serving.result()

    def _serve(self) -> None:
        try:
            while self._running:
                self.spin_once()
        finally:
            self._running = False

    def can_execute(self, entity: Any) -> bool:
        """Keep the stock wait set away from what is read directly."""
        node = self._filter_node
        ours = [node.imu.subscription, node.mag.subscription, node.odom.subscription]
        for each in filter(None, ours + self._clocks() if self._lean else ()):
            # Fast DDS wakes whoever waits for a subscription's events on each of its messages.
            if entity is each or entity in each.event_handlers:
                return False
        return bool(super().can_execute(entity))

    def _pump_or_fall_back(self, stopped: Callable[[], object]) -> None:
        try:
            self._pump(stopped)
        except _NOT_AS_EXPECTED as error:
            self._filter_node.get_logger().warning(
                f"Using rclpy's stock executor, which takes more CPU, because of {error!r}"
            )
            self._lean = False
            self.wake()

    def _clocks(self) -> list[Any]:
        return [s for s in self._filter_node.subscriptions if s.msg_type.__name__ == "Clock"]

    def _read_clock(self) -> None:
        for clock in self._clocks() if self._lean else ():
            if taken := clock.handle.take_message(clock.msg_type, False):
                clock.callback(taken[0])

    def _pump(self, stopped: Callable[[], object]) -> None:
        """The slower streams go between the right two IMU samples, even out of a backlog.

        The order is that of sending. A message's time of arrival will not do, since some middleware
        (Cyclone DDS) gives the time at which it was taken from the queue.
        """
        from rclpy.impl.implementation_singleton import rclpy_implementation

        node = self._filter_node
        imu: Any = node.imu.subscription
        take, on_imu, slower = imu.handle.take_message, node.imu.on_message, (node.mag, node.odom)
        wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)
        held: dict[Any, Any] = {}  # by subscription, a message that was taken before its turn
        while self._running and not stopped():
            if not held:  # otherwise the next IMU sample is likely to be there already
                wait_set.clear_entities()
                wait_set.add_subscription(imu.handle)
                wait_set.wait(_STOP_CHECK_NS)
            sample, earlier, held = take(imu.msg_type, True), held, {}
            with node.lock:  # the odometry's subscription may be replaced at any other time
                for source in slower:
                    while ours := source.subscription:
                        early = earlier and earlier.pop(ours, None)
                        if not (taken := early or ours.handle.take_message(ours.msg_type, True)):
                            break
                        # With no sample waiting, what was held came first, whatever the clocks say.
                        ahead_ns = taken[1][_SENT] - sample[1][_SENT] if sample else int(not early)
                        if 0 < ahead_ns < _MOST_AHEAD_NS:
                            held[ours] = taken
                            break
                        source.on_message(taken[0], taken[1][_ARRIVED])
                if sample:
                    on_imu(sample[0], sample[1][_ARRIVED])
