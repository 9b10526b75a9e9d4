"""Table rows that more than one screen shows."""

import re

import numpy as np

from dashboard.parts.widgets import clock, duration
from ems.contingency.ranking import EXISTING, NO_SOLUTION, Ranking
from ems.contingency.wording import outcome
from ems.interface.scan import STARTING, UNIT_STATUSES, LogEntry
from ems.monitoring.finding import PRIORITIES
from ems.records import Record, megawatts, plain, records
from ems.snapshot import Snapshot

CLASS_SIGNS = ("✖ ", "▲ ", "△ ", "", "")
_CLASS_NAMES = ("No solution", "Insecure", "No worse", "Secure", "Not ranked")
CLASS_WORDS = tuple(sign + name for sign, name in zip(CLASS_SIGNS, _CLASS_NAMES, strict=True))
CLASS_STYLES = np.array(["high", "medium", "", "", ""], dtype=object)
PRIORITY_WORDS = ("■ High", "▲ Medium", "● Low")
STATE_WORDS = {"unacknowledged": "New", "acknowledged": "Acknowledged", "returned": "Returned", "shelved": "Shelved"}
QUALITY_WORDS = np.array(["Good", "? Suspect", "~ Stale", "~ Failed", "M Manual"], dtype=object)
MAX_ALARMS = 500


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
        kind=np.array(CLASS_WORDS)[ranking.severity[rows]],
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
        # "load Line 3-4 to 158%" reads better in a column as "Line 3-4 at 158%".
        text = re.sub(r"^(?:load|take) (.*) to ", r"\1 at ", outcome(snapshot.grid, ranking, row))
        text = re.sub(r"^frequency at (.*) at (\S+ Hz)$", r"\2 at \1", text)
        return CLASS_SIGNS[ranking.severity[row]] + text[0].upper() + text[1:]
    branch = ranking.worst_branch[row]
    return f"{snapshot.grid.branches.name[branch]} at {ranking.max_loading_pct[row]:.0f}%" if branch >= 0 else ""


def alarm_rows(snapshot: Snapshot, with_details: bool) -> list[Record]:
    rows = []
    for alarm in snapshot.alarms[:MAX_ALARMS]:
        if alarm.state == "shelved" and not with_details:
            continue
        more = f" (+{len(alarm.details)})" if alarm.details else ""
        shelf = f" until {clock(snapshot.grid, alarm.shelved_until_s)}: {alarm.shelf_reason}"
        priority = PRIORITIES[alarm.priority]
        style = {"unacknowledged": f"{priority} unacknowledged", "acknowledged": priority}.get(alarm.state, "quiet")
        shared = {"alarm": alarm.id, "element": alarm.element, "time": clock(snapshot.grid, alarm.raised_s)}
        state = STATE_WORDS[alarm.state] + shelf * (alarm.state == "shelved")
        rows.append(
            {
                **shared,
                "id": alarm.id,
                "priority": PRIORITY_WORDS[alarm.priority],
                "text": alarm.text + more,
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
                    "text": f"↳ {text}",
                    "state": "Suppressed",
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
        rows.append({"id": f"{entry.time_s}#{place}#{entry.kind}", "place": place, "time": time, **entry._asdict()})
    return list({row["id"]: row for row in reversed(rows)}.values())


def is_shedding(entry: LogEntry) -> bool:
    return entry.kind in ("shed", "restore") or (
        entry.kind in ("relay", "command") and (" shed" in entry.text or " restore" in entry.text)
    )


def advice_text(snapshot: Snapshot) -> str:
    advised_mw = snapshot.shedding.advised_mw
    names = snapshot.grid.loads.name
    rows = np.flatnonzero(advised_mw)
    if not len(rows):
        return ""
    where = ", ".join(names[rows[np.argsort(-np.abs(advised_mw[rows]))][:3]]) + (
        f" and {len(rows) - 3} more" if len(rows) > 3 else ""
    )
    return f"{'Shed' if advised_mw.sum() > 0 else 'Restore'} {megawatts(abs(advised_mw.sum()))}: {where}"


def unit_status(snapshot: Snapshot, row: int) -> str:
    plant = snapshot.scan.plant
    status = UNIT_STATUSES[plant.unit_status[row]].capitalize()
    if plant.unit_status[row] == STARTING:
        return f"{status}, {duration(plant.unit_wait_s[row])}"
    return status + (f", {plant.charge_pct[row]:.0f}%" if snapshot.grid.generators.kind[row] == "battery" else "")
