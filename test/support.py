import importlib
import os

import pytest

from fastrobust_ros.core import backend

compiled_only = pytest.mark.skipif(
    backend.describe() != "compiled", reason="too slow for the plain core, which agrees with it"
)


def require_ros():
    """Skip without ROS 2, or fail where FASTROBUST_REQUIRE_ROS=1 says that it must be there."""
    try:
        for module in ("rclpy", "sensor_msgs.msg", "tf2_msgs.msg"):
            importlib.import_module(module)
    except ImportError as error:
        reason = f"needs ROS 2 ({error}): source one, or run scripts/setup"
        if os.environ.get("FASTROBUST_REQUIRE_ROS") == "1":
            pytest.fail(reason)
        pytest.skip(reason, allow_module_level=True)
