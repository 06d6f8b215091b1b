import re
from xml.etree import ElementTree

import pytest

import fastrobust_ros
from test.package.imports import PACKAGE, ROOT, third_party

MANIFEST = ElementTree.parse(ROOT / "package.xml")
# A ROS package's rosdep key is its module's name. These are the others.
SYSTEM = {"hypothesis", "matplotlib", "numpy", "psutil", "pytest", "scipy", "tqdm", "yaml"}
# These have only a pip key, which would bar a ROS release.
PIP_ONLY = {"rosbags", "mcap", "pyulog", "lz4", "backports", "zstandard", "pygeomag"}
# Tests that compare against these, or that compile, skip without them.
DEVELOPMENT = {"vqf", "imufusion", "ahrs", "Cython"}


def declared(tag):
    return {element.text for element in MANIFEST.iter(tag)}


def keys(*folders):
    pairs = {pair for folder in folders for pair in third_party(folder)}
    # Only to read BROAD's .mat files, and it says what to install.
    pairs -= {(f"{PACKAGE}/study/broad.py", "scipy")}
    names = {name for _, name in pairs} - PIP_ONLY
    return {f"python3-{name}" if name in SYSTEM else name for name in names}


def test_every_run_time_import_has_a_rosdep_key():
    assert {"rclpy", "launch_ros", "python3-numpy"} <= keys(PACKAGE, "launch")
    assert keys(PACKAGE, "launch") - declared("exec_depend") == set()


def test_every_import_of_the_tests_has_a_rosdep_key():
    assert keys("test") - declared("exec_depend") - declared("test_depend") - DEVELOPMENT == set()


def test_the_manifest_is_an_ament_python_package_of_this_version():
    assert MANIFEST.getroot().get("format") == "3"
    assert MANIFEST.findtext("export/build_type") == "ament_python"
    assert MANIFEST.findtext("version") == fastrobust_ros.__version__
    assert (ROOT / "resource" / MANIFEST.findtext("name")).is_file()


@pytest.mark.parametrize("distro", ["kilted", "jazzy"])
def test_every_third_party_ros_wheel_is_pinned(distro):
    lines = (ROOT / "requirements" / f"{distro}.txt").read_text().splitlines()
    wheels = [line for line in lines if line.startswith("ros-")]
    assert wheels
    assert [line for line in wheels if not re.search(r"==[\d.]+$", line)] == []
