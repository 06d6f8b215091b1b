"""Parameter files as ROS users write them."""

from pathlib import Path

import pytest

from fastrobust_ros import Params, paramfile
from fastrobust_ros.errors import UserError

pytest.importorskip("yaml")

PLAIN = "fastrobust:\n  ros__parameters:\n    beta: 0.25  # at 20 °C\n"


def load(text, node=None, encoding="utf-8"):
    Path("params.yaml").write_bytes(text.encode(encoding))
    return paramfile.load("params.yaml", node)


def section(name, entries):
    return f"{name}:\n  ros__parameters: {{{entries}}}\n"


@pytest.mark.parametrize(
    "text",
    [
        *(
            section(name, "beta: 0.25")
            for name in ("fastrobust", "/fastrobust", "/a/b/fastrobust", "a/fastrobust")
        ),
        *(
            section(name, "beta: 0.25")
            for name in ("/**", "'/**'", "/*", "/**/fastrobust", "/a/**")
        ),
        "robot:\n  fastrobust:\n    ros__parameters:\n      beta: 0.25\n",
        "/**:\n  fastrobust:\n    ros__parameters:\n      beta: 0.25\n",
        section("/**", "beta: 1, use_sim_time: true") + PLAIN,
        section("ekf", "world_frame: odom, frequency: 30, two_d_mode: true") + PLAIN,
        section("/**", "use_sim_time: true") + section("/a/fastrobust", "beta: 0.25"),
        section("fastrobust", "gain: 0.125, qos_overrides: {/imu/data: {publisher: {depth: 5}}}"),
        "---\n" + PLAIN.replace("\n", "\r\n"),
    ],
)
def test_every_layout_gives_the_same_parameters(text):
    file = load(text)
    assert file.apply() == Params(beta=0.25)
    assert not file.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_is_read(encoding):
    file = load(PLAIN, encoding=encoding)
    assert file.apply() == Params(beta=0.25)
    assert bool(file.warnings) == (encoding != "utf-8-sig")


@pytest.mark.parametrize(
    ("frame", "encoding"), [("køretøj", "cp1252"), ("мир", "cp1251"), ("世界表", "shift_jis")]
)
def test_a_value_is_never_read_in_a_guessed_code_page(frame, encoding):
    text = f"# {frame}…\n{section('/**', f'fixed_frame: {frame}')}"
    for known in ("utf-8", "utf-16", "utf-32"):
        assert load(text, encoding=known).apply().fixed_frame == frame
    with pytest.raises(UserError, match=r"line 3.*Save it as UTF-8"):
        load(text, encoding=encoding)
    commented = f"# {frame}…beta: 1\n{section('/**', 'beta: 0.25')}"
    assert load(commented, encoding=encoding).apply() == Params(beta=0.25)


def test_qos_overrides_do_not_make_a_filters_file_look_foreign():
    policies = "{subscription: {depth: 9, durability: volatile, reliability: reliable}}"
    qos = f"qos_overrides: {{/imu/data_raw: {policies}, /imu/mag: {policies}}}"
    file = load(section("complementary_filter", f"use_mag: false, publish_tf: false, {qos}"))
    assert file.apply() == Params(use_mag=False, publish_tf=False)
    assert "for /complementary_filter" in paramfile.passed_over("params.yaml", "/fastrobust")


def test_values_have_the_types_that_ros_gives_them():
    entries = "mag_bias_x: 5e-06, declination: 0, use_mag: no, gyro_bias: [0, 1e-3, -.5]"
    file = load(section("/**", f"{entries}, base_frame: 'on', mag_axes: +y+x-z"))
    assert file.apply() == Params(
        mag_bias_x=5e-6,
        use_mag=False,
        gyro_bias=(0, 1e-3, -0.5),
        base_frame="on",
        mag_axes="+y+x-z",
    )


def test_a_file_for_a_renamed_node_is_taken_with_a_warning():
    file = load(section("imu_filter", "gain: 0.05, world_frame: ned"))
    assert file.apply() == Params(beta=0.1, world_frame="ned")
    assert "/imu_filter" in file.warnings[0]


def test_two_robots_in_one_file_need_the_flag():
    text = section("/a/fastrobust", "beta: 1") + section("/b/fastrobust", "beta: 2")
    with pytest.raises(UserError, match="--node /a/fastrobust or --node /b/fastrobust"):
        load(text)
    assert load(text, "b/fastrobust").apply().beta == 2


def test_a_misspelt_name_is_reported_with_the_nearest():
    (warning,) = load(section("/**", "bta: 0.1")).warnings
    assert "'bta'" in warning
    assert "'beta'" in warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ros__parameters"),
        ("beta: 0.1", "ros__parameters"),
        ("fastrobust:\n  ros_parameters:\n    beta: 0.1", "ros__parameters"),
        (PLAIN + "  use_mag: false\n", "line 4: use_mag is outside"),
        (PLAIN.replace("    ", "\t"), "line 3.*spaces, not tabs"),
        (PLAIN + "    use_mag:\xa0false\n    dip: 1\n", "non-breaking"),
        (PLAIN + "    use_mag:\n", "use_mag has no value"),
        (PLAIN.replace("0.25", "0,25"), "beta is '0,25'"),
        (PLAIN.replace("0.25", ".nan"), "beta is nan"),
        (PLAIN.replace("0.25", "!!python/object/apply:os.getcwd []"), "beta is"),
        (PLAIN.replace("0.25", "&a 1") + "    dip: *a\n", "line 4.*aliases"),
        pytest.param(PLAIN + "#" * 2**18, "limit of 256 KiB", id="large"),
        pytest.param("a: " + "[" * 100_000, "limit of 16 levels", id="deep"),
        ("\0\1\2\3" * 9, "not a YAML"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(text, cause):
    with pytest.raises(UserError, match=f"params.yaml.*{cause}"):
        load(text).apply()


def test_assignments_are_read_as_ros_arguments_are():
    file = paramfile.from_assignments(["beta:=1", "gyro_bias:=[0, 0, 1e-2]", "gyro_unit:=deg/s"])
    assert file.apply() == Params(beta=1, gyro_bias=(0, 0, 0.01), gyro_unit="deg/s")
    with pytest.raises(UserError, match="NAME:=VALUE"):
        paramfile.from_assignments(["beta"])


@pytest.mark.parametrize("numbers", ["[0, 0.01, 0]", "[[0.0], [0.01], [0.0]]"])
def test_a_list_that_ros_refuses_is_taken_with_a_warning(numbers):
    file = load(section("/**", f"gyro_bias: {numbers}"))
    assert file.apply() == Params(gyro_bias=(0, 0.01, 0))
    assert "the node may refuse gyro_bias" in file.warnings[0]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        (PLAIN, "/fastrobust"),
        (section("/**", "use_sim_time: true") + section("imu_filter", "gain: 1"), "/imu_filter"),
        (section("/b/**", "beta: 1"), "/b/**"),
        (section("/a/fastrobust", "beta: 1") + section("/b/fastrobust", "beta: 2"), None),
        (section("/**", "beta: 1"), None),
        (section("/**/fastrobust", "use_sim_time: true"), None),
        (section("ekf", "world_frame: odom, frequency: 30, two_d_mode: true"), None),
    ],
)
def test_a_file_that_misses_the_node_is_told_from_one_for_other_nodes(text, meant):
    Path("params.yaml").write_text(text, "utf-8")
    warning = paramfile.passed_over("params.yaml", "/a/fastrobust")
    assert f"for {meant}, and this node is /a/fastrobust" in warning if meant else warning is None
