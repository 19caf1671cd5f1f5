"""Robots that keep the rules of docs/execution.md do not touch, whatever restarts.

The robots here are driven by the very follower that the manual prints.
"""

import math
import re
import signal
import time

import pytest
from fleet_mapf.msg import FleetDrives, FleetPlan, FleetRelease, RobotStatus
from geometry_msgs.msg import PoseWithCovarianceStamped

from client import LATCHED, pose, poses_message, seconds
from floors import ROOT, Floor, least_separation
from programs import RADIUS, REAL

PERIOD = 0.05
ROOM = {**REAL, "cell_size": 0.75, "lattice_anchor": "[3.0, 3.0]"}
MANUAL = (ROOT / "docs/execution.md").read_text()
FOR_DRIVES, FOR_PLANS = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)


def distance_to_leg(at, start, end):
    here, span = complex(*at) - complex(*start), complex(*end) - complex(*start)
    share = min(max((here / span).real, 0.0), 1.0) if span else 0.0
    return abs(here - share * span)


class Robot:
    """A body that goes wherever the manual's follower points it."""

    def __init__(self, name, at, reads_plans=False):
        self.name, self.at, self.reads_plans = name, at, reads_plans
        self.speed = 0.9
        self.is_heard = True
        self.start_follower()

    def start_follower(self):
        self.follower = {
            "now": time.time,
            "seconds_since": lambda it: time.time() - (seconds(it) if hasattr(it, "sec") else it),
            "brake": lambda: None,
            "distance_to": lambda point: math.dist(self.at, (point.x, point.y)),
            "is_at": lambda point: self.at == (point.x, point.y),
            "is_on": lambda a, b: distance_to_leg(self.at, (a.x, a.y), (b.x, b.y)) < 0.01,
            "drive_toward": self.drive_toward,
            "mine": lambda entries: next((it for it in entries if it.robot == self.name), None),
        }
        exec(FOR_DRIVES + FOR_PLANS * self.reads_plans, self.follower)

    def drive_toward(self, point):
        way, step = complex(point.x, point.y) - complex(*self.at), self.speed * PERIOD
        at = complex(*self.at) + way * step / max(abs(way), step, 1e-9)
        self.at = (point.x, point.y) if abs(way) <= step else (at.real, at.imag)


class Fleet:
    def __init__(self, client, *robots):
        self.robots = {robot.name: robot for robot in robots}
        self.separation = math.inf
        self.drives, self.latched = {}, {}
        subscribe = client.node.create_subscription
        subscribe(FleetDrives, "fleet/drives", self.hear, 64)
        subscribe(FleetPlan, "fleet/plan", lambda it: self.latched.update(plan=it), LATCHED)
        subscribe(
            FleetRelease, "fleet/release", lambda it: self.latched.update(release=it), LATCHED
        )
        client.repeat("fleet/poses", self.step, PERIOD)

    def hear(self, batch):
        for drive in batch.drives:
            self.drives[drive.robot] = drive
            self.robots[drive.robot].follower["on_drive"](drive)

    def step(self):
        for robot in self.robots.values():
            if robot.reads_plans:
                robot.follower.update(self.latched)
            robot.follower["control"]()
        places = {name: robot.at for name, robot in self.robots.items()}
        self.separation = min(self.separation, least_separation(places.values()))
        return poses_message(
            {name: at for name, at in places.items() if self.robots[name].is_heard}
        )


def until_settled(client, *names):
    client.until(lambda: all(client.robot(name).reached for name in names))
    client.until(lambda: not any("standing still" in client.robot(it).reason for it in names))


