"""The one-line of a case with its own layout: wires drop or step between the given bars, and labels find room."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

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
)

TAP_SPACING = 2.1
VOLTAGE_LETTERS = 3.9
TRACK_OFFSETS = (0.0, 0.5, -0.5, 1.0, -1.0, 1.5, -1.5)


def given_geometry(grid: Grid, moved: Moved) -> Geometry:
    layout = {**grid.layout, **moved}
    bars = {bus: Bar(*layout[grid.buses.number[bus]]) for bus in np.unique(grid.station_of_bar).tolist()}
    return _Draughtsman(grid, bars).geometry()


class _Draughtsman:
    def __init__(self, grid: Grid, bars: dict[int, Bar]) -> None:
        self.grid = grid
        self.bars = bars
        self.is_double = double_busbars(grid)
        self._taps: dict[tuple[int, int], list[float]] = defaultdict(list)
        self._tracks: dict[float, list[tuple[float, float, float]]] = defaultdict(list)
        self._boxes: dict[tuple[int, int], list[Box]] = defaultdict(list)
        self._wanted: list[Box] = []

    def geometry(self) -> Geometry:
        """Whatever has the least choice of place goes first."""
        grid = self.grid
        ends = branch_ends(self.grid)
        for bus, bar in self.bars.items():
            self._occupy((bar.left, bar.y - 0.6, bar.right + 1.8 * (bus in self.is_double), bar.y + 0.6))
        order = sorted(range(len(ends)), key=lambda row: not self._is_straight(*ends[row]))
        routes = {row: self._route(*ends[row]) for row in order}
        for box in self._wanted:
            self._occupy(box)
        names = {bus: self._bus_label(bus, len(f"{grid.buses.number[bus]}{name_of(grid, bus)}")) for bus in self.bars}
        homes = {(kind, row): bar for kind in DEVICE_KINDS for row, bar in enumerate(grid.table(kind).bus.tolist())}
        spots = {device: self._spot(int(grid.station_of_bar[bar]), device[0]) for device, bar in homes.items()}
        voltages = {bus: self._bus_label(bus, VOLTAGE_LETTERS) for bus in self.bars}
        for box in self._wanted:
            self._release(box)
        routes = {row: self._labelled(routes[row], row) for row in range(len(ends))}
        spots = {device: self._with_label(spot, homes[device]) for device, spot in spots.items()}
        corners = [corner for cell in self._boxes.values() for box in cell for corner in (box[:2], box[2:])]
        return Geometry(self.bars, names, voltages, routes, spots, extent=bounds(corners, 1.5))

    def _is_straight(self, start: int, end: int) -> bool:
        a = self.bars[start]
        b = self.bars[end]
        return a.y != b.y and min(a.right, b.right) - max(a.left, b.left) >= 1.5

    def _route(self, start: int, end: int) -> Route:
        a = self.bars[start]
        b = self.bars[end]
        out = UP if b.y <= a.y else DOWN
        back = UP if b.y == a.y else -out
        if self._is_straight(start, end):
            low = max(a.left, b.left) + 0.75
            high = min(a.right, b.right) - 0.75
            x = self._tap(low, high, (low + high) / 2, (start, out), (end, back))
            points = [(x, a.y), (x, b.y)]
        else:
            xa = self._tap(a.left + 1, a.right - 1, (b.left + b.right) / 2, (start, out))
            xb = self._tap(b.left + 1, b.right - 1, (a.left + a.right) / 2, (end, back))
            y = self._track(a.y + out * (abs(a.y - b.y) / 2 or 4.0), xa, xb)
            points = [(xa, a.y), (xa, y), (xb, y), (xb, b.y)]
        for (x0, y0), (x1, y1) in pairwise(points):
            self._occupy((min(x0, x1) - 0.75, min(y0, y1) - 0.3, max(x0, x1) + 0.75, max(y0, y1) + 0.3))
        (x0, y0), (x1, y1) = points[1:-1] or points
        x, y = (x0 + x1) / 2, (y0 + y1) / 2
        self._occupy((x - 0.9, y - 0.9, x + 0.9, y + 0.9))
        if x0 == x1:  # devices should leave the place of its label free
            self._wanted.append((x + 1, y - 1.4, x + 3.8, y + 1.4))
        return Route(points, (x, y), (float(np.sign(x1 - x0)), float(np.sign(y1 - y0))))

    def _tap(self, low: float, high: float, wanted: float, *sides: tuple[int, int]) -> float:
        """The place on a bar nearest to `wanted` that keeps clear of the others on that side."""
        taken = [x for side in sides for x in self._taps[side]]
        high = max(high, low)  # a bar may be given too short
        wanted = min(max(wanted, low), high)
        places = [
            x
            for x in (wanted, low, high, *(x + way * TAP_SPACING for x in taken for way in (-1, 1)))
            if low <= x <= high
        ]
        x = min(
            places, key=lambda x: (-round(min([TAP_SPACING, *(abs(x - other) for other in taken)]), 3), abs(x - wanted))
        )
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
        usual = UP if kind == "gen" else DOWN

        def box(x: float, side: int) -> Box:
            near = bar.y + side * 0.8
            far = bar.y + side * (DEVICE_REACH + 1.2)
            return x - 1.3, min(near, far), x + 1.3, max(near, far)

        def cost(place: tuple[float, int]) -> float:
            _, top, right, bottom = box(*place)
            room_for_label = self._overlap((right, top + 1, right + 2.8, bottom - 1))
            return (
                10 * self._overlap(box(*place))
                + room_for_label
                + 0.3 * (place[1] != usual)
                + 0.01 * abs(place[0] - bar.left - 3)
            )

        xs = np.arange(bar.left + 1, bar.right - 0.9, 0.5).tolist() or [bar.left + 1]
        x, side = min(((x, side) for side in (usual, -usual) for x in xs), key=cost)
        self._occupy(box(x, side))
        self._occupy((x + 1.3, bar.y + side * DEVICE_REACH - 0.3, x + 3.6, bar.y + side * DEVICE_REACH + 0.3))
        return Spot(x, side, (0.0, 0.0))

    def _with_label(self, spot: Spot, bar: int) -> Spot:
        y = self.bars[int(self.grid.station_of_bar[bar])].y + spot.side * DEVICE_REACH
        self._release((spot.x + 1.3, y - 0.3, spot.x + 3.6, y + 0.3))
        places = [
            (spot.x + 1.35, y),
            (spot.x - 1.35 - 3.5 * LETTER_WIDTH, y),
            (spot.x - 1.7 * LETTER_WIDTH, y + spot.side * 2.0),
        ]
        return spot._replace(label=self._label(places, 3.5, 1))

    def _bus_label(self, bus: int, letters: float) -> XY:
        bar = self.bars[bus]
        width = letters * LETTER_WIDTH
        reach = 1.3 + BAR_GAP * (bus in self.is_double)
        wanted = bar.right - width if letters == VOLTAGE_LETTERS else bar.left
        xs = sorted(
            np.arange(bar.left - 2, max(bar.right - width + 3, bar.left), 0.25).tolist(), key=lambda x: abs(x - wanted)
        )
        beside = [(bar.right + 0.6, bar.y), (bar.left - width - 0.6, bar.y)]
        return self._label([*((x, bar.y + side * reach) for side in (UP, DOWN) for x in xs), *beside], letters, 1)

    def _labelled(self, route: Route, row: int) -> Route:
        (x, y) = route.middle
        lines = 1 + (self.grid.branches.rating_a_mva[row] > 0)
        width = 4.2 * LETTER_WIDTH
        top = y - (lines - 1) * LINE_HEIGHT / 2
        if route.heading[0]:
            rows = (y - (lines - 1) * LINE_HEIGHT - 1.6, y + 1.6)
            places = [(x + shift, row_y) for shift in (-width / 2, 0.5, -0.5 - width) for row_y in rows]
        else:
            places = [
                (side, top + shift) for shift in (0, -0.7, 0.7, -1.5, 1.5) for side in (x + 1.05, x - 0.9 - width)
            ]
        return route._replace(label=self._label(places, 4.2, lines))

    def _label(self, places: list[XY], letters: float, lines: int) -> XY:
        def box(place: XY) -> Box:
            return place[0], place[1] - 0.65, place[0] + letters * LETTER_WIDTH, place[1] - 0.65 + lines * LINE_HEIGHT

        best = min(places, key=lambda place: round(self._overlap(box(place)), 1))
        self._occupy(box(best))
        return best

    def _cells(self, box: Box) -> Iterator[tuple[int, int]]:
        for column in range(int(box[0] // 10), int(box[2] // 10) + 1):
            yield from ((column, row) for row in range(int(box[1] // 10), int(box[3] // 10) + 1))

    def _occupy(self, box: Box) -> None:
        for cell in self._cells(box):
            self._boxes[cell].append(box)

    def _release(self, box: Box) -> None:
        for cell in self._cells(box):
            self._boxes[cell].remove(box)

    def _overlap(self, box: Box) -> float:
        left, top, right, bottom = box
        others = {other for cell in self._cells(box) for other in self._boxes[cell]}
        return sum(
            (min(right, x1) - max(left, x0)) * (min(bottom, y1) - max(top, y0))
            for x0, y0, x1, y1 in sorted(others)
            if x0 < right and left < x1 and y0 < bottom and top < y1
        )
