"""Build script for pip and colcon. colcon parses what this prints, so it prints nothing."""

import runpy
import warnings
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "fastrobust_ros"
MANIFEST = ElementTree.parse("package.xml")


def compiled_core() -> list[object]:
    """Empty where the tools for it are missing or fail: the core runs as plain Python too."""
    try:
        # Resolved, because `colcon build --symlink-install` runs a link to this file.
        script = Path(__file__).resolve().with_name("compile_core.py")
        if extensions := list(runpy.run_path(str(script))["extensions"]()):
            return extensions
        why = "Cython is missing (rosdep install brings it, or: apt install cython3 python3-dev)"
    except Exception as error:
        why = repr(error)
    warnings.warn(f"the core will not be compiled, and will be slower: {why}", stacklevel=1)
    return []


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    ext_modules=compiled_core(),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", glob("config/*.yaml")),
        (f"share/{NAME}/hook", ["resource/commands_on_path.dsv"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
    ],
    install_requires=["numpy>=1.21"],
    extras_require={
        "tools": [
            "rosbags>=0.11.9",
            "mcap>=1.2",
            "pyulog>=1.0",
            "pyulog<1.0.1; python_version < '3.11'",  # later ones would replace Humble's numpy
            "matplotlib>=3.5",
            "PyYAML>=5.4",
            "tqdm>=4.57",
            "pygeomag>=1.1",
        ],
        "test": ["pytest", "pytest-timeout", "hypothesis", "psutil", "scipy"],
    },
    entry_points={
        "console_scripts": [
            "fastrobust = fastrobust_ros.cli.main:main",
            "fastrobust_node = fastrobust_ros.ros.main:main",
        ],
    },
    zip_safe=False,
)
