"""A bag's connections as ROS 2 has them: type names, definitions and CDR."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from rosbags.interfaces import Connection, ConnectionExtRosbag1

from fastrobust_ros.errors import UserError
from fastrobust_ros.messages.cdr import MalformedMessage
from fastrobust_ros.recordings.recording import TF_TYPE

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

_HEADER = "std_msgs/msg/Header"


def is_ros1(connection: Connection) -> bool:
    return isinstance(connection.ext, ConnectionExtRosbag1)


def ros2_type(connection: Connection) -> str:
    return TF_TYPE if connection.msgtype == "tf/msg/tfMessage" else connection.msgtype


@functools.cache
def _standard_types() -> Typestore:
    from rosbags.typesys import Stores, get_typestore

    # Later distros record their own definitions, so only Humble's are ever needed.
    return get_typestore(Stores.ROS2_HUMBLE)


@functools.cache
def _ros1_types(msgtype: str, text: str) -> Typestore:
    """The types of a ROS 1 definition, with ROS 2's header, which has no `seq`."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.EMPTY)
    try:
        types = get_types_from_msg(text, msgtype)
        store.register({**types, _HEADER: _standard_types().fielddefs[_HEADER]})
        store.get_msgdef(msgtype)
    except Exception as error:  # rosbags passes on whatever a bad definition causes
        raise UserError(
            f"the bag's definition of {msgtype} is damaged, so its messages cannot be converted "
            "to ROS 2. Write a .csv instead, or remove those topics with `rosbag filter`."
        ) from error
    return store


def standard_definition(msgtype: str) -> tuple[str, str]:
    """The definition and the hash of a type; both empty if it is not a standard one."""
    store = _standard_types()
    return _definition(store, msgtype) if msgtype in store.fielddefs else ("", "")


def _definition(store: Typestore, msgtype: str) -> tuple[str, str]:
    return store.generate_msgdef(msgtype, ros_version=2)[0], store.hash_rihs01(msgtype)


def definition(connection: Connection) -> tuple[str, str]:
    """The ROS 2 definition and hash of the connection's type, each empty if unknown."""
    msgtype, text = ros2_type(connection), connection.msgdef.data
    if is_ros1(connection) and msgtype != TF_TYPE:
        return _definition(_ros1_types(msgtype, text), msgtype)
    if text and not is_ros1(connection):
        return text, connection.digest
    return standard_definition(msgtype)


def to_cdr(connection: Connection) -> Callable[[bytes], bytes]:
    """A function from the connection's messages to CDR. It can raise `MalformedMessage`."""
    if not is_ros1(connection):
        return bytes
    msgtype = ros2_type(connection)
    store = (
        _standard_types() if msgtype == TF_TYPE else _ros1_types(msgtype, connection.msgdef.data)
    )

    def convert(data: bytes) -> bytes:
        try:
            return bytes(store.ros1_to_cdr(data, msgtype))
        except Exception as error:  # as above
            raise MalformedMessage(str(error)) from error

    return convert
