"""nav2_follower_node against a stand-in controller server, with the test as its planner."""

import itertools
import math
import shutil
import signal

import pytest
from fleet_mapf.msg import Drive, DrivePoint, RobotStatus

from floors import Floor
from programs import RADIUS

if not shutil.which("nav2_follower_node"):
    pytest.skip("this ROS 2 has no nav2_msgs", allow_module_level=True)

from nav2 import LaggingBase, StandIn, wrapped

LIMITS = {"max_speed": 0.5, "max_acceleration": 1.0, "max_turn_rate": 1.0, "pose_source": "tf"}


class Robot:
    """The robot `a`, which is released the first of `points`, and those that `release` adds."""

    def __init__(self, client, points, limits=LIMITS, **changes):
        self.client, self.limits = client, limits
        self.base = LaggingBase(client, "a", points[0])
        self.server = StandIn(client, "a", self.base, **changes)
        self.points = [
            DrivePoint(sequence=i + 1, x=float(x), y=float(y)) for i, (x, y) in enumerate(points)
        ]
        self.drive = Drive(robot="a", released=self.points)
        self.drive.header.frame_id = "map"
        self.heartbeat = client.repeat("a/drive", lambda: self.drive)
        self.start()

    def start(self):
        settings = {"robots": ["a"], "planner_timeout": 1} | self.limits
        self.node = self.client.run("nav2_follower_node", **settings)

    def release(self, count):
        self.drive.released, self.drive.horizon = self.points[:count], self.points[count:]

    def until_it_drives(self):
        self.client.until(lambda: self.base.speed > 0.2)

    def until_it_rests(self, *place):
        self.client.until(lambda: self.base.stands and not self.server.current)
        assert not place or self.base.stands_at(*place)

    def furthest_off_its_line(self):
        places = [complex(it.x, it.y) for it in self.drive.released]

        def off(at, a, b):
            along = min(max(((at - a) / (b - a)).real, 0), 1)
            return abs(a + along * (b - a) - at)

        legs = list(itertools.pairwise(places))
        return max(min(off(at, *leg) for leg in legs) for at in self.base.trail)


def test_it_keeps_to_its_release_round_a_corner_and_back_the_way_it_came(client):
    robot = Robot(client, [(0, 0), (0.75, 0), (1.5, 0), (2.25, 0), (2.25, 0.75), (2.25, 0.02)])
    robot.points[-1].yaw = -1.0
    robot.release(2)
    client.until(lambda: robot.base.stands_at(0.75, 0) and not robot.server.current)
    goals = len(robot.server.goals)
    client.spin(1.0)
    assert len(robot.server.goals) == goals, "a robot that waits holds no goal"
    assert max(it.pose.position.x for goal in robot.server.goals for it in goal.path.poses) < 0.751

    robot.release(3)
    robot.until_it_drives()
    robot.release(6)
    client.until(lambda: robot.base.at.imag > 0.6)
    client.until(
        lambda: robot.base.stands_at(2.25, 0.02) and abs(wrapped(robot.base.yaw + 1)) < 0.2
    )
    assert robot.furthest_off_its_line() < 0.1
    assert set(robot.server.aborts) <= {105}
    assert "keeps the contract" in robot.node.log
    for goal in robot.server.goals:
        places = [(it.pose.position.x, it.pose.position.y) for it in goal.path.poses]
        assert len(places) > 2
        assert all(math.dist(*pair) < 0.051 for pair in itertools.pairwise(places))


def test_it_stops_when_told_even_just_after_a_new_goal_and_on_any_silence(client):
    robot = Robot(client, [(x, 0) for x in range(0, 100, 10)])
    robot.release(2)
    robot.until_it_drives()
    goals, robot.server.deaf_for = len(robot.server.goals), 2
    robot.release(3)
    client.until(lambda: len(robot.server.goals) > goals)
    robot.drive.stop = True
    robot.until_it_rests()
    robot.drive.stop = False

    for timer, reason in [(robot.heartbeat, "is silent"), (robot.base.reporting, "no fresh pose")]:
        robot.until_it_drives()
        timer.cancel()
        client.until(lambda why=reason: not robot.server.current and why in robot.node.log[-99:])
        timer.reset()

    robot.until_it_drives()
    robot.node.process.send_signal(signal.SIGINT)
    robot.until_it_rests()
    assert robot.node.wait() == 0
    assert robot.base.at.real < 5


def test_it_carries_on_after_a_person_and_after_either_node_restarts(client):
    robot = Robot(client, [(0, 0), (30, 0)])
    robot.server.person = 1.2
    client.until(lambda: robot.server.aborts.count(104) >= 2)
    assert "gave a path up" in robot.node.log
    robot.server.person = None
    client.until(lambda: robot.base.at.real > 1.2)

    robot.server.close()
    client.until(lambda: robot.base.stands)
    robot.server = StandIn(client, "a", robot.base)
    robot.until_it_drives()

    # The path of a node that was killed is cancelled by the next.
    robot.node.stop(signal.SIGKILL)
    robot.drive.stop = True
    client.spin(0.5)
    assert robot.server.current
    robot.start()
    robot.until_it_rests()
    assert robot.base.at.real < 20
    robot.drive.stop = False
    robot.until_it_drives()


def test_success_short_of_a_corner_is_not_arrival_and_stock_parameters_are_warned_of(client):
    robot = Robot(
        client,
        [(0, 0), (0.75, 0), (0.75, 5)],
        general_goal_checker__xy_goal_tolerance=0.3,
        FollowPath__plugin="nav2_mppi_controller::MPPIController",
        FollowPath__desired_linear_vel=0.6,
        FollowPath__approach_velocity_scaling_dist=0.4,
        progress_checker__movement_time_allowance=10.0,
    )
    robot.base.acceleration, robot.base.lag = 20.0, 0.0
    client.until(lambda: len(robot.server.goals) >= 4)
    assert abs(robot.base.at.imag) < 0.01
    for warning in [
        "xy_goal_tolerance is 0.3",
        "MPPIController, which may leave its lane",
        "desired_linear_vel is 0.6",
        "overruns its release: make it at least 0.42",
        "movement_time_allowance is 10",
    ]:
        client.until(lambda said=warning: said in robot.node.log)


def test_without_a_server_it_says_so(client):
    node = client.run("nav2_follower_node", robots=["a"])
    client.until(lambda: "a/follow_path: no controller server" in node.log)


def test_two_nav2_robots_cross_under_the_planner(client):
    places = {"a": (1.5, 2.25), "b": (2.25, 1.5)}
    bases = [LaggingBase(client, name, at) for name, at in places.items()]
    for name, base in zip(places, bases, strict=True):
        StandIn(client, name, base)
    client.start(Floor.room(5.0, 5.0), robots="[a, b]", lattice_anchor="[1.5, 1.5]", **LIMITS)
    client.run("nav2_follower_node", robots="[a, b]", **LIMITS)
    client.send_goals({"a": (3.0, 2.25), "b": (2.25, 3.0)})
    client.until_state(RobotStatus.ARRIVED, *places)
    client.until(lambda: bases[0].stands_at(3.0, 2.25) and bases[1].stands_at(2.25, 3.0))
    assert min(abs(a - b) for a, b in zip(*(it.trail for it in bases), strict=False)) > 2 * RADIUS
