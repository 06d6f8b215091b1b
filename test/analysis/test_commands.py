"""`check` and `calibrate` as a user runs them."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros import paramfile
from test.analysis import scenes
from test.analysis.scenes import findings_in, write_csv
from test.support import require_ros


@pytest.fixture
def faulty(run, tumbled):
    trial = scenes.in_degrees(scenes.with_iron(scenes.with_axes(tumbled, "+y+x-z")))
    return write_csv(trial, "faulty.csv")


def test_check_fails_until_it_is_given_the_file_that_calibrate_wrote(run, faulty):
    status, out, _ = run("check", faulty)
    assert status == 1
    assert "1,750 samples in 35.0 s at 50 Hz" in out
    assert out.endswith("3 faults, no warnings.\n")
    status, out, _ = run("calibrate", faulty, "-o", "imu.yaml")
    assert status == 0
    assert "360° of heading" in out
    assert "0.6% after" in out
    status, out, _ = run("check", faulty, "--params", "imu.yaml", "--json")
    assert (status, findings_in(out)) == (0, {})


def test_the_node_loads_the_file_as_fuse_does(run, faulty, tmp_path):
    require_ros()
    from test.node.rig import rigs

    run("calibrate", faulty, "-o", "imu.yaml", "--algorithm", "paper")
    loaded = paramfile.load("imu.yaml")
    assert loaded.warnings == []
    assert loaded.values["beta"] == pytest.approx(3**0.5 * 0.002, rel=0.1)
    with rigs(tmp_path) as make:
        node = make().start("--params-file", str(tmp_path / "imu.yaml"))
        for name, value in loaded.values.items():
            assert np.array_equal(node.get(name), value), name


def test_calibrate_says_what_to_record_where_it_cannot_fit(run):
    write_csv(scenes.with_iron(scenes.simulate(scenes.circle, seconds=4)), "in.csv")
    status, out, _ = run("calibrate", "in.csv", "-o", "imu.yaml")
    assert status == 0
    assert "two full circles" in " ".join(out.split())
    assert "mag_bias_x" not in paramfile.load("imu.yaml").values


def test_a_ground_robot_with_wrong_axes_is_calibrated_once_they_are_given(run, circled):
    trial = scenes.with_iron(scenes.with_axes(circled, "+y+x-z"))
    write_csv(trial, "in.csv")
    message = findings_in(run("check", "in.csv", "--json")[1])["mag_axes"]["message"]
    assert "'+y+x-z', the likeliest" in message
    run("calibrate", "in.csv", "-o", "guess.yaml")
    assert not {"mag_axes", "mag_bias_x"} & paramfile.load("guess.yaml").values.keys()
    _, out, _ = run("calibrate", "in.csv", "-o", "imu.yaml", "--mag-axes=+y+x-z")
    assert "No iron along the vertical" in out
    assert scenes.error(trial, paramfile.load("imu.yaml").values).heading < 2


def test_a_static_transform_to_the_magnetometer_is_used_by_both_commands(run, tumbled):
    from test.recordings import bags

    trial = scenes.with_iron(scenes.with_axes(tumbled, "-y+x+z"))
    motion = trial.stamps_ns + 10**18, trial.gyro, trial.accel, trial.mag
    quarter_turn = bags.tf("imu_link", "compass", (0, 0, 0.5**0.5, 0.5**0.5))
    rows = bags.rows_of(motion, mag_frame="compass")
    bags.write_ros2("bag", [("/tf_static", 10**18, quarter_turn), *rows])
    assert findings_in(run("check", "bag", "--json")[1]).keys() == {"mag_iron"}
    run("calibrate", "bag", "-o", "imu.yaml")
    assert findings_in(run("check", "bag", "--json", "--params", "imu.yaml")[1]) == {}


def test_nothing_is_written_from_a_recording_that_shows_nothing(run, tumbled):
    write_csv(tumbled.rows(slice(5)), "in.csv")
    status, _, err = run("calibrate", "in.csv", "-o", "imu.yaml")
    assert (status, os.listdir()) == (2, ["in.csv"])
    assert "nothing to calibrate" in err


def test_a_file_is_replaced_only_when_asked_and_never_the_input(run, faulty):
    Path("imu.yaml").write_text("mine")
    assert run("calibrate", faulty, "-o", "imu.yaml")[0] == 2
    assert Path("imu.yaml").read_text() == "mine"
    assert run("calibrate", faulty, "-o", faulty, "--force")[0] == 2
    assert run("calibrate", faulty, "-o", "imu.yaml", "--force")[0] == 0
    assert "mag_axes" in paramfile.load("imu.yaml").values


def test_a_recordings_name_stays_text(run, faulty):
    pytest.importorskip("matplotlib")
    name = "µ $\\frac$\nbeta: 9.csv"
    os.rename(faulty, name)
    assert run("calibrate", name, "-o", "imu.yaml", "--plot", "fit.svg")[0] == 0
    assert "beta" not in paramfile.load("imu.yaml").values
    assert "residual (% of the field)" in Path("fit.svg").read_text()


@pytest.mark.parametrize("broken", ["", "mag", "accel"])
def test_check_draws_what_there_is(run, circled, broken):
    pytest.importorskip("matplotlib")
    trial = replace(circled, **{broken: circled.mag * 0}) if broken else circled
    run("check", write_csv(trial, "in.csv"), "--plot", "page.svg")
    page = Path("page.svg").read_text()
    assert "gyro bias (°/s)" in page
    assert ("dip (°)" in page) == (broken != "mag")


def test_check_and_fuse_give_one_cure_for_a_recording_without_a_magnetometer(run, tumbled):
    given = write_csv(tumbled, "in.csv"), "--mag-columns", "none"
    level_and_cure = r"warning.*\[mag_absent\].*--mag-columns"
    assert re.search(level_and_cure, run("check", *given)[1], re.DOTALL)
    assert re.search(level_and_cure, run("fuse", *given, "-o", "out.csv")[2])


def test_a_name_that_is_not_utf_8_is_drawn_and_calibrated(run, circled):
    pytest.importorskip("matplotlib")
    name = write_csv(circled, os.fsdecode(b"caf\xe9.csv"))
    assert run("check", name, "--plot", "page.svg")[0] == 0
    assert run("calibrate", name, "-o", "imu.yaml", "--plot", "fit.svg")[0] == 0
    assert "gyro_bias" in paramfile.load("imu.yaml").values


def test_a_file_name_that_is_not_utf8_gets_its_plots_and_its_yaml(run, faulty):
    pytest.importorskip("matplotlib")
    path = str(Path(faulty).rename(os.fsdecode(b"k\xf8ret\xf8j.csv")))
    assert run("check", path, "--plot", "check.png")[0] == 1
    assert run("calibrate", path, "-o", "imu.yaml", "--plot", "fit.png")[0] == 0
    assert "mag_axes" in paramfile.load("imu.yaml").values
    for picture in ("check.png", "fit.png"):
        assert Path(picture).read_bytes().startswith(b"\x89PNG")
