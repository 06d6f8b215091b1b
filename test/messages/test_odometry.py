"""The three types of odometry against a serialiser that is not ours, that of rosbags."""

import pytest

from fastrobust_ros.messages import cdr

typesys = pytest.importorskip("rosbags.typesys")
STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("type_name", cdr.ODOMETRY_TYPES)
def test_another_serialiser_agrees_on_the_twist_and_its_frame(type_name, order):
    for length in range(9):
        given = cdr.Odometry(5_000_000_007, "b" * length, (1.0, -2.0, 3.0), 0.25)
        message = STORE.deserialize_cdr(cdr.encode_odometry(given, type_name, order), type_name)
        twist = getattr(message.twist, "twist", message.twist)
        assert (twist.linear.x, twist.linear.y, twist.linear.z) == given.velocity
        assert twist.angular.z == given.turn_rate
        assert getattr(message, "child_frame_id", message.header.frame_id) == given.frame_id
        twist.angular.x = twist.angular.y = 9.0
        data = bytes(STORE.serialize_cdr(message, type_name, little_endian=order == "<"))
        assert cdr.decode_odometry(data, type_name) == given


@pytest.mark.parametrize("type_name", cdr.ODOMETRY_TYPES)
def test_odometry_that_is_cut_anywhere_is_malformed(type_name):
    whole = cdr.encode_odometry(cdr.Odometry(1, "base_link", (1.0, 0.0, 0.0), 0.0), type_name)
    for size in range(len(whole)):
        with pytest.raises(cdr.MalformedMessage):
            cdr.decode_odometry(whole[:size], type_name)
