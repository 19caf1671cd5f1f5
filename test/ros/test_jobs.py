"""Jobs, sent by a client that knows only the messages.

FLEET_MAPF_JOBS=JOBS,KILLS gives the long form of the shift with crashes, such as 200,5.
FLEET_MAPF_MEASURE=1 runs the benchmark of ten thousand jobs.
"""

import collections
import json
import math
import os
import random
import signal
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from fleet_mapf.msg import (
    FleetDrives,
    FleetJobs,
    FleetJobStatus,
    FleetPoses,
    Job,
    JobStatus,
    RobotStatus,
    Stop,
)
from fleet_mapf.srv import ContinueJob
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import MarkerArray

from client import LATCHED, pose
from floors import Floor
from followers import Followers
from programs import QUICK, RADIUS, REAL
from test_markers import check_rviz_rules
from test_scale import figure

STATIONS = {
    **{f"pick_{n}": {"pose": [2.0, 1.5 + 2 * n]} for n in range(4)},
    **{f"drop_{n}": {"pose": [10.0, 1.5 + 2 * n, 0.0]} for n in range(4)},
}


class Office:
    """Sends jobs, and keeps every state in which each has been shown."""

    def __init__(self, client):
        self.client = client
        self.latest = {}
        self.history = collections.defaultdict(list)
        client.node.create_subscription(FleetJobStatus, "fleet/job_status", self.hear, LATCHED)

    def hear(self, status):
        self.latest = {job.id: job for job in status.jobs}
        for job in status.jobs:
            if self.history[job.id][-1:] != [(job.state, job.stop, job.robot)]:
                self.history[job.id].append((job.state, job.stop, job.robot))

    def __getitem__(self, id):
        return self.latest.get(id, JobStatus(state=255))

    def send(self, *jobs):
        self.client.send("fleet/jobs", FleetJobs(jobs=list(jobs)))

    def until(self, id, state):
        self.client.until(lambda: self[id].state == state)
        return self[id]

    def let_go(self, id, stop=-1):
        return self.client.call(ContinueJob, "fleet/continue_job", id=id, stop=stop)


def site_file(folder, **sections):
    (folder / "site.yaml").write_text(json.dumps({"version": 1, **sections}))
    return folder / "site.yaml"


def test_a_job_holds_waits_to_be_let_go_and_is_run_once(client, tmp_path):
    client.start(Floor.room(), site_file=site_file(tmp_path, stations=STATIONS))
    office, fleet = Office(client), Followers(client, {"near": (3, 3), "far": (11, 8)})
    client.until_state(RobotStatus.IDLE, "near", "far")
    client.until(lambda: client.robot("near").reached and client.robot("far").reached)
    job = Job(id="a", stops=[Stop(station="pick_0", wait=True), Stop(pose=pose(6, 6))])
    office.send(job)
    assert office.until("a", JobStatus.HOLDING).robot == "near"
    client.send_goals({"near": (5, 5)})
    client.until_logged("near", 'it has the job "a"')
    assert not office.let_go("a", stop=1).success
    assert math.dist(fleet.places()["near"], (2, 1.5)) < 0.04
    assert office.let_go("a", stop=0).success
    office.until("a", JobStatus.DONE)
    office.send(job, Job(id="b", cancel=True))
    office.until("b", JobStatus.CANCELLED)
    assert office["a"].state == JobStatus.DONE
    assert [state for state, *_ in office.history["a"]].count(JobStatus.DONE) == 1


def test_a_queue_is_explained_and_a_job_that_needs_a_person_is_an_alarm(client, tmp_path):
    diagnostics = client.diagnostics()
    client.start(Floor.room(), site_file=site_file(tmp_path, stations=STATIONS))
    office, _ = Office(client), Followers(client, {"first": (3, 3), "second": (7, 3)})
    office.send(Job(id="a", robot="first", stops=[Stop(station="pick_0", wait=True)]))
    office.until("a", JobStatus.HOLDING)
    office.send(Job(id="b", robot="second", stops=[Stop(station="pick_0")]))
    client.until(lambda: 'its turn after "first"' in office["b"].reason)
    client.until(lambda: "its turn comes after" in client.robot("second").reason)
    second = client.robot("second")
    assert (second.state, second.waiting_for) == (RobotStatus.WAITING, "first")
    assert (second.goal.position.x, second.goal.position.y, second.goal_id) == (2.0, 1.5, "b")
    assert "jobs" not in diagnostics()

    office.send(Job(id="astray", stops=[Stop(pose=pose(50, 50))]))
    assert office.let_go("a").success
    office.until("b", JobStatus.DONE)
    alarm = client.until(lambda: diagnostics().get("jobs"))
    assert alarm.level == alarm.WARN
    assert 'job "astray" is queued: stop 0 is off the map' in alarm.message


