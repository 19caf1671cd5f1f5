"""Random cramped floors for `hostile.py`, each with its site. Queues are hard on all of them."""

import json
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# The metres between the cells of a Moving AI map, for robots of the default size.
CELL = 0.75

Cell = tuple[int, int]


@dataclass
class Layout:
    """Free cells, counted from the bottom left, the cells that suit stations, and one-way lanes."""

    free: set[Cell] = field(default_factory=set)
    places: list[Cell] = field(default_factory=list)
    lanes: list[tuple[Cell, Cell]] = field(default_factory=list)

    def clear(self, first: Cell, last: Cell) -> list[Cell]:
        """Frees the rectangle between two corners, and returns its cells."""
        xs, ys = (range(min(ends), max(ends) + 1) for ends in zip(first, last, strict=True))
        cells = [(x, y) for x in xs for y in ys]
        self.free.update(cells)
        return cells

    def ring(self, first: Cell, last: Cell, is_one_way: bool) -> list[Cell]:
        """Frees one lane round a rectangle, and returns its cells."""
        corners = [first, (last[0], first[1]), last, (first[0], last[1])]
        sides = list(zip(corners, corners[1:] + corners[:1], strict=True))
        self.lanes += sides * is_one_way
        return sorted({cell for side in sides for cell in self.clear(*side)})


def loop(rng: random.Random) -> Layout:
    """One lane round a block, with no room to pass."""
    layout, corner = Layout(), (rng.randint(6, 18), rng.randint(4, 10))
    layout.places = layout.ring((0, 0), corner, rng.random() < 0.5)
    return layout


def aisles(rng: random.Random) -> Layout:
    """Aisles of one lane, which a cross aisle joins at each end."""
    layout, length, count = Layout(), rng.randint(8, 20), rng.choice([4, 4, 6])
    pitch, is_one_way = rng.randint(2, 3), rng.random() < 0.6
    for x in (0, length):
        layout.clear((x, 0), (x, pitch * (count - 1)))
    for number in range(count):
        ends = (1, pitch * number), (length - 1, pitch * number)
        layout.places += layout.clear(*ends)
        layout.lanes += [(ends[number % 2], ends[1 - number % 2])] * is_one_way
    return layout


def alcoves(rng: random.Random) -> Layout:
    """Stations in niches of one cell, along a corridor of two lanes or a loop of one."""
    layout, length = Layout(), rng.randint(10, 20)
    top = rng.choice([2, 5])
    layout.ring((0, 1), (length, top), top > 2 and rng.random() < 0.5)
    for x in range(1, length, 2):
        layout.places += layout.clear((x, 0), (x, 0)) + layout.clear((x, top + 1), (x, top + 1))
    return layout


def dead_ends(rng: random.Random) -> Layout:
    """Stations in blind aisles of one lane, off a hall."""
    layout, length, depth = Layout(), rng.randint(8, 18), rng.randint(2, 8)
    hall = rng.randint(2, 4)
    layout.clear((0, 0), (length, hall - 1))
    for x in range(rng.randint(0, 1), length + 1, rng.randint(2, 3)):
        layout.places += layout.clear((x, hall), (x, hall + depth - 1))
    return layout


def crowded(rng: random.Random) -> Layout:
    """A small hall whose stations stand side by side along two walls."""
    layout, (right, top) = Layout(), (rng.randint(6, 14), rng.randint(4, 8))
    layout.clear((0, 0), (right, top))
    layout.places = [(x, y) for x in (0, right) for y in range(top + 1)]
    return layout


KINDS: dict[str, Callable[[random.Random], Layout]] = {
    kind.__name__: kind for kind in (loop, aisles, alcoves, dead_ends, crowded)
}


def one_way_zone(start: Cell, end: Cell) -> dict[str, Any]:
    """The zone that covers a straight lane, and allows only its direction."""
    (left, right), (bottom, top) = (
        (CELL * min(ends), CELL * (max(ends) + 1)) for ends in zip(start, end, strict=True)
    )
    return {
        "area": [[left, bottom], [right, bottom], [right, top], [left, top]],
        "one_way": round(math.atan2(end[1] - start[1], end[0] - start[0]), 4),
    }


def draw(kind: str, seed: int, map_file: Path, site_file: Path) -> int:
    """Writes a map and its site, and returns a number of robots that takes up to a fifth of it."""
    rng = random.Random(seed)
    layout = KINDS[kind](rng)
    width, height = (max(along) + 1 for along in zip(*layout.free, strict=True))
    rows = [
        "".join("." if (x, y) in layout.free else "@" for x in range(width))
        for y in reversed(range(height))
    ]
    header = f"type octile\nheight {height}\nwidth {width}\nmap\n"
    map_file.write_text(header + "\n".join(rows) + "\n")

    names = [f"pick_{it}" for it in range(rng.randint(1, 5))]
    names += [f"drop_{it}" for it in range(rng.randint(1, 3))]
    names += [f"park_{it}" for it in range(rng.choice([0, 0, 2]))]
    off_centre, has_headings = rng.choice([0, 0, 0.1]), rng.random() < 0.3
    stations = {}
    for name, cell in zip(names, rng.sample(layout.places, len(layout.places)), strict=False):
        pose = [round(CELL * (it + 0.5) + off_centre * rng.uniform(-1, 1), 3) for it in cell]
        heading = [round(rng.randrange(4) * math.pi / 2, 2)] * has_headings
        stations[name] = {"pose": pose + heading, "parking": name.startswith("park")}
    zones = {f"lane_{number}": one_way_zone(*it) for number, it in enumerate(layout.lanes)}
    site_file.write_text(json.dumps({"version": 1, "stations": stations, "zones": zones}, indent=1))
    return rng.randint(3, max(4, len(layout.free) // 5))
