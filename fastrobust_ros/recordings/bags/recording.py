"""A ROS 1 or ROS 2 bag as a recording."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fastrobust_ros.core.samples import Block
from fastrobust_ros.errors import UserError
from fastrobust_ros.messages import cdr
from fastrobust_ros.recordings import Message, ReadOptions, Recording, Stream, Topic
from fastrobust_ros.recordings.bags import topics
from fastrobust_ros.recordings.bags.formats import listed_names
from fastrobust_ros.recordings.bags.order import in_stamp_order
from fastrobust_ros.recordings.bags.storage import Storage
from fastrobust_ros.recordings.recording import TF_TYPE, Sample


class BagRecording(Recording):
    def __init__(self, path: Path, files: list[Path], options: ReadOptions) -> None:
        super().__init__(path)
        self.files = [*files, files[0].with_name("metadata.yaml")]
        for name in sorted(set(listed_names(files[0].parent)) - {file.name for file in files}):
            if path not in files and not any(name.startswith(file.name) for file in files):
                self.warn(f"{path}: {name} is missing, though metadata.yaml lists it.")
        self._inputs: dict[Topic, str] = {}  # and their kinds
        try:
            self.storage = Storage(path, files, self.warn, self)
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
            is_ours = imu.name.startswith(topic.name.removesuffix("tf_static"))
            if is_ours and topic.name.endswith("/tf_static") and topic.msgtype == TF_TYPE:
                self._inputs[topic] = "tf_static"
                self.static_transforms += self.transforms_on(topic.name)

    def _read_odometry(self, name: str | None) -> None:
        if topic := topics.choose_odom(self.path, self.topics, name):
            self.odom_type = topic.msgtype
            self.odom = self._stream(topic, "odom", self._decode_odometry)

    def _decode_odometry(self, data: bytes) -> cdr.Odometry:
        return cdr.decode_odometry(data, self.odom_type)

    def expect_odometry(self, topic: str) -> None:
        # A relative name is the node's, whose namespace a bag does not tell.
        found = [name for name in self.odom_topics if name == topics.full_name(topic)]
        found = found or [name for name in self.odom_topics if name.endswith(f"/{topic}")]
        if len(found) == 1 and not self.odom:
            self._read_odometry(found[0])
        super().expect_odometry(topic)

    def _stream(self, topic: Topic, kind: str, decode: Callable[[bytes], Any]) -> Stream | None:
        self._inputs[topic] = kind
        for _, _, message in self.storage.decoded({topic: decode}):
            return Stream(topic.name, topic.messages, message.frame_id)
        return None

    def transforms_on(self, name: str) -> list[cdr.Transform]:
        """The latest transform of each child frame."""
        latest: dict[str, cdr.Transform] = {}
        for *_, message in self.storage.decoded({Topic(name, TF_TYPE, 0): cdr.decode_transforms}):
            for transform in message:
                latest.pop(transform.child, None)
                latest[transform.child] = transform
        return list(latest.values())

    def messages(self) -> Iterator[Message]:
        found = self.storage.decoded(dict.fromkeys(self._inputs, bytes))
        return (Message(self._inputs[topic], log_ns, data) for topic, log_ns, data in found)

    def samples(self) -> Iterator[Sample]:
        readers: dict[str, Callable[[bytes], Any]] = {"imu": cdr.ImuReader().read}
        readers |= {"mag": cdr.MagReader().read, "odom": self._decode_odometry}
        decoders = {topic: readers[kind] for topic, kind in self._inputs.items() if kind in readers}
        for topic, log_ns, read in self.storage.decoded(decoders):
            kind = self._inputs[topic]
            if kind == "odom":
                values = (*read.velocity, read.turn_rate)
            else:
                values = read[1] + read[2] if kind == "imu" else read[1]
            yield kind, log_ns, read[0], values

    def blocks(self) -> Iterator[Block]:
        return in_stamp_order(super().blocks()) if self.mag or self.odom else super().blocks()
