import os

from fastrobust_ros.ros.isolation import isolate


def test_each_run_gets_a_local_domain_that_is_neither_the_users_nor_another_runs(monkeypatch):
    robot = {"ROS_DOMAIN_ID": "20", "ROS_DISTRO": "humble", "ROS_STATIC_PEERS": "localhost"}
    domains = {"20"}
    for _ in range(3):
        monkeypatch.setattr(os, "environ", robot | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"})
        isolate()
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert os.environ["ROS_LOCALHOST_ONLY"] == "1"
        assert "ROS_STATIC_PEERS" not in os.environ
        domains.add(os.environ["ROS_DOMAIN_ID"])
    assert len(domains) == 4
