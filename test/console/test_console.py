"""A supervisor's work, done by clicks in Chromium."""

import math
import re
import signal

import pytest
from playwright.sync_api import expect

from clicks import Floor, confirm, press, tab
from serving import MARKUP, OPERATOR, TOKENS, VIEWER, job, until, write_map

# Three aisles of one lane between two halls.
AISLES = ["." * 16, *["..." + "@" * 10 + "...", "." * 16] * 2]


def send_job(page, *stations, waits=False):
    tab(page, "Jobs")
    press(page, "New job")
    for number, station in enumerate(stations, 1):
        stop = page.get_by_role("group", name=f"Stop {number}")
        stop.get_by_label("Station").select_option(station)
        stop.get_by_label("until continued").set_checked(waits and number == 1)
    id = page.get_by_label("Id", exact=True).input_value()
    press(page, "Send")
    return id, page.get_by_role("listitem", name=id)


def test_from_a_bare_map_to_ten_stations_a_one_way_aisle_and_a_finished_job(
    serve, console, tmp_path
):
    api = serve(
        "--map", *write_map(tmp_path / "aisles.map", AISLES), "--robots", 2, "--time-scale", 10
    )
    page = console(api)
    tab(page, "Site")
    press(page, "Edit the site")
    floor = Floor(page, api)
    press(page, "Station")
    places = [(x + 0.5, y + 0.5) for y in (0, 4) for x in (3, 5, 7, 9, 11)]
    for x, y in places[:9]:
        floor.click(x + 0.2, y - 0.1)
    floor.click(8.5, 1.5)
    expect(page.get_by_role("region", name="Problems")).to_contain_text("inside an obstacle")
    press(page, "Undo")
    floor.drag(places[9], (9, 4.5))
    page.get_by_label("Name", exact=True).fill(MARKUP)
    press(page, "One-way")
    floor.drag((3.2, 2.3), (12.8, 2.7))
    expect(page.get_by_role("region", name="Problems")).to_contain_text("None found")
    assert api.get("/site")["stations"] == {}
    press(page, "Apply")
    expect(page.get_by_text("The site has 10 stations")).to_be_visible()

    site = api.get("/site")
    assert sorted(tuple(it["pose"][:2]) for it in site["stations"].values()) == sorted(places)
    assert abs(site["stations"][MARKUP]["pose"][2]) == pytest.approx(math.pi, abs=0.01)
    area = [[3, 2], [13, 2], [13, 3], [3, 3]]
    assert site["zones"] == {"one_way_1": {"area": area, "one_way": 0}}
    _, row = send_job(page, "station_1", MARKUP)
    expect(row).to_contain_text("Done")
    expect(page.locator("img")).to_have_count(0)
    tab(page, "Site")
    with page.expect_download() as download:
        press(page, "Download")
    assert download.value.path().read_text() == api.ask("GET", "/site?format=yaml").text


def test_an_edit_keeps_what_others_change_meanwhile_and_asks_before_it_strands_a_job(
    serve, console
):
    api = serve("--robots", 2)
    api.do("POST", "/jobs", job("stranded", "pick_1", robot="absent"))
    page = console(api)
    tab(page, "Site")
    press(page, "Edit the site")
    floor = Floor(page, api)
    floor.drag((10.5, 6.5), (12, 6.5))
    floor.click(10.5, 3.5)
    press(page, "Delete")
    expect(page.get_by_role("region", name="Problems")).to_contain_text(
        '"stranded" could not go on'
    )
    tab(page, "Robots")
    press(page, "Back to the editor")
    api.do("PUT", "/zones/fire_door/closed", {"closed": True})
    expect(page.locator("#site-key")).to_contain_text("Closed")
    press(page, "Apply")
    expect(page.get_by_role("dialog")).to_contain_text("stranded")
    assert "pick_1" in api.get("/site")["stations"]
    confirm(page, "Apply anyway")
    site = until(lambda: "pick_1" not in (it := api.get("/site"))["stations"] and it)
    assert site["zones"]["fire_door"]["closed"]
    assert site["stations"]["pick_2"]["pose"][0] > 11.5

    press(page.get_by_role("listitem", name="Version 1"), "Open in the editor")
    press(page, "Apply")
    until(lambda: "pick_1" in api.get("/site")["stations"])


def test_jobs_are_sent_hurried_continued_cancelled_and_found(serve, console):
    api = serve("--robots", 1, "--time-scale", 20)
    page = console(api)
    first, waiting = send_job(page, "pick_1", "drop_1", waits=True)
    expect(waiting).to_contain_text("It waits to be let go")
    (_, dropped), (hurried, urgent) = send_job(page, "pick_2"), send_job(page, "pick_3")
    press(urgent, "Hurry")
    expect(urgent).to_contain_text("priority 100")
    press(dropped, "Cancel")
    expect(dropped).to_contain_text("Cancelled")
    press(waiting, "Continue")
    api.until_job(hurried, "done")
    page.get_by_label("Search jobs").fill(first)
    expect(page.locator("#panel .list li")).to_have_text(
        [re.compile(f"{first} Done.*pick_1 → drop_1")]
    )

    tab(page, "Report")
    expect(page.locator(".figures")).to_contain_text("2jobs done")
    expect(page.get_by_role("img", name="Jobs done")).to_be_visible()
    with page.expect_download() as download:
        press(page, "Download CSV")
    assert ",2,1," in download.value.path().read_text().splitlines()[1]


