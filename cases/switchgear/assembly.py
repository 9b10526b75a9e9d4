"""Makes a grid of its tables: default names, further busbars, and a bay for every terminal."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cases.messages import msg
from cases.model import Arrangement, Branches, Buses, Generators, Grid, Loads, Shunts, Switchgear, Table
from cases.names import branch_name, bus_name, letters, load_name, shunt_name, unit_name
from cases.switchgear.arranged import add_arranged
from cases.switchgear.parts import Parts, Terminals
from cases.switchgear.patterns import RING, ring
from cases.switchgear.standard import add_bar_earths, add_lone_switches, add_standard_bays

SUNNY_HOUR = 13.0
# By a bus's position: its arrangement, or for a standard double busbar the elements that start on its second bar.
Stations = Mapping[int, Arrangement | Collection[str]]


def assemble(
    name: str,
    base_mva: float,
    buses: Buses,
    branches: Branches,
    generators: Generators,
    loads: Loads,
    shunts: Shunts,
    stations: Stations | None = None,
    **details: Any,
) -> Grid:
    """A bus that is not among the `stations` has one busbar, and a standard bay for each terminal."""
    buses, branches, generators, loads, shunts = _named(buses, branches, generators, loads, shunts)
    terminals = Terminals(branches, generators, loads, shunts)
    stations = {bus: _completed(each, terminals, bus) for bus, each in (stations or {}).items()}
    buses, bars = _with_further_bars(buses, stations)
    switchgear = _switchgear(Parts(buses, terminals), stations, bars)
    details.setdefault("start_hour", SUNNY_HOUR if "solar" in generators.kind else Grid.start_hour)
    return Grid(name, base_mva, buses, branches, generators, loads, shunts, switchgear, **details)


def stations_of(grid: Grid) -> dict[int, Arrangement | Collection[str]]:
    """What `assemble` was given for this grid."""
    arrangements = grid.switchgear.arrangements
    switches = grid.switchgear.switches
    is_selected = switches.closed & (switches.kind == "disconnector")
    stations: dict[int, Arrangement | Collection[str]] = {}
    for bar in range(_station_count(grid), len(grid.buses)):
        bus = int(grid.station_of_bar[bar])
        stations[bus] = arrangements.get(bus) or switches.element[is_selected & (switches.node_a == bar)].tolist()
    return stations | arrangements


def reassembled(grid: Grid, other_stations: Stations | None = None) -> Grid:
    """The grid with its switchgear and default names made again, after its tables have changed."""
    buses = grid.buses.take(np.arange(_station_count(grid)))
    tables = (buses, grid.branches, grid.generators, grid.loads, grid.shunts)
    built = assemble(grid.name, grid.base_mva, *tables, stations={**stations_of(grid), **(other_stations or {})})
    parts = ("switchgear", "buses", "branches", "generators", "loads", "shunts")
    return grid.changed(**{name: getattr(built, name) for name in parts})


def with_kind_names(before: Generators, after: Generators) -> Generators:
    """A default name says what kind of unit it is, so a new kind clears it."""
    usual = list(map(unit_name, before.id, before.kind))
    is_stale = (after.name == np.array(usual, dtype=object)) & (after.kind != before.kind)
    return replace(after, name=np.where(is_stale, "", after.name))


def _station_count(grid: Grid) -> int:
    """Their first bars come first in the buses' table."""
    return int(grid.station_of_bar.max(initial=-1)) + 1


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


def _completed(station: Arrangement | Collection[str], terminals: Terminals, bus: int) -> Arrangement | Collection[str]:
    """A ring has no bar to take another bay, so it grows a place for each terminal that it does not list."""
    if not isinstance(station, Arrangement) or station.pattern != RING:
        return station
    unlisted = [name for name in terminals.name[terminals.bus == bus] if name not in station.terminals]
    return ring([*station.terminals, *unlisted]) if unlisted else station


def _with_further_bars(buses: Buses, stations: Stations) -> tuple[Buses, dict[int, list[int]]]:
    """Also each station's rows. A further bar is like the first, but for its id, its name and its stored voltage."""
    bars = {bus: [bus] for bus in stations}
    further: list[tuple[Any, ...]] = []
    for bus, station in stations.items():
        stored = (
            {each.bar: each.stored_voltage for each in station.sections} if isinstance(station, Arrangement) else {}
        )
        for place in range(1, max(stored, default=0) + 1 if isinstance(station, Arrangement) else 2):
            bars[bus].append(len(buses) + len(further))
            further.append((bus, letters(place), *(stored.get(place) or (buses.vm_pu[bus], buses.va_deg[bus]))))
    if not further:
        return buses, bars
    first, codes, vm_pu, va_deg = map(list, zip(*further, strict=True))
    rows = buses.take(first)
    names = [msg("{station} bar {bar}", station=name, bar=code) for name, code in zip(rows.name, codes, strict=True)]
    columns: dict[str, Any] = {"id": rows.id + ":" + np.array(codes, dtype=object), "name": np.array(names, object)}
    return buses.joined(replace(rows, **columns | {"vm_pu": vm_pu, "va_deg": va_deg})), bars


def _switchgear(parts: Parts, stations: Stations, bars: dict[int, list[int]]) -> Switchgear:
    arrangements = {bus: each for bus, each in stations.items() if isinstance(each, Arrangement)}
    second_bars = {bus: (bars[bus][1], each) for bus, each in stations.items() if not isinstance(each, Arrangement)}
    for bus, arrangement in arrangements.items():
        add_arranged(parts, bars[bus], arrangement)
    add_lone_switches(parts)
    add_standard_bays(parts, second_bars)
    station = np.arange(len(parts.buses))
    for bus, rows in bars.items():
        station[rows] = bus
    standard_bars = np.flatnonzero(~np.isin(station, list(arrangements)))
    add_bar_earths(parts, standard_bars, station[standard_bars])
    own_switches: Any = np.split(parts.switch, np.cumsum(parts.terminals.counts)[:-1])
    details: dict[str, Any] = {"terminal_nodes": parts.node, "sections": parts.sections(), "arrangements": arrangements}
    return Switchgear(parts.switches(), parts.node_count, *own_switches, **details)
