import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros import Params
from fastrobust_ros.cli import demo as command
from fastrobust_ros.messages import cdr
from test.replay.listener import sway

# isort: split
from fastrobust_ros.ros.demo import Exchange

pytest.importorskip("matplotlib")


def demo(*arguments, status=0):
    line = [sys.executable, "-m", "fastrobust_ros", "demo", *map(str, arguments)]
    result = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=300)
    assert result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result.stdout + result.stderr


def number(said, pattern):
    return float(re.search(pattern.replace("#", r"(-?[\d.]+)"), said)[1])


def assert_answered(said, count):
    assert f"played      {count} IMU" in said
    assert f"{count} messages, {count} with a finite unit quaternion" in said
    assert f"/tf         {count} transforms" in said


def test_without_a_recording_it_simulates_one_and_replaces_no_plot():
    Path("demo.png").write_text("mine")
    said = demo()
    assert "a simulated motion" in said
    assert_answered(said, 4000)
    assert 0.0 < number(said, "#° RMS against the simulated truth") < 1.0
    assert Path("demo.png").read_text() == "mine"
    assert Path("demo-2.png").read_bytes().startswith(b"\x89PNG")


def test_parameters_reach_the_node_as_the_text_that_they_are(tmp_path):
    flags = ["-p", "fixed_frame:='y'", "-p", "world_frame:=nwu", "-p", "mag_bias_x:=1e-09"]
    said = demo(sway(tmp_path, seconds=1.0)[0], *flags)
    assert "100 transforms, y -> imu_link" in said
    assert number(said, "yaw #°") == pytest.approx(-90.0, abs=3.0)


def test_a_recording_that_gives_no_orientation_fails(tmp_path):
    rows = [f"{k / 100},0,0,0,0,0,0" for k in range(100)]
    head = "time (s),gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s^2),ay (m/s^2),az (m/s^2)"
    (tmp_path / "dead.csv").write_text("\n".join([head, *rows, ""]))
    assert "100 marked as having no orientation" in demo("dead.csv", status=1)


@pytest.mark.parametrize(("heard", "transforms", "lost"), [(3, 3, 0), (2, 2, 1), (3, 1, 2)])
def test_a_lost_message_or_transform_fails(capsys, heard, transforms, lost):
    data = cdr.encode_imu(cdr.Imu(1, "imu", (0, 0, 0), (0, 0, 9.8), (0, 0, 0, 1), np.ones(9)))
    exchange = Exchange(expects_tf=True, transforms=transforms)
    for stream in [exchange.sent] * 3 + [exchange.heard] * heard:
        stream.add(data)
    assert command._summarise(exchange, Params(), None) == (not lost)
    assert f"lost        {lost}\n" in capsys.readouterr().out


@pytest.fixture
def bags(data_dir):
    pytest.importorskip("rosbags")
    return data_dir / "bags"


def test_the_phidgets_sensor_comes_out_upside_down(bags):
    said = demo(bags / "phidgets_imu_upside_down.bag")
    assert_answered(said, 13964)
    assert abs(number(said, "roll #°")) > 175.0


def test_the_huskys_tilt_agrees_with_the_devices_own(bags):
    said = demo(bags / "husky_imu_on_its_side.bag")
    assert_answered(said, 11865)
    assert 0.0 < number(said, "tilt +#° RMS") < 1.5


def test_frames_with_a_leading_slash_still_give_transforms(bags):
    said = demo(bags / "sparkfun_razor.bag")
    assert_answered(said, 2144)
    assert "odom -> imu\n" in said


@pytest.mark.parametrize("name", ["xio_sensor_data.csv", "xio_short_walk.csv", "phone_walk"])
def test_real_csv_exports_play_with_no_options_and_lose_nothing(data_dir, name):
    said = demo(data_dir / "csv" / name)
    count = round(number(said, "played +# IMU"))
    assert count > 1000
    assert_answered(said, count)
