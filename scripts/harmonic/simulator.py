"""Gazebo Harmonic on one world, with its bridge to ROS, kept to this machine."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

HERE = Path(__file__).parent
# Runs a command with Gazebo's libraries, and without those of ROS if the two were installed apart.
IN_GAZEBO = [str(HERE / "in-gazebo")]


@contextlib.contextmanager
def running(*command: object, **options: Any) -> Iterator["subprocess.Popen[str]"]:
    """Runs a program, and afterwards ends it and all that it has started."""
    words = [str(word) for word in command]
    with subprocess.Popen(words, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            for ending in (signal.SIGINT, signal.SIGKILL):
                with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(process.pid, ending)
                    process.wait(timeout=3)


def bridge_command(configuration: Path) -> list[object]:
    prefixes = os.environ["AMENT_PREFIX_PATH"].split(":")
    programs = [Path(prefix, "lib/ros_gz_bridge/parameter_bridge") for prefix in prefixes]
    if program := next((it for it in programs if it.exists()), None):
        settings = ["-p", f"config_file:={configuration}", "--log-level", "warn"]
        return [program, "--ros-args", *settings]
    relay = subprocess.check_output([*IN_GAZEBO, HERE / "build-relay"], text=True).strip()
    return [sys.executable, "-B", HERE / "bridge.py", configuration, *IN_GAZEBO, relay]


class Simulator:
    """It runs until `stack` is closed."""

    def __init__(self, stack: contextlib.ExitStack, world: Path, has_window: bool) -> None:
        # The pairs of models that Gazebo has seen touch.
        self.touches: set[tuple[str, ...]] = set()
        os.environ.update(GZ_IP="127.0.0.1", GZ_PARTITION=f"fleet_mapf_{os.getpid()}")
        bridge = bridge_command(world.with_suffix(".bridge.yaml"))
        gz = [*IN_GAZEBO, "gz", "sim"]
        self.server = stack.enter_context(running(*gz, "-r", "-s", "--headless-rendering", world))
        # One command for both would give each a process group of its own, and leave them behind.
        if has_window:
            stack.enter_context(running(*gz, "-g"))
        self.bridge = stack.enter_context(running(*bridge))
        echo = [*IN_GAZEBO, "gz", "topic", "--echo", "--json-output", "--topic", "/fleet/contacts"]
        contacts = stack.enter_context(running(*echo, stdout=subprocess.PIPE))
        threading.Thread(target=self._read_contacts, args=(contacts.stdout,), daemon=True).start()

    def check(self) -> None:
        for name, process in [("Gazebo", self.server), ("the bridge", self.bridge)]:
            if process.poll() is not None:
                sys.exit(f"error: {name} has stopped, with status {process.returncode}")

    def _read_contacts(self, lines: IO[str]) -> None:
        # The pipe is closed under this thread when the run ends.
        with contextlib.suppress(ValueError):
            for line in lines:
                for contact in json.loads(line.strip() or "{}").get("contact", []):
                    names = (contact[side]["name"] for side in ("collision1", "collision2"))
                    pair = tuple(sorted(name.split("::")[0] for name in names))
                    self.touches = self.touches | {pair}
