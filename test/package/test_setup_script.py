"""The refusals of scripts/setup. Each comes before anything is installed or removed."""

import os
import platform
import subprocess
import sys

import pytest

from test.package.imports import ROOT

pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="the wheels' platform only"
)


def refusal(venv, **variables):
    base = {"PYTHON": sys.executable, "FASTROBUST_VENV": str(venv), "FASTROBUST_WHEELS": "kilted"}
    command = ["bash", ROOT / "scripts" / "setup"]
    result = subprocess.run(
        command, env=os.environ | base | variables, capture_output=True, text=True, timeout=60
    )
    assert result.returncode == 1
    if "python3-venv" in result.stderr:
        pytest.skip("this Python cannot make a venv")
    return result.stderr


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"CC": "no-such-cc"}, "needs 'no-such-cc': sudo apt install build-essential"),
        ({"PYTHON": "no-such-python"}, "install Python 3.10 to 3.14"),
        ({"FASTROBUST_WHEELS": "foxy"}, "use kilted or jazzy"),
        ({"FASTROBUST_WHEELS": "oldest"}, "use kilted or jazzy"),
    ],
)
def test_names_what_is_missing(tmp_path, variables, words):
    assert words in refusal(tmp_path / "venv", **variables)
    assert not list(tmp_path.iterdir())


def test_names_an_unsupported_platform(tmp_path):
    (tmp_path / "uname").write_text("#!/bin/sh\necho Linux aarch64\n")
    (tmp_path / "uname").chmod(0o755)
    said = refusal(tmp_path / "venv", PATH=f"{tmp_path}:{os.environ['PATH']}")
    assert "this is Linux aarch64; source a ROS 2" in said


def test_leaves_alone_a_folder_that_it_did_not_make(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "was not made by this script" in refusal(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]
