"""The HTTP API of `fleet-mapf serve`."""

import csv
import itertools
import os
import re
import shutil
import subprocess
import sys

import pytest

from serving import MARKUP, OPERATOR, ROOT, TOKENS, job, until, write_map

FAST = ("--robots", 3, "--time-scale", 30)


def test_a_job_is_stored_once_waits_to_be_continued_and_is_reported(serve):
    api = serve(*FAST)
    sent = job(MARKUP, "pick_1", "drop_1")
    sent["stops"][0]["wait"] = True
    created = api.ask("POST", "/jobs", sent)
    path = created.headers["Location"].removeprefix("/api/v1")
    assert (created.status, api.get(path)["id"]) == (201, MARKUP)
    assert api.do("PATCH", path, {"priority": 7})["priority"] == 7

    held = api.until_job(MARKUP, "holding")
    until(lambda: (api.get(path)["reason"] or {}).get("code") == "waits_to_be_let_go")
    robot = api.robot(held["robot"])
    assert (robot["job"], robot["x"], robot["y"]) == pytest.approx((MARKUP, 10.5, 3.5), abs=0.05)
    assert api.ask("PUT", f"/robots/{held['robot']}/goal", {"x": 6, "y": 6}).problem == (
        409,
        "busy",
    )
    assert api.ask("POST", f"{path}/continue?stop=1").problem == (409, "not_waiting")
    api.do("POST", f"{path}/continue?stop=0")
    done = api.until_job(MARKUP, "done")
    assert done["created"] <= done["started"] < done["ended"]

    assert api.ask("POST", "/jobs", sent).status == 200
    assert api.ask("POST", "/jobs", job(MARKUP, "pick_2")).problem == (409, "id_taken")
    assert api.ask("POST", f"{path}/cancel").problem == (409, "job_ended")
    report = api.get("/report")
    assert report["jobs_done"] == 1
    assert report["lead_seconds_p50"] == pytest.approx(done["ended"] - done["created"])
    busy = {it["name"]: it["busy_seconds"] for it in report["robots"] + report["stations"]}
    assert busy[held["robot"]] == pytest.approx(done["ended"] - done["started"], abs=0.2)
    assert (busy["drop_1"], busy["drop_2"]) == pytest.approx((1, 0), abs=0.3)
    rows = list(csv.DictReader(api.ask("GET", "/report?format=csv").text.splitlines()))
    assert (rows[0]["kind"], rows[0]["jobs_done"]) == ("period", "1")
    assert (
        api.get("/report?from=2001-01-01T00:00:00Z&to=2001-01-02T00:00:00+01:00")["jobs_done"] == 0
    )


def test_jobs_are_listed_in_pages_and_by_filters(serve):
    api = serve(*FAST)
    api.do("POST", "/fleet/pause")
    for number in range(7):
        api.do("POST", "/jobs", job(f"Order {number}", f"pick_{number + 1}", robot="absent"))
    assert api.do("POST", "/jobs/Order%203/cancel")["state"] == "cancelled"

    def numbers(query):
        page = api.get(f"/jobs?{query}")
        own = [int(it["id"][-1]) for it in page["jobs"]]
        return own + (numbers(f"limit=3&before={page['next']}") if page["next"] else [])

    assert numbers("limit=3") == [3, 6, 5, 4, 2, 1, 0]
    assert numbers("state=cancelled") == numbers("open=false") == [3]
    assert numbers("search=order%205") == numbers("search=PICK_6") == [5]
    assert numbers("robot=absent&open=true") == [6, 5, 4, 2, 1, 0]
    assert numbers("search=%25") == numbers("robot=robot_1") == []


