"""Outages as lists of changes to the network."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from cases.ids import WHOLE_KINDS, Element, find
from cases.model import BoolArray, Grid, IntArray, TextArray
from cases.names import bar_name
from cases.study import NamedOutage
from ems.contingency.changes import CLEAR_NODE, OPEN_SWITCH, REMOVAL, Changes
from ems.contingency.faults import STUCK, effect_of, fault_named, name_of, stuck_breaker
from ems.network.topology import Topology

SINGLE_OUTAGES = ("branch", "gen", "load")
KINDS = (*SINGLE_OUTAGES, "bus", "section", STUCK)


@dataclass(frozen=True, eq=False)
class Outages:
    id: TextArray
    name: TextArray
    kind: TextArray  # one of KINDS, or "list"
    is_plain: BoolArray  # one element, between breakers of its own
    takes_others_load: BoolArray  # protection itself cuts off load that is not the faulted circuit's own
    changes: Changes

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def is_branch(self) -> BoolArray:
        return self.kind == "branch"

    @cached_property
    def owner(self) -> IntArray:
        """By change: its outage."""
        return np.arange(len(self)).repeat(self.change_counts)

    @cached_property
    def change_counts(self) -> IntArray:
        return self.changes.start[1:] - self.changes.start[:-1]

    @cached_property
    def reaches_into_stations(self) -> bool:
        """Some change names a switch or a node."""
        return bool(np.count_nonzero((self.changes.action == OPEN_SWITCH) | (self.changes.action == CLEAR_NODE)))

    def take(self, rows: IntArray | list[int]) -> "Outages":
        first = self.changes.start[rows]
        counts = self.change_counts[rows]
        start = np.zeros(len(counts) + 1, dtype=np.intp)
        counts.cumsum(out=start[1:])
        picked = np.arange(start[-1]) + (first - start[:-1]).repeat(counts)
        changes = Changes(start, *(values[picked] for values in self.changes[1:]))
        return Outages(**{name: getattr(self, name)[rows] for name in _BY_OUTAGE}, changes=changes)

    @staticmethod
    def joined(parts: Sequence["Outages"]) -> "Outages":
        start = np.cumsum(np.concatenate([[0], *(np.diff(part.changes.start) for part in parts)]))
        columns = (np.concatenate(column) for column in zip(*(part.changes[1:] for part in parts), strict=True))
        by_outage = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _BY_OUTAGE}
        return Outages(**by_outage, changes=Changes(start, *columns))


_BY_OUTAGE = ("id", "name", "kind", "is_plain", "takes_others_load")


def every_outage(topology: Topology, kinds: Collection[str] = SINGLE_OUTAGES, with_dc_ends: bool = True) -> Outages:
    """A fault on each energised thing of these kinds. A transformer, a multi-section line or a DC link is one branch.

    The loss of either end of a DC link is that of the link, and `with_dc_ends` lists it again under their ids.
    """
    grid = topology.grid
    gear = grid.switchgear
    at_from, at_to, at_units, at_loads, _ = gear.by_side(topology.zones.has_own_breaker)
    is_converter = grid.generators.dc_link >= 0
    has_breakers = (at_from & at_to) | (gear.from_switch == gear.to_switch)
    singles = (
        ("branch", topology.branch_live & (grid.branches.group < 0), has_breakers),
        ("gen", topology.gen_live & (with_dc_ends | ~is_converter), at_units & ~is_converter),
        ("load", topology.load_live, at_loads),
    )
    parts = []
    for kind, is_listed, is_plain in singles:
        parts.append(_single_outages(topology, kind, is_listed & (kind in kinds), is_plain))
        if kind == "branch" and kind in kinds:
            parts.append(listed_outages(topology, map(NamedOutage.of, _live(topology, "group", "dclink"))))
    return Outages.joined([*parts, listed_outages(topology, _station_faults(topology, kinds))])


def single_outage_id(grid: Grid, text: str, kinds: Collection[str] = SINGLE_OUTAGES) -> str:
    """The id under which a ranking lists the loss of this element: for a winding, that of its transformer."""
    if "branch" not in kinds:
        return find(grid, text, kinds).id
    element = find(grid, text, (*kinds, *WHOLE_KINDS))
    return Element.at(grid, *grid.whole_of(element.kind, element.row)).id


def _single_outages(topology: Topology, kind: str, is_listed: BoolArray, is_plain: BoolArray) -> Outages:
    """In the order of their table."""
    table = topology.grid.table(kind)
    rows = np.flatnonzero(is_listed & is_plain)
    count = len(rows)
    changes = Changes(np.arange(count + 1), np.full(count, REMOVAL[kind]), rows, np.zeros(count), np.zeros(count))
    flags = np.ones(count, dtype=bool)
    plain = Outages(table.id[rows], table.name[rows], np.full(count, kind, dtype=object), flags, ~flags, changes)
    others = np.flatnonzero(is_listed & ~is_plain).tolist()
    if not others:
        return plain
    searched = listed_outages(topology, (NamedOutage.of(Element.at(topology.grid, kind, row)) for row in others))
    return Outages.joined([plain, searched]).take(np.argsort([*rows, *others]))


def _live(topology: Topology, *kinds: str) -> Iterator[Element]:
    grid = topology.grid
    elements = (Element.at(grid, kind, row) for kind in kinds for row in range(len(grid.table(kind))))
    return filter(topology.is_live, elements)


def _station_faults(topology: Topology, kinds: Collection[str]) -> Iterator[NamedOutage]:
    """A bar that is not made of sections is one itself, and is listed once."""
    grid = topology.grid
    sections = grid.switchgear.sections
    if "bus" in kinds:
        yield from map(NamedOutage.of, _live(topology, "bus"))
    if "section" in kinds:
        is_bar = (grid.buses.group < 0) & ~np.isin(np.arange(len(grid.buses)), sections.bus) & ("bus" not in kinds)
        bars = [each._replace(name=bar_name(grid, each.row)) for each in _live(topology, "bus") if is_bar[each.row]]
        busbars = [each for each in _live(topology, "section") if sections.is_busbar[each.row]]
        yield from (NamedOutage.of(each)._replace(kind="section") for each in (*bars, *busbars))
    if STUCK in kinds:
        yield from _stuck_breakers(topology, grid.switchgear.switches.is_breaker)


def _stuck_breakers(topology: Topology, is_chosen: BoolArray) -> Iterator[NamedOutage]:
    zones = topology.zones
    is_live = topology.node_live[topology.grid.switchgear.switches.node_a]
    for row in np.flatnonzero(is_chosen & topology.closed & is_live).tolist():
        near, far = zones.sides_of(row)
        if near not in zones.grown([far]):  # one inside a zone never has to open
            yield stuck_breaker(Element.switch(topology.grid, row))


def distinct_station_faults(topology: Topology) -> Outages:
    """Every busbar, and every stuck breaker but those that would only clear the busbar that they are on."""
    gear = topology.grid.switchgear
    switches = gear.switches
    zones = topology.zones
    is_feeder = np.zeros(len(switches), dtype=bool)
    is_feeder[gear.switch_of_terminal] = zones.has_busbar(zones.cell[switches.node_a[gear.switch_of_terminal]])
    is_feeder[gear.from_switch[gear.from_switch == gear.to_switch]] = False  # a tie, with a busbar on either side
    stuck = _stuck_breakers(topology, switches.is_breaker & ~is_feeder)
    return listed_outages(topology, chain(_station_faults(topology, ["section"]), stuck))


def listed_outages(topology: Topology, entries: Iterable[NamedOutage]) -> Outages:
    entries = [entry._replace(name=name_of(topology, entry)) for entry in entries]
    effects = [effect_of(topology, entry) for entry in entries]
    table = np.array([change for effect in effects for change in effect.changes], dtype=float).reshape(-1, 4)
    start = np.cumsum([0, *(len(effect.changes) for effect in effects)])
    changes = Changes(start, *table.T[:2].astype(np.intp, order="C"), *table.T[2:].copy())
    ids, names, kinds = (np.array([entry[k] for entry in entries], dtype=object) for k in range(3))
    takes_others_load = np.array([effect.takes_others_load for effect in effects], dtype=bool)
    return Outages(ids, names, kinds, np.zeros(len(entries), dtype=bool), takes_others_load, changes)


def paired(topology: Topology, singles: Outages, first: int, others: IntArray) -> Outages:
    """One outage together with each of some others, under their ids.

    Two that share breakers can do more than the sum of what each does, as when they part a ring.
    """
    is_sum = singles.is_plain[others] & singles.is_plain[first]
    summed = singles.take(others[is_sum])
    both = singles.take(np.column_stack([np.full(len(summed), first), others[is_sum]]).ravel())
    summed = replace(summed, changes=Changes(both.changes.start[::2].copy(), *both.changes[1:]))
    own = fault_named(topology.grid, singles.id[first]).changes
    entries = (fault_named(topology.grid, each) for each in singles.id[others[~is_sum]])
    searched = listed_outages(topology, (each._replace(changes=own + each.changes) for each in entries))
    pairs = Outages.joined([summed, searched]).take(np.argsort(np.argsort(~is_sum, kind="stable")))
    return replace(pairs, kind=np.full(len(pairs), "list", dtype=object), is_plain=np.zeros(len(pairs), dtype=bool))
