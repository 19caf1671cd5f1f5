"""What an operator does, and what a bad day does."""

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from fleet_mapf.msg import FleetStatus, RobotStatus
from fleet_mapf.srv import RemoveRobot
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from client import LATCHED, poses_message
from floors import Floor
from followers import Followers


def test_a_pause_stops_the_fleet_until_it_is_resumed(client):
    client.start(Floor.room(30.0, 4.0))
    fleet = Followers(client, {"amr": (1.0, 2.0)}, speed=1.0)
    client.send_goals({"amr": (15.0, 2.0)})
    client.until(lambda: fleet.places()["amr"][0] > 1.5)
    assert client.call(Trigger, "fleet/pause").success
    client.until(lambda: fleet.robots["amr"].stop and client.status.paused)
    released = fleet.robots["amr"].released
    client.spin(0.5)
    assert fleet.robots["amr"].released == released
    assert client.robot("amr").state == RobotStatus.STOPPED
    assert client.call(Trigger, "fleet/resume").success
    fleet.speed = 4.0
    fleet.until_at({"amr": (15.0, 2.0)})


def test_a_lost_robot_blocks_an_aisle_until_it_is_removed(client):
    diagnostics = client.diagnostics()
    client.start(Floor.room(12.0, 1.3))
    fleet = Followers(client, {"amr": (1.0, 0.65)})
    client.stand({"wreck": (6.0, 0.65)}).cancel()
    client.until_state(RobotStatus.LOST, "wreck")
    client.send_goals({"amr": (11.0, 0.65)})
    client.until(lambda: "wreck" in client.robot("amr").reason)
    client.until(lambda: "wreck" in [pair.key for pair in diagnostics()["robots"].values])
    assert diagnostics()["robots"].level != DiagnosticStatus.OK

    assert not client.call(RemoveRobot, "fleet/remove_robot", robot="nobody").success
    assert client.call(RemoveRobot, "fleet/remove_robot", robot="wreck").success
    fleet.until_at({"amr": (11.0, 0.65)})
    assert list(client.robots) == ["amr"]
    client.until(lambda: diagnostics()["robots"].level == DiagnosticStatus.OK)


def test_a_clock_that_is_absent_pauses_or_jumps_loses_no_robot(client):
    history = client.listen(FleetStatus, "fleet/status")
    planner = client.start(Floor.room(), "-r", "/clock:=clock", use_sim_time=True)
    client.until(lambda: "/clock" in client.status.reason)
    client.send_goals({"amr": (9.0, 6.0)})

    now = 5000.0

    def tick():
        nonlocal now
        now += 0.05
        return Clock(clock=Time(sec=int(now), nanosec=int(now % 1 * 1e9)))

    clock = client.repeat("clock", tick, 0.05)
    poses = client.repeat("fleet/poses", lambda: poses_message({"amr": (2.0, 2.0)}), 0.05)
    client.until_state(RobotStatus.MOVING, "amr")
    assert 5000 <= client.status.header.stamp.sec < 5100

    clock.cancel()
    poses.cancel()
    client.until(lambda: "standing still" in client.status.reason)
    client.spin(1)
    clock.reset()
    poses.reset()
    for now in (10.0, 90_000.0):
        client.until(lambda start=now: start <= client.status.header.stamp.sec < start + 100)
    poses.cancel()
    Followers(client, {"amr": (2.0, 2.0)}).until_at({"amr": (9.0, 6.0)})
    assert planner.running
    assert not [r for status in history for r in status.robots if r.state == RobotStatus.LOST]


def test_a_caller_that_cannot_be_answered_is_obeyed_once_and_tried_again(client):
    logger = f"{client.namespace[1:]}.planner_node"
    planner = client.start(Floor.room(), "--log-level", f"{logger}:=debug")

    def until_two_more_tries():
        text = "a caller of fleet/pause cannot be reached yet"
        seen = planner.log.count(text)
        client.until(lambda: planner.log.count(text) >= seen + 2)

    # It asks for a latched answer, which no server offers. So to the planner, it is a caller that
    # DDS has not yet found the way back to. Nor can it tell when the service is there.
    deaf = client.node.create_client(Trigger, "fleet/pause", qos_profile=LATCHED)
    calls = client.node.create_timer(1.0, lambda: deaf.call_async(Trigger.Request()))
    client.until(lambda: client.status.paused)
    calls.cancel()
    until_two_more_tries()
    assert client.call(Trigger, "fleet/resume").success
    client.until(lambda: not client.status.paused)
    until_two_more_tries()
    assert not client.status.paused
