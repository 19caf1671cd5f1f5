"""The simulated fleet, small and large.

FLEET_MAPF_MEASURE=SECONDS runs the benchmark of a thousand robots.
"""

import math
import os
import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from fleet_mapf.msg import Drive, FleetStatus, RobotStatus
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message

from client import LATCHED
from floors import ROOT, Floor
from programs import RADIUS, REAL


def figure(summary, name):
    return float(re.search(rf"{name}: +([\d.]+)", summary)[1])


def test_the_demo_takes_its_robots_to_their_goals(client):
    command = [ROOT / "scripts/demo", "-p", "goals_each:=1", "-r", f"__ns:={client.namespace}"]
    demo = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=900, check=True)
    assert figure(demo.stdout, "robots") >= 20
    assert figure(demo.stdout, "goals reached") >= figure(demo.stdout, "robots")
    assert figure(demo.stdout, "goals changed on the way") >= 1
    assert "jobs done:" in demo.stdout
    assert "drop_1" in Path(re.search("replay page: +(.*)", demo.stdout)[1]).read_text()
    assert figure(demo.stdout, "least separation") >= 2 * RADIUS


def test_a_thousand_robots_that_report_at_10_hz_are_all_heard_and_all_drive(client, tmp_path):
    hall = Floor.hall(1000).save(tmp_path / "hall.yaml")
    simulator = client.run("sim_node", robot_count=1000, map_file=hall, **REAL)
    client.start(**REAL)
    client.until(lambda: sum(bool(robot.reached) for robot in client.status.robots) == 1000)
    first = {name: robot.reached for name, robot in client.robots.items()}
    history = client.listen(FleetStatus, "fleet/status", LATCHED)

    def all_have_driven():
        client.spin(0.5)
        return all(
            robot.reached > first[name] or robot.state in (RobotStatus.WAITING, RobotStatus.ARRIVED)
            for name, robot in client.robots.items()
        )

    client.spin(10)
    client.until(all_have_driven)
    assert sum(robot.reached > first[name] + 1 for name, robot in client.robots.items()) > 700
    assert not [r for status in history for r in status.robots if r.state == RobotStatus.LOST]
    assert simulator.stop() == 0
    assert figure(simulator.log, "least separation") >= 2 * RADIUS


@pytest.mark.skipif("FLEET_MAPF_MEASURE" not in os.environ, reason="a benchmark")
def test_measure_drives_among_a_thousand_robots(client, tmp_path):
    hall = Floor.hall(1000).save(tmp_path / "hall.yaml")
    names = [f"robot_{number}" for number in range(1, 11)]
    diagnostics = client.listen(DiagnosticArray, "/diagnostics", 100)
    grids = client.listen(OccupancyGrid, "fleet/grid", LATCHED)
    simulator = client.run("sim_node", robot_count=1000, map_file=hall, **REAL)
    client.start(robots=f"[{', '.join(names)}]", pose_source="batch", **REAL)
    client.until(lambda: sum(it.state == RobotStatus.MOVING for it in client.status.robots) > 700)
    # Python takes tens of milliseconds to read such a status, which would count as latency.
    client.node.destroy_subscription(client.status_subscription)
    places = iter(Floor.of(grids[-1]).places(None))
    sizes, asked, waits = dict.fromkeys(names, 0), {}, []

    def hear(drive):
        sizes[drive.robot] += len(serialize_message(drive))
        goal, sent = asked.get(drive.robot, ((math.inf, 0), 0))
        if any(
            math.dist((it.x, it.y), goal) < 0.01 for it in [*drive.released, *drive.horizon][-1:]
        ):
            waits.append(time.monotonic() - sent)
            del asked[drive.robot]

    for name in names:
        client.node.create_subscription(Drive, f"{name}/drive", hear, 10)
    start_up, began, unanswered = len(diagnostics), time.monotonic(), 0
    while (seconds := time.monotonic() - began) < float(os.environ["FLEET_MAPF_MEASURE"]):
        for name in names:
            unanswered += name in asked
            asked[name] = (next(places), time.monotonic())
            client.send_goals({name: asked[name][0]})
            client.spin(0.23)

    median, p95 = 1e3 * np.percentile(waits + [1e3] * unanswered, [50, 95])
    turns = [float(v.value) for it in diagnostics for v in it.status[0].values if "turn" in v.key]
    print(f"\nthe busiest robot's drives: {max(sizes.values()) / seconds / 1e3:.1f} kB/s")
    print(f"goal to drive: median {median:.0f} ms, p95 {p95:.0f} ms")
    print(f"{len(waits)} goals, and {unanswered} more with no route in 2.3 s")
    print(f"longest turn: {1e3 * max(turns[start_up:]):.1f} ms", end=", ")
    print(f"and {1e3 * max(turns[:start_up]):.1f} ms while the fleet started")
    assert simulator.stop() == 0
