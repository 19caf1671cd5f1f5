"""The launch files, run by `ros2 launch`, and the RViz configuration.

RViz, Gazebo and ros_gz_bridge are stood in for by programs that note how they were started.
"""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml
from fleet_mapf.msg import FleetJobStatus, JobStatus, RobotStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy
from test_follower import Base

from client import LATCHED, pose

RVIZ = Path(__file__).parents[2] / "config" / "fleet.rviz"

SITE = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import PushRosNamespace
from launch_ros.substitutions import FindPackageShare

PLANNER = PathJoinSubstitution([FindPackageShare("fleet_mapf"), "launch", "planner.launch.py"])

def generate_launch_description():
    def planner(**arguments):
        return IncludeLaunchDescription(PLANNER, launch_arguments=arguments.items())

    return LaunchDescription([
        GroupAction([planner(namespace="{first}", map="room.yaml", robots="a", follower="true")]),
        GroupAction([PushRosNamespace("{second}"), planner(map="room.yaml")]),
    ])
"""


def stand_in(folder, package, program):
    index = folder / "share" / "ament_index" / "resource_index" / "packages"
    for made in (index, folder / "lib" / package):
        made.mkdir(parents=True, exist_ok=True)
    (index / package).touch()
    script = folder / "lib" / package / program
    script.write_text(
        f'#!/bin/sh\necho "$@" >{program}.tmp\nmv {program}.tmp {program}.txt\nexec sleep 600\n'
    )
    script.chmod(0o755)


@pytest.fixture
def launch(tmp_path):
    """Runs `ros2 launch` in a folder that holds room.yaml, an open floor of 6 m by 4 m."""
    if not shutil.which("ros2"):
        pytest.skip("this ROS 2 has no `ros2 launch`")
    (tmp_path / "room.pgm").write_bytes(b"P5 60 40 255\n" + b"\xfe" * 2400)
    room = {"image": "room.pgm", "resolution": 0.1, "origin": [0, 0, 0], "negate": 0}
    (tmp_path / "room.yaml").write_text(
        yaml.dump(room | {"occupied_thresh": 0.65, "free_thresh": 0.196})
    )
    stand_in(tmp_path, "rviz2", "rviz2")
    stand_in(tmp_path, "ros_gz_bridge", "parameter_bridge")
    stand_in(tmp_path, "gz", "gz")
    environment = os.environ | {
        "AMENT_PREFIX_PATH": f"{tmp_path}:{os.environ['AMENT_PREFIX_PATH']}",
        "PATH": f"{tmp_path}/lib/gz:{os.environ['PATH']}",
        "ROS_LOG_DIR": str(tmp_path),
    }
    started = []

    def start(*target, **arguments):
        command = ["ros2", "launch", "--noninteractive", *target]
        command += [f"{name}:={value}" for name, value in arguments.items()]
        started.append(subprocess.Popen(command, cwd=tmp_path, env=environment))
        return started[-1]

    yield start
    for process in started:
        process.send_signal(signal.SIGINT)
        process.wait(timeout=60)


def parameters(client, node, *names):
    values = client.call(GetParameters, f"{node}/get_parameters", names=names).values
    return [parameter_value_to_python(value) for value in values]


def started_with(client, program):
    note = client.folder / f"{program}.txt"
    client.until(note.exists)
    return note.read_text().split()


def test_the_arguments_reach_the_planner_and_rviz(client, launch):
    (client.folder / "own.yaml").write_text(
        "/**: {ros__parameters: {robot_radius: 0.3, robots: [z]}}"
    )
    launch(
        *("fleet_mapf", "planner.launch.py"),
        namespace=client.namespace,
        params_file="own.yaml",
        map="room.yaml",
        robots="a,b",
        use_sim_time="True",
        solver="eecbs",
        rviz="true",
        log_level="warn",
    )
    found = parameters(client, "planner_node", "robot_radius", "robots", "use_sim_time", "solver")
    assert found == [0.3, ["a", "b"], True, "eecbs"]
    maps = client.listen(OccupancyGrid, "map", LATCHED)
    assert client.until(lambda: maps)[0].info.width == 60
    rviz = started_with(client, "rviz2")
    assert Path(rviz[1]).read_text() == RVIZ.read_text()
    assert {f"__ns:={client.namespace}", "robot_1/fleet_goal:=a/fleet_goal", "warn"} <= set(rviz)


def test_the_nav2_follower_takes_the_place_of_the_other(client, launch):
    arguments = {"namespace": client.namespace, "map": "room.yaml", "robots": "a"}
    run = launch("fleet_mapf", "planner.launch.py", follower="nav2", **arguments)
    if not shutil.which("nav2_follower_node"):
        assert run.wait(60) == 1
        return
    assert parameters(client, "nav2_follower_node", "robots") == [["a"]]
    assert parameters(client, "planner_node", "robots") == [["a"]]
    assert ("follower_node", client.namespace) not in client.node.get_node_names_and_namespaces()


def test_a_launch_that_overrides_nothing_warns_of_nothing(client, launch, capfd):
    (client.folder / "own.yaml").write_text("/**: {ros__parameters: {robots: [a]}}")
    arguments = {"namespace": client.namespace, "params_file": "own.yaml", "follower": "true"}
    launch("fleet_mapf", "planner.launch.py", **arguments)
    for node in ("planner_node", "follower_node"):
        assert parameters(client, node, "robots") == [["a"]]
    assert "sets nothing" not in "".join(capfd.readouterr())


def test_a_missing_parameter_file_stops_the_launch(launch):
    assert launch("fleet_mapf", "planner.launch.py", params_file="absent.yaml").wait(60) == 1


def test_two_included_planners_do_not_disturb_each_other(new_client, launch):
    first, second = new_client(), new_client()
    site = first.folder / "site.launch.py"
    site.write_text(SITE.format(first=first.namespace, second=second.namespace))
    launch(site)
    second.stand({"a": (4.5, 2.5)})
    base = Base(first, "a", x=1.5, y=1.5)
    first.until(lambda: first.robot("a").reached)
    first.send_goals({"a": (3, 1.5)})
    first.until_state(RobotStatus.ARRIVED, "a")
    first.until(lambda: base.stands)
    assert base.x == pytest.approx(3, abs=0.03)

    assert parameters(second, "planner_node", "robots") == [[]]
    second.spin(0.5)
    assert not second.robot("a").has_goal


def test_the_demo_drives_its_robots_on_the_map_given(client, launch):
    demo = launch(
        *("fleet_mapf", "demo.launch.py"),
        namespace=client.namespace,
        map="room.yaml",
        robot_count=3,
    )
    client.until(
        lambda: len(client.robots) == 3 and client.robot("robot_3").state == RobotStatus.MOVING
    )
    maps = client.listen(OccupancyGrid, "map", LATCHED)
    assert client.until(lambda: maps)[0].info.width == 60
    demo.send_signal(signal.SIGINT)
    assert demo.wait(60) == 0


def test_the_gazebo_run_hands_one_fleet_to_gazebo_the_bridge_and_the_nodes(client, launch):
    (client.folder / "own.yaml").write_text("/**: {ros__parameters: {robot_radius: 0.5}}")
    run = launch(
        *("fleet_mapf", "gazebo.launch.py"),
        namespace=client.namespace,
        params_file="own.yaml",
        map="room.yaml",
        robot_count=2,
        gui="false",
    )
    *flags, world = started_with(client, "gz")
    assert flags == ["sim", "-r", "-s", "--headless-rendering"]
    assert Path(world).read_text().count("<cylinder><radius>0.4</radius>") == 4

    bridge = started_with(client, "parameter_bridge")
    settings = yaml.safe_load(Path(bridge[bridge.index("--params-file") + 1]).read_text())
    topics = yaml.safe_load(Path(settings["/**"]["ros__parameters"]["config_file"]).read_text())
    assert len(topics) == 5
    for topic in topics:
        to_ros = topic["direction"] == "GZ_TO_ROS"
        count = client.node.count_subscribers if to_ros else client.node.count_publishers
        client.until(lambda count=count, topic=topic: count(topic["ros_topic_name"]))

    run.send_signal(signal.SIGINT)
    run.wait(60)
    assert not Path(world).exists()


def test_the_gazebo_run_on_a_site_sends_jobs(client, launch):
    stations = {"pick": {"pose": [1, 1]}, "drop": {"pose": [5, 3]}}
    (client.folder / "site.yaml").write_text(yaml.dump({"stations": stations}))
    statuses = client.listen(FleetJobStatus, "fleet/job_status", LATCHED)
    arguments = {"namespace": client.namespace, "map": "room.yaml", "site": "site.yaml"}
    launch("fleet_mapf", "gazebo.launch.py", robot_count=2, gui="false", **arguments)
    jobs = client.until(lambda: statuses and statuses[-1].jobs)
    assert [job.state for job in jobs] == [JobStatus.QUEUED] * 2


def test_rviz_listens_to_what_the_planner_publishes_and_its_goals_arrive(client):
    kinds = {
        "Map": "nav_msgs/msg/OccupancyGrid",
        "MarkerArray": "visualization_msgs/msg/MarkerArray",
    }
    (client.folder / "open.pgm").write_bytes(b"P5 9 9 255\n" + b"\xfe" * 81)
    (client.folder / "open.yaml").write_text(
        "{image: open.pgm, resolution: 1, origin: [0, 0, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.196}"
    )
    client.start(robots=["robot_1"], map_file=client.folder / "open.yaml")
    manager = yaml.safe_load(RVIZ.read_text())["Visualization Manager"]
    assert len(manager["Displays"]) == 4
    for display in manager["Displays"]:
        name = f"{client.namespace}/{display['Topic']['Value']}"
        [publisher] = client.until(lambda name=name: client.node.get_publishers_info_by_topic(name))
        assert publisher.topic_type == kinds[display["Class"].split("/")[1]]
        if display["Topic"]["Durability Policy"] == "Transient Local":
            assert publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL

    [tool] = [tool for tool in manager["Tools"] if tool["Class"].endswith("SetGoal")]
    goal = PoseStamped(pose=pose(4, 4))
    goal.header.frame_id = manager["Global Options"]["Fixed Frame"]
    client.send(tool["Topic"]["Value"], goal)
    client.until(lambda: client.robot("robot_1").has_goal)
