"""The command's frame: errors, missing packages, and outputs that are whole or absent."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros.cli.main import main
from fastrobust_ros.core import backend

from .bags import read_back, rows_of, storage_file, write_ros2
from .samples import motion

ROWS = rows_of(motion(20))


@pytest.fixture(autouse=True)
def _bag(_in_scratch_folder):
    write_ros2("bag", ROWS)


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def command(prelude, *arguments):
    """`fastrobust` as a process, after some lines of Python."""
    root = str(Path(__file__).parents[2])
    code = (
        f"import sys; sys.path.append({root!r})\n{prelude}\n"
        "import runpy; runpy.run_module('fastrobust_ros', run_name='__main__')"
    )
    return [sys.executable, "-c", code, *arguments]


def test_the_version_says_which_core_runs(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert f"core: {backend.describe()}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("bag", "-o/--output"),
        ("bag -o a.csv --fast", "--fast"),
        ("nothing.bag -o a.csv", "nothing.bag does not exist"),
        ("bag -o a.bag", ".csv or .mcap"),
        ("bag -o -", "standard output"),
        ("bag -o a.csv --frame-id -imu", "write --frame-id=VALUE"),
        ("bag -o a.db3", ".csv or .mcap"),
        ("bag -o no/a.csv", "no folder no"),
        ("bag -o a.csv --plot a.txt", ".png"),
        ("bag -o a.csv --plot no/a.png", "no folder no"),
        ("bag -o a.csv --params no.yaml", "no.yaml"),
        ("bag -o a.csv -p beta:=-1", "beta is -1"),
        ("bag -o a.mcap --output-topic /imu/mag", "in use"),
        ("bag -o a.mcap --output-topic 1!", "--output-topic takes"),
        ("bag -o bag --force", "would replace the input"),
        ("bag -o bag/bag.mcap --force", "would replace the input"),
        ("bag/bag.mcap -o bag --force", "would replace the input"),
        ("bag -o . --force", "would replace the input"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(arguments, cause, fuse):
    before = snapshot()
    (line,) = fuse(*arguments.split(), status=2).splitlines()
    assert cause in line
    assert snapshot() == before


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_known_under_another_name(link, fuse):
    link(storage_file(Path("bag")), "other.mcap")
    assert "would replace the input" in fuse("bag", "-o", "other.mcap", "--force", status=2)


@pytest.mark.parametrize("output", ["out.csv", "out.mcap", "out"])
def test_an_output_is_replaced_only_with_force(output, fuse):
    fuse("bag", "-o", output)
    before = snapshot()
    assert "--force" in fuse("bag", "-o", output, "-p", "yaw_offset:=1", status=2)
    assert snapshot() == before
    fuse("bag", "-o", output, "-p", "yaw_offset:=1", "--force")
    assert snapshot() != before
    assert snapshot().keys() == before.keys()


def test_force_never_removes_a_folder_that_is_not_a_bag(fuse):
    Path("thesis").mkdir()
    Path("thesis/draft.tex").write_text("precious")
    fuse("bag", "-o", "thesis", "--force", status=2)
    assert Path("thesis/draft.tex").read_text() == "precious"


@pytest.mark.parametrize(
    ("output", "stop"),
    [("out.csv", signal.SIGINT), ("out.mcap", signal.SIGTERM), ("out", signal.SIGHUP)],
)
def test_an_interrupted_run_keeps_the_old_output_and_leaves_nothing(output, stop, fuse):
    fuse("bag", "-o", output)
    before = snapshot()
    signal_while_writing = (
        "import os, signal; from fastrobust_ros.cli import common\n"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        "def blocks(recording, _):\n"
        f"    yield from recording.blocks(); os.kill(os.getpid(), {int(stop)})\n"
        "common.blocks_with_progress = blocks"
    )
    arguments = command(signal_while_writing, "fuse", "bag", "-o", output, "--force")
    result = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr) == (128 + stop, "fastrobust: stopped\n")
    assert snapshot() == before


@pytest.mark.parametrize("output", ["out.csv", "out.mcap"])
def test_a_full_disk_is_one_line_and_leaves_nothing(output):
    before = snapshot()
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    arguments = command(f"sys.dont_write_bytecode = True; {limit}", "fuse", "bag", "-o", output)
    result = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert result.returncode == 2
    assert result.stderr == f"fastrobust: error: cannot write {output}: File too large.\n"
    assert snapshot() == before


@pytest.mark.parametrize(
    ("package", "flags"),
    [("rosbags", []), ("matplotlib", ["--plot", "a.png"]), ("yaml", ["-p", "beta:=1"])],
)
def test_a_missing_extra_is_one_line_that_says_what_to_install(package, flags):
    hide = f"sys.modules[{package!r}] = None"
    arguments = command(hide, "fuse", "bag", "-o", "a.csv", *flags)
    result = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2
    assert f"{package} is missing" in line
    assert "pip install" in line


def test_csv_to_csv_needs_numpy_alone():
    Path("in.csv").write_text("t,gx,gy,gz,ax,ay,az\n0,0,0,0,0,0,9.8\n0.01,0,0,0,0,0,9.8\n")
    hide = "sys.modules.update(dict.fromkeys(['rosbags', 'matplotlib', 'yaml', 'tqdm', 'rclpy']))"
    on_terminal = "sys.stderr.isatty = lambda: True"
    arguments = command(f"{hide}; {on_terminal}", "fuse", "in.csv", "-o", "a.csv")
    subprocess.run(arguments, check=True, timeout=120)
    assert len(Path("a.csv").read_text().splitlines()) == 3


def test_a_terminal_gets_a_progress_bar():
    pytest.importorskip("tqdm")
    ours, theirs = os.openpty()
    slowly = (
        "import time; from fastrobust_ros import Estimator; plain = Estimator.update_block\n"
        "import fcntl, termios; fcntl.ioctl(2, termios.TIOCSWINSZ, bytes([24, 0, 80, 0] * 2))\n"
        "Estimator.update_block = lambda self, block: time.sleep(0.7) or plain(self, block)"
    )
    subprocess.run(command(slowly, "fuse", "bag", "-o", "a.csv"), stderr=theirs, timeout=120)
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):
        while more := terminal.read(4096):
            shown += more
    assert b"fusing: 100%" in shown


def test_text_from_a_file_cannot_steer_the_terminal(fuse):
    write_ros2("odd", rows_of(motion(2), (None, "/\x1b[2J\nmag")))
    assert r"/\x1b[2J\nmag" in fuse("odd", "-o", "a.csv", status=2)


def test_the_plot_is_written_beside_the_output(fuse):
    pytest.importorskip("matplotlib")
    Path("bag").rename("cost $_^$")
    fuse("cost $_^$", "-o", "out", "--plot", "out.png")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert len(read_back("out")["/imu/data"]) == 20


def test_a_long_plot_is_thinned_evenly_and_survives_a_clock_jump():
    pytest.importorskip("matplotlib")
    from fastrobust_ros.analysis.plots import MOST_POINTS, OrientationPlot

    turn, plot = motion(100_000, rate=(0, 0, 0.001)), OrientationPlot()
    stamp_ns = turn.stamp_ns + 10**17 * (np.arange(100_000) > 500)
    for rows in np.array_split(np.arange(100_000), 13):
        plot.add(stamp_ns[rows], turn.truth.as_quat()[rows])
    time_s, yaw_deg = plot.figure("").axes[2].lines[0].get_data()
    assert MOST_POINTS / 2 < len(time_s) <= MOST_POINTS
    np.testing.assert_allclose(np.diff(time_s), 0.04, atol=1e-6)
    np.testing.assert_allclose(np.radians(yaw_deg), 0.001 * time_s, atol=1e-6)
