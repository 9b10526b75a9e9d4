"""What the dialog says of a piece of equipment or a switch, with links to what it is a part of."""

from typing import Any

import numpy as np
from dash import html

from cases.ids import WHOLE_KINDS, Element, find
from cases.messages import joined, msg, msg_in
from cases.model import SWITCH_KINDS, Grid, IntArray
from dashboard.parts import freshness
from dashboard.parts.islands import Palette, island_label
from dashboard.parts.rows import unit_status
from dashboard.parts.widgets import button, clock, definitions, duration
from dashboard.parts.words import UNIT_KINDS
from ems.interface.scan import NO_LOCKOUT
from ems.network.topology import Topology
from ems.situation import Island
from ems.snapshot import Snapshot
from ems.study.adviser.permitted import why_locked_out

Facts = dict[str, Any]
STALE_TERM = msg_in("telemetry", "~ Stale")
MOST_PARTS = 12  # that are listed


def element_facts(snapshot: Snapshot, palette: Palette, element: Element, prefix: str = "") -> html.Dl:
    """`prefix` goes before the subject of each link, so that a dialog of faults leads to another."""
    grid = snapshot.grid
    topology = snapshot.shown_flow.network.topology
    facts: Facts = {"Id": element.id}
    if element.kind not in ("bus", "section", "gen"):
        closed = topology.connections_of(element)
        facts[msg("Position")] = (
            msg("Closed") if closed.all() else msg("Open at one end") if closed.any() else msg("Opened")
        )
    if not topology.zones.is_shared_end(element):
        facts |= _OF_KIND[element.kind](snapshot, element.row)
    if element.kind == "bus" and (number := topology.island[topology.bus_of_bar[element.row]]) >= 0:
        facts[msg("Island")] = island_label(_island(snapshot.situation.islands[number]), palette.by_number()[number])
    facts |= _cautions(snapshot, element)
    for title, related in _related(grid, element).items():
        links = [button(each.name, data_subject=prefix + each.id) for each in related[:MOST_PARTS]]
        facts[title] = html.Div(links, className="station-links")
    style, doubt = _doubt(snapshot, _stations_of(grid, topology, element))
    return definitions(facts | doubt, style)


def _stations_of(grid: Grid, topology: Topology, element: Element) -> IntArray:
    if element.kind == "branch":
        return np.array([grid.branches.from_bus[element.row], grid.branches.to_bus[element.row]])
    if element.kind in WHOLE_KINDS:
        return grid.switchgear.switches.bus[topology.switches_of(element)]
    return np.array([grid.station_of(element.kind, element.row)])


def _related(grid: Grid, element: Element) -> dict[str, list[Element]]:
    kind, row = element[:2]
    if kind in WHOLE_KINDS:
        return {msg("Parts"): [Element.at(grid, *member) for member in grid.members(kind, row)]}
    if kind in SWITCH_KINDS:
        served = grid.switchgear.switches.element[row]
        return {msg("Serves"): [find(grid, served)]} if served else {}
    whole = grid.whole_of(kind, row)
    if kind == "bus" and grid.buses.group[row] >= 0:
        whole = "group", int(grid.buses.group[row])
    elif kind == "section":
        whole = "bus", int(grid.switchgear.sections.bus[row])
    return {} if whole == (kind, row) else {msg("Part of"): [Element.at(grid, *whole)]}


def _cautions(snapshot: Snapshot, element: Element) -> Facts:
    topology = snapshot.shown_flow.network.topology
    gear = snapshot.grid.switchgear
    facts: Facts = {}
    if element.kind in ("bus", "section"):
        return facts
    if topology.node_earthed[gear.node_of_terminal[topology.zones.outer_terminals(element)]].any():
        facts[msg("Earths")] = html.Span(msg("Earthed"), className="warning")
    lockout = snapshot.scan.plant.lockout
    if len(lockout) and (reason := int(lockout[topology.switches_of(element)].max(initial=NO_LOCKOUT))) != NO_LOCKOUT:
        facts[msg("Lockout")] = html.Span(why_locked_out(element.name, reason), className="warning")
    return facts


