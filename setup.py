"""Build script for pip and colcon. colcon parses what this prints, so it prints nothing."""

from glob import glob
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "fastrobust_ros"
MANIFEST = ElementTree.parse("package.xml")

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", glob("config/*.yaml")),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
    ],
    install_requires=["numpy>=1.21"],
    extras_require={
        "tools": ["rosbags>=0.10.11", "matplotlib>=3.5", "PyYAML>=5.4", "tqdm>=4.57"],
        "test": ["pytest", "hypothesis", "psutil", "scipy"],
    },
    entry_points={
        "console_scripts": [
            "fastrobust = fastrobust_ros.cli.main:main",
            "fastrobust_node = fastrobust_ros.ros.main:main",
        ],
    },
    zip_safe=False,
)