def test_bad_jobs_are_refused_by_id_and_may_be_sent_again(client):
    client.start(Floor.room())
    office, here = Office(client), Stop(pose=pose(3, 3))
    bad = {
        "no such station": Job(id="station", stops=[here, Stop(station="<dock>\n")]),
        "0 stops": Job(id="empty"),
        "stop 0": Job(id="nan", stops=[Stop(pose=pose(math.nan, 0))]),
        "must hold": Job(id="hold", stops=[Stop(pose=pose(3, 3), hold_seconds=-1.0)]),
        "robot name": Job(id="robot", robot=" amr", stops=[here]),
    }
    office.send(Job(stops=[here]), *bad.values())
    for words, job in bad.items():
        assert words in office.until(job.id, JobStatus.FAILED).reason
    client.until_logged("fleet/jobs", "id must have")
    office.send(Job(id="empty", robot="amr", stops=[here]))
    client.until(lambda: "no robot of that name" in office["empty"].reason)
    assert office["empty"].state == JobStatus.QUEUED


def test_the_site_is_drawn_and_its_problems_are_reported(client, tmp_path):
    zones = {"slow": {"area": [[4, 4], [6, 4], [6, 6]], "max_speed": 0.3, "one_way": 0}}
    stations = {**STATIONS, "outside": {"pose": [50, 50]}}
    diagnostics = client.diagnostics()
    client.start(Floor.room(), site_file=site_file(tmp_path, stations=stations, zones=zones))
    arrays = client.listen(MarkerArray, "fleet/markers")
    check_rviz_rules(client.until(lambda: arrays)[-1])
    assert {"stations", "zones"} <= {marker.ns for marker in arrays[-1].markers}
    assert {"pick_0", "slow: 0.3 m/s"} <= {marker.text for marker in arrays[-1].markers}
    assert '"outside" is off the map' in client.until(lambda: diagnostics().get("site")).message


def test_a_site_file_with_a_fault_stops_the_planner_and_names_the_line(client, tmp_path):
    (tmp_path / "site.yaml").write_text("version: 1\nstations:\n  dock: {pose: [1]}\n")
    planner = client.run("planner_node", site_file=tmp_path / "site.yaml")
    assert planner.wait() != 0
    assert "site.yaml, line 3" in planner.log


def test_drives_carry_a_robots_own_speed_and_that_of_the_speed_mask(client, tmp_path):
    robots = {"tugger": {"max_speed": 2.0}}
    client.start(Floor.room(), site_file=site_file(tmp_path, robots=robots))
    mask = Floor.room().fill(0, 0, 12, 9, 0).fill(6, 0, 12, 9, 25)
    grids = client.listen(OccupancyGrid, "fleet/grid", LATCHED)
    client.until(lambda: grids)
    client.send("speed_filter_mask", mask.message(), LATCHED)
    client.until(lambda: len(grids) > 1)
    batches = client.listen(FleetDrives, "fleet/drives", 100)
    fleet = Followers(client, {"tugger": (1, 4)}, speed=1.5)
    client.send_goals({"tugger": (10, 4)})
    fleet.until_at({"tugger": (10, 4)})
    points = [it for batch in batches for drive in batch.drives for it in drive.released]
    assert {it.max_speed for it in points if it.x < 5} == {2.0}
    assert {it.max_speed for it in points if it.x > 6} == {1.5}


