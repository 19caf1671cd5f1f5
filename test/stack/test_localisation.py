"""planner_node and follower_node together, with robots whose poses are late, odd or dead."""

import collections
import math
import time

from fleet_mapf.msg import RobotStatus
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from bases import Base
from client import LATCHED, goals_message, pose, transform
from floors import Floor

BRISK = {"max_speed": 1.0, "max_acceleration": 4.0, "max_turn_rate": 3.0}


class Nav2Base(Base):
    """It publishes map, odom, base_footprint and base_link on its own tf. Each link may die."""

    def __init__(self, client, name, x, y, tolerance=0.2, delay=0.0):
        self.tolerance, self.delay = Duration(seconds=tolerance), delay
        self.dead, self.on_its_way = None, collections.deque()
        super().__init__(client, name, x, y, topic="tf")

    def message(self):
        links = [
            transform(self.client, "map", "odom", (1.0, 0.0)),
            transform(self.client, "odom", "base_footprint", (self.x - 1.0, self.y, self.yaw)),
            transform(self.client, "base_footprint", "base_link", (0.0, 0.0)),
        ]
        links[0].header.stamp = (Time.from_msg(links[0].header.stamp) + self.tolerance).to_msg()
        now = time.monotonic()
        self.on_its_way.extend((now, it) for it in links if it.child_frame_id != self.dead)
        due = []
        while self.on_its_way and self.on_its_way[0][0] + self.delay <= now:
            due.append(self.on_its_way.popleft()[1])
        return TFMessage(transforms=due)


class SensorBase(Base):
    """Its odometry is that of a camera, which is mounted ahead and looks to the left."""

    def message(self):
        odometry = Odometry(child_frame_id="camera")
        odometry.header.frame_id = "map"
        x, y = self.x + 0.3 * math.cos(self.yaw), self.y + 0.3 * math.sin(self.yaw)
        odometry.pose.pose = pose(x, y, self.yaw + math.pi / 2)
        return odometry


class PlainBase(Base):
    """Its odometry is in the frame odom."""

    def message(self):
        odometry = super().message()
        odometry.header.frame_id = "odom"
        return odometry


def start(client, bases, **parameters):
    parameters |= {"robots": f"[{', '.join(bases)}]", **BRISK}
    client.start(Floor.room(20.0, 12.0), lattice_anchor="[1.5, 1.5]", **parameters)
    client.run("follower_node", **parameters)


def test_late_and_post_dated_transforms_drive_and_dead_ones_stop_their_robots(client):
    bases = {
        "wheels": Nav2Base(client, "wheels", 1.5, 1.5),
        "lidar": Nav2Base(client, "lidar", 1.5, 4.5),
        "ahead": Nav2Base(client, "ahead", 1.5, 7.5, tolerance=3.0),
        "late": Nav2Base(client, "late", 1.5, 10.5, delay=0.3),
    }
    start(client, bases, pose_source="tf")
    goals = {"wheels": (18.0, 1.5), "lidar": (18.0, 4.5), "ahead": (3.0, 6.75), "late": (3.0, 9.75)}
    client.send_goals(goals)
    wheels, lidar = bases["wheels"], bases["lidar"]
    client.until(lambda: min(wheels.x, lidar.x) > 2.5)
    wheels.dead, lidar.dead, died_at = "base_footprint", "odom", (wheels.x, lidar.x)
    client.until_state(RobotStatus.LOST, "wheels", "lidar")
    assert wheels.stands
    assert lidar.stands
    assert wheels.x - died_at[0] < 0.8
    assert lidar.x - died_at[1] < 1.7
    client.until(lambda: '"base_footprint" to "odom"' in client.robot("wheels").reason)
    client.until_state(RobotStatus.ARRIVED, "ahead", "late")
    client.until(lambda: all(bases[name].stands_at(*goals[name]) for name in ("ahead", "late")))

    wheels.dead = lidar.dead = None
    client.until(lambda: not wheels.stands and not lidar.stands)


def test_robots_stop_on_their_goals_and_headings_two_radii_apart(client):
    bases = {"a": Base(client, "a", 1.5, 4.5), "b": Base(client, "b", 9.0, 3.0)}
    start(client, bases, pose_source="odom")
    for goals in [
        {"a": (6.31, 0.47, 1.0), "b": (6.82, 0.47, -2.0)},
        {"a": (4.13, 2.6, -0.4), "b": (8.9, 1.87, 3.0)},
    ]:
        message = goals_message(goals)
        for goal in message.goals:
            goal.use_heading = True
        client.send("fleet/goals", message)
        client.until(lambda: not any(base.stands for base in bases.values()))
        client.until_state(RobotStatus.ARRIVED, *bases)
        client.until(lambda: all(base.stands for base in bases.values()))
        for name, (x, y, yaw) in goals.items():
            base = bases[name]
            assert math.dist((base.x, base.y), (x, y)) < 0.03
            assert abs(math.remainder(base.yaw - yaw, math.tau)) < 0.05


def test_a_shared_odom_frame_is_refused_and_a_sensors_odometry_is_moved_to_the_base(client):
    bases = {
        "a": PlainBase(client, "a", 1.5, 1.5),
        "b": PlainBase(client, "b", 1.5, 1.5),
        "turned": SensorBase(client, "turned", 12.0, 9.0),
    }
    for at in [(0.0, 1.5), (5.0, 0.0)]:
        client.repeat(
            "/tf", lambda at=at: TFMessage(transforms=[transform(client, "map", "odom", at)])
        )
    mounting = transform(client, "base_link", "camera", (0.3, 0.0, math.pi / 2))
    static = client.publisher(TFMessage, "turned/tf_static", LATCHED)
    static.publish(TFMessage(transforms=[mounting]))
    start(client, bases)
    client.send_goals({"a": (6.0, 6.0), "b": (9.0, 3.0), "turned": (13.5, 9.75)})
    client.until_state(RobotStatus.ARRIVED, "turned")
    client.until(lambda: bases["turned"].stands_at(13.5, 9.75))
    for name, other in ["ab", "ba"]:
        assert f'shares the frame "odom" on /tf with "{other}"' in client.robot(name).reason
        assert (bases[name].x, bases[name].y, bases[name].yaw) == (1.5, 1.5, 0.0)


def test_a_robot_that_is_not_localised_stands_though_a_stranger_is_on_the_shared_tf(client):
    def stranger():
        links = [("map", "odom", (3.0, 3.0)), ("odom", "base_link", (1.0, 1.0))]
        return TFMessage(transforms=[transform(client, *link) for link in links])

    client.repeat("tf", stranger)
    base = Nav2Base(client, "a", 2.0, 2.0)
    base.dead = "odom"
    settings = {"robots": ["a"], "pose_source": "tf", **BRISK}
    shared = ("-r", f"/tf:={client.namespace}/tf")
    client.start(Floor.room(), *shared, **settings)
    client.run("follower_node", *shared, **settings)
    client.send_goals({"a": (6.0, 2.0)})
    client.until(lambda: 'a/tf has no transform from "odom" to "map"' in client.robot("a").reason)
    client.spin(1.0)
    assert (base.x, base.y) == (2.0, 2.0)
    base.dead = None
    client.until(lambda: base.stands_at(6.0, 2.0))
