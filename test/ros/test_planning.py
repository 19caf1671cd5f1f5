"""From a map, poses and goals to trajectories, checked in metres and seconds."""

import itertools
import math

import numpy as np
import pytest
from fleet_mapf.msg import FleetGoals, FleetPlan, FleetStatus, RobotGoal, RobotStatus, Trajectory
from fleet_mapf.srv import RemoveRobot
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from visualization_msgs.msg import MarkerArray

from client import LATCHED, LOSSLESS, goals_message, pose, poses_message, seconds
from floors import Floor, least_separation
from followers import Followers
from programs import RADIUS, REAL


def position_at(waypoints, times):
    known = [seconds(stamp) for w in waypoints for stamp in (w.arrive, w.depart)]
    assert known == sorted(known), "times must not go back"
    xs, ys = np.repeat([(w.x, w.y) for w in waypoints], 2, axis=0).T
    return np.interp(times, known, xs), np.interp(times, known, ys)


def ends_at(plan, goals, within=1e-3):
    ends = {
        t.robot: (t.waypoints[-1].x, t.waypoints[-1].y) for t in plan.trajectories if t.waypoints
    }
    return all(name in ends and math.dist(ends[name], at) < within for name, at in goals.items())


@pytest.mark.parametrize("name", ["generated", "depot", "small_warehouse"])
def test_trajectories_keep_clear_of_each_other_and_of_obstacles(client, name):
    floor = Floor.warehouse() if name == "generated" else Floor.shared(name)
    plans = client.listen(FleetPlan, "fleet/plan", LATCHED)
    client.start(floor, **REAL)
    places = client.grid.places(40)
    starts = {f"amr_{i}": at for i, at in enumerate(places[:20])}
    goals = dict(zip(starts, places[20:], strict=True))
    client.stand(starts)
    client.send_goals(goals)
    plan = client.until(lambda: [plan for plan in plans if ends_at(plan, goals)])[0]

    end = max(seconds(t.waypoints[-1].depart) for t in plan.trajectories)
    times = np.arange(seconds(plan.header.stamp), end + 1, 0.05)
    tracks = np.array([position_at(t.waypoints, times) for t in plan.trajectories])
    assert min(least_separation(now) for now in tracks.transpose(2, 0, 1)) >= 2 * RADIUS
    for trajectory in plan.trajectories:
        first = trajectory.waypoints[0]
        assert math.dist((first.x, first.y), starts[trajectory.robot]) < 1e-3
        for a, b in itertools.pairwise(trajectory.waypoints):
            assert b.sequence > a.sequence
            assert math.dist((a.x, a.y), (b.x, b.y)) <= seconds(b.arrive) - seconds(a.depart) + 1e-3
            for x, y in np.linspace((a.x, a.y), (b.x, b.y), 8):
                assert floor.clearance(x, y, reach=0.3) >= RADIUS - 1e-4

    client.until(lambda: client.status.plan_id >= plan.plan_id)
    status = client.status
    assert status.solver == "auto"
    assert 0 < status.lower_bound <= status.cost
    is_proven = status.cost <= status.suboptimality * status.lower_bound + 1e-6
    assert status.outcome == (FleetStatus.CERTIFIED if is_proven else FleetStatus.UNCERTIFIED)


def test_goals_wait_for_the_map_and_for_the_pose(client):
    client.start()
    goals = {"early": (9.0, 6.0)}
    client.send_goals(goals, id="job 1")
    client.until_state(RobotStatus.PENDING, "early")
    assert "map" in client.status.reason
    client.send("map", Floor.room().message(), LATCHED)
    client.until(lambda: "pose" in client.robot("early").reason)
    Followers(client, {"early": (2.0, 2.0)}).until_at(goals)
    assert client.robot("early").goal_id == "job 1"


