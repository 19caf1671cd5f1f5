#!/usr/bin/env python3
"""Runs `fleet-mapf simulate --conditions hostile` over many seeds, and adds up what it finds.

Each seed has one floor and one fleet, so that the line printed for a failure repeats it exactly.
With --sites, each also has a random site, and its robots get jobs in place of goals. Half of
the seeds then run on cramped floors that `layouts.py` draws. With --equipped, those sites also get
doors, docks and chargers. With --vehicles, a quarter to three quarters of each fleet are VDA 5050
vehicles.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import layouts
import sites

ROOT = Path(__file__).resolve().parent.parent
FAULTS = ("collisions", "deadlocks", "livelocks", "starvations", "limits_exceeded", "goals_lost")
ROUTES = ("routes_solved", "routes_fitted")
JOB_FIGURES = ("jobs_done", "job_faults", "rules_broken", "stops_excused")
# Warnings about a map, a site or a fault that was injected, which do not tell why a run has failed.
HARMLESS = "grey 205|is (so|too) near|a simulated fault"


class Floor(NamedTuple):
    """A map, the fleets that work on it, the seconds of a run, and its share of the seeds."""

    map: str
    robots: range
    seconds: int
    share: int
    flags: str = ""


# Robots meet most often, and reach goals soonest, on small floors. Those that are not in
# test/floors are public maps, named as docs/benchmarks.md lays them out.
FLOORS = [
    Floor("test/floors/aisles.map", range(4, 9), 4000, 5),
    Floor("test/floors/rooms.map", range(4, 8), 4000, 4),
    Floor("test/floors/hall.map", range(4, 12), 4000, 6),
    Floor("", range(12, 60), 500, 1),
    Floor("benchmarks/maps/room-32-32-4.map", range(10, 40), 500, 1),
    Floor("rosmaps/tb3_sandbox/tb3_sandbox.yaml", range(3, 6), 2500, 2),
    Floor("rosmaps/tuw_test04/map.yaml", range(3, 6), 1500, 1),
    Floor("rosmaps/neonavigation_demo/demo_map.yaml", range(6, 14), 1000, 1),
    Floor("rosmaps/small_warehouse/map.yaml", range(8, 24), 1000, 1),
    Floor("rosmaps/depot/depot.yaml", range(10, 30), 750, 1),
    Floor("rosmaps/tuw_warehouse032/map.yaml", range(10, 24), 500, 1),
    # On a lattice that is turned against the walls.
    Floor("rosmaps/depot/depot.yaml", range(10, 30), 750, 1, "--angle 0.3"),
]
# With --sites, the floors that are drawn for each seed. Their fleets are drawn with them.
DRAWN = [Floor(kind, range(1), 1500, 5) for kind in layouts.KINDS]
LIMITS = [
    "",
    "",
    "--max-speed 1.5 --max-acceleration 1.5 --max-turn-rate 2",
    "--max-speed 0.8 --max-acceleration 0.5",
    "--max-acceleration 3 --max-turn-rate 3",
]


def arguments(seed: int, floor: Floor, data: Path) -> list[str]:
    """What makes this seed's run."""
    folder = ROOT if floor.map.startswith("test/") else data
    robots = floor.robots[seed // 7 % len(floor.robots)]
    line = f"simulate --conditions hostile --seed {seed} --robots {robots}"
    line += f" --duration {floor.seconds} {LIMITS[seed // 3 % len(LIMITS)]} {floor.flags}"
    return line.split() + (["--map", os.path.relpath(folder / floor.map)] if floor.map else [])


def with_site(command: list[str], floor: Floor, folder: Path, is_equipped: bool) -> list[str]:
    """The same run with jobs, on its site in `folder`, which is drawn if it is not there."""
    seed, robots = (int(command[command.index(flag) + 1]) for flag in ("--seed", "--robots"))
    file = folder / f"{seed}.yaml" if floor.map else ROOT / "config/site.yaml"
    survey = [command[0], "map", command[-1], *floor.flags.split()]
    if not file.exists():
        sites.draw(file, survey, robots, seed)
    if is_equipped and floor.map:
        plain, file = file, file.with_suffix(".equipped.yaml")
        if not file.exists():
            sites.equip(plain, file, survey, robots, seed)
    return [*command, "--site", os.path.relpath(file), "--jobs", "--hold", "2"]


def on_drawn_floor(seed: int, floor: Floor, folder: Path) -> list[str]:
    """What makes this seed's run, on a floor that is drawn into `folder`."""
    map_file, site_file = folder / f"{seed}.map", folder / f"{seed}.yaml"
    robots = layouts.draw(floor.map, seed, map_file, site_file)
    drawn = floor._replace(map=str(map_file.resolve()), robots=range(robots, robots + 1))
    return arguments(seed, drawn, folder)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with benchmarks/ and rosmaps/")
    parser.add_argument("--seeds", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--program", default="fleet-mapf")
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--sites", type=Path, metavar="FOLDER", help="run jobs on sites kept here")
    parser.add_argument("--equipped", action="store_true", help="add doors, docks and chargers")
    parser.add_argument("--vehicles", action="store_true", help="mix in VDA 5050 vehicles")
    args = parser.parse_args()
    if args.sites:
        args.sites.mkdir(parents=True, exist_ok=True)
    columns = ("goals_reached", *ROUTES, *FAULTS, *(JOB_FIGURES if args.sites else ()))
    columns += ("charges", "flat_batteries") if args.equipped else ()
    floors = FLOORS + DRAWN if args.sites else FLOORS
    turns = [floor for floor in floors for _ in range(floor.share)]

    def run(seed: int) -> tuple[Floor, Counter[str]]:
        floor = turns[seed % len(turns)]
        if floor in DRAWN:
            command = [args.program, *on_drawn_floor(seed, floor, args.sites)]
        else:
            command = [args.program, *arguments(seed, floor, args.data)]
        if args.sites:
            command = with_site(command, floor, args.sites, args.equipped)
        command += ["--solver", args.solver]
        if args.vehicles:
            robots = int(command[command.index("--robots") + 1])
            command += ["--vehicles", str(max(1, robots * (1 + seed // 2 % 3) // 4))]
        done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=False)
        figures = json.loads(done.stdout or "{}")
        counts = Counter({key: figures.get(key, 0) for key in columns})
        counts.update(seeds=1, failed=int(done.returncode != 0))
        if done.returncode != 0:
            said = [it for it in done.stderr.splitlines() if not re.search(HARMLESS, it)]
            print(shlex.join(command), *said[:3], sep="\n    ", flush=True)
        return floor, counts

    totals: dict[str, Counter[str]] = defaultdict(Counter)
    with ThreadPoolExecutor(args.jobs) as pool:
        for floor, counts in pool.map(run, range(args.first, args.first + args.seeds)):
            totals[f"{floor.map or 'the built-in warehouse'} {floor.flags}"].update(counts)
    totals["all"] = sum(totals.values(), Counter())
    columns = ("seeds", "failed", *columns)
    print(f"{'':42}", *columns)
    for name, counts in totals.items():
        print(f"{name:42}", *(f"{counts[key]:{len(key)}}" for key in columns))
    return int(totals["all"]["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
