"""Each test gets a namespace of its own, in which it starts real nodes and talks to them."""

import itertools
import os

import pytest
import rclpy

from client import Client

NUMBERS = itertools.count()


@pytest.fixture(scope="session")
def ros():
    assert os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST", "run scripts/test ros"
    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture
def new_client(ros, tmp_path):
    clients = []

    def new():
        clients.append(Client(f"/test_{os.getpid()}_{next(NUMBERS)}", tmp_path))
        return clients[-1]

    yield new
    for client in clients:
        client.close()


@pytest.fixture
def client(new_client):
    return new_client()
