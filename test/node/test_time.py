import time

import pytest

from test.node.rig import BEST_EFFORT, Sensor, degrees_between, objects, rotation

# isort: split
from rosgraph_msgs.msg import Clock


def largest_difference(first, second):
    return max(degrees_between(a, rotation(b)) for a, b in zip(first, second, strict=True))


def test_the_result_depends_on_the_stamps_alone_and_a_replay_repeats_it(rig):
    clock = rig.node.create_publisher(Clock, "/clock", BEST_EFFORT)

    def tick_ten_times(imu):
        for ms in range(-9, 1):
            clock.publish(Clock(clock=objects.header(imu.stamp_ns + ms * 10**6, "").stamp))

    sensor = Sensor()
    bag = sensor.run(2) + sensor.run(8, (0.1, 0.2, 0.3))
    first = rig.start(use_sim_time=True).send(bag)  # the clock is paused
    assert degrees_between(first[-1], sensor.attitude) < 1
    assert largest_difference(first[100:], rig.send(bag)[100:]) < 0.1

    rig.until(clock.get_subscription_count)
    assert largest_difference(first[100:], rig.send(bag, tick_ten_times)[100:]) < 0.1
    rig.until(lambda: rig.statuses and rig.report_stamp_ns == sensor.stamp_ns)

    rig.set(use_sim_time=False)
    assert largest_difference(first[100:], rig.send(bag)[100:]) < 0.1
    rig.trigger("reset")
    assert largest_difference(first, rig.send(bag)) < 1e-6


@pytest.mark.parametrize("executor", ["lean", "stock"])
def test_without_stamps_the_time_of_arrival_is_used(rig, executor):
    rig.start(use_mag=False, env={"FASTROBUST_EXECUTOR": executor})
    (pair,) = Sensor(noise=0).run(0.01, (0, 0, 0.5), imu={"stamp_ns": 0}, with_mag=False)
    sent_s, answered_s = [], []

    def send():
        time.sleep(0.01)
        sent_s.append(time.monotonic())
        rig.send([pair])
        answered_s.append(time.monotonic())

    assert "constant_dt" in rig.finding("stamps_missing", send)
    for _ in range(50):
        send()
    turned = (rotation(rig.outputs[-1]) * rotation(rig.outputs[-50]).inv()).magnitude()
    least, most = sent_s[-1] - answered_s[-50], answered_s[-1] - sent_s[-50]
    assert 0.49 * least < turned < 0.51 * most
