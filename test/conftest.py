import os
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


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("FASTROBUST_DATA")
    if not folder:
        pytest.skip("set FASTROBUST_DATA to the folder of real recordings")
    return Path(folder).resolve()