def _doubt(snapshot: Snapshot, stations: IntArray) -> tuple[str, Facts]:
    """The style of an element's readings, and a line that says why if they are not the live estimate."""
    grid = snapshot.grid
    style = freshness.of_readings(snapshot)
    is_silent = freshness.is_silent(snapshot, stations)
    if is_silent.any():
        heard = clock(grid, snapshot.scan.stamp_s[stations[is_silent]].max())
        why = msg("The RTU was last heard at {time}; these are estimates", time=heard)
        if not is_silent.all():
            return style, {STALE_TERM: msg("The RTU at one end was last heard at {time}", time=heard)}
        return freshness.STALE, {STALE_TERM: why}
    if style == freshness.STALE:
        done = clock(grid, snapshot.health["estimator"].done_s)
        return style, {STALE_TERM: msg("These are from the estimate of {time}", time=done)}
    if style == freshness.RAW:
        return style, {msg("Raw"): html.Span(msg("SCADA values, with no estimate to check them"), className="warning")}
    return style, {}


def _bus(snapshot: Snapshot, row: int) -> Facts:
    buses = snapshot.grid.buses
    flow = snapshot.shown_flow
    topology = flow.network.topology
    voltage = _voltage(snapshot, flow.bar_vm_pu[row], row)
    return {
        msg("Voltage"): voltage if topology.live[topology.bus_of_bar[row]] else _not_live(topology, row),
        msg("Limits"): msg("{low_pu:g} to {high_pu:g} pu", low_pu=buses.v_min_pu[row], high_pu=buses.v_max_pu[row]),
        msg("Area"): snapshot.grid.area_name(buses.area[row]),
    }


def _voltage(snapshot: Snapshot, vm_pu: float, bar: int) -> str:
    return msg("{vm_pu:.3f} pu of {base_kv:g} kV", vm_pu=vm_pu, base_kv=snapshot.grid.buses.base_kv[bar])


def _not_live(topology: Topology, node: int) -> str:
    return msg("Earthed") if topology.node_earthed[node] else msg("Dead")


def _section(snapshot: Snapshot, row: int) -> Facts:
    sections = snapshot.grid.switchgear.sections
    flow = snapshot.shown_flow
    topology = flow.network.topology
    node = sections.node[row]
    if not topology.node_live[node]:
        return {msg("Voltage"): _not_live(topology, node)}
    return {msg("Voltage"): _voltage(snapshot, flow.vm_pu[topology.bus_of_node[node]], sections.bus[row])}


def _switch(snapshot: Snapshot, row: int) -> Facts:
    switches = snapshot.grid.switchgear.switches
    flow = snapshot.shown_flow
    topology = flow.network.topology
    nodes = dict.fromkeys((switches.node_a[row], switches.node_b[row]))
    states = [msg("Live") if topology.node_live[node] else _not_live(topology, node) for node in nodes]
    facts: Facts = {msg("Its section") if len(nodes) == 1 else msg("Its two sides"): joined(" | ", states)}
    bus = topology.bus_of_node[switches.node_a[row]]
    if topology.closed[row] and topology.node_live[switches.node_a[row]] and not snapshot.is_raw:
        s_mva = flow.switch_mva(np.arange(topology.bus_count) == bus)[row]
        facts[msg("Flow")] = _power(-s_mva if s_mva.real < 0 else s_mva)
    if row in snapshot.assessment.wrong_switches:
        facts[msg("Quality")] = html.Span(
            msg("? The flows contradict the position that it reports"), className="warning"
        )
    if switches.is_assumed[row]:
        facts[msg("Source")] = msg("Assumed: the grid's file does not give this switch")
    return facts