def test_bad_requests_are_refused_with_their_cause_and_change_nothing(serve):
    api = serve(*FAST)
    before = api.get("/events")["last"]
    refusals = [
        ("POST", "/jobs", job("j", "nowhere"), 422, "nowhere"),
        ("POST", "/jobs", job("j"), 422, "0 stops"),
        ("POST", "/jobs", job("", "pick_1"), 422, "id"),
        (
            "POST",
            "/jobs",
            {"id": "j", "stops": [{"station": "pick_1", "hold": 1}]},
            422,
            "hold_seconds",
        ),
        ("POST", "/jobs", {"id": "j", "stops": [{"x": 1}]}, 422, "x and y"),
        ("POST", "/jobs", b'{"id": "j",', 400, "line 1"),
        ("POST", "/jobs", b"[" * 5000, 400, "object"),
        ("POST", "/jobs", job("j" * 70_000, "pick_1"), 413, "limit"),
        ("POST", "/jobs", job("..", "pick_1"), 422, "no URL"),
        ("GET", "/report?from=5&to=1", None, 422, "ends before"),
        ("POST", "/jobs/none/cancel", None, 404, "none"),
        ("GET", "/jobs?limit=0", None, 422, "limit"),
        ("GET", "/report?from=yesterday", None, 400, "seconds since 1970"),
        ("PUT", "/robots/robot_9/goal", {"x": 1, "y": 1}, 404, "robot_9"),
        ("PUT", "/robots/robot_1/goal", {"station": "nowhere"}, 422, "nowhere"),
        ("PUT", "/robots/robot_1/mode", {"mode": "asleep"}, 422, "out_of_service"),
        ("PUT", "/zones/none/closed", {"closed": True}, 404, "none"),
        ("PUT", "/site", {}, 428, "If-Match"),
        ("POST", "/site/check", {"stations": {"a": {"pose": [0, 0, 90]}}}, 422, "radians"),
        ("POST", "/site/reload", None, 404, "no site file"),
        ("DELETE", "/fleet", None, 405, "Allow"),
        ("GET", "/fleets", None, 404, "openapi.json"),
    ]
    for method, path, body, status, words in refusals:
        answer = api.ask(method, path, body)
        assert answer.problem[0] == status
        assert words in answer.json["detail"], (path, answer.text)
    as_form = api.ask("POST", "/jobs", job("j", "pick_1"), {"Content-Type": "text/plain"})
    assert as_form.problem == (415, "not_json")
    assert (api.get(f"/events?after={before}")["events"], api.get("/jobs")["jobs"]) == ([], [])


def test_a_robot_is_sent_paused_and_taken_out_of_service_and_a_restart_forgets_nothing(serve):
    api = serve(*FAST, "--state-file", "state")
    assert api.do("PUT", "/robots/robot_1/mode", {"mode": "out_of_service"})["stored"]
    api.do("PUT", "/robots/robot_1/goal", {"station": "drop_2"})
    until(lambda: api.robot("robot_1")["state"] == "arrived")
    in_a_rack = api.do("PUT", "/robots/robot_2/goal", {"x": 10, "y": 2.4})
    assert (in_a_rack["state"], in_a_rack["reason"]["code"]) == ("rejected", "goal_off_floor")
    [alarm] = api.get("/fleet")["alarms"]
    for action in alarm["actions"]:
        api.do(action["method"], action["path"], action["body"])
    assert api.get("/fleet")["alarms"] == []
    api.do("PUT", "/robots/robot_3/mode", {"mode": "paused"})
    api.do("PUT", "/zones/fire_door/closed", {"closed": True})
    before = api.get("/fleet")

    api.restart()
    api.until_ready()
    after = api.get("/fleet")
    assert [it["mode"] for it in after["robots"]] == ["out_of_service", "in_service", "paused"]
    assert after["time"] > before["time"] - 10
    assert after["robots"][0]["goal"] == before["robots"][0]["goal"]
    assert api.get("/site")["zones"]["fire_door"]["closed"]


def test_a_robot_that_waits_in_a_closed_zone_has_an_alarm_whose_button_gets_it_out(serve):
    api = serve(*FAST)
    api.do("POST", "/jobs", {"id": "inside", "stops": [{"station": "pick_1", "wait": True}]})
    robot = api.until_job("inside", "holding")["robot"]
    spill = {"area": [[10, 3.2], [11, 3.2], [11, 4], [10, 4]], "closed": True}
    assert api.edit(lambda site: site["zones"].update(spill=spill)).status == 200
    api.do("POST", "/jobs", job("later", "pick_2", "pick_1"))

    def alarms():
        return {it["code"]: it for it in api.get("/fleet")["alarms"]}

    shown = until(lambda: len(it := alarms()) == 3 and it)
    assert shown["job_alarm"]["text"].endswith('That is the station "pick_1"')
    assert shown["robot_in_closed_zone"]["robot"] == robot
    [action] = shown["robot_in_closed_zone"]["actions"]
    api.do(action["method"], action["path"])
    until(lambda: "robot_in_closed_zone" not in alarms())


