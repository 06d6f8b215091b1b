"""The byte codec against two serialisers that are not ours: rclpy's and that of rosbags."""

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastrobust_ros.messages import cdr
from test.support import require_ros

require_ros()

from geometry_msgs.msg import Vector3Stamped  # noqa: E402
from rclpy.serialization import deserialize_message, serialize_message  # noqa: E402
from sensor_msgs.msg import Imu, MagneticField  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from test.messages import objects  # noqa: E402


def doubles(count):
    return st.tuples(*[st.floats(allow_nan=False)] * count)


stamps = st.integers(-(2**31) * 10**9, 2**31 * 10**9 - 1)
frames = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=40)
orders = st.sampled_from("<>")
imus = st.builds(cdr.Imu, stamps, frames, *map(doubles, (3, 3, 4, 9, 9, 9)))
mags = st.builds(cdr.MagneticField, stamps, frames, doubles(3), doubles(9))
transforms = st.lists(
    st.builds(cdr.Transform, stamps, frames, frames, doubles(4), doubles(3)), max_size=3
)
CODECS = {
    "imu": (imus, cdr.encode_imu, cdr.decode_imu, objects.imu, Imu),
    "mag": (mags, cdr.encode_mag, cdr.decode_mag, objects.mag, MagneticField),
    "tf": (transforms, cdr.encode_transforms, cdr.decode_transforms, objects.tf, TFMessage),
}
every_codec = pytest.mark.parametrize("codec", CODECS.values(), ids=CODECS)


@every_codec
@given(st.data())
def test_reads_what_rclpy_writes(codec, data):
    values, _, decode, as_object, _ = codec
    value = data.draw(values)
    assert decode(serialize_message(as_object(value))) == value


@every_codec
@given(st.data(), orders)
def test_rclpy_reads_what_is_written_in_either_byte_order(codec, data, order):
    values, encode, decode, as_object, kind = codec
    value = data.draw(values)
    assert deserialize_message(encode(value, order), kind) == as_object(value)
    assert decode(encode(value, order)) == value


@given(imus)
def test_reads_big_endian_bytes_of_another_serialiser(imu):
    typesys = pytest.importorskip("rosbags.typesys")
    store, name = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE), "sensor_msgs/msg/Imu"
    message = store.deserialize_cdr(serialize_message(objects.imu(imu)), name)
    assert cdr.decode_imu(bytes(store.serialize_cdr(message, name, little_endian=False))) == imu


@given(stamps, frames, doubles(3))
def test_rclpy_reads_a_stamped_vector(stamp_ns, frame_id, vector):
    message = deserialize_message(cdr.encode_vector(stamp_ns, frame_id, vector), Vector3Stamped)
    assert message.header == objects.header(stamp_ns, frame_id)
    assert objects.xyz(message.vector) == vector


def test_readers_follow_frame_ids_of_every_length():
    imu_reader, mag_reader = cdr.ImuReader(), cdr.MagReader()
    for length in [*range(300), 70_000, *range(16, -1, -1)]:
        for letter in "ab":
            frame_id, gyro, accel = letter * length, (1.0, 2.0, length), (4.0, 5.0, 6.0)
            imu = serialize_message(objects.imu(cdr.Imu(length, frame_id, gyro, accel)))
            mag = serialize_message(objects.mag(cdr.MagneticField(length, frame_id, gyro)))
            assert imu_reader.read(imu) == (length, gyro, accel)
            assert mag_reader.read(mag) == (length, gyro)
            assert imu_reader.frame_id == mag_reader.frame_id == frame_id


@given(st.lists(st.tuples(imus, orders), max_size=4))
def test_a_reader_follows_a_stream_that_changes_byte_order(stream):
    reader = cdr.ImuReader()
    for imu, order in stream * 2:
        imu = imu._replace(gyro_covariance=(0.0,) * 9, accel_covariance=(0.0,) * 9)
        assert reader.read(cdr.encode_imu(imu, order)) == (imu.stamp_ns, imu.gyro, imu.accel)


@pytest.mark.parametrize(("absent", "place"), [("gyro_covariance", 1), ("accel_covariance", 2)])
def test_a_field_marked_absent_is_read_as_nan(absent, place):
    imu = cdr.Imu(1, "imu", (1, 2, 3), (1, 2, 3), **{absent: cdr.ABSENT_COVARIANCE})
    read = cdr.ImuReader().read(cdr.encode_imu(imu))
    assert all(map(math.isnan, read[place]))
    assert read[3 - place] == (1, 2, 3)


@every_codec
@given(st.data(), orders)
def test_a_message_cut_anywhere_is_malformed(codec, data, order):
    values, encode, decode, _, _ = codec
    whole = encode(data.draw(values), order)
    for size in range(len(whole)):
        with pytest.raises(cdr.MalformedMessage):
            decode(whole[:size])


@given(imus, mags, orders)
def test_a_reader_refuses_every_cut_and_reads_on(imu, mag, order):
    for reader, whole, stamp_ns in [
        (cdr.ImuReader(), cdr.encode_imu(imu, order), imu.stamp_ns),
        (cdr.MagReader(), cdr.encode_mag(mag, order), mag.stamp_ns),
    ]:
        reader.read(whole)
        for size in range(len(whole)):
            with pytest.raises(cdr.MalformedMessage):
                reader.read(whole[:size])
        assert reader.read(whole)[0] == stamp_ns


@given(st.binary(max_size=4), st.integers(0, 2**32 - 1) | st.integers(0, 40), st.binary())
def test_a_reader_and_the_decoder_give_one_verdict_on_any_bytes(start, length, rest):
    def verdict(read, data):
        try:
            return read(data)[0]
        except cdr.MalformedMessage:
            return None

    for preamble in (start, b"\0\1\0\0"):
        data = preamble + struct.pack("<iII", 1, 2, length) + rest.ljust(320, b"\xff")
        assert verdict(cdr.ImuReader().read, data) == verdict(cdr.decode_imu, data)


def test_a_frame_id_that_is_not_utf8_survives():
    data = cdr.encode_imu(cdr.Imu(1, "abc", (0, 0, 0), (0, 0, 0))).replace(b"abc", b"\xe9\xff\xfe")
    assert cdr.encode_imu(cdr.decode_imu(data)) == data
