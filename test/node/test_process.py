"""Starting, stopping, executors, QoS and neighbours."""

import contextlib
import select
import signal
import subprocess
import sys
import time

import pytest

from fastrobust_ros.messages import cdr
from test.node.rig import (
    BEST_EFFORT,
    DEADLINE_S,
    NODE,
    RELIABLE,
    Sensor,
    attitude,
    degrees_between,
    yaw,
)

# isort: split
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.utilities import get_rmw_implementation_identifier

# The executor binds WaitSet's module at import, so only the lean loop meets this later change.
CHANGED_PRIVATE_API = """
import sys, rclpy.executors, rclpy.node, rclpy.impl.implementation_singleton as singleton
class Changed:
    def __getattr__(self, name, real=singleton.rclpy_implementation):
        return (lambda only_argument: None) if name == "WaitSet" else getattr(real, name)
singleton.rclpy_implementation = Changed()
from fastrobust_ros.ros.main import main
sys.exit(main())
"""
# Cyclone DDS gives the time of taking as that of arrival. The magnetometer's clock may run ahead.
STAMPED_WHEN_TAKEN = """
import sys, time
from rclpy.impl.implementation_singleton import rclpy_implementation as rcl
def take(self, kind, raw, real=rcl.Subscription.take_message):
    if taken := real(self, kind, raw):
        taken[1]["received_timestamp"] = time.time_ns()
        taken[1]["source_timestamp"] += {ahead_ns} * (kind.__name__ == "MagneticField")
    return taken
rcl.Subscription.take_message = take
from fastrobust_ros.ros.main import main
sys.exit(main())
"""
OWN_EXECUTOR = """
import contextlib, rclpy, rclpy.executors
from fastrobust_ros.ros.node import FastRobustNode
rclpy.init()
executor = rclpy.executors.{}()
executor.add_node(FastRobustNode())
executor.add_node(rclpy.create_node("neighbour"))
with contextlib.suppress(KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
    executor.spin()
"""
CONSUMER = """
import rclpy, sensor_msgs.msg, tf2_msgs.msg
rclpy.init()
node = rclpy.create_node("consumer")
node.create_subscription(tf2_msgs.msg.TFMessage, "/tf", id, 5)
node.create_subscription(sensor_msgs.msg.Imu, "imu/data", lambda _: print(flush=True), 5)
rclpy.spin(node)
"""


@pytest.mark.parametrize(
    "script",
    [
        CHANGED_PRIVATE_API,
        *map(OWN_EXECUTOR.format, ["SingleThreadedExecutor", "MultiThreadedExecutor"]),
    ],
    ids=["fallback", "single-threaded", "multi-threaded"],
)
def test_the_node_does_its_whole_job_in_a_stock_executor(rig, script):
    sensor = Sensor(attitude(10, 20, 30))
    rig.start(command=[sys.executable, "-c", script]).set(beta=0.2)
    output = rig.send(sensor.run(1) + sensor.run(1, (0, 0.1, 0.2)))[-1]
    assert degrees_between(output, sensor.attitude) < 2
    assert rig.transform_for(output).transform.rotation == output.orientation
    assert rig.trigger("zero_heading").success
    rig.until(lambda: rig.report.get("imu_messages") == "200")
    assert ("stock executor" in rig.log) == (script is CHANGED_PRIVATE_API)


@pytest.mark.parametrize(
    "command",
    [NODE, [sys.executable, "-c", STAMPED_WHEN_TAKEN.format(ahead_ns=0)]],
    ids=["stamped on arrival", "stamped when taken"],
)
def test_a_backlog_gives_the_same_result_as_none(rig, command):
    # With stamps that do not match, only the order of arrival places a field.
    pairs = Sensor().run(0.4, (0.5, 1, 2), mag={"stamp_ns": 0})
    rig.start(algorithm="paper", command=command)
    expected = [rig.send([pair])[0] for pair in pairs]
    rig.trigger("reset")
    for pair in [(cdr.encode_imu(imu), cdr.encode_mag(mag)) for imu, mag in pairs]:
        rig.publish(*pair)  # several times as fast as the node can answer
    rig.until(lambda: len(rig.outputs) == 2 * len(pairs))
    assert rig.outputs[len(pairs) :] == expected


def test_a_fast_magnetometer_never_falls_behind_whatever_the_middlewares_stamps(rig):
    sensor = Sensor()
    rig.start(command=[sys.executable, "-c", STAMPED_WHEN_TAKEN.format(ahead_ns=3 * 10**9)])

    def send_two_fields_and_a_sample():
        (_, first), second = sensor.run(0.02)
        rig.mag.publish(cdr.encode_mag(first))
        rig.send([second])

    rig.next_report()
    report = rig.next_report(1, send_two_fields_and_a_sample)
    assert int(report["mag_messages"]) >= 2 * int(report["imu_messages"]) - 2 > 4


