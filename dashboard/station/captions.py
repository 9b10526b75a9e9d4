"""A station's fixed texts in one language, and the room that they and its readings need."""

import textwrap

from cases.messages import msg
from cases.model import Grid
from dashboard.oneline.geometry import CAPITAL_WIDTH, LETTER_WIDTH
from dashboard.parts.text import legible, said
from dashboard.station.layout.graph import DOWN, UP, Bar, Captions, Circuit, Edge, Graph
from dashboard.station.symbols import LINE_REACH, SYMBOL_REACH
from dashboard.station.values import CIRCUIT_TEXTS
from dashboard.station.yard import Busbar, Feeder, Yard

LINE_HEIGHT = 1.6
BOLD = 1.08  # the widths of texts, against a plain one's
SMALL = 0.8
NAME_LETTERS = 16  # on each of its lines
NAME_LINES = 2
LINK_LETTERS = 18
LABEL_LETTERS = 14
MOST_LINKS = 3  # at one circuit's end; the list of neighbours has them all
# The widths of readings.
VOLTAGE_WIDTH = 8.0
SWITCH_FLOW_WIDTH = 6.4
CIRCUIT_WIDTH = 11.0
BETWEEN_CIRCUITS = 0.8


def width_of(text: str) -> float:
    return sum(LETTER_WIDTH if letter.islower() or letter in " -.,›" else CAPITAL_WIDTH for letter in text)


def station_label(grid: Grid, station: int, here: int) -> str:
    """With its voltage, where that is not the voltage here."""
    buses = grid.buses
    if buses.base_kv[station] in (0, buses.base_kv[here]):
        return buses.name[station]
    return msg("{station} {base_kv:g} kV", station=buses.name[station], base_kv=buses.base_kv[station])


class Texts:
    def __init__(self, yard: Yard, language: str) -> None:
        self.yard = yard
        self.grid = yard.grid
        self.language = language
        self._is_given = yard.station in yard.grid.switchgear.arrangements

    def of_bar(self, bar: Busbar) -> str:
        return _cut(legible(bar.label), LABEL_LETTERS)

    def of_switch(self, row: int) -> str:
        """Among switches that a file gave, one that it did not has a star."""
        switches = self.grid.switchgear.switches
        star = "*" if self._is_given and switches.is_assumed[row] else ""
        return _cut(legible(switches.label[row]), LABEL_LETTERS) + star

    def name_lines(self, feeder: Feeder) -> list[str]:
        name = legible(said(self.grid.table(feeder.kind).name[feeder.row], self.language))
        lines = textwrap.wrap(name, NAME_LETTERS, break_on_hyphens=False)
        if len(lines) <= NAME_LINES:
            return lines
        return [lines[0], _cut(" ".join(lines[1:]), NAME_LETTERS)]

    def links(self, feeder: Feeder) -> dict[int, str]:
        """By station."""
        labels = {each: station_label(self.grid, each, self.yard.station) for each in feeder.far_stations[:MOST_LINKS]}
        return {each: _cut(legible(said(text, self.language)), LINK_LETTERS) + " ›" for each, text in labels.items()}

    def reach(self, feeder: Feeder) -> float:
        """From the end of its wire to its texts."""
        is_line = feeder.kind == "branch" and not self.grid.branches.is_transformer[feeder.row]
        return LINE_REACH if is_line else SYMBOL_REACH

    def graph(self) -> Graph:
        yard = self.yard
        switches = self.grid.switchgear.switches
        edges = [Edge(int(switches.node_a[row]), int(switches.node_b[row]), row) for row in yard.switches.tolist()]
        metered = set(yard.metered_switches)
        return Graph(
            bars={bar.node: Bar(bar.is_busbar, BOLD * width_of(self.of_bar(bar)) + VOLTAGE_WIDTH) for bar in yard.bars},
            switches=[edge for edge in edges if not switches.is_earth[edge.switch]],
            earths=[edge for edge in edges if switches.is_earth[edge.switch]],
            captions={
                row: Captions(SMALL * width_of(self.of_switch(row)), SWITCH_FLOW_WIDTH * (row in metered))
                for row in yard.switches.tolist()
            },
            circuits={feeder.terminal: self._circuit(feeder) for feeder in yard.feeders},
        )

    def _circuit(self, feeder: Feeder) -> Circuit:
        """Lines go up, and everything else hangs below the bars."""
        names = self.name_lines(feeder)
        links = self.links(feeder).values()
        width = max([CIRCUIT_WIDTH, *(BOLD * width_of(line) for line in names), *map(width_of, links)])
        height = self.reach(feeder) + LINE_HEIGHT * (len(names) + len(links) + CIRCUIT_TEXTS)
        return Circuit(feeder.node, UP if self.reach(feeder) == LINE_REACH else DOWN, width + BETWEEN_CIRCUITS, height)


def _cut(text: str, letters: int) -> str:
    """In the middle, since like names mostly differ at their ends."""
    kept = letters // 2
    return text if len(text) <= letters else f"{text[: letters - kept - 1]}…{text[-kept:]}"
