import math
import os
import random
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from fastrobust_ros.ros.isolation import isolate

# Tests must never reach a real robot, nor another test run on this machine.
isolate()

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a long scenario takes minutes
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    text = "run every test, but only one in N of its cases, unless it is marked `every_case`"
    parser.addoption("--one-case-in", type=int, default=1, metavar="N", help=text)


def pytest_collection_modifyitems(config, items):
    cases = defaultdict(list)
    for item in items:
        if not item.get_closest_marker("every_case"):
            cases[item.nodeid.partition("[")[0]].append(item)
    left_out = set()
    for name, group in cases.items():
        # Drawn, since every Nth case would always have the same value of the last parameter.
        count = len(group) - math.ceil(len(group) / config.getoption("one_case_in"))
        left_out.update(random.Random(name).sample(group, count))
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("FASTROBUST_DATA")
    if not folder:
        pytest.skip("set FASTROBUST_DATA to the folder of real recordings")
    return Path(folder).resolve()
