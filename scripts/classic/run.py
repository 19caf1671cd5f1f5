"""Runs the planner and the follower against Gazebo 11's physics, in simulated time.

Exits with 0 if the robots reach the goals and none touches another or a wall.
"""

import argparse
import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import rclpy
from bridge import Bridge
from judge import Judge

# The run has failed when no goal is reached for this many simulated seconds.
STUCK = 180.0

# Gazebo gets a network of its own that has only the loopback device, and no model database.
GZSERVER = """
ip link set lo up
mount -t proc proc /proc
export ALSOFT_DRIVERS=null HOME=/tmp GAZEBO_IP=127.0.0.1 IGN_IP=127.0.0.1 GAZEBO_MODEL_DATABASE_URI=
exec gzserver --server-plugin /opt/libbridge.so "$0"
"""


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/gazebo", description=__doc__)
    parser.add_argument("map", type=Path, help="a map_server YAML file")
    parser.add_argument("--robots", type=int, default=8, help="how many robots (8)")
    parser.add_argument("--goals", type=int, default=50, help="how many goals to reach in all (50)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the goals (0)")
    return parser.parse_args()


@contextlib.contextmanager
def ros_node(program: str, **parameters: object) -> Iterator[None]:
    settings = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    with subprocess.Popen(
        [program, "--ros-args", "-p", "use_sim_time:=true", *settings]
    ) as process:
        try:
            yield
        finally:
            process.send_signal(signal.SIGINT)


@contextlib.contextmanager
def gazebo(root: Path, map_file: Path, robots: int) -> Iterator[socket.socket]:
    """Starts gzserver in the Debian 11 at `root`, on the world of the map."""
    ours, theirs = socket.socketpair()
    with ours, tempfile.TemporaryDirectory(dir=root / "tmp") as folder:
        world = Path(folder) / "world.sdf"
        flags = ["--gazebo=classic", f"--robots={robots}", f"--output={world}"]
        if subprocess.run(["fleet-mapf", "world", str(map_file), *flags], check=False).returncode:
            sys.exit(2)
        isolated = ["unshare", "--net", "--mount", "chroot", str(root)]
        with theirs:
            server = subprocess.Popen(
                [*isolated, "sh", "-ec", GZSERVER, f"/{world.relative_to(root)}"],
                env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "BRIDGE_FD": str(theirs.fileno())},
                pass_fds=[theirs.fileno()],
            )
        try:
            yield ours
        finally:
            server.kill()
            server.wait()


def run(bridge: Bridge, judge: Judge, goals: int) -> float:
    """Lets the fleet drive until it is done, stuck or has touched something. Gives the time."""
    told = 0
    for state in bridge.states():
        judge.watch(state)
        if judge.reached > told:
            told = judge.reached
            print(f"{state.seconds:6.1f} s: {told} of {goals} goals", file=sys.stderr)
        if judge.reached >= goals or judge.touches or state.seconds - judge.last_arrival > STUCK:
            break
    return state.seconds


def crash_is_seen(bridge: Bridge, robots: list[str], now: float) -> bool:
    """The control: with nobody steering, robots that drive straight on must touch something."""
    for state in bridge.states():
        for robot in robots:
            bridge.drive(robot, 1.0, 0.0)
        if state.touches or state.seconds > now + STUCK:
            break
    return bool(state.touches)


def main() -> int:
    given = arguments()
    robots = [f"robot_{number + 1}" for number in range(given.robots)]
    fleet = {"robots": robots, "pose_source": "odom"}
    with gazebo(Path(os.environ["GAZEBO_ROOT"]), given.map, given.robots) as connection:
        rclpy.init()
        node = rclpy.create_node("gazebo_bridge")
        bridge, judge = Bridge(node, connection, robots), Judge(node, given.seed)
        with (
            ros_node("planner_node", map_file=repr(str(given.map.absolute())), **fleet),
            ros_node("follower_node", **fleet),
        ):
            seconds = run(bridge, judge, given.goals)
        control = crash_is_seen(bridge, robots, seconds)

    if judge.reached < given.goals:
        for robot in judge.statuses:
            print(f"{robot.robot}: state {robot.state} {robot.reason}", file=sys.stderr)
    print(f"robots             {given.robots}")
    print(f"goals reached      {judge.reached} in {seconds:.0f} simulated seconds")
    print(f"changed on the way {judge.changed}")
    print(f"least separation   {judge.separation:.3f} m between centres")
    print(f"contacts           {sorted(judge.touches) or 'none'}")
    print(
        f"control            a deliberate crash afterwards was {'seen' if control else 'NOT seen'}"
    )
    return 0 if judge.reached >= given.goals and not judge.touches and control else 1


if __name__ == "__main__":
    sys.exit(main())
