"""follower_node over ROS 2, with the test as its base and, in most cases, as its planner."""

import math

import pytest
from fleet_mapf.msg import (
    Drive,
    DrivePoint,
    FleetDrives,
    FleetPlan,
    FleetRelease,
    RobotRelease,
    Trajectory,
    Waypoint,
)
from geometry_msgs.msg import Twist, TwistStamped

from bases import Base
from client import LATCHED

BRISK = {"max_acceleration": 4.0, "max_turn_rate": 3.0}


def follow(client, points, released, frame="map", **parameters):
    """Starts a follower of the robot `a`. Gives it, its release, and the planner's timer."""
    follower = client.run("follower_node", robots=["a"], **BRISK, **parameters)
    waypoints = [Waypoint(sequence=i, x=float(x), y=float(y)) for i, (x, y) in enumerate(points)]
    plan = FleetPlan(plan_id=1, trajectories=[Trajectory(robot="a", waypoints=waypoints)])
    plan.header.frame_id = frame
    client.send("fleet/plan", plan, LATCHED)
    release = RobotRelease(robot="a", sequence=released)
    client.publisher(FleetRelease, "fleet/release", LATCHED)
    heartbeat = client.repeat("fleet/release", lambda: FleetRelease(plan_id=1, releases=[release]))
    return follower, release, heartbeat


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_it_drives_to_its_release_and_no_further(client, kind):
    base = Base(client, "a", kind=kind)
    stamped = kind is TwistStamped
    _, release, _ = follow(
        client, [(0, 0), (0.5, 0), (0.5, 0.5)], 1, enable_stamped_cmd_vel=stamped
    )
    client.until(lambda: base.stands_at(0.5, 0))
    client.spin(0.3)
    assert base.stands_at(0.5, 0)
    release.sequence = 2
    client.until(lambda: base.stands_at(0.5, 0.5))
    if stamped:
        assert base.commands[-1].header.frame_id == "base_link"
        assert base.commands[-1].header.stamp.sec > 0


@pytest.mark.parametrize("topic", ["a/drive", "fleet/drives"])
def test_it_drives_the_last_drive_and_stands_for_one_that_it_cannot_trust(client, topic):
    base = Base(client, "a")
    follower = client.run("follower_node", robots=["a"], **BRISK)
    points = [DrivePoint(sequence=10 * i, x=x) for i, x in enumerate([0.0, 0.5, 500.0])]
    drive = Drive(robot="a", released=points[:2], horizon=points[2:])
    drive.header.frame_id = "map"
    client.repeat(topic, lambda: drive if topic == "a/drive" else FleetDrives(drives=[drive]))
    client.until(lambda: base.stands_at(0.5, 0))
    drive.released = points
    client.until(lambda: not base.stands)
    points[2].max_speed = math.nan
    client.until(lambda: base.stands and "cannot follow it" in follower.log)
    assert client.node.count_subscribers("fleet/plan") == 0


def test_it_stops_for_silence_for_the_planner_and_for_ctrl_c(client):
    base = Base(client, "a")
    follower, release, heartbeat = follow(client, [(0, 0), (500, 0)], 1, planner_timeout=0.5)

    for timer, reason in [(base.reporting, "no fresh pose"), (heartbeat, "planner is silent")]:
        client.until(lambda: not base.stands)
        timer.cancel()
        client.until(lambda said=reason: base.stands and follower.log.rstrip().endswith(said))
        timer.reset()

    client.until(lambda: not base.stands)
    release.stop = True
    client.until(lambda: base.stands and "told it to stop" in follower.log)
    release.stop = False

    client.until(lambda: not base.stands)
    assert follower.stop() == 0
    client.until(lambda: base.stands)


def test_it_does_not_move_while_simulated_time_is_absent(client):
    base = Base(client, "a")
    follower, _, _ = follow(client, [(0, 0), (0, 5)], 1, use_sim_time=True)
    client.until(lambda: "nothing has come on /clock" in follower.log and base.commands)
    client.spin(0.3)
    assert all(command == Twist() for command in base.commands)


@pytest.mark.parametrize(
    ("points", "frame", "cause"),
    [([(0, 0), (math.nan, 0)], "map", "not finite"), ([(0, 0), (5, 0)], "odom", '"odom"')],
)
def test_a_plan_that_it_cannot_trust_moves_nothing(client, points, frame, cause):
    base = Base(client, "a")
    follower, _, _ = follow(client, points, 1, frame)
    client.until(lambda: cause in follower.log and "has not released it" in follower.log)
    assert all(command == Twist() for command in base.commands)


def test_without_robots_it_says_so_and_ends(client):
    follower = client.run("follower_node")
    assert follower.wait() == 2
    assert "parameter robots" in follower.log
