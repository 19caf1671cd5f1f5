"""A fleet in Gazebo: a world made from `map`, its robots, the planner and the follower.

Harmonic needs ros_gz_bridge, and Classic needs gazebo_ros and gazebo_plugins. The arguments of
planner.launch.py apply too.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_prefix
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

PLANNER = str(Path(__file__).with_name("planner.launch.py"))

# The planner's parameters that decide how large the robots are, and where they may stand.
WORLD_FLAGS = {"robot_radius": "--radius", "occupied_from": "--occupied-from"}


def world_flags(params_file: Path) -> list[str]:
    sections = yaml.safe_load(params_file.read_bytes()) or {}
    parameters = {}
    for node in ("/**", "planner_node"):
        parameters.update(sections.get(node, {}).get("ros__parameters", {}))
    return [
        f"{flag}={parameters[name]}" for name, flag in WORLD_FLAGS.items() if name in parameters
    ]


def write_world(given: dict[str, str], world: Path) -> None:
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
    if given.get("keepout"):
        command.append(f"--keepout={Path(given['keepout']).expanduser()}")
    if given.get("params_file"):
        command += world_flags(Path(given["params_file"]).expanduser())
    written = subprocess.run(command, capture_output=True, text=True, check=False)
    if written.returncode:
        raise RuntimeError(written.stderr.strip())


def simulator(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    folder = Path(tempfile.mkdtemp(prefix="fleet_mapf_"))
    world = folder / "world.sdf"
    try:
        write_world(given, world)
    except Exception:
        shutil.rmtree(folder)
        raise

    gui = IfCondition(LaunchConfiguration("gui")).evaluate(context)
    if given["gazebo"] == "harmonic":
        command = ["gz", "sim", "-r", *([] if gui else ["-s"])]
    else:
        command = ["gazebo" if gui else "gzserver", "-s", "libgazebo_ros_init.so"]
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
    planner = {"pose_source": "odom", "follower": "true"}
    nodes = [
        OpaqueFunction(function=simulator),
        IncludeLaunchDescription(PLANNER, launch_arguments=planner.items()),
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
            DeclareLaunchArgument("gui", default_value="true", description="false to run headless"),
            DeclareLaunchArgument(
                "use_sim_time", default_value="true", description="Follow /clock"
            ),
            GroupAction(nodes),
        ]
    )
