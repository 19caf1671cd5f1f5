"""Where Nav2 behaves otherwise than one would think, against the stand-ins of `nav2.py`."""

import math
import signal
import subprocess

import pytest
import rclpy
import yaml
from fleet_mapf.msg import FleetDrives
from rclpy.parameter import Parameter
from test_nav2 import LIMITS, Robot

from client import LATCHED
from floors import Floor
from followers import Followers
from nav2 import PROFILE, Smoother, SpeedLimit

FAST = LIMITS | {"max_speed": 1.0}
LINE = [(0, 0), (100, 0)]
LYRICAL = {"FollowPath__desired_linear_vel": None, "FollowPath__max_linear_vel": 0.5}
KEEPS = "keeps the contract"

OWN = """
amcl: {ros__parameters: {max_particles: 2000}}
controller_server:
  ros__parameters:
    enable_stamped_cmd_vel: True
    odom_topic: base/odom
    use_sim_time: False
    controller_plugins: [FollowPath, Docking]
    general_goal_checker.xy_goal_tolerance: 0.25
    FollowPath: {plugin: "nav2_mppi_controller::MPPIController", use_cancel_deceleration: true}
"""


def set_zone(robot, speed):
    for point in robot.points:
        point.max_speed = speed


def speeds_for(robot, seconds):
    """The speeds that the server is set to, from now on."""
    seen = set()
    timer = robot.client.node.create_timer(0.01, lambda: seen.add(robot.server.speed))
    robot.client.spin(seconds)
    timer.cancel()
    return seen


@pytest.mark.parametrize("changes", [{}, LYRICAL])
def test_a_zone_above_the_controllers_speed_never_speeds_it_up(client, changes):
    robot = Robot(client, LINE, FAST, **changes)
    set_zone(robot, 0.8)
    limits = client.listen(SpeedLimit, "a/speed_limit", 1000)
    client.until(lambda: KEEPS in robot.node.log and robot.server.speed == 0.5)
    assert speeds_for(robot, 0.5) == {0.5}
    assert all(it.speed_limit <= (100 if it.percentage else 0.5) for it in limits)
    set_zone(robot, 0.3)
    client.until(lambda: robot.server.speed == pytest.approx(0.3))
    set_zone(robot, 0.0)
    client.until(lambda: robot.server.speed == 0.5)


def test_the_robots_own_speed_filter_is_obeyed_in_a_zone_and_put_back_after_it(client):
    robot = Robot(client, LINE)
    client.until(lambda: KEEPS in robot.node.log)
    own = client.publisher(SpeedLimit, "a/speed_limit", 10)
    client.until(lambda: own.get_subscription_count() == 2)
    own.publish(SpeedLimit(percentage=True, speed_limit=40.0))
    client.spin(0.5)
    set_zone(robot, 0.3)
    assert speeds_for(robot, 0.7) == {0.2}
    set_zone(robot, 0.1)
    client.until(lambda: robot.server.speed == pytest.approx(0.1))
    set_zone(robot, 0.0)
    client.until(lambda: robot.server.speed == 0.2)
    assert speeds_for(robot, 0.7) == {0.2}

    robot.node.stop(signal.SIGKILL)
    robot.start()
    client.until(lambda: "keeps its limit" in robot.node.log)
    assert speeds_for(robot, 0.7) == {0.2}, "a new follower has not heard the filter"


def test_a_restarted_follower_lifts_the_limit_that_the_last_one_left(client):
    robot = Robot(client, LINE)
    set_zone(robot, 0.1)
    client.until(lambda: robot.server.speed == pytest.approx(0.1))
    robot.node.stop(signal.SIGKILL)
    set_zone(robot, 0.0)
    robot.start()
    client.until(lambda: robot.server.speed == 0.5)


def test_what_cannot_be_read_is_never_said_to_keep_the_contract(client):
    robot = Robot(client, [(0, 0)], is_active=False, **LYRICAL)
    client.until(lambda: "xy_goal_tolerance cannot be read" in robot.node.log)
    assert "movement_time_allowance cannot be read" in robot.node.log
    assert KEEPS not in robot.node.log
    robot.server.declare()
    client.until(lambda: KEEPS in robot.node.log)
    robot.server.node.set_parameters([Parameter("FollowPath.max_linear_vel", value=0.9)])
    client.until(lambda: "max_linear_vel is 0.9" in robot.node.log)


