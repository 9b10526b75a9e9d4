"""The drawing of a large grid: each station has its own diagram, and lines leave it as labelled stubs.

Buses that transformers join make a station, drawn as a tree from its highest voltage down. Every symbol has a slot of
its own, so nothing can collide, and the work is linear in the size of the grid.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from cases.model import FloatArray, Grid
from dashboard.oneline.geometry import DEVICE_REACH, DOWN, LETTER_WIDTH, LINE_HEIGHT, XY, Box, Route, Spot, title_of
from dashboard.oneline.placement import ASPECT, Bar, places_of

SLOT, LEVEL, STUB = 5.6, 15.0, 5.5
MARGIN, SPACING = 10.0, 1.25  # around a station, and the canvas's area over that of full shelves
MAX_BUSES = 24  # in a station, where a grid is transformers throughout


class Station(NamedTuple):
    name: str
    box: Box
    root: int

    @property
    def middle(self) -> XY:
        return (self.box[0] + self.box[2]) / 2, (self.box[1] + self.box[3]) / 2


class StationGeometry:
    """Has the attributes of `Geometry`. A branch that is drawn as two stubs has `stubs` in place of a route."""

    def __init__(self, grid: Grid, moved: Mapping[int, tuple[float, ...]] | None = None) -> None:
        self.grid, bus = grid, grid.station_of_bar
        self.ends = list(zip(bus[grid.branches.from_bus].tolist(), bus[grid.branches.to_bus].tolist(), strict=True))
        self.is_double = set(bus[bus != np.arange(len(bus))].tolist())
        self._devices: dict[int, list[tuple[str, int]]] = defaultdict(list)
        for kind in ("gen", "load", "shunt"):
            for row, at in enumerate(bus[grid.table(kind).bus].tolist()):
                self._devices[at].append((kind, row))
        roots = self._grow_trees()
        self.bars: dict[int, Bar] = {}
        self.bus_labels: dict[int, XY] = {}
        self.voltage_labels: dict[int, XY] = {}
        self.routes: dict[int, Route] = {}
        self.stubs: dict[int, dict[int, Route]] = defaultdict(dict)  # by branch and end
        self.spots: dict[str, dict[int, Spot]] = {"gen": {}, "load": {}, "shunt": {}}
        self._widths: dict[int, float] = {}
        sizes = np.array(
            [(self._width(root), LEVEL * max(self._depth[each] for each in self._members[root]) + 15) for root in roots]
        )
        number = {root: place for place, root in enumerate(roots)}
        links = np.array(
            [(number[self.root_of[a]], number[self.root_of[b]]) for a, b in self.ends], dtype=np.intp
        ).reshape(-1, 2)
        self.stations: dict[int, Station] = {}
        corners = _packed(places_of(grid, [self._members[root] for root in roots], *links.T)[0], sizes + MARGIN)
        for root, corner, size in zip(roots, corners.tolist(), sizes.tolist(), strict=True):
            self._draw(root, corner[0], corner[1])
            for each in self._members[root]:  # a dragged bus takes its station with it
                if moved and (bar := moved.get(grid.buses.number[each])):
                    corner = [
                        self.bars[root].left + bar[0] - self.bars[each].left,
                        self.bars[root].y + bar[2] - self.bars[each].y,
                    ]
                    self._draw(root, corner[0], corner[1])
            box = (corner[0] - 2, corner[1] - 8.5, corner[0] + size[0] + 2, corner[1] + size[1] - 8.5)
            self.stations[root] = Station(self._name(root), box, root)

    def title(self, bus: int) -> str:
        return title_of(self.grid, bus)

    def extent(self) -> Box:
        boxes = np.array([station.box for station in self.stations.values()])
        return (
            boxes[:, 0].min() - MARGIN,
            boxes[:, 1].min() - MARGIN,
            boxes[:, 2].max() + MARGIN,
            boxes[:, 3].max() + MARGIN,
        )

    def _grow_trees(self) -> list[int]:
        buses = np.unique(self.grid.station_of_bar)
        joined: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row in np.flatnonzero(self.grid.branches.is_transformer).tolist():
            a, b = self.ends[row]
            joined[a][b].append(row)
            joined[b][a].append(row)
        self.root_of: dict[int, int] = {}
        self._depth: dict[int, int] = {}
        self._members: dict[int, list[int]] = {}
        self._children: dict[int, list[int]] = defaultdict(list)
        self._feeds: dict[int, list[int]] = defaultdict(list)  # the transformers from a bus's parent
        for root in buses[np.argsort(-self.grid.buses.base_kv[buses], kind="stable")].tolist():
            if root not in self.root_of:
                self.root_of[root], self._depth[root], self._members[root] = root, 0, (members := [root])
                for parent in members:  # grows as it goes
                    for child, rows in joined[parent].items():
                        if child not in self.root_of and len(members) < MAX_BUSES:
                            self.root_of[child], self._depth[child], self._feeds[child] = (
                                root,
                                self._depth[parent] + 1,
                                rows,
                            )
                            self._children[parent].append(child)
                            members.append(child)
        inside = {row for rows in self._feeds.values() for row in rows}
        self._leaving: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for row, pair in enumerate(self.ends):
            for end, bus in enumerate(() if row in inside else pair):
                self._leaving[bus].append((row, end))
        return list(self._members)

    def _width(self, bus: int) -> float:
        above = SLOT * (len(self._feeds[bus]) + len(self._leaving[bus])) + LETTER_WIDTH * (len(self.title(bus)) + 2)
        below = SLOT * len(self._devices[bus]) + sum(self._width(child) + 3 for child in self._children[bus])
        self._widths[bus] = max(above, below, 2 * SLOT)
        return self._widths[bus]

    def _draw(self, bus: int, left: float, y: float) -> None:
        x = left + 1.5
        for row in self._feeds[bus]:
            points, is_down = [(x, y - LEVEL), (x, y)], self.ends[row][1] == bus
            self.routes[row] = Route(
                points[:: 1 if is_down else -1], (x, y - 6), (0.0, 1.0 if is_down else -1.0), (x + 1.1, y - 6.7)
            )
            x += SLOT
        for row, end in self._leaving[bus]:
            self.stubs[row][end] = Route(
                [(x, y), (x, y - STUB)], (x, y - 3.6), (0.0, 1.0 if end else -1.0), (x + 0.8, y - 4.2)
            )
            x += SLOT
        self.bus_labels[bus], self.voltage_labels[bus] = (x - 1, y - 1.6), (x - 1, y - 1.6 - LINE_HEIGHT)
        self.bars[bus], x = Bar(left, left + self._widths[bus], y), left + 1.5
        for kind, row in self._devices[bus]:
            self.spots[kind][row] = Spot(x, DOWN, (x + 1.35, y + DEVICE_REACH))
            x += SLOT
        for child in self._children[bus]:
            self._draw(child, x - 1.5, y + LEVEL)
            x += self._widths[child] + 3

    def _name(self, root: int) -> str:
        """What its buses' names have in common."""
        buses = self.grid.buses
        words = zip(*(buses.name[bus].split() for bus in self._members[root]), strict=False)
        shared = " ".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, words))
        return (buses.name[root] if len(shared) < 4 else shared)[:18]