def test_the_first_line_names_the_core_and_the_way_to_the_compiled_one(rig):
    first = rig.start(env={"FASTROBUST_CORE": "plain"}, bta=1).log.splitlines()[0]
    assert "Core: plain" in first
    assert "cython3" in first


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-p", "beta:=-1"], ["beta", "from 0"]),
        (["-p", "beta:=.nan"], ["beta", "nan"]),
        (["-p", "world_frame:=up"], ["world_frame", "enu, nwu, ned"]),
        (["-r", "imu/data:=/imu/data_raw"], ["'/imu/data_raw'", "hear itself"]),
        (["-r", "imu/data_raw:=imu/data"], ["'/imu/data'", "hear itself"]),
        (["-p", "qos_overrides./imu/data.publisher.reliability:=maybe"], ["reliability", "maybe"]),
    ],
)
def test_a_bad_start_gives_one_line_and_a_failure(rig, arguments, words):
    rig.launch(*arguments)
    assert rig.process.wait(DEADLINE_S) == 2
    (line,) = rig.log.splitlines()
    assert all(word in line for word in words)


def test_a_missing_parameter_file_is_named_without_a_traceback(rig, tmp_path):
    rig.launch("--params-file", str(tmp_path / "absent.yaml"))
    assert rig.process.wait(DEADLINE_S) == 2
    assert "absent.yaml" in rig.log.splitlines()[-1]
    assert "Traceback" not in rig.log


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("fastrobust:\n  ros_parameters:\n    beta: 0.3", "under `fastrobust:` and then"),
        ("fastrobust:\n\tros__parameters:\n\t\tbeta: 0.3", "spaces, not tabs"),
        ("/**:\n  ros__parameters:\n    mag_matrix: [[1.0, 0.0], [0.0, 1.0]]", "one flat list"),
    ],
)
def test_a_parameter_file_that_ros_refuses_gets_the_cure(rig, tmp_path, text, cure):
    (tmp_path / "my.yaml").write_text(text)
    rig.launch("--params-file", str(tmp_path / "my.yaml"))
    assert rig.process.wait(DEADLINE_S) == 2
    assert cure in rig.log.splitlines()[-1]


def test_only_a_file_under_another_nodes_name_gets_a_warning(rig, tmp_path):
    dump = "ros__parameters: {gain: 0.2, zeta: 0.0, qos_overrides: {/parameter_events: {a: 1}}}"
    flags = []
    for name in ("fastrobust", "imu_filter"):
        (tmp_path / name).write_text(f"/{name}:\n  {dump}\n")
        flags += ["--params-file", str(tmp_path / name)]
    rig.start(*flags)
    (warning,) = (line for line in rig.log.splitlines() if "WARN" in line)
    assert "are for /imu_filter, and this node is /fastrobust" in warning


def test_loose_numbers_are_taken_and_misspelt_names_get_the_nearest(rig):
    rig.start(_use_mag=False, bta=0.1, use_simtime=True, declination=0, mag_bias_x="'5e-06'")
    assert (rig.get("declination"), rig.get("mag_bias_x")) == (0.0, 5e-06)
    warnings = [line for line in rig.log.splitlines() if "WARN" in line]
    assert len(warnings) == 3
    for given, nearest in [
        ("_use_mag", "use_mag"),
        ("bta", "beta"),
        ("use_simtime", "use_sim_time"),
    ]:
        assert any(f"'{given}'" in line and f"'{nearest}'" in line for line in warnings)


@pytest.mark.parametrize(
    ("signals", "executor"),
    [
        ("SIGINT", "lean"),
        ("SIGINT SIGINT", "lean"),
        ("SIGTERM", "lean"),
        ("SIGINT SIGINT", "stock"),
    ],
)
def test_signals_under_load_end_it_cleanly(rig, signals, executor):
    pairs = Sensor().run(10)
    rig.start(env={"FASTROBUST_EXECUTOR": executor}).send(pairs[:10])
    for name in signals.split():
        for pair in pairs[:300]:
            rig.publish(*pair)
        del pairs[10:]
        rig.process.send_signal(getattr(signal, name))
        time.sleep(0.01)
    assert rig.process.wait(DEADLINE_S) == 0
    assert "Traceback" not in rig.log


@pytest.mark.parametrize("driver", [BEST_EFFORT, RELIABLE], ids=["best effort", "reliable"])
def test_either_kind_of_driver_reaches_both_kinds_of_consumer(make_rig, driver):
    rig = make_rig(driver=driver)
    casual = rig.listen(rig.imu.msg_type, "imu/data", BEST_EFFORT)
    rig.start().until(lambda: rig.node.count_publishers("/imu/data"))
    outputs = rig.send(Sensor().run(1))
    rig.until(lambda: len(casual) == len(outputs))
    assert casual == outputs


