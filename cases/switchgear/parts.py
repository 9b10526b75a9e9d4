"""Switchgear while it is being built."""

from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from cases.model import Branches, Buses, Generators, IntArray, Loads, Sections, Shunts, Switches


class Terminals:
    """Every terminal of a grid, in the order that `Switchgear` numbers them."""

    def __init__(self, branches: Branches, *devices: Generators | Loads | Shunts) -> None:
        tables = (branches, branches, *devices)
        ends = [branches.in_service & branches.from_closed, branches.in_service & branches.to_closed]
        self.branches = branches
        self.counts = [len(table) for table in tables]
        self.name = np.concatenate([branches.id + ":from", branches.id + ":to", *(table.id for table in devices)])
        self.element = np.concatenate([table.id for table in tables])
        self.bus = np.concatenate([branches.from_bus, branches.to_bus, *(table.bus for table in devices)])
        self.starts_closed = np.concatenate([*ends, *(table.in_service for table in devices)])
        # By terminal, for a branch that is just one switch: that switch's kind.
        self.switch_kind = np.concatenate([branches.switch_kind] * 2 + [np.full(sum(self.counts[2:]), "", object)])

    def __len__(self) -> int:
        return len(self.bus)

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: terminal for terminal, name in enumerate(self.name)}

    def is_of_a_branch(self, terminal: int) -> bool:
        return terminal < 2 * len(self.branches)


class Parts:
    """Nodes, switches and sections so far. A terminal's `switch` and `node` are -1 until it has been given a bay."""

    def __init__(self, buses: Buses, terminals: Terminals) -> None:
        self.buses = buses
        self.terminals = terminals
        self.node_count = len(buses)
        self.switch_count = 0
        self.switch = np.full(len(terminals), -1)
        self.node = np.full(len(terminals), -1)
        self.section_rows: list[dict[str, Any]] = []
        self._blocks: list[Switches] = []

    def new_nodes(self, count: int) -> IntArray:
        self.node_count += count
        return np.arange(self.node_count - count, self.node_count)

    def add(self, block: Switches) -> IntArray:
        """Returns the positions of these switches."""
        self._blocks.append(block)
        self.switch_count += len(block)
        return np.arange(self.switch_count - len(block), self.switch_count)

    def switches(self) -> Switches:
        names = [spec.name for spec in fields(Switches)]
        return Switches(**{name: np.concatenate([getattr(block, name) for block in self._blocks]) for name in names})

    def sections(self) -> Sections:
        return Sections.of_rows(self.section_rows)
