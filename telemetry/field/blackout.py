"""What follows when buses lose their supply."""

import numpy as np

from cases.dc_link import DcLink
from cases.messages import counted, msg
from cases.model import BoolArray
from cases.sums import sum_by
from ems.interface.commands import RefusedError
from ems.interface.scan import RUNNING, STOPPED, STOPPING, TRIPPED
from ems.network.topology import Topology
from telemetry.field.interface import Field


def black_out_around(field: Field, bar: int) -> None:
    topology = field.topology
    island = topology.island[topology.bus_of_bar[bar]]
    if island < 0:
        raise RefusedError(msg("{name} is already dead", name=field.grid.buses.name[bar]))
    black_out(field, topology, topology.island == island, msg("a cascade of trips"))
    field.settle()


def black_out(field: Field, topology: Topology, buses: BoolArray, cause: str) -> None:
    """Every breaker opens and every feeder is switched off, so that the area can be rebuilt piece by piece."""
    grid = field.grid
    gear = field.grid.switchgear
    bars = buses[topology.bus_of_bar]
    opens = gear.switches.kind == "breaker"
    opens[gear.switch_of_terminal] = True
    opens[gear.load_switch] = False
    opens[gear.from_switch[gear.from_switch == gear.to_switch]] = False  # like a coupler, it is part of its station
    # A station that has split may be lost in part.
    near = topology.bus_of_node[gear.switches.node_a]
    opens &= buses[np.where(near >= 0, near, topology.bus_of_bar[topology.bar_of_switch])]
    field.closed[opens] = False
    was_running = np.isin(field.units.status, (RUNNING, STOPPING))
    field.units.status[buses[topology.gen_bus] & was_running] = TRIPPED
    lost_mw = field.losses.black_out(buses[topology.load_bus] & topology.load_on)

    first = int(topology.bar_of_bus[np.argmax(buses)])
    extent = grid.buses.name[first]
    if (others := bars.sum() - 1) > 0:
        extent = counted("{station} and {count} more bus", "{station} and {count} more buses", others, station=extent)
    if lost_mw:
        text = msg("Blackout of {extent}: {cause}; {p_mw:,.0f} MW lost", extent=extent, cause=cause, p_mw=lost_mw)
    else:
        text = msg("Blackout of {extent}: {cause}", extent=extent, cause=cause)
    field.log("blackout", grid.buses.id[first], text)


def follow_dead_buses(field: Field, before: Topology) -> bool:
    """Report what has gone dead since `before`. True if that opened more breakers."""
    closed = field.closed.copy()
    now = field.topology
    was_in = before.island[before.bus_of_bar]
    is_live = now.live[now.bus_of_bar]
    on_mw = (field.demand.wanted_mw * field.demand.on_share * now.load_on).clip(min=0)
    cut_off_mw = sum_by(field.grid.loads.bus, on_mw, len(is_live))

    for island in np.unique(was_in[(was_in >= 0) & ~is_live]):
        bars = (was_in == island) & ~is_live
        is_whole_island = not is_live[was_in == island].any()
        is_still_connected = (now.branch_on & bars[field.grid.branches.from_bus]).any() or cut_off_mw[bars].any()
        if is_whole_island and is_still_connected:
            buses = np.isin(np.arange(now.bus_count), now.bus_of_bar[bars])
            black_out(field, now, buses, msg("no machine is left running"))
            continue
        for bar in np.flatnonzero(bars & (cut_off_mw > 0)):
            name = field.grid.buses.name[bar]
            field.log(
                "trip",
                field.grid.buses.id[bar],
                msg("{name} is dead: {p_mw:,.0f} MW of load cut off", name=name, p_mw=cut_off_mw[bar]),
            )
    _report_stranded(field, before)
    for link in field.units.links:
        if before.gen_live[link.ends].all() and not now.gen_live[link.ends].all():
            _block(field, link)
    _trip_on_loss_of_mains(field, before)
    return not np.array_equal(closed, field.closed)


def _report_stranded(field: Field, before: Topology) -> None:
    """Loads and line ends that have lost their connection through switches that are not their own."""
    grid = field.grid
    gear = grid.switchgear
    now = field.topology
    is_as_it_was = field.closed[gear.switch_of_terminal] & before.node_live[gear.node_of_terminal]
    from_end, to_end, _, of_loads, _ = gear.by_side(is_as_it_was)
    on_mw = field.demand.wanted_mw * field.demand.on_share
    is_told = now.load_on & ~now.live[now.bus_of_bar[grid.loads.bus]]  # with its dead bus
    for row in np.flatnonzero(of_loads & before.load_live & ~now.load_live & ~is_told & (on_mw > 0)):
        text = msg("{name} is cut off: {p_mw:,.0f} MW lost", name=grid.loads.name[row], p_mw=on_mw[row])
        field.log("trip", grid.loads.id[row], text)
    at_from = from_end & before.from_on & ~now.from_on
    at_to = to_end & before.to_on & ~now.to_on
    for is_stranded, bar in ((at_from, grid.branches.from_bus), (at_to, grid.branches.to_bus)):
        for row in np.flatnonzero(is_stranded & now.branch_live):
            text = msg(
                "{name} is left open at {station}", name=grid.branches.name[row], station=grid.buses.name[bar[row]]
            )
            field.log("trip", grid.branches.id[row], text)


def _block(field: Field, link: DcLink) -> None:
    """Every end stops with the one that has gone. A converter on a dead bus opens its own breaker too."""
    topology = field.topology
    units = field.units
    ends = link.ends
    is_dead = ~topology.live[topology.gen_bus[ends]]
    is_open = ~topology.gen_on[ends]
    station = field.grid.buses.name[link.units.bus[ends[np.argmax(is_dead if is_dead.any() else is_open)]]]
    is_ordered = not is_dead.any() and (units.status[ends[is_open]] == STOPPED).all()
    if is_dead.any():
        cause = msg("the converter at {station} lost its AC supply", station=station)
    elif not is_open.all():
        cause = msg("the converter at {station} was disconnected", station=station)
    else:
        cause = msg("it was switched out") if is_ordered else msg("it was tripped")
    p_mw = abs(units.p_mech_mw[link.from_gen])
    text = msg("{name} stopped at both ends, from {p_mw:,.0f} MW: {cause}", name=link.name, p_mw=p_mw, cause=cause)
    field.log("unit" if is_ordered else "trip", link.id, text)
    units.status[ends] = STOPPED if is_ordered else TRIPPED
    field.closed[field.grid.switchgear.gen_switch[ends[is_dead]]] = False


def _trip_on_loss_of_mains(field: Field, before: Topology) -> None:
    units = field.grid.generators
    breakers = field.grid.switchgear.gen_switch
    for row in np.flatnonzero(
        field.closed[breakers] & before.gen_live & ~field.topology.gen_live & (units.dc_link < 0)
    ):
        field.closed[breakers[row]] = False
        field.units.status[row] = TRIPPED
        field.log("trip", units.id[row], msg("{name} tripped: loss of mains", name=units.name[row]))
