"""Adds a station whose arrangement is given. Its switches stay as they are, and get ids."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from cases.model import Arrangement, Section, Switches
from cases.model.switchgear import BREAKER_KINDS
from cases.names import letters, section_name
from cases.switchgear.parts import Parts
from cases.switchgear.wiring import Wiring

_SHORT_LABEL = re.compile(r"[A-Z0-9][A-Z0-9_.-]{0,11}")  # which can stand in an id


def add_arranged(parts: Parts, bars: Sequence[int], arrangement: Arrangement) -> None:
    """`bars` are the station's rows of the buses' table."""
    station = _Station(parts, bars, Wiring(arrangement))
    own_switch = {name: station.connect(name) for name in arrangement.terminals}
    station.name_the_rest()
    positions = parts.add(Switches.of_rows(station.rows))
    for name, place in own_switch.items():
        if place is not None:
            parts.switch[parts.terminals.position[name]] = positions[place]


class _Station:
    def __init__(self, parts: Parts, bars: Sequence[int], wiring: Wiring) -> None:
        self.parts = parts
        self.wiring = wiring
        self.bus = bars[0]
        self.number = parts.buses.number[self.bus]
        self.node: dict[int, int] = {}  # the grid's number for each of the arrangement's nodes
        for place, bar in enumerate(bars):
            self._add_sections(bar, [section for section in wiring.sections if section.bar == place])
        others = [node for node in wiring.nodes if node not in self.node]
        self.node |= zip(others, parts.new_nodes(len(others)).tolist(), strict=True)
        self.rows: list[dict[str, Any]] = [
            {"id": "", "kind": kind, "node_a": self.node[a], "node_b": self.node[b], "bus": self.bus}
            | {"closed": closed, "label": label}
            for a, b, kind, closed, label in wiring.switches
        ]
        self.connected = wiring.connected_terminals()
        self.section_nodes = {section.node for section in wiring.sections}
        self.cell = wiring.parts(lambda switch: switch.closed and switch.kind not in BREAKER_KINDS)
        # What a fault would take with it, in each cell that breakers bound.
        self.company = Counter(self.cell[node] for node in wiring.terminals.values())
        self.company.update(self.cell[section.node] for section in wiring.sections if section.is_busbar)

    def _add_sections(self, bar: int, sections: list[Section]) -> None:
        """A bar's first section has the bar's own node. A bar with just one busbar needs no sections."""
        parts = self.parts
        nodes = [bar, *parts.new_nodes(len(sections) - 1).tolist()]
        self.node |= {section.node: node for section, node in zip(sections, nodes, strict=True)}
        if len(sections) == 1:
            return
        for section, node in zip(sections, nodes, strict=True):
            place = self.wiring.sections.index(section)
            code = letters(place) if section.is_busbar else str(place + 1)
            label = section.label or code
            name = section_name(parts.buses.name[self.bus], label, section.is_busbar)
            row = {"id": f"section:{self.number}:{code}", "name": name, "label": label}
            parts.section_rows.append(row | {"node": node, "bus": bar, "is_busbar": section.is_busbar})

    def connect(self, name: str) -> int | None:
        """Give a terminal its node, and return the place of its own switch. A branch that is a switch needs none."""
        terminals = self.parts.terminals
        terminal = terminals.position[name]
        node = self.wiring.terminals[name]
        self.parts.node[terminal] = self.node[node]
        if terminals.switch_kind[terminal]:
            return None
        chain = self._own_chain(name) or [self._assumed_switch(terminal, node)]
        breakers = [place for place in chain if self.rows[place]["kind"] == "breaker"]
        own = (breakers or chain)[0]
        self._name_bay(name, terminal, chain, own)
        if not terminals.starts_closed[terminal] and name in self.connected:
            self.rows[own]["closed"] = False
        if terminals.starts_closed[terminal] and name not in self.connected:
            for place in chain:
                self.rows[place]["closed"] = True
        return own

    def _own_chain(self, name: str) -> list[int]:
        """The switches that serve only this terminal, each turned so that its `node_a` is on the busbar side."""
        chain = []
        for place, beyond in self.wiring.bay(name, self.section_nodes):
            row = self.rows[place]
            if "element" in row:  # two circuits back to back, with no busbar between them
                break
            if row["node_a"] != self.node[beyond]:
                row |= {"node_a": row["node_b"], "node_b": row["node_a"]}
            chain.append(place)
        return chain

    def _assumed_switch(self, terminal: int, node: int) -> int:
        """A unit, load or shunt that no breaker parts from other equipment is taken to have one that is not shown."""
        parts = self.parts
        needs_breaker = not parts.terminals.is_of_a_branch(terminal) and self.company[self.cell[node]] > 1
        parts.node[terminal] = parts.new_nodes(1)[0]
        row = {"id": "", "kind": "breaker" if needs_breaker else "disconnector", "bus": self.bus, "is_assumed": True}
        self.rows.append(row | {"node_a": self.node[node], "node_b": parts.node[terminal]})
        return len(self.rows) - 1

    def _name_bay(self, name: str, terminal: int, chain: list[int], own: int) -> None:
        """As far as it is like a standard bay, it has the same ids."""
        element = self.parts.terminals.element[terminal]
        for place in chain:
            self.rows[place]["element"] = element
        outer = self.rows[chain[0]]
        if outer["kind"] != "breaker":
            outer["id"] = f"{outer['kind']}:{name}:line"
        if self.rows[own]["kind"] == "breaker":
            self.rows[own]["id"] = f"breaker:{name}"
        earths = (row for row in self.rows if row["kind"] == "earth" and row["node_a"] == self.parts.node[terminal])
        if (earth := next(earths, None)) and "element" not in earth:
            earth |= {"id": f"earth:{name}", "element": element}

    def name_the_rest(self) -> None:
        """By a short label if it has one of its own, and otherwise by count."""
        unnamed = [row for row in self.rows if not row["id"]]
        uses = Counter((row["kind"], row.get("label")) for row in unnamed)
        counts: Counter[str] = Counter()
        for row in unnamed:
            kind = row["kind"]
            label = row.get("label", "")
            counts[kind] += 1
            is_own = uses[kind, label] == 1 and _SHORT_LABEL.fullmatch(label) and not label.isdigit()
            row["id"] = f"{kind}:{self.number}:{label if is_own else counts[kind]}"
            if kind == "coupler" and counts[kind] == 1:
                row["id"] = f"coupler:{self.number}"
