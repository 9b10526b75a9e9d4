"""A grid's one-line as static SVG. `data-c` and `data-t` number the places that `values` fills."""

from collections import Counter
from math import atan2, degrees, dist

import numpy as np

from cases.messages import msg
from cases.model import Grid
from dashboard.oneline.geometry import (
    BAR_GAP,
    DEVICE_KINDS,
    DEVICE_REACH,
    LINE_HEIGHT,
    LONGEST_NAME,
    XY,
    Geometry,
    Route,
    bounds,
    branch_ends,
    double_busbars,
    name_of,
)
from dashboard.oneline.values import first_places
from dashboard.parts.text import escape, said

BREAKER_REACH = 1.4
STATION_FONT = 6.0
BASELINE = 0.47  # below the middle of a line of text
BACKBONE_SHARE = 0.45  # of the highest voltage
CIRCUIT_SPACING = 1.8  # between parallel lines on a map
MAX_AREAS_NAMED = 30
_LETTERS = {"wind": "W", "solar": "S", "battery": "B", "dc_link": "="}
# Drawn for a device below its bar, around the middle of its symbol.
_LOAD = '<path class="solid" d="M-.85-.6H.85L0 1.1Z"/>'
_CAPACITOR = '<path d="M-1-.3H1M-1 .3H1M0 .3V1M-.5 1H.5"/>'
_REACTOR = '<path d="M0-1a.6.33 0 0 1 0 .6a.6.33 0 0 1 0 .6a.6.33 0 0 1 0 .6V1.1M-.5 1.1H.5"/>'

# Drawn for a branch that runs to the right.
_ARROWS = '<path class="arrow forward" d="M-.6-.55V.55L.7 0Z"/><path class="arrow back" d="M.6-.55V.55L-.7 0Z"/>'
_TRANSFORMER = (
    '<circle class="mask" cx="-.45" r=".8"/><circle class="mask" cx=".45" r=".8"/><circle cx="-.45" r=".8"/>'
    '<path class="arrow forward" d="M1.25-.45V.45L2 0Z"/><path class="arrow back" d="M-1.25-.45V.45L-2 0Z"/>'
)


def svg_of(grid: Grid, geometry: Geometry, language: str) -> str:
    return _Drawing(grid, geometry, language).svg()


