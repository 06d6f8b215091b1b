"""Publishes the orientation on /tf, once it is known what the static tree allows."""

import collections
import threading
import time
from collections.abc import Callable

from rclpy.node import Node
from rclpy.timer import Timer

from ..core.maths.quaternion import Quat
from ..core.params import Params
from ..findings import Finding
from ..findings.ros import TF_LEAF
from ..messages.frames import StaticTree, TfOutput, plan_tf
from .inputs import STEADY, Input

# One transform that gives a frame a second parent upsets tf2, so none goes out before /tf_static
# has had its chance: the node's discovery, a player that starts with its first IMU message, and
# a publisher that is known but not yet heard.
_AFTER_START_S = 2.0
_AFTER_FIRST_SAMPLE_S = 1.0
_FOR_UNHEARD_S = 5.0
_MOST_HELD = 20_000
# Held transforms go out a few at a time: a burst would overrun a listener's queue.
_PER_MESSAGE = 4
_PER_TICK = 20
_TICK_S = 0.02


class TfPublisher:
    """Transforms that are held back at the start are published late, in order, and not lost.

    Callers hold `lock`.
    """

    def __init__(
        self,
        node: Node,
        lock: threading.RLock,
        publish: Callable[[bytes], None],
        static: Input,
        params: Params,
    ) -> None:
        self.tree = StaticTree()
        self.settled = False  # whether /tf_static has had its chance
        self.finding: Finding | None = None
        self._node, self._static, self._params = node, static, params
        self._lock, self._publish = lock, publish
        self._frame: str | None = None
        self._output: TfOutput | None = None
        self._held: collections.deque[tuple[str, int, Quat]] = collections.deque(maxlen=_MOST_HELD)
        self._due_s = time.monotonic() + _AFTER_START_S
        self._timer: Timer | None = None
        self._direct = False

    def replan(self, params: Params) -> None:
        """Call when the parameters or the tree have changed."""
        self._params = params
        if self._frame is not None:
            self._plan(self._frame)

    def send(self, frame_id: str, stamp_ns: int, quat_xyzw: Quat) -> None:
        if frame_id is not self._frame:
            self._plan(frame_id)
        if not self._direct:
            self._held.append((frame_id, stamp_ns, quat_xyzw))
            if self._timer is None:
                self._due_s = max(self._due_s, time.monotonic() + _AFTER_FIRST_SAMPLE_S)
                self._timer = self._node.create_timer(_TICK_S, self._tick, clock=STEADY)
            self._release(_PER_MESSAGE)
        elif self._output and (data := self._output.encode(stamp_ns, quat_xyzw)):
            self._publish(data)

    def _tick(self) -> None:
        """For input that is slow, or that stops while transforms are held."""
        with self._lock:
            self._release(_PER_TICK)
            if self._direct and self._timer:
                self._timer.cancel()

    def _plan(self, frame_id: str) -> None:
        self._frame = frame_id
        self._output, self.finding = plan_tf(self.tree, frame_id, self._params)

    def _has_settled(self) -> bool:
        if self.finding and self.finding.code == TF_LEAF.code:
            return True  # the static parent is known, and no news can take it away
        late_s = time.monotonic() - self._due_s
        if late_s < 0.0:
            return False
        publishers: int = self._node.count_publishers(self._static.topic)
        return publishers <= self._static.received or late_s > _FOR_UNHEARD_S

    def _release(self, most: int) -> None:
        self.settled = self.settled or self._has_settled()
        if not self.settled:
            return
        for _ in range(min(most, len(self._held))):
            frame_id, stamp_ns, quat_xyzw = self._held.popleft()
            if frame_id is not self._frame:
                self._plan(frame_id)
            if self._output and (data := self._output.encode(stamp_ns, quat_xyzw)):
                self._publish(data)
        self._direct = not self._held
