"""A fleet in Gazebo: a world made from `map`, its robots, the planner and the follower.

Harmonic needs ros_gz, and Classic needs gazebo_ros_pkgs. The arguments of planner.launch.py apply
too. With `site`, the robots get endless jobs between its stations.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PLANNER = str(Path(__file__).with_name("planner.launch.py"))
HEADLESS = ["-s", "--headless-rendering"]

# The parameters that decide the robots' size and limits, where they stand, and how they meet ROS.
WORLD_FLAGS = {
    "robot_radius": "--radius",
    "max_speed": "--max-speed",
    "max_acceleration": "--max-acceleration",
    "max_turn_rate": "--max-turn-rate",
    "occupied_from": "--occupied-from",
    "cmd_vel_topic": "--cmd-vel-topic",
    "pose_topic": "--pose-topic",
}
WORLD_SWITCHES = {
    "ignore_origin_yaw": "--ignore-origin-yaw",
    "enable_stamped_cmd_vel": "--stamped-cmd-vel",
}


def world_flags(params_file: Path) -> list[str]:
    sections = yaml.safe_load(params_file.read_bytes()) or {}
    given = {}
    for node in ("", "follower_node", "planner_node"):
        for name, section in sections.items():
            if name.split("/")[-1].strip("*") == node:
                given.update(section.get("ros__parameters", {}))
    flags = [f"{flag}={given[name]}" for name, flag in WORLD_FLAGS.items() if given.get(name)]
    return flags + [
        flag
        for name, flag in WORLD_SWITCHES.items()
        if str(given.get(name)).lower() in ("true", "yes", "on", "1")
    ]


def files(given: dict[str, str], *names: str) -> dict[str, Path]:
    return {name: Path(given[name]).expanduser().absolute() for name in names if given.get(name)}


def params_file(given: dict[str, str]) -> Path:
    usual = Path(get_package_share_directory("fleet_mapf")) / "config" / "planner.yaml"
    return files(given, "params_file").get("params_file", usual)


def job_source(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    if not given.get("site") or not IfCondition(given["jobs"]).evaluate(context):
        return []
    settings: dict[str, object] = {"only_jobs": True, "robot_count": int(given["robot_count"])}
    for name, path in files(given, "map", "keepout", "site").items():
        settings[f"{name}_file"] = ParameterValue(str(path), value_type=str)
    return [
        Node(
            package="fleet_mapf",
            executable="sim_node",
            namespace=given.get("namespace") or None,
            parameters=[params_file(given), settings],
            output="screen",
        )
    ]


def write_world(context: LaunchContext, world: Path) -> None:
    given = context.launch_configurations
    namespace = "/".join([given.get("ros_namespace", ""), given.get("namespace", "")])
    command = [
        f"{get_package_prefix('fleet_mapf')}/lib/fleet_mapf/fleet-mapf",
        "world",
        str(Path(given["map"]).expanduser()),
        f"--output={world}",
        f"--gazebo={given['gazebo']}",
        f"--robots={given['robot_count']}",
        f"--namespace={namespace}",
    ]
    command += [f"--{name}={path}" for name, path in files(given, "keepout", "site").items()]
    command += ["--lidar"] * IfCondition(given["lidar"]).evaluate(context)
    command += world_flags(params_file(given))
    written = subprocess.run(command, capture_output=True, text=True, check=False)
    if written.returncode:
        raise RuntimeError(written.stderr.strip())


def simulator(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    gui = IfCondition(LaunchConfiguration("gui")).evaluate(context)
    if given["gazebo"] == "harmonic":
        package, command = "ros-gz", ["gz", "sim", "-r", *([] if gui else HEADLESS)]
    else:
        package = "gazebo-ros-pkgs"
        command = ["gazebo" if gui else "gzserver", "-s", "libgazebo_ros_init.so"]
    if not shutil.which(command[0]):
        distribution = os.environ.get("ROS_DISTRO")
        raise FileNotFoundError(f"there is no {command[0]}: install ros-{distribution}-{package}")

    folder = Path(tempfile.mkdtemp(prefix="fleet_mapf_"))
    world = folder / "world.sdf"
    try:
        write_world(context, world)
    except Exception:
        shutil.rmtree(folder)
        raise

    robots = ",".join(f"robot_{number + 1}" for number in range(int(given["robot_count"])))
    return [
        RegisterEventHandler(
            OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
        ),
        ExecuteProcess(cmd=[*command, str(world)], output="screen", on_exit=Shutdown()),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(world.with_suffix(".bridge.yaml"))}],
            condition=IfCondition(str(given["gazebo"] == "harmonic")),
            output="screen",
        ),
        SetLaunchConfiguration("robots", robots),
    ]


def generate_launch_description() -> LaunchDescription:
    nodes = [
        OpaqueFunction(function=simulator),
        IncludeLaunchDescription(PLANNER),
        OpaqueFunction(function=job_source),
    ]
    return LaunchDescription(
        [
            DeclareLaunchArgument("map", description="A map_server YAML file"),
            DeclareLaunchArgument(
                "robot_count", default_value="4", description="robot_1 to robot_N"
            ),
            DeclareLaunchArgument(
                "gazebo", default_value="harmonic", choices=["harmonic", "classic"]
            ),
            DeclareLaunchArgument(
                "jobs", default_value="true", description="false to send a site's jobs yourself"
            ),
            DeclareLaunchArgument(
                "lidar", default_value="false", description="true for scans and tf, for Nav2"
            ),
            DeclareLaunchArgument(
                "pose_source", default_value="odom", description="tf to go by your own AMCL"
            ),
            DeclareLaunchArgument(
                "follower", default_value="true", description="nav2 to drive through your own Nav2"
            ),
            DeclareLaunchArgument("gui", default_value="true", description="false to run headless"),
            DeclareLaunchArgument(
                "use_sim_time", default_value="true", description="Follow /clock"
            ),
            GroupAction(nodes),
        ]
    )
