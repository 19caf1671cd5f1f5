"""Siemens' vehicles over mosquitto, while the planner and the broker are killed.

FLEET_MAPF_VEHICLES=JOBS,PLANNER_KILLS,BROKER_KILLS makes the runs longer.
"""

import bisect
import collections
import itertools
import json
import math
import os
import random
import time

import pytest

from bases import Base
from serving import PATIENCE, Api, Server, until, write_map

JOBS, PLANNER_KILLS, BROKER_KILLS = map(
    int, os.environ.get("FLEET_MAPF_VEHICLES", "12,1,1").split(",")
)
RADIUS = 0.3
ROWS = [
    "." * 14,
    "." * 14,
    "..@@@@..@@@@..",
    "." * 14,
    "." * 14,
    "..@@@@..@@@@..",
    "." * 14,
    "." * 14,
]
STARTS = [(x + 0.5, y + 0.5) for x in (1, 5, 8, 12) for y in (3, 4)]
PICKS = {f"pick_{x}": [x + 0.5, 7.5, 1.57] for x in (2, 5, 8, 11)}
DROPS = {f"drop_{x}": [x + 0.3, 0.6] for x in (2, 5, 8, 11)}


def write_files(folder):
    def station(name, pose):
        action = {"type": name[:4], "stationType": "floor", "loadType": "EPAL", "duration": 0.5}
        return {"pose": pose, "action": action}

    stations = {name: station(name, pose) for name, pose in (PICKS | DROPS).items()}
    (folder / "site.yaml").write_text(json.dumps({"stations": stations}))
    return write_map(folder / "hall.map", ROWS)[0], folder / "site.yaml"


def lines(file):
    """The whole lines of a file that is still being written."""
    return [json.loads(line) for line in file.read_text().split("\n")[:-1]]


def work(api, broker, restart_planner, wait):
    """Sends the jobs, and kills at even steps of the work. Gives each robot's count of jobs."""
    chance = random.Random(1)
    for number in range(JOBS):
        stops = [{"station": chance.choice(list(it))} for it in (PICKS, DROPS)]
        api().do("POST", "/jobs", {"id": f"job_{number}", "stops": stops})

    def done():
        jobs = api().get("/jobs?limit=1000")["jobs"]
        assert all(it["state"] != "failed" for it in jobs), jobs
        return [it for it in jobs if it["state"] == "done"]

    def restart_broker():
        broker.kill()
        wait(2)
        broker.start()

    kills = [restart_planner] * PLANNER_KILLS + [restart_broker] * BROKER_KILLS
    chance.shuffle(kills)
    for step, kill in enumerate([*kills, lambda: None], start=1):
        deadline = time.monotonic() + PATIENCE + 10 * JOBS / (len(kills) + 1)
        while len(done()) < JOBS * step // (len(kills) + 1):
            assert time.monotonic() < deadline, api().get("/fleet")
            wait(0.3)
        wait(chance.random())
        kill()
    return collections.Counter(it["robot"] for it in done())


def check(folder, counts, places):
    """No two robots have touched, and each vehicle has picked and dropped once for each job."""
    least = min(math.dist(*pair) for all in places for pair in itertools.combinations(all, 2))
    print(f"{JOBS} jobs, {dict(counts)}, least distance {least:.2f} m")
    assert least > 2 * RADIUS
    actions = lines(folder / "actions")
    vehicles = {name.removeprefix("acme."): count for name, count in counts.items() if "." in name}
    assert vehicles
    assert len(actions) == 2 * sum(vehicles.values())
    for name, count in vehicles.items():
        assert [kind for who, kind in actions if who == name] == ["pick", "drop"] * count


@pytest.fixture
def servers():
    started = []
    yield started
    for server in started:
        server.kill()
        print(server.log_file.read_text())


def test_eight_vehicles_do_each_job_once_and_never_touch(
    tmp_path, start_broker, start_vehicles, servers
):
    broker, (floor, site) = start_broker(), write_files(tmp_path)
    start_vehicles(broker, [[f"agv_{number}", *at] for number, at in enumerate(STARTS)])
    arguments = ["--map", floor, "--cell-size", 1, "--radius", RADIUS, "--site", site]
    arguments += ["--state-file", "state", "--mqtt", f"mqtt://127.0.0.1:{broker.port}"]
    servers.append(server := Server(tmp_path, arguments, None))
    until(lambda: len(server.get("/fleet")["robots"]) == len(STARTS))

    def restart():
        server.kill()
        time.sleep(1)
        server.start()

    counts = work(lambda: server, broker, restart, time.sleep)
    check(tmp_path, counts, [places for _, places in lines(tmp_path / "poses")])


def test_vehicles_and_followers_work_in_one_fleet(client, start_broker, start_vehicles):
    broker, (floor, site) = start_broker(), write_files(client.folder)
    start_vehicles(broker, [[f"agv_{number}", *at] for number, at in enumerate(STARTS[::2])])
    bases = {f"amr_{it}": Base(client, f"amr_{it}", *at) for it, at in enumerate(STARTS[1::2])}
    trail = []
    client.node.create_timer(
        0.04, lambda: trail.append((time.time(), [(it.x, it.y) for it in bases.values()]))
    )
    shared = {
        "robots": f"[{','.join(bases)}]",
        "max_speed": 1.0,
        "max_acceleration": 2.0,
        "max_turn_rate": 3.0,
    }
    files = {"map_file": floor, "site_file": site, "state_file": client.folder / "state"}
    own = {"cell_size": 1.0, "robot_radius": RADIUS, "settle_time": 1.0, "listen": "127.0.0.1:0"}

    def start():
        client.start(**shared, **files, **own, mqtt_url=f"mqtt://127.0.0.1:{broker.port}")

    def api():
        return Api(client.until_logged("the console is at")[0].split()[-1])

    def restart():
        client.planner.process.kill()
        client.spin(1)
        start()

    start()
    client.run("follower_node", **shared)
    client.until(lambda: sum(bool(it.reached) for it in client.robots.values()) == len(STARTS))
    counts = work(api, broker, restart, client.spin)
    assert counts.keys() & bases.keys()
    poses = lines(client.folder / "poses")

    def vehicles_at(moment):
        return poses[min(bisect.bisect(poses, moment, key=lambda it: it[0]), len(poses) - 1)][1]

    check(client.folder, counts, [places + vehicles_at(moment) for moment, places in trail])
