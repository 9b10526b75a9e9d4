"""What can be done with a subject: an element, a point, an area, an alarm, the advice, a drill or a recording."""

from typing import NamedTuple

import numpy as np

from cases.ids import WHOLE_KINDS, Element, find
from cases.messages import msg, msg_in
from cases.model import SWITCH_KINDS, Grid
from cases.points import find_point
from controlroom.training.catalogue import drill_catalogue
from dashboard.dialog.equipment import held_band_mw
from dashboard.parts.text import dotted
from dashboard.parts.widgets import duration
from ems.interface.scan import GOOD, RUNNING, STARTING, STOPPING, unit_of
from ems.network.manoeuvres import selectors_of
from ems.records import Record
from ems.snapshot import Snapshot
from telemetry.scenarios.events import StuckBreaker, Trip


class Choice(NamedTuple):
    """Posts `body` to `route`. If it has a `key`, the user's entry goes there."""

    label: str
    body: Record
    key: str = ""
    unit: str = ""
    default: float | str = ""
    route: str = "commands"
    then: str = ""  # the screen to go to afterwards


def choices(snapshot: Snapshot, subject: str) -> tuple[str, list[Choice]]:
    """A title, and the choices. Raises InputError if there is no such subject."""
    kind, _, name = subject.partition(":")
    if kind == "fault" and not name:
        return msg("Inject a fault"), []
    if kind == "fault":
        element = find(snapshot.grid, name)
        return dotted(msg("Inject a fault"), element.name), _faults(snapshot, element)
    if kind == "help":
        return msg("Terms, signs and keys"), []
    if kind == "advice":
        return msg("Shedding advice"), [Choice(msg("Accept"), {"accept_advice": True})]
    if kind == "alarm":
        shelve = [
            Choice(msg("Shelve for {length}", length=length), {"shelve": name, "for_s": for_s}, "reason", msg("Reason"))
            for length, for_s in (("15 min", 900), ("2 h", 7200))
        ]
        is_shelved = any(alarm.id == name and alarm.state == "shelved" for alarm in snapshot.alarms)
        if is_shelved:
            return msg("Alarm"), [Choice(msg("Unshelve"), {"shelve": name, "for_s": 0})]
        return msg("Alarm"), [Choice(msg("Acknowledge"), {"acknowledge": [name]}), *shelve]
    if kind == "area":
        return snapshot.grid.area_name(int(name)), _area(snapshot, int(name))
    if kind == "drill":
        title = next(each["title"] for each in drill_catalogue() if each["name"] == name)
        return title, [
            Choice(
                msg("Load this drill"),
                {"drill": name},
                route="session",
                then="overview" if name == "demo" else "drills",
            )
        ]
    if kind == "case":
        return msg("Switch to {grid}", grid=name), [
            Choice(msg("Start a new run on this grid"), {"case": name}, route="session", then="overview")
        ]
    if kind == "recording":
        return name, [Choice(msg("Replay"), {"recording": name}, route="session", then="overview")]
    if kind == "moment":
        title = msg("Go back to {time}", time=duration(float(name)))
        return title, [Choice(msg("Backtrack"), {"time_s": float(name)}, route="take-over")]
    if kind == "repair":
        return msg("Repair {name}", name=name), [Choice(msg("Repair"), {"repair": name}, route="events")]
    if "/" in subject:
        return _point(snapshot, subject)
    element = find(snapshot.grid, subject)
    return element.name, _OF_KIND.get(element.kind, _switching)(snapshot, element)


def _switching(snapshot: Snapshot, element: Element) -> list[Choice]:
    topology = snapshot.shown_flow.network.topology
    closed = topology.connections_of(element)
    found = [Choice(msg("Open"), {"open": element.id})] if closed.any() else []
    if not closed.all():
        found.insert(0, Choice(msg("Close"), {"close": element.id}))
        if _can_join_islands(snapshot.grid, element):
            found.insert(1, Choice(msg("Close when in step"), {"close": element.id}, "wait_s", msg("s at most"), 300))
    if element.kind == "breaker" and len(selectors_of(topology, element.row)):
        found.append(Choice(msg("Move to the other bar"), {"transfer": element.id}))
    table = snapshot.grid.table(element.kind)
    if element.kind == "branch" and table.shift_step_deg[element.row]:
        found += _phase_shifter(snapshot, element)
    elif element.kind == "branch" and not np.isnan(table.tcsc_min_x_pu[element.row]):
        found.append(
            Choice(
                msg("Hold flow"),
                {"hold": element.id},
                "p_mw",
                "MW",
                round(snapshot.shown_flow.s_from_mva[element.row].real),
            )
        )
        found += [Choice(msg("Bypass the compensator"), {"hold": element.id})] * (
            not np.isnan(snapshot.scan.plant.held_mw[element.row])
        )
    if (
        element.kind in ("branch", "shunt")
        and (table.tap_step if element.kind == "branch" else table.step_mvar)[element.row]
    ):
        found += [
            Choice(msg("Raise voltage one step"), {"step": element.id, "by": 1}),
            Choice(msg("Lower voltage one step"), {"step": element.id, "by": -1}),
        ]
    return found


