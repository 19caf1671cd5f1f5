"""A fleet on Nav2's own controller server, judged by where the robots truly are.

The long test takes a quarter of an hour, so it runs only on request: FLEET_MAPF_NAV2_GOALS=100.
Nav2 has to be sourced, or installed in the prefix that FLEET_MAPF_NAV2 names.
"""

import json
import os
import random
import signal
import subprocess
import time
from pathlib import Path

import pytest
import yaml
from fleet_mapf.msg import RobotStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from std_srvs.srv import Trigger

from floors import Floor, least_separation

BODY, MARGIN = 0.22, 0.1
LIMITS = {"max_speed": 0.5, "max_acceleration": 0.5, "max_turn_rate": 1.0, "pose_source": "tf"}
COSTMAP = {"global_frame": "odom", "rolling_window": True, "width": 3, "height": 3}
COSTMAP |= {"resolution": 0.05, "robot_radius": BODY, "publish_frequency": 0.0}
COSTMAP |= {"plugins": ["inflation"], "inflation": {"plugin": "nav2_costmap_2d::InflationLayer"}}


@pytest.fixture
def start_server(client):
    """Starts and activates one robot's controller server, with the shipped parameters."""
    prefixes = [os.environ.get("FLEET_MAPF_NAV2", ""), *os.environ["AMENT_PREFIX_PATH"].split(":")]
    programs = [Path(it, "lib/nav2_controller/controller_server") for it in prefixes if it]
    program = next((it for it in programs if it.exists()), None)
    if not program:
        pytest.skip("Nav2's controller server is not installed")
    from nav2 import PROFILE

    environment = os.environ | {"ROS_LOG_DIR": str(client.folder)}
    for variable, folder in [("AMENT_PREFIX_PATH", 2), ("LD_LIBRARY_PATH", 1)]:
        environment[variable] = f"{program.parents[folder]}:{os.environ[variable]}"
    sections = {"/**/local_costmap": {"ros__parameters": COSTMAP}}
    (client.folder / "nav2.yaml").write_text(yaml.safe_dump(sections))
    started = []

    def start(robot):
        command = [program, "--ros-args", "--params-file", client.folder / "nav2.yaml"]
        command += ["--params-file", PROFILE]
        for rule in [f"__ns:={client.namespace}/{robot}", f"/tf:={client.namespace}/{robot}/tf"]:
            command += ["-r", rule]
        with (client.folder / f"{robot}.log").open("a") as log:
            started.append(subprocess.Popen(command, env=environment, stdout=log, stderr=log))
        for step in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
            service = f"{robot}/controller_server/change_state"
            assert client.call(ChangeState, service, transition=Transition(id=step)).success

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_a_robot_is_slow_in_a_speed_zone_and_only_there(client, start_server):
    from nav2 import LaggingBase

    zone = {"area": [[4, 0], [5, 0], [5, 9], [4, 9]], "max_speed": 0.2}
    (client.folder / "site.yaml").write_text(json.dumps({"zones": {"slow": zone}}))
    more = {"lattice_anchor": "[1.5, 3.0]", "site_file": client.folder / "site.yaml"}
    client.start(Floor.room(), robots=["amr"], **more, **LIMITS)
    base = LaggingBase(client, "amr", (1.5, 3.0), 0.0, 0.2, acceleration=0.6)
    start_server("amr")
    client.run("nav2_follower_node", robots=["amr"], **LIMITS)
    client.send_goals({"amr": (9.0, 3.0)})
    seen = []
    client.node.create_timer(0.05, lambda: seen.append((base.at.real, base.speed)))
    client.until(lambda: base.stands_at(9.0, 3.0), patience=120)
    assert 0.15 < max(speed for x, speed in seen if 4 <= x <= 5) <= 0.201
    assert max(speed for x, speed in seen if x > 5) > 0.35


