"""Writes the bag that a recorder beside the node would have: the inputs, the fused Imu and /tf."""

import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from fastrobust_ros.core.params import Params
from fastrobust_ros.core.samples import Estimate
from fastrobust_ros.errors import UserError
from fastrobust_ros.messages import cdr, frames
from fastrobust_ros.messages.output import ImuOutput
from fastrobust_ros.recordings.bags import formats
from fastrobust_ros.recordings.bags.recording import BagRecording
from fastrobust_ros.recordings.bags.topics import full_name
from fastrobust_ros.recordings.bags.writer import RAW_TOPICS, write_bag
from fastrobust_ros.recordings.recording import IMU_TYPE, TF_TYPE, Recording


def usual_storage(recording: Recording) -> str:
    """The input's, or else what `ros2 bag record` would use: only Humble lacks MCAP."""
    if recording.format in (formats.SQLITE, formats.MCAP):
        return recording.format.lower()
    return "sqlite3" if os.environ.get("ROS_DISTRO") == "humble" else "mcap"


def output_topic(recording: Recording, asked: str | None) -> str:
    """The topic for the fused Imu: never one that the recording has messages on."""
    taken = {t.name for t in recording.topics if t.messages or t.msgtype != IMU_TYPE}
    taken = (taken or {topic for topic, _ in RAW_TOPICS.values()}) | {"/tf", "/tf_static"}
    if asked is not None:
        if not re.fullmatch(r"(/[A-Za-z_]\w*)+", full_name(asked), re.ASCII):
            raise UserError(f"--output-topic takes a topic such as /imu/fused, not {asked!r}.")
        if full_name(asked) in taken:
            raise UserError(f"--output-topic: {asked} is in use in the bag. Name another.")
        return full_name(asked)
    source = recording.imu.name
    is_standard = isinstance(recording, BagRecording) and source.endswith("/data_raw")
    usual = source.removesuffix("_raw") if is_standard else "/imu/data"
    numbered = (f"{usual}_fused{number}" for number in itertools.count(2))
    names = itertools.chain([usual, f"{usual}_fused"], numbered)
    topic = next(name for name in names if name not in taken)
    if topic != usual:
        recording.warn(
            f"{recording.path} has {usual} already, so the fused Imu goes on {topic}; "
            "--output-topic sets it."
        )
    return topic


def write_fused_bag(
    path: Path,
    recording: Recording,
    estimates: Iterable[Estimate],
    params: Params,
    topic: str,
    storage: str,
) -> None:
    """`estimates` are those of `recording.blocks()`, which is read beside the copying."""
    rows = itertools.chain.from_iterable(
        zip(*(a.tolist() for a in (e.quat_xyzw, e.variance, e.gyro_bias, e.valid)), strict=True)
        for e in estimates
    )
    static, whole = frames.StaticTree(recording.static_transforms), frames.StaticTree()
    if params.publish_tf and isinstance(recording, BagRecording):
        whole.add(recording.transforms_on("/tf"))
    whole.add(recording.static_transforms)
    output = ImuOutput(params, static, reader := cdr.ImuReader())
    frame_id, tf, said = None, None, dict[str, str]()
    with write_bag(path, storage) as bag:
        for log_ns, data in bag.copy(recording):
            try:
                stamp_ns, _, _ = reader.read(data)
            except cdr.MalformedMessage:
                continue
            if not (row := next(rows, None)):
                raise UserError(f"{recording.path} changed as it was read. Is it being recorded?")
            quat, variance, bias, valid = row
            bag.write(topic, IMU_TYPE, log_ns, output.encode(data, quat, variance, bias, valid))
            if reader.frame_id != frame_id:
                # As the node chooses, but a frame on the bag's /tf gets no second parent either.
                tf, finding = frames.plan_tf(static, frame_id := reader.frame_id, params)
                if tf and not whole.accepts(tf.parent, tf.child):
                    tf, finding = frames.plan_tf(whole, frame_id, params)
                if finding:
                    recording.warn(said.setdefault(finding.code, finding.message))
            if tf and valid and (transform := tf.encode(stamp_ns, quat)):
                bag.write("/tf", TF_TYPE, log_ns, transform)
        next(rows, None)  # at its end, the reading adds its last warnings
