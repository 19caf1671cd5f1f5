"""The disk of `state_file` fills up or is read-only, and what a job costs on it."""

import json
import math
import os
import resource
import signal
import subprocess
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from fleet_mapf.msg import Job, JobStatus, RobotStatus, Stop
from std_srvs.srv import Trigger

from client import pose
from floors import Floor
from followers import Followers
from test_jobs import Office


class Disk:
    """A small file system of the test's own."""

    def __init__(self, folder):
        self.folder = folder
        self.state_file = folder / "state.json"

    def fill(self):
        with pytest.raises(OSError, match="No space"):
            (self.folder / "filler").write_bytes(bytes(8 << 20))

    def protect(self):
        subprocess.run(["mount", "-o", "remount,ro", self.folder], check=True)

    def mend(self):
        subprocess.run(["mount", "-o", "remount,rw", self.folder], check=True)
        (self.folder / "filler").unlink(missing_ok=True)


@pytest.fixture
def disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "none", folder]
    if subprocess.run(mount, capture_output=True, check=False).returncode:
        pytest.skip("only root can mount a disk to fill")
    yield Disk(folder)
    subprocess.run(["umount", "--lazy", folder], check=True)


def errors(diagnostics):
    return [it.message for it in diagnostics().values() if it.level == DiagnosticStatus.ERROR]


def job(id, *places, **more):
    return Job(id=id, stops=[Stop(pose=pose(*at), **more) for at in places])


def test_nothing_that_was_shown_is_lost_or_repeated_when_the_disk_fills(client, disk, tmp_path):
    settings = {"state_file": disk.state_file, "map_file": Floor.room().save(tmp_path / "map.yaml")}
    diagnostics = client.diagnostics()
    client.start(**settings)
    office, fleet = Office(client), Followers(client, {"amr": (3, 3), "free": (3, 7)})
    office.send(Job(id="first", robot="amr", stops=[Stop(pose=pose(6, 3), hold_seconds=2.0)]))
    office.until("first", JobStatus.HOLDING)
    disk.fill()
    client.spin(3)
    office.send(job("second", (9, 3)))
    client.until(lambda: "second" in office.latest)
    assert office["first"].state == JobStatus.HOLDING
    assert (office["second"].state, office["second"].robot) == (JobStatus.FAILED, "")
    assert "cannot be written" in office["first"].reason
    assert "cannot be written" in office["second"].reason
    assert "full" in client.until(lambda: errors(diagnostics))[0]

    client.send_goals({"free": (9, 7)})
    fleet.until_at({"free": (9, 7)})
    assert "not stored" in client.robot("free").reason
    assert math.dist(fleet.places()["amr"], (6, 3)) < 0.04

    client.planner.stop(signal.SIGKILL)
    disk.mend()
    client.start(**settings)
    office.until("first", JobStatus.DONE)
    office.send(job("second", (9, 3)))
    office.until("second", JobStatus.DONE)
    states = [state for state, *_ in office.history["first"]]
    assert states[states.index(JobStatus.HOLDING) :] == [JobStatus.HOLDING, JobStatus.DONE]


def test_a_command_about_a_job_counts_only_once_it_is_stored(client, tmp_path):
    """A limit on the size of files stands in for a full disk, so this needs no root."""
    diagnostics = client.diagnostics()
    planner = client.start(Floor.room(), state_file=tmp_path / "state.json")
    office, fleet = Office(client), Followers(client, {"amr": (3, 3)})
    office.send(job("waits", (6, 3), (9, 3), wait=True))
    office.until("waits", JobStatus.HOLDING)
    office.send(job("queued", (1, 1)))
    office.until("queued", JobStatus.QUEUED)
    unlimited = (resource.RLIM_INFINITY,) * 2
    resource.prlimit(planner.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))

    answer = office.let_go("waits")
    assert (answer.success, "cannot be written" in answer.message) == (False, True)
    office.send(Job(id="queued", cancel=True))
    paused = client.call(Trigger, "fleet/pause")
    assert (paused.success, "not stored" in paused.message) == (True, True)
    client.until(lambda: client.status.paused and errors(diagnostics))
    assert office["queued"].state == JobStatus.QUEUED

    resource.prlimit(planner.process.pid, resource.RLIMIT_FSIZE, unlimited)
    office.until("queued", JobStatus.CANCELLED)
    client.until(lambda: not errors(diagnostics))
    assert client.call(Trigger, "fleet/resume").message == "resumed"
    client.spin(1)
    assert (office["waits"].state, office["waits"].stop) == (JobStatus.HOLDING, 0)
    assert math.dist(fleet.places()["amr"], (6, 3)) < 0.04


