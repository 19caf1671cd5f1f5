"""A real broker, and vehicles that others have written."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from mosquitto import PROGRAM, Mosquitto
from serving import ROOT

MODULES = ROOT / "build/vehicles/node_modules"


@pytest.fixture
def start_broker(tmp_path):
    if not PROGRAM:
        pytest.skip("mosquitto is not installed")
    brokers = []

    def start(*settings):
        brokers.append(Mosquitto(tmp_path, *settings))
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.kill()


@pytest.fixture
def start_vehicles(tmp_path):
    if not shutil.which("node") or not (MODULES / "vda-5050-lib").exists():
        pytest.skip("vda-5050-lib is not installed, which needs npm")
    processes = []

    def start(broker, starts):
        script = Path(__file__).with_name("vehicles.js")
        command = ["node", script, str(broker.port), tmp_path, json.dumps(starts)]
        processes.append(subprocess.Popen(command, env={**os.environ, "NODE_PATH": str(MODULES)}))

    yield start
    for process in processes:
        process.kill()
        process.wait()
