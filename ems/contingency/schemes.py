"""The outages that would set off one of the case's remedial schemes."""

import numpy as np

from cases.ids import find
from cases.model import BoolArray, Condition, FloatArray, IntArray
from cases.points import find_point
from ems.contingency.changes import REMOVAL
from ems.contingency.detail import in_detail, in_detail_blocks
from ems.contingency.ranking import NO_FAILURE, NO_SCHEME, Ranking
from ems.contingency.setup import Screening
from ems.flow.metering import condition_holds, passes, point_value


def schemes_set_off(screening: Screening, ranking: Ranking, is_asked: BoolArray) -> IntArray:
    """By outage: the first scheme whose conditions would all come to hold, or NO_SCHEME."""
    found = np.full(len(ranking), NO_SCHEME, dtype=np.int32)
    for number, scheme in reversed(list(enumerate(screening.grid.schemes))):
        holds_now = [_holds_now(screening, condition) for condition in scheme.conditions]
        is_met = is_asked & (not all(holds_now))
        for condition, is_true in zip(scheme.conditions, holds_now, strict=True):
            if condition.test == "open" and not is_true:
                is_met &= _opens(screening, condition.subject)
        metered = [condition for condition in scheme.conditions if condition.test != "open"]
        rows = np.flatnonzero(is_met if metered else [])
        for block in in_detail_blocks(screening, rows):
            after = in_detail(screening, block)
            is_met[block] = after.failure == NO_FAILURE
            for condition in metered:
                is_met[block] &= passes(condition, _values(after, ranking.nadir_hz[block], condition.subject))
        found[is_met] = number
    return found


def _holds_now(screening: Screening, condition: Condition) -> bool:
    return condition_holds(condition, screening.flow, _bar_frequency_hz(screening))


def _opens(screening: Screening, subject: str) -> BoolArray:
    grid = screening.grid
    changes = screening.outages.changes
    element = find(grid, subject)
    if element.kind == "breaker":
        element = find(grid, grid.switchgear.switches.element[element.row] or subject)
    kind, row = grid.members(element.kind, element.row)[0]
    is_removal = (changes.action == REMOVAL.get(kind, -1)) & (changes.row == row)
    return (
        np.bincount(screening.outages.owner[is_removal & (changes.factor == 0)], minlength=len(screening.outages)) > 0
    )


def _bar_frequency_hz(screening: Screening) -> FloatArray:
    topology = screening.network.topology
    error_hz = np.append(screening.conditions.error_hz, np.nan)[topology.island[topology.bus_of_bar]]
    return screening.grid.frequency_hz + error_hz


def _values(after: Screening, nadir_hz: FloatArray, subject: str) -> FloatArray:
    """By outage. A quantity that the screening does not follow, such as Mvar, keeps its present value."""
    point = find_point(after.grid, subject)
    element, quantity = point
    found = after.found
    row = element.row
    match element.kind, quantity:
        case "branch", "loading_pct":
            return 100 * found.loading_mva[:, row] / (after.grid.branches.rating_a_mva[row] or np.nan)
        case "branch", "p_from_mw":
            return found.p_from_mw[:, row]
        case "branch", "p_to_mw":
            return found.p_to_mw[:, row]
        case "gen", "p_mw":
            return found.unit_mw[:, row]
        case "bus", "frequency_hz":
            return nadir_hz
        case "bus", "vm_pu" if after.options.is_ac:
            return found.vm_pu[:, after.network.topology.bus_of_bar[row]]
    return np.full(len(nadir_hz), point_value(after.flow, _bar_frequency_hz(after), point))
