"""What RViz is sent."""

import math
import re

from fleet_mapf.msg import FleetStatus
from visualization_msgs.msg import Marker, MarkerArray

from floors import ROOT, Floor
from followers import Followers

KINDS = "vertex|edge|target|corridor|rectangle"


def check_rviz_rules(array):
    keys = [(marker.ns, marker.id) for marker in array.markers]
    assert len(keys) == len(set(keys))
    assert array.markers[0].action == Marker.DELETEALL, "stale markers must go"
    for marker in array.markers[1:]:
        assert marker.header.frame_id == "map"
        assert marker.color.a > 0
        assert min(marker.scale.x, marker.scale.y, marker.scale.z) >= 0
        assert marker.pose.orientation.w == 1
        for point in [marker.pose.position, *marker.points]:
            assert all(map(math.isfinite, (point.x, point.y, point.z)))
        if marker.type == Marker.TEXT_VIEW_FACING:
            assert marker.text
            assert marker.scale.z > 0
        else:
            assert marker.points
            assert marker.scale.x > 0
            assert len(marker.colors) in (0, len(marker.points))
        if marker.type == Marker.LINE_LIST:
            assert len(marker.points) % 2 == 0


def labels(arrays, stage):
    markers = [marker for array in arrays for marker in array.markers]
    return [marker.text for marker in markers if marker.ns.startswith(stage) and marker.text]


def listen(client, topic):
    arrays = client.listen(MarkerArray, topic)
    client.until(lambda: arrays)
    return arrays


def test_resolved_conflicts_name_their_kind_robots_and_time_and_then_go(client):
    client.start(Floor.room(), lattice_anchor="[3.0, 3.0]")
    arrays = listen(client, "fleet/conflicts")
    fleet = Followers(client, {"east": (3.0, 3.0), "west": (9.0, 3.0)})
    client.until(lambda: client.robot("east").reached and client.robot("west").reached)
    goals = {"east": (9.0, 3.0), "west": (3.0, 3.0)}
    client.send_goals(goals)
    label = client.until(lambda: labels(arrays, "resolved"))[0]
    assert re.match(f"({KINDS})", label)
    assert re.search(r"\d s", label)
    assert "east" in label
    assert "west" in label
    fleet.until_at(goals)
    client.send_goals({"east": (9.0, 6.0)})
    client.until(lambda: len(arrays[-1].markers) == 1)
    for array in arrays:
        check_rviz_rules(array)


def test_a_search_that_times_out_shows_its_conflicts_while_it_runs_and_after(client):
    client.start(Floor.room(8.0, 1.3), solver="eecbs", deadline=0.8)
    arrays = listen(client, "fleet/conflicts")
    client.stand({"east": (1.0, 0.65), "west": (7.0, 0.65)})
    client.send_goals({"east": (7.0, 0.65), "west": (1.0, 0.65)})
    client.until(lambda: labels(arrays, "remaining"))
    searching = [array for array in arrays if labels([array], "searching")]
    assert 1 <= len(searching) <= 10
    client.until(lambda: client.status.outcome == FleetStatus.INFEASIBLE)
    assert client.status.solver == "auto", "it stands in, and can prove that there is no plan"
    for array in arrays:
        check_rviz_rules(array)


def test_the_demos_fleet_shows_conflicts_and_their_cost_within_seconds(client):
    files = ("--params-file", ROOT / "config/planner.yaml")
    site = ROOT / "config/site.yaml"
    arrays = client.listen(MarkerArray, "fleet/conflicts")
    client.run("planner_node", *files, site_file=site)
    client.run("sim_node", *files, site_file=site)
    label = client.until(lambda: labels(arrays, "resolved"), 20)[0]
    assert re.fullmatch(rf"({KINDS}): robot_\d+, robot_\d+\nat .* s; its route loses .* s", label)
    for array in arrays:
        check_rviz_rules(array)


def test_the_fleet_is_drawn_with_names_paths_and_releases(client):
    client.start(Floor.room())
    arrays = listen(client, "fleet/markers")
    client.stand({"a": (2.0, 2.0), "b": (2.0, 6.0)})
    client.send_goals({"a": (11.0, 8.0)})
    wanted = {"robots", "names", "goals", "paths", "released"}
    client.until(lambda: wanted <= {marker.ns for marker in arrays[-1].markers})
    assert labels(arrays[-1:], "names") == ["a", "b"]
    for array in arrays:
        check_rviz_rules(array)