def test_every_job_is_done_exactly_once_though_the_planner_is_killed(client, tmp_path):
    count, kills = map(int, os.environ.get("FLEET_MAPF_JOBS", "16,2").split(","))
    zones = {"door": {"area": [[5.8, 3], [6.2, 3], [6.2, 6], [5.8, 6]], "no_stopping": True}}
    files = {
        "map_file": Floor.room().save(tmp_path / "room.yaml"),
        "site_file": site_file(tmp_path, stations=STATIONS, zones=zones),
    }
    simulator = client.run("sim_node", robot_count=6, hand_out_goals=False, **files, **QUICK)
    client.start(state_file=tmp_path / "state.json", **files)
    office, rng = Office(client), random.Random(count)
    visits, places = collections.defaultdict(list), {}

    def hear(batch):
        """Notes where robots stand. One may also drive over a station."""
        for entry in batch.poses:
            at = (entry.pose.position.x, entry.pose.position.y)
            there = [name for name, it in STATIONS.items() if math.dist(it["pose"][:2], at) < 0.04]
            if places.get(entry.robot) == at:
                visits[entry.robot] += [it for it in there if visits[entry.robot][-1:] != [it]]
            places[entry.robot] = at

    def stop(kind):
        name = f"{kind}_{rng.randrange(4)}"
        return Stop(station=name, hold_seconds=0.4, wait=rng.random() < 0.3)

    client.node.create_subscription(FleetPoses, "fleet/poses", hear, 100)
    jobs = [Job(id=f"job_{n}", stops=[stop("pick"), stop("drop")]) for n in range(count)]
    outbox = client.publisher(FleetJobs, "fleet/jobs")
    caller = client.node.create_client(ContinueJob, "fleet/continue_job")

    def done():
        return sum(office[job.id].state == JobStatus.DONE for job in jobs)

    def work():
        """Sends a few jobs ahead, all those before them again, and lets go whoever waits."""
        outbox.publish(FleetJobs(jobs=jobs[: done() + 10]))
        for job in jobs:
            shown = office[job.id]
            if shown.state == JobStatus.HOLDING and job.stops[shown.stop].wait:
                caller.call_async(ContinueJob.Request(id=job.id, stop=shown.stop))

    client.node.create_timer(0.5, work)
    deaths = {count * (kill + 1) // (kills + 1) for kill in range(kills)}
    for number in range(1, count + 1):
        client.until(lambda number=number: done() >= number)
        if number in deaths:
            client.spin(rng.random())
            client.planner.stop(signal.SIGKILL)
            client.start(state_file=tmp_path / "state.json", **files)

    assert len(client.programs) == kills + 2
    served = collections.defaultdict(list)
    for job in jobs:
        states, stops, robots = zip(*office.history[job.id], strict=True)
        assert states.index(JobStatus.DONE) == len(states) - 1, office.history[job.id]
        assert JobStatus.FAILED not in states
        assert list(stops) == sorted(stops)
        served[robots[-1]] += [stop.station for stop in job.stops]
    # What the robots have truly done: each stop once, and none besides.
    seen, claimed = (
        collections.Counter((robot, station) for robot, it in stations.items() for station in it)
        for stations in (visits, served)
    )
    assert (dict(seen - claimed), dict(claimed - seen)) == ({}, {}), "unclaimed, and unseen"
    assert simulator.stop() == 0
    assert figure(simulator.log, "least separation") >= 2 * RADIUS


@pytest.mark.skipif("FLEET_MAPF_MEASURE" not in os.environ, reason="a benchmark")
def test_measure_ten_thousand_jobs_for_a_thousand_robots(client, tmp_path):
    hall = Floor.hall(1000).save(tmp_path / "hall.yaml")
    diagnostics = client.listen(DiagnosticArray, "/diagnostics", 100)
    grids = client.listen(OccupancyGrid, "fleet/grid", LATCHED)
    client.run("sim_node", robot_count=1000, map_file=hall, hand_out_goals=False, **REAL)
    client.start(**REAL)
    client.until(lambda: sum(bool(robot.reached) for robot in client.status.robots) == 1000)
    client.spin(6)
    client.node.destroy_subscription(client.status_subscription)
    places = iter(Floor.of(grids[-1]).places(20_000))
    stops = [Stop(pose=pose(*at), hold_seconds=30.0) for at in places]
    jobs = [Job(id=str(n), stops=stops[2 * n : 2 * n + 2]) for n in range(10_000)]
    heard = []

    def hear(data):
        heard.append((time.monotonic(), data))

    def longest_turns():
        values = [it for array in diagnostics for status in array.status for it in status.values]
        diagnostics.clear()
        return [it.value for it in values if "turn" in it.key]

    client.node.create_subscription(FleetJobStatus, "fleet/job_status", hear, LATCHED, raw=True)
    client.spin(2)
    print("longest turns before:", longest_turns()[-2:])
    client.send("fleet/jobs", FleetJobs(jobs=jobs))
    sent = time.monotonic()
    client.spin(6)
    print("longest turns after:", longest_turns())
    for at, data in heard:
        status = deserialize_message(data, FleetJobStatus)
        if sum(bool(job.robot) for job in status.jobs) >= 1000:
            print(
                f"1,000 of {len(status.jobs)} jobs are shown to have robots after {at - sent:.2f} s"
            )
            return
    pytest.fail("not every robot got a job")