def test_a_click_on_a_robot_says_whom_it_waits_for_and_the_alarm_has_the_remedy(
    serve, console, tmp_path
):
    corridor = write_map(tmp_path / "corridor.map", ["..........", ".@@@@@@@@.", ".@@@@@@@@."])
    api = serve("--map", *corridor, "--robots", 2, "--time-scale", 10)
    for robot, (x, y) in {"robot_1": (5.5, 2.5), "robot_2": (1.5, 2.5)}.items():
        api.do("PUT", f"/robots/{robot}/goal", {"x": x, "y": y})
    until(lambda: all(it["state"] == "arrived" for it in api.get("/fleet")["robots"]))
    page = console(api)
    floor, card = Floor(page, api), page.get_by_role("region", name="Selected robot")
    floor.click_robot(5.5, 2.5, "robot_1")
    press(card, "Pause")
    expect(card).to_contain_text("Paused")
    floor.click_robot(1.5, 2.5, "robot_2")
    press(card, "Send to a place")
    floor.click(8.5, 2.5)
    expect(card).to_contain_text("robot_2 waits for robot_1: paused")

    tab(page, "Alarms")
    press(page, "Put robot_1 in service")
    confirm(page, "Put robot_1 in service")
    expect(page.locator("#panel")).to_contain_text("Nothing needs a person")
    until(lambda: api.robot("robot_2")["state"] == "arrived")
    tab(page, "History")
    expect(page.locator("#panel")).to_contain_text("127.0.0.1 set robot_1 to “Paused”")

    until(lambda: api.get("/timeline")["to"] > api.get("/events")["events"][-1]["time"])
    # The timeline is sampled, so only a moment at which no robot sets off has exact places.
    page.get_by_role("listitem").filter(has_text="“Paused”").get_by_role("button").click()
    expect(page.locator("#banners")).to_contain_text("as they were")
    tab(page, "Robots")
    expect(card).to_contain_text("at 1.50, 2.50")
    expect(card.get_by_role("button", name="Pause")).to_be_disabled()
    press(page, "Live")
    expect(card).to_contain_text("at 8.50, 2.50")


def test_a_zone_is_closed_and_opened_on_a_tablet_and_the_layers_draw(serve, console):
    api = serve("--jobs", "--time-scale", 5)
    page = console(api, 768, 1024, has_touch=True)
    page.get_by_label("Conflicts").tap()
    page.get_by_label("Heat map").tap()
    expect(page.locator("#map-tools")).to_contain_text(re.compile(r"hour: 0[\d.]+ s"))
    until(lambda: api.get("/conflicts"))
    tab(page, "Site")
    zone = page.get_by_role("listitem", name="fire_door")
    press(zone, "Close")
    press(zone, "Open")
    assert api.get("/site")["zones"]["fire_door"]["closed"]
    confirm(page, "Open it")
    until(lambda: "closed" not in api.get("/site")["zones"]["fire_door"])
    closed_at = api.get("/site/versions")[1]["time"]
    until(lambda: api.get("/timeline")["to"] > closed_at + 1)
    tab(page, "History")
    page.get_by_role("listitem").filter(has_text="closed fire_door").get_by_role("button").tap()
    expect(page.locator("#site-key")).to_contain_text("Closed")
    press(page, "Live")
    expect(page.locator("#site-key")).not_to_contain_text("Closed")
    press(page, "Pause the fleet")
    expect(page.locator("#banners")).to_contain_text("The fleet is paused")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_planner_that_hangs_or_dies_is_obvious_and_the_page_comes_back_by_itself(serve, console):
    api = serve("--robots", 3)
    page = console(api)
    banners, robots = page.locator("#banners"), page.locator("#panel .list li")
    expect(robots).to_have_count(3)
    hang, wake = (
        lambda it=it: api.process.send_signal(it) for it in (signal.SIGSTOP, signal.SIGCONT)
    )
    for fail, recover in [(hang, wake), (api.kill, api.start)]:
        fail()
        expect(banners).to_contain_text("No connection")
        expect(robots).to_have_count(3)
        recover()
        expect(banners).to_be_empty()


def test_a_token_is_asked_for_and_a_viewer_gets_no_commands(serve, console):
    api = serve("--robots", 2, "--tokens", TOKENS, token=OPERATOR)
    page = console(api)
    for token, words in [("wrong", "does not know that token"), (VIEWER, "wall_screen, viewer")]:
        page.get_by_label("Token").fill(token)
        press(page, "Sign in")
        expect(page.locator("body")).to_contain_text(words)
    page.get_by_role("button", name="robot_1").click()
    expect(page.get_by_role("region", name="Selected robot")).to_be_visible()
    expect(page.get_by_role("button", name=re.compile("Pause|Send|service"))).to_have_count(0)
    press(page, "Sign out")
    page.get_by_label("Token").fill(OPERATOR)
    press(page, "Sign in")
    press(page, "Pause the fleet")
    until(lambda: api.get("/fleet")["paused"])
