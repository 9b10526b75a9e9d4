"""Outages as lists of changes to the network."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.ids import Element
from cases.model import FloatArray, IntArray, TextArray
from cases.study import NamedOutage, OutageChange
from ems.network.topology import Topology

OPEN_BRANCH, TRIP_UNIT, MOVE_UNIT, MOVE_LOAD, OPEN_SHUNT, CLEAR_BUS = range(6)
KINDS = ("branch", "gen", "load", "bus")
SINGLE_OUTAGES = ("branch", "gen", "load")
_ACTION = {"branch": OPEN_BRANCH, "gen": TRIP_UNIT, "load": MOVE_LOAD, "shunt": OPEN_SHUNT}


class Changes(NamedTuple):
    """Outage k makes the changes start[k] to start[k + 1]. A move sets P to P · factor + add_mw."""

    start: IntArray
    action: IntArray
    row: IntArray
    factor: FloatArray
    add_mw: FloatArray


@dataclass(frozen=True, eq=False)
class Outages:
    id: TextArray
    name: TextArray
    kind: TextArray  # one of KINDS, or "list"
    changes: Changes

    def __len__(self) -> int:
        return len(self.id)

    def take(self, rows: IntArray | list[int]) -> "Outages":
        first = self.changes.start[rows]
        counts = np.diff(self.changes.start)[rows]
        start = np.concatenate([[0], np.cumsum(counts)])
        picked = np.arange(start[-1]) + np.repeat(first - start[:-1], counts)
        changes = Changes(start, *(values[picked] for values in self.changes[1:]))
        return Outages(self.id[rows], self.name[rows], self.kind[rows], changes)

    @staticmethod
    def joined(parts: Sequence["Outages"]) -> "Outages":
        start = np.cumsum(np.concatenate([[0], *(np.diff(part.changes.start) for part in parts)]))
        columns = (np.concatenate(column) for column in zip(*(part.changes[1:] for part in parts), strict=True))
        ids, names, kinds = (np.concatenate([getattr(part, name) for part in parts]) for name in ("id", "name", "kind"))
        return Outages(ids, names, kinds, Changes(start, *columns))


def every_outage(topology: Topology, kinds: Collection[str] = SINGLE_OUTAGES) -> Outages:
    """The loss of each energised element of these kinds."""
    grid = topology.grid
    parts = []
    for kind, live in (("branch", topology.branch_live), ("gen", topology.gen_live), ("load", topology.load_live)):
        rows = np.flatnonzero(live & (kind in kinds))
        count = len(rows)
        table = grid.table(kind)
        changes = Changes(np.arange(count + 1), np.full(count, _ACTION[kind]), rows, np.zeros(count), np.zeros(count))
        parts.append(Outages(table.id[rows], table.name[rows], np.full(count, kind, dtype=object), changes))
    if "bus" in kinds:
        bars = np.flatnonzero(topology.live[topology.bus_of_bar]).tolist()
        elements = (Element("bus", bar, grid.buses.id[bar], grid.buses.name[bar]) for bar in bars)
        parts.append(listed_outages(topology, map(NamedOutage.of, elements)))
    return Outages.joined(parts)


def listed_outages(topology: Topology, entries: Iterable[NamedOutage]) -> Outages:
    """Named outages. A change to something that is already out of service does nothing."""
    entries = list(entries)
    feeders = _feeders_by_bar(topology) if any(c.kind == "bus" for entry in entries for c in entry.changes) else {}
    lists = [_changes(topology, entry, feeders) for entry in entries]
    table = np.array([change for changes in lists for change in changes], dtype=float).reshape(-1, 4)
    start = np.cumsum([0, *map(len, lists)])
    changes = Changes(start, *table.T[:2].astype(np.intp, order="C"), *table.T[2:].copy())
    ids, names, kinds = (np.array([entry[k] for entry in entries], dtype=object) for k in range(3))
    return Outages(ids, names, kinds, changes)


def _changes(topology: Topology, entry: NamedOutage, feeders: dict[int, list[OutageChange]]) -> list[tuple[float, ...]]:
    live = {
        "branch": topology.branch_live,
        "gen": topology.gen_live,
        "load": topology.load_live,
        "shunt": topology.shunt_on,
    }
    removals: dict[tuple[float, ...], None] = {}  # a set that keeps its order
    moves = []
    for change in entry.changes:
        if change.kind == "bus":
            removals[(CLEAR_BUS, topology.bus_of_bar[change.row], 0, 0)] = None
        for each in feeders.get(change.row, []) if change.kind == "bus" else [change]:
            if live[each.kind][each.row] and each.is_removal:
                removals[(_ACTION[each.kind], each.row, 0, 0)] = None
            elif live[each.kind][each.row]:
                moves.append((MOVE_UNIT if each.kind == "gen" else MOVE_LOAD, each.row, each.factor, each.add_mw))
    return [*moves, *removals]


def _feeders_by_bar(topology: Topology) -> dict[int, list[OutageChange]]:
    gear = topology.grid.switchgear
    feeders: dict[int, list[OutageChange]] = {}
    for kind, breakers in gear.breakers_by_kind():
        for row in np.flatnonzero(topology.closed[breakers]).tolist():
            feeders.setdefault(int(topology.bar_of_switch[breakers[row]]), []).append(OutageChange(kind, row))
    return feeders
