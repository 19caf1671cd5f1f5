"""Each test gets a namespace of its own, in which it starts real nodes and talks to them."""

import itertools
import os
import shutil

import pytest
import rclpy
from playwright.sync_api import sync_playwright

from client import Client

NUMBERS = itertools.count()
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
]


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


@pytest.fixture(scope="module")
def browser():
    names = ["chromium", "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)
