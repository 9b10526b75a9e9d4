"""What follows when buses lose their supply."""

import numpy as np

from cases.model import BoolArray
from cases.sums import sum_by
from ems.interface.commands import RefusedError
from ems.interface.scan import RUNNING, STOPPING, TRIPPED
from ems.network.topology import Topology
from telemetry.field.interface import Field


def black_out_around(field: Field, bar: int) -> None:
    topology = field.topology
    island = topology.island[topology.bus_of_bar[bar]]
    if island < 0:
        raise RefusedError(f"{field.grid.buses.name[bar]} is already dead")
    black_out(field, topology, topology.island == island, "a cascade of trips")
    field.settle()


def black_out(field: Field, topology: Topology, buses: BoolArray, cause: str) -> None:
    """Every breaker opens and every feeder is switched off, so that the area can be rebuilt piece by piece."""
    grid = field.grid
    gear = field.grid.switchgear
    bars = buses[topology.bus_of_bar]
    opens = bars[topology.bar_of_switch] & (gear.switches.kind == "breaker")
    opens[gear.load_breaker] = False
    field.closed[opens] = False
    was_running = np.isin(field.units.status, (RUNNING, STOPPING))
    field.units.status[buses[topology.gen_bus] & was_running] = TRIPPED
    lost_mw = field.losses.black_out(buses[topology.load_bus] & topology.load_on)

    first = int(np.argmax(bars))
    extent = grid.buses.name[first] + (f" and {bars.sum() - 1} more buses" if bars.sum() > 1 else "")
    loss = f"; {lost_mw:,.0f} MW lost" if lost_mw else ""
    field.log("blackout", grid.buses.id[first], f"Blackout of {extent}: {cause}{loss}")


def follow_dead_buses(field: Field, before: Topology) -> bool:
    """Report what has gone dead since `before`. True if that opened more breakers."""
    closed = field.closed.copy()
    now = field.topology
    was_in = before.island[before.bus_of_bar]
    is_live = now.live[now.bus_of_bar]
    on_mw = (field.demand.wanted_mw * field.demand.on_share * now.load_on).clip(min=0)
    cut_off_mw = sum_by(field.grid.loads.bus, on_mw, len(is_live))
    has_breaker = np.zeros(len(is_live), dtype=bool)
    has_breaker[now.bar_of_switch[closed & (field.grid.switchgear.switches.kind == "breaker")]] = True

    for island in np.unique(was_in[(was_in >= 0) & ~is_live]):
        bars = (was_in == island) & ~is_live
        is_whole_island = not is_live[was_in == island].any()
        is_still_connected = (now.branch_on & bars[field.grid.branches.from_bus]).any() or cut_off_mw[bars].any()
        if is_whole_island and is_still_connected:
            buses = np.isin(np.arange(now.bus_count), now.bus_of_bar[bars])
            black_out(field, now, buses, "no machine is left running")
            continue
        for bar in np.flatnonzero(bars & has_breaker & (cut_off_mw > 0)):
            name = field.grid.buses.name[bar]
            field.log("trip", field.grid.buses.id[bar], f"{name} is dead: {cut_off_mw[bar]:,.0f} MW of load cut off")
    _trip_on_loss_of_mains(field, before)
    return not np.array_equal(closed, field.closed)


def _trip_on_loss_of_mains(field: Field, before: Topology) -> None:
    units = field.grid.generators
    breakers = field.grid.switchgear.gen_breaker
    for row in np.flatnonzero(field.closed[breakers] & before.gen_live & ~field.topology.gen_live):
        field.closed[breakers[row]] = False
        field.units.status[row] = TRIPPED
        field.log("trip", units.id[row], f"{units.name[row]} tripped: loss of mains")
