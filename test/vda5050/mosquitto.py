"""A mosquitto broker on loopback, as a child process."""

import getpass
import os
import shutil
import socket
import subprocess

from serving import until

PROGRAM = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.file, self.log = folder / "mosquitto.conf", folder / "mosquitto.log"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", settings]
        self.file.write_text("\n".join([*lines, "set_tcp_nodelay true\n"]))
        self.start()

    def start(self):
        with self.log.open("w") as log:
            self.process = subprocess.Popen([PROGRAM, "-c", self.file], stdout=log, stderr=log)
        until(lambda: " running" in self.log.read_text())

    def kill(self):
        self.process.kill()
        self.process.wait()
