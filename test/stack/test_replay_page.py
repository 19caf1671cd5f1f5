"""The replay page, in headless Chromium."""

import itertools
import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

expect.set_options(timeout=60_000)

MARKUP = "</script><b>x"

# A crossing of one-cell aisles, with cells of 1 m. Both robots need its middle at the same time.
CROSSING = ["@@@.@@@"] * 3 + ["......."] + ["@@@.@@@"] * 3
ROBOTS = [
    {"name": MARKUP, "start": [0.5, 3.5, 0], "goal": [6.5, 3.5]},
    {"name": "{{script}}<!--", "start": [3.5, 0.5, 1.57], "goal": [3.5, 6.5]},
]

SITE = {
    "stations": {
        MARKUP: {"pose": [0.5, 0.5, 0]},
        "{{recording}}": {"pose": [3.5, 0.5]},
        "park": {"pose": [6.5, 0.5], "parking": True},
    },
    "zones": {
        "north": {"area": [[0, 4], [1.4, 4], [1.4, 6], [0, 6]], "one_way": 1.5708},
        "<b>slow": {"area": [[2, 4], [4, 4], [4, 6], [2, 6]], "max_speed": 0.3},
        "door": {"area": [[5, 4], [6, 4], [6, 6], [5, 6]], "no_stopping": True},
    },
}


@pytest.fixture
def replay(browser, tmp_path):
    """Opens the page that a command writes. It may log no error, and load nothing but itself."""
    page = browser.new_page(viewport={"width": 1000, "height": 700}, offline=True)
    errors, requests = [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))
    file = tmp_path / "replay.html"

    def open_page(*command):
        subprocess.run(["fleet-mapf", *command, "--replay", file], check=True, cwd=tmp_path)
        page.goto(file.as_uri())
        expect(page.locator("#clock")).to_contain_text("0:00.0 /")
        return page

    yield open_page
    page.close()
    assert errors == []
    assert requests == [file.as_uri()]


@pytest.fixture
def crossing(replay, tmp_path):
    (tmp_path / "crossing.map").write_text(
        "type octile\nheight 7\nwidth 7\nmap\n" + "\n".join(CROSSING)
    )
    (tmp_path / "robots.yaml").write_text(json.dumps(ROBOTS))
    return replay("plan", "crossing.map", "robots.yaml", "--cell-size", "1")


@pytest.fixture
def hall(replay, tmp_path):
    """Opens a run on an empty floor as large as the crossing, with a site."""

    def open_page(site):
        (tmp_path / "hall.map").write_text(
            "type octile\nheight 7\nwidth 7\nmap\n" + ".......\n" * 7
        )
        (tmp_path / "site.json").write_text(json.dumps(site))
        flags = "--map hall.map --cell-size 1 --site site.json --robots 1 --duration 5"
        return replay("simulate", *flags.split())

    return open_page


def slide_to(page, seconds):
    page.locator("#time").fill(f"{seconds:g}")
    expect(page.locator("#clock")).to_contain_text(f"0:{seconds:04.1f} /")


def click_on(page, x, y):
    """Clicks a place of the crossing, which fills 96% of the canvas's height."""
    box = page.locator("#floor").bounding_box()
    metre = 0.96 * box["height"] / 7
    centre_x, centre_y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.click(centre_x + (x - 3.5) * metre, centre_y - (y - 3.5) * metre)


def picture(page):
    return page.evaluate("document.getElementById('floor').toDataURL()")


def test_it_shows_conflicts_on_request_and_names_those_of_a_robot(replay):
    page = replay("simulate", "--robots", "60", "--duration", "50")
    slide_to(page, 40)
    plain = picture(page)
    page.check("#conflicts")
    page.wait_for_timeout(200)
    assert picture(page) != plain
    texts = []
    for robot in range(12):
        page.select_option("#robot", str(robot))
        expect(page.locator("#name")).to_have_text(f"robot_{robot + 1}")
        texts.append(page.locator("#avoided").inner_text())
    assert any(re.search(r"robot_\d+, robot_\d+\nat .* loses", text) for text in texts), texts


def test_it_plays_pauses_and_follows_the_slider(replay):
    page = replay("simulate", "--robots", "20", "--duration", "50")
    start = picture(page)
    page.click("#play")
    # The robots stand for the first seconds, until the planner has seen that they do.
    expect(page.locator("#clock")).not_to_have_text(re.compile(r"^0:0[0-5]\."))
    page.click("#play")
    expect(page.locator("#play")).to_have_text("Play")
    assert picture(page) != start

    slide_to(page, 30)
    page.keyboard.press("ArrowRight")
    expect(page.locator("#clock")).to_contain_text("0:31.0 /")
    slide_to(page, 0)
    assert picture(page) == start

    page.select_option("#speed", "64")
    page.click("#play")
    expect(page.locator("#clock")).to_have_text(re.compile(r"^(.+) / \1$"))
    expect(page.locator("#play")).to_have_text("Play")


