"""Table rows that more than one screen shows."""

import numpy as np

from cases.errors import listed
from cases.messages import joined, msg
from dashboard.parts import freshness
from dashboard.parts.text import spaced
from dashboard.parts.widgets import clock, duration
from dashboard.parts.words import LOG_KINDS
from ems.interface.scan import STARTING, LogEntry
from ems.monitoring.alarms import Alarm
from ems.monitoring.finding import PRIORITIES
from ems.records import Record, megawatts
from ems.snapshot import Snapshot

CLASS_WORDS = np.array(
    [msg("✖ No solution"), msg("▲ Insecure"), msg("△ No worse"), msg("Secure"), msg("Not ranked")], dtype=object
)
PRIORITY_SIGNS = ("■", "▲", "●")
PRIORITY_WORDS = (msg("■ High"), msg("▲ Medium"), msg("● Low"))
STATE_WORDS = {"unacknowledged": msg("New"), "acknowledged": msg("Acknowledged"), "returned": msg("Returned")}
UNIT_STATUS_WORDS = (msg("Running"), msg("Starting"), msg("Stopping"), msg("Stopped"), msg("Tripped"))
QUALITY_WORDS = np.array(
    [msg("Good"), msg("? Suspect"), msg("~ Stale"), msg("~ Failed"), msg("M Manual")], dtype=object
)
MAX_ALARMS = 500
MAX_LOADS_NAMED = 3
# How the ids end of the alarms that quote an application's latest figures.
OF_LIMITS = ("/overload", "/voltage_low", "/voltage_high", "/frequency_low", "/frequency_high", "system/reserve")
OF_CONTINGENCIES = ("system/insecure", "system/unconfirmed")


def alarm_rows(snapshot: Snapshot, with_details: bool) -> list[Record]:
    rows = []
    for alarm in snapshot.alarms[:MAX_ALARMS]:
        if alarm.state == "shelved" and not with_details:
            continue
        more = f"(+{len(alarm.details)})" if alarm.details else ""
        priority = PRIORITIES[alarm.priority]
        style = {"unacknowledged": f"{priority} unacknowledged", "acknowledged": priority}.get(alarm.state, "quiet")
        shared = {"alarm": alarm.id, "element": alarm.element, "time": clock(snapshot.grid, alarm.raised_s)}
        if alarm.state == "shelved":
            until = clock(snapshot.grid, alarm.shelved_until_s)
            state = msg("Shelved until {time}: {reason}", time=until, reason=alarm.shelf_reason)
        else:
            state = STATE_WORDS[alarm.state]
        rows.append(
            {
                **shared,
                "id": alarm.id,
                "priority": PRIORITY_WORDS[alarm.priority],
                "sign": PRIORITY_SIGNS[alarm.priority],
                "text": spaced(alarm_text(snapshot, alarm), more),
                "state": state,
                "style": style + " stale" * _is_stale(snapshot, alarm),
            }
        )
        for number, text in enumerate(alarm.details if with_details else ()):
            rows.append(
                {
                    **shared,
                    "id": f"{alarm.id}#{number}",
                    "priority": "",
                    "text": spaced("↳", text),
                    "state": msg("Suppressed"),
                    "style": "detail",
                }
            )
    return rows


def alarm_text(snapshot: Snapshot, alarm: Alarm) -> str:
    return spaced("~", alarm.text) if _is_stale(snapshot, alarm) else alarm.text


def _is_stale(snapshot: Snapshot, alarm: Alarm) -> bool:
    if alarm.is_event or alarm.state == "returned":
        return False
    applications = ["limits"] * alarm.id.endswith(OF_LIMITS + OF_CONTINGENCIES)
    applications += ["contingencies"] * alarm.id.endswith(OF_CONTINGENCIES)
    return any(freshness.of_application(snapshot, name) == freshness.STALE for name in applications)


def log_rows(snapshot: Snapshot, log: list[LogEntry]) -> list[Record]:
    """The newest first. Time to a tenth of a second, as a sequence of events needs."""
    rows: list[Record] = []
    for number, entry in enumerate(log):
        time = f"{clock(snapshot.grid, entry.time_s)}.{round(entry.time_s * 10) % 10}"
        same_time = number and log[number - 1].time_s == entry.time_s
        place = rows[-1]["place"] + 1 if same_time else 0
        row = {"id": f"{entry.time_s}#{place}#{entry.kind}", "place": place, "time": time, **entry._asdict()}
        rows.append(row | {"kind": LOG_KINDS.get(entry.kind, entry.kind)})
    return list({row["id"]: row for row in reversed(rows)}.values())


def shedding_entries(log: list[LogEntry]) -> list[LogEntry]:
    return [entry for entry in log if entry.is_shedding]


def advice_text(snapshot: Snapshot) -> str:
    advised_mw = snapshot.shedding.advised_mw
    names = snapshot.grid.loads.name
    rows = np.flatnonzero(advised_mw)
    if not len(rows):
        return ""
    loads = listed(names[rows[np.argsort(-np.abs(advised_mw[rows]))]], MAX_LOADS_NAMED)
    power = megawatts(abs(advised_mw.sum()))
    if advised_mw.sum() > 0:
        return msg("Shed {power}: {loads}", power=power, loads=loads)
    return msg("Restore {power}: {loads}", power=power, loads=loads)


def advice_reason(snapshot: Snapshot) -> str:
    """Why load should go or come back. There can be a reason with no advice, when no contract can help."""
    reason = snapshot.shedding.reason
    return joined("", [reason, "."]) if reason else ""


def unit_status(snapshot: Snapshot, row: int) -> str:
    plant = snapshot.scan.plant
    status = UNIT_STATUS_WORDS[plant.unit_status[row]]
    if plant.unit_status[row] == STARTING:
        return joined(", ", [status, duration(plant.unit_wait_s[row])])
    if snapshot.grid.generators.kind[row] == "battery":
        return joined(", ", [status, f"{plant.charge_pct[row]:.0f}%"])
    return status