@pytest.mark.parametrize("latched", [True, False])
def test_the_map_may_be_latched_long_before_or_volatile(client, latched):
    grids = client.listen(OccupancyGrid, "fleet/grid", LATCHED)
    message = Floor.room().message()
    if latched:
        client.publisher(OccupancyGrid, "map", LATCHED).publish(message)
    client.start()
    if not latched:
        client.send("map", message, LOSSLESS)
    grid = client.until(lambda: grids)[-1]
    assert grid.info.resolution == pytest.approx(3 * RADIUS)
    assert 100 < list(grid.data).count(0) < 200


def test_a_map_file_stands_in_for_a_map_server(client, tmp_path):
    maps = client.listen(OccupancyGrid, "map", LATCHED)
    floor = Floor.warehouse()
    client.start(map_file=floor.save(tmp_path / "site.yaml"))
    served = Floor.of(client.until(lambda: maps)[-1])
    assert np.array_equal(served.values, floor.values)
    assert served.origin == pytest.approx(floor.origin)
    client.stand({"amr": (-2.0, 4.0)})


@pytest.mark.parametrize("by", ["topic", "file"])
def test_robots_stay_out_of_a_keepout_mask(client, tmp_path, by):
    mask = Floor(np.zeros((90, 120)), 0.1).fill(5.0, 0.0, 7.0, 6.5)
    plans = client.listen(FleetPlan, "fleet/plan", LATCHED)
    if by == "file":
        client.start(Floor.room(), keepout_file=mask.save(tmp_path / "mask.yaml"))
    else:
        client.start(Floor.room())
        grids = client.listen(OccupancyGrid, "fleet/grid", LATCHED)
        client.send("keepout_filter_mask", mask.message(), LATCHED)
        client.until(lambda: grids and Floor.of(grids[-1]).clearance(6.0, 3.0) == 0)
    goals = {"amr": (10.0, 2.0)}
    client.stand({"amr": (2.0, 2.0)})
    client.send_goals(goals)
    plan = client.until(lambda: [plan for plan in plans if ends_at(plan, goals, 0.54)])[0]
    assert min(mask.clearance(w.x, w.y) for w in plan.trajectories[0].waypoints) > 0


def test_a_goal_in_a_shelf_or_off_the_map_is_rejected_and_the_others_go_on(client):
    client.start(Floor.room().fill(4.0, 3.0, 8.0, 7.0))
    fleet = Followers(client, {"shelf": (1.0, 1.0), "off": (1.0, 4.0), "good": (1.0, 7.0)})
    client.send_goals({"shelf": (6.0, 5.0), "off": (60.0, 5.0), "good": (10.0, 7.0)})
    fleet.until_at({"good": (10.0, 7.0)})
    client.until_state(RobotStatus.REJECTED, "shelf", "off")
    assert "obstacle" in client.robot("shelf").reason
    assert "map" in client.robot("off").reason


