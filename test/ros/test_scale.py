"""The simulated fleet, small and large."""

import re
import subprocess

from diagnostic_msgs.msg import DiagnosticArray
from fleet_mapf.msg import FleetStatus, RobotStatus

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

    diagnostics = client.listen(DiagnosticArray, "/diagnostics", 100)
    client.spin(8)
    client.until(all_have_driven)
    turns = [pair.value for it in diagnostics for pair in it.status[0].values if "turn" in pair.key]
    print("the longest turn of each second:", *(f"{float(turn):.3f}" for turn in turns))
    assert sum(robot.reached > first[name] + 1 for name, robot in client.robots.items()) > 700
    assert not [r for status in history for r in status.robots if r.state == RobotStatus.LOST]
    assert simulator.stop() == 0
    assert figure(simulator.log, "least separation") >= 2 * RADIUS
