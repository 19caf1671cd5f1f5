"""Runs the planner and the follower against Gazebo Harmonic's physics, in simulated time.

Exits with 0 if the robots do their work and none touches another or a wall.
"""

import argparse
import contextlib
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import rclpy
from fleet import STANDING, Fleet
from fleet_mapf.msg import FleetStatus
from geometry_msgs.msg import Twist
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from simulator import Simulator, running
from work import LATCHED, Goals, Jobs

# The run has failed when no work is done for this many simulated seconds, or when Gazebo reports
# nothing for this many real ones.
STUCK, SILENT = 180.0, 120.0
# The real seconds between two looks at the fleet.
LOOK = 0.05
# The parameters that the world and the nodes share, with the flag of `world` and the default.
SHARED = {
    "robot_radius": ("--radius", 0.25),
    "max_speed": ("--max-speed", 1.0),
    "max_acceleration": ("--max-acceleration", 1.0),
    "max_turn_rate": ("--max-turn-rate", 1.5),
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/gazebo", description=__doc__)
    parser.add_argument("map", type=Path, help="a map_server YAML file")
    parser.add_argument("--robots", type=int, default=8, help="how many robots (8)")
    parser.add_argument("--goals", type=int, default=50, help="how many goals to reach in all (50)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the goals or jobs (0)")
    parser.add_argument("--site", type=Path, help="a site file: do jobs, in place of goals")
    parser.add_argument("--jobs", type=int, default=20, help="how many jobs to do in all (20)")
    for name, (flag, default) in SHARED.items():
        parser.add_argument(flag, dest=name, type=float, default=default, help=f"({default})")
    parser.add_argument("--lidar", action="store_true", help="give each robot a scan and tf")
    parser.add_argument("--gui", action="store_true", help="open Gazebo's window")
    return parser.parse_args()


def write_world(given: argparse.Namespace, world: Path) -> None:
    command = ["fleet-mapf", "world", given.map, f"--robots={given.robots}", f"--output={world}"]
    command += [f"{flag}={getattr(given, name)}" for name, (flag, _) in SHARED.items()]
    command += [f"--site={given.site}"] * bool(given.site) + ["--lidar"] * given.lidar
    if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
        sys.exit(2)


class Run:
    """The simulator and the nodes, which run until `stack` is closed."""

    def __init__(self, given: argparse.Namespace, stack: contextlib.ExitStack) -> None:
        world = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "world.sdf"
        write_world(given, world)
        self.stack = stack
        self.simulator = Simulator(stack, world, given.gui)
        self.node = rclpy.create_node("gazebo_judge")
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.nodes: dict[str, subprocess.Popen[str]] = {}
        self.status = FleetStatus()
        self.node.create_subscription(FleetStatus, "fleet/status", self._on_status, LATCHED)

        names = [f"robot_{number + 1}" for number in range(given.robots)]
        self.fleet = Fleet(self.node, names)
        self.work: Goals | Jobs = (
            Jobs(self.node, self.fleet, given.site)
            if given.site
            else Goals(self.node, self.fleet, given.seed)
        )
        self.until(lambda: len(self.fleet.robots) == len(names))

        self.parameters = {name: getattr(given, name) for name in SHARED}
        self.parameters |= {"use_sim_time": True, "robots": names}
        for name, path in [("map_file", given.map), ("site_file", given.site)]:
            self.parameters |= {name: repr(str(path.absolute()))} if path else {}
        self.start("planner_node")
        self.start("follower_node")
        if given.site:
            self.start("sim_node", only_jobs=True, robot_count=given.robots, seed=given.seed)

    def start(self, program: str, **more: object) -> None:
        settings = [("-p", f"{name}:={value}") for name, value in (self.parameters | more).items()]
        command = [program, "--ros-args", *(word for pair in settings for word in pair)]
        self.nodes[program] = self.stack.enter_context(running(*command))

    def until(self, is_over: Callable[[], object]) -> None:
        heard = (self.fleet.seconds, time.monotonic())
        while not is_over():
            next_look = time.monotonic() + LOOK
            while (left := next_look - time.monotonic()) > 0:
                self.executor.spin_once(timeout_sec=left)
            self.simulator.check()
            for name, process in self.nodes.items():
                if process.poll() is not None:
                    sys.exit(f"error: {name} has stopped, with status {process.returncode}")
            if self.fleet.seconds > heard[0]:
                heard = (self.fleet.seconds, time.monotonic())
            elif time.monotonic() - heard[1] > SILENT:
                sys.exit(f"error: no pose has come from Gazebo for {SILENT:.0f} s")

    def do_work(self, wanted: int) -> None:
        """Lets the fleet drive until it is done, stuck or has touched something."""
        told = (0, self.fleet.seconds)

        def is_over() -> bool:
            nonlocal told
            self.fleet.measure()
            self.work.update()
            done, now = self.work.done, self.fleet.seconds
            if done > told[0]:
                told = (done, now)
                print(f"{now:6.1f} s: {done} of {wanted} {self.work.unit}", file=sys.stderr)
            return done >= wanted or now - told[1] > STUCK or bool(self.simulator.touches)

        self.until(is_over)

    def kill_the_follower(self) -> float:
        """Gives the simulated seconds until every robot stands, which it has to do by itself."""
        killed, robots = self.fleet.seconds, self.fleet.robots.values()
        self.nodes.pop("follower_node").kill()
        self.until(
            lambda: all(it.speed < STANDING for it in robots) or self.fleet.seconds > killed + 10
        )
        return self.fleet.seconds - killed

    def crash_is_seen(self) -> bool:
        """The control: robots that drive round with nobody steering must touch something."""
        self.nodes.pop("planner_node").kill()
        topics = [self.node.create_publisher(Twist, f"{it}/cmd_vel", 1) for it in self.fleet.names]
        began, onward = self.fleet.seconds, Twist()
        onward.linear.x = 1.0

        def is_over() -> bool:
            for topic in topics:
                topic.publish(onward)
            return bool(self.simulator.touches) or self.fleet.seconds > began + STUCK

        self.until(is_over)
        return bool(self.simulator.touches)

    def _on_status(self, status: FleetStatus) -> None:
        self.status = status


def main() -> int:
    given = arguments()
    wanted = given.jobs if given.site else given.goals
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with contextlib.ExitStack() as stack:
        run = Run(given, stack)
        began, wall_began = run.fleet.seconds, time.monotonic()
        run.do_work(wanted)
        seconds, wall_seconds = run.fleet.seconds - began, time.monotonic() - wall_began
        if run.work.done < wanted:
            for robot in run.status.robots:
                print(f"{robot.robot}: state {robot.state} {robot.reason}", file=sys.stderr)
        braking = run.kill_the_follower()
        touches, top_speed = sorted(run.simulator.touches), run.fleet.top_speed
        is_seen = run.crash_is_seen()

    for name, value in {
        "robots": given.robots,
        "jobs done" if given.site else "goals reached": f"{run.work.done} in {seconds:.0f} "
        f"simulated seconds, which took {wall_seconds:.0f} s",
        "top speed": f"{top_speed:.2f} m/s",
        "least separation": f"{run.fleet.separation:.3f} m between centres",
        "follower killed": f"every robot stood after {braking:.1f} s",
        "contacts": touches or "none",
        "faults": "; ".join(run.work.faults) or "none",
        "control": f"a deliberate crash afterwards was {'seen' if is_seen else 'NOT seen'}",
    }.items():
        print(f"{name:19}{value}")
    has_failed = run.work.done < wanted or touches or run.work.faults or braking >= 10
    return 1 if has_failed or not is_seen else 0


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        sys.exit(main())
    sys.exit(130)
