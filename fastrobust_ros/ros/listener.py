"""Listens to a running robot's sensors, as `ros2 bag record` would."""

import importlib
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from rclpy.node import Node

from ..errors import UserError
from ..recordings import ReadOptions, Topic
from ..recordings.bags import topics
from ..recordings.recording import IMU_TYPE, TF_TYPE
from .inputs import LATCHED, SENSOR
from .player import wait_until

_SOURCE = Path("the running system")
_DISCOVERY_S, _LATECOMERS_S, _SILENCE_S = 10.0, 1.5, 5.0


def choose_topics(node: Node, options: ReadOptions, odom_parameter: str) -> list[Topic]:
    """The topics that would be read from a bag of all that is published, the IMU's first."""

    def published() -> list[Topic]:
        pairs = node.get_topic_names_and_types()
        return [Topic(name, t, node.count_publishers(name)) for name, types in pairs for t in types]

    asked = options.imu_topic and topics.full_name(options.imu_topic)
    wait_until(
        lambda: any(
            t.messages and t.msgtype == IMU_TYPE and asked in (None, t.name) for t in published()
        ),
        _DISCOVERY_S,
    )
    time.sleep(_LATECOMERS_S)
    found = published()
    try:
        imu = topics.choose_imu(_SOURCE, found, options.imu_topic)
    except UserError as error:
        raise UserError(f"{error} Is the driver running, with this ROS_DOMAIN_ID?") from None
    mag = topics.choose_mag(_SOURCE, found, imu, options.mag_topic, node.get_logger().warning)
    odom = topics.choose_odom(_SOURCE, found, options.odom_topic)
    others = [
        topic
        for topic in found
        if (topic.msgtype == TF_TYPE and topic.name.endswith("/tf_static"))
        or (odom_parameter and not odom and topic.name.endswith(topics.full_name(odom_parameter)))
    ]
    return [imu, *filter(None, [mag, odom]), *others]


def listen(node: Node, chosen: list[Topic], seconds: float) -> Iterator[tuple[Topic, int, bytes]]:
    """Each message with its time of arrival, for this long after the IMU's first."""
    heard: list[tuple[Topic, int, bytes]] = []

    def hear(topic: Topic, data: bytes) -> None:
        heard.append((topic, time.time_ns(), data))

    for topic in chosen:
        package, _, name = topic.msgtype.rpartition("/")
        kind = getattr(importlib.import_module(package.replace("/", ".")), name)
        qos = LATCHED if topic.msgtype == TF_TYPE else SENSOR
        node.create_subscription(kind, topic.name, partial(hear, topic), qos, raw=True)
    end_s, started = time.monotonic() + _SILENCE_S, False
    while time.monotonic() < end_s:
        node.executor.spin_once(timeout_sec=0.1)
        if not started and heard and heard[0][0] is chosen[0]:
            end_s, started = time.monotonic() + seconds, True
        yield from heard
        heard.clear()
    if not started:
        raise UserError(f"{chosen[0].name} has a publisher, but it is silent. Restart the driver.")
