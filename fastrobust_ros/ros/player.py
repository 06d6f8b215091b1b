"""Publishes a recording on the node's input topics."""

import math
import re
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import rclpy
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, MagneticField
from tf2_msgs.msg import TFMessage

from ..errors import UserError
from ..messages import cdr
from ..recordings import Message, Recording
from .inputs import LATCHED
from .odometry import CLASSES

LONGEST_PAUSE_S = 5.0  # of recorded time: a clock that was set must not stall the player for years
_MOST_BEHIND_S = 0.1  # catching up on more would come as a burst, and overrun queues
_DEPTH = 1000
_CLOCK_STEP_NS = 10_000_000
_ACK_S = 5.0
# A best-effort subscriber never says that it has found us, or that it has read the last message.
_GRACE_S = 0.5


@contextmanager
def _starting() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # rclpy has many kinds for bad arguments and settings
        why = re.sub(r", at \S+:\d+", "", " ".join(str(error).split()))
        raise UserError(f"ROS 2 cannot start: {why}") from error


@contextmanager
def ros_node(name: str, ros_args: Sequence[str] = ()) -> Iterator[Node]:
    """A node with a context and an executor of its own. Signals are left to the caller."""
    context, args = rclpy.Context(), [name, "--ros-args", *ros_args]
    with ExitStack() as stack:
        stack.callback(context.try_shutdown)
        with _starting():
            rclpy.init(args=args, context=context, signal_handler_options=SignalHandlerOptions.NO)
            node = Node(name, context=context, start_parameter_services=False)
        stack.callback(node.destroy_node)
        node.executor = executor = SingleThreadedExecutor(context=context)
        stack.callback(executor.shutdown)
        yield node


def wait_until(condition: Callable[[], object], seconds: float, node: Node | None = None) -> bool:
    """Meanwhile the `node`, which is one of `ros_node`, receives its messages."""
    deadline, pause = time.monotonic() + seconds, node.executor.spin_once if node else time.sleep
    while not condition():
        if time.monotonic() >= deadline:
            return False
        pause(0.005)
    return True


def paced(
    messages: Iterable[Message],
    rate: float,
    now: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], object] = time.sleep,
) -> Iterator[Message]:
    """Each message when it is due, at `rate` times the recorded speed."""
    due_s, last_ns = now(), None
    for message in messages:
        if last_ns is not None:
            due_s += min(max((message.log_ns - last_ns) / 1e9, 0.0), LONGEST_PAUSE_S) / rate
        last_ns = message.log_ns
        early_s = due_s - now()
        if early_s > 0.0:
            sleep(early_s)
        else:
            due_s += max(-early_s - _MOST_BEHIND_S, 0.0)
        yield message


class Player:
    """The messages go out as recorded, stamps included, and reliably, which suits any subscriber.

    The static transforms go out first and all at once, as `fuse` applies them.
    """

    @_starting()
    def __init__(
        self, node: Node, recording: Recording, *, clock: bool = False, odom_topic: str = "odom"
    ) -> None:
        self.sent: Counter[str] = Counter()
        self._recording = recording
        self._publishers = {"imu": node.create_publisher(Imu, "imu/data_raw", _DEPTH)}
        if recording.mag:
            self._publishers["mag"] = node.create_publisher(MagneticField, "imu/mag", _DEPTH)
        if recording.odom:
            kind = CLASSES[recording.odom_type]
            self._publishers["odom"] = node.create_publisher(kind, odom_topic, _DEPTH)
        self._clock = node.create_publisher(Clock, "/clock", 10) if clock else None
        # Last, and even if empty: DDS announces publishers in order, so a subscriber that has
        # acknowledged this message has found the others, and will miss none of theirs.
        self._static = node.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._static.publish(cdr.encode_transforms(recording.static_transforms))

    @property
    def topics(self) -> dict[str, str]:
        """Where "imu", "mag" and "odom" are published."""
        return {kind: publisher.topic_name for kind, publisher in self._publishers.items()}

    def has_subscriber(self, kind: str = "imu") -> bool:
        """True also for a kind of message that is not played."""
        return kind not in self._publishers or bool(self._publishers[kind].get_subscription_count())

    def settle(self) -> None:
        """Call before the first message, and after the last."""
        for publisher in (self._static, *self._publishers.values()):
            publisher.wait_for_all_acked(Duration(seconds=_ACK_S))
        time.sleep(_GRACE_S)

    def play(self, rate: float) -> Iterator[bytes]:
        """Publish the recording once, and yield each IMU message that has gone out."""
        clock_ns = -math.inf
        samples = (m for m in self._recording.messages() if m.kind in self._publishers)
        for kind, log_ns, data in paced(samples, rate):
            if self._clock and abs(log_ns - clock_ns) >= _CLOCK_STEP_NS:
                clock_ns, tick = log_ns, Clock()
                tick.clock.sec, tick.clock.nanosec = cdr.split_stamp(max(log_ns, 0))
                self._clock.publish(tick)
            self._publishers[kind].publish(data)
            self.sent[kind] += 1
            if kind == "imu":
                yield data
