"""Builds the node-breaker layer, and default names, around bus-branch tables."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cases.model import Branches, Buses, Generators, Grid, Loads, Shunts, Switches, Switchgear, Table, TextArray

SUNNY_HOUR = 13.0
_UNIT_WORDS = {"wind": "Wind ", "solar": "Solar ", "battery": "Battery ", "dc_link": "DC link "}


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
    buses = buses.joined(replace(second_bars, id=second_bars.id + ":B", name=second_bars.name + " bar B"))
    switchgear = _terminal_breakers(buses, branches, generators, loads, shunts)
    for second, (first, on_second) in enumerate(doubled.items(), start=len(buses) - len(doubled)):
        switchgear = _with_second_bar(switchgear, buses, first, second, on_second)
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
    usual = [_UNIT_WORDS.get(kind, "Unit ") + _short(unit) for kind, unit in zip(before.kind, before.id, strict=True)]
    is_stale = (after.name == np.array(usual, dtype=object)) & (after.kind != before.kind)
    return replace(after, name=np.where(is_stale, "", after.name))


def _named(buses: Buses, branches: Branches, generators: Generators, loads: Loads, shunts: Shunts) -> list[Any]:
    def fill(table: Table, words: Any) -> Table:
        defaults = np.array([_short(element_id) for element_id in table.id], dtype=object)
        return replace(table, name=np.where(table.name == "", np.asarray(words, dtype=object) + defaults, table.name))

    is_reactor = np.minimum(shunts.b_mvar, shunts.b_min_mvar) < 0
    return [
        fill(buses, "Bus "),
        fill(branches, np.where(branches.is_transformer, "Transformer ", "Line ")),
        fill(generators, [_UNIT_WORDS.get(kind, "Unit ") for kind in generators.kind]),
        fill(loads, "Load "),
        fill(shunts, np.where(is_reactor, "Reactor ", "Capacitor ")),
    ]


def _short(element_id: str) -> str:
    """`branch:5-7:1` reads as "5-7", and `branch:5-7:2` as "5-7 #2"."""
    _, place, *circuit = element_id.split(":", 2)
    return place if circuit in ([], ["1"]) else f"{place} #{circuit[0]}"


def _terminal_breakers(buses: Buses, branches: Branches, *devices: Generators | Loads | Shunts) -> Switchgear:
    sides: list[tuple[Any, str, Any]] = [(branches, ":from", branches.from_bus), (branches, ":to", branches.to_bus)]
    sides += [(table, "", table.bus) for table in devices]
    bus = np.concatenate([at for _, _, at in sides])
    names: TextArray = np.concatenate([table.name for table, _, _ in sides])
    switches = Switches(
        id=np.concatenate(["breaker:" + table.id + end for table, end, _ in sides]),
        name=names + " breaker at " + buses.name[bus],
        node_a=bus,
        node_b=len(buses) + np.arange(len(bus)),
        bus=bus,
        element=np.concatenate([table.id for table, _, _ in sides]),
        closed=np.concatenate([table.in_service for table, _, _ in sides]),
    )
    rows = np.split(np.arange(len(bus)), np.cumsum([len(table) for table, _, _ in sides])[:-1])
    return Switchgear(switches, len(buses) + len(bus), *rows)


def _with_second_bar(gear: Switchgear, buses: Buses, first: int, second: int, on_second: Collection[str]) -> Switchgear:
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
        names = [name.replace(" breaker at ", f" disconnector {letter} at ") for name in feeders.name]
        columns: dict[str, Any] = {"id": ids, "name": names, "kind": "disconnector", "node_a": bar}
        switches = switches.joined(replace(feeders, node_b=bays, closed=closed, **columns))
    coupler: dict[str, Any] = {"kind": "coupler", "node_a": first, "node_b": second, "bus": first}
    coupler |= {"id": [f"coupler:{buses.number[first]}"], "name": f"{buses.name[first]} bus coupler"}
    return replace(gear, switches=switches.joined(Switches(**coupler)), node_count=gear.node_count + len(bays))
