"""A station as static SVG. As on a one-line, `data-c` and `data-t` number the places that `values` fills."""

from collections import Counter
from functools import lru_cache

from cases.messages import msg
from cases.names import switch_name
from dashboard.locales import ENGLISH
from dashboard.oneline.geometry import XY, Box
from dashboard.oneline.symbols import listed, path_of, short, text_at, turned
from dashboard.parts.text import escape, said
from dashboard.station.captions import BOLD, LINE_HEIGHT, Texts, width_of
from dashboard.station.layout.graph import BESIDE_SWITCH, DOWN
from dashboard.station.layout.sheet import Segment, sheet_of
from dashboard.station.symbols import FLOW_ARROWS, LEAD, SWITCHES, end_symbol
from dashboard.station.values import CIRCUIT_TEXTS, SWITCH_TEXTS, Places
from dashboard.station.yard import Busbar, Feeder, Yard

MARGIN = 1.5
# A smaller station is given a sheet of this size, so that its symbols are no larger than another's.
LEAST_WIDTH = 102.0
LEAST_HEIGHT = 59.0
SMALL_LINE = 1.25
# Across a circuit's readings, from its wire.
ARROW_X = -4.2
NUMBER_X = 0.7
UNIT_X = 1.2


@lru_cache(maxsize=32)
def station_svg(yard: Yard, language: str = ENGLISH) -> str:
    return _Drawing(yard, language).svg()


def _text(place: XY, style: str, content: str = "", more: str = "") -> str:
    return f'<text class="{style}" {text_at(place)}{more}>{escape(content)}</text>'


def _reading(place: XY, style: str, index: int) -> str:
    return _text(place, style, more=f' data-t="{index}"')


def _pad(middle_x: float, top: float, width: float, height: float) -> str:
    """It takes the clicks that fall between letters."""
    left = middle_x - width / 2
    return f'<rect class="pad" x="{short(left)}" y="{short(top)}" width="{short(width)}" height="{short(height)}"/>'


def _junctions(wires: list[Segment]) -> list[XY]:
    """Where three or more ways meet. Wires that only cross have no dot."""
    rounded = [[(round(x, 2), round(y, 2)) for x, y in wire] for wire in wires]
    ways = Counter(point for wire in rounded for point in wire)
    level = [(min(a[0], b[0]), max(a[0], b[0]), a[1]) for a, b in rounded if a[1] == b[1]]
    return [
        (x, y)
        for (x, y), count in ways.items()
        if count > 2 or any(left < x < right and y == height for left, right, height in level)
    ]


