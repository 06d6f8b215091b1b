import math

import pytest

from fastrobust_ros.messages import cdr
from test.node.rig import BEST_EFFORT, LEVEL, Sensor, degrees_between

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import String


def feeder(rig, sensor, **options):
    return lambda: rig.send(sensor.run(0.05, **options))


def test_healthy_input_gives_figures_no_finding_and_one_log_line(rig):
    sensor = Sensor()
    feed = feeder(rig, sensor, imu={"gyro": (0.01, 0, -0.02)})
    rig.start().send(sensor.run(6, imu={"gyro": (0.01, 0, -0.02)}))
    report = rig.next_report(3, feed)
    assert {(s.level, s.message) for s in rig.statuses} == {(DiagnosticStatus.OK, "OK")}
    assert rig.statuses[-1].hardware_id == "imu_link"
    assert float(report["imu_rate_hz"]) > 0 < float(report["mag_rate_hz"])
    assert 600 <= int(report["imu_messages"]) <= len(rig.outputs)
    assert report["at_rest"] == "True"
    bias = [float(value) for value in report["gyro_bias_rad_s"].split()]
    assert bias == pytest.approx((0.01, 0, -0.02), abs=0.001)
    assert len(rig.log.splitlines()) == 1, rig.log


def test_a_finding_of_the_core_is_reported_once_and_clears_with_its_cure(rig):
    sensor = Sensor()
    in_g = feeder(rig, sensor, imu={"accel": (0, 0, 1)})
    message = rig.start().finding("accel_unit", in_g)
    rig.next_report(1, in_g)
    assert rig.statuses[-1].level != DiagnosticStatus.OK
    assert message[:20] in rig.statuses[-1].message
    assert message[:20] in rig.log
    rig.set(accel_unit="g")
    rig.cleared("accel_unit", in_g)
    assert rig.statuses[-1].level == DiagnosticStatus.OK


def test_a_fault_that_a_fast_replay_passes_between_two_reports_is_still_reported(rig):
    sensor = Sensor()
    pairs = sensor.run(1) + sensor.run(0.5, imu={"gyro": (math.nan,) * 3}) + sensor.run(12)
    rig.start().next_report()
    rig.send(pairs)
    rig.until(lambda: "[bad_samples]" in rig.log)
    rig.cleared("bad_samples")


def test_a_missing_magnetometer_is_reported_with_where_one_is_until_it_speaks(rig):
    sensor = Sensor()
    rig.node.create_publisher(MagneticField, "/compass", BEST_EFFORT)
    silent = feeder(rig, sensor, with_mag=False)
    assert "use_mag" in rig.start().finding("mag_absent", silent)
    assert "/compass" in rig.finding("mag_elsewhere", silent)
    rig.cleared("mag_absent", feeder(rig, sensor))
    assert "mag_elsewhere" not in rig.report


def test_no_input_is_reported_with_the_topic_the_cause_and_the_topics_that_exist(make_rig):
    silent, typed, picky = (make_rig(namespace=name) for name in ("silent", "typed", "picky"))
    silent.node.create_publisher(Imu, "/elsewhere/imu", BEST_EFFORT)
    for rig, topic in [(typed, "imu"), (typed, "mag")]:
        rig.node.create_publisher(String, f"text_{topic}", BEST_EFFORT)
    swapped = make_rig(namespace="swapped")
    rules = ("__ns:=/swapped", "imu/data_raw:=imu/data", "imu/data:=imu/fused")
    swapped.launch(*(word for rule in rules for word in ("-r", rule)))
    silent.launch("-r", "__ns:=/silent", "-r", "imu/data_raw:=nothing")
    typed.launch("-r", "__ns:=/typed", "-r", "imu/data_raw:=text_imu", "-r", "imu/mag:=text_mag")
    reliable = "qos_overrides./picky/imu/{}.subscription.reliability"
    picky.launch(
        "-r", "__ns:=/picky", **{reliable.format(t): "reliable" for t in ("data_raw", "mag")}
    )
    for rig, code, words in [
        (silent, "no_imu", ["'/silent/nothing'", "no publisher", "/elsewhere/imu"]),
        (swapped, "no_imu", ["'/swapped/imu/data': it has no publisher"]),
        (typed, "imu_wrong_type", ["'/typed/text_imu'", "std_msgs/msg/String", "/elsewhere/imu"]),
        (typed, "mag_wrong_type", ["'/typed/text_mag'", "std_msgs/msg/String", "/typed/imu/mag"]),
        (picky, "imu_incompatible_qos", ["'/picky/imu/data_raw'", "Best effort", "/elsewhere/imu"]),
        (picky, "mag_incompatible_qos", ["'/picky/imu/mag'", "Best effort"]),
    ]:
        rig.until(lambda: all(word in rig.report.get(code, "") for word in words))  # noqa: B023
        assert rig.statuses[-1].level == DiagnosticStatus.ERROR
        assert rig.log.count(f"[{code}]") == 1
    assert "/silent/imu/data," not in silent.report["no_imu"]  # its own output is no cure

    silent.imu = silent.node.create_publisher(Imu, "nothing", BEST_EFFORT)
    silent.until(lambda: "'rig' is silent" in silent.report["no_imu"])
    silent.cleared("no_imu", lambda: silent.publish(*Sensor().run(0.01)[0]))


def test_malformed_and_ignored_messages_are_counted_and_the_node_lives_on(rig):
    sensor = Sensor()
    imu, mag = sensor.run(0.01)[0]
    imu, mag = cdr.encode_imu(imu), cdr.encode_mag(mag)
    endless_frame_id = imu[:12] + b"\xff\xff\xff\x7f" + imu[16:]
    rig.start().send(sensor.run(0.1))
    for bad in [
        (imu[:-8], mag[:-8]),
        (imu[:8], mag[:20]),
        (endless_frame_id, mag[:4] + b"\xff" * 200),
    ]:
        rig.publish(*bad)
    big_endian = [(cdr.encode_imu(i, ">"), cdr.encode_mag(m, ">")) for i, m in sensor.run(1)]
    outputs = rig.send(sensor.run(0.03, imu={"gyro": (math.nan,) * 3}) + big_endian)
    assert degrees_between(outputs[-1], LEVEL) < 1
    assert "'/imu/data_raw'" in rig.finding("malformed_message")
    rig.cleared("malformed_message", feeder(rig, sensor))
    assert rig.report["malformed_messages"] == "6"
    assert rig.report["bad_gyro"] == "3"
