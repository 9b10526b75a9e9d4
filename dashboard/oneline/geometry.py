"""Routes branches at right angles between busbars, and finds room for symbols and labels. y runs downwards."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cases.model import Grid
from dashboard.oneline.placement import BAR_WIDTH, CELL_WIDTH, ROW_HEIGHT, Bar, bars_of

UP, DOWN = -1, 1
TAP_SPACING = 2.1
DEVICE_REACH = 3.7  # from the bar to the middle of a symbol
LETTER_WIDTH, LINE_HEIGHT = 0.76, 1.45
VOLTAGE_LETTERS = 3.9
BAR_GAP = 0.45  # half the distance between double busbars
Box = tuple[float, float, float, float]
XY = tuple[float, float]


class Route(NamedTuple):
    points: list[XY]
    middle: XY
    heading: XY  # from the from end, at the middle
    label: XY = (0.0, 0.0)  # the left end of its first line


class Spot(NamedTuple):
    x: float
    side: int
    label: XY


def title_of(grid: Grid, bus: int) -> str:
    number, name = grid.buses.number[bus], grid.buses.name[bus]
    return f"{number}" if name == f"Bus {number}" else f"{number} {name[:18]}"


class Geometry:
    def __init__(self, grid: Grid, moved: Mapping[int, tuple[float, ...]] | None = None) -> None:
        """`moved` replaces the bars of some bus numbers."""
        self.grid, (bars, self.is_automatic) = grid, bars_of(grid)
        self.bars = {station: Bar(*(moved or {}).get(grid.buses.number[station], bar)) for station, bar in bars.items()}
        self.is_double = set(grid.station_of_bar[grid.station_of_bar != np.arange(len(grid.buses))].tolist())
        self._taps: dict[tuple[int, int], list[float]] = defaultdict(list)
        self._tracks: dict[tuple[str, float], list[tuple[float, float, float]]] = defaultdict(list)
        self._boxes: dict[tuple[int, int], list[Box]] = defaultdict(list)
        self._wanted: list[Box] = []
        for station, bar in self.bars.items():
            self._occupy((bar.left, bar.y - 0.6, bar.right + 1.8 * (station in self.is_double), bar.y + 0.6))
        ends = list(
            zip(
                *(grid.station_of_bar[bars].tolist() for bars in (grid.branches.from_bus, grid.branches.to_bus)),
                strict=True,
            )
        )
        # Straight drops go first, since they have the least choice.
        order = sorted(range(len(ends)), key=lambda row: not self._is_straight(*ends[row]))
        routes = {row: self._route(*ends[row]) for row in order}
        for box in self._wanted:
            self._occupy(box)
        self.bus_labels = {station: self._bus_label(station, len(self.title(station))) for station in self.bars}
        self.spots = {
            kind: [self._spot(int(station), kind) for station in grid.station_of_bar[grid.table(kind).bus]]
            for kind in ("gen", "load", "shunt")
        }
        self.voltage_labels = {station: self._bus_label(station, VOLTAGE_LETTERS) for station in self.bars}
        for box in self._wanted:
            self._release(box)
        self.routes = [self._labelled(routes[row], row) for row in range(len(ends))]
        for kind, spots in self.spots.items():
            self.spots[kind] = [
                self._with_label(spot, bar) for spot, bar in zip(spots, grid.table(kind).bus.tolist(), strict=True)
            ]

    def title(self, station: int) -> str:
        return title_of(self.grid, station)

    def extent(self) -> Box:
        left, right, y = np.array(list(self.bars.values())).T
        boxes = np.array(
            [
                (left.min(), y.min() - 5, right.max() + 3, y.max() + 5),
                *(box for cell in self._boxes.values() for box in cell),
            ]
        )
        return boxes[:, 0].min() - 1, boxes[:, 1].min() - 1, boxes[:, 2].max() + 1, boxes[:, 3].max() + 1

    def _is_straight(self, start: int, end: int) -> bool:
        a, b = self.bars[start], self.bars[end]
        is_near = not self.is_automatic or abs(a.y - b.y) <= ROW_HEIGHT
        return a.y != b.y and min(a.right, b.right) - max(a.left, b.left) >= 1.5 and is_near

    def _route(self, start: int, end: int) -> Route:
        a, b = self.bars[start], self.bars[end]
        out = UP if b.y <= a.y else DOWN
        back = UP if b.y == a.y else -out
        if self._is_straight(start, end):
            low, high = max(a.left, b.left) + 0.75, min(a.right, b.right) - 0.75
            x = self._tap(low, high, (low + high) / 2, (start, out), (end, back))
            points = [(x, a.y), (x, b.y)]
        else:
            xa = self._tap(a.left + 1, a.right - 1, (b.left + b.right) / 2, (start, out))
            xb = self._tap(b.left + 1, b.right - 1, (a.left + a.right) / 2, (end, back))
            half = ROW_HEIGHT / 2 if self.is_automatic else 4.0 if a.y == b.y else abs(a.y - b.y) / 2
            if not self.is_automatic or abs(a.y - b.y) <= ROW_HEIGHT:
                y = self._track("across", a.y + out * half, xa, xb)
                points = [(xa, a.y), (xa, y), (xb, y), (xb, b.y)]
            else:  # down the gutter between two columns of stations
                gutter = (CELL_WIDTH - BAR_WIDTH) / 2
                x = self._track("along", a.right + gutter if b.left >= a.left else a.left - gutter, a.y, b.y)
                ya, yb = self._track("across", a.y + out * half, xa, x), self._track("across", b.y + back * half, x, xb)
                points = [(xa, a.y), (xa, ya), (x, ya), (x, yb), (xb, yb), (xb, b.y)]
        for (x0, y0), (x1, y1) in pairwise(points):
            self._occupy((min(x0, x1) - 0.75, min(y0, y1) - 0.3, max(x0, x1) + 0.75, max(y0, y1) + 0.3))
        inner = list(pairwise(points[1:-1] if len(points) > 2 else points))
        (x0, y0), (x1, y1) = max(inner, key=lambda pair: abs(pair[0][0] - pair[1][0]) + abs(pair[0][1] - pair[1][1]))
        x, y = (x0 + x1) / 2, (y0 + y1) / 2
        self._occupy((x - 0.9, y - 0.9, x + 0.9, y + 0.9))
        if x0 == x1:  # devices should leave the place of its label free
            self._wanted.append((x + 1, y - 1.4, x + 3.8, y + 1.4))
        return Route(points, (x, y), (float(np.sign(x1 - x0)), float(np.sign(y1 - y0))))

    def _tap(self, low: float, high: float, wanted: float, *sides: tuple[int, int]) -> float:
        """The place on a bar nearest to `wanted` that keeps clear of the others on that side."""
        taken = [x for side in sides for x in self._taps[side]]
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

    def _track(self, way: str, middle: float, start: float, end: float) -> float:
        """A line of a channel on which nothing else runs over this stretch."""
        used, low, high = self._tracks[way, middle], min(start, end) - 0.5, max(start, end) + 0.5
        busy = [offset for offset, other_low, other_high in used if other_low < high and low < other_high]
        offsets = (0.0, 0.7, -0.7, 1.4, -1.4, 2.1, -2.1) if way == "along" else (0.0, 0.5, -0.5, 1.0, -1.0, 1.5, -1.5)
        offset = min(offsets, key=busy.count)
        used.append((offset, low, high))
        return middle + offset

    def _spot(self, station: int, kind: str) -> Spot:
        bar, usual = self.bars[station], UP if kind == "gen" else DOWN

        def box(x: float, side: int) -> Box:
            near, far = bar.y + side * 0.8, bar.y + side * (DEVICE_REACH + 1.2)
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

    def _bus_label(self, station: int, letters: float) -> XY:
        bar, width = self.bars[station], letters * LETTER_WIDTH
        reach = 1.3 + BAR_GAP * (station in self.is_double)
        wanted = bar.right - width if letters == VOLTAGE_LETTERS else bar.left
        xs = sorted(
            np.arange(bar.left - 2, max(bar.right - width + 3, bar.left), 0.25).tolist(), key=lambda x: abs(x - wanted)
        )
        beside = [(bar.right + 0.6, bar.y), (bar.left - width - 0.6, bar.y)]
        return self._label([*((x, bar.y + side * reach) for side in (UP, DOWN) for x in xs), *beside], letters, 1)

    def _labelled(self, route: Route, row: int) -> Route:
        (x, y), lines = route.middle, 1 + (self.grid.branches.rating_a_mva[row] > 0)
        width, top = 4.2 * LETTER_WIDTH, y - (lines - 1) * LINE_HEIGHT / 2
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
