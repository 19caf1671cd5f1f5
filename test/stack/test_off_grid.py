"""follower_node on bases that lag and drift, with goals drawn anywhere on the floor.

The long test runs only on request: FLEET_MAPF_OFF_GRID=SECONDS,SEED. It runs the nodes on the PATH.
"""

import cmath
import collections
import math
import os
import random
import statistics
import time

import pytest
from fleet_mapf.msg import RobotStatus
from nav_msgs.msg import Odometry

from client import pose
from floors import Floor, least_separation
from nav2 import LaggingBase
from programs import REAL

BODY, RADIUS, DRIFT = 0.27, 0.35, 0.04


class DriftingBase(LaggingBase):
    """Its poses come late, and wander up to DRIFT metres from the truth as it drives."""

    def __init__(self, client, name, at, yaw, chance, age=0.15):
        super().__init__(client, name, at, yaw)
        self.chance, self.age, self.error = chance, age, 0j
        self.on_its_way = collections.deque()

    def report(self):
        spread = 0.01 * math.sqrt(abs(self.trail[-1] - self.trail[-2]) / 0.1)
        self.error += complex(self.chance.gauss(0, spread), self.chance.gauss(0, spread))
        self.error = cmath.rect(min(abs(self.error), DRIFT), cmath.phase(self.error))
        odometry, seen = Odometry(), self.at + self.error
        odometry.header.frame_id, odometry.header.stamp = "map", self.client.now()
        odometry.pose.pose = pose(seen.real, seen.imag, self.yaw)
        self.on_its_way.append((time.monotonic() + self.age, odometry))
        while self.on_its_way and self.on_its_way[0][0] <= time.monotonic():
            self.odom.publish(self.on_its_way.popleft()[1])


def start(client, floor, bases, **parameters):
    names = {"robots": f"[{','.join(bases)}]"}
    client.start(floor, **names, **REAL, **parameters)
    client.run("follower_node", **names)
    client.until_state(RobotStatus.IDLE, *bases)


def test_a_robot_between_the_lanes_heads_for_its_goal_at_once(client):
    base, goal = DriftingBase(client, "a", (2.0, 3.0), 0.0, random.Random(1)), 6 + 5j
    start(client, Floor.room(), {"a": base})
    client.send_goals({"a": (goal.real, goal.imag)})
    client.until_state(RobotStatus.ARRIVED, "a")
    client.until(lambda: base.stands)
    assert max(abs(goal - at) for at in base.trail) < abs(goal - base.trail[0]) + 0.02
    assert abs(goal - base.at) < DRIFT + 0.06


def test_twelve_robots_reach_goals_anywhere_in_a_depot(client):
    if "FLEET_MAPF_OFF_GRID" not in os.environ:
        pytest.skip("set FLEET_MAPF_OFF_GRID")
    seconds, seed = map(int, os.environ["FLEET_MAPF_OFF_GRID"].split(","))
    floor, bases, goals = Floor.shared("depot"), {}, {}
    width, height = (side * floor.resolution for side in reversed(floor.values.shape))

    def draw(chance, others):
        while True:
            x, y = chance.uniform(0, width), chance.uniform(0, height)
            at = complex(x + floor.origin[0], y + floor.origin[1])
            is_open = floor.clearance(at.real, at.imag) > RADIUS + 0.25
            if is_open and all(abs(at - other) > 4 * RADIUS for other in others):
                return at

    # Each robot has goals of its own, so that two runs can be compared.
    chances = {f"amr_{number}": random.Random(f"{seed} {number}") for number in range(12)}
    for name, chance in chances.items():
        at = draw(chance, [base.at for base in bases.values()])
        drift = random.Random(chance.random())
        bases[name] = DriftingBase(client, name, (at.real, at.imag), chance.uniform(-3, 3), drift)
    start(client, floor, bases, robot_radius=RADIUS)

    def send(name):
        at = draw(chances[name], [at for _, at in goals.values()])
        goals[name] = (str(chances[name].random()), at)
        client.send_goals({name: (at.real, at.imag)}, id=goals[name][0])

    for name in bases:
        send(name)
    misses, gap, end = [], math.inf, time.monotonic() + seconds
    while time.monotonic() < end:
        client.spin(0.04)
        gap = min(gap, least_separation((it.at.real, it.at.imag) for it in bases.values()))
        for name, base in bases.items():
            status, (goal_id, at) = client.robot(name), goals[name]
            if (status.state, status.goal_id) == (RobotStatus.ARRIVED, goal_id):
                misses.append(abs(base.at - at))
                send(name)
    print(
        f"\n{len(misses)} goals, missed by {statistics.mean(misses):.3f} m on average and by "
        f"{max(misses):.3f} m at most. The least separation was {gap:.3f} m"
    )
    places = [at for base in bases.values() for at in base.trail]
    assert min(floor.clearance(at.real, at.imag, RADIUS) for at in places) > BODY
    assert gap > 2 * BODY
    assert max(misses) < 0.25
