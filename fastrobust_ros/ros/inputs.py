"""One input topic: how much arrives on it, and why nothing does."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import (
    QoSCompatibility,
    QoSPolicyKind,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription

from ..findings import NOTE, Finding, Kind
from ..findings.ros import MALFORMED
from ..messages.cdr import MalformedMessage

_POLICIES = ("HISTORY", "DEPTH", "RELIABILITY", "DURABILITY")
OVERRIDABLE = QoSOverridingOptions([QoSPolicyKind[name] for name in _POLICIES])
LASTS_S = 3.0  # how long one lost message stays a finding
_DEPTH = 1000  # a quarter of a second at 4 kHz
_DISCOVERY_S = 4.0  # DDS can take this long to find a driver that is already running
_SILENCE_S = 2.0


class Causes(NamedTuple):
    """The findings for a topic on which nothing arrives."""

    silent: Kind
    wrong_type: Kind
    incompatible_qos: Kind


class Input:
    """The node counts into it; `findings` is asked about once a second."""

    def __init__(self, node: Node, types: Collection[str], causes: Causes | None = None) -> None:
        self.subscription: Subscription | None = None
        self.received = 0
        self.malformed = 0
        self.rate_hz = 0.0
        self._node, self._types, self._causes = node, types, causes
        self._counted, self._counted_s = 0, time.monotonic()
        self._why_malformed, self._malformed_s = "", -math.inf
        self._name = self.topic = ""
        self._due_s = math.inf

    def expect(self, name: str) -> Input:
        """`name` is the topic's before remapping."""
        self._name, self.topic = name, name and self._node.resolve_topic_name(name)
        self._due_s = time.monotonic() + _DISCOVERY_S
        return self

    def subscribe(
        self, kind: type, take: Callable[..., None], qos: QoSProfile | None = None
    ) -> None:
        qos = qos or QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.subscription = self._node.create_subscription(
            kind, self._name, take, qos, raw=True, qos_overriding_options=OVERRIDABLE
        )

    def publishers(self) -> list[Any]:
        # rclpy remaps the name that it is given, so the remapped one could lead to another topic.
        return list(self._node.get_publishers_info_by_topic(self._name))

    def drop(self, error: MalformedMessage) -> None:
        self.malformed += 1
        self._why_malformed, self._malformed_s = str(error), time.monotonic()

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
        if now_s < self._due_s or self._causes is None:
            return []
        kind, found = self._cause(self._causes)
        others = self._others()
        if kind.level == NOTE and not others:  # such a note only points elsewhere
            return []
        return [kind.found(topic=self.topic, found=found, others=others or "none")]

    def _cause(self, causes: Causes) -> tuple[Kind, str]:
        publishers = self.publishers()
        for publisher in publishers:
            if publisher.topic_type not in self._types:
                return causes.wrong_type, publisher.topic_type
            if self.subscription:
                ours = self.subscription.qos_profile
                verdict, why = qos_check_compatible(publisher.qos_profile, ours)
                if verdict == QoSCompatibility.ERROR:
                    return causes.incompatible_qos, why.replace("ERROR: ", "").strip("; ")
        names = ", ".join(sorted({f"'{publisher.node_name}'" for publisher in publishers}))
        return causes.silent, f"its publisher {names} is silent" if names else "it has no publisher"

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
