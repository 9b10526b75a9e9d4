"""What advice on a live moment needs if it is to last: AGC and economic dispatch would otherwise undo it."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from cases.model import FloatArray
from ems.control.dispatch import Dispatch
from ems.records import Record
from ems.study.adviser.judge import Judge
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import Verdict, among

LEAST_DRIFT_MW = 3.0
LEAST_SCHEDULE_MW = 2.0
MOST_PINNED = 4
TRIED_AT_A_TIME = 3
LEFT_ON_AGC = 2  # in each area


def pins(after: Verdict, judge: Judge) -> tuple[list[Record], bool]:
    """Set points that stop economic dispatch from bringing a violation back, and whether the remedy then lasts."""
    box = after.box.settled()
    units = after.grid.generators
    found = list[Record]()
    if not (box.control and box.control.schedule_mw):
        return [], True
    area = after.grid.buses.area[units.bus]
    harm = _harm(box, after, judge)
    while harm and len(found) < MOST_PINNED:
        drift_mw = np.abs(_drift_mw(box))
        free = box.conditions.on_agc & box.topology.gen_live
        rows = [row for row in np.argsort(-drift_mw, kind="stable")[:TRIED_AT_A_TIME] if drift_mw[row] > LEAST_DRIFT_MW]
        tried = []
        for row in (row for row in rows if np.count_nonzero(free & (area == area[row])) > LEFT_ON_AGC):
            low_mw = box.point.gen_p_min_mw[row]
            high_mw = box.point.gen_p_max_mw[row]
            pin = {
                "set_point": units.id[row],
                "p_mw": float(np.clip(round(box.point.gen_p_mw[row], 1), low_mw, high_mw)),
            }
            pinned = with_changes(box, [pin])
            tried.append((_harm(pinned, after, judge), pin, pinned))
        if not tried:
            break
        harm, pin, box = min(tried, key=lambda each: each[0])
        found.append(pin)
    return ([], False) if harm else (found, True)


def _drift_mw(box: Sandbox) -> FloatArray:
    point = box.point
    topology = box.topology
    plant: Any = SimpleNamespace(set_point_mw=point.gen_p_mw, p_min_mw=point.gen_p_min_mw, p_max_mw=point.gen_p_max_mw)
    area = np.unique(box.grid.buses.area, return_inverse=True)[1][box.grid.generators.bus]
    is_dispatched = box.conditions.on_agc & topology.gen_live & (topology.island[topology.gen_bus] == 0)
    return Dispatch(box.grid).base_points(plant, np.where(is_dispatched, area, -1)) - point.gen_p_mw


def _harm(box: Sandbox, promised: Verdict, judge: Judge) -> float:
    """Points of violation that the promised state does not have, once dispatch has had its way."""
    drift_mw = _drift_mw(box)
    if np.abs(drift_mw).max() < LEAST_DRIFT_MW:
        return 0.0
    later = judge.glance(box.changed(point=box.point.changed(gen_p_mw=box.point.gen_p_mw + drift_mw)))
    if not later.is_solved:
        return np.inf
    harm = 0.0 if promised.present else later.present_points
    return harm + float(later.outage_points[~among(later.ranking.id, promised.insecure_ids | later.radial)].sum())


def as_commands(box: Sandbox, changes: list[Record]) -> list[Record]:
    """A study sheds MW as drawn at the present voltage, but a command names the load's nominal MW."""
    commands = []
    for change in changes:
        if box.control and "shed" in change:
            row = box.grid.loads.position[change["shed"]]
            nominal_mw = change["p_mw"] * box.control.connected_mw[row] / box.point.load_p_mw[row]
            change = change | {"p_mw": max(round(float(nominal_mw), 3), 0.001)}
        commands.append(change)
    return commands


def schedules(before: Sandbox, after: Sandbox) -> list[Record]:
    """Commands that move the areas' schedules with a move between areas.

    Each command's difference is spread evenly over the other areas, so the last area needs none.
    """
    schedule_mw = before.control.schedule_mw if before.control else {}
    areas = list(schedule_mw)
    count = len(schedule_mw)
    now_mw = np.array(list(schedule_mw.values()))
    moved_mw = np.array([after.export_mw(area) for area in areas]) - now_mw
    if count < 2 or np.abs(moved_mw - moved_mw.mean()).max() < LEAST_SCHEDULE_MW:
        return []
    commands = []
    for place, area in enumerate(areas[:-1]):
        step_mw = (moved_mw[place] - moved_mw[-1]) * (count - 1) / count
        now_mw += np.where(np.arange(count) == place, step_mw, -step_mw / (count - 1))
        commands.append({"schedule": area, "export_mw": round(float(now_mw[place]), 1)})
    return commands