def _packed(points: FloatArray, sizes: FloatArray) -> FloatArray:
    """Each rectangle's corner, on shelves, as near to its point's place in the whole as its neighbours allow."""
    pitch = np.quantile(sizes[:, 1], 0.9)
    area = SPACING * pitch * sizes[:, 0].sum()
    width, height = np.sqrt(area * ASPECT), np.sqrt(area / ASPECT)
    ranks = np.argsort(np.argsort(points, axis=0), axis=0) / len(points)
    # Between the points' own spread, which has a shape, and their ranks, which leave no crowd.
    share = 0.8 * ranks + 0.2 * (points - points.min(axis=0)) / np.ptp(points, axis=0).clip(min=1e-9)
    shelf, corners, top = (share[:, 1] * height / pitch).astype(int), np.zeros_like(sizes), 0.0
    for number in np.unique(shelf):
        rows = np.flatnonzero(shelf == number)
        rows, span = rows[np.argsort(share[rows, 0], kind="stable")], sizes[rows, 1].max()
        lined_up = np.cumsum(sizes[rows, 0]) - sizes[rows, 0]
        # The nearest places that keep their order and do not overlap are an isotonic regression.
        corners[rows, 0] = lined_up + isotonic_regression(share[rows, 0] * width - lined_up).x
        corners[rows, 1] = top + (span - sizes[rows, 1]) * (
            rows * 0.618 % 1
        )  # staggered, so that lines do not coincide
        top += span
    return corners.round()