def _group(snapshot: Snapshot, row: int) -> Facts:
    branches = snapshot.grid.branches
    flow = snapshot.shown_flow
    members = np.flatnonzero(branches.group == row)
    facts: Facts = {msg("Flow"): [html.Div([branches.name[k], ": ", _power(flow.s_from_mva[k])]) for k in members]}
    loading_pct = np.nan_to_num(flow.loading_pct()[members], nan=-1)
    if loading_pct.max(initial=-1) >= 0:
        facts[msg("Highest loading")] = msg(
            "{name} at {loading_pct:.0f}% of {rating}",
            name=branches.name[members[loading_pct.argmax()]],
            loading_pct=loading_pct.max(),
            rating="A",
        )
    return facts


def _dc_link(snapshot: Snapshot, row: int) -> Facts:
    grid = snapshot.grid
    links = grid.dc_links
    output_mw = snapshot.shown_flow.gen_p_mw
    start = links.from_gen[row]
    end = links.to_gen[row]
    span = msg("{low_mw:,.0f} to {high_mw:,.0f} MW", low_mw=links.p_min_mw[row], high_mw=links.p_max_mw[row])
    return {
        msg("Ends"): joined(" → ", grid.buses.name[grid.generators.bus[[start, end]]]),
        msg("Converters"): msg("Voltage-source") if links.is_vsc[row] else msg("Line-commutated"),
        msg("Flow"): msg(
            "{drawn_mw:z,.0f} MW drawn, {given_mw:z,.0f} MW given", drawn_mw=-output_mw[start], given_mw=output_mw[end]
        ),
        **({msg("Range"): span} if np.isfinite(links.p_max_mw[row]) else {}),
        msg_in("of a DC link", "Ramp"): f"{links.ramp_mw_per_min[row]:,.0f} MW/min",
    }


def _island(island: Island) -> str:
    if not island.has_frequency:
        return msg("{island}, frequency not measured", island=island.name)
    if not island.has_live_frequency:
        return msg("{island}, {f_hz:.3f} Hz (stale)", island=island.name, f_hz=island.frequency_hz)
    return joined(", ", [island.name, f"{island.frequency_hz:.3f} Hz"])


def _branch(snapshot: Snapshot, row: int) -> Facts:
    branches = snapshot.grid.branches
    names = snapshot.grid.buses.name
    flow = snapshot.shown_flow
    plant = snapshot.scan.plant
    topology = flow.network.topology
    from_pu = flow.vm_pu[topology.from_bus[row]]
    to_pu = flow.vm_pu[topology.to_bus[row]]
    facts: Facts = {
        msg("Ends"): joined(" → ", [names[branches.from_bus[row]], names[branches.to_bus[row]]]),
        msg("Flow"): _power(flow.s_from_mva[row]),
        msg("End voltages"): msg("{from_pu:.3f} and {to_pu:.3f} pu", from_pu=from_pu, to_pu=to_pu),
    }
    loadings = [
        msg(
            "{loading_pct:.0f}% of rating {rating}, {rating_mva:,.0f} MVA",
            loading_pct=flow.loading_pct(rating)[row],
            rating=rating.upper(),
            rating_mva=rating_mva,
        )
        for rating in "ab"
        if (rating_mva := branches.rating_mva(rating)[row])
    ]
    if loadings:
        facts[msg("Loading")] = [html.Div(loading) for loading in loadings]
    if not np.isnan(branches.tcsc_min_x_pu[row]):
        facts[msg("Series compensator")] = _compensator(plant.held_mw[row], 100 * plant.x_pu[row] / branches.x_pu[row])
    if branches.shift_step_deg[row]:
        facts[msg("Phase shift")] = f"{flow.point.shift_deg[row]:+z.1f}°"
    if band_mw := held_band_mw(snapshot, row):
        facts[msg("Holding")] = _band(*band_mw)
    if np.isfinite(plant.trip_in_s[row]):
        facts[msg("Overload relay")] = msg("trips in {time}", time=duration(plant.trip_in_s[row]))
    return facts


