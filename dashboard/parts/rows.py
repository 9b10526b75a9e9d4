"""Table rows that more than one screen shows."""

import numpy as np

from cases.errors import listed
from cases.messages import joined, msg
from dashboard.parts.text import spaced
from dashboard.parts.widgets import clock, duration
from dashboard.parts.words import LOG_KINDS
from ems.contingency.ranking import EXISTING, NO_SOLUTION, Ranking
from ems.contingency.wording import effect_cell
from ems.interface.scan import STARTING, LogEntry
from ems.monitoring.finding import PRIORITIES
from ems.records import Record, megawatts, plain, records
from ems.snapshot import Snapshot

CLASS_SIGNS = ("✖", "▲", "△", "", "")
CLASS_WORDS = np.array(
    [msg("✖ No solution"), msg("▲ Insecure"), msg("△ No worse"), msg("Secure"), msg("Not ranked")], dtype=object
)
CLASS_STYLES = np.array(["high", "medium", "", "", ""], dtype=object)
PRIORITY_SIGNS = ("■", "▲", "●")
PRIORITY_WORDS = (msg("■ High"), msg("▲ Medium"), msg("● Low"))
STATE_WORDS = {"unacknowledged": msg("New"), "acknowledged": msg("Acknowledged"), "returned": msg("Returned")}
UNIT_STATUS_WORDS = (msg("Running"), msg("Starting"), msg("Stopping"), msg("Stopped"), msg("Tripped"))
QUALITY_WORDS = np.array(
    [msg("Good"), msg("? Suspect"), msg("~ Stale"), msg("~ Failed"), msg("M Manual")], dtype=object
)
MAX_ALARMS = 500
MAX_LOADS_NAMED = 3


def contingency_rows(snapshot: Snapshot, most: int) -> list[Record]:
    ranking = snapshot.security.ranking
    grid = snapshot.grid
    security = snapshot.security
    rows = ranking.order[:most]
    has_ratings = (grid.branches.rating_a_mva > 0).any()
    age_s = snapshot.time_s - ranking.time_s[rows]
    is_stale = snapshot.is_stale("contingencies") | ((age_s > 0) & (security.left_over > 0))
    return records(
        id=ranking.id[rows],
        rank=ranking.rank[rows],
        name=ranking.name[rows],
        kind=CLASS_WORDS[ranking.severity[rows]],
        style=CLASS_STYLES[ranking.severity[rows]] + np.where(is_stale, " stale", "").astype(object),
        opi=plain(np.where(has_ratings, ranking.opi[rows], np.nan), 2),
        delta_f_hz=plain(ranking.delta_f_hz[rows], 2),
        worst=np.append(grid.branches.name, "")[ranking.worst_branch[rows]],
        loading_pct=plain(ranking.max_loading_pct[rows], 0),
        lost_load_mw=plain(ranking.lost_load_mw[rows], 1),
        shift=plain(np.where(security.has_shift[rows], security.rank_shift[rows], np.nan)),
        method=ranking.method[rows],
        age_s=age_s,
        outcome=[_outcome(snapshot, ranking, row) if place < 300 else "" for place, row in enumerate(rows.tolist())],
    )


def _outcome(snapshot: Snapshot, ranking: Ranking, row: int) -> str:
    if ranking.severity[row] == NO_SOLUTION:
        return CLASS_WORDS[NO_SOLUTION]
    if ranking.severity[row] <= EXISTING or ranking.lost_load_mw[row] > 0:
        return spaced(CLASS_SIGNS[ranking.severity[row]], effect_cell(snapshot.grid, ranking, row))
    branch = ranking.worst_branch[row]
    if branch < 0:
        return ""
    name = snapshot.grid.branches.name[branch]
    return msg("{name} at {loading_pct:.0f}%", name=name, loading_pct=ranking.max_loading_pct[row])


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
                "text": spaced(alarm.text, more),
                "state": state,
                "style": style,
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


def unit_status(snapshot: Snapshot, row: int) -> str:
    plant = snapshot.scan.plant
    status = UNIT_STATUS_WORDS[plant.unit_status[row]]
    if plant.unit_status[row] == STARTING:
        return joined(", ", [status, duration(plant.unit_wait_s[row])])
    if snapshot.grid.generators.kind[row] == "battery":
        return joined(", ", [status, f"{plant.charge_pct[row]:.0f}%"])
    return status
