"""A ROS 1 or ROS 2 bag as a recording."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from fastrobust_ros.core.samples import Block
from fastrobust_ros.errors import UserError
from fastrobust_ros.messages import cdr, frames
from fastrobust_ros.recordings.bags import convert, decode, topics
from fastrobust_ros.recordings.bags.connection import Connection, Record
from fastrobust_ros.recordings.bags.formats import listed_names
from fastrobust_ros.recordings.bags.order import in_stamp_order
from fastrobust_ros.recordings.bags.storage import Storage
from fastrobust_ros.recordings.options import ReadOptions
from fastrobust_ros.recordings.recording import (
    BLOCK_SAMPLES,
    TF_TYPE,
    Kind,
    Message,
    Recording,
    Stream,
    Topic,
)

_Input = tuple[Kind, Callable[[bytes], bytes]]  # and how its bytes become the node's
_Decoded = cdr.Imu | cdr.MagneticField | cdr.Odometry


def _topic_of(connection: Connection) -> tuple[str, str]:
    return topics.full_name(connection.topic), convert.ros2_type(connection)


class BagRecording(Recording):
    def __init__(self, path: Path, files: list[Path], options: ReadOptions) -> None:
        super().__init__(path)
        self.files = [*files, files[0].with_name("metadata.yaml")]
        for name in sorted(set(listed_names(files[0].parent)) - {file.name for file in files}):
            if path not in files and not any(name.startswith(file.name) for file in files):
                self.warn(f"{path}: {name} is missing, though metadata.yaml lists it.")
        self.storage = Storage(files, self.warn)
        try:
            self._describe(options)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.storage.close()

    def _describe(self, options: ReadOptions) -> None:
        self.format = self.storage.format
        counts: Counter[tuple[str, str]] = Counter()
        for connection in self.storage.connections:
            counts[_topic_of(connection)] += connection.msgcount
        self.topics = [Topic(*topic, count) for topic, count in sorted(counts.items())]
        try:
            imu = topics.choose_imu(self.path, self.topics, options.imu_topic)
        except UserError as error:
            raise UserError(" ".join([str(error), *self.warnings])) from None
        mag = topics.choose_mag(self.path, self.topics, imu, options.mag_topic, self.warn)
        self.odom_topics = [
            t.name for t in self.topics if t.msgtype in cdr.ODOMETRY_TYPES and t.messages
        ]
        self._inputs: dict[Connection, _Input] = {}
        # A robot in a namespace may have its TF there too.
        for topic in self.topics:
            namespace, _, name = topic.name.rpartition("/")
            is_ours = name == "tf_static" and imu.name.startswith(f"{namespace}/")
            if is_ours and topic.msgtype == TF_TYPE:
                self._listen(topic, "tf_static")
        first = self._stream(imu, "imu", cdr.decode_imu)
        if first is None:
            problem = f"{self.path}: no message on {imu.name} can be read as an Imu."
            raise UserError(" ".join([problem, *self.warnings]))
        self.imu = first
        self.mag = self._stream(mag, "mag", cdr.decode_mag) if mag else None
        self._read_odometry(topics.choose_odom(self.path, self.topics, options.odom_topic))
        self.static_transforms = self._transforms(lambda c: self._kind(c) == "tf_static")
        if self.mag and frames.tf_name(self.mag.frame_id) != frames.tf_name(first.frame_id):
            names = frames.tf_name(first.frame_id), frames.tf_name(self.mag.frame_id)
            self.mag_rotation = frames.StaticTree(self.static_transforms).rotation(*names)

    def _read_odometry(self, topic: Topic | None) -> None:
        if topic:
            self.odom_type = topic.msgtype
            self.odom = self._stream(topic, "odom", self._decode_odometry)

    def _decode_odometry(self, data: bytes) -> cdr.Odometry:
        return cdr.decode_odometry(data, self.odom_type)

    def expect_odometry(self, topic: str) -> None:
        # A relative name is the node's, whose namespace a bag does not tell.
        found = [name for name in self.odom_topics if name == topics.full_name(topic)]
        found = found or [name for name in self.odom_topics if name.endswith(f"/{topic}")]
        if len(found) == 1 and not self.odom:
            self._read_odometry(topics.choose_odom(self.path, self.topics, found[0]))
        super().expect_odometry(topic)

    def _listen(self, topic: Topic, kind: Kind) -> None:
        for connection in self.storage.connections:
            if _topic_of(connection) == topic[:2]:
                self._inputs[connection] = kind, _converter(connection, kind)

    def _kind(self, connection: Connection) -> Kind | None:
        return self._inputs.get(connection, (None,))[0]

    def _stream(self, topic: Topic, kind: Kind, read: Callable[[bytes], _Decoded]) -> Stream | None:
        self._listen(topic, kind)
        for connection, _, data in self.storage.records(lambda c: self._kind(c) == kind):
            try:
                frame_id = read(self._inputs[connection][1](data)).frame_id
            except cdr.MalformedMessage:
                continue
            return Stream(topic.name, topic.messages, frame_id)
        self.warn_malformed(topic.name, topic.messages)
        return None

    def transforms_on(self, topic: str) -> list[cdr.Transform]:
        return self._transforms(lambda connection: _topic_of(connection) == (topic, TF_TYPE))

    def _transforms(self, wanted: Callable[[Connection], bool]) -> list[cdr.Transform]:
        """The latest transform of each child frame on these connections."""
        latest: dict[str, cdr.Transform] = {}
        converters = {c: convert.to_cdr(c) for c in self.storage.connections if wanted(c)}
        for connection, _, data in self.storage.records(wanted):
            try:
                for transform in cdr.decode_transforms(converters[connection](data)):
                    latest.pop(transform.child, None)
                    latest[transform.child] = transform
            except cdr.MalformedMessage:
                self.warn(f"{self.path}: skipped malformed messages on {connection.topic}.")
        return list(latest.values())

    def warn_malformed(self, topic: str, count: int) -> None:
        if count:
            self.warn(f"{self.path}: skipped {count} malformed messages on {topic}.")

    def as_message(self, record: Record) -> Message | None:
        """The record as the node would get it; None if it is none of the node's inputs."""
        connection, log_ns, data, _, _ = record
        if connection not in self._inputs:
            return None
        kind, to_cdr = self._inputs[connection]
        try:
            return Message(kind, log_ns, to_cdr(data))
        except cdr.MalformedMessage:
            return None

    def messages(self) -> Iterator[Message]:
        records = self.storage.whole_records(lambda connection: connection in self._inputs)
        return filter(None, map(self.as_message, records))

    def blocks(self) -> Iterator[Block]:
        blocks = self._blocks_as_logged()
        blocks = in_stamp_order(blocks) if self.mag or self.odom else blocks
        return (b for b in blocks if len(b.stamp_ns) or len(b.mag) or len(b.velocity))

    def _blocks_as_logged(self) -> Iterator[Block]:
        inputs, streams = self._inputs, {"imu": self.imu, "mag": self.mag, "odom": self.odom}
        records = self.storage.whole_records(lambda c: self._kind(c) in streams)
        malformed: Counter[str] = Counter()
        while True:
            messages: dict[str, list[bytes]] = {kind: [] for kind in streams}
            places: dict[str, list[int]] = {kind: [] for kind in streams}
            log_times = []
            batch = itertools.islice(records, BLOCK_SAMPLES)
            for at, (connection, time, data, _, _) in enumerate(batch):
                kind, to_cdr = inputs[connection]
                messages[kind].append(to_cdr(data))
                places[kind].append(at)
                log_times.append(time)
            if not log_times:
                break
            imu, mag, odom = decoded = (
                decode.decode_stamped(messages["imu"], decode.IMU_DOUBLES),
                decode.decode_stamped(messages["mag"], decode.MAG_DOUBLES),
                decode.decode_twists(messages["odom"], self.odom_type),
            )
            good = dict(zip(streams, (each.rows for each in decoded), strict=True))
            malformed.update({k: len(messages[k]) - len(rows) for k, rows in good.items()})
            imu_at, mag_at, odom_at = (np.array(places[k], np.int64)[good[k]] for k in streams)
            log_ns = np.array(log_times).astype(np.int64)
            yield Block(
                imu.stamp_ns,
                log_ns[imu_at],
                decode.vectors(imu.doubles, decode.GYRO_AT),
                decode.vectors(imu.doubles, decode.ACCEL_AT),
                mag.stamp_ns,
                log_ns[mag_at],
                mag.doubles[:, :3].copy(),
                np.searchsorted(imu_at, mag_at).astype(np.int64),
                odom.stamp_ns,
                odom.doubles[:, :3].copy(),
                odom.doubles[:, 3].copy(),
                np.searchsorted(imu_at, odom_at).astype(np.int64),
            )
        for name, stream in streams.items():
            if stream:
                self.warn_malformed(stream.name, malformed[name])


def _converter(connection: Connection, kind: Kind) -> Callable[[bytes], bytes]:
    if kind == "tf_static" or not convert.is_ros1(connection):
        to_cdr = convert.to_cdr(connection)
    else:
        to_cdr = partial(decode.ros1_to_cdr, frames=1 + (connection.msgtype == cdr.ODOMETRY))
    if connection.msgtype == topics.VECTOR_TYPE:
        return lambda data: to_cdr(data) + bytes(9 * 8)  # an unknown covariance
    return to_cdr
