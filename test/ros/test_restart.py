"""The planner is killed and started again.

FLEET_MAPF_SOAK=ROBOTS,KILLS,SECONDS gives the soak's long form, such as 200,20,1800.
"""

import json
import math
import os
import random
import re
import shutil
import signal
import sqlite3
import statistics
import time
from contextlib import closing

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus as Entry
from fleet_mapf.msg import RobotStatus
from fleet_mapf.srv import RemoveRobot
from nav_msgs.msg import OccupancyGrid
from std_srvs.srv import Trigger

from client import LATCHED
from floors import ROOT, Floor
from followers import Followers
from programs import QUICK, RADIUS, REAL

SAMPLE = ROOT / "test/formats/samples/state_version_1.json"


def stored(state_file, query):
    with closing(sqlite3.connect(f"{state_file}.sqlite")) as store:
        return [row[0] for row in store.execute(query)]


def test_followers_accept_the_new_numbering_and_goals_survive(client, tmp_path):
    floor, state_file = Floor.room(20.0, 6.0), tmp_path / "state.json"
    planner = client.start(floor, state_file=state_file)
    fleet = Followers(client, {"east": (1.0, 3.0), "west": (19.0, 3.0)}, speed=2.0)
    goals = {"east": (19.0, 3.0), "west": (1.0, 3.0)}
    client.send_goals(goals, id="crossing")
    client.until(lambda: fleet.places()["east"][0] > 5)
    planner.stop(signal.SIGKILL)
    client.node.destroy_publisher(client.publishers.pop("map"))
    client.start(state_file=state_file)
    client.spin(1.5)
    client.send("map", floor.message(), LATCHED)
    fleet.speed = 4.0
    fleet.until_at(goals)
    assert fleet.separation >= 2 * RADIUS
    assert client.robot("west").goal_id == "crossing"


def test_a_map_and_a_mask_that_do_not_come_again_are_remembered(client, tmp_path):
    diagnostics = client.diagnostics()
    grids = client.listen(OccupancyGrid, "fleet/grid", LATCHED)
    state_file = tmp_path / "state.json"
    mask = Floor(np.zeros((90, 120)), 0.1).fill(5.0, 0.0, 7.0, 6.5)
    planner = client.start(state_file=state_file)
    client.send("keepout_filter_mask", mask.message())
    client.spin(0.2)
    client.send("map", Floor.room().message())
    before = client.until(lambda: [it for it in grids if Floor.of(it).clearance(6.0, 3.0) == 0])[0]
    planner.stop(signal.SIGKILL)
    grids.clear()

    client.start(state_file=state_file)
    assert not grids
    client.until(lambda: grids)
    assert grids[0].data == before.data
    client.until(lambda: "stored map" in diagnostics().get("spare map", Entry()).message)
    assert "stored keep-out mask" in diagnostics()["spare map"].message

    # A map that changes could have changed again by the next restart.
    client.send("map", Floor.room().fill(1.0, 1.0, 2.0, 2.0).message())
    client.until(lambda: len(grids) == 2)
    names = "SELECT name FROM maps ORDER BY name"
    client.until(lambda: stored(state_file, names) == ["keepout", "lattice"])


def test_a_damaged_spare_map_is_reported_and_kept(client, tmp_path):
    (tmp_path / "state.json.map").write_text("{")
    diagnostics = client.diagnostics()
    client.start(Floor.room(), state_file=tmp_path / "state.json")
    client.until_logged("ERROR", "state.json.map")
    client.until(lambda: "damaged-1" in diagnostics().get("damaged spare map", Entry()).message)
    assert (tmp_path / "state.json.map.damaged-1").read_text() == "{"
    query = "SELECT json FROM maps WHERE name = 'map'"
    maps = client.until(lambda: stored(tmp_path / "state.json", query))
    assert json.loads(maps[0])["width"] == 240


def test_a_state_file_of_version_1_is_taken_over_and_kept(client, tmp_path):
    state_file = shutil.copy(SAMPLE, tmp_path)
    client.start(Floor.room(), state_file=state_file)
    client.until(lambda: len(client.robots) == 3)
    assert client.status.paused
    dock = client.robot("amr_1")
    assert (dock.goal_id, dock.goal.position.x, dock.goal.position.y) == ("order 17", 9.0, 6.0)
    assert not client.robot("amr_3").has_goal

    client.call(Trigger, "fleet/resume")
    client.until(lambda: not client.status.paused)
    sample = json.loads(SAMPLE.read_text())
    sample["robots"][2]["whereabouts"]["lost_at"]["claim"] = []
    assert [*map(json.loads, stored(state_file, "SELECT json FROM robots"))] == sample["robots"]
    assert stored(state_file, "SELECT numbered FROM planner")[0] > sample["numbered"]
    assert stored(state_file, "SELECT paused FROM planner") == [0]
    assert (tmp_path / f"{SAMPLE.name}.backup-1").read_text() == SAMPLE.read_text()