@pytest.mark.parametrize("fault", [Disk.fill, Disk.protect])
@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGKILL])
def test_a_planner_starts_on_a_disk_that_cannot_be_written(client, disk, tmp_path, fault, ending):
    settings = {"state_file": disk.state_file, "map_file": Floor.room().save(tmp_path / "map.yaml")}
    office = Office(client)
    if ending:
        client.start(**settings)
        office.send(Job(id="kept", robot="absent", stops=[Stop(pose=pose(1, 1))]))
        office.until("kept", JobStatus.QUEUED)
        client.planner.stop(ending)
        office.latest = {}
    fault(disk)

    diagnostics = client.diagnostics()
    planner = client.run("planner_node", **settings)
    client.until(lambda: errors(diagnostics) or not planner.running)
    assert planner.running, planner.log
    assert "jobs are refused" in errors(diagnostics)[0]
    assert not ending or office.until("kept", JobStatus.QUEUED)
    office.send(job("early", (2, 2)))
    assert "cannot be written" in office.until("early", JobStatus.FAILED).reason
    client.send_goals({"amr": (9, 7)}, id="goal")
    client.until_state(RobotStatus.PENDING, "amr")

    disk.mend()
    client.until(lambda: not errors(diagnostics))
    office.send(job("early", (2, 2)))
    office.until("early", JobStatus.QUEUED)
    planner.stop(signal.SIGKILL)
    office.latest = {}
    client.start(**settings)
    office.until("early", JobStatus.QUEUED)
    assert client.robot("amr").goal_id == "goal"
    assert not ending or office["kept"].state == JobStatus.QUEUED


def bytes_written(program):
    """What has gone to files. DDS's shared memory and sockets do not count."""
    counts = Path(f"/proc/{program.process.pid}/io").read_text()
    return int(counts.split("wchar:")[1].split()[0])


def test_a_job_costs_the_same_few_writes_however_many_came_before(client, tmp_path):
    ended = [{"id": f"old {n}", "robot": "amr", "state": "done", "stop": 1} for n in range(20_000)]
    state = {"version": 2, "map_frame": "map", "numbered": 0, "paused": False, "robots": []}
    (folder := tmp_path / "state").mkdir()
    state["jobs"] = {"clock": 0.0, "open": [], "ended": ended}
    (folder / "state.json").write_text(json.dumps(state))
    planner = client.start(Floor.room(), state_file=folder / "state.json")
    office, _ = Office(client), Followers(client, {"amr": (3, 3)})

    def work(id):
        office.send(job(id, (4, 3), (3, 3), hold_seconds=0.3))
        office.until(id, JobStatus.DONE)

    work("first")
    count, before = int(os.environ.get("FLEET_MAPF_WRITES", "5")), bytes_written(planner)
    for number in range(count):
        work(f"new {number}")
    each = (bytes_written(planner) - before) / count
    print(f"one job writes {each / 1e3:.0f} kB")
    assert each < 500e3
    office.send(job("old 19000", (1, 1)), job("last", (1, 1)))
    client.until(lambda: "last" in office.latest)
    assert office["old 19000"].state == JobStatus.DONE
    planner.stop(signal.SIGKILL)
    assert not [file for file in folder.iterdir() if ".tmp" in file.name]
