"""The cheap way to spin the node. It leans on rclpy's private API.

rclpy's executor spends far more on each message than the filter does. So one thread waits on the
IMU subscription alone, and a stock executor in another serves parameters, services and timers.
The magnetometer, the odometry and /clock wake nobody: their queues are read when they are needed.
If the private API is not as expected, the stock executor takes over everything.
"""

from __future__ import annotations

import os
from collections import deque
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from .inputs import Input
from .node import FastRobustNode

_NOT_AS_EXPECTED = (AttributeError, ImportError, LookupError, TypeError, ValueError)
_STOP_CHECK_NS = 250_000_000
# No queue holds this much time. A message that seems further ahead comes from another clock.
_MOST_AHEAD_NS = 5_000_000_000
# Of the IMU's stamps. The filter lets each field and twist wait twice as long before it uses it.
_READ_EVERY_NS = 4_000_000
_NANOSEC = slice(8, 12)
_NO_SAMPLE = (b"", {"source_timestamp": 0})


class _SlowStream:
    """Hands on a stream's messages between the right two IMU samples, even out of a backlog.

    The order is that of sending. A message's time of arrival will not do, since some middleware
    (Cyclone DDS) gives the time at which it was taken from the queue.
    """

    def __init__(self, source: Input) -> None:
        self._source = source
        self.held: deque[Any] = deque()

    def hand_on(self, until_ns: int) -> bool:
        """Hand on what was sent by then, and return whether more is held."""
        subscription, held = self._source.subscription, self.held
        if subscription is None:
            held.clear()
            return False
        take, kind = subscription.handle.take_message, subscription.msg_type
        while taken := take(kind, True):
            held.append((subscription.callback, *taken))
        while held and not 0 < held[0][2]["source_timestamp"] - until_ns < _MOST_AHEAD_NS:
            self.hand_on_first()
        return bool(held)

    def hand_on_first(self) -> None:
        callback, data, info = self.held.popleft()
        callback(data, info["received_timestamp"])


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
            for ours in (
                *(i.subscription for i in (node.imu, node.mag, node.odom)),
                *self._clocks(),
            ):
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
        on_imu, lock, subscription = node.on_imu, node.lock, node.imu.subscription
        assert subscription is not None
        imu, imu_type = subscription.handle, subscription.msg_type
        take_imu = imu.take_message
        mag, odom = _SlowStream(node.mag), _SlowStream(node.odom)
        wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)
        clear, add, wait = wait_set.clear_entities, wait_set.add_subscription, wait_set.wait
        ahead, read_ns = False, -_READ_EVERY_NS
        while self._running:
            if not (ahead and (sample := take_imu(imu_type, True))):
                # What is held came before the next IMU sample, whatever the senders' clocks say.
                while ahead and (stream := mag if mag.held else odom).held:
                    stream.hand_on_first()
                ahead = False
                clear()
                add(imu)
                wait(_STOP_CHECK_NS)
                sample = take_imu(imu_type, True)
            data, info = sample or _NO_SAMPLE
            stamp_ns = int.from_bytes(data[_NANOSEC], "little")
            if not 0 < stamp_ns - read_ns < _READ_EVERY_NS:
                read_ns, sent_ns = stamp_ns, info["source_timestamp"]
                with lock:  # the odometry's subscription may be replaced at any other time
                    ahead = mag.hand_on(sent_ns) | odom.hand_on(sent_ns)
            if sample:
                on_imu(data, info["received_timestamp"])
