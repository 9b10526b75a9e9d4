"""A grid's one-line as static SVG. `data-c` and `data-t` number the places that `values` fills."""

from collections import Counter
from collections.abc import Callable
from math import dist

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
    Box,
    Geometry,
    Route,
    bounds,
    branch_ends,
    name_of,
    with_links_as_lines,
)
from dashboard.oneline.switchgear import end_id, outline_of
from dashboard.oneline.symbols import (
    CAPACITOR,
    LOAD,
    MACHINE,
    REACTOR,
    is_reactor,
    lettered,
    listed,
    path_of,
    short,
    text_at,
    turned,
)
from dashboard.oneline.values import first_places
from dashboard.parts.text import escape, said

BREAKER_REACH = 1.4
STATION_FONT = 6.0
BACKBONE_SHARE = 0.45  # of the highest voltage
CIRCUIT_SPACING = 1.8  # between parallel lines on a map
MAX_AREAS_NAMED = 30
BARS_WIDTH = 1.0  # that the strokes of a station's bars share, where it has more than two
SLIT_MARGIN = 0.25  # at the ends of a bar that is drawn as a ring or a ladder
CONVERTER_REACH = 0.7  # from the middle of a DC link's symbol to either converter

# Drawn for a branch that runs to the right.
_ARROWS = '<path class="arrow forward" d="M-.6-.55V.55L.7 0Z"/><path class="arrow back" d="M.6-.55V.55L-.7 0Z"/>'
_TRANSFORMER = (
    '<circle class="mask" cx="-.45" r=".8"/><circle class="mask" cx=".45" r=".8"/><circle cx="-.45" r=".8"/>'
    '<path class="arrow forward" d="M1.25-.45V.45L2 0Z"/><path class="arrow back" d="M-1.25-.45V.45L-2 0Z"/>'
)
_CONVERTER = '<rect class="mask" x="-.65" y="-.65" width="1.3" height="1.3"/><path d="M-.35-.4V.4L.3 0ZM.3-.4V.4"/>'


def svg_of(grid: Grid, geometry: Geometry, language: str) -> str:
    return _Drawing(grid, geometry, language).svg()


