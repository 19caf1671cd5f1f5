"""The Drive messages, and the older topics beside them."""

import math
import time

import pytest
from fleet_mapf.msg import Drive, FleetDrives, FleetPlan, FleetRelease, RobotStatus
from fleet_mapf.srv import RemoveRobot

from client import LATCHED, poses_message
from floors import Floor
from followers import PERIOD, Followers
from programs import QUICK, RADIUS


class Driver:
    """The follower of docs/execution.md."""

    def __init__(self, x, y):
        self.at, self.reached = complex(x, y), 0
        self.drive, self.heard = Drive(stop=True), 0.0
        self.places = {}

    def hear(self, drive):
        self.drive, self.heard = drive, time.monotonic()
        numbers = [point.sequence for point in [*drive.released, *drive.horizon]]
        assert numbers == sorted(set(numbers))
        assert drive.header.frame_id == "map"
        for point in drive.released:
            assert self.places.setdefault(point.sequence, (point.x, point.y)) == (point.x, point.y)
            assert point.max_speed == QUICK["max_speed"]

    def step(self):
        ahead = [point for point in self.drive.released if point.sequence > self.reached]
        if ahead and not self.drive.stop and time.monotonic() - self.heard < 2:
            way, most = complex(ahead[0].x, ahead[0].y) - self.at, QUICK["max_speed"] * PERIOD
            self.at += way * most / max(abs(way), most)
            self.reached = ahead[0].sequence if abs(way) <= most else self.reached
        return self.at.real, self.at.imag


def test_followers_of_every_kind_cross_in_one_fleet(client):
    diagnostics = client.diagnostics()
    client.start(Floor.room(), robots="[own]", pose_source="batch", lattice_anchor="[6.0, 4.5]")
    drivers = {"own": Driver(1.6, 4.4), "batched": Driver(10.5, 4.5)}
    old = Followers(client, {"old": (6.0, 1.5)})
    gaps = []

    def hear_batch(batch):
        for drive in batch.drives:
            if drive.robot == "batched":
                drivers["batched"].hear(drive)

    def step():
        places = {name: driver.step() for name, driver in drivers.items()}
        a, b, c = *places.values(), old.places()["old"]
        gaps.append(min(math.dist(a, b), math.dist(a, c), math.dist(b, c)))
        return poses_message(places)

    client.node.create_subscription(Drive, "own/drive", drivers["own"].hear, 10)
    client.node.create_subscription(FleetDrives, "fleet/drives", hear_batch, 100)
    client.repeat("fleet/poses", step, PERIOD)
    goals = {"own": (10.5, 4.5), "batched": (1.5, 4.5), "old": (6.0, 7.5)}
    client.send_goals(goals)
    end = client.until(lambda: drivers["own"].drive.horizon)[-1]
    assert (end.x, end.y) == pytest.approx(goals["own"])
    client.until_state(RobotStatus.ARRIVED, *goals)
    client.until(lambda: all(abs(it.at - complex(*goals[n])) < 1e-6 for n, it in drivers.items()))
    assert min(gaps) >= 2 * RADIUS
    assert "guard refusals" in [pair.key for pair in diagnostics()["planner"].values]

    heartbeats = client.listen(Drive, "own/drive")
    client.until(lambda: len(heartbeats) > 3)
    assert client.call(RemoveRobot, "fleet/remove_robot", robot="own").success
    client.until(lambda: any(drive.stop and not drive.released for drive in heartbeats))


def test_a_late_subscriber_never_gets_a_plan_or_a_release_from_before_a_gap(client):
    client.start(Floor.room())
    client.stand({"amr": (2.0, 2.0)})
    for goal in [(9.0, 6.0), (2.0, 7.0)]:
        before = client.status.plan_id
        client.send_goals({"amr": goal})
        client.until(lambda old=before: client.status.plan_id > old)
        client.spin(0.5)
        plans, releases = [], []
        subscriptions = [
            client.node.create_subscription(FleetPlan, "fleet/plan", plans.append, LATCHED),
            client.node.create_subscription(
                FleetRelease, "fleet/release", releases.append, LATCHED
            ),
        ]
        client.until(lambda lists=(plans, releases): all(lists))
        end = plans[0].trajectories[0].waypoints[-1]
        assert math.dist((end.x, end.y), goal) < 0.54
        assert releases[0].plan_id > before
        for subscription in subscriptions:
            client.node.destroy_subscription(subscription)
        client.spin(0.5)
