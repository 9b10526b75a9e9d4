"""The live part of the dialog: what its subject is doing now, and the synchroscope."""

import math
from typing import Any

import numpy as np
from dash import html

from cases.errors import InputError
from cases.ids import Element, find
from cases.points import find_point
from controlroom.rooms.room import View
from controlroom.training.catalogue import drill_catalogue
from dashboard.dialog.help import help_page
from dashboard.parts.rows import QUALITY_WORDS, advice_text, unit_status
from dashboard.parts.widgets import Props, clock, definitions, duration
from ems.interface.scan import GOOD, unit_of
from ems.network.synchronism import Gap, across, why_not_in_step
from ems.snapshot import Snapshot

Facts = dict[str, str]
KEPT = "The present run stays in its recording."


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
            facts = [html.P(text) for text in _PROSE[kind](snapshot, name)]
            place = next((alarm.element for alarm in snapshot.alarms if alarm.id == name), "")
        elif "/" in subject:
            facts = [definitions(_point(snapshot, subject))]
            place = subject.partition("/")[0]
            trend = subject
        else:
            element = find(snapshot.grid, subject.removeprefix("fault:"))
            facts = [definitions(_element(snapshot, element))]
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
        readings = f"Angle {gap.angle_deg:+.0f}° · slip {gap.slip_hz:+.3f} Hz · voltage {gap.voltage_pu:+.3f} pu"
        if gap.joins_islands and not _has_live_slip(snapshot, gap):
            readings += " · The slip is not known: frequency is stale"
        props["synchroscope-text"] = {
            "children": [
                html.P(readings),
                html.P(f"✖ Blocked: {reason}" if reason else "✔ In step", className="warning" * bool(reason)),
            ]
        }
        turning = 360 * gap.slip_hz * view.achieved_speed * (not view.is_paused)
        props["needle"] = {
            "needle": {
                "angle_deg": gap.angle_deg,
                "deg_per_s": turning,
                "at_s": snapshot.time_s,
                "limit_deg": snapshot.grid.rules.sync_angle_deg,
            }
        }
    return props


def _has_live_slip(snapshot: Snapshot, gap: Gap) -> bool:
    topology = snapshot.flow.network.topology
    sides = topology.island[topology.bus_of_bar[[gap.near, gap.far]]]
    return all(snapshot.situation.islands[number].has_live_frequency for number in sides)


def _gap(snapshot: Snapshot, element: Element) -> Gap | None:
    topology = snapshot.flow.network.topology
    if element.kind == "bus":
        return None
    readings = snapshot.flow.bar_vm_pu, snapshot.scan.plant.angle_deg, snapshot.situation.bar_frequency_hz
    return across(snapshot.grid, topology, topology.breakers_of(element), *readings)


def _element(snapshot: Snapshot, element: Element) -> Facts:
    grid = snapshot.grid
    topology = snapshot.flow.network.topology
    scan = snapshot.scan
    facts = {"Id": element.id}
    station = grid.station_of(element.kind, element.row)
    if element.kind not in ("bus", "gen"):
        closed = topology.closed[topology.breakers_of(element)]
        facts["Position"] = "Closed" if closed.all() else "Open at one end" if closed.any() else "Opened"
    if element.kind in _OF_KIND:
        facts |= _OF_KIND[element.kind](snapshot, element.row)
    if scan.station_quality[station] != GOOD:
        facts["~ Stale"] = f"The RTU was last heard at {clock(grid, scan.stamp_s[station])}; these are estimates"
    return facts


def _bus(snapshot: Snapshot, row: int) -> Facts:
    buses = snapshot.grid.buses
    flow = snapshot.flow
    topology = snapshot.flow.network.topology
    number = topology.island[topology.bus_of_bar[row]]
    facts = {
        "Voltage": f"{flow.bar_vm_pu[row]:.3f} pu of {buses.base_kv[row]:g} kV" if number >= 0 else "Dead",
        "Limits": f"{buses.v_min_pu[row]:g} to {buses.v_max_pu[row]:g} pu",
        "Area": snapshot.grid.area_name(buses.area[row]),
    }
    if number >= 0:
        island = snapshot.situation.islands[number]
        reading = f"{island.frequency_hz:.3f} Hz" if island.has_frequency else "frequency not measured"
        is_stale = island.has_frequency and not island.has_live_frequency
        facts["Island"] = f"{island.name}, {reading}" + " (stale)" * is_stale
    return facts


