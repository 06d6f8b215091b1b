"""A bag's connections as ROS 2 has them: type names, definitions and CDR."""

import functools
import re
from collections.abc import Callable
from dataclasses import replace

from rosbags import interfaces
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from fastrobust_ros.errors import UserError
from fastrobust_ros.messages.cdr import MalformedMessage
from fastrobust_ros.recordings.bags.file import QOS, SAMPLE_TYPES, TYPE_HASH, Connection
from fastrobust_ros.recordings.bags.topics import VECTOR_TYPE
from fastrobust_ros.recordings.recording import TF_TYPE

_HEADER = "std_msgs/msg/Header"
_NAMED_POLICY = re.compile(r"\b(history|reliability|durability|liveliness): ([a-zA-Z_]+)")


@functools.cache
def _standard_types() -> Typestore:
    # Later distros record their own definitions, so only Humble's are ever needed.
    return get_typestore(Stores.ROS2_HUMBLE)


@functools.cache
def _ros1_types(msgtype: str, text: bytes) -> Typestore:
    """The types of a ROS 1 definition, with ROS 2's header, which has no `seq`."""
    if msgtype == TF_TYPE or msgtype in SAMPLE_TYPES:
        return _standard_types()
    store = get_typestore(Stores.EMPTY)
    try:
        types = get_types_from_msg(text.decode(errors="replace"), msgtype)
        store.register({**types, _HEADER: _standard_types().fielddefs[_HEADER]})
        store.get_msgdef(msgtype)
    except Exception as error:  # rosbags passes on whatever a bad definition causes
        raise UserError(
            f"the bag's definition of {msgtype} is damaged, so its messages cannot be converted "
            "to ROS 2. Write a .csv instead, or remove those topics with `rosbag filter`."
        ) from error
    return store


def standard(topic: str, msgtype: str) -> Connection:
    """A connection that is left to `as_ros2` to define."""
    return Connection(topic, "cdr", msgtype, "ros2msg", b"", {QOS: ""})


def _numbered(policy: re.Match[str]) -> str:
    """Jazzy records a QoS policy by its name, Humble by its number. Both read the number."""
    choices = getattr(interfaces, f"Qos{policy[1].title()}").__members__
    return f"{policy[1]}: {choices.get(policy[2].upper(), choices['UNKNOWN']).value}"


def as_ros2(source: Connection) -> Connection:
    """The connection for a copy: the same, but that ROS 1 is converted and a definition added."""
    from rosbags.convert.converter import LATCH
    from rosbags.rosbag2.metadata import dump_qos_v8

    target, store = replace(source, metadata=dict(source.metadata), msgcount=0), None
    if source.encoding == "ros1":
        target = standard(*source.in_ros2)
        store = _ros1_types(target.msgtype, source.schema)
    if source.metadata.get("latching") in ("1", "true") or (
        target.topic.endswith("/tf_static") and target.metadata.get(QOS) == ""
    ):
        target.metadata[QOS] = dump_qos_v8(LATCH)
    elif QOS in target.metadata:
        target.metadata[QOS] = _NAMED_POLICY.sub(_numbered, target.metadata[QOS])
    if target.encoding == "cdr" and not target.schema:
        store = store or _standard_types()
        if target.msgtype in store.fielddefs:
            text = store.generate_msgdef(target.msgtype, ros_version=2)[0]
            target.schema_encoding, target.schema = "ros2msg", text.encode()
            target.metadata[TYPE_HASH] = store.hash_rihs01(target.msgtype)
    return target


def to_cdr(connection: Connection) -> Callable[[bytes], bytes]:
    """A function from the connection's messages to CDR. It can raise `MalformedMessage`."""
    if connection.encoding != "ros1":
        return bytes
    msgtype = connection.in_ros2[1]
    store = _ros1_types(msgtype, connection.schema)

    def convert(data: bytes) -> bytes:
        try:
            return bytes(store.ros1_to_cdr(data, msgtype))
        except Exception as error:  # as above
            raise MalformedMessage(str(error)) from error

    return convert


def to_input(connection: Connection) -> Callable[[bytes], bytes]:
    """As `to_cdr`, but a bare vector becomes a field with an unknown covariance."""
    convert = to_cdr(connection)
    is_vector = connection.msgtype == VECTOR_TYPE
    return (lambda data: convert(data) + bytes(9 * 8)) if is_vector else convert
