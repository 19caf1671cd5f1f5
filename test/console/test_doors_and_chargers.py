"""Doors, batteries and chargers over HTTP, and in the console."""

import threading
import time
from contextlib import contextmanager

from playwright.sync_api import expect

from clicks import Floor, press, tab
from serving import job, until, write_map

HALL = ["......@.....", "............", "......@....."]
SITE = """
stations: {charger: {pose: [0.5, 0.5], charger: true}, far: {pose: [11.5, 2.5]}}
zones: {gate: {area: [[6.3, 1], [6.7, 1], [6.7, 2], [6.3, 2]], door: true}}
charging: {}
"""


def test_stand_ins_take_a_robot_through_a_door_to_its_charger_and_back_to_work(serve, tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)
    api = serve(
        "--map",
        *write_map(tmp_path / "hall.map", HALL),
        "--site",
        "site.yaml",
        "--robots",
        1,
        "--time-scale",
        2,
    )
    api.do("POST", "/jobs", job("there", "far"))
    api.until_job("there", "done")
    assert api.ask("PUT", "/doors/gat/state", {"state": "open"}).problem == (404, "unknown_door")
    assert api.ask("PUT", "/robots/robot_1/battery", {"percent": 101}).problem == (
        422,
        "bad_charge",
    )

    def play(percent, opens, is_over):
        """Reports until `is_over`. The door opens a second after it is asked to, if it `opens`."""
        asked = None

        def turn():
            nonlocal asked
            is_open = opens and asked is not None and time.monotonic() > asked + 1
            answer = api.do("PUT", "/doors/gate/state", {"state": "open" if is_open else "closed"})
            asked = (asked or time.monotonic()) if answer["open"] else None
            robot = api.do("PUT", "/robots/robot_1/battery", {"percent": percent})
            assert robot["battery"] == percent
            assert is_open or abs(robot["x"] - 6.5) > 0.45
            return is_over(robot["reason"] or {"code": "", "text": ""})

        until(turn)

    play(15, False, lambda reason: reason["code"] == "waits_for_door")
    api.do("POST", "/jobs", job("back", "far"))
    play(15, True, lambda reason: "it charges" in reason["text"])
    assert api.get("/jobs/back")["state"] == "queued"
    play(85, True, lambda _: api.get("/jobs/back")["state"] == "done")
    until(lambda: "door_silent" in {it["code"] for it in api.get("/fleet")["alarms"]})


@contextmanager
def battery_reports(api, robot, percent):
    """Reports a charge that creeps up, so that it never grows stale and no charger seems dead."""
    is_over = threading.Event()

    def report():
        start = time.monotonic()
        while not is_over.wait(0.2):
            charge = percent + (time.monotonic() - start) / 1000
            api.do("PUT", f"/robots/{robot}/battery", {"percent": charge})

    reporter = threading.Thread(target=report)
    reporter.start()
    try:
        yield
    finally:
        is_over.set()
        reporter.join()


def test_a_supervisor_draws_a_door_and_a_charger_and_sends_a_robot_to_charge(
    serve, console, tmp_path
):
    api = serve("--map", *write_map(tmp_path / "hall.map", HALL), "--robots", 1, "--time-scale", 10)
    page = console(api)
    tab(page, "Site")
    press(page, "Edit the site")
    floor = Floor(page, api)
    press(page, "Charger")
    floor.click(0.5, 0.5)
    page.get_by_label("Robots dock by themselves").check()
    expect(page.get_by_role("region", name="Problems")).to_contain_text("without `charging`")
    page.get_by_label("Keep the robots charged").check()
    press(page, "Door")
    floor.drag((6.2, 1.2), (6.8, 1.8))
    expect(page.get_by_role("region", name="Problems")).to_contain_text("None found")
    press(page, "Apply")
    expect(page.get_by_role("listitem", name="door_1")).to_contain_text("door, shut")
    site = api.get("/site")
    assert site["stations"] == {
        "charger_1": {"pose": [0.5, 0.5], "charger": True, "dock": [1, 0.5]}
    }
    assert (site["zones"]["door_1"]["door"], site["charging"]["low"]) == (True, 20)

    api.do("PUT", "/robots/robot_1/goal", {"x": 11.5, "y": 1.5})
    until(lambda: api.robot("robot_1")["state"] == "arrived")
    with battery_reports(api, "robot_1", 50):
        floor.click_robot(11.5, 1.5, "robot_1")
        card = page.get_by_role("region", name="Selected robot")
        expect(card).to_contain_text("Battery: 50%")
        press(card, "Send to charge")
        expect(card).to_contain_text("docked at")
        tab(page, "Site")
        press(page.get_by_role("listitem", name="charger_1"), "Take out of use")
        expect(page.get_by_role("listitem", name="charger_1")).to_contain_text("out of use")
        until(lambda: "dock" not in (api.robot("robot_1")["reason"] or {}).get("text", ""))
