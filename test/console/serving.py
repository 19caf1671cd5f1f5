"""`fleet-mapf serve` as a child process, and a client of the HTTP API."""

import http.client
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

ROOT = Path(__file__).resolve().parents[2]
TOKENS = ROOT / "test/formats/samples/tokens.yaml"
VIEWER, OPERATOR = "sample-token-for-a-viewer", "sample-token-for-an-operator"
MARKUP = "<img src=x onerror=alert(1)>/?#%"
STARTING = {"no_map", "no_pose", "settling"}

# Seconds that anything may take. It is generous, because it ends only a test that fails.
PATIENCE = 90


def until(condition, patience=PATIENCE):
    end = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < end, "gave up"
        time.sleep(0.05)
    return result


def named(name):
    return quote(name, safe="")


def job(id, *stations, **more):
    return {"id": id, "stops": [{"station": it, "hold_seconds": 1} for it in stations], **more}


def write_map(file, rows):
    """Writes a map, and gives the arguments with which its cells are of one metre."""
    head = f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap\n"
    file.write_text(head + "\n".join(rows) + "\n")
    return [file, "--cell-size", "1"]


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)

    @property
    def problem(self):
        assert self.headers["Content-Type"] == "application/problem+json", self
        assert self.json["status"] == self.status
        return self.status, self.json["code"]


class Api:
    def __init__(self, url, token=None):
        self.url = url
        self.address = url.removeprefix("http://")
        self.token = token

    def connect(self):
        return http.client.HTTPConnection(self.address, timeout=PATIENCE)

    def open(self, method, path, body=None, headers=(), connection=None):
        """Sends a request, to a path below /api/v1 unless it starts with two slashes."""
        all = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        if body is not None:
            all["Content-Type"] = "application/json"
            body = body if isinstance(body, bytes) else json.dumps(body)
        path = path[1:] if path.startswith("//") else f"/api/v1{path}"
        connection = connection or self.connect()
        connection.request(method, path, body, all | dict(headers))
        return connection.getresponse()

    def ask(self, *request, **more):
        response = self.open(*request, **more)
        return Answer(response.status, response.headers, response.read().decode())

    def do(self, *request, **more):
        answer = self.ask(*request, **more)
        assert answer.status < 300, answer.text
        return answer.json

    def get(self, path):
        return self.do("GET", path)

    def robot(self, name):
        return self.get(f"/robots/{named(name)}")

    def until_job(self, id, state):
        return until(lambda: (it := self.get(f"/jobs/{named(id)}"))["state"] == state and it)

    def edit(self, change, query=""):
        """Sends the site as `change` leaves it."""
        read = self.ask("GET", "/site")
        site = read.json
        change(site)
        return self.ask("PUT", f"/site{query}", site, {"If-Match": read.headers["ETag"]})

    def stream(self, path, headers=()):
        """The data of server-sent events."""
        response = self.open("GET", path, headers={"Accept": "text/event-stream", **dict(headers)})
        assert response.status == 200, response.read()
        lines = (line for line in response if line.startswith(b"data:") and line.endswith(b"\n"))
        return (json.loads(line[5:]) for line in lines)


class Server(Api):
    def __init__(self, folder, arguments, token):
        self.command = ["fleet-mapf", "serve", "--threads", "1", *map(str, arguments)]
        self.folder = folder
        self.address = "127.0.0.1:0"
        self.token = token
        self.start()

    def start(self):
        """Starts it, on the port that it had before if it has run."""
        with tempfile.NamedTemporaryFile(dir=self.folder, prefix="serve", delete=False) as log:
            self.log_file = Path(log.name)
            self.process = subprocess.Popen(
                [*self.command, "--listen", self.address],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                cwd=self.folder,
                env={**os.environ, "TMPDIR": str(self.folder)},
            )
        line = self.process.stdout.readline()
        assert line, self.log_file.read_text()
        super().__init__(line.split()[-1], self.token)

    def until_ready(self):
        """Waits until the robots have been placed."""

        def is_ready(robots):
            return robots and all((it["reason"] or {}).get("code") not in STARTING for it in robots)

        until(lambda: is_ready(self.get("/fleet")["robots"]))

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.kill()
        self.start()
