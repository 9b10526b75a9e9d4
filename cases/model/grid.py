"""A whole grid: its tables, and what is known of it beside them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cases.messages import msg
from cases.model.dc_links import DcLinks
from cases.model.equipment import Branches, Buses, Generators, Groups, Loads, Shunts
from cases.model.switchgear import Switchgear
from cases.model.table import IntArray
from cases.rules import Rules


@dataclass(frozen=True)
class Interface:
    """A limit on the sum of several branch flows. A sign of -1 meters a branch at its to end."""

    name: str
    branches: tuple[int, ...]
    signs: tuple[int, ...]
    limit_mw: float


@dataclass(frozen=True)
class Condition:
    """True while an element is open, or while a point is above or below a value."""

    subject: str
    test: str
    value: float = 0.0


@dataclass(frozen=True)
class RemedialScheme:
    """Trips elements once all its conditions have held for a delay."""

    name: str
    conditions: tuple[Condition, ...]
    delay_s: float
    trip: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """A network, its equipment and its starting dispatch."""

    name: str
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    loads: Loads
    shunts: Shunts
    switchgear: Switchgear
    rules: Rules = field(default_factory=Rules)
    frequency_hz: float = 60.0
    title: str = ""
    start_hour: float = 19.0
    area_names: dict[int, str] = field(default_factory=dict)
    interfaces: tuple[Interface, ...] = ()
    schemes: tuple[RemedialScheme, ...] = ()
    layout: dict[int, tuple[float, float, float]] = field(default_factory=dict)
    coordinates: dict[int, tuple[float, float]] = field(default_factory=dict)  # east and north, by bus number
    notes: tuple[str, ...] = ()  # made by cases/notes.py
    zone_names: dict[int, str] = field(default_factory=dict)
    owner_names: dict[int, str] = field(default_factory=dict)
    groups: Groups = field(default_factory=Groups.empty)
    dc_links: DcLinks = field(default_factory=DcLinks.empty)
    # By unit id: points of MW, least Mvar and greatest Mvar, in rising MW.
    capability_curves: dict[str, tuple[tuple[float, ...], ...]] = field(default_factory=dict)

    def table(self, kind: str) -> Any:
        """The table that holds ids of a kind, such as "gen"."""
        tables: dict[str, Any] = {
            "bus": self.buses,
            "branch": self.branches,
            "gen": self.generators,
            "load": self.loads,
        }
        tables |= {"shunt": self.shunts, "group": self.groups, "dclink": self.dc_links}
        return {**tables, "section": self.switchgear.sections}.get(kind, self.switchgear.switches)

    def members(self, kind: str, row: int) -> list[tuple[str, int]]:
        """The kind and row of each branch of a group, or end of a DC link. Anything else is its own only member."""
        if kind == "group":
            return [("branch", each) for each in np.flatnonzero(self.branches.group == row).tolist()]
        if kind == "dclink":
            return [("gen", each) for each in np.flatnonzero(self.generators.dc_link == row).tolist()]
        return [(kind, row)]

    def whole_of(self, kind: str, row: int) -> tuple[str, int]:
        """The kind and row of the group or DC link that an element trips with, or else its own."""
        if kind == "branch" and self.branches.group[row] >= 0:
            return "group", int(self.branches.group[row])
        if kind == "gen" and self.generators.dc_link[row] >= 0:
            return "dclink", int(self.generators.dc_link[row])
        return kind, row

    @cached_property
    def station_of_bar(self) -> IntArray:
        """A station is the bars that share a number. It goes by the position of the first."""
        _, first, group = np.unique(self.buses.number, return_index=True, return_inverse=True)
        return first[group]

    @cached_property
    def stations(self) -> IntArray:
        """The first bar of each."""
        return np.unique(self.station_of_bar)

    def station_of(self, kind: str, row: int) -> int:
        """Where an element is; for a branch, its from end."""
        kind, row = self.members(kind, row)[0]
        table = self.table(kind)
        return int(
            self.station_of_bar[row if kind == "bus" else (table.from_bus if kind == "branch" else table.bus)[row]]
        )

    def feeders_of(self, station: int) -> list[str]:
        """The ids of the branches, units, loads and shunts that end at a station."""
        branches = self.branches
        ends = [(branches, branches.from_bus), (branches, branches.to_bus)]
        devices = [(table, table.bus) for table in (self.generators, self.loads, self.shunts)]
        return [each for table, bus in (*ends, *devices) for each in table.id[bus == station]]

    def area_name(self, area: int) -> str:
        return self.area_names[area] if area in self.area_names else msg("Area {area}", area=area)

    def changed(self, **changes: Any) -> "Grid":
        return replace(self, **changes)
