"""What the server refuses by default. All of it stays on loopback."""

import re
import socket
import subprocess

from serving import OPERATOR, TOKENS, VIEWER, Api, job, until

BODIES = {
    "/jobs": job("new", "pick_1"),
    "/jobs/j": {"priority": 3},
    "/robots/robot_1/goal": {"station": "pick_1"},
    "/robots/robot_1/mode": {"mode": "paused"},
    "/zones/fire_door/closed": {"closed": True},
    "/site": {},
    "/site/check": {},
}


def operations(api):
    """The method, a path and a body for each route of the document."""
    for template, methods in api.get("/openapi.json")["paths"].items():
        path = template.replace("zones/{name}", "zones/fire_door")
        path = path.format(name="robot_1", id="j", version=1)
        path = path.removeprefix("/api/v1") if path.startswith("/api") else f"/{path}"
        for method in map(str.upper, methods):
            yield method, path, None if method == "GET" else BODIES.get(path)


def refusal(*arguments):
    done = subprocess.run(
        ["fleet-mapf", "serve", *arguments], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2
    return done.stderr


def test_it_does_not_start_open_to_the_network_or_on_a_port_that_is_taken(serve, tmp_path):
    for address in ["0.0.0.0:0", "[::]:0"]:
        assert "tokens" in refusal("--listen", address)
    assert "cannot listen" in refusal("--listen", serve().address)
    assert "127.0.0.1:8080" in refusal("--listen", "127.0.0.1")
    (tmp_path / "empty.yaml").write_text("")
    assert "empty.yaml" in refusal("--listen", "0", "--tokens", tmp_path / "empty.yaml")


def test_a_viewers_token_changes_nothing_and_no_token_sees_nothing(serve):
    api = serve("--robots", 2, "--tokens", TOKENS, token=OPERATOR)
    api.do("POST", "/jobs", job("j", "pick_1", robot="absent"))
    until(lambda: api.get("/fleet")["alarms"])
    last = until(lambda: (it := api.get("/events"))["events"][-1]["kind"] == "alarm" and it["last"])
    assert len(list(operations(api))) > 25
    for method, path, body in operations(api):
        for token in [None, VIEWER[:-1], "wall_screen"]:
            status = Api(api.url, token).open(method, path, body).status
            assert status == (200 if path == "//healthz" else 401), path
        status = Api(api.url, VIEWER).open(method, path, body, {"If-Match": '"1"'}).status
        assert status == (200 if method == "GET" else 403), path
    api.do("POST", "/fleet/pause")
    [event] = api.get(f"/events?after={last}")["events"]
    assert (event["command"], event["sender"]) == ("pause", "night_shift")


def test_pages_from_elsewhere_get_nothing(serve):
    api = serve("--robots", 2)
    port = api.address.split(":")[1]
    for host in ["example.com", f"127.0.0.1.example.com:{port}", "192.0.2.1", ""]:
        for path in ["/fleet", "//"]:
            assert api.ask("GET", path, headers={"Host": host}).problem == (403, "foreign_host")
    for origin in ["http://example.com", "null", "http://127.0.0.1:1", f"{api.url}.example.com"]:
        answer = api.ask("POST", "/fleet/pause", headers={"Origin": origin})
        assert answer.problem == (403, "foreign_origin")
    assert not api.get("/fleet")["paused"]
    own = {"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}
    api.do("POST", "/fleet/pause", headers=own)
    policy = api.ask("GET", "//").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert not re.search(r"unsafe|\*|data:", policy)


def test_a_name_behind_a_proxy_has_to_be_allowed(serve):
    api = serve("--robots", 2, "--tokens", TOKENS, "--allow-host", "fleet.example", token=OPERATOR)
    api.do(
        "POST", "/fleet/pause", headers={"Host": "Fleet.example", "Origin": "https://fleet.example"}
    )
    assert "--allow-host" in api.ask("GET", "/fleet", headers={"Host": "other.example"}).text


def test_streams_and_rates_are_limited_and_commands_still_get_through(serve):
    api = serve("--robots", 2, "--tokens", TOKENS, token=OPERATOR)
    viewer = Api(api.url, VIEWER)
    streams = [viewer.open("GET", "/live") for _ in range(100)]
    assert viewer.ask("GET", "/live").problem == (429, "too_many_streams")
    api.do("POST", "/fleet/pause")
    for stream in streams:
        stream.close()
    until(lambda: viewer.open("GET", "/live").status == 200)

    def is_limited():
        """Sends requests without waiting for their answers."""
        host, port = api.address.split(":")
        request = f"GET /healthz HTTP/1.1\r\nHost: {host}\r\n".encode()
        with socket.create_connection((host, port)) as connection:
            connection.sendall((request + b"\r\n") * 999 + request + b"Connection: close\r\n\r\n")
            return b"429 Too Many" in connection.makefile("rb").read()

    until(is_limited)
    api.do("POST", "/fleet/resume")