def test_a_click_selects_a_robot_whose_name_stays_text(crossing):
    plain = picture(crossing)
    click_on(crossing, 0.5, 3.5)
    expect(crossing.locator("#name")).to_have_text(MARKUP)
    expect(crossing.locator("#position")).to_have_text("0.50, 3.50 m")
    expect(crossing.locator("#goal")).to_have_text("6.50, 3.50 m")
    expect(crossing.locator("b")).to_have_count(0)
    assert picture(crossing) != plain, "its path is drawn"

    crossing.locator("#time").press("End")
    expect(crossing.locator("#position")).to_have_text("6.50, 3.50 m")
    click_on(crossing, 1, 1)
    expect(crossing.locator("#details")).to_be_hidden()


def test_a_robot_that_waits_names_the_other(crossing):
    for tenths in range(0, 60, 2):
        slide_to(crossing, tenths / 10)
        if crossing.inner_text("#waiting") == "1":
            break
    named = []
    for robot in ROBOTS:
        crossing.select_option("#robot", label=robot["name"])
        expect(crossing.locator("#name")).to_have_text(robot["name"])
        named.append(crossing.text_content("#blocker"))
    assert named in ([ROBOTS[1]["name"], ""], ["", ROBOTS[0]["name"]])


def colour_at(page, x, y):
    """The pixel at a place of the crossing."""
    read = """([x, y]) => {
        const canvas = document.getElementById("floor"), metre = 0.96 * canvas.height / 7;
        const at = [canvas.width / 2 + (x - 3.5) * metre, canvas.height / 2 - (y - 3.5) * metre];
        const copy = new OffscreenCanvas(1, 1).getContext("2d");
        copy.drawImage(canvas, ...at.map(Math.floor), 1, 1, 0, 0, 1, 1);
        return [...copy.getImageData(0, 0, 1, 1).data.slice(0, 3)];
    }"""
    return page.evaluate(read, [x, y])


def test_the_heat_map_shows_where_a_robot_waited_and_for_how_long(crossing):
    recording = json.loads(crossing.text_content("#recording"))
    [(robot, began, ended)] = [
        (robot["name"], note[0], after[0])
        for robot in recording["robots"]
        for note, after in itertools.pairwise(robot["notes"])
        if note[3] is not None
    ]
    crossing.select_option("#robot", label=robot)
    slide_to(crossing, round((began + ended) / 2, 1))
    place = [float(it) for it in re.findall(r"[\d.]+", crossing.inner_text("#position"))]
    crossing.select_option("#robot", "-1")

    crossing.check("#heat")
    crossing.locator("#time").press("End")
    expect(crossing.locator("#clock")).to_have_text(re.compile(r"^(.+) / \1$"))
    assert float(crossing.inner_text("#longest").split()[0]) == pytest.approx(
        ended - began, abs=0.06
    )
    assert colour_at(crossing, *place) == [128, 0, 38]
    assert colour_at(crossing, 3.5, 3.5) == [255, 255, 255]


def texts_after_zooming(page):
    """All that is written on the floor when the view changes."""
    page.evaluate("""() => {
        const brush = CanvasRenderingContext2D.prototype, fillText = brush.fillText;
        window.written = [];
        brush.fillText = function (...all) { written.push(all[0]); fillText.apply(this, all); };
    }""")
    page.hover("#floor")
    page.mouse.wheel(0, 10)
    page.evaluate("""() => new Promise(function check(done) {
        if (written.length) done();
        else setTimeout(check, 20, done);
    })""")
    return set(page.evaluate("written"))


def test_a_site_is_drawn_with_names_that_stay_text(hall):
    page = hall(SITE)
    expect(page.locator("#legend li")).to_have_text(
        ["Station", "Parking station", "One-way zone", "Speed limit", "No stopping"]
    )
    expect(page.locator("b")).to_have_count(0)
    white = [255, 255, 255]
    red, green, blue = colour_at(page, 0.1, 4.1)
    assert green > blue > red, "a one-way zone is green"
    red, green, blue = colour_at(page, 2.1, 4.1)
    assert red > green > blue, "a speed limit is yellow"
    red, green, blue = colour_at(page, 5.1, 4.1)
    assert red > green == blue, "a no-stopping zone is red"
    tint = colour_at(page, 0.1, 4.1)
    assert colour_at(page, 0.7 + 0.14, 5 + 0.188) != tint, "the arrow's barbs are to the north"
    assert colour_at(page, 0.7 + 0.14, 5 - 0.188) == tint
    assert colour_at(page, 6.5 + 0.23, 0.5 + 0.23) != white, "parking is a square"
    assert colour_at(page, 3.5 + 0.23, 0.5 + 0.23) == white, "any other station is a diamond"
    assert colour_at(page, 0.5 + 0.55, 0.5) != white, "a heading has a pointer"
    assert colour_at(page, 3.5 + 0.55, 0.5) == white
    names = {*SITE["stations"], "north", "<b>slow · 0.3 m/s", "door"}
    assert texts_after_zooming(page) == names | {"P"}


def test_the_legend_has_only_what_the_site_has_and_names_do_not_pile_up(hall):
    page = hall({"stations": {f"pick_{number}": {"pose": [3.5, 3.5]} for number in range(50)}})
    expect(page.locator("#legend li")).to_have_text(["Station"])
    assert len(texts_after_zooming(page)) == 4, "one on each side"


def test_a_page_with_no_site_has_no_legend(crossing):
    expect(crossing.locator("#legend")).to_be_hidden()