def held_band_mw(snapshot: Snapshot, branch: int) -> tuple[float, float] | None:
    """What a phase shifter keeps its flow within; None if it holds nothing."""
    plant = snapshot.scan.plant
    if plant.shifter_low_mw is None or plant.shifter_high_mw is None:
        return None
    band_mw = float(plant.shifter_low_mw[branch]), float(plant.shifter_high_mw[branch])
    return band_mw if np.isfinite(band_mw).any() else None


def _band(low_mw: float, high_mw: float) -> str:
    if not np.isfinite(low_mw):
        return f"≤ {high_mw:,.0f} MW"
    if not np.isfinite(high_mw):
        return f"≥ {low_mw:,.0f} MW"
    if low_mw == high_mw:
        return f"{low_mw:,.0f} MW"
    return msg("{low_mw:,.0f} to {high_mw:,.0f} MW", low_mw=low_mw, high_mw=high_mw)


def _compensator(held_mw: float, reactance_pct: float) -> str:
    if np.isnan(held_mw):
        return msg("bypassed; reactance at {reactance_pct:.0f}%", reactance_pct=reactance_pct)
    return msg("holding {p_mw:,.0f} MW; reactance at {reactance_pct:.0f}%", p_mw=held_mw, reactance_pct=reactance_pct)


def _unit(snapshot: Snapshot, row: int) -> Facts:
    units = snapshot.grid.generators
    flow = snapshot.shown_flow
    plant = snapshot.scan.plant
    traits = [UNIT_KINDS[units.kind[row]]]
    if units.black_start[row]:
        traits.append(msg("black-start"))
    facts: Facts = {
        msg("Status"): msg("{status} ({traits})", status=unit_status(snapshot, row), traits=joined(", ", traits)),
        msg("Output"): _power(complex(flow.gen_p_mw[row], flow.gen_q_mvar[row])),
        msg("Range"): msg(
            "{low_mw:,.0f} to {high_mw:,.0f} MW", low_mw=plant.p_min_mw[row], high_mw=plant.p_max_mw[row]
        ),
    }
    if units.kind[row] == "svc":
        low_mvar = units.q_min_mvar[row]
        span = msg("{low_mvar:,.0f} to {high_mvar:,.0f} Mvar", low_mvar=low_mvar, high_mvar=units.q_max_mvar[row])
        return facts | {msg("Output"): f"{flow.gen_q_mvar[row]:z,.0f} Mvar", msg("Range"): span}
    if not units.follows_weather[row] and units.dc_link[row] < 0:
        ramp_mw_per_min = units.ramp_pct_per_min[row] * units.base_mw[row] / 100
        facts[msg("Ramp and start")] = msg(
            "{ramp_mw_per_min:,.0f} MW/min; {time} to start",
            ramp_mw_per_min=ramp_mw_per_min,
            time=duration(units.start_s[row]),
        )
    return facts


def _load(snapshot: Snapshot, row: int) -> Facts:
    loads = snapshot.grid.loads
    price = snapshot.grid.loads.price_usd_per_mwh[row]
    contract = msg("{share_pct:g}% at {price:g} USD/MWh", share_pct=loads.contract_pct[row], price=price)
    return {
        msg("Drawing"): _power(snapshot.shown_flow.s_load_mva[row], 1),
        msg_in("amount", "Shed"): f"{snapshot.situation.shed_mw[:, row].sum():,.1f} MW",
        msg("Contract"): msg("None") if np.isnan(price) else contract,
    }


def _shunt(snapshot: Snapshot, row: int) -> Facts:
    return {msg("Setting"): f"{snapshot.scan.plant.shunt_b_mvar[row]:+,.0f} Mvar"}


def _power(s_mva: complex, digits: int = 0) -> str:
    return f"{s_mva.real:z,.{digits}f} MW, {s_mva.imag:z,.{digits}f} Mvar"


_OF_KIND = {"bus": _bus, "branch": _branch, "gen": _unit, "load": _load, "shunt": _shunt}
_OF_KIND |= {"section": _section, "group": _group, "dclink": _dc_link, **dict.fromkeys(SWITCH_KINDS, _switch)}