def _can_join_islands(grid: Grid, element: Element) -> bool:
    """A branch, or a breaker that is not just a unit's, a load's or a shunt's."""
    if element.kind != "breaker":
        return element.kind in ("branch", "group", "coupler")
    return grid.switchgear.switches.element[element.row].partition(":")[0] in ("", "branch")


def _phase_shifter(snapshot: Snapshot, branch: Element) -> list[Choice]:
    p_mw = round(snapshot.shown_flow.s_from_mva[branch.row].real)
    found = [Choice(msg("Hold flow"), {"hold": branch.id}, "p_mw", "MW", p_mw)]
    if held_band_mw(snapshot, branch.row):
        found.append(Choice(msg("Stop holding"), {"hold": branch.id}))
    step: Record = {"step": branch.id}
    if snapshot.grid.branches.tap_step[branch.row]:  # a plain step would move its tap changer
        step["shift"] = True
    return [
        *found,
        Choice(msg("Raise flow one step"), step | {"by": 1}),
        Choice(msg("Lower flow one step"), step | {"by": -1}),
    ]


def _dc_link(snapshot: Snapshot, link: Element) -> list[Choice]:
    flow = snapshot.shown_flow
    if not flow.network.topology.connections_of(link).all():
        return _switching(snapshot, link)
    drawn_mw = round(-float(flow.gen_p_mw[snapshot.grid.dc_links.from_gen[link.row]]))
    ramp = Choice(msg("Set flow"), {"set_point": link.id}, "p_mw", msg("MW drawn at its from end"), drawn_mw)
    return [ramp, Choice(msg("Ramp down and stop"), {"stop": link.id}), *_switching(snapshot, link)]


def _unit(snapshot: Snapshot, unit: Element) -> list[Choice]:
    plant = snapshot.scan.plant
    table = snapshot.grid.generators
    row = unit.row
    if plant.unit_status[row] == STARTING:
        return [Choice(msg("Cancel the start"), {"stop": unit.id})]
    if plant.unit_status[row] != RUNNING:
        return [Choice(msg("Keep running") if plant.unit_status[row] == STOPPING else msg("Start"), {"start": unit.id})]
    voltage = Choice(msg("Set voltage"), {"set_voltage": unit.id}, "v_pu", "pu", round(float(plant.v_set_pu[row]), 3))
    voltages = [voltage] if table.regulates[row] else []
    if table.kind[row] == "svc":
        return [*voltages, Choice(msg("Open breaker"), {"open": unit.id})]
    is_weather = table.follows_weather[row]
    found = [
        Choice(
            msg("Cap output") if is_weather else msg("Set output"),
            {"set_point": unit.id},
            "p_mw",
            "MW",
            round(float(snapshot.shown_flow.gen_p_mw[row])),
        )
    ]
    if np.isfinite(plant.target_mw[row]) and not plant.on_agc[row] and table.dc_link[row] < 0:
        found.append(Choice(msg("Lift the cap") if is_weather else msg("Put on AGC"), {"agc": unit.id}))
    return [
        *found,
        *voltages,
        Choice(msg("Ramp down and stop"), {"stop": unit.id}),
        Choice(msg("Open breaker"), {"open": unit.id}),
    ]


def _load(snapshot: Snapshot, load: Element) -> list[Choice]:
    on_mw = float(snapshot.shown_flow.s_load_mva.real[load.row])
    off_mw = float(snapshot.situation.shed_mw[:, load.row].sum())
    found = [Choice(msg("Shed"), {"shed": load.id}, "p_mw", "MW", _round(on_mw / 2))] if on_mw > 0 else []
    if off_mw > 0:
        found.insert(0, Choice(msg("Restore"), {"restore": load.id}, "p_mw", "MW", _round(off_mw * 1.02)))
    return found + _switching(snapshot, load)


