import numpy as np
import pytest

from fastrobust_ros.cli.main import main
from fastrobust_ros.study import real_data, simulator
from fastrobust_ros.study.broad import load_trials

pytest.importorskip("matplotlib")


def write_trial(folder, rest_s):
    """A simulated trial in BROAD's layout, with a gyro bias that would ruin it if left in."""
    motion = simulator.swaying_motion(20.0, 0.005, rest_s)
    sensors = simulator.Sensors(0.002, 0.002, 0.002, dip=1.1, gyro_bias=(0.05, -0.04, 0.07))
    readings = sensors.read(motion.rates, motion.quat_xyzw[1:], np.random.default_rng(0))
    np.savez(
        folder / "trial.npz",
        rate_hz=200.0,
        gyro=readings.gyro,
        accel=readings.accel * 9.81,
        mag=readings.mag * 50e-6,
        truth_xyzw=simulator.product(simulator.ENU_FROM_NWU, motion.quat_xyzw[1:]),
        moving=np.arange(len(motion.rates)) * motion.dt >= rest_s,
    )


def test_writes_the_tables_and_both_figures_and_replaces_nothing_unasked(tmp_path, capsys):
    write_trial(tmp_path, rest_s=6.0)
    out = tmp_path / "new" / "results"
    command = ["paper", "-o", str(out), "--runs", "1", "--broad", str(tmp_path)]
    assert main(command) == 0
    text = (out / "results.md").read_text(encoding="utf-8")
    assert text in capsys.readouterr().out
    assert "| 9.03°, 6.37°, 9.10° |" in text
    assert "BROAD, which stands in for the paper's own recording" in text
    assert [png.read_bytes()[:4] for png in out.glob("*.png")] == [b"\x89PNG"] * 2

    assert main(command) == 2
    assert "--force" in capsys.readouterr().err
    assert (out / "results.md").read_text(encoding="utf-8") == text


@pytest.mark.parametrize("flags", [["--runs", "0"], ["--seed", "-1"], ["--broad", "nowhere"]])
def test_bad_flags_are_refused_before_anything_is_written(tmp_path, capsys, flags):
    assert main(["paper", "-o", str(tmp_path / "out"), *flags]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_a_trial_is_scored_in_its_own_frame_with_the_bias_removed(tmp_path):
    write_trial(tmp_path, rest_s=6.0)
    scores = real_data.score(load_trials(tmp_path)[0], real_data.TUNINGS["the paper's gains"])
    assert max(errors.max() for errors in scores.values()) < 1.0


def test_a_trial_without_an_opening_rest_is_refused(tmp_path, capsys):
    write_trial(tmp_path, rest_s=0.0)
    assert main(["paper", "-o", str(tmp_path), "--runs", "1", "--broad", str(tmp_path)]) == 2
    assert "does not open with a rest" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["trial.npz"]


def test_all_three_filters_track_a_real_trial(data_dir):
    trial = load_trials(data_dir / "broad")[0]
    scores = real_data.score(trial, real_data.TUNINGS["tuned on BROAD"])
    assert max(errors[3] for errors in scores.values()) < 4.0
