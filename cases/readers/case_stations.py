"""A case file's `stations`: each is a ring, a breaker-and-a-half station, or any graph of switches."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cases.errors import InputError, quoted
from cases.ids import Element, find
from cases.model import Arrangement, Grid, Section, Switch
from cases.rules import Strict
from cases.switchgear.patterns import breaker_and_a_half, ring
from cases.switchgear.wiring import Wiring

MOST_SWITCHES = 2000  # in one station
Node = Annotated[str, Field(min_length=1, max_length=40, coerce_numbers_to_str=True, strict=False)]
Diameter = Annotated[list[str], Field(min_length=1, max_length=2)]


class _Switch(Strict):
    kind: Literal["breaker", "disconnector", "switch", "earth"] = "breaker"
    nodes: list[Node] = Field(min_length=1, max_length=2)
    closed: bool | None = None  # an earth switch is open unless this says otherwise, and any other is closed

    @model_validator(mode="after")
    def _has_its_nodes(self) -> Self:
        if len(set(self.nodes)) != (1 if self.kind == "earth" else 2):
            raise ValueError("an earth switch has one node, and any other switch has two different ones")
        return self


class StationEntry(Strict):
    ring: list[str] = Field([], max_length=MOST_SWITCHES // 5)
    breaker_and_a_half: list[Diameter] = Field([], max_length=MOST_SWITCHES // 13)
    switches: dict[Node, _Switch] = Field({}, max_length=MOST_SWITCHES)
    circuits: dict[str, Node] = {}
    busbars: list[Node] = []

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if sum(map(bool, (self.ring, self.breaker_and_a_half, self.switches))) != 1:
            raise ValueError("a station has one of `ring`, `breaker_and_a_half` and `switches`")
        if bool(self.switches) != bool(self.circuits) or (self.busbars and not self.switches):
            raise ValueError("`switches` needs `circuits`, and they and `busbars` go with nothing else")
        if self.ring and len(self.ring) < 3:
            raise ValueError("a ring has at least three circuits")
        return self

    def arrangement(self, grid: Grid, bus: int) -> Arrangement:
        listed = [*self.ring, *(text for diameter in self.breaker_and_a_half for text in diameter), *self.circuits]
        terminal = {text: _terminal(grid, bus, text) for text in listed}
        for name, count in Counter(map(terminal.get, listed)).items():
            if count > 1:
                raise InputError(f"{name} is listed twice")
        if self.ring:
            return ring([terminal[text] for text in self.ring])
        if self.breaker_and_a_half:
            return breaker_and_a_half([[terminal[text] for text in each] for each in self.breaker_and_a_half])
        number = _numbered(node for switch in self.switches.values() for node in switch.nodes)
        for node in (*self.circuits.values(), *self.busbars):
            if node not in number:
                raise InputError(f"no switch is at the node {quoted(node)}")
        switches = tuple(
            Switch(number[each.nodes[0]], number[each.nodes[-1]], each.kind, _is_closed(each), label)
            for label, each in self.switches.items()
        )
        terminals = {terminal[text]: number[node] for text, node in self.circuits.items()}
        drawn = Arrangement(
            switches, terminals, tuple(Section(number[bar], bar) for bar in dict.fromkeys(self.busbars))
        )
        if earths := Wiring(drawn).earths_in_service():
            raise InputError(f"{quoted(earths[0].label)} would earth a circuit that is in service")
        return drawn


def feeder_at(grid: Grid, bus: int, text: str) -> Element:
    element = find(grid, text, ("branch", "gen", "load", "shunt"))
    table = grid.table(element.kind)
    columns = (table.from_bus, table.to_bus) if element.kind == "branch" else (table.bus,)
    if all(column[element.row] != bus for column in columns):
        raise InputError(f"{element.id} is not connected at {grid.buses.id[bus]}")
    return element


def _terminal(grid: Grid, bus: int, text: str) -> str:
    element = feeder_at(grid, bus, text)
    if element.kind != "branch":
        return element.id
    return element.id + (":from" if grid.branches.from_bus[element.row] == bus else ":to")


def _numbered(nodes: Iterable[str]) -> dict[str, int]:
    return {node: number for number, node in enumerate(dict.fromkeys(nodes))}


def _is_closed(switch: _Switch) -> bool:
    return switch.kind != "earth" if switch.closed is None else switch.closed
