"""`check --live` and `calibrate --live`, listening to a driver over DDS."""

import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros import paramfile
from fastrobust_ros.analysis.coach import Coach
from fastrobust_ros.recordings import open_recording
from test.analysis import scenes
from test.support import require_ros


@contextmanager
def driver(trial, rate):
    """Publishes the trial once somebody listens."""
    require_ros()
    from fastrobust_ros.ros.player import Player, ros_node, wait_until

    def publish():
        wait_until(lambda: player.has_subscriber() or done.is_set(), 60)
        player.settle()
        for _ in player.play(rate):
            if done.is_set():
                return

    path, done = scenes.write_csv(trial, Path("robot.csv")), threading.Event()
    with open_recording(path) as recording, ros_node("driver") as node:
        player, thread = Player(node, recording), threading.Thread(target=publish)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@pytest.fixture(scope="module")
def miswired():
    return scenes.with_axes(scenes.in_degrees(scenes.simulate(seconds=25, rate_hz=25)), "+y+x-z")


def test_check_names_the_faults_of_a_running_driver(run, miswired):
    with driver(miswired, rate=10):
        status, out, said = run("check", "--live", 4, "--json")
    assert (status, list(scenes.findings_in(out))[:2]) == (1, ["gyro_unit", "mag_axes"])
    assert "listening to /imu/data_raw, /imu/mag" in said
    assert "4 s of the running robot" in out
    assert "keep still" in said
    assert "covered" in said


def test_calibrate_mends_a_running_driver(run, miswired):
    with driver(miswired, rate=10):
        assert run("calibrate", "--live", 4, "-o", "imu.yaml")[0] == 0
    assert scenes.error(miswired, paramfile.load("imu.yaml").values).total < 2


def test_with_no_driver_the_error_says_where_to_look(run, monkeypatch):
    require_ros()
    monkeypatch.setattr("fastrobust_ros.ros.listener._DISCOVERY_S", 0.1)
    status, _, said = run("check", "--live", 5, "--imu-topic", "/nobody/imu")
    assert status == 2
    assert "ROS_DOMAIN_ID" in said


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check"], "either a recording"),
        (["check", "in.csv", "--live", 5], "either a recording"),
        (["check", "--live", "nan"], "from 1 to"),
        (["check", "--live", 60, "--plot", "page.txt"], "cannot draw"),
        (["calibrate", "--live", 60, "-o", "old.yaml"], "--force"),
    ],
)
def test_bad_flags_are_refused_before_anybody_has_to_move_the_robot(run, arguments, words):
    Path("old.yaml").touch()
    status, _, said = run(*arguments)
    assert status == 2
    assert words in said


@pytest.mark.parametrize("scale", [1.0, np.pi / 180])
def test_the_advice_follows_what_has_been_done(scale):
    coach, up = Coach(60, scale), np.array([0.0, 0.0, 9.81])
    said = [coach.advice(t, up * (t > 6) * 0.05 / scale, up) for t in np.arange(0.25, 22, 0.25)]
    assert said[0].startswith("keep still for 5 s")
    assert "full circle: 50% covered" in said[48]
    assert "turn each side up: 1 of 6" in said[-1]
    sides = [coach.advice(22, 0 * up, side) for side in np.vstack([np.eye(3), -np.eye(3)])]
    assert sides[-1].startswith("all covered")
