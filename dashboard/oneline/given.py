"""The one-line of a case with its own layout: wires drop or step between the given bars, and labels find room."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from cases.model import Grid
from dashboard.oneline.geometry import (
    BAR_GAP,
    DEVICE_KINDS,
    DEVICE_REACH,
    DOWN,
    LETTER_WIDTH,
    LINE_HEIGHT,
    UP,
    XY,
    Bar,
    Box,
    Geometry,
    Moved,
    Route,
    Spot,
    bounds,
    branch_ends,
    double_busbars,
    name_of,
    usual_side,
)

TAP_SPACING = 2.1
LEAST_SHARED = 1.5  # of two bars' lengths, for a wire to drop straight between them
SAME_ROW_REACH = 4.0  # how far above two level bars their wire runs
TRACK_OFFSETS = (0.0, 0.5, -0.5, 1.0, -1.0, 1.5, -1.5)
SHEET_MARGIN = 1.5
CELL = 10  # the side of the squares by which boxes are looked up

# The room that things take, each way from their middle.
BAR_ROOM = 0.6
WIRE_ROOM_X = 0.75
WIRE_ROOM_Y = 0.3
BRANCH_SYMBOL_ROOM = 0.9
DEVICE_ROOM = 1.3
TEXT_ROOM = 0.65
COUPLER_WIDTH = 1.8  # beyond the right end of a double busbar

# The widths of labels.
VOLTAGE_LETTERS = 3.9
DEVICE_LETTERS = 3.5
BRANCH_LETTERS = 4.2

# What a device's place costs, where covering a unit of its label's area costs 1.
COVERED_SYMBOL = 10
UNUSUAL_SIDE = 0.3
OFF_USUAL_PLACE = 0.01
USUAL_PLACE = 3  # from the bar's left end


def given_geometry(grid: Grid, moved: Moved) -> Geometry:
    layout = {**grid.layout, **moved}
    bars = {bus: Bar(*layout[grid.buses.number[bus]]) for bus in np.unique(grid.station_of_bar).tolist()}
    return _Draughtsman(grid, bars).geometry()


class _Occupied:
    """The boxes that are taken so far."""

    def __init__(self) -> None:
        self._by_cell: dict[tuple[int, int], list[Box]] = defaultdict(list)

    def add(self, box: Box) -> None:
        for cell in _cells(box):
            self._by_cell[cell].append(box)

    def remove(self, box: Box) -> None:
        for cell in _cells(box):
            self._by_cell[cell].remove(box)

    def overlap(self, box: Box) -> float:
        """The area that a box would share with them."""
        left, top, right, bottom = box
        near = {other for cell in _cells(box) for other in self._by_cell[cell]}
        return sum(
            (min(right, other.right) - max(left, other.left)) * (min(bottom, other.bottom) - max(top, other.top))
            for other in sorted(near)
            if other.left < right and left < other.right and other.top < bottom and top < other.bottom
        )

    def corners(self) -> list[XY]:
        return [corner for boxes in self._by_cell.values() for box in boxes for corner in box.corners]


def _cells(box: Box) -> Iterator[tuple[int, int]]:
    columns = range(int(box.left // CELL), int(box.right // CELL) + 1)
    rows = range(int(box.top // CELL), int(box.bottom // CELL) + 1)
    return product(columns, rows)


def _around(start: XY, end: XY, room_x: float, room_y: float) -> Box:
    box = bounds([start, end])
    return Box(box.left - room_x, box.top - room_y, box.right + room_x, box.bottom + room_y)


def _device_box(bar: Bar, x: float, side: int) -> Box:
    near = bar.y + side * 0.8
    far = bar.y + side * (DEVICE_REACH + 1.2)
    return _around((x, near), (x, far), DEVICE_ROOM, 0.0)


def _kept_for_label(bar: Bar, x: float, side: int) -> Box:
    """The strip beside a device that is kept free until its label is placed."""
    y = bar.y + side * DEVICE_REACH
    return Box(x + DEVICE_ROOM, y - 0.3, x + 3.6, y + 0.3)


def _text_box(place: XY, letters: float, lines: int) -> Box:
    x, y = place
    top = y - TEXT_ROOM
    return Box(x, top, x + letters * LETTER_WIDTH, top + lines * LINE_HEIGHT)


class _Draughtsman:
    def __init__(self, grid: Grid, bars: dict[int, Bar]) -> None:
        self.grid = grid
        self.bars = bars
        self.doubles = double_busbars(grid)
        self._occupied = _Occupied()
        self._taps: dict[tuple[int, int], list[float]] = defaultdict(list)  # by bus and side
        self._tracks: dict[float, list[tuple[float, float, float]]] = defaultdict(list)  # by channel
        self._kept_for_branch_labels: list[Box] = []

    def geometry(self) -> Geometry:
        """Whatever has the least choice of place goes first."""
        grid = self.grid
        self._occupy_bars()
        routes = self._routes()
        for box in self._kept_for_branch_labels:
            self._occupied.add(box)
        names = {bus: self._name_label(bus) for bus in self.bars}
        bus_of_device = {
            (kind, row): bus
            for kind in DEVICE_KINDS
            for row, bus in enumerate(grid.station_of_bar[grid.table(kind).bus].tolist())
        }
        spots = {(kind, row): self._spot(bus, kind) for (kind, row), bus in bus_of_device.items()}
        voltages = {bus: self._voltage_label(bus) for bus in self.bars}
        for box in self._kept_for_branch_labels:
            self._occupied.remove(box)
        routes = {row: self._labelled_route(routes[row], row) for row in sorted(routes)}
        spots = {device: self._labelled_spot(spot, bus_of_device[device]) for device, spot in spots.items()}
        extent = bounds(self._occupied.corners(), SHEET_MARGIN)
        return Geometry(self.bars, names, voltages, routes, spots, extent=extent)

    def _occupy_bars(self) -> None:
        for bus, bar in self.bars.items():
            right = bar.right + COUPLER_WIDTH if bus in self.doubles else bar.right
            self._occupied.add(Box(bar.left, bar.y - BAR_ROOM, right, bar.y + BAR_ROOM))

    def _routes(self) -> dict[int, Route]:
        ends = branch_ends(self.grid)
        straight_first = sorted(range(len(ends)), key=lambda row: not self._is_straight(*ends[row]))
        return {row: self._route(*ends[row]) for row in straight_first}

    def _is_straight(self, start: int, end: int) -> bool:
        a = self.bars[start]
        b = self.bars[end]
        return a.y != b.y and min(a.right, b.right) - max(a.left, b.left) >= LEAST_SHARED

    def _route(self, start: int, end: int) -> Route:
        points = self._wire(start, end)
        for stretch in pairwise(points):
            self._occupied.add(_around(*stretch, WIRE_ROOM_X, WIRE_ROOM_Y))
        (x0, y0), (x1, y1) = points[1:-1] or points  # the middle stretch carries the symbol
        x = (x0 + x1) / 2
        y = (y0 + y1) / 2
        self._occupied.add(_around((x, y), (x, y), BRANCH_SYMBOL_ROOM, BRANCH_SYMBOL_ROOM))
        if x0 == x1:
            self._kept_for_branch_labels.append(Box(x + 1, y - 1.4, x + 3.8, y + 1.4))
        return Route(points, middle=(x, y), heading=(float(np.sign(x1 - x0)), float(np.sign(y1 - y0))))

    def _wire(self, start: int, end: int) -> list[XY]:
        """Straight from bar to bar, or else with one step across."""
        a = self.bars[start]
        b = self.bars[end]
        a_side = UP if b.y <= a.y else DOWN
        b_side = UP if a.y <= b.y else DOWN
        if self._is_straight(start, end):
            low = max(a.left, b.left) + LEAST_SHARED / 2
            high = min(a.right, b.right) - LEAST_SHARED / 2
            x = self._tap(low, high, (low + high) / 2, (start, a_side), (end, b_side))
            return [(x, a.y), (x, b.y)]
        a_x = self._tap(a.left + 1, a.right - 1, (b.left + b.right) / 2, (start, a_side))
        b_x = self._tap(b.left + 1, b.right - 1, (a.left + a.right) / 2, (end, b_side))
        reach = SAME_ROW_REACH if a.y == b.y else abs(a.y - b.y) / 2
        y = self._track(a.y + a_side * reach, a_x, b_x)
        return [(a_x, a.y), (a_x, y), (b_x, y), (b_x, b.y)]

    def _tap(self, low: float, high: float, wanted: float, *sides: tuple[int, int]) -> float:
        """The place on a bar nearest to `wanted` that keeps clear of the others on that side."""
        taken = [x for side in sides for x in self._taps[side]]
        high = max(high, low)  # a bar may be given too short
        wanted = min(max(wanted, low), high)
        beside_taken = [x + way * TAP_SPACING for x in taken for way in (-1, 1)]
        places = [x for x in (wanted, low, high, *beside_taken) if low <= x <= high]

        def clearance(x: float) -> float:
            return round(min([TAP_SPACING, *(abs(x - other) for other in taken)]), 3)

        x = min(places, key=lambda x: (-clearance(x), abs(x - wanted)))
        for side in sides:
            self._taps[side].append(x)
        return x

    def _track(self, middle: float, start: float, end: float) -> float:
        """A line of a channel on which nothing else runs over this stretch."""
        used = self._tracks[middle]
        low = min(start, end) - 0.5
        high = max(start, end) + 0.5
        busy = [offset for offset, other_low, other_high in used if other_low < high and low < other_high]
        offset = min(TRACK_OFFSETS, key=busy.count)
        used.append((offset, low, high))
        return middle + offset

    def _spot(self, bus: int, kind: str) -> Spot:
        bar = self.bars[bus]
        usual = usual_side(kind)

        def cost(place: tuple[float, int]) -> float:
            x, side = place
            symbol = _device_box(bar, x, side)
            label = Box(symbol.right, symbol.top + 1, symbol.right + 2.8, symbol.bottom - 1)
            return (
                COVERED_SYMBOL * self._occupied.overlap(symbol)
                + self._occupied.overlap(label)
                + (0.0 if side == usual else UNUSUAL_SIDE)
                + OFF_USUAL_PLACE * abs(x - bar.left - USUAL_PLACE)
            )

        xs = np.arange(bar.left + 1, bar.right - 0.9, 0.5).tolist() or [bar.left + 1]
        x, side = min(((x, side) for side in (usual, -usual) for x in xs), key=cost)
        self._occupied.add(_device_box(bar, x, side))
        self._occupied.add(_kept_for_label(bar, x, side))
        return Spot(x, side, label=(0.0, 0.0))

    def _labelled_spot(self, spot: Spot, bus: int) -> Spot:
        bar = self.bars[bus]
        self._occupied.remove(_kept_for_label(bar, spot.x, spot.side))
        y = bar.y + spot.side * DEVICE_REACH
        to_the_right = (spot.x + 1.35, y)
        to_the_left = (spot.x - 1.35 - DEVICE_LETTERS * LETTER_WIDTH, y)
        beyond = (spot.x - 1.7 * LETTER_WIDTH, y + spot.side * 2.0)
        return spot._replace(label=self._label([to_the_right, to_the_left, beyond], DEVICE_LETTERS))

    def _name_label(self, bus: int) -> XY:
        title = f"{self.grid.buses.number[bus]}{name_of(self.grid, bus)}"
        return self._bus_label(bus, len(title), wanted_x=self.bars[bus].left)

    def _voltage_label(self, bus: int) -> XY:
        return self._bus_label(bus, VOLTAGE_LETTERS, wanted_x=self.bars[bus].right - VOLTAGE_LETTERS * LETTER_WIDTH)

    def _bus_label(self, bus: int, letters: float, wanted_x: float) -> XY:
        bar = self.bars[bus]
        width = letters * LETTER_WIDTH
        reach = 1.3 + (BAR_GAP if bus in self.doubles else 0.0)
        xs = np.arange(bar.left - 2, max(bar.right - width + 3, bar.left), 0.25).tolist()
        xs.sort(key=lambda x: abs(x - wanted_x))
        along = [(x, bar.y + side * reach) for side in (UP, DOWN) for x in xs]
        at_the_ends = [(bar.right + 0.6, bar.y), (bar.left - width - 0.6, bar.y)]
        return self._label(along + at_the_ends, letters)

    def _labelled_route(self, route: Route, row: int) -> Route:
        x, y = route.middle
        lines = 2 if self.grid.branches.rating_a_mva[row] > 0 else 1
        width = BRANCH_LETTERS * LETTER_WIDTH
        heading_x, _ = route.heading
        if heading_x:
            above = y - (lines - 1) * LINE_HEIGHT - 1.6
            below = y + 1.6
            places = [(x + shift, top) for shift in (-width / 2, 0.5, -0.5 - width) for top in (above, below)]
        else:
            top = y - (lines - 1) * LINE_HEIGHT / 2
            to_the_right = x + 1.05
            to_the_left = x - 0.9 - width
            places = [
                (left, top + shift) for shift in (0, -0.7, 0.7, -1.5, 1.5) for left in (to_the_right, to_the_left)
            ]
        return route._replace(label=self._label(places, BRANCH_LETTERS, lines))

    def _label(self, places: list[XY], letters: float, lines: int = 1) -> XY:
        """Take the first of the places that cover least."""
        best = min(places, key=lambda place: round(self._occupied.overlap(_text_box(place, letters, lines)), 1))
        self._occupied.add(_text_box(best, letters, lines))
        return best
