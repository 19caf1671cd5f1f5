"""Random sites for `hostile.py`: stations, every kind of zone, and robots of several speeds."""

import json
import math
import random
import re
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

Entry = dict[str, Any]

LIMITS = [
    {"max_speed": 0.5, "max_acceleration": 0.3, "max_turn_rate": 0.8},
    {"max_speed": 0.7},
    {"max_speed": 1.5, "max_acceleration": 1.5, "max_turn_rate": 2.0},
]


def survey(command: list[str]) -> dict[str, Any]:
    """What `fleet-mapf map` says."""
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=False)
    return dict(json.loads(done.stdout))


def origin(map_file: Path) -> list[float]:
    """The x and y of a map's corner."""
    found = re.search(r"^origin: *\[([^,]+),([^,]+)", map_file.read_text(), re.MULTILINE)
    return [float(number) for number in found.groups()] if found else [0.0, 0.0]


class Draft:
    """A site that is being drawn for the floor that a `fleet-mapf map` command shows."""

    def __init__(self, file: Path, command: list[str], site: dict[str, Any], seed: int) -> None:
        self.file, self.command, self.site = file, command, site
        self.rng, self.floor = random.Random(seed), survey(command)
        self.corner = origin(Path(command[2]))
        self.size = [self.floor[side] * self.floor["resolution"] for side in ("width", "height")]

    def place(self) -> list[float]:
        return [
            round(start + self.rng.uniform(0, length), 2)
            for start, length in zip(self.corner, self.size, strict=True)
        ]

    def area(self, most_cells: float) -> list[list[float]]:
        rng, cell = self.rng, self.floor["cell_size"]
        (x, y), turn = self.place(), rng.choice([0, 0, 0, rng.uniform(0, math.pi)])
        wide, high = (rng.uniform(0.2, most_cells / 2) * cell for _ in range(2))
        cos, sin = math.cos(turn), math.sin(turn)
        corners = [(-wide, -high), (wide, -high), (wide, high), (-wide, high)]
        return [
            [round(x + a * cos - b * sin, 2), round(y + a * sin + b * cos, 2)] for a, b in corners
        ]

    def pose(self) -> list[float]:
        return self.place() + [self.rng.uniform(-3, 3)][: self.rng.randrange(2)]

    def problems(self) -> list[str]:
        self.file.write_text(json.dumps(self.site, indent=1))
        return list(survey([*self.command, "--site", str(self.file)])["site"]["problems"])

    def keep_sound(self, section: str, kind: str, drawn: list[Entry], most: int) -> None:
        """Adds as many of some entries as the site check finds no fault with, up to `most`."""
        old, new = self.site[section], {f"{kind}_{number}": it for number, it in enumerate(drawn)}
        self.site[section] = old | new
        # A station that is only near a wall or another station can still be sent to.
        faults = [it for it in self.problems() if not re.search("is (so|too) near", it)]
        sound = [name for name in new if not any(f'"{name}"' in it for it in faults)]
        self.site[section] = old | {name: new[name] for name in sound[:most]}

    def add_some(self, section: str, kind: str, draw_one: Callable[[], Entry], most: int) -> None:
        """Adds up to `most` entries one by one, each only if the site then has no new problem."""
        known, count = set(self.problems()), 0
        for attempt in range(25 * most):
            name = f"{kind}_{attempt}"
            entry = draw_one()
            self.site[section][name] = entry
            if set(self.problems()) - known:
                del self.site[section][name]
            elif (count := count + 1) == most:
                return


def draw(file: Path, command: list[str], robots: int, seed: int) -> None:
    """Writes a site for the floor that `command` shows. What that finds fault with is left out."""
    draft = Draft(file, command, {"version": 1, "stations": {}, "zones": {}}, seed)
    rng, site = draft.rng, draft.site
    site["robots"] = {f"robot_{number}": rng.choice(LIMITS) for number in range(1, robots + 1, 2)}
    count = 1 + draft.floor["connected_cells"] // 150
    longest = min(8, max(draft.size) / draft.floor["cell_size"] / 3)
    kinds: list[tuple[str, float, Callable[[], Entry]]] = [
        ("lane", longest, lambda: {"one_way": round(rng.randrange(8) * math.pi / 4, 2)}),
        ("slow", longest, lambda: {"max_speed": round(rng.uniform(0.2, 0.7), 2)}),
        ("door", 1.5, lambda: {"no_stopping": True}),
    ]
    for kind, most_cells, rule in kinds:
        for attempt in range(10):
            if left := count - sum(name.startswith(kind) for name in site["zones"]):
                drawn = [{"area": draft.area(most_cells)} | rule() for _ in range(left)]
                draft.keep_sound("zones", f"{kind}_{attempt}", drawn, left)
    for kind, most in [("station", 2 * robots), ("park", robots // 3)]:
        # Most places miss a small floor in the middle of a large map.
        tries = max(40 * robots, 400)
        places = [{"pose": draft.pose(), "parking": kind == "park"} for _ in range(tries)]
        draft.keep_sound("stations", kind, places, most)
    # The stations move the lattice, on which a zone that was sound may then cut the floor in two.
    cuts = " ".join(problem for problem in draft.problems() if "cuts the floor" in problem)
    site["zones"] = {name: it for name, it in site["zones"].items() if f'"{name}"' not in cuts}
    file.write_text(json.dumps(site, indent=1))


def equip(plain: Path, file: Path, command: list[str], robots: int, seed: int) -> None:
    """Writes the `plain` site with doors, a dock and chargers, as far as they fit."""
    draft = Draft(file, command, json.loads(plain.read_text()), seed + 1)
    rng, site = draft.rng, draft.site

    def docked() -> Entry:
        """A station whose robot fits all along its dock, as stations there would show."""
        pose, turn, length = draft.pose(), rng.uniform(0, math.tau), rng.uniform(0.2, 0.8)
        way = [length * math.cos(turn), length * math.sin(turn)]
        along = [[round(pose[it] + step / 4 * way[it], 2) for it in (0, 1)] for step in range(5)]
        stations = site["stations"]
        site["stations"] = {f"probe_{number}": {"pose": at} for number, at in enumerate(along)}
        fits = not any('"probe_' in problem for problem in draft.problems())
        site["stations"] = stations
        return {"pose": pose} | ({"dock": along[-1]} if fits else {})

    def charger() -> Entry:
        return (docked() if rng.random() < 0.5 else {"pose": draft.pose()}) | {"charger": True}

    site.setdefault("zones", {})
    draft.add_some("zones", "gate", lambda: {"area": draft.area(1.5), "door": True}, 2)
    draft.add_some("stations", "drop_dock" if "drop" in plain.read_text() else "dock", docked, 1)
    site["charging"] = {"run_minutes": 60, "charge_minutes": 10}
    draft.add_some("stations", "charger", charger, 1 + robots // 3)
    if not any(station.get("charger") for station in site["stations"].values()):
        del site["charging"]
    file.write_text(json.dumps(site, indent=1))
