import numpy as np
import pytest

from fastrobust_ros.cli.main import main


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fuse(capsys):
    """Runs `fastrobust fuse`, checks its exit status, and returns what it said."""

    def run(*arguments, status=0):
        result = main(["fuse", *map(str, arguments)])
        said = capsys.readouterr().err
        assert result == status, said
        return said

    return run


@pytest.fixture
def fused(fuse):
    """Fuses to CSV. Returns the table, by column name, and what the command said."""

    def run(source, *flags):
        said = fuse(source, "-o", "fused.csv", "--force", *flags)
        return np.genfromtxt("fused.csv", delimiter=",", names=True, dtype=None), said

    return run
