"""The automatic one-line of a grid that fits one sheet.

Bars lie in rows. Each wire and device has a slot of its own on a bar, with its values beside it, and wires run across
only in the channels between rows. So no label can meet another, or a wire.
"""

from collections import Counter
from functools import lru_cache
from itertools import pairwise, product
from math import ceil

import numpy as np

from cases.model import Grid, IntArray, RecordArray
from dashboard.oneline import annealing
from dashboard.oneline.embedding import evened, places_of
from dashboard.oneline.geometry import (
    ASPECT,
    BAR_GAP,
    DEVICE_REACH,
    LINE_HEIGHT,
    XY,
    Bar,
    Box,
    Geometry,
    Moved,
    Route,
    Spot,
    bounds,
    branch_ends,
    devices_by_bus,
    double_busbars,
    title_width,
    usual_side,
)
from dashboard.oneline.router import TRACKS, Router, Tap, Wire

# The lattice's spacing, in drawing units.
SLOT = 5.4
ROW = 14.6
TRACK = 0.8

OVERHANG = 1.5  # of a bar, beyond its last slot
NUMERAL_WIDTH = 1.75  # from afar, when a bus shows only its number
FILL = 0.6  # the share of the lattice that bars of their least length would take
TRANSFORMER_WEIGHT = 2.5  # which keeps a station's buses together
EVENNESS = 0.7  # of the places at which the bars start
SPARE_SLOTS = 2  # to the left of the leftmost bar, for wires to go round
SHEET_MARGIN = 2.5
# How far outside the sheet a bar can be dragged.
MARGIN_SLOTS = 15
MARGIN_ROWS = 5


def routed_geometry(grid: Grid, moved: Moved) -> Geometry:
    bars = _with_moves(grid, moved)
    left_slot = bars["first"].min() - SPARE_SLOTS
    top_row = bars["row"].min()
    from_corner = bars.copy()
    from_corner["first"] -= left_slot
    from_corner["last"] -= left_slot
    from_corner["row"] -= top_row
    router = Router(from_corner, _title_slots(grid))
    sheet = _Sheet(grid, router, (left_slot * SLOT, top_row * ROW))
    for branch, wire in enumerate(router.route([(start, end) for start, end in _ends(grid).tolist()])):
        sheet.add_branch(branch, wire)
    for number, (bus, devices) in enumerate(devices_by_bus(grid).items()):
        sheet.add_bus(bus, _bar(*bars[number].tolist()), devices, sorted(router.free[number]))
    geometry = sheet.geometry
    geometry.yards = _yards(grid, geometry)
    geometry.extent = _extent(geometry)
    return geometry


def _yards(grid: Grid, geometry: Geometry) -> list[list[XY]]:
    """Each transformer's wire and its two bars."""
    ends = branch_ends(grid)
    yards = []
    for branch in np.flatnonzero(grid.branches.is_transformer).tolist():
        yards.append(geometry.routes[branch].points)
        for bus in ends[branch]:
            bar = geometry.bars[bus]
            yards.append([(bar.left, bar.y), (bar.right, bar.y)])
    return yards