def test_qos_overrides_reach_dds(make_rig):
    rig = make_rig(driver=RELIABLE, consumer=BEST_EFFORT)
    overrides = {
        "qos_overrides./imu/data_raw.subscription.reliability": "reliable",
        "qos_overrides./imu/data.publisher.reliability": "best_effort",
        "qos_overrides./imu/data.publisher.durability": "transient_local",
        "qos_overrides./imu/data.publisher.depth": 50,
    }
    rig.start(**overrides)
    (publisher,) = rig.until(lambda: rig.node.get_publishers_info_by_topic("/imu/data"))
    (subscription,) = rig.node.get_subscriptions_info_by_topic("/imu/data_raw")
    assert publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
    assert publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
    assert subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    assert {name: rig.get(name) for name in overrides} == overrides
    assert "WARN" not in rig.log
    rig.send(Sensor().run(0.1))


def fast_dds_profile(folder, topic, setting):
    """The environment in which the publisher of one topic has this setting."""
    if "fastrtps" not in get_rmw_implementation_identifier():
        pytest.skip("needs Fast DDS")
    path = folder / "profile.xml"
    path.write_text(
        f'<profiles><data_writer profile_name="{topic}">{setting}</data_writer></profiles>'
    )
    return {f"{name}_DEFAULT_PROFILES_FILE": str(path) for name in ("FASTDDS", "FASTRTPS")}


def test_a_users_own_fast_dds_profile_is_kept(rig, tmp_path):
    setting = "<qos><lifespan><duration><sec>77</sec></duration></lifespan></qos>"
    rig.start(env=fast_dds_profile(tmp_path, "/imu/data", setting))
    (publisher,) = rig.until(lambda: rig.node.get_publishers_info_by_topic("/imu/data"))
    assert publisher.qos_profile.lifespan.nanoseconds == 77 * 10**9


def test_two_nodes_in_two_namespaces_leave_each_other_alone(make_rig):
    left, right = make_rig(namespace="left"), make_rig(namespace="right")
    left.start("-r", "__ns:=/left")
    right.start("-r", "__ns:=/right")
    sensors = {left: Sensor(attitude(yaw=30), noise=0), right: Sensor(attitude(yaw=-70), noise=0)}
    left.set(yaw_offset=1.0)
    for rig, sensor in sensors.items():
        rig.send(sensor.run(0.5))
    assert left.trigger("zero_heading").success
    yaws = [yaw(rig.send(sensor.run(0.1))[-1]) for rig, sensor in sensors.items()]
    assert yaws == pytest.approx([0, -70], abs=0.2)
    for rig in sensors:
        rig.until(lambda rig=rig: rig.report.get("imu_messages") == "60")
        assert len(rig.outputs) == 60


@contextlib.contextmanager
def frozen_consumer(rig, sensor):
    """It hears a few samples first. Many could fill a keep_all history, and go unanswered."""
    with subprocess.Popen([sys.executable, "-c", CONSUMER], stdout=subprocess.PIPE) as consumer:
        try:
            rig.until(lambda: rig.node.count_subscribers("/imu/data") == 2)
            rig.until(
                lambda: select.select([consumer.stdout], [], [], 0.2)[0],
                lambda: rig.send(sensor.run(0.01)),
            )
            consumer.send_signal(signal.SIGSTOP)
            yield
        finally:
            consumer.send_signal(signal.SIGTERM)
            consumer.send_signal(signal.SIGCONT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                consumer.wait(5)
            consumer.kill()  # rclpy's own shutdown can hang


def test_a_consumer_that_stops_reading_takes_nothing_from_the_others(rig):
    sensor = Sensor()
    with frozen_consumer(rig.start(), sensor):
        rig.transform_for(rig.send(sensor.run(20))[-1])
        assert len(rig.transforms) == len(rig.outputs)


def test_output_that_dds_refuses_is_reported_and_the_node_lives_on(rig, tmp_path):
    limits = (
        "<max_samples>{0}</max_samples><max_samples_per_instance>{0}</max_samples_per_instance>"
    )
    limits += "<max_instances>1</max_instances><allocated_samples>{0}</allocated_samples>"
    setting = f"<topic><resourceLimitsQos>{limits.format(100)}</resourceLimitsQos></topic>"
    keep_all = {"qos_overrides./imu/data.publisher.history": "keep_all"}
    sensor = Sensor()
    rig.start(env=fast_dds_profile(tmp_path, "/imu/data", setting), **keep_all)
    with frozen_consumer(rig, sensor):
        message = rig.finding("output_refused", lambda: rig.publish(*sensor.run(0.01)[0]))
    assert "'/imu/data'" in message
    rig.cleared("output_refused")
