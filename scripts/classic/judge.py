"""Hands out goals, and judges the run by Gazebo's own poses and contacts alone."""

import itertools
import math
import random

from bridge import State
from fleet_mapf.msg import FleetGoals, FleetStatus, RobotGoal, RobotStatus
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

Place = tuple[float, float]

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A robot has reached its goal within this many metres of it.
REACHED = 0.1
# This share of the goals is replaced on the way, after so many seconds.
CHANGED_SHARE = 0.25
CHANGED_AFTER = 4.0


def free_cells(grid: OccupancyGrid) -> list[Place]:
    origin, size = grid.info.origin, grid.info.resolution
    yaw = 2 * math.atan2(origin.orientation.z, origin.orientation.w)
    corner, turn = (
        complex(origin.position.x, origin.position.y),
        complex(math.cos(yaw), math.sin(yaw)),
    )
    cells = (divmod(index, grid.info.width) for index, value in enumerate(grid.data) if value == 0)
    centres = (corner + turn * size * complex(column + 0.5, row + 0.5) for row, column in cells)
    return [(centre.real, centre.imag) for centre in centres]


class Judge:
    def __init__(self, node: Node, seed: int) -> None:
        self.reached = 0
        self.changed = 0
        self.touches: set[tuple[str, str]] = set()
        self.separation = math.inf
        self.last_arrival = 0.0
        self.statuses: list[RobotStatus] = []
        self._random = random.Random(seed)
        self._cells: list[Place] = []
        self._goals: dict[str, Place] = {}
        self._change_at: dict[str, float] = {}
        self._publisher = node.create_publisher(FleetGoals, "fleet/goals", 100)
        node.create_subscription(OccupancyGrid, "fleet/grid", self._on_grid, LATCHED)
        node.create_subscription(FleetStatus, "fleet/status", self._on_status, LATCHED)

    def _on_grid(self, grid: OccupancyGrid) -> None:
        self._cells = free_cells(grid)

    def _on_status(self, status: FleetStatus) -> None:
        """Forgets a goal that the planner refused, such as a free cell inside a shelf."""
        self.statuses = status.robots
        for robot in status.robots:
            if robot.state == RobotStatus.REJECTED and robot.goal_id == str(
                self._goals.get(robot.robot)
            ):
                del self._goals[robot.robot]

    def watch(self, state: State) -> None:
        self.touches.update(state.touches)
        places = {name: pose[:2] for name, pose in state.poses.items()}
        for first, second in itertools.combinations(places.values(), 2):
            self.separation = min(self.separation, math.dist(first, second))
        if not self._cells or not self._publisher.get_subscription_count():
            return
        for name, place in places.items():
            if name not in self._goals:
                self._send(name, place, state.seconds)
            elif math.dist(place, self._goals[name]) < REACHED:
                self.reached += 1
                self.last_arrival = state.seconds
                self._send(name, place, state.seconds)
            elif state.seconds > self._change_at[name]:
                self.changed += 1
                self._send(name, place, state.seconds)

    def _send(self, robot: str, place: Place, now: float) -> None:
        taken = set(self._goals.values())
        choices = [cell for cell in self._cells if cell not in taken and math.dist(cell, place) > 2]
        self._goals[robot] = self._random.choice(choices)
        changes = self._random.random() < CHANGED_SHARE
        self._change_at[robot] = now + CHANGED_AFTER if changes else math.inf

        goal = RobotGoal(robot=robot, id=str(self._goals[robot]))
        goal.pose.position.x, goal.pose.position.y = self._goals[robot]
        message = FleetGoals(goals=[goal])
        message.header.frame_id = "map"
        self._publisher.publish(message)
