"""The planner among the other software of a site."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.msg import Log, ParameterEvent
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Empty

from client import LATCHED
from floors import Floor
from test_parameters import change, values

ROSOUT = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def grids_of(client):
    return client.listen(OccupancyGrid, "fleet/grid", LATCHED)


def test_the_log_is_on_rosout_at_the_level_asked_for(new_client):
    chatty, quiet = new_client(), new_client()
    heard = chatty.listen(Log, "/rosout", ROSOUT)

    def lines(client):
        name = f"{client.namespace[1:]}.planner_node"
        return [(line.level, line.msg.split()[0]) for line in heard if line.name == name]

    chatty.run("planner_node", colour="red")
    quiet.start(None, "--log-level", "warn", colour="red")
    chatty.until(lambda: (20, "ready") in lines(chatty) and lines(quiet))
    assert lines(chatty).count((30, "ignoring")) == 1
    assert lines(quiet) == [(30, "ignoring")]


def test_a_change_of_a_parameter_is_announced_and_diagnostics_begin_with_the_name(client):
    events, diagnostics = client.listen(ParameterEvent, "/parameter_events"), client.diagnostics()
    client.start()
    assert client.until(diagnostics)["planner"].name.startswith("planner_node")
    assert change(client, "deadline", 3.0).successful
    [event] = client.until(lambda: [event for event in events if event.changed_parameters])
    assert event.node == f"{client.namespace}/planner_node"
    assert [(it.name, it.value.double_value) for it in event.changed_parameters] == [
        ("deadline", 3)
    ]


def test_flags_and_files_count_in_their_order_and_other_nodes_may_repeat_keys(client, tmp_path):
    (tmp_path / "site.yaml").write_text(
        "amcl: {ros__parameters: {alpha: 1, alpha: 2}}\n"
        "/**: {ros__parameters: {seed: 1, deadline: 2.0}}\n"
    )
    before = ["-p", "seed:=5", "-p", "planner_node:threads:=2"]
    client.run("planner_node", *before, "--params-file", tmp_path / "site.yaml", deadline=4.0)
    assert values(client, "seed", "threads", "deadline") == [1, 2, 4.0]


def test_a_topic_of_another_type_is_named_with_both_types(client):
    client.publisher(PoseWithCovarianceStamped, "amr/slam")
    client.publisher(PoseStamped, "fleet/goals")
    remap = ["-r", "amr/pose:=amr/slam"]
    client.start(Floor.room(), *remap, robots="[amr]", pose_source="pose")
    kinds = ["msg/PoseWithCovarianceStamped", "msg/PoseStamped"]
    client.until(lambda: all(kind in client.robot("amr").reason for kind in kinds))
    client.until_logged("fleet/goals", "msg/PoseStamped", "msg/FleetGoals")


@pytest.mark.parametrize("ignored", [False, True])
def test_a_yaw_in_the_origin_is_warned_of_or_ignored(client, ignored):
    client.start(Floor.room(origin=(1.0, 2.0, 0.4)), ignore_origin_yaw=ignored)
    assert client.grid.origin[2] == pytest.approx(0 if ignored else 0.4)
    if not ignored:
        client.until_logged("AMCL", "ignore_origin_yaw")


def test_patches_of_a_costmap_are_not_ignored_in_silence(client):
    client.publisher(Empty, "costmap_updates")
    client.start(None, "-r", "map:=costmap")
    client.send("costmap", Floor.room().message(), LATCHED)
    client.until_logged("costmap_updates", "always_send_full_costmap")


def test_a_map_file_is_never_latched_beside_a_map_server(client, tmp_path):
    edited = Floor.room().fill(4, 4, 5, 5).save(tmp_path / "edited.yaml")
    maps = client.listen(OccupancyGrid, "map", LATCHED)
    server = client.publisher(OccupancyGrid, "map", LATCHED)
    client.start(map_file=edited)
    client.until_logged("map is left to")
    client.spin(2.0)
    assert not maps
    server.publish(Floor.room().message())
    client.until_logged("differs from the file", "-r map:=")


def test_a_benchmark_map_serves_as_a_map_file(client, tmp_path):
    (tmp_path / "lorr.map").write_text("type octile\nheight 2\nwidth 3\nmap\nE.@\n@.S\n")
    grids = grids_of(client)
    client.start(map_file=tmp_path / "lorr.map")
    assert list(client.until(lambda: grids)[0].data) == [100, 0, 0, 0, 0, 100]


def test_the_lattice_follows_the_aisles_and_stays_put_across_a_restart(client, tmp_path):
    racks = Floor.warehouse()
    state = {"state_file": tmp_path / "state.json"}
    client.start(racks.turned(8), **state)
    first = client.grid
    assert first.origin[2] == pytest.approx(0.4 + math.radians(8), abs=2e-3)
    assert client.planner.stop() == 0

    grids = grids_of(client)
    client.publishers["map"].publish(racks.fill(0, 0, 21, 0.4).turned(8).message())
    client.start(**state)
    second = Floor.of(client.until(lambda: grids)[-1])
    shift = complex(*np.subtract(second.origin, first.origin)[:2]) * np.exp(-1j * first.origin[2])
    cells = np.array([shift.real, shift.imag]) / first.resolution
    assert second.origin[2] == pytest.approx(first.origin[2])
    assert cells == pytest.approx(np.round(cells), abs=1e-4)
