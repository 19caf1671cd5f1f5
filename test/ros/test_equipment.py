"""Doors, batteries and docking, played by stand-ins that know only the messages."""

import math
import time

from fleet_mapf.msg import (
    DockRequest,
    DockState,
    DoorRequest,
    DoorState,
    FleetBatteries,
    Job,
    JobStatus,
    RobotBattery,
    RobotStatus,
    Stop,
)
from fleet_mapf.srv import ChargeRobot, SetCharger
from sensor_msgs.msg import BatteryState

from floors import Floor
from followers import Followers
from programs import RADIUS
from test_jobs import Office, site_file

CHARGER = (1.0, 1.0)
SITE = {
    "stations": {"charger": {"pose": CHARGER, "charger": True}, "far": {"pose": [10.0, 4.5]}},
    "zones": {"gate": {"area": [[5.8, 0], [6.2, 0], [6.2, 9], [5.8, 9]], "door": True}},
    "charging": {"charge_minutes": 0.1},
}


class Door:
    """Takes a second to open, and checks that no robot is in it until it has."""

    def __init__(self, client, fleet):
        self.fleet = fleet
        self.asked_since = None
        self.openings = 0
        client.node.create_subscription(DoorRequest, "fleet/door_requests", self.hear, 10)
        self.timer = client.repeat("fleet/door_states", self.report)

    def hear(self, request):
        assert request.door == "gate"
        self.openings += request.open and self.asked_since is None
        self.asked_since = (self.asked_since or time.monotonic()) if request.open else None

    def report(self):
        state = DoorState.CLOSED
        if self.asked_since:
            state = DoorState.OPEN if time.monotonic() > self.asked_since + 1 else DoorState.MOVING
        is_clear = all(abs(x - 6) >= 0.2 + RADIUS for x, _ in self.fleet.places().values())
        assert is_clear or state == DoorState.OPEN
        return DoorState(door="gate", state=state)


class Battery:
    """Fills while its robot is on the charger."""

    def __init__(self, client, fleet, share):
        self.fleet = fleet
        self.share = share
        client.repeat("amr/battery_state", self.report)

    def report(self):
        if math.dist(self.fleet.places()["amr"], CHARGER) < 0.1:
            self.share = min(self.share + 0.03, 1.0)
        return BatteryState(percentage=self.share)


def test_a_low_robot_passes_a_door_to_charge_and_again_for_its_job(client, tmp_path):
    diagnostics = client.diagnostics()
    client.start(Floor.room(), site_file=site_file(tmp_path, **SITE), robots="[amr]")
    office, fleet = Office(client), Followers(client, {"amr": (9, 2)})
    office.send(Job(id="a", robot="amr", stops=[Stop(station="far")]))
    client.until(lambda: "does not report its charge" in office["a"].reason)
    assert "does not report its charge" in client.robot("amr").reason

    door, battery = Door(client, fleet), Battery(client, fleet, 0.15)
    client.until(lambda: 'charges at "charger"' in client.robot("amr").reason)
    office.until("a", JobStatus.DONE)
    assert battery.share >= 0.8
    assert door.openings >= 1
    client.until(lambda: door.asked_since is None)

    assert not client.call(ChargeRobot, "fleet/charge_robot", robot="other").success
    assert not client.call(SetCharger, "fleet/set_charger", charger="far", closed=True).success
    assert client.call(SetCharger, "fleet/set_charger", charger="charger", closed=True).success
    assert "charger" in client.call(ChargeRobot, "fleet/charge_robot", robot="amr").message
    door.timer.cancel()
    client.until(lambda: "doors" in diagnostics())
    assert '"gate" does not report' in diagnostics()["doors"].message


def test_reports_that_cannot_be_used_are_named_and_never_taken_for_full_or_open(client, tmp_path):
    client.start(Floor.room(), site_file=site_file(tmp_path, **SITE))
    client.stand({"amr": (9.0, 2.0)})
    for share, words in [(85.0, "must be from 0 to 1"), (math.nan, "is not measured")]:
        batch = FleetBatteries(batteries=[RobotBattery(robot="amr", percentage=share)])
        timer = client.repeat("fleet/batteries", lambda batch=batch: batch)
        client.until_logged("fleet/batteries", words)
        client.spin(0.5)
        timer.cancel()
        assert "does not report its charge" in client.robot("amr").reason
    late = DoorState(door="gate", state=DoorState.OPEN)
    late.header.stamp.sec = 1000
    client.repeat("fleet/door_states", lambda: late)
    client.until_logged("fleet/door_states", "old")
    client.repeat("fleet/door_states", lambda: DoorState(door="gat"))
    client.until_logged('no door named "gat"')


def test_a_robot_is_asked_to_dock_and_to_undock_and_its_job_holds_in_between(client, tmp_path):
    stations = {"bay": {"pose": [2.0, 2.0], "dock": [2.0, 1.5]}}
    client.start(Floor.room(), site_file=site_file(tmp_path, stations=stations))
    office, _ = Office(client), Followers(client, {"amr": (5, 5)})
    requests = client.listen(DockRequest, "fleet/dock_requests")
    office.send(Job(id="a", stops=[Stop(station="bay", wait=True), Stop(station="bay")]))
    client.until(lambda: "does not report that it is ready" in client.robot("amr").reason)
    assert requests == []

    report = DockState(robot="amr", state=DockState.UNDOCKED)
    client.repeat("fleet/dock_states", lambda: report)
    client.until(lambda: requests and requests[-1].command == DockRequest.DOCK)
    assert (requests[-1].station, requests[-1].dock.y) == ("bay", 1.5)
    assert office["a"].state == JobStatus.RUNNING
    report.state = DockState.DOCKED
    office.until("a", JobStatus.HOLDING)
    assert office.let_go("a").success
    office.until("a", JobStatus.DONE)
    client.until(lambda: requests[-1].command == DockRequest.UNDOCK)
    report.state = DockState.UNDOCKED
    client.send_goals({"amr": (8, 5)})
    client.until(lambda: client.robot("amr").goal.position.x == 8)
    client.until_state(RobotStatus.ARRIVED, "amr")