def test_a_zone_whose_limit_is_above_the_controllers_speed_does_not_speed_it_up(
    client, start_server
):
    from nav2 import LaggingBase

    zone = {"area": [[3, 0], [7, 0], [7, 9], [3, 9]], "max_speed": 0.8}
    (client.folder / "site.yaml").write_text(json.dumps({"zones": {"slow": zone}}))
    more = {"lattice_anchor": "[1.5, 3.0]", "site_file": client.folder / "site.yaml"}
    limits = LIMITS | {"max_speed": 1.0}
    client.start(Floor.room(), robots=["amr"], **more, **limits)
    base = LaggingBase(client, "amr", (1.5, 3.0), 0.0, 0.2, acceleration=0.6)
    start_server("amr")
    follower = client.run("nav2_follower_node", robots=["amr"], **limits)
    client.send_goals({"amr": (9.0, 3.0)})
    speeds = []
    client.node.create_timer(0.05, lambda: speeds.append(base.speed))
    client.until(lambda: base.stands_at(9.0, 3.0), patience=120)
    assert 0.45 < max(speeds) <= 0.501
    assert "keeps the contract" in follower.log


def test_six_robots_work_through_changes_a_pause_and_restarts(client, start_server):
    from nav2 import LaggingBase

    wanted = int(os.environ.get("FLEET_MAPF_NAV2_GOALS", "0"))
    if not wanted:
        pytest.skip("set FLEET_MAPF_NAV2_GOALS")
    floor, chance = Floor.shared("depot"), random.Random(1)
    names = [f"amr_{number}" for number in range(6)]
    settings = LIMITS | {"robots": f"[{','.join(names)}]", "robot_radius": BODY + MARGIN}
    settings |= {"state_file": client.folder / "state.json"}
    client.start(floor, settle_time=1.0, **settings)
    cells = client.grid.places(0)
    bases, adapters, goals = {}, {}, {}

    def adapter(name):
        return client.run("nav2_follower_node", robots=[name], **LIMITS)

    for index, name in enumerate(names):
        lag, yaw = 0.1 + 0.03 * index, chance.uniform(-3, 3)
        bases[name] = LaggingBase(client, name, cells[index], yaw, lag, acceleration=0.6)
        start_server(name)
        adapters[name] = adapter(name)

    def send(name):
        goals[name] = chance.choice([cell for cell in cells if cell not in goals.values()])
        client.send_goals({name: goals[name]})

    def pause():
        assert client.call(Trigger, "fleet/pause").success
        client.until(lambda: all(base.stands for base in bases.values()))
        places = [base.at for base in bases.values()]
        client.spin(5)
        assert places == [base.at for base in bases.values()]
        assert client.call(Trigger, "fleet/resume").success

    def restart_planner():
        client.planner.stop(signal.SIGKILL)
        client.spin(3)
        client.start(settle_time=1.0, **settings)

    def restart_adapter():
        name = max(names, key=lambda name: bases[name].speed)
        adapters[name].stop(signal.SIGKILL)
        client.spin(3)
        adapters[name] = adapter(name)

    gaps, clearances, states = [], [], set()

    def judge():
        places = [(base.at.real, base.at.imag) for base in bases.values()]
        gaps.append(least_separation(places))
        clearances.append(min(floor.clearance(*place, reach=0.5) for place in places))
        states.update((it.robot, it.state) for it in client.status.robots)

    client.node.create_timer(0.1, judge)
    events = {wanted // 4: pause, wanted // 2: restart_planner, 3 * wanted // 4: restart_adapter}
    began, reached, changed = time.monotonic(), 0, 0
    for name in names:
        send(name)

    def arrived():
        there = [name for name in names if bases[name].stands_at(*goals[name])]
        return [name for name in there if client.robot(name).state == RobotStatus.ARRIVED]

    while reached < wanted:
        name = client.until(arrived, patience=180)[0]
        reached += 1
        send(name)
        if reached % 4 == 0:
            changed += 1
            send(chance.choice([other for other in names if other != name]))
        events.get(reached, lambda: None)()
        assert min(gaps) > 2 * BODY
        assert min(clearances) > BODY

    def off_the_lattice(at):
        x, y, _ = client.grid.origin
        size = client.grid.resolution
        return min(abs(along % size - size / 2) for along in (at.real - x, at.imag - y))

    troubled = {
        name for name, state in states if state in (RobotStatus.OFF_PATH, RobotStatus.STALLED)
    }
    print(
        f"MEASURED {reached} goals and {changed} changes in {time.monotonic() - began:.0f} s; "
        f"least separation {min(gaps):.3f} m, least clearance {min(clearances):.3f} m, furthest "
        f"off a lane {max(off_the_lattice(at) for it in bases.values() for at in it.trail):.3f} m; "
        f"off their paths or stalled: {sorted(troubled)}"
    )
    assert all("keeps the contract" in adapter.log for adapter in adapters.values())
