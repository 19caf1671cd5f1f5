"""Starting, stopping, and parameters as people write them."""

import signal

import pytest
import yaml
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python

from floors import ROOT, Floor


def values(client, *names):
    response = client.call(GetParameters, "planner_node/get_parameters", names=names)
    return [parameter_value_to_python(value) for value in response.values]


def change(client, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return client.call(SetParameters, "planner_node/set_parameters", parameters=parameters).results[
        0
    ]


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("robot_radius", -1, "0.001"),
        ("cell_size", 0.4, "0.5 m"),
        ("max_speed", ".nan", "finite"),
        ("suboptimality", 0.9, "from 1"),
        ("deadline", "soon", "number"),
        ("solver", "astar", "eecbs"),
        ("pose_source", "gps", "odom"),
        ("robots", "[a, a]", "twice"),
        ("robots", "[amr-1]", "topic"),
        ("map_file", "/nowhere/map.yaml", "/nowhere/map.yaml"),
        ("max_sped", 2, "did you mean max_speed?"),
    ],
)
def test_a_bad_parameter_stops_the_node_by_name(client, name, value, advice):
    planner = client.run("planner_node", **{name: value})
    assert planner.wait() == 2
    assert name in planner.log
    assert advice in planner.log
    assert "panicked" not in planner.log


@pytest.mark.parametrize("arguments", [["-p", "oops"], ["--params-file", "/nowhere.yaml"]])
def test_bad_ros_arguments_are_an_error_and_not_a_panic(client, arguments):
    planner = client.run("planner_node", *arguments)
    assert planner.wait() == 2
    assert arguments[1] in planner.log
    assert "panicked" not in planner.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_exits_cleanly_in_the_middle_of_a_long_solve(client, number):
    planner = client.start(Floor.room(8.0, 1.3), solver="cbs", deadline=600)
    client.stand({"east": (1.0, 0.65), "west": (7.0, 0.65)})
    client.send_goals({"east": (7.0, 0.65), "west": (1.0, 0.65)})
    client.until(lambda: client.robot("east").has_goal)
    client.spin(0.2)
    assert planner.stop(number) == 0
    assert "panicked" not in planner.log


def test_the_shipped_file_lists_every_parameter_with_its_default(client):
    shipped = yaml.safe_load((ROOT / "config/planner.yaml").read_text())["/**"]["ros__parameters"]
    client.run("planner_node")
    names = client.call(ListParameters, "planner_node/list_parameters").result.names
    assert dict(zip(names, values(client, *names), strict=True)) == {
        **shipped,
        "use_sim_time": False,
    }


CLEAN = """\
# Größe der Roboter
/**:
  ros__parameters:
    robot_radius: 0.3
    deadline: 2.0
    solver: eecbs
    robots: [a, b]
"""
SAVED = {
    "windows": b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n\r\n").encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "latin-1": CLEAN.encode("latin-1"),
    "opencv": b"%YAML:1.0\n" + CLEAN.encode(),
    "loose": CLEAN.replace("2.0", "2").replace("eecbs", "EECBS").replace("[a, b]", "a; b").encode(),
    "capitals": CLEAN.replace("robot_radius", "Robot-Radius").encode(),
    "wildcard": CLEAN.replace("/**", "/**/planner_node").encode(),
    "launch": CLEAN.replace("[a, b]", "!!python/tuple\n    - a\n    - b").encode(),
    "two nodes": (CLEAN + "/amcl:\n  ros__parameters:\n    deadline: 9.0\n").encode(),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_parameter_file_means_the_same_however_it_was_saved(client, tmp_path, saved):
    (tmp_path / "site.yaml").write_bytes(SAVED[saved])
    client.run("planner_node", "--params-file", tmp_path / "site.yaml")
    found = values(client, "robot_radius", "deadline", "solver", "robots")
    assert found == [0.3, 2.0, "eecbs", ["a", "b"]]


def test_a_file_without_its_section_says_what_is_missing(client, tmp_path):
    (tmp_path / "flat.yaml").write_text(CLEAN.replace("ros__", "ros_"))
    planner = client.run("planner_node", "--params-file", tmp_path / "flat.yaml")
    assert planner.wait() == 2
    assert "flat.yaml" in planner.log
    assert "ros__parameters" in planner.log


@pytest.mark.parametrize(
    ("slip", "line", "advice"),
    [
        (("0.3", "0,3"), 4, "0.5"),
        (("0.3", "-1"), 4, "0.001"),
        (("deadline", "deadlin"), 5, "did you mean deadline?"),
        (("deadline: 2.0", "max_speed: 99"), 5, "20"),
        (("eecbs", "astar"), 6, "eecbs"),
        (("a, b", ",".join(f"r{i}" for i in range(50_001))), 7, "limit"),
    ],
    ids=range(6),
)
def test_a_bad_parameter_in_a_file_is_named_with_its_line(client, tmp_path, slip, line, advice):
    (tmp_path / "site.yaml").write_text(CLEAN.replace(*slip))
    planner = client.run("planner_node", "--params-file", tmp_path / "site.yaml")
    assert planner.wait() == 2
    assert f"site.yaml, line {line}: parameter " in planner.log
    assert advice in planner.log


def test_only_a_parameter_that_none_of_the_nodes_has_is_warned_of(client):
    names = set()
    for node in ("planner_node", "sim_node", "follower_node"):
        program = client.run(node, robots="[amr]")
        names |= set(client.call(ListParameters, f"{node}/list_parameters").result.names)
        if node == "planner_node":
            own = set(names)
        assert program.stop() == 0
        assert "ignoring" not in program.log
    client.start(radius=0.4, **dict.fromkeys(names - own, 1))
    [warning] = client.until_logged("ignoring")
    assert '"radius"' in warning
    assert "did you mean robot_radius?" in warning


def test_the_solver_can_be_changed_while_it_runs(client):
    client.start(Floor.room())
    client.stand({"amr": (2.0, 2.0)})
    for name, value in [("solver", "eecbs"), ("suboptimality", 1.5), ("deadline", 3)]:
        assert change(client, name, value).successful
    for name, value in [("suboptimality", 0.5), ("robot_radius", 0.1), ("colour", "red")]:
        result = change(client, name, value)
        assert not result.successful
        assert name in result.reason
    assert values(client, "solver", "suboptimality", "deadline") == ["eecbs", 1.5, 3.0]
    client.send_goals({"amr": (9.0, 6.0)})
    client.until(lambda: (client.status.solver, client.status.suboptimality) == ("eecbs", 1.5))
