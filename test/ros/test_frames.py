"""Poses and goals as stacks publish them."""

import math

import pytest
from fleet_mapf.msg import FleetPlan, RobotStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from client import LATCHED, pose, transform
from floors import Floor

# Each robot's odom frame on the map, the robot in that frame, and so the robot on the map.
ODOM = {"a": (4.0, 1.0, math.pi / 2), "b": (8.0, 2.0, 0.0)}
IN_ODOM = (2.0, 1.0)
ON_MAP = {"a": (3.0, 3.0), "b": (10.0, 3.0)}


def stamped(client, kind, frame, at):
    message = kind()
    message.header.frame_id, message.header.stamp = frame, client.now()
    if kind is PoseStamped:
        message.pose = pose(*at)
    else:
        message.pose.pose = pose(*at)
    return message


def publish(client, robot, way):
    def tf(prefix, with_base):
        links = [transform(client, "map", f"{prefix}odom", ODOM[robot])]
        links += [transform(client, f"{prefix}odom", f"{prefix}base_link", IN_ODOM)] * with_base
        return TFMessage(transforms=links)

    if way.endswith("own tf"):
        client.repeat(f"{robot}/tf", lambda: tf("", way == "own tf"))
    if way.endswith("shared tf"):
        client.repeat("/tf", lambda: tf(f"{robot}/", way == "shared tf"))
    if way.startswith("odom"):
        frame = f"{robot}/odom" if "shared" in way else "odom"
        client.repeat(f"{robot}/odom", lambda: stamped(client, Odometry, frame, IN_ODOM))
    if way == "pose":
        client.repeat(f"{robot}/pose", lambda: stamped(client, PoseStamped, "map", ON_MAP[robot]))
    if way == "amcl":
        once = stamped(client, PoseWithCovarianceStamped, "map", ON_MAP[robot])
        once.header.stamp.sec -= 600
        client.publisher(type(once), f"{robot}/amcl_pose", LATCHED).publish(once)


@pytest.mark.parametrize(
    ("source", "way"),
    [
        ("odom", "odom and own tf"),
        ("odom", "odom and shared tf"),
        ("tf", "own tf"),
        ("tf", "shared tf"),
        ("pose", "pose"),
        ("pose_with_covariance", "amcl"),
    ],
)
def test_every_pose_source_places_the_robots_on_the_map(client, source, way):
    plans = client.listen(FleetPlan, "fleet/plan", LATCHED)
    for robot in ON_MAP:
        publish(client, robot, way)
    client.start(Floor.room(), robots="[a, b]", pose_source=source, lattice_anchor="[3.0, 3.0]")
    client.until(lambda: plans and sum(bool(t.waypoints) for t in plans[-1].trajectories) == 2)
    for trajectory in plans[-1].trajectories:
        first = trajectory.waypoints[0]
        assert math.dist((first.x, first.y), ON_MAP[trajectory.robot]) < 0.3
    if way == "amcl":
        client.spin(3)
        assert [robot.state for robot in client.status.robots] == [RobotStatus.IDLE] * 2


def test_odom_is_never_taken_for_the_map_frame(client):
    publish(client, "a", "odom")
    client.start(Floor.room(), robots="[a]")
    client.until(lambda: 'from "odom" to "map"' in client.robot("a").reason)
    assert client.robot("a").reached == 0


def test_a_goal_in_another_frame_is_transformed_or_refused_by_name(client):
    dock = TFMessage(transforms=[transform(client, "map", "dock", (9.0, 3.0, math.pi / 2))])
    client.publisher(TFMessage, "/tf_static", LATCHED).publish(dock)
    client.start(Floor.room())
    client.stand({"a": (2.0, 2.0), "b": (2.0, 6.0)})
    client.send_goals({"a": (3.0, 1.0)}, frame="dock")
    client.send_goals({"b": (3.0, 1.0)}, frame="moon")
    client.until(lambda: client.robot("a").has_goal)
    goal = client.robot("a").goal.position
    assert (goal.x, goal.y) == pytest.approx((8.0, 6.0))
    client.until_state(RobotStatus.REJECTED, "b")
    assert '"moon"' in client.robot("b").reason