def test_after_a_restart_nobody_drives_through_a_robot_that_has_not_reported(client, tmp_path):
    state_file = shutil.copy(SAMPLE, tmp_path)
    client.start(Floor.room(), state_file=state_file, lattice_anchor="[5.0, 4.0]", max_speed=1.0)
    client.call(Trigger, "fleet/resume")
    fleet = Followers(client, {"amr_2": (9.5, 4.0)})
    client.send_goals({"amr_2": (0.5, 4.0)})
    client.until_state(RobotStatus.LOST, "amr_3")
    assert '"amr_1"' in client.status.reason
    assert fleet.places() == {"amr_2": (9.5, 4.0)}

    assert client.call(RemoveRobot, "fleet/remove_robot", robot="amr_1").success
    robot = fleet.robots["amr_2"]
    client.until(lambda: robot.x < 9.5 or robot.y != 4.0)
    assert min(math.dist((w.x, w.y), (5.0, 4.0)) for w in robot.waypoints) >= 2 * RADIUS
    fleet.until_at({"amr_2": (0.5, 4.0)})


@pytest.mark.parametrize("damage", ["cut short", "newer", "other frame"])
def test_a_damaged_state_file_is_reported_and_kept(client, tmp_path, damage):
    text = SAMPLE.read_text()
    text = {
        "cut short": text[:100],
        "newer": text.replace('"version": 1', '"version": 3'),
        "other frame": text.replace('"map"', '"floor_2"'),
    }[damage]
    state_file = tmp_path / "state.json"
    state_file.write_text(text)
    diagnostics = client.diagnostics()
    client.start(Floor.room(), state_file=state_file)
    client.send_goals({"new": (9.0, 6.0)})
    client.until(lambda: list(client.robots) == ["new"])
    client.until_logged("ERROR", "state.json")
    client.until(lambda: "state file" in diagnostics())
    assert "damaged" in diagnostics()["state file"].message
    assert [file.read_text() for file in tmp_path.glob("state.json.damaged*")] == [text]
    assert stored(state_file, "SELECT name FROM robots") == ["new"]


def test_a_fleet_that_loses_its_planner_again_and_again_keeps_apart_and_keeps_its_goals(
    client, tmp_path
):
    long_form = os.environ.get("FLEET_MAPF_SOAK")
    count, kills, duration = map(int, (long_form or "30,3,15").split(","))
    limits = REAL if long_form else QUICK
    settings = {**limits, "state_file": tmp_path / "state.json"}
    grids = client.listen(OccupancyGrid, "fleet/grid", LATCHED)
    hall = Floor.hall(count).save(tmp_path / "hall.yaml")
    simulator = client.run(
        "sim_node", robot_count=count, map_file=hall, hand_out_goals=False, **limits
    )
    planner = client.start(**settings)
    client.until(lambda: grids and len(client.robots) == count)
    places, draw = Floor.of(grids[-1]).places(None), random.Random(7)
    # By robot: the goal that was sent last, as its id and place, and whether it was accepted.
    sent, accepted, reached = {}, set(), 0

    def dispatch():
        nonlocal reached
        for name, status in client.robots.items():
            if name in accepted:
                assert status.goal_id == sent[name][0], f"{name} lost an accepted goal"
            if name in sent and status.goal_id == sent[name][0] and status.has_goal:
                accepted.add(name)
            if name not in sent or (name in accepted and status.state == RobotStatus.ARRIVED):
                reached += name in sent
                accepted.discard(name)
                taken = {place for _, place in sent.values()}
                place = draw.choice(
                    [at for at in draw.sample(places, count + 1) if at not in taken]
                )
                sent[name] = (f"{name} {reached}", place)
            if name not in accepted:
                client.send_goals({name: sent[name][1]}, id=sent[name][0])

    for life in range(kills + 1):
        end = time.monotonic() + duration / (kills + 1) * draw.uniform(0.9, 1.1)
        memory, before = [], reached
        give_up = end + 60
        while time.monotonic() < end or reached == before:
            assert time.monotonic() < give_up, "no goal was reached after the restart"
            dispatch()
            client.spin(0.25)
            memory.append(planner.megabytes)
        third = max(len(memory) // 3, 1)
        middle, last = statistics.median(memory[-2 * third :][:third]), max(memory[-third:])
        spare = ", on the spare map" * ("stands in" in planner.log)
        print(f"life {life}: {reached - before} goals, {middle:.0f} MB, then {last:.0f} MB{spare}")
        assert not long_form or last < 1.25 * middle + 10
        if life < kills:
            planner.stop(signal.SIGKILL)
            client.spin(draw.uniform(0.0, 0.5))
            planner = client.start(**settings)
            assert len(client.robots) == count

    assert simulator.stop() == 0
    print(f"{reached} goals reached")
    assert re.search(r"collisions: +0\n", simulator.log)
    assert float(re.search(r"least separation: +([\d.]+)", simulator.log)[1]) >= 2 * RADIUS
