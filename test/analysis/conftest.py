import pytest

from fastrobust_ros.cli.main import main
from test.analysis import scenes


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in a scratch folder. Gives the exit status and all that it printed."""
    pytest.importorskip("yaml")
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return command


@pytest.fixture(scope="session")
def tumbled():
    return scenes.simulate(seconds=30)


@pytest.fixture(scope="session")
def circled():
    return scenes.simulate(scenes.circle, seconds=25)