def test_the_site_is_edited_by_version_and_the_file_is_never_written(serve, tmp_path):
    file = tmp_path / "site.yaml"
    file.write_text(text := "# Mine.\nstations: {a: {pose: [1.5, 1.5]}, b: {pose: [8.5, 1.5]}}\n")
    floor = write_map(tmp_path / "hall.map", [".........."] * 4)
    api = serve("--map", *floor, "--site", file, "--state-file", "state", "--robots", 1)
    api.do("POST", "/jobs", job("j", "a", "b", robot="absent"))

    stale = api.ask("GET", "/site")
    added = api.edit(lambda site: site["stations"].update({MARKUP: {"pose": [4.5, 2.5, 1]}}))
    assert added.headers["ETag"] == api.ask("GET", "/site").headers["ETag"] == '"2"'
    late = api.ask("PUT", "/site", stale.json, {"If-Match": stale.headers["ETag"]})
    assert late.problem == (412, "site_changed")
    stranding = api.edit(lambda site: site["stations"].pop("b"))
    assert stranding.problem == (409, "would_strand")
    assert [it["code"] for it in stranding.json["stranded"]] == ["strands_job"]
    assert api.edit(lambda site: site["stations"].pop("b"), "?force=true").status == 200

    api.restart()
    assert set(api.get("/site")["stations"]) == {"a", MARKUP}
    assert file.read_text() == text
    (download := tmp_path / "download.yaml").write_text(
        api.ask("GET", "/site/versions/2?format=yaml").text
    )
    subprocess.run(["fleet-mapf", "map", *floor, "--site", download], check=True)
    file.write_text("stations: [")
    assert "site.yaml, line" in api.ask("POST", "/site/reload").json["detail"]
    shutil.copy(download, file)
    api.do("POST", "/site/reload")
    assert set(api.get("/site")["stations"]) == {"a", "b", MARKUP}
    versions = [(it["version"], it["from_file"]) for it in api.get("/site/versions")]
    assert versions == [(4, True), (3, False), (2, False), (1, True)]


def test_events_come_in_pages_and_as_a_stream_that_resumes(serve):
    api = serve(*FAST)
    stream = api.stream("/events?after=0")
    api.do("POST", "/jobs", job("j", "pick_1"))
    heard = list(itertools.takewhile(lambda event: event.get("state") != "done", stream))
    assert [event["number"] for event in heard] == list(range(1, len(heard) + 1))
    assert [it["state"] for it in heard if it["kind"] == "job"] == ["queued", "running", "holding"]
    assert api.get(f"/events?after=1&limit={len(heard) - 1}")["events"] == heard[1:]
    assert next(api.stream("/events", {"Last-Event-ID": "2"})) == heard[2]
    earlier = api.get(f"/events?until={heard[-1]['time'] + 1e6}&skip_jobs=true")["events"]
    assert [event["kind"] for event in earlier] == ["started", "site"]


def test_an_order_list_is_played_and_the_gauges_follow(serve):
    api = serve("--orders", ROOT / "config/orders.csv", "--time-scale", 100, "--robots", 8)
    until(lambda: api.get("/report")["jobs_done"] >= 3)
    assert api.ask("GET", "//healthz").status == 200
    lines = api.ask("GET", "//metrics").text.splitlines()
    assert sum(int(it.split()[1]) for it in lines if it.startswith("fleet_mapf_robots{")) == 8


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_manuals_examples_work(serve, tmp_path):
    api = serve("--time-scale", 30)
    examples = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
    script = "".join(it for it in examples if "curl" in it).replace("127.0.0.1:8080", api.address)
    strict = 'curl() { command curl --noproxy "*" --silent --show-error --fail "$@"; }\n'
    subprocess.run(["bash", "-ec", strict + script], check=True, cwd=tmp_path, timeout=60)
    commands = {it["command"] for it in api.get("/events")["events"] if it["kind"] == "command"}
    assert commands >= {"submit_job", "set_priority", "set_mode", "set_zone", "change_site"}


def test_the_console_uses_only_documented_routes(serve):
    documented = {re.sub(r"\{\w+\}", "*", it) for it in serve().get("/openapi.json")["paths"]}
    scripts = "".join(it.read_text() for it in (ROOT / "src/adapters/http/console").glob("*.js"))
    used = re.findall(r"""["`](/[a-z][^"`?]*)""", scripts)
    assert len(used) > 20
    assert {"/api/v1" + re.sub(r"\$\{.*?\}", "*", it) for it in used} <= documented


def test_schemathesis_finds_no_fault(serve, tmp_path):
    api = serve("--robots", 2, "--tokens", TOKENS, token=OPERATOR)
    api.do("POST", "/jobs", job("j", "pick_1", robot="absent"))
    command = [sys.executable, "-m", "schemathesis.cli"]
    command += ["--config-file", ROOT / "test/console/schemathesis.toml", "run"]
    command += [f"{api.url}/api/v1/openapi.json", "--header", f"Authorization: Bearer {OPERATOR}"]
    command += ["--max-examples", os.environ.get("FLEET_MAPF_EXAMPLES", "10"), "--seed", "1"]
    environment = {**os.environ, "NO_PROXY": "127.0.0.1"}
    subprocess.run(command, check=True, cwd=tmp_path, env=environment)
