"""The live part of the dialog: what its subject is doing now, and the synchroscope."""

import math
from typing import Any

import numpy as np
from dash import html

from cases.errors import InputError
from cases.ids import Element, find
from cases.messages import msg
from cases.model import SWITCH_KINDS, Grid
from cases.points import find_point
from controlroom.rooms.room import View
from controlroom.training.catalogue import drill_catalogue
from dashboard.dialog.equipment import Facts, element_facts
from dashboard.dialog.help import help_page
from dashboard.parts import freshness
from dashboard.parts.islands import Palette
from dashboard.parts.rows import QUALITY_WORDS, advice_reason, advice_text, alarm_text
from dashboard.parts.text import dotted, spaced
from dashboard.parts.widgets import Props, clock, definitions, paragraphs
from ems.interface.scan import FAILED, STALE, unit_of
from ems.network.manoeuvres import after_closing
from ems.network.synchronism import Gap, across, as_metered, why_not_in_step
from ems.snapshot import Snapshot

KEPT = msg("The present run stays in its recording.")


def dialog_frame(view: View, subject: str) -> Props:
    snapshot = view.moment.snapshot
    gap = None
    place = ""
    on_one_line = ""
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
            facts = [element_facts(snapshot, Palette(view.moment), element, "fault:" * subject.startswith("fault:"))]
            gap = _gap(snapshot, element)
            place = element.id
            on_one_line = _nearest_on_one_line(snapshot.grid, element)
            trend = {"bus": "/vm_pu", "branch": "/p_from_mw", "gen": "/p_mw", "load": "/p_mw"}.get(element.kind, "")
            trend = trend and element.id + trend
    except InputError:
        facts = []
    props: Props = {"dialog-facts": {"children": facts}, "synchroscope": {"hidden": gap is None}}
    props |= {
        "dialog-locate": {"hidden": not place, "data-locate": on_one_line or place},
        "dialog-station": {"hidden": not place, "data-station": place},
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


def _nearest_on_one_line(grid: Grid, element: Element) -> str:
    """It has no sections, and of the switches only those at the ends of circuits."""
    if element.kind != "section" and element.kind not in SWITCH_KINDS:
        return element.id
    served = "" if element.kind == "section" else grid.switchgear.switches.element[element.row]
    if served and element.kind == "breaker":
        return element.id
    return served or grid.buses.id[grid.station_of(element.kind, element.row)]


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
    if element.kind in ("bus", "section", "earth"):
        return None
    flow = snapshot.shown_flow
    angle_deg = as_metered(topology, np.degrees(flow.state.va), snapshot.scan.plant.angle_deg)
    frequency_hz = as_metered(topology, np.zeros(topology.bus_count), snapshot.situation.bar_frequency_hz)
    return across(topology, after_closing(topology, element), flow.vm_pu, angle_deg, frequency_hz)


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
