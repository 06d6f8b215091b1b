"""One input topic: how much arrives on it, and why nothing does."""

from __future__ import annotations

import math
import time

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible
from rclpy.subscription import Subscription

from ..findings import NOTE, Finding, Kind
from ..findings.ros import MALFORMED
from ..messages.cdr import MalformedMessage

_DISCOVERY_S = 4.0  # DDS can take this long to find a driver that is already running
_SILENCE_S = 2.0
_MALFORMED_S = 3.0  # how long one malformed message stays a finding


class Input:
    """The node counts into it; `findings` is asked about once a second."""

    def __init__(
        self,
        node: Node,
        subscription: Subscription,
        silent: Kind | None = None,
        wrong_type: Kind | None = None,
        incompatible_qos: Kind | None = None,
    ) -> None:
        self.subscription = subscription
        self.received = 0
        self.malformed = 0
        self.rate_hz = 0.0
        self._node = node
        self._silent, self._wrong_type, self._incompatible = silent, wrong_type, incompatible_qos
        self._counted, self._counted_s = 0, time.monotonic()
        self._due_s = self._counted_s + _DISCOVERY_S
        self._why_malformed, self._malformed_s = "", -math.inf

    def drop(self, error: MalformedMessage) -> None:
        self.malformed += 1
        self._why_malformed, self._malformed_s = str(error), time.monotonic()

    def findings(self, needed: bool = True) -> list[Finding]:
        now_s, received = time.monotonic(), self.received
        self.rate_hz = (received - self._counted) / max(now_s - self._counted_s, 1e-3)
        self._counted, self._counted_s = received, now_s
        if self.rate_hz:
            self._due_s = now_s + _SILENCE_S
        if not needed:
            return []
        topic = self.subscription.topic_name
        if now_s - self._malformed_s < _MALFORMED_S:
            return [MALFORMED.found(topic=topic, why=self._why_malformed)]
        if now_s < self._due_s or self._wrong_type is None:
            return []
        kind, found = self._cause(topic)
        others = self._others(topic)
        if kind is None or (kind.level == NOTE and not others):  # such a note only points elsewhere
            return []
        return [kind.found(topic=topic, found=found, others=others or "none")]

    @property
    def _type(self) -> str:
        return f"sensor_msgs/msg/{self.subscription.msg_type.__name__}"

    def _cause(self, topic: str) -> tuple[Kind | None, str]:
        publishers = self._node.get_publishers_info_by_topic(topic)
        for publisher in publishers:
            if publisher.topic_type != self._type:
                return self._wrong_type, publisher.topic_type
            verdict, why = qos_check_compatible(
                publisher.qos_profile, self.subscription.qos_profile
            )
            if verdict == QoSCompatibility.ERROR:
                return self._incompatible, why.replace("ERROR: ", "").strip("; ")
        names = ", ".join(sorted({f"'{publisher.node_name}'" for publisher in publishers}))
        return self._silent, f"its publisher {names} is silent" if names else "it has no publisher"

    def _others(self, topic: str) -> str:
        """The topics of this type that somebody else publishes."""
        own = {publisher.topic_name for publisher in self._node.publishers}
        others = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if self._type in types and name != topic
            if self._node.count_publishers(name) > (name in own)
        ]
        return ", ".join(sorted(others))
