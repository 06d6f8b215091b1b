"""What `fuse` writes."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros import Params, estimate
from fastrobust_ros.core.samples import roll_pitch_yaw_deg

from . import bags
from .bags import ROS1, numbers, read_back, rows_of, stamp_of, write_ros1, write_ros2
from .samples import START_NS, error_deg, motion, quats

MOTION = motion()
ROWS = rows_of(MOTION)
QUARTER_TURN = Rotation.from_euler("z", 90, degrees=True)


@pytest.mark.parametrize("algorithm", ["extended", "paper"])
def test_the_csv_holds_exact_stamps_and_what_estimate_gives(algorithm, fused):
    table, _ = fused(write_ros2("bag", ROWS), "-p", f"algorithm:={algorithm}")
    expected = estimate(*MOTION[:4], params=Params(algorithm=algorithm))
    assert Path("fused.csv").read_text().startswith("stamp_ns,qx,qy,qz,qw,")
    assert table["stamp_ns"].tolist() == MOTION.stamp_ns.tolist()
    np.testing.assert_allclose(quats(table), expected.quat_xyzw, atol=1e-11)
    np.testing.assert_allclose(table["variance_z"], expected.variance[:, 2], rtol=1e-3)
    np.testing.assert_allclose(table["gyro_bias_y"], expected.gyro_bias[:, 1], atol=1e-6)
    assert error_deg(table, MOTION.truth).max() < 1.5
    angles = np.column_stack([table[f"{name}_deg"] for name in ("roll", "pitch", "yaw")])
    assert error_deg(table, Rotation.from_euler("xyz", angles, degrees=True)).max() < 1e-3


def test_angles_are_right_at_any_attitude():
    angles = np.random.default_rng(0).uniform(-1, 1, (400, 3)) * [180, 90, 180]
    angles[:100, 1] = np.resize([90, -90, 89.99999, -89.99999], 100)
    truth = Rotation.from_euler("xyz", angles, degrees=True)
    for sign in (1, -1):
        found = roll_pitch_yaw_deg(sign * truth.as_quat())
        np.testing.assert_allclose(found[100:], angles[100:], atol=1e-8)
        again = Rotation.from_euler("xyz", found, degrees=True)
        assert (again * truth.inv()).magnitude().max() < 1e-8


def test_without_stamps_the_bags_time_is_used_and_reported(fused):
    turn = motion(401, rate=(0, 0, 0.5))
    rows = [
        ("/imu/data_raw", int(log_ns), bags.imu(0, gyro, accel))
        for log_ns, gyro, accel in zip(*turn[:3], strict=True)
    ]
    table, said = fused(write_ros2("bag", rows))
    assert np.radians(table["yaw_deg"][-1]) == pytest.approx(2.0, abs=0.03)
    assert table["stamp_ns"].tolist() == turn.stamp_ns.tolist()
    assert "stamps_missing" in said


def test_a_turned_magnetometer_is_placed_by_the_static_transform(fused):
    rows = rows_of(MOTION._replace(mag=QUARTER_TURN.inv().apply(MOTION.mag)), mag_frame="compass")
    static = ("/tf_static", START_NS, bags.tf("imu_link", "compass", QUARTER_TURN.as_quat()))
    table, said = fused(write_ros2("with", [static, *rows]))
    assert error_deg(table, MOTION.truth).max() < 1.5
    assert "mag_no_tf" not in said
    assert "mag_no_tf" in fused(write_ros2("without", rows))[1]


@pytest.mark.parametrize("output", ["out.mcap", "out", "run_1.5"])
@pytest.mark.parametrize("form", ["ROS 1", "Humble", "MCAP"])
def test_a_bag_holds_the_input_the_fused_imu_and_tf(form, output, fuse, fused):
    store = ROS1 if form == "ROS 1" else bags.ROS2
    note = ("/note", START_NS, bags.make("std_msgs/String", "left wheel squeaks"))
    rows = [note, *rows_of(MOTION, store=store)]
    if form == "ROS 1":
        source = write_ros1("in.bag", rows)
    else:
        source = write_ros2("in", rows, "SQLITE3" if form == "Humble" else "MCAP")
        source = bags.as_humble(source) if form == "Humble" else source
    fuse(source, "-o", output)
    found, (table, _) = read_back(output), fused(source)

    assert set(found) == {"/note", "/imu/data_raw", "/imu/mag", "/imu/data", "/tf"}
    assert found["/note"][0][1].data == "left wheel squeaks"
    assert [numbers(m.magnetic_field) for _, m in found["/imu/mag"]] == MOTION.mag.tolist()
    for topic in ("/imu/data_raw", "/imu/data", "/tf"):
        assert [log_ns for log_ns, _ in found[topic]] == (MOTION.stamp_ns + 10**6).tolist()
    imus = [message for _, message in found["/imu/data"]]
    transforms = [message.transforms[0] for _, message in found["/tf"]]
    assert [stamp_of(m) for m in imus] == [stamp_of(t) for t in transforms] == [*MOTION.stamp_ns]
    assert [numbers(m.angular_velocity) for m in imus] == MOTION.gyro.tolist()
    np.testing.assert_allclose([numbers(m.orientation) for m in imus], quats(table), atol=1e-11)
    assert all(m.orientation_covariance[[0, 4, 8]].min() > 0 for m in imus)
    assert [numbers(t.transform.rotation) for t in transforms] == [
        numbers(m.orientation) for m in imus
    ]
    assert {(t.header.frame_id, t.child_frame_id) for t in transforms} == {("odom", "imu_link")}


def test_a_malformed_message_does_not_shift_the_estimates(fuse):
    junk = ("/imu/data_raw", ROWS[9][1], b"\0\1\0\0cut off")
    said = fuse(write_ros2("bag", [*ROWS[:10], junk, *ROWS[10:]]), "-o", "out.mcap")
    with bags.AnyReader([Path("out.mcap")]) as reader:
        ours = [connection for connection in reader.connections if connection.topic == "/imu/data"]
        imus = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages(ours)]
    expected = estimate(*MOTION[:4]).quat_xyzw
    np.testing.assert_allclose([numbers(m.orientation) for m in imus], expected, atol=1e-11)
    assert said.count("skipped 1 malformed") == 1


@pytest.mark.parametrize(
    ("topics", "flags", "expected"),
    [
        (["/robot/imu/data_raw"], [], "/robot/imu/data"),
        (["/imu/data"], [], "/imu/data_fused"),
        (["/imu/data_raw", "/imu/data", "/imu/data_fused"], [], "/imu/data_fused2"),
        (["/imu/data"], ["--output-topic", "mine"], "/mine"),
    ],
)
def test_the_fused_imu_never_shares_a_topic_with_the_input(topics, flags, expected, fuse):
    rows = [row for topic in topics for row in rows_of(motion(9), (topic, None))]
    assert expected in fuse(write_ros2("bag", rows), "-o", "out", *flags)
    counts = {topic: len(messages) for topic, messages in read_back("out").items()}
    assert counts == dict.fromkeys([*topics, expected, "/tf"], 9)


@pytest.mark.parametrize(
    ("topic", "flags", "link", "turned"),
    [
        ("/tf_static", [], ("imu_link", "imu_link_world"), lambda q: q.inv()),
        ("/tf", [], ("imu_link", "imu_link_world"), lambda q: q.inv()),
        (
            "/tf_static",
            ["-p", "base_frame:=base"],
            ("odom", "base"),
            lambda q: q * QUARTER_TURN.inv(),
        ),
    ],
)
def test_no_frame_gets_a_second_parent(topic, flags, link, turned, fuse):
    mounting = (topic, START_NS, bags.tf("base", "imu_link", QUARTER_TURN.as_quat()))
    fuse(write_ros2("bag", [mounting, *ROWS]), "-o", "out", *flags)
    found = read_back("out")
    ours = [message.transforms[0] for _, message in found["/tf"][-200:]]
    assert {(t.header.frame_id, t.child_frame_id) for t in ours} == {link}
    expected = turned(Rotation.from_quat(numbers(found["/imu/data"][-1][1].orientation)))
    rotation = Rotation.from_quat(numbers(ours[-1].transform.rotation))
    assert (rotation * expected.inv()).magnitude() < 1e-9


def test_a_ros1_static_transform_stays_latched(fuse):
    static = ("/tf_static", START_NS, bags.tf("base", "laser", store=ROS1))
    fuse(write_ros1("in.bag", [static, *rows_of(MOTION, store=ROS1)]), "-o", "out")
    with bags.AnyReader([Path("out")]) as reader:
        (qos,) = reader.topics["/tf_static"].connections[0].ext.offered_qos_profiles
    assert qos.durability.name == "TRANSIENT_LOCAL"
    assert read_back("out")["/tf_static"][0][1].transforms[0].child_frame_id == "laser"


def test_the_parameters_for_publishing_apply_to_the_bag(fuse):
    Path("params.yaml").write_text(
        "/**:\n  ros__parameters:\n    gyro_unit: deg/s\n    publish_tf: false\n"
        "    remove_gravity_vector: true\n"
    )
    source = write_ros2("bag", rows_of(MOTION._replace(gyro=np.degrees(MOTION.gyro))))
    fuse(source, "-o", "out", "--params", "params.yaml")
    found = read_back("out")
    assert "/tf" not in found
    imus = [message for _, message in found["/imu/data"]]
    np.testing.assert_allclose([numbers(m.angular_velocity) for m in imus], MOTION.gyro)
    assert np.abs([numbers(m.linear_acceleration) for m in imus]).max() < 0.2


@pytest.mark.parametrize("in_params", [False, True])
@pytest.mark.parametrize("where", ["header", "flags", "nowhere"])
def test_a_unit_is_applied_once_wherever_it_is_stated(where, in_params, fuse, fused):
    gyro, accel = (" (deg/s)", " (g)") if where == "header" else ("", "")
    names = ["t (s)", *(f"g{a}{gyro}" for a in "xyz"), *(f"a{a}{accel}" for a in "xyz")]
    values = np.column_stack(
        [np.arange(200) / 100, np.degrees(MOTION.gyro), MOTION.accel / 9.80665]
    )
    np.savetxt("in.csv", values, delimiter=",", header=",".join(names), comments="")
    flags = ["--gyro-unit", "deg/s", "--accel-unit", "g"] * (where == "flags")
    flags += ["-p", "gyro_unit:=deg/s", "-p", "accel_unit:=g"] * in_params
    table, said = fused("in.csv", *flags)
    if not flags and where == "nowhere":
        assert "--gyro-unit" in said
        return
    assert error_deg(table, MOTION.truth).max() < 1.0
    fuse("in.csv", "-o", "out.mcap", *flags)
    last = read_back("out.mcap")["/imu/data"][-1][1]
    np.testing.assert_allclose(numbers(last.angular_velocity), MOTION.gyro[-1])
    np.testing.assert_allclose(numbers(last.linear_acceleration), MOTION.accel[-1])


def test_output_frame_turns_the_bag_and_the_table_and_starts_that_frames_yaw_at_0(fuse, fused):
    x_up = Rotation.from_euler("yz", (-90, 40), degrees=True)
    base = Rotation.from_euler("xy", (5, -10), degrees=True)
    accel = (base * x_up).inv().apply((0, 0, 9.81))
    rows = [("/imu/data_raw", t, bags.imu(t, (0, 0, 0), accel)) for t in MOTION.stamp_ns.tolist()]
    static = ("/tf_static", START_NS, bags.tf("base_link", "imu_link", x_up.as_quat()))
    source, flags = write_ros2("with", [static, *rows]), ("-p", "output_frame:=base_link")
    fuse(source, "-o", "out", *flags, "-p", "tf_rate:=10")
    found, (table, _) = read_back("out"), fused(source, *flags)
    last = found["/imu/data"][-1][1]
    assert last.header.frame_id == "base_link"
    assert numbers(last.linear_acceleration) == pytest.approx(base.inv().apply((0, 0, 9.81)))
    assert numbers(last.orientation) == pytest.approx(quats(table)[-1])
    assert error_deg(table, base).max() < 0.1
    assert len(found["/tf"]) == pytest.approx(len(rows) / 10, abs=1)
    assert "output_no_tf" in fused(write_ros2("without", rows), *flags)[1]