def _branch(snapshot: Snapshot, row: int) -> Facts:
    branches = snapshot.grid.branches
    names = snapshot.grid.buses.name
    flow = snapshot.flow
    plant = snapshot.scan.plant
    topology = flow.network.topology
    facts = {
        "Ends": f"{names[branches.from_bus[row]]} → {names[branches.to_bus[row]]}",
        "Flow": _power(flow.s_from_mva[row]),
        "End voltages": f"{flow.vm_pu[topology.from_bus[row]]:.3f} and {flow.vm_pu[topology.to_bus[row]]:.3f} pu",
    }
    if branches.rating_a_mva[row]:
        facts["Loading"] = f"{flow.loading_pct()[row]:.0f}% of {branches.rating_a_mva[row]:,.0f} MVA"
    if not np.isnan(branches.tcsc_min_x_pu[row]):
        doing = "bypassed" if np.isnan(plant.held_mw[row]) else f"holding {plant.held_mw[row]:,.0f} MW"
        facts["Series compensator"] = f"{doing}; reactance at {100 * plant.x_pu[row] / branches.x_pu[row]:.0f}%"
    if np.isfinite(plant.trip_in_s[row]):
        facts["Overload relay"] = f"trips in {duration(plant.trip_in_s[row])}"
    return facts


def _unit(snapshot: Snapshot, row: int) -> Facts:
    units = snapshot.grid.generators
    flow = snapshot.flow
    plant = snapshot.scan.plant
    facts = {
        "Status": f"{unit_status(snapshot, row)} ({units.kind[row]}{', black-start' * bool(units.black_start[row])})",
        "Output": _power(complex(flow.gen_p_mw[row], flow.gen_q_mvar[row])),
        "Range": f"{plant.p_min_mw[row]:,.0f} to {plant.p_max_mw[row]:,.0f} MW",
    }
    if not units.follows_weather[row]:
        ramp_mw_per_min = units.ramp_pct_per_min[row] * units.base_mw[row] / 100
        facts["Ramp and start"] = f"{ramp_mw_per_min:,.0f} MW/min; {duration(units.start_s[row])} to start"
    return facts


def _load(snapshot: Snapshot, row: int) -> Facts:
    loads = snapshot.grid.loads
    price = snapshot.grid.loads.price_usd_per_mwh[row]
    return {
        "Drawing": _power(snapshot.flow.s_load_mva[row], 1),
        "Shed": f"{snapshot.situation.shed_mw[:, row].sum():,.1f} MW",
        "Contract": "None" if np.isnan(price) else f"{loads.contract_pct[row]:g}% at {price:g} USD/MWh",
    }


def _shunt(snapshot: Snapshot, row: int) -> Facts:
    return {"Setting": f"{snapshot.scan.plant.shunt_b_mvar[row]:+,.0f} Mvar"}


def _power(s_mva: complex, digits: int = 0) -> str:
    return f"{s_mva.real:z,.{digits}f} MW, {s_mva.imag:z,.{digits}f} Mvar"


def _point(snapshot: Snapshot, subject: str) -> Facts:
    point = find_point(snapshot.grid, subject)
    place = snapshot.meters.place(point)
    unit = unit_of(point.quantity)
    values = {"Measured": snapshot.scan.value[place], "Estimated": snapshot.assessment.value[place]}
    return {
        "Id": point.id,
        **{term: f"{value:,.3f} {unit}" if math.isfinite(value) else "–" for term, value in values.items()},
        "Quality": QUALITY_WORDS[snapshot.quality[place]],
    }


def _alarm(snapshot: Snapshot, alarm_id: str) -> list[str]:
    alarm = next((each for each in snapshot.alarms if each.id == alarm_id), None)
    return (
        [f"{clock(snapshot.grid, alarm.raised_s)} {alarm.text}", *alarm.details[:12]]
        if alarm
        else ["This alarm is no longer on the list."]
    )


def _area(snapshot: Snapshot, name: str) -> list[str]:
    inside = snapshot.grid.buses.area[snapshot.grid.loads.bus] == int(name)
    return [
        f"Load {snapshot.flow.s_load_mva.real[inside].sum():,.0f} MW, "
        f"with {snapshot.situation.shed_mw[:, inside].sum():,.0f} MW shed."
    ]


_OF_KIND = {"bus": _bus, "branch": _branch, "gen": _unit, "load": _load, "shunt": _shunt}
_PROSE: dict[str, Any] = {
    "": lambda snapshot, name: [],
    "advice": lambda snapshot, name: [advice_text(snapshot) or "The scheme advises nothing now."],
    "alarm": _alarm,
    "area": _area,
    "drill": lambda snapshot, name: [
        *(text for each in drill_catalogue() if each["name"] == name for text in each["briefing"].split("\n\n")),
        KEPT,
    ],
    "case": lambda snapshot, name: [f"Every browser on this server changes with it. {KEPT}"],
    "recording": lambda snapshot, name: [f"Every browser on this server shows the replay. {KEPT}"],
    "moment": lambda snapshot, name: [
        "The run goes on from there, paused. The attempt that you leave stays in its own recording."
    ],
    "repair": lambda snapshot, name: [],
}
