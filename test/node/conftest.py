import dataclasses

import pytest

from fastrobust_ros import Params


@pytest.fixture
def make_rig(tmp_path):
    from test.node.rig import rigs  # late: some tests here need no ROS

    with rigs(tmp_path) as make:
        yield make


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture(scope="module")
def _module_node(tmp_path_factory):
    from test.node.rig import rigs

    with rigs(tmp_path_factory.mktemp("node")) as make:
        yield make().start()


@pytest.fixture
def node(_module_node):
    """One running node for a whole module, reset to its defaults. Do not mix it with `rig`."""
    defaults = dataclasses.asdict(Params())
    _module_node.set(**defaults | {"dip": "auto", "imu_rpy": "auto"})
    _module_node.trigger("reset")
    return _module_node