def _bus(snapshot: Snapshot, bus: Element) -> list[Choice]:
    grid = snapshot.grid
    switches = snapshot.grid.switchgear.switches
    found = (
        [Choice(msg("Steer this island's frequency"), {"steer": bus.id}, "frequency_hz", "Hz", grid.frequency_hz)]
        if snapshot.shown_flow.bar_vm_pu[bus.row]
        else []
    )
    couplers = np.flatnonzero((switches.kind == "coupler") & (switches.bus == grid.station_of_bar[bus.row]))
    if len(couplers) == 1:  # the Station screen tells several apart
        found += [
            each._replace(label=msg("{action}: bus coupler", action=each.label))
            for each in _switching(snapshot, Element.switch(grid, couplers[0]))
        ]
    return found


def _section(snapshot: Snapshot, section: Element) -> list[Choice]:
    """It is switched by the breakers around it."""
    return []


def _area(snapshot: Snapshot, area: int) -> list[Choice]:
    inside = snapshot.grid.buses.area[snapshot.grid.loads.bus] == area
    off_mw = float(snapshot.situation.shed_mw[:, inside].sum())
    found = [
        Choice(
            msg("Shed over the area"),
            {"shed_area": area},
            "p_mw",
            "MW",
            _round(0.02 * snapshot.shown_flow.s_load_mva.real[inside].sum()),
        )
    ]
    found += (
        [Choice(msg("Restore over the area"), {"restore_area": area}, "p_mw", "MW", _round(off_mw * 1.02))]
        if off_mw > 0
        else []
    )
    schedules = [each.schedule_mw for each in snapshot.areas if each.area == area and len(snapshot.areas) > 1]
    return found + [
        Choice(msg("Schedule its export"), {"schedule": area}, "export_mw", "MW", round(each)) for each in schedules
    ]


def _point(snapshot: Snapshot, subject: str) -> tuple[str, list[Choice]]:
    point = find_point(snapshot.grid, subject)
    place = snapshot.meters.place(point)
    enter = Choice(
        msg("Enter by hand"),
        {"enter": point.id},
        "value",
        unit_of(point.quantity),
        round(float(np.nan_to_num(snapshot.assessment.value[place], nan=snapshot.grid.frequency_hz)), 3),
    )
    first = (
        Choice(msg("Take out of scan"), {"out_of_scan": point.id})
        if snapshot.scan.quality[place] == GOOD
        else Choice(msg("Put back in scan"), {"into_scan": point.id})
    )
    return snapshot.meters.name(place), [first, enter]


def _faults(snapshot: Snapshot, element: Element) -> list[Choice]:
    found = [Choice(msg("Trip"), {"trip": element.id})] if element.kind in Trip.KINDS else []
    if element.kind in ("branch", "bus", "section", *WHOLE_KINDS):
        found += [
            Choice(msg("Passing short circuit"), {"fault": element.id}),
            Choice(msg("Permanent fault"), {"fault": element.id, "permanent": True}),
        ]
    if element.kind == "load":
        found.append(
            Choice(
                msg_in("of load", "Step"),
                {"load_step": element.id},
                "p_mw",
                "MW",
                _round(snapshot.grid.loads.p_mw[element.row] / 2),
            )
        )
    if element.kind in ("bus", "section"):
        station = snapshot.grid.buses.id[snapshot.grid.station_of(element.kind, element.row)]
        found.append(Choice(msg("Kill its RTU"), {"rtu_fail": element.id if element.kind == "bus" else station}))
    is_switch = element.kind in SWITCH_KINDS and not snapshot.flow.network.topology.zones.is_shared_end(element)
    if element.kind in StuckBreaker.KINDS:
        label = msg("Make it stick") if is_switch else msg("Make its breakers stick")
        found.append(Choice(label, {"stuck_breaker": element.id}))
    if is_switch:
        found.append(Choice(msg("Show the wrong position"), {"wrong_status": element.id}))
    return [each._replace(route="events") for each in (*found, Choice(msg("Repair"), {"repair": element.id}))]


def _round(p_mw: float) -> float:
    return float(np.ceil(p_mw)) if p_mw >= 10 else round(float(p_mw), 2)


_OF_KIND = {"gen": _unit, "load": _load, "bus": _bus, "section": _section, "dclink": _dc_link}
