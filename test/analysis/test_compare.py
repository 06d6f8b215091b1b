import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros.cli.main import main
from test.core.scenes import START_NS, euler
from test.recordings import bags


@pytest.fixture
def compare(capsys, tmp_path, monkeypatch):
    """Runs the command. Gives the numbers in each line by its first word, and all that it said."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = main(["compare", *map(str, arguments)])
        said = "".join(capsys.readouterr())
        assert result == status, said
        numbers = {
            line.split(" ")[0]: [float(text) for text in re.findall(r"-?\d+\.\d+", line)]
            for line in said.replace("heading offset", "north").splitlines()
        }
        return numbers, said

    return run


def tumble(t, level=False):
    angles = np.column_stack([np.sin(0.9 * t) + np.sin(0.23 * t), np.sin(1.3 * t), np.sin(t**1.2)])
    return Rotation.from_euler("zyx", angles * (1, not level, not level))


def write_tum(name, t, rotation):
    np.savetxt(name, np.column_stack([t, np.zeros((len(t), 3)), rotation.as_quat()]), "%.9f")
    return name


T = np.arange(0.0, 30.0, 0.01)
SPARSE = np.arange(2.0, 28.0, 1 / 30)


@pytest.mark.parametrize("delay", [0.0, -0.0437, 2.5, 1.7e9 + 0.25])
@pytest.mark.parametrize("mounting", [(3, -2, 1), (90, 20, -140)])
def test_a_known_delay_heading_and_mounting_are_found(compare, delay, mounting):
    jitter = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 0.002, (len(SPARSE), 3)))
    reference = euler(yaw=-115) * tumble(SPARSE) * euler(*mounting) * jitter
    found, _ = compare(
        write_tum("a.tum", T + delay, tumble(T)), write_tum("b.txt", SPARSE, reference)
    )
    assert found["time"] == pytest.approx([delay], abs=1e-3, rel=0)
    assert found["north"] == pytest.approx([-115], abs=0.05)
    assert found["mounting"] == pytest.approx(mounting, abs=0.05)
    assert found["total"][0] == pytest.approx(np.degrees(0.002 * 3**0.5), rel=0.05)


def test_drift_is_heading_error_and_bends_neither_mounting_nor_tilt(compare):
    drifting = Rotation.from_rotvec(np.outer(np.radians(T), (0, 0, 0.5))) * tumble(T)
    found, _ = compare(write_tum("a.tum", T, drifting), write_tum("b.tum", T, tumble(T)))
    assert found["tilt"][0] < 0.1
    assert found["heading"][0] == pytest.approx(15 / 12**0.5, rel=0.02)


def test_without_a_fit_the_total_is_the_angle_between_them(compare):
    """That is what `evo_ape tum --pose_relation angle_deg` gives."""
    a, b = tumble(T), euler(2, 0, 5) * tumble(T + 0.02)
    found, _ = compare(write_tum("a.tum", T, a), write_tum("b.tum", T, b), "--fit", "none")
    angle = np.degrees((a * b.inv()).magnitude())
    wanted = np.sqrt(np.mean(angle**2)), *np.percentile(angle, [50, 95, 100])
    assert found["total"] == pytest.approx(wanted, abs=1e-3)


def test_level_motion_cannot_tell_mounting_from_heading_and_says_so(compare):
    a, b = tumble(T, level=True) * euler(90), tumble(T, level=True) * euler(yaw=40)
    found, said = compare(write_tum("a.tum", T, a), write_tum("b.tum", T, b))
    assert "counts as heading" in said
    assert found["mounting"] == pytest.approx([-90, 0, 0], abs=0.01)
    assert found["north"] == pytest.approx([40], abs=0.01)
    assert found["total"][-1] < 0.01


@pytest.mark.parametrize(("world", "up"), [((180, 0, 90), "-z"), ((-90, 0, 0), "+y")])
@pytest.mark.parametrize("level", [False, True])
def test_a_world_with_another_axis_up_is_turned(compare, world, up, level):
    b = euler(*world) * tumble(T, level) * euler(180)
    found, said = compare(write_tum("a.tum", T, tumble(T, level)), write_tum("b.tum", T, b))
    assert f"has {up} up" in said
    assert found["total"][-1] < 0.01


def test_stillness_shows_no_delay(compare):
    still = tumble(0 * T)
    _, said = compare(write_tum("a.tum", T, still), write_tum("b.tum", T + 1, still))
    assert "not shown by this motion" in said
    _, said = compare("a.tum", write_tum("b.tum", T + 100, still), status=2)
    assert "no time in common" in said


def test_gaps_bad_rows_and_wild_stamps_are_left_out(compare):
    t = np.delete(T, np.s_[1000:1200])
    lines = Path(write_tum("b.tum", t, tumble(t))).read_text().splitlines()
    lines[50:53] = "1e9 0 0 0 0 0 0 1", "0.51 0 0 0 nan nan nan nan", "0.52 0 0 0 0 0"
    Path("b.tum").write_text("\n".join(["# timestamp tx ty tz qx qy qz qw", *lines, *lines[:9]]))
    found, said = compare(write_tum("a.tum", SPARSE, tumble(SPARSE)), "b.tum")
    assert "left out 12 of" in said
    assert found["total"][-1] < 0.05


@pytest.mark.parametrize(
    ("header", "order", "flags"),
    [
        ("Time (s),Quaternion W,Quaternion X,Quaternion Y,Quaternion Z", [3, 0, 1, 2], []),
        ("time [s],q[0],q[1],q[2],q[3]", [3, 0, 1, 2], []),
        ("t (s),q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []", [3, 0, 1, 2], []),
        ("t (s),w,x,y,z", [3, 0, 1, 2], []),
        (
            "__time," + ",".join(f"/odom/pose/pose/orientation/{k}" for k in "xyzw"),
            [0, 1, 2, 3],
            [],
        ),
        ("when,a,b,c,d", [3, 0, 1, 2], ["--columns-b=b,c,d,a", "--time-column=1", "--time-unit=s"]),
        ("time (s),Yaw (deg),Pitch (deg),Roll (deg)", [6, 5, 4], []),
    ],
)
def test_csv_columns_are_known_by_their_names(compare, header, order, flags):
    values = np.hstack([tumble(T).as_quat(), tumble(T).as_euler("xyz", degrees=True)])[:, order]
    np.savetxt("b.csv", np.column_stack([T, values]), "%.9f", ",", header=header, comments="")
    found, _ = compare(write_tum("a.tum", T, tumble(T)), "b.csv", "--fit=none", *flags)
    assert found["total"][-1] == 0.0


@pytest.mark.parametrize("store", [bags.ROS1, bags.ROS2], ids=["ROS 1", "ROS 2"])
def test_each_type_of_topic_is_read(compare, store):
    rows = []
    for t, quat in zip(SPARSE[:90], tumble(SPARSE).as_quat(), strict=False):
        ns, zero = START_NS + round(t * 1e9), (0.0, 0.0, 0.0)
        raw, imu = (bags.imu(ns, zero, zero, store=store) for _ in range(2))
        odom = bags.twist("nav_msgs/Odometry", ns, zero, 0.0, store=store)
        imu.orientation = odom.pose.pose.orientation = bags.make("geometry_msgs/Quaternion", *quat)
        imu.orientation_covariance = np.zeros(9)
        pose = bags.make("geometry_msgs/PoseStamped", imu.header, odom.pose.pose)
        topics = {"/raw": raw, "/imu": imu, "/odom": odom, "/pose": pose}
        rows += [(topic, ns + 10**7, message) for topic, message in topics.items()]
    bag = (bags.write_ros1 if store is bags.ROS1 else bags.write_ros2)("run", rows)
    write_tum("b.tum", T + START_NS / 1e9, tumble(T))
    for topic in ("/imu", "odom", "/pose"):
        assert compare(bag, "b.tum", "--topic-a", topic, "--fit=none")[0]["total"][-1] < 0.02
    assert (
        "--topic-a /imu or --topic-a /odom or --topic-a /pose\n" in compare(bag, bag, status=2)[1]
    )
    assert "fewer than two" in compare(bag, "b.tum", "--topic-a=/raw", status=2)[1]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("t (s),a,b\n0,1,2\n1,2,3\n", [], "--columns-a X,Y,Z,W"),
        ("t (s),roll,pitch,yaw\n0,1,2,3\n1,2,3,4\n", [], "add (deg) or (rad)"),
        ("t (s),qx,qy,qz,qw\n0,0,0,0,0\n1,0,0,0,9\n", [], "fewer than two unit quaternions"),
        ("t (s),a,b\n0,1,2\n1,2,3\n", ["--columns-a=a,b"], "takes the columns"),
        ("", ["--fit=scale"], "--fit takes"),
        ("", ["--plot=a.csv"], "cannot draw"),
    ],
)
def test_what_cannot_be_compared_is_refused_with_the_cure(compare, text, flags, words):
    Path("a.csv").write_text(text)
    assert words in compare("a.csv", "a.csv", *flags, status=2)[1]


def test_our_estimate_agrees_with_the_huskys_own(compare, data_dir):
    bag = data_dir / "bags/husky_imu_on_its_side.bag"
    assert main(["fuse", str(bag), "-o", "ours.csv"]) == 0
    found, _ = compare("ours.csv", bag, "--topic-b=/imu/data", "--plot=errors.png")
    assert found["tilt"][0] < 2.0
    assert abs(found["time"][0]) < 0.05
    assert Path("errors.png").read_bytes().startswith(b"\x89PNG")
