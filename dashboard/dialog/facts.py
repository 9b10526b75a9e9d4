"""The live part of the dialog: what its subject is doing now, and the synchroscope."""

import math
from typing import Any

import numpy as np
from dash import html

from cases.errors import InputError
from cases.ids import Element, find
from cases.messages import joined, msg, msg_in
from cases.model import IntArray
from cases.points import find_point
from controlroom.rooms.room import View
from controlroom.training.catalogue import drill_catalogue
from dashboard.dialog.help import help_page
from dashboard.parts import freshness
from dashboard.parts.islands import Palette, island_label
from dashboard.parts.rows import QUALITY_WORDS, advice_reason, advice_text, alarm_text, unit_status
from dashboard.parts.text import dotted, spaced
from dashboard.parts.widgets import Props, clock, definitions, duration, paragraphs
from dashboard.parts.words import UNIT_KINDS
from ems.interface.scan import FAILED, STALE, unit_of
from ems.network.manoeuvres import after_closing
from ems.network.synchronism import Gap, across, as_metered, why_not_in_step
from ems.situation import Island
from ems.snapshot import Snapshot

Facts = dict[str, Any]
STALE_TERM = msg_in("telemetry", "~ Stale")
KEPT = msg("The present run stays in its recording.")


def dialog_frame(view: View, subject: str) -> Props:
    snapshot = view.moment.snapshot
    gap = None
    place = ""
    trend = ""
    kind, _, name = subject.removeprefix("fault:").partition(":")
    try:
        if kind == "help":
            facts = help_page()
        elif kind in _PROSE:
            facts = [paragraphs(text) for text in _PROSE[kind](snapshot, name) if text]
            facts = _qualified(facts, _freshness_of_prose(snapshot, kind))
            place = next((alarm.element for alarm in snapshot.alarms if alarm.id == name), "")
        elif "/" in subject:
            facts = [definitions(_point(snapshot, subject))]
            place = subject.partition("/")[0]
            trend = subject
        else:
            element = find(snapshot.grid, subject.removeprefix("fault:"))
            facts = [_element(snapshot, Palette(view.moment), element)]
            gap = _gap(snapshot, element)
            place = element.id
            trend = {"bus": "/vm_pu", "branch": "/p_from_mw", "gen": "/p_mw", "load": "/p_mw"}.get(element.kind, "")
            trend = trend and element.id + trend
    except InputError:
        facts = []
    props: Props = {"dialog-facts": {"children": facts}, "synchroscope": {"hidden": gap is None}}
    props |= {
        "dialog-locate": {"hidden": not place, "data-locate": place},
        "dialog-trend": {"hidden": not trend, "data-trend": trend},
    }
    if gap:
        reason = why_not_in_step(gap, snapshot.grid.rules)
        is_slip_unknown = gap.joins_islands and not _has_live_slip(snapshot, gap)
        is_silent = freshness.is_silent(
            snapshot, snapshot.shown_flow.network.topology.bar_of_bus[[gap.near, gap.far]]
        ).any()
        of_gap = freshness.STALE if is_silent else freshness.of_readings(snapshot)
        readings = dotted(
            msg("Angle {angle_deg:+.0f}°", angle_deg=gap.angle_deg),
            msg("slip {slip_hz:+.3f} Hz", slip_hz=gap.slip_hz),
            msg("voltage {voltage_pu:+.3f} pu", voltage_pu=gap.voltage_pu),
            msg("The slip is not known: frequency is stale") if is_slip_unknown else "",
            freshness.remark(of_gap),
        )
        verdict = msg("✖ Blocked: {reason}", reason=reason) if reason else msg("✔ In step")
        props["synchroscope-text"] = {
            "children": [
                html.P(readings, className=of_gap),
                html.P(verdict, className="stale" if of_gap == freshness.STALE else "warning" * bool(reason)),
            ]
        }
        turning = 360 * gap.slip_hz * view.achieved_speed * (not view.is_paused and not is_slip_unknown)
        props["needle"] = {
            "needle": {
                "angle_deg": gap.angle_deg,
                "deg_per_s": turning,
                "at_s": snapshot.time_s,
                "limit_deg": snapshot.grid.rules.sync_angle_deg,
            }
        }
    return props


def _freshness_of_prose(snapshot: Snapshot, kind: str) -> str:
    if kind == "advice":
        return freshness.of_application(snapshot, "shedding")
    return freshness.of_readings(snapshot) if kind == "area" else freshness.LIVE


def _qualified(facts: list[Any], style: str) -> list[Any]:
    if not style:
        return facts
    return [html.P(freshness.remark(style), className="warning"), html.Div(facts, className=f"outlook {style}")]


def _has_live_slip(snapshot: Snapshot, gap: Gap) -> bool:
    topology = snapshot.shown_flow.network.topology
    sides = topology.island[[gap.near, gap.far]]
    return all(snapshot.situation.islands[number].has_live_frequency for number in sides)


