"""Goals or jobs for the fleet. They count as done only by where Gazebo says that the robots are."""

import math
import random
from pathlib import Path

import yaml
from fleet import Fleet, Place
from fleet_mapf.msg import (
    FleetGoals,
    FleetJobs,
    FleetJobStatus,
    FleetStatus,
    JobStatus,
    RobotGoal,
    RobotStatus,
    Stop,
)
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A robot has reached its goal, or a station, when it stands within this many metres of it. A
# station may lie nearer to a wall than a robot fits.
AT_GOAL, AT_STATION = 0.1, 0.4
# This share of the goals is replaced on the way, after so many seconds.
CHANGED_SHARE, CHANGED_AFTER = 0.25, 4.0
# The seconds of a hold that may pass between two looks at the poses.
UNSEEN = 0.3


def free_cells(grid: OccupancyGrid) -> list[Place]:
    origin, size = grid.info.origin, grid.info.resolution
    yaw = 2 * math.atan2(origin.orientation.z, origin.orientation.w)
    corner = complex(origin.position.x, origin.position.y)
    turn = complex(math.cos(yaw), math.sin(yaw))
    cells = (divmod(index, grid.info.width) for index, value in enumerate(grid.data) if value == 0)
    centres = (corner + turn * size * complex(column + 0.5, row + 0.5) for row, column in cells)
    return [(centre.real, centre.imag) for centre in centres]


class Goals:
    """Hands out random goals, and replaces some on the way."""

    unit = "goals"

    def __init__(self, node: Node, fleet: Fleet, seed: int) -> None:
        self.done = 0
        self.faults: list[str] = []
        self._fleet = fleet
        self._random = random.Random(seed)
        self._cells: list[Place] = []
        self._goals: dict[str, Place] = {}
        self._change_at: dict[str, float] = {}
        self._publisher = node.create_publisher(FleetGoals, "fleet/goals", 100)
        node.create_subscription(OccupancyGrid, "fleet/grid", self._on_grid, LATCHED)
        node.create_subscription(FleetStatus, "fleet/status", self._on_status, LATCHED)

    def update(self) -> None:
        if not self._cells or not self._publisher.get_subscription_count():
            return
        for name in self._fleet.robots:
            is_there = name in self._goals and self._fleet.stands_at(
                name, self._goals[name], AT_GOAL
            )
            self.done += is_there
            if is_there or name not in self._goals or self._fleet.seconds > self._change_at[name]:
                self._send(name)

    def _on_grid(self, grid: OccupancyGrid) -> None:
        self._cells = free_cells(grid)

    def _on_status(self, status: FleetStatus) -> None:
        """Forgets a goal that the planner refused, such as a free cell inside a shelf."""
        for robot in status.robots:
            is_current = robot.goal_id == str(self._goals.get(robot.robot))
            if robot.state == RobotStatus.REJECTED and is_current:
                del self._goals[robot.robot]

    def _send(self, robot: str) -> None:
        taken, place = set(self._goals.values()), self._fleet.robots[robot].place
        free = [cell for cell in self._cells if cell not in taken]
        far = [cell for cell in free if math.dist(cell, place) > 2]
        self._goals[robot] = self._random.choice(far or free or self._cells)
        changes = self._random.random() < CHANGED_SHARE
        self._change_at[robot] = self._fleet.seconds + CHANGED_AFTER if changes else math.inf

        goal = RobotGoal(robot=robot, id=str(self._goals[robot]))
        goal.pose.position.x, goal.pose.position.y = self._goals[robot]
        self._publisher.publish(FleetGoals(goals=[goal]))


class Jobs:
    """Watches the jobs that sim_node sends: was each that is called done served at every stop?"""

    unit = "jobs"

    def __init__(self, node: Node, fleet: Fleet, site: Path) -> None:
        self.done = 0
        self.faults: list[str] = []
        self._fleet = fleet
        stations = yaml.safe_load(site.read_bytes()).get("stations") or {}
        self._stations = {str(name): tuple(it["pose"][:2]) for name, it in stations.items()}
        # By job: the stops that have yet to be served, its robot, and since when that holds.
        self._stops: dict[str, list[Stop]] = {}
        self._robots: dict[str, str] = {}
        self._since: dict[str, float] = {}
        node.create_subscription(FleetJobs, "fleet/jobs", self._on_jobs, 100)
        node.create_subscription(FleetJobStatus, "fleet/job_status", self._on_status, LATCHED)

    def update(self) -> None:
        now = self._fleet.seconds
        for job, robot in self._robots.items():
            stops = self._stops[job]
            if not (
                stops and self._fleet.stands_at(robot, self._stations[stops[0].station], AT_STATION)
            ):
                self._since.pop(job, None)
            elif now - self._since.setdefault(job, now) >= stops[0].hold_seconds - UNSEEN:
                del stops[0], self._since[job]

    def _on_jobs(self, message: FleetJobs) -> None:
        for job in message.jobs:
            self._stops.setdefault(job.id, list(job.stops))

    def _on_status(self, message: FleetJobStatus) -> None:
        for job in (it for it in message.jobs if it.id in self._stops and it.robot):
            self._robots[job.id] = job.robot
            if job.state in (JobStatus.DONE, JobStatus.FAILED):
                del self._robots[job.id]
                left = self._stops.pop(job.id)
                if job.state == JobStatus.FAILED:
                    self.faults.append(f"{job.id} has failed: {job.reason}")
                elif left:
                    self.faults.append(f"{job.id} is called done without {left[0].station}")
                else:
                    self.done += 1
