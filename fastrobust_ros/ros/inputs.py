"""One input topic: how much arrives on it, and why nothing does."""

import copy
import math
import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy import qos
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription

from ..findings import NOTE, Finding, Kind
from ..findings.ros import MALFORMED
from ..messages.cdr import MalformedMessage

_POLICIES = ("HISTORY", "DEPTH", "RELIABILITY", "DURABILITY")
OVERRIDABLE = QoSOverridingOptions([qos.QoSPolicyKind[name] for name in _POLICIES])
# A quarter of a second at 4 kHz. Best effort suits every publisher, and never holds one up.
SENSOR = qos.QoSProfile(depth=1000, reliability=qos.ReliabilityPolicy.BEST_EFFORT)
LATCHED = qos.QoSProfile(depth=100, durability=qos.DurabilityPolicy.TRANSIENT_LOCAL)
STEADY = Clock(clock_type=ClockType.STEADY_TIME)  # for timers, which a paused simulation would stop
LASTS_S = 3.0  # how long one lost message stays a finding
_DISCOVERY_S = 4.0  # DDS can take this long to find a driver that is already running
_SILENCE_S = 2.0


def type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


class Input:
    """Calls `take` with each message's bytes and time of arrival, holding `lock`.

    `causes` are the findings for a topic on which nothing arrives: because it is silent, has a
    wrong type, or has an incompatible QoS. `findings` is asked about once a second.
    """

    def __init__(
        self, node: Node, lock: threading.RLock, take: Callable[[bytes, int], None], *causes: Kind
    ) -> None:
        self.subscription: Subscription | None = None
        self.received = self.malformed = 0
        self.rate_hz = 0.0
        self._node, self._lock, self._take, self._causes = node, lock, take, causes
        self._counted, self._counted_s = 0, time.monotonic()
        self._why_malformed, self._malformed_s = "", -math.inf
        self.expect("")

    def expect(self, name: str, *kinds: type) -> None:
        """`name` is the topic's before remapping; an empty one is no topic."""
        self.name, self.topic = name, name and self._node.resolve_topic_name(name)
        self._types = [type_name(kind) for kind in kinds]
        self._due_s = time.monotonic() + _DISCOVERY_S

    def subscribe(self, name: str, kind: type, profile: qos.QoSProfile = SENSOR) -> None:
        if name != self.name:
            self.expect(name, kind)
        own = copy.copy(profile)  # rclpy writes the overrides into it
        self.subscription = self._node.create_subscription(
            kind, name, self._locked, own, raw=True, qos_overriding_options=OVERRIDABLE
        )

    def _locked(self, data: bytes) -> None:
        with self._lock:
            self.on_message(data, 0)

    def on_message(self, data: bytes, arrival_ns: int) -> None:
        """The caller holds the lock."""
        try:
            self._take(data, arrival_ns or time.monotonic_ns())
            self.received += 1
        except MalformedMessage as error:
            self.malformed += 1
            self._why_malformed, self._malformed_s = str(error), time.monotonic()

    def publishers(self) -> list[Any]:
        # rclpy remaps the name that it is given, so the remapped one could lead to another topic.
        return list(self._node.get_publishers_info_by_topic(self.name)) if self.name else []

    def findings(self, needed: bool = True) -> list[Finding]:
        now_s, received = time.monotonic(), self.received
        self.rate_hz = (received - self._counted) / max(now_s - self._counted_s, 1e-3)
        self._counted, self._counted_s = received, now_s
        if self.rate_hz:
            self._due_s = now_s + _SILENCE_S
        if not (needed and self.topic):
            return []
        if now_s - self._malformed_s < LASTS_S:
            return [MALFORMED.found(topic=self.topic, why=self._why_malformed)]
        if now_s < self._due_s or not self._causes:
            return []
        kind, found = self._cause(*self._causes)
        others = self._others()
        if kind.level == NOTE and not others:  # such a note only points elsewhere
            return []
        return [kind.found(topic=self.topic, found=found, others=others or "none")]

    def _cause(self, silent: Kind, wrong_type: Kind, wrong_qos: Kind) -> tuple[Kind, str]:
        publishers = self.publishers()
        for publisher in publishers:
            if publisher.topic_type not in self._types:
                return wrong_type, publisher.topic_type
            if self.subscription:
                ours = self.subscription.qos_profile
                verdict, why = qos.qos_check_compatible(publisher.qos_profile, ours)
                if verdict == qos.QoSCompatibility.ERROR:
                    return wrong_qos, why.replace("ERROR: ", "").strip("; ")
        names = ", ".join(sorted({f"'{publisher.node_name}'" for publisher in publishers}))
        return silent, f"its publisher {names} is silent" if names else "it has no publisher"

    def _others(self) -> str:
        """The topics of a fitting type that somebody else publishes."""
        own = {publisher.topic_name for publisher in self._node.publishers}
        others = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if name != self.topic and any(kind in self._types for kind in types)
            if self._node.count_publishers(name) > (name in own)
        ]
        return ", ".join(sorted(others))
