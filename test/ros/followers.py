"""Robots that obey the release and nothing else: they never look at a time."""

import math
import random
import time

from fleet_mapf.msg import FleetPlan, FleetRelease, RobotStatus

from client import LATCHED, poses_message
from floors import least_separation
from programs import QUICK

PERIOD = 0.05


class Robot:
    def __init__(self, x, y):
        self.x, self.y, self.yaw = x, y, 0.0
        self.waypoints = []
        self.reached = self.released = 0
        self.stop = False
        self.stalled_until = 0.0

    def drive(self, metres):
        for waypoint in self.waypoints:
            if self.stop or waypoint.sequence > self.released:
                return
            if waypoint.sequence <= self.reached:
                continue
            dx, dy = waypoint.x - self.x, waypoint.y - self.y
            distance = math.hypot(dx, dy)
            if distance > metres:
                self.x, self.y = self.x + dx * metres / distance, self.y + dy * metres / distance
                self.yaw = math.atan2(dy, dx)
                return
            self.x, self.y, self.yaw = waypoint.x, waypoint.y, waypoint.yaw
            self.reached = waypoint.sequence
            metres -= distance


class Followers:
    def __init__(self, client, places, stall_probability=0.0, speed=QUICK["max_speed"]):
        self.client = client
        self.robots = {name: Robot(*at) for name, at in places.items()}
        self.stall_probability = stall_probability
        self.speed = speed
        self.random = random.Random(1)
        self.separation = math.inf
        self.stalls = 0
        self.plan_id = 0
        self.release = FleetRelease()
        client.node.create_subscription(FleetPlan, "fleet/plan", self.hear_plan, LATCHED)
        client.node.create_subscription(FleetRelease, "fleet/release", self.hear_release, LATCHED)
        self.timer = client.repeat("fleet/poses", self.step, PERIOD)

    def hear_plan(self, plan):
        assert plan.plan_id >= self.plan_id
        self.plan_id = plan.plan_id
        for trajectory in plan.trajectories:
            if robot := self.robots.get(trajectory.robot):
                kept = {w.sequence: (w.x, w.y) for w in robot.waypoints}
                for w in trajectory.waypoints:
                    if w.sequence <= robot.released and w.sequence in kept:
                        assert kept[w.sequence] == (w.x, w.y), "a released waypoint has moved"
                robot.waypoints = trajectory.waypoints

    def hear_release(self, release):
        self.release = release

    def step(self):
        for release in self.release.releases if self.release.plan_id <= self.plan_id else []:
            if robot := self.robots.get(release.robot):
                assert release.sequence >= robot.released, "a release went back"
                last = robot.waypoints[-1].sequence if robot.waypoints else math.inf
                assert release.sequence <= last, "a release is ahead of its plan"
                robot.released, robot.stop = release.sequence, release.stop
        now = time.monotonic()
        for robot in self.robots.values():
            if now < robot.stalled_until:
                continue
            if self.random.random() < self.stall_probability:
                robot.stalled_until = now + self.random.uniform(0.1, 1.0)
                self.stalls += 1
            else:
                robot.drive(self.speed * PERIOD)
        self.separation = min(self.separation, least_separation(self.places().values()))
        return poses_message({name: (r.x, r.y, r.yaw) for name, r in self.robots.items()})

    def places(self):
        return {name: (robot.x, robot.y) for name, robot in self.robots.items()}

    def until_at(self, goals, within=0.54):
        """Waits until each robot stands in its goal's cell, and the planner says so too."""

        def is_there(name):
            near = math.dist(self.places()[name], goals[name][:2]) <= within
            return near and self.client.robot(name).state == RobotStatus.ARRIVED

        self.client.until(lambda: all(map(is_there, goals)))
