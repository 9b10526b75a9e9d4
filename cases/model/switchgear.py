"""The node-breaker layer: terminals, connectivity nodes, and the switches between them.

Nodes are numbered from 0, and the first ones are the rows of the buses' table. Terminals are numbered too: every
branch's from end, then their to ends, then the units, the loads and the shunts.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cases.model.table import BoolArray, IntArray, Table, TextArray, column

BREAKER_KINDS = ("breaker", "coupler")  # only these can clear a fault
# A "switch" breaks load but not a fault. An "earth" switch has both of its ends on the node that it earths.
SWITCH_KINDS = (*BREAKER_KINDS, "disconnector", "switch", "earth")
TERMINAL_KINDS = ("branch", "branch", "gen", "load", "shunt")


@dataclass(frozen=True, eq=False)
class Switches(Table):
    """A large grid has a million, so `name` is mostly empty, and `cases.names.switch_name` makes it when needed."""

    kind: TextArray = column("breaker", "What it is", choices=SWITCH_KINDS)
    node_a: IntArray = column(0, "Node on the busbar side")
    node_b: IntArray = column(0, "Node on the other side")
    bus: IntArray = column(0, "Position of its station's first busbar")
    element: TextArray = column("", "Id of the element whose bay it is in, if it serves only one")
    closed: BoolArray = column(True, "Position at the start")
    label: TextArray = column("", "What its file or its station's drawing calls it")
    is_assumed: BoolArray = column(False, "No file gave it")

    @cached_property
    def is_breaker(self) -> BoolArray:
        return (self.kind == "breaker") | (self.kind == "coupler")

    @cached_property
    def is_earth(self) -> BoolArray:
        return self.kind == "earth"


@dataclass(frozen=True, eq=False)
class Sections(Table):
    """The parts of a row of the buses' table, where it has several."""

    node: IntArray = column(0, "Its node")
    bus: IntArray = column(0, "Position of the bus that it is a part of")
    is_busbar: BoolArray = column(True, "It is a busbar, and not one circuit's place in a ring")
    label: TextArray = column("", "What its file or its station's drawing calls it")


class Switch(NamedTuple):
    """One switch of an arrangement, between two of its nodes."""

    a: int
    b: int
    kind: str = "breaker"
    closed: bool = True
    label: str = ""


class Section(NamedTuple):
    """A node of an arrangement that is a busbar, or a place in a ring."""

    node: int
    label: str = ""
    is_busbar: bool = True
    bar: int = 0  # which of the station's rows of the buses' table it belongs to
    stored_voltage: tuple[float, ...] = ()  # in pu and degrees, if that row's differs from the first's


@dataclass(frozen=True)
class Arrangement:
    """One station's switchgear as a file gives it, with nodes numbered in any way.

    A terminal is named by its element's id, with `:from` or `:to` after a branch's. One that is left out gets a
    standard bay on the first section. If no sections are given, they are found from the shape of the graph.
    """

    switches: tuple[Switch, ...]
    terminals: dict[str, int]
    sections: tuple[Section, ...] = ()
    pattern: str = ""  # "ring" or "breaker_and_a_half", if it was made from a list of circuits


@dataclass(frozen=True, eq=False)
class Switchgear:
    """Each terminal has one switch that parts it, and nothing else, from its station.

    That is its own breaker if it has one. In a ring or a breaker-and-a-half bay it is the circuit's disconnector.
    """

    switches: Switches
    node_count: int
    from_switch: IntArray
    to_switch: IntArray
    gen_switch: IntArray
    load_switch: IntArray
    shunt_switch: IntArray
    terminal_nodes: IntArray | None = None  # None where each is on the far side of its switch
    sections: Sections = field(default_factory=Sections.empty)
    arrangements: dict[int, Arrangement] = field(default_factory=dict)  # by the position of a station's first bar

    def switches_by_kind(self) -> list[tuple[str, IntArray]]:
        sides = (self.from_switch, self.to_switch, self.gen_switch, self.load_switch, self.shunt_switch)
        return list(zip(TERMINAL_KINDS, sides, strict=True))

    @cached_property
    def switch_of_terminal(self) -> IntArray:
        return np.concatenate([rows for _, rows in self.switches_by_kind()])

    @cached_property
    def node_of_terminal(self) -> IntArray:
        return self.switches.node_b[self.switch_of_terminal] if self.terminal_nodes is None else self.terminal_nodes

    @cached_property
    def _first_terminals(self) -> list[int]:
        return np.cumsum([0, *(len(rows) for _, rows in self.switches_by_kind())]).tolist()

    def by_side(self, by_terminal: np.ndarray) -> list[np.ndarray]:
        """An array by terminal, as five: the from ends, the to ends, the units, the loads and the shunts."""
        return np.split(by_terminal, self._first_terminals[1:-1])

    def terminals_of(self, kind: str, row: int) -> list[int]:
        return [self._first_terminals[side] + row for side, each in enumerate(TERMINAL_KINDS) if each == kind]

    def owner_of(self, terminal: int) -> tuple[str, int]:
        """The kind and row of a terminal's element."""
        side = sum(terminal >= first for first in self._first_terminals[1:])
        return TERMINAL_KINDS[side], terminal - self._first_terminals[side]
