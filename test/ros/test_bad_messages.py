"""Bad messages change nothing, and are reported at a limited rate."""

import math

import pytest
from fleet_mapf.msg import FleetPlan, RobotStatus
from geometry_msgs.msg import Quaternion
from nav_msgs.msg import OccupancyGrid

from client import LATCHED, goals_message, poses_message
from floors import Floor


def altered(message, path, value):
    *parents, field = path.split(".")
    target = message
    for parent in parents:
        target = target[int(parent)] if parent.isdigit() else getattr(target, parent)
    setattr(target, field, value)
    return message


def bad_entries(make, field, now):
    """Messages of poses or of goals, none of which may count."""
    good = {"amr": (9.0, 6.0)}
    yield make({"amr": (math.nan, 6.0)})
    yield make({"amr": (9.0, math.inf)})
    yield altered(make(good), f"{field}.0.pose.orientation.z", math.nan)
    yield altered(make(good), "header.stamp.sec", now.sec - 3600)
    yield altered(make(good), "header.stamp.sec", now.sec + 3600)
    yield altered(make(good), "header.frame_id", "nowhere")
    yield altered(make({**good, "other": (9.0, 2.0)}), f"{field}.1.robot", "amr")
    for name in ["", "two\nlines", " amr", "x" * 1000]:
        yield make({name: (9.0, 6.0)})
    yield make({f"r{i}": (9.0, 6.0) for i in range(50_001)})


def bad_maps():
    for path, value in [
        ("info.width", 7),
        ("info.height", 2**31),
        ("info.resolution", 0.0),
        ("info.resolution", math.nan),
        ("info.origin.position.x", math.inf),
        ("header.frame_id", "odom"),
    ]:
        yield altered(Floor.room(6.0, 6.0).message(), path, value)


def test_bad_messages_change_nothing(client):
    diagnostics = client.diagnostics()
    grids = client.listen(OccupancyGrid, "fleet/grid", LATCHED)
    plans = client.listen(FleetPlan, "fleet/plan", LATCHED)
    # Making the largest messages can keep the client from sending poses for seconds.
    patient = {"pose_timeout": 60.0, "stall_timeout": 60.0}
    planner = client.start(Floor.room(), lattice_anchor="[2.0, 2.0]", **patient)
    client.stand({"amr": (2.0, 2.0), "witness": (2.0, 7.0)})
    # The way to a goal off the grid would change as it is released, so this one is a cell's centre.
    client.send_goals({"amr": (2.0, 4.25)}, id="good")

    def planned():
        own = [it for plan in plans[-1:] for it in plan.trajectories if it.robot == "amr"]
        return [(w.sequence, w.x, w.y) for it in own for w in it.waypoints]

    client.until(lambda: len(planned()) > 1)
    route = planned()

    for message in bad_entries(poses_message, "poses", client.now()):
        client.send("fleet/poses", message)
    for message in bad_entries(goals_message, "goals", client.now()):
        client.send("fleet/goals", message)
    for message in bad_maps():
        client.send("map", message)
        client.spin(0.1)
    client.send_goals({"witness": (2.0, 7.0)}, id="last")
    client.until(lambda: client.robot("witness").goal_id == "last")

    assert list(client.robots) == ["amr", "witness"]
    assert (client.robot("amr").goal_id, client.robot("amr").goal.position.y) == ("good", 4.25)
    assert planned() == route
    assert len(grids) == 1
    for topic in ["fleet/poses", "fleet/goals", "map"]:
        assert 1 <= len(client.until_logged("WARN", f" {topic}: ")) <= 4
    client.until(lambda: "input" in diagnostics() and len(diagnostics()["input"].values) >= 3)
    assert planner.running


@pytest.mark.parametrize("turn", [Quaternion(w=0.0), Quaternion(z=math.nan, w=math.nan)])
def test_a_map_origin_without_a_rotation_is_read_as_yaw_zero_with_a_warning(client, turn):
    grids = client.listen(OccupancyGrid, "fleet/grid", LATCHED)
    client.start()
    client.send("map", altered(Floor.room().message(), "info.origin.orientation", turn), LATCHED)
    assert Floor.of(client.until(lambda: grids)[-1]).origin[2] == 0
    client.until_logged("WARN", "yaw 0")


def test_an_all_zero_quaternion_in_a_pose_or_goal_is_read_as_yaw_zero_with_a_warning(client):
    client.start(Floor.room())
    poses = altered(poses_message({"amr": (2.0, 2.0)}), "poses.0.pose.orientation.w", 0.0)
    client.repeat("fleet/poses", lambda: poses)
    goals = altered(goals_message({"amr": (9.0, 6.0)}), "goals.0.pose.orientation.w", 0.0)
    goals.goals[0].use_heading = True
    client.send("fleet/goals", goals)
    client.until_state(RobotStatus.MOVING, "amr")
    assert client.robot("amr").goal.orientation == Quaternion()
    client.until_logged("WARN", "fleet/poses", "yaw 0")
    client.until_logged("WARN", "fleet/goals", "yaw 0")