def _extent(geometry: Geometry) -> Box:
    points = [point for route in geometry.routes.values() for point in route.points]
    for bar in geometry.bars.values():
        with_devices = Box(left=bar.left, top=bar.y - 4, right=bar.right + 2, bottom=bar.y + 4)
        points += with_devices.corners
    return bounds(points, SHEET_MARGIN)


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
def _placed(grid: Grid) -> RecordArray:
    buses = _buses(grid)
    title_slots = _title_slots(grid)
    ends = _ends(grid)
    taps = np.bincount(ends.ravel(), minlength=len(buses)) + [len(each) for each in devices_by_bus(grid).values()]
    least_slots = np.maximum((taps + title_slots + 1) // 2, title_slots + 1)  # a slot has a tap on each side
    circuits = Counter((min(pair), max(pair)) for pair in ends.tolist() if pair[0] != pair[1])
    transformers = {(min(pair), max(pair)) for pair in ends[grid.branches.is_transformer].tolist()}
    weights = [count**0.5 * (TRANSFORMER_WEIGHT if link in transformers else 1) for link, count in circuits.items()]

    slots, rows = _lattice_size(least_slots)
    points, is_map = places_of(grid, [[bus] for bus in buses.tolist()], ends, np.ones(len(ends)))
    problem = annealing.Problem(
        least_slots=least_slots,
        title_slots=title_slots,
        ends=np.array(list(circuits), dtype=np.intp).reshape(-1, 2),
        circuits=np.array(list(circuits.values()), dtype=np.intp),
        weight=np.array(weights),
        home=evened(points, least_slots + 1.0, EVENNESS) * [slots - 1, rows - 1],
        is_map=is_map,
    )
    return annealing.placed(problem, slots, rows)


def _lattice_size(least_slots: IntArray) -> tuple[int, int]:
    """Slots and rows, in the shape of the panel."""
    cells = (least_slots + 1).sum() / FILL
    rows = max(round((cells * SLOT / ROW / ASPECT) ** 0.5), 2)
    slots = max(ceil(cells / rows), least_slots.max() + 2)
    return slots, rows


def _with_moves(grid: Grid, moved: Moved) -> RecordArray:
    """A bar that has been dragged takes the free place nearest to where it was dropped."""
    bars = _placed(grid).copy()
    numbers = grid.buses.number[_buses(grid)].tolist()
    slot_range = range(bars["first"].min() - MARGIN_SLOTS, bars["last"].max() + MARGIN_SLOTS)
    row_range = range(-MARGIN_ROWS, bars["row"].max() + MARGIN_ROWS + 1)
    slots, rows = np.array(list(product(slot_range, row_range))).T  # every place at which a bar could begin
    is_placed = np.array([number not in moved for number in numbers])
    for bar in (numbers.index(number) for number in moved if number in numbers):
        dropped = Bar(*moved[numbers[bar]])
        length = bars["last"][bar] - bars["first"][bar]
        others = bars[is_placed, None]
        would_touch = (rows == others["row"]) & (slots <= others["last"] + 1) & (slots + length >= others["first"] - 1)
        distance = np.hypot(slots * SLOT - (dropped.left + OVERHANG), rows * ROW - dropped.y)
        nearest = np.argmin(np.where(would_touch.any(axis=0), np.inf, distance))
        bars[bar] = (slots[nearest], slots[nearest] + length, rows[nearest])
        is_placed[bar] = True
    return bars


class _Sheet:
    """Turns slots, rows and tracks into drawing units."""

    def __init__(self, grid: Grid, router: Router, origin: XY) -> None:
        self.router = router
        self.left, self.top = origin
        self.geometry = Geometry()
        self.is_rated = grid.branches.rating_a_mva > 0
        self.doubles = double_busbars(grid)

    def add_branch(self, row: int, wire: Wire) -> None:
        bends = [self._point(slot, _track_y(track)) for slot, track in self.router.bends(wire)]
        start = self._point(wire.start.slot, wire.start.row * ROW)
        end = self._point(wire.end.slot, wire.end.row * ROW)
        points = [start, *(point for before, point in pairwise([start, *bends]) if point != before), end]
        # The symbol goes half way to the next row if nothing else is there, and otherwise beside the bar's devices.
        is_clear = not bends and not self.router.is_crossed(wire.start)
        reach = ROW / 2 if is_clear else DEVICE_REACH + 0.1
        x, start_y = start
        y = start_y + wire.start.side * reach
        label_y = y - LINE_HEIGHT / 2 if self.is_rated[row] else y  # a rated branch's label has two lines
        self.geometry.routes[row] = Route(
            points, middle=(x, y), heading=(0.0, wire.start.side), label=(x + 1.1, label_y)
        )

    def add_bus(self, bus: int, bar: Bar, devices: list[tuple[str, int]], free: list[Tap]) -> None:
        name_y = bar.y - 1.4 - (BAR_GAP if bus in self.doubles else 0.0)
        self.geometry.name_labels[bus] = (bar.left, name_y)
        self.geometry.voltage_labels[bus] = (bar.left, name_y - LINE_HEIGHT)
        for kind, row in devices:
            tap = next((tap for tap in free if tap.side == usual_side(kind)), free[0])
            free.remove(tap)
            x = self._x(tap.slot)
            self.geometry.spots[kind, row] = Spot(x, tap.side, label=(x + 1.3, bar.y + tap.side * DEVICE_REACH))
        self.geometry.bars[bus] = self._trimmed(bar, free)

    def _trimmed(self, bar: Bar, free: list[Tap]) -> Bar:
        """Without the slots at its right end that are free on both sides."""
        free_sides = Counter(tap.slot for tap in free)
        unused_xs = [self._x(slot) for slot, sides in free_sides.items() if sides == 2]
        while any(abs(x + OVERHANG - bar.right) < 1 for x in unused_xs):
            bar = bar._replace(right=bar.right - SLOT)
        return bar

    def _x(self, slot: int) -> float:
        return self.left + slot * SLOT

    def _point(self, slot: int, y: float) -> XY:
        return self._x(slot), self.top + y


def _track_y(track: int) -> float:
    """A channel's tracks are centred half a row above the row of the same number."""
    channel, place = divmod(track, TRACKS)
    return (channel - 0.5) * ROW + (place - TRACKS // 2) * TRACK
