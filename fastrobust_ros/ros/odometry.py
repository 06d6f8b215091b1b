"""The odometry's topic, whose type is known only once it has a publisher."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from ..findings import Finding
from ..findings.ros import NO_ODOM, ODOM_LOOP, ODOM_MISFITS
from ..messages import cdr
from .inputs import STEADY, Input, type_name

CLASSES = {type_name(kind): kind for kind in (Odometry, TwistStamped, TwistWithCovarianceStamped)}
_SEARCH_S = 0.1
# An estimate is passed on in these. Commands are not, so a controller does not close the loop.
_ESTIMATES = {"sensor_msgs/msg/Imu", cdr.ODOMETRY}


class OdometryInput(Input):
    """Follows the topic's publisher, and passes on each twist with `lock` held."""

    def __init__(
        self, node: Node, lock: threading.RLock, take: Callable[[cdr.Odometry], None]
    ) -> None:
        super().__init__(node, lock, self._decode, NO_ODOM, *ODOM_MISFITS)
        self._take_twist, self._type = take, ""
        self._loop: Finding | None = None
        self._search = node.create_timer(_SEARCH_S, self._follow, clock=STEADY)

    def move_to(self, name: str) -> None:
        if name != self.name:
            self._unsubscribe()
            self.expect(name, *CLASSES.values())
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
        publishers = [each for each in self.publishers() if each.topic_type in CLASSES]
        self._loop = self._find_loop(publishers)
        if publishers and self._type not in (each.topic_type for each in publishers):
            self._unsubscribe()
            self._type = publishers[0].topic_type
            self.subscribe(self.name, CLASSES[self._type])
        if self.subscription or not self.topic:
            self._search.cancel()

    def _decode(self, data: bytes, _arrival_ns: int) -> None:
        if self._type and not self._loop:
            self._take_twist(cdr.decode_odometry(data, self._type))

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
                return ODOM_LOOP.found(topic=self.topic, node=other[0], output=output)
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
