"""The planner and a simulated fleet that is handed goals without end, or jobs on a site.

With no map and no site, that is the built-in warehouse's.

The arguments of planner.launch.py apply too, such as solver, namespace, rviz and log_level.
"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

PLANNER = str(Path(__file__).with_name("planner.launch.py"))
SITE = str(Path(get_package_share_directory("fleet_mapf")) / "config" / "site.yaml")

ARGUMENTS = {
    "map": ("", "A map_server YAML file. Without one, the built-in warehouse"),
    "robot_count": ("24", "The robots are robot_1 to robot_N"),
    "duration": ("0", "The seconds after which the demo ends, or 0 to go on"),
}


def default_site(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    return [] if given["map"] or "site" in given else [SetLaunchConfiguration("site", SITE)]


def simulator(context: LaunchContext) -> list[Action]:
    """Runs after the planner's file, which has given the other arguments their defaults."""
    given = context.launch_configurations
    parameters = {name: LaunchConfiguration(name) for name in ("robot_count", "duration")}
    if given["use_sim_time"]:
        parameters["use_sim_time"] = LaunchConfiguration("use_sim_time")
    if given["demo_map"]:
        parameters["map_file"] = str(Path(given["demo_map"]).expanduser().absolute())
    if given["site"]:
        parameters["site_file"] = str(Path(given["site"]).expanduser().absolute())
    return [
        Node(
            package="fleet_mapf",
            executable="sim_node",
            namespace=given["namespace"] or None,
            parameters=[Path(given["params_file"]).expanduser(), parameters],
            ros_arguments=["--log-level", given["log_level"]],
            output="screen",
            on_exit=Shutdown(),
        )
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    # The simulator publishes the map. robot_1 is listed so that RViz's goal tool can send it.
    planner = {"map": "", "robots": "robot_1", "pose_source": "batch", "follower": "false"}
    nodes = [
        OpaqueFunction(function=default_site),
        SetLaunchConfiguration("demo_map", LaunchConfiguration("map")),
        IncludeLaunchDescription(PLANNER, launch_arguments=planner.items()),
        OpaqueFunction(function=simulator),
    ]
    return LaunchDescription([*arguments, GroupAction(nodes)])