@pytest.mark.parametrize("memory", ["state_file", "robots"])
def test_one_false_pose_after_a_restart_sends_nobody_through_a_robot(client, tmp_path, memory):
    settings = {**ROOM, "map_file": Floor.room(12.0, 6.0).save(tmp_path / "room.yaml")}
    if memory == "state_file":
        settings["state_file"] = tmp_path / "state.json"
    else:
        settings |= {"robots": "[parked, passer]", "pose_source": "batch"}
    client.start(**settings)
    parked, passer = Robot("parked", (6.0, 3.0)), Robot("passer", (1.5, 3.0))
    fleet = Fleet(client, parked, passer)
    until_settled(client, "parked", "passer")

    parked.is_heard = False
    client.planner.stop(signal.SIGKILL)
    client.start(**settings)
    client.until(lambda: client.robot("passer").reached)
    client.send("fleet/poses", poses_message({"parked": (11.0, 5.0)}))
    client.send_goals({"passer": (7.5, 3.0)})
    client.spin(12)
    assert fleet.separation >= 2 * RADIUS
    assert '"parked"' in client.status.reason

    parked.is_heard = True
    client.until(lambda: passer.at == (7.5, 3.0))
    assert fleet.separation >= 2 * RADIUS


def test_a_false_first_pose_of_amcl_after_a_restart_does_not_move_its_robot(client, tmp_path):
    settings = {**ROOM, "map_file": Floor.room(12.0, 6.0).save(tmp_path / "room.yaml")}
    settings |= {"robots": "[parked]", "pose_source": "pose_with_covariance"}
    settings["state_file"] = tmp_path / "state.json"
    parked, passer = Robot("parked", (6.0, 3.0)), Robot("passer", (1.5, 3.0))
    parked.is_heard, parked.speed = False, 0.0

    def localise(x, y):
        message = PoseWithCovarianceStamped()
        message.header.frame_id, message.pose.pose = "map", pose(x, y)
        message.header.stamp = client.now()
        client.send("parked/amcl_pose", message, LATCHED)

    client.start(**settings)
    fleet = Fleet(client, parked, passer)
    localise(*parked.at)
    client.until(lambda: "parked" in fleet.drives and not fleet.drives["parked"].stop)
    client.spin(1)
    client.planner.stop(signal.SIGKILL)
    localise(11.0, 5.0)
    client.start(**settings)
    client.send_goals({"passer": (7.5, 3.0)})
    client.spin(14)
    assert fleet.separation >= 2 * RADIUS


def test_all_that_a_lost_robot_may_still_drive_is_kept_clear_after_a_restart(client, tmp_path):
    settings = {**ROOM, "map_file": Floor.room(12.0, 6.0).save(tmp_path / "room.yaml")}
    settings |= {"state_file": tmp_path / "state.json", "release_lead": 4.0}
    client.start(**settings)
    lost, passer = Robot("lost", (1.5, 3.0)), Robot("passer", (6.0, 5.25))
    fleet = Fleet(client, lost, passer)
    until_settled(client, "lost", "passer")
    lost.speed = 0.0
    client.send_goals({"lost": (6.3, 3.0)})
    client.until(lambda: [it for it in fleet.drives["lost"].released if it.x > 5.9])
    lost.is_heard, lost.speed = False, 0.9
    client.until_state(RobotStatus.LOST, "lost")
    client.until(lambda: lost.at[0] > 5.9)

    # The next planner releases less far ahead, so it cannot work out what the last one did.
    client.planner.stop(signal.SIGKILL)
    client.start(**{**settings, "release_lead": 1.0})
    client.send_goals({"passer": (6.0, 0.75)})
    client.until(lambda: passer.at == (6.0, 0.75))
    assert fleet.separation >= 2 * RADIUS


@pytest.mark.parametrize("reads_plans", [False, True])
def test_the_manuals_follower_does_not_drive_back_when_it_is_restarted(client, reads_plans):
    client.start(Floor.room(12.0, 1.0), **{**ROOM, "lattice_anchor": "[3.0, 0.5]"})
    front, behind = Robot("front", (3.0, 0.5), reads_plans), Robot("behind", (2.25, 0.5))
    fleet = Fleet(client, front, behind)
    client.send_goals({"front": (9.0, 0.5), "behind": (8.25, 0.5)})
    client.until(lambda: front.at[0] > 4.15)
    front.speed = 0.0
    client.until(lambda: front.at[0] - behind.at[0] < 0.65)

    front.start_follower()
    front.speed, stopped_at = 0.9, front.at
    client.spin(0.5)
    assert front.at[0] >= stopped_at[0]
    client.until(lambda: (front.at, behind.at) == ((9.0, 0.5), (8.25, 0.5)))
    assert fleet.separation >= 2 * RADIUS
