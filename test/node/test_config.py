import dataclasses
from pathlib import Path

import pytest
import yaml

from fastrobust_ros import Params

CONFIG = Path(__file__).parents[2] / "config"
OURS = sorted(set(CONFIG.glob("*.yaml")) - {CONFIG / "ekf.yaml"})


def values(name, section="/**"):
    return yaml.safe_load((CONFIG / name).read_text(encoding="utf-8"))[section]["ros__parameters"]


def test_the_default_file_gives_every_parameter_at_its_default():
    given = values("fastrobust.yaml")
    assert set(given) == {field.name for field in dataclasses.fields(Params)}
    assert Params().updated(given) == Params()


def test_the_paper_file_gives_algorithm_1_without_its_options():
    params = Params().updated(values("paper.yaml"))
    assert (params.algorithm, params.bias_gain, params.dip) == ("paper", 0.0, None)


@pytest.mark.parametrize("path", OURS, ids=lambda path: path.name)
def test_every_file_sets_only_parameters_that_exist_to_values_of_their_type(path):
    sections = yaml.safe_load(path.read_text(encoding="utf-8"))
    (ours,) = sections  # `ros2 param load` would apply another node's section to us
    assert ours.endswith(("/**", "/fastrobust"))
    given = values(path.name, ours)
    params = Params().updated(given)
    for name, value in given.items():
        kept = getattr(params, name)
        expected = "auto" if kept is None else list(kept) if isinstance(kept, tuple) else kept
        assert (type(value), value) == (type(expected), expected), name
