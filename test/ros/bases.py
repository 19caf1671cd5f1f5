"""Bases for follower_node to drive."""

import math
import time

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from client import pose


class Base:
    """A differential base that keeps to its last command until it gets another."""

    def __init__(self, client, name, x=0.0, y=0.0, kind=Twist, topic="odom"):
        self.client = client
        self.x, self.y, self.yaw = x, y, 0.0
        self.commands = client.listen(kind, f"{name}/cmd_vel")
        self.moved = time.monotonic()
        self.reporting = client.repeat(f"{name}/{topic}", self.report, period=0.03)

    @property
    def twist(self):
        last = self.commands[-1] if self.commands else Twist()
        return getattr(last, "twist", last)

    @property
    def stands(self):
        return self.twist == Twist()

    def report(self):
        # Time that a busy machine takes away from the test does not pass for the base.
        step, self.moved = min(time.monotonic() - self.moved, 0.05), time.monotonic()
        self.yaw += self.twist.angular.z * step
        self.x += self.twist.linear.x * math.cos(self.yaw) * step
        self.y += self.twist.linear.x * math.sin(self.yaw) * step
        return self.message()

    def message(self):
        odometry = Odometry()
        odometry.header.frame_id = "map"
        odometry.pose.pose = pose(self.x, self.y, self.yaw)
        return odometry

    def stands_at(self, x, y):
        return self.stands and math.dist((self.x, self.y), (x, y)) < 0.15
