"""The automatic one-line of a grid that fits one sheet.

Bars lie in rows. Each wire and device has a slot of its own on a bar, with its values beside it, and wires run across
only in the channels between rows. So no label can meet another, or a wire.
"""

from collections import Counter
from functools import lru_cache
from itertools import pairwise, product
from math import ceil

import numpy as np

from cases.model import Grid, IntArray
from dashboard.oneline import annealing
from dashboard.oneline.embedding import evened, places_of
from dashboard.oneline.geometry import (
    ASPECT,
    BAR_GAP,
    DEVICE_REACH,
    DOWN,
    LINE_HEIGHT,
    UP,
    XY,
    Bar,
    Geometry,
    Moved,
    Route,
    Spot,
    bounds,
    branch_ends,
    devices_by_bus,
    double_busbars,
    title_width,
)
from dashboard.oneline.router import TRACKS, Router, Tap, Wire

SLOT = 5.4
ROW = 14.6
TRACK = 0.8
OVERHANG = 1.5  # of a bar, beyond its last slot
NUMERAL_WIDTH = 1.75  # from afar, when a bus shows only its number
FILL = 0.6  # the share of the lattice that bars of their least length would take
TRANSFORMER_WEIGHT = 2.5  # which keeps a station's buses together
# How far outside the sheet a bar can be dragged.
MARGIN_SLOTS = 15
MARGIN_ROWS = 5


def routed_geometry(grid: Grid, moved: Moved) -> Geometry:
    buses = _buses(grid)
    bars = _with_moves(grid, moved)
    slot = bars[:, 0].min() - 2
    row = bars[:, 2].min()
    router = Router(bars - [slot, slot, row], _title_slots(grid))
    sheet = _Sheet(grid, router, (slot * SLOT, row * ROW))
    ends = _ends(grid)
    for branch, wire in enumerate(router.route([(start, end) for start, end in ends.tolist()])):
        sheet.add_branch(branch, wire)
    for number, (bus, devices) in enumerate(devices_by_bus(grid).items()):
        sheet.add_bus(bus, _bar(*bars[number].tolist()), devices, sorted(router.free[number]))
    geometry = sheet.geometry
    for row in np.flatnonzero(grid.branches.is_transformer).tolist():
        joined = (geometry.bars[bus] for bus in buses[ends[row]].tolist())
        geometry.yards += [geometry.routes[row].points, *([(bar.left, bar.y), (bar.right, bar.y)] for bar in joined)]
    corners = [
        corner for bar in geometry.bars.values() for corner in ((bar.left, bar.y - 4), (bar.right + 2, bar.y + 4))
    ]
    geometry.extent = bounds(corners + [point for route in geometry.routes.values() for point in route.points], 2.5)
    return geometry


def routed_bars(grid: Grid, moved: Moved) -> dict[int, Bar]:
    return {bus: _bar(*bar) for bus, bar in zip(_buses(grid).tolist(), _with_moves(grid, moved).tolist(), strict=True)}


def _bar(first: int, last: int, row: int) -> Bar:
    return Bar(round(first * SLOT - OVERHANG, 2), round(last * SLOT + OVERHANG, 2), round(row * ROW, 2))


def _buses(grid: Grid) -> IntArray:
    return np.unique(grid.station_of_bar)


def _ends(grid: Grid) -> IntArray:
    """Each branch's two bars, by their places among `_buses`."""
    return np.searchsorted(_buses(grid), branch_ends(grid)).reshape(-1, 2)


def _title_slots(grid: Grid) -> IntArray:
    widths = (
        max(title_width(grid, bus), NUMERAL_WIDTH * len(str(grid.buses.number[bus])) - 0.1) for bus in _buses(grid)
    )
    return np.array([ceil((width + 0.1) / SLOT) for width in widths])


