"""Where the parts of a one-line go, in drawing units with y downwards. Three modules can work this out:

`given` for a case with its own layout, `routed` for any other that fits one sheet, and `stations` for a large one.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cases.model import Branches, Grid

UP = -1
DOWN = 1
ASPECT = 1.4  # of the panel that shows a one-line
DEVICE_REACH = 3.7  # from the bar to the middle of a symbol
BAR_GAP = 0.45  # half the distance between double busbars
LETTER_WIDTH = 0.76  # of a small letter or a space
CAPITAL_WIDTH = 0.95
LINE_HEIGHT = 1.45
LONGEST_NAME = 18
DEVICE_KINDS = ("gen", "load", "shunt")

X, Y = range(2)  # the columns of an array of points
# A bar on the lattice of an automatic sheet: its first slot, its last slot and its row.
LATTICE_BAR = np.dtype([("first", "i8"), ("last", "i8"), ("row", "i8")])

XY = tuple[float, float]
Moved = dict[int, tuple[float, float, float]]  # bars by bus number, as under `layout` in a case file


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def corners(self) -> list[XY]:
        return [(self.left, self.top), (self.right, self.bottom)]


class Bar(NamedTuple):
    left: float
    right: float
    y: float


class Route(NamedTuple):
    points: list[XY]
    middle: XY  # of its symbol
    heading: XY  # from the from end, at the symbol
    label: XY = (0.0, 0.0)  # the left end of its first line


class Spot(NamedTuple):
    """A unit, load or shunt on its bar."""

    x: float
    side: int  # UP or DOWN
    label: XY


class Station(NamedTuple):
    """Buses that transformers join."""

    name: str
    box: Box
    buses: list[int]

    @property
    def middle(self) -> XY:
        return (self.box.left + self.box.right) / 2, (self.box.top + self.box.bottom) / 2


@dataclass
class Geometry:
    """By row of the grid's tables. The bars of one station share the first one's entries."""

    bars: dict[int, Bar] = field(default_factory=dict)
    name_labels: dict[int, XY] = field(default_factory=dict)
    voltage_labels: dict[int, XY] = field(default_factory=dict)
    routes: dict[int, Route] = field(default_factory=dict)
    spots: dict[tuple[str, int], Spot] = field(default_factory=dict)
    yards: list[list[XY]] = field(default_factory=list)  # on a sheet, the bars and wires that lie within stations
    stations: list[Station] = field(default_factory=list)  # on a map
    stubs: dict[int, dict[int, Route]] = field(default_factory=dict)  # by branch and end, in place of a route
    extent: Box = field(default=Box(0.0, 0.0, 1.0, 1.0))

    @property
    def is_map(self) -> bool:
        return bool(self.stations)


def name_of(grid: Grid, bus: int) -> str:
    """What follows a bus's number in its label."""
    name = grid.buses.name[bus]
    return "" if name == f"Bus {grid.buses.number[bus]}" else f" {name[:LONGEST_NAME]}"


@lru_cache(maxsize=4)
def with_links_as_lines(grid: Grid) -> Grid:
    """A grid to lay out, in which each DC link is one more branch, after the real ones. So it gets a route."""
    links = grid.dc_links
    if not len(links):
        return grid
    from_bus, to_bus = (grid.generators.bus[end] for end in (links.from_gen, links.to_gen))
    return grid.changed(branches=grid.branches.joined(Branches(id=links.id, from_bus=from_bus, to_bus=to_bus)))


def title_width(grid: Grid, bus: int) -> float:
    title = f"{grid.buses.number[bus]}{name_of(grid, bus)}"
    return sum(LETTER_WIDTH if letter.islower() or letter == " " else CAPITAL_WIDTH for letter in title)


def branch_ends(grid: Grid) -> list[tuple[int, int]]:
    first_bar = grid.station_of_bar
    return list(zip(first_bar[grid.branches.from_bus].tolist(), first_bar[grid.branches.to_bus].tolist(), strict=True))


def devices_by_bus(grid: Grid) -> dict[int, list[tuple[str, int]]]:
    devices: dict[int, list[tuple[str, int]]] = {bus: [] for bus in np.unique(grid.station_of_bar).tolist()}
    for kind in DEVICE_KINDS:
        for row, bus in enumerate(grid.station_of_bar[grid.table(kind).bus].tolist()):
            devices[bus].append((kind, row))
    return devices


def usual_side(kind: str) -> int:
    """Units stand above their bar, and loads and shunts hang below it."""
    return UP if kind == "gen" else DOWN


def double_busbars(grid: Grid) -> set[int]:
    """The first bar of each."""
    is_second_bar = grid.station_of_bar != np.arange(len(grid.buses))
    return set(grid.station_of_bar[is_second_bar].tolist())


def bounds(points: list[XY], margin: float = 0.0) -> Box:
    xs, ys = zip(*points, strict=True)
    return Box(min(xs) - margin, min(ys) - margin, max(xs) + margin, max(ys) + margin)
