"""Keeps the demo and the tests away from real robots, and from each other. Needs no ROS."""

import atexit
import os
import socket

from ..errors import UserError

_DOMAINS = range(20, 100)
_MAY_NAME_PEERS = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
)


def isolate() -> None:
    """Give this process and its children a DDS domain of their own, on this machine alone."""
    for name in _MAY_NAME_PEERS:
        os.environ.pop(name, None)
    os.environ["SKIP_DEFAULT_XML_FILE"] = "1"  # Fast DDS would read one in the working folder
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(_claim_domain())


def _claim_domain() -> int:
    """A domain owns 250 ports. Holding its last until we exit marks it as taken."""
    claim = socket.socket(type=socket.SOCK_DGRAM)
    atexit.register(claim.close)
    for domain in _DOMAINS:
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):  # the user's robot
            continue
        try:
            claim.bind(("127.0.0.1", 7400 + 250 * domain + 249))
        except OSError:
            continue
        return domain
    raise UserError("no DDS domain is free on this machine. Is the loopback interface up?")
