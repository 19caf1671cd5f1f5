"""The ROS half of the bridge: Gazebo's clock and poses go out, and `cmd_vel` comes in.

It offers the topics that gazebo_ros would. plugin.cpp is the other half, and describes the lines.
"""

import math
import select
import socket
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

# The most seconds that a line from Gazebo lies unread.
POLL = 0.01


@dataclass
class State:
    """What Gazebo says at one simulated time, with the models that touched since the last."""

    seconds: float = 0.0
    poses: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    touches: list[tuple[str, str]] = field(default_factory=list)


class Bridge:
    def __init__(self, node: Node, gazebo: socket.socket, robots: list[str]) -> None:
        self._gazebo = gazebo
        self._unread = b""
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._odometry = {
            name: node.create_publisher(Odometry, f"{name}/odom", 1) for name in robots
        }
        for name in robots:
            node.create_subscription(Twist, f"{name}/cmd_vel", partial(self._on_twist, name), 1)

    def _on_twist(self, robot: str, twist: Twist) -> None:
        self.drive(robot, twist.linear.x, twist.angular.z)

    def drive(self, robot: str, linear: float, angular: float) -> None:
        self._gazebo.sendall(f"{robot} {linear} {angular}\n".encode())

    def states(self) -> Iterator[State]:
        """Publishes and yields each of Gazebo's reports."""
        state = State()
        for line in iter(self._read_line, None):
            kind, *words = line.split()
            if kind == "touch":
                state.touches.append((words[0], words[1]))
                continue
            state.seconds = float(words[0])
            for at in range(1, len(words), 4):
                x, y, yaw = map(float, words[at + 1 : at + 4])
                state.poses[words[at]] = (x, y, yaw)
            self._publish(state)
            yield state
            state = State()

    def _read_line(self) -> str:
        """Serves the node's subscriptions until Gazebo has a line."""
        while b"\n" not in self._unread:
            self._executor.spin_once(timeout_sec=POLL)
            if select.select([self._gazebo], [], [], 0)[0]:
                received = self._gazebo.recv(1 << 16)
                if not received:
                    raise ConnectionError("Gazebo has stopped")
                self._unread += received
        line, self._unread = self._unread.split(b"\n", 1)
        return line.decode()

    def _publish(self, state: State) -> None:
        stamp = Time(seconds=state.seconds).to_msg()
        self._clock.publish(Clock(clock=stamp))
        for name, (x, y, yaw) in state.poses.items():
            odometry = Odometry(child_frame_id=f"{name}/base_link")
            odometry.header.stamp, odometry.header.frame_id = stamp, "map"
            pose = odometry.pose.pose
            pose.position.x, pose.position.y = x, y
            pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            self._odometry[name].publish(odometry)