@lru_cache(maxsize=4)
def _placed(grid: Grid) -> IntArray:
    buses = _buses(grid)
    titles = _title_slots(grid)
    ends = _ends(grid)
    taps = np.bincount(ends.ravel(), minlength=len(buses)) + [len(each) for each in devices_by_bus(grid).values()]
    least = np.maximum((taps + titles + 1) // 2, titles + 1)
    links = Counter((min(pair), max(pair)) for pair in ends.tolist() if pair[0] != pair[1])
    inside = {(min(pair), max(pair)) for pair in ends[grid.branches.is_transformer].tolist()}

    area = (least + 1).sum() / FILL
    rows = max(round((area * SLOT / ROW / ASPECT) ** 0.5), 2)
    slots = max(ceil(area / rows), least.max() + 2)
    points, is_map = places_of(grid, [[bus] for bus in buses.tolist()], ends, np.ones(len(ends)))
    problem = annealing.Problem(
        least_slots=least,
        title_slots=titles,
        ends=np.array(list(links), dtype=np.intp).reshape(-1, 2),
        circuits=np.array(list(links.values()), dtype=np.intp),
        weight=np.array([count**0.5 * (TRANSFORMER_WEIGHT if pair in inside else 1) for pair, count in links.items()]),
        home=evened(points, least + 1.0, 0.7) * [slots - 1, rows - 1],
        is_map=is_map,
    )
    return annealing.placed(problem, slots, rows)


def _with_moves(grid: Grid, moved: Moved) -> IntArray:
    """A bar that has been dragged takes the free place nearest to where it was dropped."""
    bars = _placed(grid).copy()
    numbers = grid.buses.number[_buses(grid)].tolist()
    slots = range(bars[:, 0].min() - MARGIN_SLOTS, bars[:, 1].max() + MARGIN_SLOTS)
    places = np.array(list(product(slots, range(-MARGIN_ROWS, bars[:, 2].max() + MARGIN_ROWS + 1))))
    is_down = np.array([number not in moved for number in numbers])
    for bar in (numbers.index(number) for number in moved if number in numbers):
        (left, _, y) = moved[numbers[bar]]
        length = bars[bar, 1] - bars[bar, 0]
        first, last, row = bars[is_down].T[:, :, None]
        is_taken = ((places[:, 1] == row) & (places[:, 0] <= last + 1) & (places[:, 0] + length >= first - 1)).any(
            axis=0
        )
        distance = np.hypot(*(places * [SLOT, ROW] - [left + OVERHANG, y]).T)
        slot, row = places[np.argmin(np.where(is_taken, np.inf, distance))]
        bars[bar] = (slot, slot + length, row)
        is_down[bar] = True
    return bars


class _Sheet:
    """Turns slots, rows and tracks into drawing units."""

    def __init__(self, grid: Grid, router: Router, origin: XY) -> None:
        self.router = router
        self.origin = origin
        self.geometry = Geometry()
        self.is_rated = grid.branches.rating_a_mva > 0
        self.doubles = double_busbars(grid)

    def add_branch(self, row: int, wire: Wire) -> None:
        bends = [
            self._point(slot, (track // TRACKS - 0.5) * ROW + (track % TRACKS - TRACKS // 2) * TRACK)
            for slot, track in self.router.bends(wire)
        ]
        start, end = (self._point(tap.slot, tap.row * ROW) for tap in (wire.start, wire.end))
        is_clear = not bends and not self.router.is_crossed(wire.start)
        x, y = start[0], start[1] + wire.start.side * (ROW / 2 if is_clear else DEVICE_REACH + 0.1)
        label = x + 1.1, y - self.is_rated[row] * LINE_HEIGHT / 2
        points = [start, *(point for before, point in pairwise([start, *bends]) if point != before), end]
        self.geometry.routes[row] = Route(points, (x, y), (0.0, wire.start.side), label)

    def add_bus(self, bus: int, bar: Bar, devices: list[tuple[str, int]], free: list[Tap]) -> None:
        y = bar.y - 1.4 - BAR_GAP * (bus in self.doubles)
        self.geometry.name_labels[bus] = (bar.left, y)
        self.geometry.voltage_labels[bus] = (bar.left, y - LINE_HEIGHT)
        for kind, row in devices:
            free.remove(tap := min(free, key=lambda tap: tap.side != (UP if kind == "gen" else DOWN)))
            x = self._point(tap.slot, 0)[0]
            self.geometry.spots[kind, row] = Spot(x, tap.side, (x + 1.3, bar.y + tap.side * DEVICE_REACH))
        spare = Counter(self._point(tap.slot, 0)[0] for tap in free)
        while any(sides == 2 and abs(x + OVERHANG - bar.right) < 1 for x, sides in spare.items()):  # trim an unused end
            bar = bar._replace(right=bar.right - SLOT)
        self.geometry.bars[bus] = bar

    def _point(self, slot: int, y: float) -> XY:
        return self.origin[0] + slot * SLOT, self.origin[1] + y
