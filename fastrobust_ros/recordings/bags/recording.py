"""A ROS 1 or ROS 2 bag as a recording."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from fastrobust_ros.core.samples import Block
from fastrobust_ros.errors import UserError
from fastrobust_ros.messages import cdr, frames
from fastrobust_ros.recordings import Message, ReadOptions, Recording, Stream, Topic
from fastrobust_ros.recordings.bags import decode, topics
from fastrobust_ros.recordings.bags.connection import Connection, Record
from fastrobust_ros.recordings.bags.formats import listed_names
from fastrobust_ros.recordings.bags.order import in_stamp_order
from fastrobust_ros.recordings.bags.storage import Storage
from fastrobust_ros.recordings.recording import BLOCK_SAMPLES, TF_TYPE, Kind, block_of

_Decoder = Callable[[bytes], cdr.Imu | cdr.MagneticField | cdr.Odometry]


class BagRecording(Recording):
    def __init__(self, path: Path, files: list[Path], options: ReadOptions) -> None:
        super().__init__(path)
        self.files = [*files, files[0].with_name("metadata.yaml")]
        for name in sorted(set(listed_names(files[0].parent)) - {file.name for file in files}):
            if path not in files and not any(name.startswith(file.name) for file in files):
                self.warn(f"{path}: {name} is missing, though metadata.yaml lists it.")
        # What each connection is to the node, and how its bytes become the node's.
        self._inputs: dict[Connection, tuple[Kind, Callable[[bytes], bytes]]] = {}
        try:
            self.storage = Storage(files, self.warn, self)
            self._describe(options)
        except BaseException:
            self.close()
            raise

    def _describe(self, options: ReadOptions) -> None:
        self.format, self.topics = self.storage.format, self.storage.topics
        try:
            imu = topics.choose_imu(self.path, self.topics, options.imu_topic)
            if not (first := self._stream(imu, "imu", cdr.decode_imu)):
                raise UserError(f"{self.path}: no message on {imu.name} can be read as an Imu.")
        except UserError as error:  # damage may be the cause
            raise UserError(" ".join([str(error), *self.warnings])) from None
        mag = topics.choose_mag(self.path, self.topics, imu, options.mag_topic, self.warn)
        self.imu, self.mag = first, self._stream(mag, "mag", cdr.decode_mag) if mag else None
        twists = (t for t in self.topics if t.msgtype in cdr.ODOMETRY_TYPES)
        self.odom_topics = [topic.name for topic in twists if topic.messages]
        self._read_odometry(options.odom_topic)
        for topic in self.topics:  # a robot in a namespace may have its TF there too
            namespace, _, name = topic.name.rpartition("/")
            if (name, topic.msgtype) == ("tf_static", TF_TYPE) and imu.name.startswith(
                f"{namespace}/"
            ):
                self._listen(topic, "tf_static")
                self.static_transforms += self.transforms_on(topic.name)
        if self.mag:
            names = frames.tf_name(first.frame_id), frames.tf_name(self.mag.frame_id)
            self.mag_rotation = frames.StaticTree(self.static_transforms).rotation(*names)

    def _read_odometry(self, name: str | None) -> None:
        if topic := topics.choose_odom(self.path, self.topics, name):
            self.odom_type = msgtype = topic.msgtype
            self.odom = self._stream(topic, "odom", lambda data: cdr.decode_odometry(data, msgtype))

    def expect_odometry(self, topic: str) -> None:
        # A relative name is the node's, whose namespace a bag does not tell.
        found = [name for name in self.odom_topics if name == topics.full_name(topic)]
        found = found or [name for name in self.odom_topics if name.endswith(f"/{topic}")]
        if len(found) == 1 and not self.odom:
            self._read_odometry(found[0])
        super().expect_odometry(topic)

    def _listen(self, topic: Topic, kind: Kind) -> None:
        self._inputs |= {c: (kind, to_cdr) for c, to_cdr in self.storage.readers(topic).items()}

    def _stream(self, topic: Topic, kind: Kind, read: _Decoder) -> Stream | None:
        self._listen(topic, kind)
        for _, message in self.storage.decoded(topic, read):
            if message:
                return Stream(topic.name, topic.messages, message.frame_id)
        self.warn_malformed(topic.name, topic.messages)
        return None

    def transforms_on(self, topic: str) -> list[cdr.Transform]:
        """The latest transform of each child frame."""
        latest: dict[str, cdr.Transform] = {}
        for _, transforms in self.storage.decoded(Topic(topic, TF_TYPE, 0), cdr.decode_transforms):
            if transforms is None:
                self.warn(f"{self.path}: skipped malformed messages on {topic}.")
            for transform in transforms or ():
                latest.pop(transform.child, None)
                latest[transform.child] = transform
        return list(latest.values())

    def warn_malformed(self, topic: str, count: int) -> None:
        if count:
            self.warn(f"{self.path}: skipped {count} malformed messages on {topic}.")

    def as_message(self, record: Record) -> Message | None:
        """The record as the node would get it; None if it is none of the node's inputs."""
        if record[0] not in self._inputs:
            return None
        kind, to_cdr = self._inputs[record[0]]
        try:
            return Message(kind, record[1], to_cdr(record[2]))
        except cdr.MalformedMessage:
            return None

    def messages(self) -> Iterator[Message]:
        return filter(None, map(self.as_message, self.storage.records(self._inputs)))

    def blocks(self) -> Iterator[Block]:
        blocks = self._blocks_as_logged()
        blocks = in_stamp_order(blocks) if self.mag or self.odom else blocks
        return (b for b in blocks if len(b.stamp_ns) or len(b.mag) or len(b.velocity))

    def _blocks_as_logged(self) -> Iterator[Block]:
        inputs, streams = self._inputs, {"imu": self.imu, "mag": self.mag, "odom": self.odom}
        records = self.storage.records([c for c, (kind, _) in inputs.items() if kind in streams])
        malformed: Counter[str] = Counter()
        while True:
            batch: dict[str, dict[int, bytes]] = {kind: {} for kind in streams}  # by their places
            log_ns: list[int] = []
            for connection, time_ns, data, _, _ in itertools.islice(records, BLOCK_SAMPLES):
                kind, to_cdr = inputs[connection]
                batch[kind][len(log_ns)] = to_cdr(data)
                log_ns.append(time_ns)
            if not log_ns:
                break
            found = {
                k: decode.readings(k, messages, self.odom_type) for k, messages in batch.items()
            }
            malformed.update({kind: len(batch[kind]) - len(found[kind].rows) for kind in streams})
            yield block_of(np.array(log_ns).astype(np.int64), **found)
        for name, stream in streams.items():
            if stream:
                self.warn_malformed(stream.name, malformed[name])
