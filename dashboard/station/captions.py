"""A station's fixed texts in one language, and the room that they and its readings need."""

import re
import textwrap

from cases.messages import joined
from cases.model import Grid
from dashboard.oneline.geometry import CAPITAL_WIDTH, LETTER_WIDTH
from dashboard.parts.text import legible, said
from dashboard.station.labels import bar_labels, cut, switch_labels
from dashboard.station.layout.graph import DOWN, UP, Bar, Captions, Circuit, Edge, Graph
from dashboard.station.symbols import LINE_REACH, SYMBOL_REACH
from dashboard.station.values import CIRCUIT_TEXTS
from dashboard.station.yard import Feeder, Yard

LINE_HEIGHT = 1.6
BOLD = 1.08  # the widths of texts, against a plain one's
SMALL = 0.8
NAME_LETTERS = 16  # on each of its lines
NAME_LINES = 2
MOST_LINKS = 3  # at one circuit's end; the list of neighbours has them all
# The widths of readings.
VOLTAGE_WIDTH = 8.8
SWITCH_FLOW_WIDTH = 6.4
CIRCUIT_WIDTH = 11.0
BETWEEN_CIRCUITS = 0.8


def width_of(text: str) -> float:
    return sum(LETTER_WIDTH if letter.islower() or letter in " -.,›" else CAPITAL_WIDTH for letter in text)


def station_label(grid: Grid, station: int, here: int) -> str:
    return joined(", ", filter(None, [grid.buses.name[station], _voltage(grid, station, here)]))


def _voltage(grid: Grid, station: int, here: int) -> str:
    """Empty where it is the voltage here, or is in the station's name."""
    base_kv = grid.buses.base_kv
    is_named = re.search(rf"(?<!\d){base_kv[station]:g}(\.0| ?kV)", grid.buses.name[station])
    return "" if is_named or base_kv[station] in (0, base_kv[here]) else f"{base_kv[station]:g} kV"


class Texts:
    def __init__(self, yard: Yard, language: str) -> None:
        self.yard = yard
        self.grid = yard.grid
        self.language = language
        self.of_bars = bar_labels(yard)
        self.of_switches = switch_labels(yard)

    def name_lines(self, feeder: Feeder) -> list[str]:
        name = legible(said(self.grid.table(feeder.kind).name[feeder.row], self.language))
        lines = textwrap.wrap(name, NAME_LETTERS, break_on_hyphens=False)
        if len(lines) <= NAME_LINES:
            return lines
        return [lines[0], cut(" ".join(lines[1:]), NAME_LETTERS)]

    def links(self, feeder: Feeder) -> dict[int, str]:
        """By station."""
        return {each: f"{self._far_end(each)} ›" for each in feeder.far_stations[:MOST_LINKS]}

    def _far_end(self, station: int) -> str:
        """Within a substation its voltage says enough."""
        buses = self.grid.buses
        here = self.yard.station
        if station in self.yard.other_levels and buses.base_kv[station] not in (0, buses.base_kv[here]):
            return f"{buses.base_kv[station]:g} kV"
        name = cut(legible(said(buses.name[station], self.language)), NAME_LETTERS)
        return ", ".join(filter(None, [name, _voltage(self.grid, station, here)]))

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
            bars={
                bar.node: Bar(bar.is_busbar, BOLD * width_of(self.of_bars[bar.node]) + VOLTAGE_WIDTH)
                for bar in yard.bars
            },
            switches=[edge for edge in edges if not switches.is_earth[edge.switch]],
            earths=[edge for edge in edges if switches.is_earth[edge.switch]],
            captions={
                row: Captions(SMALL * width_of(self.of_switches[row]), SWITCH_FLOW_WIDTH * (row in metered))
                for row in yard.switches.tolist()
            },
            circuits={feeder.terminal: self._circuit(feeder) for feeder in yard.feeders},
        )

    def _circuit(self, feeder: Feeder) -> Circuit:
        """Lines go up, and so do transformers to a higher voltage. Everything else hangs below the bars."""
        names = self.name_lines(feeder)
        links = self.links(feeder).values()
        width = max([CIRCUIT_WIDTH, *(BOLD * width_of(line) for line in names), *map(width_of, links)])
        height = self.reach(feeder) + LINE_HEIGHT * (len(names) + len(links) + CIRCUIT_TEXTS)
        base_kv = self.grid.buses.base_kv
        steps_up = feeder.kind == "branch" and (base_kv[feeder.far_stations] > base_kv[self.yard.station]).any()
        side = UP if steps_up or self.reach(feeder) == LINE_REACH else DOWN
        return Circuit(feeder.node, side, width + BETWEEN_CIRCUITS, height)