class _Drawing:
    def __init__(self, yard: Yard, language: str) -> None:
        self.yard = yard
        self.grid = yard.grid
        self.language = language
        self.texts = Texts(yard, language)
        self.graph = self.texts.graph()
        self.sheet = sheet_of(self.graph)
        self.places = Places.of(yard)
        self.metered = {row: place for place, row in enumerate(yard.metered_switches)}

    def svg(self) -> str:
        yard = self.yard
        parts = [self._node(place, node) for place, node in enumerate(yard.nodes)]
        parts += [self._bar(place, bar) for place, bar in enumerate(yard.bars)]
        parts += [self._circuit(place, feeder) for place, feeder in enumerate(yard.feeders)]
        parts += [self._switch(place, row) for place, row in enumerate(yard.switches.tolist())]
        left, top, right, bottom = self.sheet.extent
        width = max(right - left + 2 * MARGIN, LEAST_WIDTH)
        height = max(bottom - top + 2 * MARGIN, LEAST_HEIGHT)
        view = listed((left + right - width) / 2, (top + bottom - height) / 2, width, height)
        label = self._said(msg("Diagram of {station} ({id})", station=self.grid.buses.name[yard.station], id=yard.id))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" class="diagram bays" role="img" aria-label="{label}" '
            f'data-shows="{escape(yard.id)}" viewBox="{view}">{"".join(parts)}</svg>'
        )

    def _said(self, text: str) -> str:
        return escape(said(text, self.language))

    def _group(self, kind: str, element_id: str, name: str, place: int, box: Box, content: str) -> str:
        identity = f'data-kind="{kind}" data-id="{escape(element_id)}" data-c="{place}" data-box="{listed(*box)}"'
        return f"<g {identity}><title>{self._said(name)}</title>{content}</g>"

    def _wires(self, node: int, bar: list[Segment]) -> str:
        wires = self.sheet.wires[node]
        dots = (f'<circle class="joint" cx="{short(x)}" cy="{short(y)}" r=".3"/>' for x, y in _junctions(wires + bar))
        return f'<path class="wire" d="{"".join(map(path_of, wires))}"/>{"".join(dots)}'

    def _node(self, place: int, node: int) -> str:
        return f'<g data-kind="node" data-c="{self.places.node_class + place}">{self._wires(node, [])}</g>'

    def _bar(self, place: int, bar: Busbar) -> str:
        left, right, y, (label_x, label_y) = self.sheet.bars[bar.node]
        run = (left, y), (right, y)
        label = self.texts.of_bars[bar.node]
        content = f'<path class="hit" d="{path_of(run)}"/>'
        content += f'<path class="bar{"" if bar.is_busbar else " place"}" d="{path_of(run)}"/>'
        content += self._wires(bar.node, [run]) + _text((label_x, label_y), "name", label)
        content += _reading((label_x + BOLD * width_of(label) + 0.6, label_y), "value", place)
        return self._group("bus", bar.id, bar.name, place, Box(left, y, right, y), content)

    def _switch(self, place: int, row: int) -> str:
        """Upright, it has its label on the left and its flow on the right. In a row they are above and below."""
        switches = self.grid.switchgear.switches
        kind = switches.kind[row]
        (x, y), heading = self.sheet.switches[row]
        is_upright = bool(heading[1])
        way = heading if kind == "earth" else (0.0, 1.0) if is_upright else (-1.0, 0.0)
        reach = 2.3 if kind == "earth" else 1.3
        content = turned((x, y), way, f'<path class="hit" d="M-1.3 0H{reach}"/>{SWITCHES[kind]}')
        label = "" if kind == "earth" else self.texts.of_switches[row]
        label_at, style = ((x - BESIDE_SWITCH, y), "label end") if is_upright else ((x, y - 1.6), "label middle")
        content += _text(label_at, style, label) if label else ""
        sign_at = (x + 0.95, y - 1.2) if is_upright else (x + 0.95, y + 0.9)
        content += _reading(sign_at, "sign", self.places.sign_text + place)
        if row in self.metered:
            content += self._through(self.places.flow_text + SWITCH_TEXTS * self.metered[row], (x, y), heading)
        box = Box(x - 1, y - 1, x + 1, y + 1)
        name = switch_name(self.grid, row)
        return self._group(kind, switches.id[row], name, self.places.switch_class + place, box, content)

    def _through(self, first: int, middle: XY, heading: XY) -> str:
        x, y = middle
        left, top = (x + BESIDE_SWITCH + 0.3, y - SMALL_LINE / 2) if heading[1] else (x - 2.8, y + 1.6)
        lines = (_reading((left + 0.8, top + k * SMALL_LINE), "value through", first + k) for k in range(SWITCH_TEXTS))
        return turned((left + 0.1, top), heading, FLOW_ARROWS, "way") + "".join(lines)

    def _circuit(self, place: int, feeder: Feeder) -> str:
        table = self.grid.table(feeder.kind)
        (x, y), side = self.sheet.ends[feeder.terminal]
        size = self.graph.circuits[feeder.terminal]
        reach = self.texts.reach(feeder)
        symbol = end_symbol(self.grid, feeder.kind, feeder.row, side)
        lead = LEAD if symbol else reach - 0.2
        content = f'<path class="hit" d="{path_of([(x, y), (x, y + side * reach)])}"/>'
        content += f'<path class="wire" d="{path_of([(x, y), (x, y + side * lead)])}"/>'
        content += turned((x, y + side * 0.8), (0.0, side), FLOW_ARROWS, "flow")
        content += f'<g class="symbol" transform="translate({listed(x, y + side * lead)}) scale(1 {side})">{symbol}</g>'
        top = y + reach if side == DOWN else y - size.height
        content += _pad(x, top, size.width, size.height - reach)
        content += self._legend(place, feeder, (x, top + LINE_HEIGHT / 2), side)
        box = Box(x - size.width / 2, min(y, top), x + size.width / 2, max(y, y + side * size.height))
        place += self.places.circuit_class
        return self._group(feeder.kind, table.id[feeder.row], table.name[feeder.row], place, box, content)

    def _legend(self, place: int, feeder: Feeder, start: XY, side: int) -> str:
        """Its name, where it leads, and its readings."""
        x, y = start
        parts = []
        for line in self.texts.name_lines(feeder):
            parts.append(_text((x, y), "name middle", line))
            y += LINE_HEIGHT
        buses = self.grid.buses
        for station, label in self.texts.links(feeder).items():
            link = f'<g data-station="{escape(buses.id[station])}"><title>{self._said(buses.name[station])}</title>'
            link += _pad(x, y - LINE_HEIGHT / 2, width_of(label), LINE_HEIGHT)
            parts.append(link + _text((x, y), "link middle", label) + "</g>")
            y += LINE_HEIGHT
        first = self.places.circuit_text + CIRCUIT_TEXTS * place
        for number, (unit, style) in enumerate((("MW", "way"), ("Mvar", "way reactive"), ("A", ""))):
            parts.append(turned((x + ARROW_X, y), (0.0, side), FLOW_ARROWS, style) if style else "")
            parts += [_reading((x + NUMBER_X, y), "value end", first + number), _text((x + UNIT_X, y), "unit", unit)]
            y += LINE_HEIGHT
        parts.append(_reading((x, y), "value state middle", first + CIRCUIT_TEXTS - 1))
        return "".join(parts)
