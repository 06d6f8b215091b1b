"""The files that users bring or copy, and agreement with `fuse`."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from test.node.rig import Sensor, attitude, degrees_between, objects, yaw

# isort: split
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from rclpy.serialization import serialize_message
from std_msgs.msg import Bool

CONFIG = Path(__file__).parents[2] / "config"
# Every parameter that imu_filter_madgwick has.
MADGWICK = """
fastrobust:
  ros__parameters:
    use_sim_time: false
    stateless: false
    use_mag: true
    publish_tf: true
    reverse_tf: true
    fixed_frame: "world"
    constant_dt: 0.01
    publish_debug_topics: true
    world_frame: "nwu"
    gain: 0.03
    zeta: 0.001
    mag_bias_x: 1.0e-05
    mag_bias_y: -2.0e-05
    mag_bias_z: 3.0e-05
    orientation_stddev: 0.5
    remove_gravity_vector: true
    yaw_offset: 0.3
    declination: 0.1
    time_jump_threshold: 1.0
"""
# And every one of imu_complementary_filter.
COMPLEMENTARY = """
fastrobust:
  ros__parameters:
    gain_acc: 0.02
    gain_mag: 0.005
    bias_alpha: 0.03
    do_bias_estimation: true
    do_adaptive_gain: false
    use_mag: false
    fixed_frame: "odom"
    publish_tf: false
    reverse_tf: false
    constant_dt: 0.0
    publish_debug_topics: true
    orientation_stddev: 0.0
