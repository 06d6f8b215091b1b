import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fastrobust_ros import Params
from fastrobust_ros.core.maths.quaternion import IDENTITY
from fastrobust_ros.messages import cdr
from fastrobust_ros.messages.frames import StaticTree, mag_rotation, mounting, plan_tf

A, B, C = (Rotation.from_rotvec(v) for v in [(1, 0.2, 0), (0, -0.7, 2), (0.3, 0.3, -1)])


def link(parent, child, rotation=A):
    return cdr.Transform(0, parent, child, tuple(rotation.as_quat()))


def same(quat, rotation):
    return (Rotation.from_quat(quat) * rotation.inv()).magnitude() < 1e-9


def test_rotations_chain_up_one_branch_and_down_another():
    tree = StaticTree([link("base", "mast", A), link("/mast", "/imu", B), link("base", "mag", C)])
    q_imu_mag, finding = mag_rotation(tree, "imu", "/mag")
    assert same(q_imu_mag, (A * B).inv() * C)
    assert finding is None


def test_the_latest_parent_is_the_only_one():
    tree = StaticTree([link("old", "imu", A), link("new", "imu", B)])
    assert tree.rotation("old", "imu") is None
    assert same(tree.rotation("new", "imu"), B)


@pytest.mark.parametrize("quat", [(0, 0, 0, 0), (math.nan, 0, 0, 1), (math.inf, 0, 0, 1)])
def test_a_link_without_a_rotation_is_ignored_as_tf2_does(quat):
    assert not StaticTree([cdr.Transform(0, "base", "imu", quat)]).knows("imu")


@pytest.mark.parametrize("mag_frame", ["imu", "/imu", ""])
def test_a_magnetometer_in_the_same_or_no_frame_needs_no_transform(mag_frame):
    assert mag_rotation(StaticTree(), "imu", mag_frame) == (IDENTITY, None)


@pytest.mark.parametrize(
    ("imu_frame", "params", "code"),
    [
        ("", {}, "tf_bad_frame"),
        ("/", {}, "tf_bad_frame"),
        ("a\0b", {}, "tf_bad_frame"),
        ("\udce9", {}, "tf_bad_frame"),
        ("/odom", {}, "tf_bad_frame"),
        ("imu", {"fixed_frame": ""}, "tf_bad_frame"),
        ("imu", {"base_frame": "base"}, "tf_no_mounting"),
    ],
)
def test_where_no_transform_is_valid_a_finding_says_why(imu_frame, params, code):
    output, finding = plan_tf(StaticTree(), imu_frame, Params(**params))
    assert (output, finding.code) == (None, code)
    assert finding.message.isprintable()


@pytest.mark.parametrize(
    ("links", "reverse", "cure"),
    [
        ([("footprint", "base"), ("base", "imu")], False, "base_frame to the tree's root, 'foot"),
        ([("odom", "base"), ("base", "imu")], False, "another fixed_frame"),
        ([("map", "odom"), ("odom", "imu")], False, "another fixed_frame"),
        ([("map", "odom")], True, "another fixed_frame"),
    ],
)
def test_a_leaf_names_base_frame_only_where_that_helps(links, reverse, cure):
    tree = StaticTree(link(*pair) for pair in links)
    assert cure in plan_tf(tree, "imu", Params(reverse_tf=reverse))[1].message


names = st.sampled_from(["odom", "base", "imu", "imu_world", "mast"])


@given(st.lists(st.tuples(names, names), max_size=5), st.sampled_from(["", "base"]), st.booleans())
def test_a_published_transform_never_makes_a_second_parent_or_a_loop(links, base_frame, reverse):
    parents = {child: parent for parent, child in links if parent != child}
    tree = StaticTree(link(parent, child) for parent, child in links)
    output, finding = plan_tf(tree, "imu", Params(base_frame=base_frame, reverse_tf=reverse))
    if output is None:
        assert finding is not None
        return
    (sent,) = cdr.decode_transforms(output.encode(7, IDENTITY))
    assert sent.child not in parents
    frame = sent.parent
    for _ in range(6):
        assert frame != sent.child
        frame = parents.get(frame)


@pytest.mark.parametrize(
    ("odom_frame", "params", "expected"),
    [
        ("/chassis", {}, C * B * A),
        ("odom", {"base_frame": "mast"}, A),
        ("", {}, B * A),
        ("", {"output_frame": "mast"}, B * A),
        ("imu", {}, Rotation.identity()),
    ],
)
def test_the_mounting_is_on_the_frame_of_the_odometry_or_else_of_the_base(
    odom_frame, params, expected
):
    links = [link("chassis", "base_link", C), link("base_link", "mast", B), link("mast", "imu", A)]
    assert same(mounting(StaticTree(links), "/imu", odom_frame, Params(**params)), expected)


@pytest.mark.parametrize("imu_frame", ["imu", "base_link", ""])
def test_without_a_static_transform_the_mounting_is_left_to_the_data(imu_frame):
    assert mounting(StaticTree([link("map", "laser")]), imu_frame, "base_link", Params()) is None


def test_tf_rate_thins_the_transforms_without_aliasing_and_only_while_stamps_run():
    output, _ = plan_tf(StaticTree(), "imu", Params(tf_rate=50))
    jittery = [k * 10**7 + (-1) ** (k // 2) * 10**5 for k in range(1000)]
    assert sum(bool(output.encode(stamp, IDENTITY)) for stamp in jittery) == pytest.approx(
        500, abs=2
    )
    assert all(output.encode(0, IDENTITY) for _ in range(3))