def test_no_goal_is_lost_in_a_burst_during_a_solve_and_each_robots_last_one_wins(client):
    plans = client.listen(FleetPlan, "fleet/plan", LATCHED)
    conflicts = client.listen(MarkerArray, "fleet/conflicts")
    # In the aisle at the bottom, two robots must swap and cannot, so their solve goes on.
    floor = Floor.room(30.0, 30.0, resolution=0.1).fill(0.0, 1.2, 30.0, 2.0)
    client.start(
        floor, solver="eecbs", suboptimality=1.5, deadline=600, lattice_anchor="[1.0, 0.65]"
    )
    places = client.grid.places(600)
    names = [f"r{i}" for i in range(100)]
    client.stand(dict(zip(names, places, strict=False)))
    pair = client.stand({"east": (1.0, 0.65), "west": (7.0, 0.65)})
    client.spin(0.5)
    client.send_goals({"east": (7.0, 0.65), "west": (1.0, 0.65)})
    client.until(lambda: any("searching" in m.ns for array in conflicts for m in array.markers))

    last = {names[number // 5]: at for number, at in enumerate(places[100:])}
    burst = [goals_message({names[i // 5]: at}, id=str(i)) for i, at in enumerate(places[100:])]
    for message in burst:
        client.publishers["fleet/goals"].publish(message)
    wanted = [str(5 * i + 4) for i in range(100)]
    client.until(lambda: [client.robot(name).goal_id for name in names] == wanted)
    assert client.status.outcome == FleetStatus.NONE, "the solve is still running"

    pair.cancel()
    client.spin(0.3)
    assert client.call(RemoveRobot, "fleet/remove_robot", robot="east").success
    client.until(lambda: plans and ends_at(plans[-1], last))


def test_a_listed_robot_has_a_goal_topic_a_trajectory_and_a_path(client):
    trajectories = client.listen(Trajectory, "amr/trajectory", LATCHED)
    paths = client.listen(Path, "amr/path", LATCHED)
    client.start(Floor.room(), robots="[amr]", pose_source="batch")
    client.stand({"amr": (2.0, 2.0)})
    goal = PoseStamped(pose=pose(9.0, 6.0, 1.0))
    goal.header.frame_id, goal.header.stamp = "map", client.now()
    client.send("amr/fleet_goal", goal)
    trajectory = client.until(lambda: [t for t in trajectories if len(t.waypoints) > 5])[0]
    path = client.until(lambda: [path for path in paths if len(path.poses) > 5])[0]
    assert trajectory.waypoints[-1].yaw == pytest.approx(1.0)
    assert path.header.frame_id == trajectory.header.frame_id == "map"
    assert [(p.pose.position.x, p.pose.position.y, p.header.stamp) for p in path.poses] == [
        (w.x, w.y, w.arrive) for w in trajectory.waypoints
    ]

    client.send("fleet/goals", FleetGoals(goals=[RobotGoal(robot="amr", cancel=True)]))
    client.until(lambda: not client.robot("amr").has_goal)


def test_followers_that_stall_at_random_keep_apart_and_keep_arriving(client):
    client.start(Floor.room(14.0, 10.0).fill(3.0, 3.0, 11.0, 4.0).fill(3.0, 6.0, 11.0, 7.0))
    places = client.grid.places(36)
    names = [f"r{i}" for i in range(12)]
    fleet = Followers(client, dict(zip(names, places, strict=False)), stall_probability=0.03)
    for first in (12, 24):
        goals = dict(zip(names, places[first:], strict=False))
        client.send_goals(goals)
        fleet.until_at(goals, within=0.01)
    assert fleet.stalls > 10
    assert fleet.separation >= 2 * RADIUS


def test_a_robot_that_was_released_into_a_new_pallet_is_told_to_stop(client):
    aisle = Floor.room(20.0, 1.3)
    client.start(aisle, lattice_anchor="[1.0, 0.65]")
    fleet = Followers(client, {"amr": (1.0, 0.65)}, speed=0.0)
    client.send_goals({"amr": (18.0, 0.65)})
    robot = fleet.robots["amr"]
    client.until(lambda: robot.waypoints and robot.released >= robot.waypoints[0].sequence + 2)
    end = next(w for w in robot.waypoints if w.sequence == robot.released)
    client.send("map", Floor(aisle.values).fill(end.x - 0.1, 0.0, end.x + 0.1, 1.3).message())
    client.until(lambda: robot.stop)
    client.send("map", aisle.message())
    fleet.speed = 4.0
    fleet.until_at({"amr": (18.0, 0.65)})


def test_two_planners_in_two_namespaces_do_not_disturb_each_other(new_client):
    east, west = new_client(), new_client()
    east.start(Floor.room())
    west.start(Floor.room().fill(8.0, 5.0, 11.0, 8.5))
    for client in (east, west):
        client.send_goals({"amr": (9.5, 7.0)})
    west.repeat("fleet/poses", lambda: poses_message({"amr": (2.0, 2.0), "other": (4.0, 2.0)}))
    west.until_state(RobotStatus.REJECTED, "amr")
    Followers(east, {"amr": (2.0, 2.0)}).until_at({"amr": (9.5, 7.0)})
    assert list(east.robots) == ["amr"]
