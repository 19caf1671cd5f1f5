"""Where Gazebo says that the robots are."""

import itertools
import math
from dataclasses import dataclass
from functools import partial

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

Place = tuple[float, float]

LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# A robot stands when it is slower than this, in metres a second.
STANDING = 0.02


@dataclass
class Robot:
    place: Place
    speed: float
    seconds: float


class Fleet:
    def __init__(self, node: Node, names: list[str]) -> None:
        self.names = names
        self.robots: dict[str, Robot] = {}
        self.seconds = 0.0
        self.top_speed = 0.0
        self.separation = math.inf
        for name in names:
            node.create_subscription(Odometry, f"{name}/odom", partial(self._hear, name), LATEST)

    def stands_at(self, name: str, place: Place, within: float) -> bool:
        robot = self.robots[name]
        return robot.speed < STANDING and math.dist(robot.place, place) < within

    def measure(self) -> None:
        places = [robot.place for robot in self.robots.values()]
        gaps = itertools.starmap(math.dist, itertools.combinations(places, 2))
        self.separation = min([self.separation, *gaps])

    def _hear(self, name: str, odometry: Odometry) -> None:
        position, stamp = odometry.pose.pose.position, odometry.header.stamp
        place, seconds = (position.x, position.y), stamp.sec + stamp.nanosec * 1e-9
        last = self.robots.get(name, Robot(place, 0.0, -math.inf))
        if seconds > last.seconds:
            speed = math.dist(place, last.place) / (seconds - last.seconds)
            self.robots[name] = Robot(place, speed, seconds)
            self.seconds, self.top_speed = max(self.seconds, seconds), max(self.top_speed, speed)