def _gap(snapshot: Snapshot, element: Element) -> Gap | None:
    topology = snapshot.shown_flow.network.topology
    if element.kind == "bus":
        return None
    flow = snapshot.shown_flow
    angle_deg = as_metered(topology, np.degrees(flow.state.va), snapshot.scan.plant.angle_deg)
    frequency_hz = as_metered(topology, np.zeros(topology.bus_count), snapshot.situation.bar_frequency_hz)
    return across(topology, after_closing(topology, element), flow.vm_pu, angle_deg, frequency_hz)


def _element(snapshot: Snapshot, palette: Palette, element: Element) -> html.Dl:
    grid = snapshot.grid
    topology = snapshot.shown_flow.network.topology
    facts: Facts = {"Id": element.id}
    if element.kind not in ("bus", "gen"):
        closed = topology.connections_of(element)
        facts[msg("Position")] = (
            msg("Closed") if closed.all() else msg("Open at one end") if closed.any() else msg("Opened")
        )
    if element.kind in _OF_KIND:
        facts |= _OF_KIND[element.kind](snapshot, element.row)
    stations = np.array([grid.station_of(element.kind, element.row)])
    if element.kind == "branch":
        stations = np.array([grid.branches.from_bus[element.row], grid.branches.to_bus[element.row]])
    if element.kind == "bus" and (number := topology.island[topology.bus_of_bar[element.row]]) >= 0:
        facts[msg("Island")] = island_label(_island(snapshot.situation.islands[number]), palette.by_number()[number])
    style, doubt = _doubt(snapshot, stations)
    return definitions(facts | doubt, style)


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
    voltage = msg("{vm_pu:.3f} pu of {base_kv:g} kV", vm_pu=flow.bar_vm_pu[row], base_kv=buses.base_kv[row])
    return {
        msg("Voltage"): voltage if topology.live[topology.bus_of_bar[row]] else msg("Dead"),
        msg("Limits"): msg("{low_pu:g} to {high_pu:g} pu", low_pu=buses.v_min_pu[row], high_pu=buses.v_max_pu[row]),
        msg("Area"): snapshot.grid.area_name(buses.area[row]),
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
    if np.isfinite(plant.trip_in_s[row]):
        facts[msg("Overload relay")] = msg("trips in {time}", time=duration(plant.trip_in_s[row]))
    return facts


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
    if not units.follows_weather[row]:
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


def _point(snapshot: Snapshot, subject: str) -> Facts:
    point = find_point(snapshot.grid, subject)
    place = snapshot.meters.place(point)
    unit = unit_of(point.quantity)

    def reading(value: float, is_stale: bool) -> html.Span:
        text = f"{value:,.3f} {unit}" if math.isfinite(value) else "–"
        return html.Span(spaced("~" * is_stale, text), className="stale" * is_stale)

    return {
        "Id": point.id,
        msg("Measured"): reading(snapshot.scan.value[place], snapshot.scan.quality[place] in (STALE, FAILED)),
        msg("Estimated"): reading(snapshot.assessment.value[place], bool(freshness.of_estimate(snapshot))),
        msg("Quality"): QUALITY_WORDS[snapshot.quality[place]],
    }


def _alarm(snapshot: Snapshot, alarm_id: str) -> list[str]:
    alarm = next((each for each in snapshot.alarms if each.id == alarm_id), None)
    return (
        [spaced(clock(snapshot.grid, alarm.raised_s), alarm_text(snapshot, alarm)), *alarm.details[:12]]
        if alarm
        else [msg("This alarm is no longer on the list.")]
    )


def _area(snapshot: Snapshot, name: str) -> list[str]:
    inside = snapshot.grid.buses.area[snapshot.grid.loads.bus] == int(name)
    load_mw = snapshot.shown_flow.s_load_mva.real[inside].sum()
    shed_mw = snapshot.situation.shed_mw[:, inside].sum()
    return [msg("Load {load_mw:,.0f} MW, with {shed_mw:,.0f} MW shed.", load_mw=load_mw, shed_mw=shed_mw)]


_OF_KIND = {"bus": _bus, "branch": _branch, "gen": _unit, "load": _load, "shunt": _shunt}
_PROSE: dict[str, Any] = {
    "": lambda snapshot, name: [],
    "advice": lambda snapshot, name: [
        advice_text(snapshot) or msg("The scheme advises nothing now."),
        advice_reason(snapshot),
    ],
    "alarm": _alarm,
    "area": _area,
    "drill": lambda snapshot, name: [
        *(each["briefing"] for each in drill_catalogue() if each["name"] == name),
        KEPT,
    ],
    "case": lambda snapshot, name: [spaced(msg("Every browser on this server changes with it."), KEPT)],
    "recording": lambda snapshot, name: [spaced(msg("Every browser on this server shows the replay."), KEPT)],
    "moment": lambda snapshot, name: [
        msg("The run goes on from there, paused. The attempt that you leave stays in its own recording.")
    ],
    "repair": lambda snapshot, name: [],
}
