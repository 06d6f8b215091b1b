"""Bags, written and read back with rosbags' own serialiser."""

import sqlite3
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

ROS2 = get_typestore(Stores.ROS2_HUMBLE)
ROS1 = get_typestore(Stores.ROS1_NOETIC)
ROS1.register(
    get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
)


def make(msgtype, *fields, store=ROS2):
    return store.types[msgtype.replace("/", "/msg/")](*fields)


def header(stamp_ns, frame, store=ROS2):
    stamp = make("builtin_interfaces/Time", *divmod(int(stamp_ns), 10**9))
    return make("std_msgs/Header", *[7] * (store is ROS1), stamp, frame, store=store)


def vector(values):
    return make("geometry_msgs/Vector3", *values)


def imu(stamp_ns, gyro, accel, frame="imu_link", store=ROS2):
    no_orientation = make("geometry_msgs/Quaternion", 0, 0, 0, 1), -np.eye(9)[0]
    readings = vector(gyro), np.eye(3).ravel() * 1e-4, vector(accel), np.zeros(9)
    return make("sensor_msgs/Imu", header(stamp_ns, frame, store), *no_orientation, *readings)


def mag(stamp_ns, field, frame="imu_link", store=ROS2):
    head = header(stamp_ns, frame, store)
    return make("sensor_msgs/MagneticField", head, vector(field), np.zeros(9))


def twist(msgtype, stamp_ns, velocity, turn_rate, frame="base_link", store=ROS2):
    """A message of any of the three types of odometry."""
    plain = make("geometry_msgs/Twist", vector(velocity), vector((0.1, 0.2, turn_rate)))
    covered = make("geometry_msgs/TwistWithCovariance", plain, np.ones(36))
    if msgtype != "nav_msgs/Odometry":
        body = covered if "Covariance" in msgtype else plain
        return make(msgtype, header(stamp_ns, frame, store), body)
    place = make("geometry_msgs/Point", 7, 8, 9), make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    pose = make("geometry_msgs/PoseWithCovariance", make("geometry_msgs/Pose", *place), np.ones(36))
    return make(msgtype, header(stamp_ns, "odom", store), frame, pose, covered)


def tf(parent, child, quat=(0, 0, 0, 1), store=ROS2):
    pose = make(
        "geometry_msgs/Transform", vector((0, 0, 0)), make("geometry_msgs/Quaternion", *quat)
    )
    stamped = make("geometry_msgs/TransformStamped", header(0, parent, store), child, pose)
    return make("tf2_msgs/TFMessage", [stamped])


def rows_of(motion, topics=("/imu/data_raw", "/imu/mag"), store=ROS2, mag_frame="imu_link"):
    """Topic, log time and message. Each is logged 1 ms late; a topic of None is left out."""
    rows = []
    for stamp_ns, gyro, accel, field in zip(*motion[:4], strict=True):
        log_ns = int(stamp_ns) + 10**6
        rows.append((topics[1], log_ns, mag(stamp_ns, field, mag_frame, store)))
        rows.append((topics[0], log_ns, imu(stamp_ns, gyro, accel, store=store)))
    return [row for row in rows if row[0]]


def _fill(writer, rows, store, serialise):
    connections = {}
    with writer:
        for topic, log_ns, message in rows:
            if topic not in connections:
                msgtype = message.__msgtype__
                connections[topic] = writer.add_connection(topic, msgtype, typestore=store)
            connection = connections[topic]
            data = message if isinstance(message, bytes) else serialise(message, connection.msgtype)
            writer.write(connection, log_ns, data)


def write_ros2(path, rows, storage="MCAP", compression="NONE"):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    _fill(writer, rows, ROS2, ROS2.serialize_cdr)
    return Path(path)


def write_ros1(path, rows, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    _fill(writer, rows, ROS1, ROS1.serialize_ros1)
    return Path(path)


def storage_file(folder):
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def as_humble(folder):
    """Take out of a sqlite3 bag what Humble does not record: definitions and type hashes."""
    with closing(sqlite3.connect(storage_file(folder))) as database:
        database.executescript(
            """
            DROP TABLE message_definitions;
            ALTER TABLE topics DROP COLUMN type_description_hash;
            UPDATE schema SET schema_version = 3, ros_distro = 'humble';
            """
        )
    return folder


def with_qos(folder, text):
    with closing(sqlite3.connect(storage_file(folder))) as database, database:
        database.execute("UPDATE topics SET offered_qos_profiles = ?", [text])
    return folder


def read_back(path):
    """For each topic, its log times and messages, decoded by the bag's own definitions."""
    found = defaultdict(list)
    with AnyReader([Path(path)]) as reader:
        for connection, log_ns, data in reader.messages():
            found[connection.topic].append((log_ns, reader.deserialize(data, connection.msgtype)))
    return dict(found)


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def numbers(message):
    """Of a vector or a quaternion."""
    return [getattr(message, axis) for axis in "xyzw" if hasattr(message, axis)]
