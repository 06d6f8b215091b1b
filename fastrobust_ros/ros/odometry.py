"""The odometry's topic, whose type is known only once it has a publisher."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ..findings import Finding
from ..findings import ros as findings
from ..messages import cdr
from .inputs import Causes, Input

CLASSES = {
    f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}": kind
    for kind in (Odometry, TwistStamped, TwistWithCovarianceStamped)
}
_SEARCH_S = 0.1
# An estimate is passed on in these. Commands are not, so a controller does not close the loop.
_ESTIMATES = {"sensor_msgs/msg/Imu", cdr.ODOMETRY}


class OdometryInput(Input):
    """Follows the topic's publisher, and passes on each twist with `lock` held."""

    def __init__(
        self, node: Node, lock: threading.RLock, take: Callable[[cdr.Odometry], None]
    ) -> None:
        causes = Causes(findings.NO_ODOM, findings.ODOM_WRONG_TYPE, findings.ODOM_QOS)
        super().__init__(node, CLASSES, causes)
        self._lock, self._take = lock, take
        self._type = ""
        self._loop: Finding | None = None
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._search = node.create_timer(_SEARCH_S, self._follow, clock=steady)

    def move_to(self, name: str) -> None:
        """An empty name is no topic."""
        if name != self._name:
            self._unsubscribe()
            self.expect(name)
            self._search.reset()

    def findings(self, needed: bool = True) -> list[Finding]:
        self._follow()
        return super().findings(needed) + ([self._loop] if self._loop else [])

    def _unsubscribe(self) -> None:
        with self._lock:
            if self.subscription:
                self._node.destroy_subscription(self.subscription)
            self.subscription, self._type = None, ""

    def _follow(self) -> None:
        publishers = [p for p in self.publishers() if p.topic_type in CLASSES] if self.topic else []
        self._loop = self._find_loop(publishers)
        if publishers and self._type not in (p.topic_type for p in publishers):
            self._unsubscribe()
            type_name = self._type = publishers[0].topic_type

            def take(data: bytes, _arrival_ns: int = 0) -> None:
                self._on_message(data, type_name)

            self.subscribe(CLASSES[type_name], take)
        if self.subscription or not self.topic:
            self._search.cancel()

    def _on_message(self, data: bytes, type_name: str) -> None:
        with self._lock:
            try:
                odometry = cdr.decode_odometry(data, type_name)
            except cdr.MalformedMessage as error:
                self.drop(error)
                return
            self.received += 1
            if not self._loop:
                self._take(odometry)

    def _find_loop(self, publishers: list[Any]) -> Finding | None:
        """Go upstream from the odometry's publishers, in search of our own output.

        A node that also publishes our input is a driver, a simulator or a bridge to one: it hears
        the output for other reasons.
        """
        node = self._node
        raw, output = (node.resolve_topic_name(name) for name in ("imu/data_raw", "imu/data"))
        upstream = [(publisher.node_name, publisher.node_namespace) for publisher in publishers]
        for other in upstream:  # which grows
            if raw in _topics(node.get_publisher_names_and_types_by_node, other):
                continue
            heard = _topics(node.get_subscriber_names_and_types_by_node, other)
            if output in heard:
                return findings.ODOM_LOOP.found(topic=self.topic, node=other[0], output=output)
            if heard:
                upstream += [
                    source
                    for source in node.get_node_names_and_namespaces()
                    if source not in upstream
                    if heard & _topics(node.get_publisher_names_and_types_by_node, source)
                ]
        return None


def _topics(query: Callable[..., Any], node: tuple[str, str]) -> set[str]:
    """The topics of estimates that a node publishes or hears; none if it has just ended."""
    with contextlib.suppress(RuntimeError, ValueError):
        return {name for name, types in query(*node) if _ESTIMATES.intersection(types)}
    return set()
