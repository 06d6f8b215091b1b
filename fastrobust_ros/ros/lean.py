"""The cheap way to spin the node. It leans on rclpy's private API.

rclpy's executor spends far more on each message than the filter does. So one thread waits on the
IMU subscription alone, and a stock executor in another serves parameters, services and timers.
The magnetometer and /clock wake nobody: their queues are read when their content is needed.
If the private API is not as expected, the stock executor takes over everything.
"""

from __future__ import annotations

import os
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from .node import FastRobustNode

_NOT_AS_EXPECTED = (AttributeError, ImportError, LookupError, TypeError, ValueError)
_STOP_CHECK_NS = 250_000_000
# No queue holds this much time. A field that seems further ahead shows that the clock was set.
_MOST_AHEAD_NS = 5_000_000_000


class LeanExecutor(SingleThreadedExecutor):
    """Run `pump` in one thread and `serve` in another, until `stop`."""

    def __init__(self, node: FastRobustNode) -> None:
        super().__init__(context=node.context)
        self._filter_node = node
        self._running = True
        self._lean = os.environ.get("FASTROBUST_EXECUTOR") != "stock"
        node.before_report = self._read_clock
        self.add_node(node)

    def stop(self) -> None:
        self._running = False
        self.create_task(lambda: None)  # `wake` alone would not end a `spin_once`

    def serve(self) -> None:
        while self._running:
            self.spin_once()

    def can_execute(self, entity: Any) -> bool:
        """Keep the stock wait set away from what is read directly."""
        if self._lean:
            node = self._filter_node
            for ours in (node.imu.subscription, node.mag.subscription, *self._clocks()):
                # Fast DDS wakes whoever waits for a subscription's events on each of its messages.
                if entity is ours or entity in getattr(ours, "event_handlers", ()):
                    return False
        return bool(super().can_execute(entity))

    def pump(self) -> None:
        """Returns at once if the stock executor is to do the work."""
        try:
            if self._lean:
                self._pump()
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

    def _pump(self) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        node = self._filter_node
        on_imu, on_mag = node.on_imu, node.on_mag
        imu, imu_type = node.imu.subscription.handle, node.imu.subscription.msg_type
        mag, mag_type = node.mag.subscription.handle, node.mag.subscription.msg_type
        take_imu, take_mag = imu.take_message, mag.take_message
        wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)
        clear, add, wait = wait_set.clear_entities, wait_set.add_subscription, wait_set.wait
        field = None
        while self._running:
            clear()
            add(imu)
            wait(_STOP_CHECK_NS)
            sample = take_imu(imu_type, True)
            sample_ns = sample[1]["received_timestamp"] if sample else 0  # some leave it at 0
            # Keep to the order of arrival, so that a backlog gives the same result as none.
            while field := field or take_mag(mag_type, True):
                field_ns = field[1]["received_timestamp"]
                if 0 < field_ns - sample_ns < _MOST_AHEAD_NS:
                    break
                on_mag(field[0], field_ns)
                field = None
            if sample:
                on_imu(sample[0], sample_ns)
