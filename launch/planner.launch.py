"""The planner, and on request a follower and RViz. The other launch files include this one.

An argument that is left empty leaves the setting to `params_file`.
"""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

CONFIG = Path(get_package_share_directory("fleet_mapf")) / "config"
PROGRAMS = Path(get_package_prefix("fleet_mapf")) / "lib" / "fleet_mapf"

ARGUMENTS = {
    "namespace": ("", "Namespace of the nodes, and so of every topic"),
    "params_file": (str(CONFIG / "planner.yaml"), "Parameters of the planner and the follower"),
    "use_sim_time": ("", "true to follow /clock"),
    "map": ("", "A map_server YAML file. Without one, the planner listens on the map topic"),
    "keepout": ("", "A keep-out mask, as a map_server YAML file"),
    "speed_mask": ("", "A speed mask, as a map_server YAML file"),
    "site": ("", "A site file: stations, zones and robots with limits of their own"),
    "robots": ("", "The robots that have topics of their own, such as amr_1,amr_2"),
    "pose_source": ("", "Where those robots' poses come from"),
    "solver": ("", "auto, or eecbs, feecbs, ecbs, cbsb or cbs for routes from that solver"),
    "follower": ("false", "nav2 to drive those robots through Nav2, true to send them velocities"),
    "console": ("false", "true to serve the console and the HTTP API on http://127.0.0.1:8080"),
    "rviz": ("false", "true to open RViz"),
    "log_level": ("info", "debug, info, warn or error"),
}


def start(context: LaunchContext) -> list[Node]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    robots = given["robots"].replace(",", " ").split()

    clock = {}
    if given["use_sim_time"]:
        clock["use_sim_time"] = IfCondition(given["use_sim_time"]).evaluate(context)
    fleet = dict(clock)
    if robots:
        fleet["robots"] = ParameterValue(robots, value_type=list[str])
    if given["pose_source"]:
        fleet["pose_source"] = given["pose_source"]
    files = {
        f"{name}_file": ParameterValue(
            str(Path(given[name]).expanduser().absolute()), value_type=str
        )
        for name in ("map", "keepout", "speed_mask", "site")
        if given[name]
    }
    solver = {"solver": given["solver"]} if given["solver"] else {}
    console = (
        {"listen": "127.0.0.1:8080"} if IfCondition(given["console"]).evaluate(context) else {}
    )
    if given["site"]:
        fleet["site_file"] = files["site_file"]

    # A node that cannot read its file would start with the defaults, and the wrong robot radius.
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():
        raise FileNotFoundError(f"params_file {params_file} does not exist")

    has_nav2 = given["follower"].lower() == "nav2"
    if has_nav2 and not (PROGRAMS / "nav2_follower_node").exists():
        raise FileNotFoundError(
            "follower:=nav2 needs nav2_msgs when fleet_mapf is built. Install it, and run "
            "colcon build --packages-select fleet_mapf --cmake-force-configure"
        )

    def parameters(overrides: dict[str, Any]) -> list[Any]:
        """Empty overrides would become a file that sets nothing, which the nodes warn of."""
        return [params_file, overrides] if overrides else [params_file]

    common: dict[str, Any] = {
        "namespace": given["namespace"] or None,
        "ros_arguments": ["--log-level", given["log_level"]],
        "output": "screen",
    }
    return [
        Node(
            package="fleet_mapf",
            executable="planner_node",
            parameters=parameters(fleet | files | solver | console),
            **common,
        ),
        Node(
            package="fleet_mapf",
            executable="follower_node",
            parameters=parameters(fleet),
            condition=IfCondition("false" if has_nav2 else given["follower"]),
            **common,
        ),
        # A path outlives the node that sent it, and only the next one cancels it.
        Node(
            package="fleet_mapf",
            executable="nav2_follower_node",
            parameters=parameters(fleet),
            condition=IfCondition(str(has_nav2)),
            respawn=True,
            respawn_delay=0.5,
            **common,
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["--display-config", str(CONFIG / "fleet.rviz")],
            parameters=[clock],
            remappings=[("robot_1/fleet_goal", f"{robot}/fleet_goal") for robot in robots[:1]],
            condition=IfCondition(given["rviz"]),
            **common,
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
