"""The package's nodes as child processes."""

import os
import signal
import subprocess
import tempfile
from pathlib import Path

# Robots this quick keep the tests short.
QUICK = {"max_speed": 4.0, "max_acceleration": 20.0, "max_turn_rate": 20.0, "settle_time": 0.3}
REAL = {"max_speed": 1.0, "max_acceleration": 1.0, "max_turn_rate": 1.5, "settle_time": 1.0}
RADIUS = 0.25


class Program:
    def __init__(self, name, namespace, folder, *arguments, **parameters):
        command = [name, "--ros-args", "-r", f"__ns:={namespace}", *map(str, arguments)]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={value}"]
        with tempfile.NamedTemporaryFile(dir=folder, prefix=name, delete=False) as log:
            self.log_file = Path(log.name)
            environment = {**os.environ, "ROS_LOG_DIR": str(folder)}
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)

    @property
    def log(self):
        return self.log_file.read_text(errors="replace")

    @property
    def running(self):
        return self.process.poll() is None

    @property
    def megabytes(self):
        """Resident memory of its own, without what DDS shares."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0]) / 1024

    def wait(self):
        return self.process.wait(timeout=60)

    def stop(self, number=signal.SIGINT):
        """Sends a signal, and returns the exit status."""
        self.process.send_signal(number)
        try:
            return self.wait()
        finally:
            self.process.kill()
