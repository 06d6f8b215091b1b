"""Plays a recording to a real node, in its own process, and keeps what comes back."""

import dataclasses
import json
import os
import signal
import subprocess
import sys
import tempfile
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from ..core.params import Params
from ..core.samples import Floats
from ..errors import UserError
from ..messages import cdr, frames
from ..recordings import Recording
from .isolation import isolate
from .player import Player, ros_node, wait_until

_IN_FLIGHT = 50  # fewer than any queue on the way holds, so a busy machine only slows the run
_PATIENCE_S = 30.0


class Orientations:
    """The stamps and orientations of a stream of Imu messages."""

    def __init__(self) -> None:
        self.present = 0  # how many were not marked as absent
        self.stamp_ns, self._quats = array("q"), array("d")

    def __len__(self) -> int:
        return len(self.stamp_ns)

    def add(self, data: bytes) -> None:
        imu = cdr.decode_imu(data)
        absent = imu.orientation_covariance[0] == -1.0
        self.present += not absent
        self._quats.extend([np.nan] * 4 if absent else imu.quat_xyzw)
        self.stamp_ns.append(imu.stamp_ns)

    @property
    def quat_xyzw(self) -> Floats:
        """NaN where the orientation is marked as absent."""
        return np.array(self._quats).reshape(-1, 4)


@dataclasses.dataclass
class Exchange:
    """What went to the node, and what came back."""

    expects_tf: bool
    sent: Orientations = dataclasses.field(default_factory=Orientations)
    heard: Orientations = dataclasses.field(default_factory=Orientations)
    fields_sent: int = 0
    transforms: int = 0
    link: str = ""  # the frames of the last transform

    @property
    def unanswered(self) -> int:
        """The messages that the node still owes."""
        transforms = self.heard.present - self.transforms if self.expects_tf else 0
        return len(self.sent) - len(self.heard) + max(transforms, 0)

    def on_tf(self, data: bytes) -> None:
        for transform in cdr.decode_transforms(data):
            self.link = f"{transform.parent} -> {transform.child}"
            self.transforms += 1


def run_live(
    recording: Recording, params: Params, rate: float, advance: Callable[[int], object]
) -> Exchange:
    """Play at `rate`, or as fast as the node answers if that is slower."""
    isolate()
    params = params.updated({"odom_topic": "odom" if recording.odom else ""})
    # Should a robot on this machine use that domain after all, no topic is shared with it.
    rules = ["__ns:=/demo", *(f"/{name}:={name}" for name in ("tf", "tf_static", "diagnostics"))]
    ros_args = [word for rule in rules for word in ("-r", rule)]
    tree = frames.StaticTree(recording.static_transforms)
    has_tf = frames.plan_tf(tree, recording.imu.frame_id, params)[0] is not None
    exchange = Exchange(expects_tf=has_tf and not params.tf_rate)
    with _filter_process(params, ros_args) as process, ros_node("demo", ros_args) as node:

        def wait(condition: Callable[[], object]) -> bool:
            met = wait_until(lambda: condition() or process.poll() is not None, _PATIENCE_S, node)
            if process.poll() is not None:
                raise UserError(f"fastrobust_node ended with status {process.returncode}.")
            return met

        node.create_subscription(Imu, "imu/data", exchange.heard.add, 1000, raw=True)
        node.create_subscription(TFMessage, "tf", exchange.on_tf, 1000, raw=True)
        # Last: DDS announces subscribers in order, so a report shows that the node knows them all.
        reports: list[bytes] = []
        node.create_subscription(DiagnosticArray, "diagnostics", reports.append, 1, raw=True)
        player = Player(node, recording)
        if not wait(lambda: reports and player.has_subscriber() and player.has_subscriber("odom")):
            raise UserError("DDS did not find the node. Does a firewall block UDP on loopback?")
        player.settle()
        for data in player.play(rate):
            with suppress(cdr.MalformedMessage):  # the node reports it, and gives no answer
                exchange.sent.add(data)
            advance(1)
            if not wait(lambda: exchange.unanswered < _IN_FLIGHT):
                break
        else:
            wait(lambda: exchange.unanswered <= 0)
        exchange.fields_sent = player.sent["mag"]
    return exchange


@contextmanager
def _filter_process(params: Params, ros_args: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    values = {name: v for name, v in dataclasses.asdict(params).items() if v is not None}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "params.yaml")  # JSON is YAML, with every string quoted
        text = json.dumps({"/**": {"ros__parameters": values}}, ensure_ascii=False)
        file.write_text(text, encoding="utf-8")
        command = [sys.executable, "-m", "fastrobust_ros.ros.main", "--ros-args", *ros_args]
        style = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "node [{severity}] {message}"}
        process = subprocess.Popen([*command, "--params-file", str(file)], env=os.environ | style)
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(10.0)
            process.kill()
