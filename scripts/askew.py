#!/usr/bin/env python3
"""Turns maps as if mapping had begun askew, and compares their floor and goals with the originals'.

Each pixel is taken from the nearest one, so walls become as jagged as they can be.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml
from PIL import Image

ANGLES = (1, 3, 8, 15, 22, 30, 38, 45)
CELLS_PER_ROBOT, MOST_ROBOTS = 25, 60


def turn(original: Path, degrees: float, folder: Path) -> Path:
    """Writes the turned map. What lies outside the old image is a wall."""
    about = yaml.safe_load(original.read_text())
    image = Image.open(original.parent / about["image"]).convert("L")
    wall = 255 if about["negate"] else 0
    image.rotate(degrees, Image.Resampling.NEAREST, expand=True, fillcolor=wall).save(
        folder / "turned.pgm"
    )
    (folder / "turned.yaml").write_text(yaml.safe_dump(about | {"image": "turned.pgm"}))
    return folder / "turned.yaml"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", type=Path, nargs="+", metavar="MAP.yaml")
    parser.add_argument("--seeds", type=int, default=3, help="runs of 600 s for each angle")
    parser.add_argument("--program", default="fleet-mapf")
    args = parser.parse_args()

    def run(*arguments: object) -> Any:
        command = [args.program, *map(str, arguments), "--json"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    def area(floor: Any) -> float:
        return float(floor["connected_cells"] * floor["cell_size"] ** 2)

    def goals(path: Path, robots: int) -> int:
        shift = ("simulate", "--map", path, "--robots", robots, "--duration", 600, "--threads", 1)
        return sum(run(*shift, "--seed", seed)["goals_reached"] for seed in range(args.seeds))

    least = 1.0
    print("map, degrees, error of the angle, cell size, share of the floor, share of the goals")
    for original in args.maps:
        square = run("map", original)
        robots = min(max(square["connected_cells"] // CELLS_PER_ROBOT, 2), MOST_ROBOTS)
        reached = goals(original, robots)
        for degrees in ANGLES:
            with tempfile.TemporaryDirectory() as folder:
                turned = turn(original, degrees, Path(folder))
                floor = run("map", turned)
                shares = area(floor) / area(square), goals(turned, robots) / reached
            error = (math.degrees(floor["angle"] - square["angle"]) - degrees + 45) % 90 - 45
            least = min(least, *shares)
            figures = f"{error:.2f}, {floor['cell_size']}, {shares[0]:.0%}, {shares[1]:.0%}"
            print(f"{original.parent.name}, {degrees}, {figures}", flush=True)
    return int(least < 0.9)


if __name__ == "__main__":
    sys.exit(main())
