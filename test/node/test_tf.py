import math

import pytest

from test.node.rig import LEVEL, Sensor, attitude, degrees_between, objects, rotation, yaw

ON_ITS_SIDE = attitude(roll=90, yaw=90)


def link(transform):
    return transform.header.frame_id, transform.child_frame_id


def test_each_output_has_its_transform_even_if_the_input_stops_at_once(rig):
    sensor = Sensor(attitude(10, 20, 30))
    outputs = rig.start().send(sensor.run(1.5, (0.1, 0.2, 0.3)))
    rig.transform_for(outputs[-1])
    for output, transform in zip(outputs, rig.transforms, strict=True):
        assert link(transform) == ("odom", "imu_link")
        assert transform.header.stamp == output.header.stamp
        assert transform.transform.rotation == output.orientation
        assert objects.xyz(transform.transform.translation) == (0, 0, 0)

    rig.set(reverse_tf=True, fixed_frame="map")
    (output,) = rig.send(sensor.run(0.01))
    assert link(rig.transform_for(output)) == ("imu_link", "map")
    assert degrees_between(rig.transforms[-1], rotation(output).inv()) < 1e-6

    rig.set(publish_tf=False)
    rig.send(sensor.run(0.1))
    rig.set(publish_tf=True)
    rig.transform_for(rig.send(sensor.run(0.01))[0])
    assert len(rig.transforms) == len(outputs) + 2

    # A static parent that comes late still takes the frame over.
    rig.set(reverse_tf=False)
    rig.publish_static("base_link", "imu_link", LEVEL)
    rig.finding("tf_leaf")
    assert link(rig.transform_for(rig.send(sensor.run(0.01))[0])) == ("imu_link", "imu_link_world")


def test_a_frame_with_a_static_parent_never_gets_a_second_one(rig):
    sensor = Sensor(attitude(10, 20, 30))
    rig.publish_static("base_link", "imu_link", ON_ITS_SIDE)
    rig.launch()  # into a stream that is already running
    assert "base_frame" in rig.finding("tf_leaf", lambda: rig.publish(*sensor.run(0.01)[0]))
    last = sensor.run(0.01)[0]
    rig.publish(*last)
    rig.until(lambda: objects.stamp_ns(rig.outputs[-1]) == last[0].stamp_ns)
    transform = rig.transform_for(rig.outputs[-1])
    assert degrees_between(transform, rotation(rig.outputs[-1]).inv()) < 1e-6
    assert set(map(link, rig.transforms)) == {("imu_link", "imu_link_world")}
    rig.next_report()
    assert rig.log.count("[tf_leaf]") == 1


def test_base_frame_takes_the_mounting_out_through_a_chain(rig):
    base, mast = attitude(5, -10, 40), attitude(pitch=30)
    sensor = Sensor(base * mast * ON_ITS_SIDE)
    rig.publish_static("mast", "imu_link", ON_ITS_SIDE)
    rig.start(base_frame="base_link")
    assert "'base_link'" in rig.finding("tf_no_mounting", lambda: rig.send(sensor.run(0.05)))
    assert not rig.transforms

    rig.publish_static("base_link", "mast", mast)
    rig.cleared("tf_no_mounting", lambda: rig.send(sensor.run(0.05)))
    (output,) = rig.send(sensor.run(0.01))
    assert degrees_between(rig.transform_for(output), base) < 1
    assert set(map(link, rig.transforms)) == {("odom", "base_link")}
    assert output.header.frame_id == "imu_link"
    assert degrees_between(output, sensor.attitude) < 1


@pytest.mark.parametrize("static_first", [True, False])
def test_a_turned_magnetometer_is_placed_by_its_static_transform(rig, static_first):
    sensor, q_imu_mag = Sensor(attitude(pitch=15, yaw=30)), attitude(yaw=90)

    def send(seconds=0.05):
        return rig.send(
            [
                (imu, mag._replace(frame_id="mag_link", field=q_imu_mag.inv().apply(mag.field)))
                for imu, mag in sensor.run(seconds)
            ]
        )

    if static_first:
        rig.publish_static("imu_link", "mag_link", q_imu_mag)
    rig.start()
    if not static_first:
        assert "'mag_link'" in rig.finding("mag_no_tf", send)
        assert abs(yaw(rig.outputs[-1]) - 30) > 45  # the axes are taken as equal
        rig.publish_static("imu_link", "mag_link", q_imu_mag)
        rig.cleared("mag_no_tf")
    assert yaw(send(2)[-1]) == pytest.approx(30, abs=1)


def test_declination_is_the_same_on_the_topic_and_in_tf(rig):
    sensor = Sensor(attitude(yaw=90), noise=0)
    rig.start(declination=math.radians(10))
    for world_frame, expected in [("enu", 80), ("ned", 10), ("nwu", -10)]:
        rig.set(world_frame=world_frame)
        output = rig.send(sensor.run(0.2))[-1]
        assert yaw(output) == pytest.approx(expected, abs=0.2)
        assert rig.transform_for(output).transform.rotation == output.orientation


def test_output_frame_says_when_its_transform_is_missing_and_then_starts_its_yaw_at_0(rig):
    base, x_up = attitude(5, -10, 0), attitude(yaw=40) * attitude(pitch=-90)
    sensor = Sensor(base * x_up, noise=0)

    def send():
        return rig.send(sensor.run(0.05, with_mag=False))[-1]

    rig.start(output_frame="base_link", use_mag=False, tf_rate=10)
    assert "'base_link'" in rig.finding("output_no_tf", send)
    assert send().header.frame_id == "imu_link"
    assert (
        rig.outputs[0].orientation_covariance[0] == -1 < rig.outputs[-1].orientation_covariance[0]
    )

    rig.publish_static("base_link", "imu_link", x_up)
    rig.cleared("output_no_tf", send)
    output = send()
    assert output.header.frame_id == "base_link"
    assert degrees_between(output, base) < 0.1
    assert objects.xyz(output.linear_acceleration) == pytest.approx(base.inv().apply((0, 0, 9.81)))
    rig.until(lambda: objects.stamp_ns(rig.transforms[-1]) > sensor.stamp_ns - 10**8)
    assert {objects.stamp_ns(t) % 10**8 for t in rig.transforms[-5:]} == {0}  # of tf_rate