def test_cancel_deceleration_is_refused_since_a_turn_goes_on_after_a_stop(client):
    robot = Robot(client, [(0, 0), (-5, 0)], FollowPath__use_cancel_deceleration=True)
    client.until(lambda: robot.base.rate)
    robot.drive.stop = True
    client.until(lambda: abs(robot.base.yaw) > math.pi / 2)
    client.until(lambda: "use_cancel_deceleration is true" in robot.node.log)
    assert KEEPS not in robot.node.log


def test_a_path_that_is_being_driven_is_not_sent_again(client):
    robot = Robot(client, [(0, 0), (20, 0)])
    client.until(lambda: robot.base.at.real > 0.3)
    goals = len(robot.server.goals)
    client.until(lambda: robot.base.at.real > 2.8)
    assert len(robot.server.goals) == goals


def test_the_settings_laid_over_a_robots_own_keep_what_they_do_not_name(client):
    own, merged = client.folder / "own.yaml", client.folder / "merged.yaml"
    own.write_text(OWN)
    subprocess.run(["fleet-mapf", "nav2", own, "--output", merged], check=True)
    assert yaml.safe_load(merged.read_text())["amcl"] == yaml.safe_load(OWN)["amcl"]
    robot = Robot(client, LINE, file=merged)
    robot.base.is_stamped = True
    assert robot.server.settings["odom_topic"] == "base/odom"
    robot.until_it_drives()
    client.until(lambda: KEEPS in robot.node.log)


def test_the_settings_also_work_as_a_second_parameter_file(client):
    own = client.folder / "own.yaml"
    own.write_text(OWN.replace("controller_server:", f"{client.namespace}/a/controller_server:"))
    server = rclpy.create_node(
        "controller_server",
        namespace=f"{client.namespace}/a",
        cli_args=["--ros-args", "--params-file", str(own), "--params-file", str(PROFILE)],
        automatically_declare_parameters_from_overrides=True,
    )
    names = ["odom_topic", "general_goal_checker.xy_goal_tolerance"]
    assert [it.value for it in server.get_parameters(names)] == ["base/odom", 0.06]
    server.destroy_node()


@pytest.mark.parametrize("follower", ["nav2_follower_node", "follower_node"])
def test_a_smoother_that_is_slower_than_the_fleet_is_warned_of(client, follower):
    robot = Robot(client, [(0, 0)], FAST)
    smoother = Smoother(client, "a", robot.base, max_decel=[-0.4, 0.0, -3.2])
    node = robot.node if follower == "nav2_follower_node" else client.run(follower, robots=["a"])
    for words in ["max_velocity has 0.5", "overruns its release: make it -1.00"]:
        client.until(lambda words=words: words in node.log)
    assert "max_accel " not in node.log
    smoother.destroy_node()


@pytest.mark.parametrize(
    ("topic", "given", "limit"),
    [
        ("costmap_filter_info", {}, 0.5),
        ("speed_costmap_filter_info", {"speed_mask_base": 100.0}, 0.5),
        ("costmap_filter_info", {"speed_mask_base": 80.0}, 2.2),
    ],
)
def test_a_speed_mask_means_what_nav2s_filter_info_says(client, topic, given, limit):
    from nav2_msgs.msg import CostmapFilterInfo

    client.start(Floor.room(), **given)
    client.send("speed_filter_mask", Floor.room().fill(0, 0, 12, 9, 25).message(), LATCHED)
    speeds = CostmapFilterInfo(type=2, filter_mask_topic="/speed_filter_mask", multiplier=0.02)
    keepout = CostmapFilterInfo(filter_mask_topic="/keepout_filter_mask", multiplier=1.0)
    for info in (speeds, keepout):
        client.send(topic, info, LATCHED)
        client.spin(0.3)
    batches = client.listen(FleetDrives, "fleet/drives", 100)
    fleet = Followers(client, {"a": (1, 4)}, speed=1.5)
    client.send_goals({"a": (3, 4)})
    fleet.until_at({"a": (3, 4)})
    points = [it for batch in batches for drive in batch.drives for it in drive.released]
    assert {round(it.max_speed, 3) for it in points if it.x > 1.5} == {limit}
    assert ("parameters say otherwise" in client.planner.log) == (limit > 0.5)