"""


def test_a_file_for_imu_filter_madgwick_works_with_the_name_changed(rig, tmp_path):
    (tmp_path / "imu_filter.yaml").write_text(MADGWICK)
    angles = rig.listen(Vector3Stamped, "imu/rpy/filtered")
    poses = rig.listen(PoseStamped, "imu/orientation_filtered")
    rig.start("--params-file", str(tmp_path / "imu_filter.yaml"))
    assert "WARN" not in rig.log
    given = yaml.safe_load(MADGWICK)["fastrobust"]["ros__parameters"]
    assert {name: rig.get(name) for name in given} == given
    assert (rig.get("beta"), rig.get("bias_gain")) == (0.06, 0.002)

    pairs = Sensor(attitude(10, 20, 90), noise=0).run(1)
    hard_iron = np.array([1e-5, -2e-5, 3e-5])
    output = rig.send([(imu, mag._replace(field=mag.field + hard_iron)) for imu, mag in pairs])[-1]
    assert degrees_between(output, attitude(10, 20, math.degrees(0.3 - 0.1))) < 0.2
    assert output.orientation_covariance[8] == 0.25
    assert objects.xyz(output.linear_acceleration) == pytest.approx((0, 0, 0), abs=0.03)
    assert rig.transform_for(output).child_frame_id == "world"
    assert rig.until(lambda: angles)[0].vector.z == pytest.approx(0.2, abs=0.01)
    rig.until(lambda: poses and poses[-1].header.stamp == output.header.stamp)
    assert (poses[-1].header.frame_id, poses[-1].pose.orientation) == ("world", output.orientation)


def test_a_file_for_imu_complementary_filter_works_with_the_name_changed(rig, tmp_path):
    (tmp_path / "filter.yaml").write_text(COMPLEMENTARY)
    steady = rig.listen(Bool, "imu/steady_state")
    rig.start("--params-file", str(tmp_path / "filter.yaml"))
    assert "WARN" not in rig.log
    assert "Without effect" in rig.log
    given = yaml.safe_load(COMPLEMENTARY)["fastrobust"]["ros__parameters"]
    assert {name: rig.get(name) for name in given} == given

    sensor = Sensor(noise=0)
    output = rig.send(sensor.run(5, imu={"gyro": (0.01, 0.0, 0.02)}))[-1]
    assert objects.xyz(output.angular_velocity) == pytest.approx((0, 0, 0), abs=0.002)
    rig.send(sensor.run(1, (0, 0, 1)))
    rig.until(lambda: len(steady) == 600)
    assert (steady[499].data, steady[-1].data) == (True, False)


@pytest.mark.parametrize("name", ["fastrobust.yaml", "paper.yaml"])
def test_the_node_takes_a_shipped_file_under_any_namespace(make_rig, name):
    rig = make_rig(namespace="robot").start("-r", "__ns:=/robot", "--params-file", CONFIG / name)
    assert rig.get("algorithm") == ("paper" if name == "paper.yaml" else "extended")
    assert "WARN" not in rig.log
    assert yaw(rig.send(Sensor(attitude(yaw=30), noise=0).run(0.1))[-1]) == pytest.approx(30, 0.01)


def test_the_robot_localization_example_gives_what_the_ekf_expects(rig):
    path, mounting = CONFIG / "robot_localization.yaml", attitude(roll=90)
    ekf = yaml.safe_load((CONFIG / "ekf.yaml").read_text())["/**/ekf_filter_node"][
        "ros__parameters"
    ]
    heard = rig.listen(rig.imu.msg_type, ekf["imu0"])
    rig.publish_static(ekf["base_link_frame"], "imu_link", mounting)
    pairs = Sensor(attitude(yaw=90) * mounting).run(8)  # the robot faces north
    assert rig.start("--params-file", path).get("odom_topic") == ekf["odom0"]
    rig.send([(imu._replace(gyro=imu.gyro + 0.02), mag) for imu, mag in pairs])
    rig.until(lambda: len(heard) == len(pairs))

    # It drops stamps that go back, cannot take every mounting out, and wants ENU.
    assert [objects.stamp_ns(output) for output in heard] == [imu.stamp_ns for imu, _ in pairs]
    assert {output.header.frame_id for output in heard} == {ekf["base_link_frame"]}
    assert degrees_between(heard[-1], attitude(yaw=90)) < 1
    # It would trust a variance of zero fully.
    for field in ("orientation", "angular_velocity", "linear_acceleration"):
        variances = [getattr(output, f"{field}_covariance")[::4] for output in heard]
        assert np.min(variances) > 1e-9
        assert np.isfinite(variances).all()
    # It has no state for the gyro bias, and removes gravity itself.
    rates = [objects.xyz(output.angular_velocity) for output in heard[-100:]]
    assert np.mean(rates, axis=0) == pytest.approx((0, 0, 0), abs=0.002)
    assert ekf["imu0_remove_gravitational_acceleration"]
    assert heard[-1].linear_acceleration.z == pytest.approx(9.81, abs=0.1)
    # It publishes odom -> base_link. Three reports outlast any holding back of transforms.
    rig.next_report(3)
    assert not rig.transforms


def fused(bag, folder):
    command = [sys.executable, "-m", "fastrobust_ros", "fuse", bag, "-o", folder / "fused.csv"]
    subprocess.run(command, check=True)
    table = np.loadtxt(folder / "fused.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3, 4))
    return Rotation.from_quat(table)


def assert_agreement(outputs, offline):
    live = Rotation.from_quat([objects.xyzw(output.orientation) for output in outputs])
    assert len(live) == len(offline)
    assert math.degrees((live * offline.inv()).magnitude().max()) < 0.1


def test_the_live_node_agrees_with_fuse_on_a_bag_with_faults(rig, tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    from rosbags.typesys import Stores, get_typestore

    sensor = Sensor(attitude(10, 20, 30))
    pairs = sensor.run(3) + sensor.run(3, (0.5, -0.3, 1.0))
    pairs += sensor.run(0.05, imu={"gyro": (math.nan,) * 3})
    sensor.run(1, (0, 0, 0.5))  # lost
    pairs += sensor.run(2, mag={"field": (4e-5, 2e-5, -4e-5)}) + sensor.run(3, (0, 0.4, 0))
    pairs = [(imu, None if k % 4 else mag) for k, (imu, mag) in enumerate(pairs)]
    store = get_typestore(Stores.ROS2_HUMBLE)
    with rosbag2.Writer(tmp_path / "bag", version=8) as bag:
        imus = bag.add_connection("/imu/data_raw", "sensor_msgs/msg/Imu", typestore=store)
        mags = bag.add_connection("/imu/mag", "sensor_msgs/msg/MagneticField", typestore=store)
        for imu, mag in pairs:
            if mag:
                bag.write(mags, mag.stamp_ns, serialize_message(objects.mag(mag)))
            bag.write(imus, imu.stamp_ns + 1, serialize_message(objects.imu(imu)))
    assert_agreement(rig.start().send(pairs), fused(tmp_path / "bag", tmp_path))


def test_the_live_node_agrees_with_fuse_on_a_real_bag(rig, tmp_path, data_dir):
    pytest.importorskip("rosbags")
    from fastrobust_ros.recordings import open_recording

    bag, pairs, field = data_dir / "bags" / "sparkfun_razor.bag", [], None
    with open_recording(bag) as recording:
        for message in recording.messages():
            if message.kind == "mag":
                assert field is None
                field = bytes(message.data)
            elif message.kind == "imu":
                pairs.append((bytes(message.data), field))
                field = None
    assert_agreement(rig.start().send(pairs), fused(bag, tmp_path))
