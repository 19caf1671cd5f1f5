"""Random sites for `hostile.py`: stations, every kind of zone, and robots of several speeds."""

import json
import math
import random
import re
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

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


def draw(file: Path, command: list[str], robots: int, seed: int) -> None:
    """Writes a site for the floor that `command` shows. What that finds fault with is left out."""
    rng, floor, corner = random.Random(seed), survey(command), origin(Path(command[2]))
    size, cell = (
        [floor[side] * floor["resolution"] for side in ("width", "height")],
        floor["cell_size"],
    )

    def place() -> list[float]:
        return [
            round(start + rng.uniform(0, length), 2)
            for start, length in zip(corner, size, strict=True)
        ]

    def area(most_cells: float) -> list[list[float]]:
        (x, y), turn = place(), rng.choice([0, 0, 0, rng.uniform(0, math.pi)])
        wide, high = (rng.uniform(0.2, most_cells / 2) * cell for _ in range(2))
        cos, sin = math.cos(turn), math.sin(turn)
        corners = [(-wide, -high), (wide, -high), (wide, high), (-wide, high)]
        return [
            [round(x + a * cos - b * sin, 2), round(y + a * sin + b * cos, 2)] for a, b in corners
        ]

    def keep_sound(section: str, kind: str, drawn: list[dict[str, Any]], most: int) -> None:
        old, new = site[section], {f"{kind}_{number}": it for number, it in enumerate(drawn)}
        site[section] = old | new
        file.write_text(json.dumps(site))
        problems = survey([*command, "--site", str(file)])["site"]["problems"]
        # A station that is only near a wall or another station can still be sent to.
        faults = [it for it in problems if not re.search("is (so|too) near", it)]
        sound = [name for name in new if not any(f'"{name}"' in it for it in faults)]
        site[section] = old | {name: new[name] for name in sound[:most]}

    own = {f"robot_{number}": rng.choice(LIMITS) for number in range(1, robots + 1, 2)}
    site: dict[str, Any] = {"version": 1, "stations": {}, "zones": {}, "robots": own}
    count = 1 + floor["connected_cells"] // 150
    longest = min(8, max(size) / cell / 3)
    kinds: list[tuple[str, float, Callable[[], dict[str, Any]]]] = [
        ("lane", longest, lambda: {"one_way": round(rng.randrange(8) * math.pi / 4, 2)}),
        ("slow", longest, lambda: {"max_speed": round(rng.uniform(0.2, 0.7), 2)}),
        ("door", 1.5, lambda: {"no_stopping": True}),
    ]
    for kind, most_cells, rule in kinds:
        for attempt in range(10):
            if left := count - sum(name.startswith(kind) for name in site["zones"]):
                drawn = [{"area": area(most_cells)} | rule() for _ in range(left)]
                keep_sound("zones", f"{kind}_{attempt}", drawn, left)
    for kind, most in [("station", 2 * robots), ("park", robots // 3)]:
        # Most places miss a small floor in the middle of a large map.
        tries = max(40 * robots, 400)
        places: list[dict[str, Any]] = [
            {"pose": place() + [rng.uniform(-3, 3)][: rng.randrange(2)]} for _ in range(tries)
        ]
        keep_sound("stations", kind, [it | {"parking": kind == "park"} for it in places], most)
    file.write_text(json.dumps(site, indent=1))
