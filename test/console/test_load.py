"""The API under load. Only the first test runs by default. Times are printed, never asserted."""

import collections
import contextlib
import http.client
import itertools
import json
import os
import random
import re
import threading
import time

import pytest

from serving import PATIENCE, ROOT, job, until, write_map

BROKEN = (OSError, http.client.HTTPException)


def setting(name, usual):
    return [float(it) for it in os.environ.get(name, usual).split(",")]


def percentile(values, percent):
    return sorted(values)[len(values) * percent // 100]


def in_background(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def hall(folder, robots):
    """The arguments for a hall with racks, 25 cells and a station for each robot."""
    side = round((36 * robots) ** 0.5)
    rack = [
        "".join(".@"[y % 5 > 2 and x % 14 > 3 and x < side - 3] for x in range(side))
        for y in range(side)
    ]
    places = [(x, y) for y in range(0, side, 5) for x in range(2, side, 7)]
    stations = {f"s{x}_{y}": {"pose": [x + 0.5, side - y - 0.5]} for x, y in places}
    (folder / "hall.yaml").write_text(json.dumps({"stations": stations}))
    floor = write_map(folder / "hall.map", rack)
    return ["--map", *floor, "--site", folder / "hall.yaml", "--robots", robots]


def test_no_acknowledged_job_is_lost_or_done_twice_however_often_the_planner_is_killed(
    serve, tmp_path
):
    """FLEET_MAPF_KILLS is the jobs a second, the number of kills, and the seconds between two."""
    rate, kills, pause = setting("FLEET_MAPF_KILLS", "20,3,1")
    api = serve(*hall(tmp_path, 40), "--state-file", "state", "--time-scale", 40)
    stations = list(api.get("/site")["stations"])
    ids = [f"job {number}" for number in range(int(rate * (kills + 1) * pause))]
    waits, statuses, events, start = [], {}, [], time.monotonic()

    def send(number):
        """Sends a job at its time, and again until it is acknowledged."""
        while True:
            began = time.monotonic()
            with contextlib.suppress(*BROKEN):
                answer = api.ask(
                    "POST", "/jobs", job(ids[number], stations[number % len(stations)])
                )
                waits.append(time.monotonic() - began)
                statuses[ids[number]] = answer.status
                return
            time.sleep(0.05)

    def sender(first, senders):
        for number in range(first, len(ids), senders):
            time.sleep(max(start + number / rate - time.monotonic(), 0))
            send(number)

    def listen():
        while not is_over:
            with contextlib.suppress(*BROKEN, AssertionError):
                last = events[-1]["number"] if events else 0
                events.extend(api.stream("/events", {"Last-Event-ID": str(last)}))
            time.sleep(0.05)

    is_over, chance = False, random.Random(1)
    in_background(listen)
    senders = [in_background(sender, first, 16) for first in range(16)]
    for kill in range(1, int(kills) + 1):
        time.sleep(max(start + (kill + chance.uniform(-0.4, 0.4)) * pause - time.monotonic(), 0))
        api.restart()
    for thread in senders:
        thread.join()
    seconds = time.monotonic() - start
    assert set(statuses.values()) <= {200, 201}
    assert len(statuses) == len(ids)

    until(lambda: not api.get("/jobs?open=true&limit=1")["jobs"], patience=PATIENCE + len(ids) / 10)
    last = api.get("/events?limit=1")["last"]
    until(lambda: events[-1]["number"] >= last)
    is_over = True
    assert [event["number"] for event in events] == list(range(1, len(events) + 1))
    assert sum(event["kind"] == "started" for event in events) >= kills
    for state in ["holding", "done"]:
        counts = collections.Counter(
            it["id"] for it in events if it["kind"] == "job" and it["state"] == state
        )
        assert counts == dict.fromkeys(ids, 1)
    print(
        f"\n{len(ids) / seconds:.0f} jobs a second for {seconds:.0f} s, with {kills:.0f} kills."
        f" Acknowledged in {1e3 * percentile(waits, 50):.1f} ms at the median and"
        f" {1e3 * percentile(waits, 95):.1f} ms at the 95th percentile. {len(events)} events."
    )


@pytest.mark.skipif("FLEET_MAPF_VIEWERS" not in os.environ, reason="a measurement, on request")
def test_what_twenty_viewers_cost(serve, console, tmp_path):
    """FLEET_MAPF_VIEWERS is the number of robots, and of turns with and without viewers."""
    robots, turns = map(int, setting("FLEET_MAPF_VIEWERS", ""))
    api = serve(*hall(tmp_path, robots), "--jobs")
    time.sleep(20)
    loops, rates, frames = {False: [], True: []}, [], []

    def read(stream, is_over):
        began, size = time.monotonic(), 0
        while not is_over.is_set():
            size += len(stream.read1())
        rates.append(size / (time.monotonic() - began))
        stream.close()

    count_frames = """async () => {
        const pen = document.getElementById("floor").getContext("2d");
        let frames = 0;
        pen.fillRect = (...box) => (frames++, Object.getPrototypeOf(pen).fillRect.apply(pen, box));
        await new Promise((done) => setTimeout(done, 10000));
        return frames / 10;
    }"""
    for is_watched in itertools.islice(itertools.cycle([False, True]), 2 * turns):
        if is_watched:
            is_over, page, stalled = threading.Event(), console(api), api.open("GET", "/live")
            readers = [in_background(read, api.open("GET", "/live"), is_over) for _ in range(18)]
            page.locator("button.whole").first.click()
            time.sleep(2)
            frames.append(page.evaluate(count_frames))
        else:
            time.sleep(12)
        gauge = re.search(
            r"\nfleet_mapf_longest_turn_seconds (.*)", api.ask("GET", "//metrics").text
        )
        loops[is_watched].append(round(1e3 * float(gauge[1]), 1))
        if is_watched:
            is_over.set()
            for end in [page.close, stalled.close, *(reader.join for reader in readers)]:
                end()
    assert len(api.get("/fleet")["robots"]) == robots
    print(f"\nThe longest loop in ms, alone: {loops[False]}, and with viewers: {loops[True]}")
    print(f"Frames a second: {frames}. The most that a viewer got: {max(rates) / 1e3:.0f} kB/s")


@pytest.mark.skipif("FLEET_MAPF_DAYS" not in os.environ, reason="a measurement, on request")
def test_the_store_after_days_of_work(serve, tmp_path):
    """FLEET_MAPF_DAYS is the number of days, and of robots."""
    days, robots = setting("FLEET_MAPF_DAYS", "")
    site = ["--site", ROOT / "config/site.yaml", "--state-file", "state"]
    api = serve(*site, "--jobs", "--robots", int(robots), "--time-scale", 10_000)
    start = api.get("/fleet")["time"]
    while (now := api.get("/fleet")["time"]) < start + days * 86_400:
        time.sleep(5)
    size = sum(file.stat().st_size for file in tmp_path.glob("state.sqlite*"))
    began = time.monotonic()
    report = api.get(f"/report?from={start}")
    took = time.monotonic() - began
    timeline, events = api.get("/timeline"), api.get("/events?limit=1")
    assert now - timeline["from"] < 86_400 + 60
    assert events["last"] - events["events"][0]["number"] < 1_000_000
    print(
        f"\n{size / 1e6:.0f} MB after {events['last']} events. A report of {report['jobs_done']}"
        f" jobs in {(report['to'] - report['from']) / 86_400:.1f} days took {took:.2f} s."
    )
