"""The supervisor's commands and the console of `planner_node`, over real ROS 2."""

import json
import math

from fleet_mapf.msg import Event, RobotStatus
from fleet_mapf.srv import ReloadSite, SetPriority, SetRobotMode, SetZone
from playwright.sync_api import expect
from rclpy.qos import DurabilityPolicy, QoSProfile

from clicks import Floor, confirm, press, tab
from programs import QUICK
from serving import MARKUP, Api, job, until, write_map

SITE = """
stations: {a: {pose: [1.5, 1.5]}, b: {pose: [10.5, 1.5]}}
zones: {gap: {area: [[5, 0], [7, 0], [7, 3], [5, 3]]}}
"""
HISTORY = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def start(client, files):
    client.start(listen="127.0.0.1:0", state_file=client.folder / "state", **files)
    return Api(client.until_logged("the console is at")[0].split()[-1])


def site_files(client):
    (client.folder / "site.yaml").write_text(SITE)
    floor, *_ = write_map(client.folder / "hall.map", ["." * 12] * 5)
    return {"map_file": floor, "cell_size": 1.0, "site_file": client.folder / "site.yaml"}


def test_the_services_give_the_same_commands_and_the_topic_has_the_same_events(client):
    files = site_files(client)
    api = start(client, files)
    client.stand({"amr": (3.5, 3.5)})
    api.do("POST", "/jobs", job("j", "b", robot="absent"))
    calls = [
        (SetRobotMode, "set_robot_mode", {"robot": "amr", "mode": "paused"}, True, "paused"),
        (SetRobotMode, "set_robot_mode", {"robot": "amr", "mode": "off"}, False, "out_of_service"),
        (SetRobotMode, "set_robot_mode", {"robot": "amr_2", "mode": "paused"}, False, "no robot"),
        (SetZone, "set_zone", {"zone": "gap", "closed": True}, True, "closed"),
        (SetZone, "set_zone", {"zone": "gaps"}, False, "no zone"),
        (SetPriority, "set_priority", {"id": "j", "priority": 4}, True, "4"),
        (SetPriority, "set_priority", {"id": "k"}, False, "no open job"),
        (ReloadSite, "reload_site", {}, False, '"j" could not go on'),
        (ReloadSite, "reload_site", {"force": True}, True, "version 4"),
    ]
    files["site_file"].write_text(SITE.replace("b:", "c:"))
    for kind, service, fields, success, words in calls:
        answer = client.call(kind, f"fleet/{service}", **fields)
        assert (answer.success, words in answer.message) == (success, True), answer
    client.until_state(RobotStatus.STOPPED, "amr")
    events = client.listen(Event, "fleet/events", HISTORY)
    stored = api.get("/events")["events"]
    client.until(lambda: len(events) >= len(stored))
    assert [json.loads(it.json) for it in events[: len(stored)]] == stored
    assert "fleet/set_zone" in {it.get("sender") for it in stored}

    client.planner.process.kill()
    api = start(client, files)
    site = api.get("/site")
    assert (set(site["stations"]), site["zones"]["gap"]["closed"]) == ({"a", "c"}, True)
    assert (api.robot("amr")["mode"], api.get("/jobs/j")["priority"]) == ("paused", 4)


def test_an_open_address_without_tokens_stops_the_node(client):
    planner = client.run("planner_node", listen="0.0.0.0:0")
    assert planner.wait() == 2
    assert "parameter listen" in planner.log
    assert "tokens" in planner.log


def test_a_supervisor_sends_a_robot_round_a_closed_zone_and_removes_a_lost_one(client, console):
    files = site_files(client)
    api = start(client, files)
    client.run("sim_node", robot_count=1, hand_out_goals=False, **files, **QUICK)
    silent = client.stand({MARKUP: (11.5, 4.5)})
    silent.cancel()
    page = console(api)
    tab(page, "Alarms")
    expect(page.locator("#panel")).to_contain_text(f"{MARKUP} is lost")
    Floor(page, api).click_robot(11.5, 4.5, MARKUP)
    tab(page, "Alarms")
    press(page, "It is off the floor")
    confirm(page, "It is off the floor")
    expect(page.locator("#panel")).to_contain_text("Nothing needs a person")

    api.do("PUT", "/robots/robot_1/goal", {"station": "a"})
    until(lambda: api.robot("robot_1")["state"] == "arrived")
    tab(page, "Site")
    press(page.get_by_role("listitem", name="gap"), "Close")
    expect(page.get_by_role("listitem", name="gap")).to_contain_text("closed")
    tab(page, "Robots")
    page.get_by_role("button", name="robot_1").click()
    page.get_by_label("Send to a station").select_option("b")

    def has_arrived():
        robot = api.robot("robot_1")
        assert not (5 < robot["x"] < 7 and robot["y"] < 3)
        return math.dist((robot["x"], robot["y"]), (10.5, 1.5)) < 0.05

    until(has_arrived)
    expect(page.locator("img")).to_have_count(0)
