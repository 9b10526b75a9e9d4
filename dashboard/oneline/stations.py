"""The drawing of a large grid: each station has its own diagram, and lines leave it as labelled stubs.

Buses that transformers join make a station, drawn as a tree from its highest voltage down. Every symbol has a slot of
its own, so nothing can collide, and the work is linear in the size of the grid.
"""

from collections import defaultdict
from functools import lru_cache
from itertools import takewhile

import numpy as np

from cases.model import FloatArray, Grid
from dashboard.oneline.embedding import places_of
from dashboard.oneline.geometry import (
    DEVICE_REACH,
    DOWN,
    LINE_HEIGHT,
    Bar,
    Box,
    Geometry,
    Moved,
    Route,
    Spot,
    Station,
    bounds,
    branch_ends,
    devices_by_bus,
    title_width,
)
from dashboard.oneline.packing import packed

SLOT = 5.6
LEVEL = 15.0
STUB = 5.5
# Above a station's first bar, and around its frame.
HEADROOM = 8.5
MARGIN = 10.0
MAX_BUSES = 24  # in a station, where a grid is transformers throughout


def map_geometry(grid: Grid, moved: Moved) -> Geometry:
    trees = _trees(grid)
    geometry = Geometry()
    for (root, members), (left, y), (width, height) in zip(
        trees.members.items(), trees.corners.tolist(), trees.sizes.tolist(), strict=True
    ):
        trees.draw(geometry, root, left, y)
        for bus in members:  # a dragged bus takes its station with it
            if bar := moved.get(grid.buses.number[bus]):
                left = left + bar[0] - geometry.bars[bus].left
                y = y + bar[2] - geometry.bars[bus].y
                trees.draw(geometry, root, left, y)
        box = Box(left - 2, y - HEADROOM, left + width + 2, y - HEADROOM + height)
        geometry.stations.append(Station(_shared_name(grid, members), box, members))
    geometry.extent = bounds([corner for each in geometry.stations for corner in each.box.corners], MARGIN)
    return geometry


class _Trees:
    """Each station's buses, under the one with the highest voltage, and where the station goes on the map."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.ends = branch_ends(grid)
        self.devices = devices_by_bus(grid)
        self.members: dict[int, list[int]] = {}  # by root
        self.depth: dict[int, int] = {}
        self.children: dict[int, list[int]] = defaultdict(list)
        self.feeds: dict[int, list[int]] = defaultdict(list)  # the transformers from a bus's parent
        self.leaving: dict[int, list[tuple[int, int]]] = defaultdict(list)  # every other branch, and its end
        self.widths: dict[int, float] = {}
        self._grow()
        self.sizes: FloatArray = np.array(
            [(self._width(root), LEVEL * (1 + self.depth[buses[-1]])) for root, buses in self.members.items()]
        )
        stations = list(self.members.values())
        number = {bus: place for place, buses in enumerate(stations) for bus in buses}
        links = np.array([(number[a], number[b]) for a, b in self.ends], dtype=np.intp).reshape(-1, 2)
        self.corners = packed(places_of(grid, stations, links, _lengths(grid))[0], self.sizes + MARGIN)

    def _grow(self) -> None:
        joined: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row in np.flatnonzero(self.grid.branches.is_transformer).tolist():
            a, b = self.ends[row]
            joined[a][b].append(row)
            joined[b][a].append(row)
        for root in sorted(self.devices, key=lambda bus: -self.grid.buses.base_kv[bus]):
            if root in self.depth:
                continue
            self.depth[root] = 0
            self.members[root] = (members := [root])
            for parent in members:  # grows as it goes
                for child, rows in joined[parent].items():
                    if child not in self.depth and len(members) < MAX_BUSES:
                        self.depth[child] = self.depth[parent] + 1
                        self.feeds[child] = rows
                        self.children[parent].append(child)
                        members.append(child)
        inside = {row for rows in self.feeds.values() for row in rows}
        for row, pair in enumerate(self.ends):
            for end, bus in enumerate(() if row in inside else pair):
                self.leaving[bus].append((row, end))

    def _width(self, bus: int) -> float:
        above = SLOT * (len(self.feeds[bus]) + len(self.leaving[bus])) + max(title_width(self.grid, bus), 4) + 1
        below = SLOT * len(self.devices[bus]) + sum(self._width(child) + 3 for child in self.children[bus])
        self.widths[bus] = max(above, below, 2 * SLOT)
        return self.widths[bus]

    def draw(self, geometry: Geometry, bus: int, left: float, y: float) -> None:
        x = left + 1.5
        for row in self.feeds[bus]:
            way = 1 if self.ends[row][1] == bus else -1
            geometry.routes[row] = Route([(x, y - LEVEL), (x, y)][::way], (x, y - 6), (0.0, way), (x + 1.1, y - 6.7))
            x += SLOT
        for row, end in self.leaving[bus]:
            stub = Route([(x, y), (x, y - STUB)], (x, y - 3.6), (0.0, 1.0 if end else -1.0), (x + 0.8, y - 4.2))
            geometry.stubs.setdefault(row, {})[end] = stub
            x += SLOT
        geometry.name_labels[bus] = (x - 1, y - 1.6)
        geometry.voltage_labels[bus] = (x - 1, y - 1.6 - LINE_HEIGHT)
        geometry.bars[bus] = Bar(left, left + self.widths[bus], y)
        x = left + 1.5
        for device in self.devices[bus]:
            geometry.spots[device] = Spot(x, DOWN, (x + 1.35, y + DEVICE_REACH))
            x += SLOT
        for child in self.children[bus]:
            self.draw(geometry, child, x - 1.5, y + LEVEL)
            x += self.widths[child] + 3


_trees = lru_cache(maxsize=2)(_Trees)


def _lengths(grid: Grid) -> FloatArray:
    """A line's reactance in ohms says roughly how long it is. Its root keeps the shortest and longest in view."""
    branches = grid.branches
    ohms = np.abs(branches.x_pu) * grid.buses.base_kv[branches.from_bus].clip(min=1) ** 2
    return np.sqrt(ohms / max(np.median(ohms), 1e-9)).clip(0.4, 4) if len(ohms) else ohms


def _shared_name(grid: Grid, buses: list[int]) -> str:
    words = zip(*(grid.buses.name[bus].split() for bus in buses), strict=False)
    shared = " ".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, words))
    return grid.buses.name[buses[0]] if len(shared) < 4 or len(buses) == 1 else shared
