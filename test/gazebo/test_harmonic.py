"""Gazebo Harmonic itself: `scripts/gazebo`, and what the robots of `fleet-mapf world` do."""

import contextlib
import itertools
import json
import math
import subprocess
import sys

import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from client import seconds
from floors import ROOT, Floor

sys.path.append(str(ROOT / "scripts" / "harmonic"))
from simulator import Simulator

SITE = {
    "stations": {"pick": {"pose": [1.3, 1.2]}, "drop": {"pose": [4.9, 3.6, 1.0]}},
    "zones": {"slow": {"area": [[4, 3], [6, 3], [6, 5], [4, 5]], "max_speed": 0.5}},
}


@pytest.fixture
def room(tmp_path):
    """6 m by 5 m, with a pillar."""
    return Floor.room(6.0, 5.0).fill(2.6, 2.2, 3.2, 2.8, 100).save(tmp_path / "room.yaml")


def run(*arguments):
    command = [sys.executable, "-B", ROOT / "scripts/harmonic/run.py", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    print(done.stdout, done.stderr)
    assert done.returncode == 0
    assert "WARN" not in done.stderr
    return {line[:19].strip(): line[19:] for line in done.stdout.splitlines()}


def test_robots_reach_goals_with_no_contact_and_no_warning(room):
    figures = run(room, "--robots", 4, "--goals", 8, "--max-speed", 0.8)
    assert figures["contacts"] == "none"
    assert 0.6 < float(figures["top speed"].split()[0]) <= 0.81


def test_robots_do_the_jobs_of_a_site(room):
    site = room.with_name("site.yaml")
    site.write_text(json.dumps(SITE))
    assert run(room, "--robots", 2, "--site", site, "--jobs", 1)["faults"] == "none"


@pytest.fixture
def world(client, room):
    """Starts a world with the robot `a` at (1, 1), from a folder that has been moved."""
    first, moved = client.folder / "first", client.folder / "moved here"
    first.mkdir()
    (client.folder / "robots.yaml").write_text("- {name: a, start: [1, 1]}")

    def start(*flags):
        command = ["fleet-mapf", "world", room, "--robot-list", client.folder / "robots.yaml"]
        command += ["--namespace", client.namespace, "--output", first / "w.sdf", *flags]
        subprocess.run(command, check=True)
        return Simulator(stack, first.rename(moved) / "w.sdf", has_window=False)

    with contextlib.ExitStack() as stack:
        yield start


def test_a_drive_keeps_its_limits_and_stops_by_itself_when_commands_end(client, world):
    simulator = world("--max-speed", "0.6", "--max-acceleration", "0.5")
    poses = client.listen(Odometry, "a/odom", 1000)
    client.until(lambda: poses)
    command = Twist()
    command.linear.x = 3.0
    sender = client.repeat("a/cmd_vel", lambda: command, period=1 / 30)
    client.until(lambda: poses[-1].pose.pose.position.x > 2.5)
    sender.cancel()
    last = seconds(poses[-1].header.stamp)
    client.until(lambda: seconds(poses[-1].header.stamp) > last + 2.5)

    def rates(samples):
        pairs = itertools.pairwise(samples)
        return [((s + t) / 2, (b - a) / (t - s)) for (s, a), (t, b) in pairs]

    speeds = rates([(seconds(it.header.stamp), it.pose.pose.position.x) for it in poses[::5]])
    assert 0.57 < max(speed for _, speed in speeds) < 0.61
    assert 0.35 < max(abs(change) for _, change in rates(speeds)) < 0.52
    assert abs(speeds[-1][1]) < 0.005
    assert not simulator.touches

    sender.reset()
    client.until(lambda: simulator.touches == {("a", "walls")})


def test_a_lidar_sees_the_walls_and_has_the_frames_that_nav2_expects(client, world):
    world("--lidar")
    scans, links = client.listen(LaserScan, "a/scan"), client.listen(TFMessage, "a/tf", 100)
    scan = client.until(lambda: scans)[-1]

    def toward(angle):
        return scan.ranges[round((angle - scan.angle_min) / scan.angle_increment)]

    assert [toward(0), toward(math.pi / 2)] == pytest.approx([4.9, 3.9], abs=0.12)
    assert toward(math.atan2(1.5, 1.6)) == pytest.approx(math.hypot(1.5, 1.6), abs=0.1)

    def parents():
        transforms = (it for message in links for it in message.transforms)
        return {it.child_frame_id: it.header.frame_id for it in transforms}

    chain = ["odom", "base_footprint", "base_link", scan.header.frame_id]
    client.until(lambda: parents() == dict(zip(chain[1:], chain, strict=False)))