def _n(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")


def _path(points: list[XY]) -> str:
    return "M" + "L".join(f"{_n(x)} {_n(y)}" for x, y in points)


class _Drawing:
    def __init__(self, grid: Grid, geometry: Geometry, language: str) -> None:
        self.language = language
        self.grid = grid
        self.geometry = geometry
        self.first = first_places(grid)
        self.ends = branch_ends(grid)
        self.doubles = double_busbars(grid)
        self.station_of = {bus: station for station in geometry.stations for bus in station.buses}
        self.circuits = Counter[tuple[XY, ...]]()  # drawn so far between two stations
        is_high = grid.buses.base_kv >= BACKBONE_SHARE * grid.buses.base_kv.max()
        self.is_backbone = is_high & (2 * is_high.sum() < len(is_high))
        switches = grid.switchgear.switches
        self.switches = switches
        is_selector = (switches.kind == "disconnector") & (switches.node_a < len(grid.buses))
        is_selector &= np.isin(switches.bus, list(self.doubles))
        self.selectors: dict[int, list[int]] = {}
        for row in np.flatnonzero(is_selector).tolist():
            self.selectors.setdefault(switches.node_b[row], []).append(row)

    def svg(self) -> str:
        grid = self.grid
        (left, top, right, bottom) = self.geometry.extent
        parts = [f'<path class="yard" d="{"".join(map(_path, self.geometry.yards))}"/>', *self._stations()]
        parts += [self._branch(row) for row in range(len(grid.branches))]
        parts += [self._bus(row) for row in range(len(grid.buses))]
        parts += [self._device(kind, row) for kind in DEVICE_KINDS for row in range(len(grid.table(kind)))]
        parts += [self._coupler(row) for row in np.flatnonzero(self.switches.kind == "coupler").tolist()]
        parts += self._areas() if self.geometry.is_map else []
        box = " ".join(map(_n, (left, top, right - left, bottom - top)))
        style = "diagram stations" if self.geometry.is_map else "diagram"
        label = escape(said(msg("One-line diagram of {grid}", grid=grid.title or grid.name), self.language))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" class="{style}" role="img" '
            f'aria-label="{label}" viewBox="{box}">{"".join(parts)}</svg>'
        )

    def _group(self, kind: str, row: int, box: tuple[float, ...], content: str) -> str:
        table = self.grid.table(kind)
        identity = (
            f'data-id="{escape(table.id[row])}" data-c="{self.first[kind] + row}" data-box="{" ".join(map(_n, box))}"'
        )
        name = escape(said(table.name[row], self.language))
        return f'<g data-kind="{kind}" {identity}><title>{name}</title>{content}</g>'

    def _text(self, place: XY, index: int, style: str = "") -> str:
        return f'<text class="value {style}" x="{_n(place[0])}" y="{_n(place[1] + BASELINE)}" data-t="{index}"/>'

    def _bus(self, row: int) -> str:
        first_bar = int(self.grid.station_of_bar[row])
        left, right, y = self.geometry.bars[first_bar]
        y += (first_bar in self.doubles) * (BAR_GAP if row != first_bar else -BAR_GAP)
        path = f"M{_n(left)} {_n(y)}H{_n(right)}"
        content = f'<path class="hit" d="{path}"/><path class="bar" d="{path}"/>'
        if row == first_bar:
            x, label_y = self.geometry.name_labels[row]
            title = f"{self.grid.buses.number[row]}<tspan>{escape(name_of(self.grid, row))}</tspan>"
            content += f'<text class="name" x="{_n(x)}" y="{_n(label_y + BASELINE)}">{title}</text>'
            content += self._text(self.geometry.voltage_labels[row], row)
        return self._group("bus", row, (left, y, right, y), content)

    def _stations(self) -> list[str]:
        parts = []
        for station in self.geometry.stations:
            (left, top, right, bottom) = station.box
            (x, y) = station.middle
            content = f'<path class="frame" d="M{_n(left)} {_n(top)}H{_n(right)}V{_n(bottom)}H{_n(left)}Z"/>'
            name = said(station.name, self.language)[:LONGEST_NAME]
            size = min(STATION_FONT, (right - left + 3) / (0.7 * len(name) + 0.1))  # within its frame
            content += f'<path class="dot{self._level(station.buses[0])}" d="M{_n(x)} {_n(y)}h0"/>'
            content += f'<text x="{_n(x)}" y="{_n(top - 1)}" style="font-size:{size:.1f}px">{escape(name)}</text>'
            parts.append(f'<g data-kind="station" data-box="{" ".join(map(_n, station.box))}">{content}</g>')
        return parts

    def _areas(self) -> list[str]:
        """Each area's name amid its stations, unless another's is there."""
        stations = self.geometry.stations
        (left, _, right, _) = self.geometry.extent
        middles = np.array([station.middle for station in stations])
        areas = self.grid.buses.area[[station.buses[0] for station in stations]]
        size = (right - left) / 60
        parts = []
        taken = list[XY]()
        for area in np.unique(areas) if 1 < len(set(areas)) <= MAX_AREAS_NAMED else ():
            (x, y) = np.median(middles[areas == area], axis=0)
            name = escape(said(self.grid.area_name(area), self.language)[:14])
            if all(abs(x - other[0]) > 8 * size or abs(y - other[1]) > 1.5 * size for other in taken):
                taken.append((x, y))
                style = f"font-size:{size:.0f}px;stroke-width:{size / 4:.0f}"
                parts.append(f'<text class="area" x="{_n(x)}" y="{_n(y)}" style="{style}">{name}</text>')
        return parts

    def _level(self, *buses: int) -> str:
        return " backbone" if all(self.is_backbone[bus] for bus in buses) else ""

    def _branch(self, row: int) -> str:
        breakers = self.grid.switchgear.from_switch[row], self.grid.switchgear.to_switch[row]
        if row in self.geometry.stubs:
            return self._stubs(row, breakers)
        route = self.geometry.routes[row]
        content = self._run(row, route)
        for breaker, (end, beyond) in zip(breakers, (route.points[:2], route.points[:-3:-1]), strict=True):
            content += self._bay(breaker, *end, 1 if beyond[1] > end[1] else -1)
        return self._group("branch", row, bounds(route.points), content)

    def _stubs(self, row: int, breakers: tuple[int, int]) -> str:
        """From afar, a straight line between two stations; from near, a stub at each that names the other's bus."""
        ends = self.ends[row]
        stubs = self.geometry.stubs[row]
        line = self._beside_others(*sorted(self.station_of[bus].middle for bus in ends))
        content = f'<path class="far{self._level(*ends)}" d="{_path(line)}"/><g class="near-view">'
        for end, stub in stubs.items():
            x, y = stub.points[1]
            content += self._run(row, stub) + self._bay(breakers[end], *stub.points[0], -1)
            content += f'<text class="to" x="{_n(x)}" y="{_n(y - 0.5)}">{self.grid.buses.number[ends[1 - end]]}</text>'
        return self._group("branch", row, bounds([*line, *(stub.middle for stub in stubs.values())]), content + "</g>")

    def _beside_others(self, a: XY, b: XY) -> list[XY]:
        """Parallel circuits go to either side of the first in turn."""
        earlier = self.circuits[a, b]
        self.circuits[a, b] += 1
        aside = CIRCUIT_SPACING * ((earlier + 1) // 2) * (-1) ** earlier / max(dist(a, b), 1)
        return [(x + aside * (b[1] - a[1]), y - aside * (b[0] - a[0])) for x, y in (a, b)]

    def _run(self, row: int, route: Route) -> str:
        """A branch's wire, its symbol and its two values."""
        path = _path(route.points)
        (x, y) = route.middle
        turned = (
            f'transform="translate({_n(x)} {_n(y)}) rotate({degrees(atan2(route.heading[1], route.heading[0])):.0f})"'
        )
        symbol = _TRANSFORMER if self.grid.branches.is_transformer[row] else _ARROWS
        content = (
            f'<path class="hit" d="{path}"/><path class="wire{self._level(*self.ends[row])}" d="{path}"/>'
            f'<g class="symbol" {turned}>{symbol}</g>'
        )
        content += self._text(route.label, self.first["branch"] + row)
        below = route.label[0], route.label[1] + LINE_HEIGHT
        return content + self._text(below, self.first["loading"] + row, "loading")

    def _device(self, kind: str, row: int) -> str:
        table = self.grid.table(kind)
        (x, side, label) = self.geometry.spots[kind, row]
        bar_y = self.geometry.bars[int(self.grid.station_of_bar[table.bus[row]])].y
        y = bar_y + side * DEVICE_REACH
        flip = f" scale(1 {side})"
        gap = 0.6
        if kind == "gen":
            letter = _LETTERS.get(table.kind[row])
            flip = ""
            gap = 1.1
            machine = '<circle class="mask" r="1.15"/><path d="M-.65 0q.33-.8.65 0t.65 0"/>'
            symbol = (
                f'<rect class="mask" x="-1" y="-1" width="2" height="2"/><text class="letter" y=".5">{letter}</text>'
                if letter
                else machine
            )
        elif kind == "load":
            symbol = _LOAD
        else:
            symbol, gap = (_REACTOR, 1.0) if min(table.b_mvar[row], table.b_min_mvar[row]) < 0 else (_CAPACITOR, 0.3)
        stub = f"M{_n(x)} {_n(bar_y)}V{_n(y - side * gap)}"
        content = f'<path class="hit" d="M{_n(x)} {_n(bar_y + side)}V{_n(y + side)}"/><path class="wire" d="{stub}"/>'
        content += f'<g class="symbol" transform="translate({_n(x)} {_n(y)}){flip}">{symbol}</g>'
        content += self._bay(getattr(self.grid.switchgear, f"{kind}_switch")[row], x, bar_y, side)
        return self._group(
            kind, row, (x - 1, min(y, bar_y), x + 1, max(y, bar_y)), content + self._text(label, self.first[kind] + row)
        )

    def _bay(self, breaker: int, x: float, y: float, side: int) -> str:
        """A breaker, and at a double-busbar station a dot on the bar that its feeder is selected to."""
        selectors = self.selectors.get(self.switches.node_a[breaker], [])
        content = f'<path class="wire" d="M{_n(x)} {_n(y - BAR_GAP)}v{2 * BAR_GAP}"/>' if selectors else ""
        for row, offset in zip(selectors, (-BAR_GAP, BAR_GAP), strict=False):
            content += (
                f'<circle data-kind="disconnector" data-c="{self.first["breaker"] + row}" '
                f'cx="{_n(x)}" cy="{_n(y + offset)}" r=".42"/>'
            )
        return content + self._breaker(breaker, x, y + side * (BREAKER_REACH + 0.2 * bool(selectors)))

    def _breaker(self, row: int, x: float, y: float) -> str:
        identity = f'data-id="{escape(self.switches.id[row])}" data-c="{self.first["breaker"] + row}"'
        return f'<rect data-kind="breaker" {identity} x="{_n(x - 0.4)}" y="{_n(y - 0.4)}" width=".8" height=".8"/>'

    def _coupler(self, row: int) -> str:
        switches = self.switches
        near, far = (int(self.grid.station_of_bar[node[row]]) for node in (switches.node_a, switches.node_b))
        a = self.geometry.bars[near]
        b = self.geometry.bars[far]
        ya, yb = (a.y - BAR_GAP, a.y + BAR_GAP) if near == far else (a.y, b.y)
        x = max(a.right, b.right) + 1.1
        reach = 0.35 * (near == far)
        path = f"M{_n(a.right)} {_n(ya)}V{_n(ya - reach)}H{_n(x)}V{_n(yb + reach)}H{_n(b.right)}V{_n(yb)}"
        box = " ".join(map(_n, (min(a.right, b.right), min(ya, yb), x, max(ya, yb))))
        return (
            f'<g data-kind="coupler" data-box="{box}"><path class="wire" '
            f'd="{path}"/>{self._breaker(row, x, (ya + yb) / 2)}</g>'
        )
