"""Builds the node-breaker layer, and default names, around bus-branch tables."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cases.messages import msg
from cases.model import Branches, Buses, Generators, Grid, Loads, Shunts, Switches, Switchgear, Table, TextArray
from cases.names import branch_name, bus_name, load_name, shunt_name, unit_name

SUNNY_HOUR = 13.0


def assemble(
    name: str,
    base_mva: float,
    buses: Buses,
    branches: Branches,
    generators: Generators,
    loads: Loads,
    shunts: Shunts,
    double_busbars: Mapping[int, Collection[str]] | None = None,
    **details: Any,
) -> Grid:
    """A grid with one busbar per bus and a breaker per terminal.

    `double_busbars` maps a bus's position to the elements that start on its second bar.
    """
    buses, branches, generators, loads, shunts = _named(buses, branches, generators, loads, shunts)
    doubled = dict(double_busbars or {})
    second_bars = buses.take(list(doubled))
    bar_names = [msg("{station} bar {bar}", station=station, bar="B") for station in second_bars.name]
    buses = buses.joined(replace(second_bars, id=second_bars.id + ":B", name=np.array(bar_names, dtype=object)))
    switchgear = _terminal_breakers(buses, branches, generators, loads, shunts)
    tables = (branches, generators, loads, shunts)
    name_of = {key: name for table in tables for key, name in zip(table.id, table.name, strict=True)} if doubled else {}
    for second, (first, on_second) in enumerate(doubled.items(), start=len(buses) - len(doubled)):
        switchgear = _with_second_bar(switchgear, buses, first, second, on_second, name_of)
    details.setdefault("start_hour", SUNNY_HOUR if "solar" in generators.kind else Grid.start_hour)
    return Grid(name, base_mva, buses, branches, generators, loads, shunts, switchgear, **details)


def double_busbars_of(grid: Grid) -> dict[int, list[str]]:
    """What `assemble` was given for this grid."""
    switches = grid.switchgear.switches
    doubled: dict[int, list[str]] = {int(bus): [] for bus in switches.bus[switches.kind == "coupler"]}
    first_bars = len(grid.buses) - len(doubled)
    for row in np.flatnonzero((switches.kind == "disconnector") & switches.closed & (switches.node_a >= first_bars)):
        doubled[switches.bus[row]].append(switches.element[row])
    return doubled


def reassembled(grid: Grid, more_double_busbars: Mapping[int, list[str]] | None = None) -> Grid:
    """The grid with its switchgear and default names made again, after its tables have changed."""
    doubled = double_busbars_of(grid)
    buses = grid.buses.take(np.arange(len(grid.buses) - len(doubled)))
    tables = (buses, grid.branches, grid.generators, grid.loads, grid.shunts)
    built = assemble(grid.name, grid.base_mva, *tables, double_busbars={**doubled, **(more_double_busbars or {})})
    parts = ("switchgear", "buses", "branches", "generators", "loads", "shunts")
    return grid.changed(**{name: getattr(built, name) for name in parts})


def with_kind_names(before: Generators, after: Generators) -> Generators:
    """A default name says what kind of unit it is, so a new kind clears it."""
    usual = list(map(unit_name, before.id, before.kind))
    is_stale = (after.name == np.array(usual, dtype=object)) & (after.kind != before.kind)
    return replace(after, name=np.where(is_stale, "", after.name))


def _named(buses: Buses, branches: Branches, generators: Generators, loads: Loads, shunts: Shunts) -> list[Any]:
    def fill(table: Table, default_name: Callable[..., str], *columns: Any) -> Table:
        names = table.name.copy()
        rows = np.flatnonzero(names == "")
        names[rows] = np.array(list(map(default_name, *(each[rows] for each in (table.id, *columns)))), dtype=object)
        return replace(table, name=names)

    is_reactor = np.minimum(shunts.b_mvar, shunts.b_min_mvar) < 0
    return [
        fill(buses, bus_name),
        fill(branches, branch_name, branches.is_transformer),
        fill(generators, unit_name, generators.kind),
        fill(loads, load_name),
        fill(shunts, shunt_name, is_reactor),
    ]


def _terminal_breakers(buses: Buses, branches: Branches, *devices: Generators | Loads | Shunts) -> Switchgear:
    sides: list[tuple[Any, str, Any]] = [(branches, ":from", branches.from_bus), (branches, ":to", branches.to_bus)]
    sides += [(table, "", table.bus) for table in devices]
    bus = np.concatenate([at for _, _, at in sides])
    names: TextArray = np.concatenate([table.name for table, _, _ in sides])
    breaker_names = [
        msg("{name} breaker at {station}", name=name, station=station)
        for name, station in zip(names, buses.name[bus], strict=True)
    ]
    switches = Switches(
        id=np.concatenate(["breaker:" + table.id + end for table, end, _ in sides]),
        name=np.array(breaker_names, dtype=object),
        node_a=bus,
        node_b=len(buses) + np.arange(len(bus)),
        bus=bus,
        element=np.concatenate([table.id for table, _, _ in sides]),
        closed=np.concatenate([table.in_service for table, _, _ in sides]),
    )
    rows = np.split(np.arange(len(bus)), np.cumsum([len(table) for table, _, _ in sides])[:-1])
    return Switchgear(switches, len(buses) + len(bus), *rows)


def _with_second_bar(
    gear: Switchgear, buses: Buses, first: int, second: int, on_second: Collection[str], name_of: Mapping[str, str]
) -> Switchgear:
    """Put a bay node behind each breaker of a bus, with a disconnector to each bar, and join the bars by a coupler."""
    old = gear.switches
    breakers = np.flatnonzero((old.node_a == first) & (old.kind == "breaker"))
    bays = gear.node_count + np.arange(len(breakers))
    node_a = old.node_a.copy()
    node_a[breakers] = bays
    switches = replace(old, node_a=node_a)
    feeders = old.take(breakers)
    starts_on_second = np.array([element in on_second for element in feeders.element], dtype=bool)
    for letter, bar, closed in (("A", first, ~starts_on_second), ("B", second, starts_on_second)):
        ids = [f"disconnector:{breaker.removeprefix('breaker:')}:{letter}" for breaker in feeders.id]
        names = [
            msg("{name} disconnector {bar} at {station}", name=name_of[element], bar=letter, station=buses.name[first])
            for element in feeders.element
        ]
        columns: dict[str, Any] = {"id": ids, "name": names, "kind": "disconnector", "node_a": bar}
        switches = switches.joined(replace(feeders, node_b=bays, closed=closed, **columns))
    coupler: dict[str, Any] = {"kind": "coupler", "node_a": first, "node_b": second, "bus": first}
    coupler |= {
        "id": [f"coupler:{buses.number[first]}"],
        "name": [msg("{station} bus coupler", station=buses.name[first])],
    }
    return replace(gear, switches=switches.joined(Switches(**coupler)), node_count=gear.node_count + len(bays))
