"""Maps for the tests, and distances to their obstacles, with none of the planner's code."""

import itertools
import math
import random
from pathlib import Path

import numpy as np
import pytest
import yaml
from nav_msgs.msg import OccupancyGrid

ROOT = Path(__file__).resolve().parents[2]


class Floor:
    def __init__(self, values, resolution=0.05, origin=(0.0, 0.0, 0.0)):
        """`values[y, x]` as in an OccupancyGrid."""
        self.values = np.array(values, dtype=np.int8)
        self.resolution = resolution
        self.origin = origin

    @classmethod
    def room(cls, width=12.0, height=9.0, resolution=0.05, **more):
        """An empty room with a wall round it."""
        values = np.full((round(height / resolution), round(width / resolution)), 100)
        values[1:-1, 1:-1] = 0
        return cls(values, resolution, **more)

    @classmethod
    def warehouse(cls):
        """Rows of shelves on a turned map that is not square."""
        floor = cls.room(21.0, 14.0, origin=(-3.0, 2.0, 0.4))
        for x in (3.0, 12.0):
            for y in (2.5, 6.5, 10.5):
                floor.fill(x, y, x + 6.0, y + 1.0)
        return floor

    @classmethod
    def hall(cls, robots):
        """A hall of racks with some thirty cells for each robot."""
        blocks = math.ceil(math.sqrt(robots) / 1.7)
        floor = cls.room(9.0 * blocks + 3.0, 6.75 * blocks + 3.0, resolution=0.25)
        for x, y in itertools.product(range(blocks), range(3 * blocks)):
            floor.fill(3.0 + 9.0 * x, 2.25 + 2.25 * y, 10.5 + 9.0 * x, 3.0 + 2.25 * y)
        return floor

    @classmethod
    def shared(cls, name):
        """A real map, read by Nav2's rules. Skips the test if it is not there."""
        from PIL import Image

        path = shared_map(name)
        about = yaml.safe_load(path.read_text())
        grey = np.array(Image.open(path.parent / about["image"]).convert("L"))[::-1] / 255
        occupancy = grey if about["negate"] else 1 - grey
        values = np.where(occupancy <= about["free_thresh"], 0, -1)
        values[occupancy >= about["occupied_thresh"]] = 100
        return cls(values, about["resolution"], tuple(map(float, about["origin"])))

    def fill(self, left, bottom, right, top, value=100):
        """Fills a rectangle, given in metres along the map's own axes."""
        x0, y0, x1, y1 = (round(edge / self.resolution) for edge in (left, bottom, right, top))
        self.values[y0:y1, x0:x1] = value
        return self

    def turned(self, degrees):
        """The same floor, as if mapping had begun askew. It is unknown outside the old image."""
        turn, (height, width) = np.exp(1j * math.radians(degrees)), self.values.shape
        across, up = abs(turn.real), abs(turn.imag)
        size = np.ceil([height * across + width * up, width * across + height * up]).astype(int)
        rows, columns = np.indices(size, dtype=np.float32) + 0.5
        seen = (columns - size[1] / 2 + 1j * (rows - size[0] / 2)) / turn
        x, y = np.floor(seen.real + width / 2), np.floor(seen.imag + height / 2)
        padded = np.pad(self.values, 1, constant_values=-1)
        values = padded[y.clip(-1, height).astype(int) + 1, x.clip(-1, width).astype(int) + 1]
        return Floor(values, self.resolution, self.origin)

    def message(self):
        grid = OccupancyGrid()
        grid.header.frame_id = "map"
        grid.info.height, grid.info.width = self.values.shape
        grid.info.resolution = self.resolution
        origin = grid.info.origin
        origin.position.x, origin.position.y, yaw = self.origin
        origin.orientation.z, origin.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        grid.data.frombytes(self.values.tobytes())
        return grid

    @classmethod
    def of(cls, grid):
        info = grid.info
        yaw = 2 * math.atan2(info.origin.orientation.z, info.origin.orientation.w)
        origin = (info.origin.position.x, info.origin.position.y, yaw)
        return cls(np.reshape(grid.data, (info.height, info.width)), info.resolution, origin)

    def save(self, path):
        """Writes the map as map_server's YAML and PGM."""
        height, width = self.values.shape
        pixels = np.where(self.values[::-1] == 0, 254, 0).astype(np.uint8)
        path.with_suffix(".pgm").write_bytes(b"P5 %d %d 255\n" % (width, height) + pixels.tobytes())
        about = {"image": path.with_suffix(".pgm").name, "resolution": self.resolution}
        about |= {"origin": list(self.origin), "free_thresh": 0.1, "occupied_thresh": 0.65}
        path.write_text(yaml.safe_dump({**about, "negate": 0}))
        return path

    def clearance(self, x, y, reach=1.0):
        """Metres from a point to the nearest pixel that is not free, up to `reach`."""
        x0, y0, yaw = self.origin
        local = complex(x - x0, y - y0) * np.exp(-1j * yaw) / self.resolution
        span = math.ceil(reach / self.resolution) + 1
        left, bottom = max(int(local.real) - span, 0), max(int(local.imag) - span, 0)
        rows, columns = np.nonzero(self.values[bottom : bottom + 2 * span, left : left + 2 * span])
        dx = np.maximum(np.abs(columns + left + 0.5 - local.real) - 0.5, 0)
        dy = np.maximum(np.abs(rows + bottom + 0.5 - local.imag) - 0.5, 0)
        return float(np.min(np.hypot(dx, dy) * self.resolution, initial=reach))

    def places(self, count, seed=0):
        """The centres of `count` different pixels of the largest connected free area."""
        free = {(int(x), int(y)) for y, x in np.argwhere(self.values == 0)}
        largest = []
        while len(free) > len(largest):
            area = [free.pop()]
            for x, y in area:
                near = {(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)} & free
                free -= near
                area += near
            largest = max(largest, area, key=len)
        x0, y0, yaw = self.origin
        turn = self.resolution * np.exp(1j * yaw)
        chosen = random.Random(seed).sample(sorted(largest), count or len(largest))
        points = [complex(x + 0.5, y + 0.5) * turn for x, y in chosen]
        return [(float(x0 + point.real), float(y0 + point.imag)) for point in points]


def shared_map(name):
    found = list((ROOT.parent / "shared" / "rosmaps" / name).glob("*.yaml"))
    if not found:
        pytest.skip(f"../shared/rosmaps/{name} is not here")
    return found[0]


def least_separation(points):
    points = np.array([complex(x, y) for x, y in points])
    apart = np.abs(points[:, None] - points[None, :])
    return float(np.min(apart[np.triu_indices(len(points), 1)], initial=math.inf))