class _Drawing:
    def __init__(self, grid: Grid, geometry: Geometry, language: str) -> None:
        self.language = language
        self.grid = grid
        self.geometry = geometry
        self.first = first_places(grid)
        self.ends = branch_ends(with_links_as_lines(grid))
        self.outline = outline_of(grid)
        self.station_of = {bus: station for station in geometry.stations for bus in station.buses}
        self.circuits = Counter[tuple[XY, ...]]()  # drawn so far between two stations
        is_high = grid.buses.base_kv >= BACKBONE_SHARE * grid.buses.base_kv.max()
        self.is_backbone = is_high & (2 * is_high.sum() < len(is_high))

    def svg(self) -> str:
        grid = self.grid
        (left, top, right, bottom) = self.geometry.extent
        parts = [f'<path class="yard" d="{"".join(map(path_of, self.geometry.yards))}"/>', *self._stations()]
        parts += [self._branch(row) for row in range(len(grid.branches))]
        parts += [self._dc_link(row) for row in range(len(grid.dc_links))]
        parts += [self._bus(row) for row in range(len(grid.buses))]
        on_links = {("gen", row) for ends in (grid.dc_links.from_gen, grid.dc_links.to_gen) for row in ends.tolist()}
        devices = ((kind, row) for kind in DEVICE_KINDS for row in range(len(grid.table(kind))))
        parts += [self._device(*device) for device in devices if device not in on_links]
        parts += [self._coupler(station) for station in self.outline.couplers]
        parts += self._areas() if self.geometry.is_map else []
        box = listed(left, top, right - left, bottom - top)
        style = "diagram stations" if self.geometry.is_map else "diagram"
        label = escape(said(msg("One-line diagram of {grid}", grid=grid.title or grid.name), self.language))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" class="{style}" role="img" '
            f'aria-label="{label}" viewBox="{box}">{"".join(parts)}</svg>'
        )

    def _group(self, kind: str, row: int, box: tuple[float, ...], content: str) -> str:
        table = self.grid.table(kind)
        identity = f'data-id="{escape(table.id[row])}" data-c="{self.first[kind] + row}" data-box="{listed(*box)}"'
        if kind == "branch" and (group := table.group[row]) >= 0:
            identity += f' data-whole="{escape(self.grid.groups.id[group])}"'
        name = escape(said(table.name[row], self.language))
        return f'<g data-kind="{kind}" {identity}><title>{name}</title>{content}</g>'

    def _text(self, place: XY, index: int, style: str = "") -> str:
        return f'<text class="value {style}" {text_at(place)} data-t="{index}"/>'

    def _bus(self, row: int) -> str:
        first_bar = int(self.grid.station_of_bar[row])
        left, right, y = self.geometry.bars[first_bar]
        y += self._bar_offset(row)
        count = len(self.outline.bars.get(first_bar, ()))
        thinner = f' style="stroke-width:{BARS_WIDTH / count:.2f}"' if count > 2 else ""
        path = f"M{short(left)} {short(y)}H{short(right)}"
        content = f'<path class="hit" d="{path}"/>'
        if pattern := self.outline.patterns.get(row) if count < 2 else None:
            slit = f"M{short(left + SLIT_MARGIN)} {short(y)}H{short(right - SLIT_MARGIN)}"
            content += f'<path class="bar {pattern}" d="{path}"/><path class="slit {pattern}" d="{slit}"/>'
        else:
            content += f'<path class="bar" d="{path}"{thinner}/>'
        if row == first_bar:
            title = f"{self.grid.buses.number[row]}<tspan>{escape(name_of(self.grid, row))}</tspan>"
            content += f'<text class="name" {self._link(row)} {text_at(self.geometry.name_labels[row])}>{title}</text>'
            content += self._text(self.geometry.voltage_labels[row], row)
        return self._group("bus", row, (left, y, right, y), content)

    def _bar_offset(self, row: int) -> float:
        """A station's bars lie close together, with the first at the top."""
        bars = self.outline.bars.get(int(self.grid.station_of_bar[row]))
        return BAR_GAP * (2 * bars.index(row) / (len(bars) - 1) - 1) if bars else 0.0

    def _link(self, bus: int) -> str:
        return f'data-station="{escape(self.grid.buses.id[bus])}"'

    def _stations(self) -> list[str]:
        parts = []
        for station in self.geometry.stations:
            (left, top, right, bottom) = station.box
            (x, y) = station.middle
            content = (
                f'<path class="frame" d="M{short(left)} {short(top)}H{short(right)}V{short(bottom)}H{short(left)}Z"/>'
            )
            name = said(station.name, self.language)[:LONGEST_NAME]
            size = min(STATION_FONT, (right - left + 3) / (0.7 * len(name) + 0.1))  # within its frame
            content += f'<path class="dot{self._level(station.buses[0])}" d="M{short(x)} {short(y)}h0"/>'
            content += f'<text x="{short(x)}" y="{short(top - 1)}" style="font-size:{size:.1f}px">{escape(name)}</text>'
            box = listed(*station.box)
            parts.append(f'<g data-kind="station" {self._link(station.buses[0])} data-box="{box}">{content}</g>')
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
                parts.append(f'<text class="area" x="{short(x)}" y="{short(y)}" style="{style}">{name}</text>')
        return parts

    def _level(self, *buses: int) -> str:
        return " backbone" if all(self.is_backbone[bus] for bus in buses) else ""

    def _branch(self, row: int) -> str:
        """One that is just a switch has that in place of its arrow, and no breakers."""
        branches = self.grid.branches
        terminals = self.grid.switchgear.terminals_of("branch", row)
        symbol = _TRANSFORMER if branches.is_transformer[row] else "" if branches.switch_kind[row] else _ARROWS

        def run(route: Route, ends: list[int]) -> str:
            below = route.label[0], route.label[1] + LINE_HEIGHT
            content = self._run(row, route, symbol) + self._text(route.label, self.first["branch"] + row)
            content += self._text(below, self.first["loading"] + row, "loading")
            if not branches.switch_kind[row]:
                return content + self._bays(route, [terminals[end] for end in ends])
            return content + (self._lone_switch(row, route.middle) if 0 in ends else "")

        return self._group("branch", row, *self._between(row, run))

    def _dc_link(self, row: int) -> str:
        """Its two converters stand back to back at its middle. On a map each stub has its own."""
        links = self.grid.dc_links
        units = int(links.from_gen[row]), int(links.to_gen[row])
        line = len(self.grid.branches) + row

        def run(route: Route, ends: list[int]) -> str:
            content = self._run(line, route, "") + self._text(route.label, self.first["dclink"] + row)
            for end in ends:
                along = CONVERTER_REACH * (2 * end - 1) * (len(ends) - 1)
                x, y = (at + along * way for at, way in zip(route.middle, route.heading, strict=True))
                symbol = turned((x, y), route.heading, _CONVERTER)
                content += self._group("gen", units[end], (x - 1, y - 1, x + 1, y + 1), symbol)
            terminals = [self.grid.switchgear.terminals_of("gen", units[end])[0] for end in ends]
            return content + self._bays(route, terminals)

        return self._group("dclink", row, *self._between(line, run))

    def _between(self, line: int, run: Callable[[Route, list[int]], str]) -> tuple[Box, str]:
        """`run` draws a route that has these of the line's ends.

        On a map it is a straight line from afar, and from near a stub at each station that names the other's bus.
        """
        if line not in self.geometry.stubs:
            route = self.geometry.routes[line]
            return bounds(route.points), run(route, [0, 1])
        ends = self.ends[line]
        stubs = self.geometry.stubs[line]
        straight = self._beside_others(*sorted(self.station_of[bus].middle for bus in ends))
        content = f'<path class="far{self._level(*ends)}" d="{path_of(straight)}"/><g class="near-view">'
        for end, stub in stubs.items():
            x, y = stub.points[1]
            content += run(stub, [end])
            far = ends[1 - end]
            content += f'<text class="to" {self._link(far)} {text_at((x, y - 1))}>{self.grid.buses.number[far]}</text>'
        return bounds([*straight, *(stub.middle for stub in stubs.values())]), content + "</g>"

    def _beside_others(self, a: XY, b: XY) -> list[XY]:
        """Parallel circuits go to either side of the first in turn."""
        earlier = self.circuits[a, b]
        self.circuits[a, b] += 1
        aside = CIRCUIT_SPACING * ((earlier + 1) // 2) * (-1) ** earlier / max(dist(a, b), 1)
        return [(x + aside * (b[1] - a[1]), y - aside * (b[0] - a[0])) for x, y in (a, b)]

    def _run(self, line: int, route: Route, symbol: str) -> str:
        path = path_of(route.points)
        wire = f'<path class="hit" d="{path}"/><path class="wire{self._level(*self.ends[line])}" d="{path}"/>'
        return wire + turned(route.middle, route.heading, symbol)

    def _device(self, kind: str, row: int) -> str:
        table = self.grid.table(kind)
        (x, side, label) = self.geometry.spots[kind, row]
        bar_y = self.geometry.bars[int(self.grid.station_of_bar[table.bus[row]])].y
        y = bar_y + side * DEVICE_REACH
        flip = f" scale(1 {side})"
        gap = 0.6
        if kind == "gen":
            flip = ""
            gap = 1.1
            symbol = lettered(table.kind[row]) or MACHINE
        elif kind == "load":
            symbol = LOAD
        else:
            symbol, gap = (REACTOR, 1.0) if is_reactor(self.grid, row) else (CAPACITOR, 0.3)
        stub = f"M{short(x)} {short(bar_y)}V{short(y - side * gap)}"
        hit = path_of([(x, bar_y + side), (x, y + side)])
        content = f'<path class="hit" d="{hit}"/><path class="wire" d="{stub}"/>'
        content += f'<g class="symbol" transform="translate({short(x)} {short(y)}){flip}">{symbol}</g>'
        content += self._bay(self.grid.switchgear.terminals_of(kind, row)[0], x, bar_y, side)
        return self._group(
            kind, row, (x - 1, min(y, bar_y), x + 1, max(y, bar_y)), content + self._text(label, self.first[kind] + row)
        )

    def _bays(self, route: Route, terminals: list[int]) -> str:
        """At the start of a route, and at its end if there is a second terminal."""
        ends = zip(terminals, (route.points[:2], route.points[:-3:-1]), strict=False)
        return "".join(self._bay(each, *end, 1 if beyond[1] > end[1] else -1) for each, (end, beyond) in ends)

    def _bay(self, terminal: int, x: float, y: float, side: int) -> str:
        """A breaker, and where there is a choice of bars a dot on the one that its feeder is selected to."""
        selectors = self.outline.selectors.get(terminal, [])
        content = f'<path class="wire" d="M{short(x)} {short(y - BAR_GAP)}v{2 * BAR_GAP}"/>' if selectors else ""
        for place, bar in selectors:
            content += (
                f'<circle data-kind="disconnector" data-c="{self.first["breaker"] + place}" '
                f'cx="{short(x)}" cy="{short(y + self._bar_offset(bar))}" r=".42"/>'
            )
        middle = x, y + side * (BREAKER_REACH + 0.2 * bool(selectors))
        return content + self._breaker(end_id(self.grid, terminal), self.outline.place_of_terminal[terminal], middle)

    def _lone_switch(self, branch: int, middle: XY) -> str:
        """It is round if it cannot clear a fault."""
        switches = self.grid.switchgear.switches
        row = self.grid.switchgear.from_switch[branch]
        rounded = "" if switches.is_breaker[row] else ' rx=".4"'
        return self._breaker(switches.id[row], self.outline.place_of_terminal[branch], middle, rounded)

    def _breaker(self, switch_id: str, place: int, middle: XY, more: str = "") -> str:
        identity = f'data-id="{escape(switch_id)}" data-c="{self.first["breaker"] + place}"'
        corner = f'x="{short(middle[0] - 0.4)}" y="{short(middle[1] - 0.4)}"'
        return f'<rect data-kind="breaker" {identity} {corner} width=".8" height=".8"{more}/>'

    def _coupler(self, station: int) -> str:
        place, row = self.outline.couplers[station]
        _, right, y = self.geometry.bars[station]
        top = y - BAR_GAP - 0.35
        bottom = y + BAR_GAP + 0.35
        x = right + 1.1
        loop = [(right, top), (x, top), (x, bottom), (right, bottom)]
        path = path_of([(right, y - BAR_GAP), *loop, (right, y + BAR_GAP)])
        breaker = self._breaker(self.grid.switchgear.switches.id[row], place, (x, y))
        box = listed(right, top, x, bottom)
        return f'<g data-kind="coupler" data-box="{box}"><path class="wire" d="{path}"/>{breaker}</g>'
