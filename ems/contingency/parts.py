"""The parts that each outage leaves: which split off, and the load and generation lost with them."""

from math import nan
from typing import Any

import numpy as np

from cases.model import BoolArray, IntArray
from ems.contingency.changes import MOVE_LOAD, TRIP_UNIT, Changes
from ems.contingency.kernels.post_outage import DEAD, MAIN_LABEL, NO_PART, SHARES, SHEDS, TRIPS, Base
from ems.contingency.ranking import ISLAND, ISLANDED, SOLVED, UNBALANCED
from ems.contingency.setup import Screening
from ems.kernels.lanes import maximum
from ems.kernels.marks import helper, kernel


class Parts:
    """Sums, by outage, over the parts that it leaves. `islands` has a record for each part."""

    def __init__(self, screening: Screening) -> None:
        outages = screening.outages
        count = len(outages)
        self.status = np.empty(count, dtype=np.int8)  # unless it has no solution
        self.is_split, self.loses_others_load = np.zeros((2, count), dtype=bool)
        self.shed_mw, self.lost_load_mw, self.lost_generation_mw, self.main_delta_f_hz = np.zeros((4, count))
        self.main_part = np.empty(count, dtype=np.intp)
        self.islands = np.zeros(len(screening.parts), dtype=ISLAND)
        bar_of_bus = screening.network.topology.bar_of_bus
        flags = outages.is_branch, outages.takes_others_load
        self._add_up(screening.base, outages.changes, *flags, screening.parts, bar_of_bus)

    @kernel
    def _add_up(
        self,
        base: Base,
        changes: Changes,
        is_branch: BoolArray,
        takes_others_load: BoolArray,
        parts: Any,
        bar_of_bus: IntArray,
    ) -> None:
        last = 0
        for outage in range(len(self.status)):
            first = last
            while last < len(parts) and parts[last].outage == outage:
                last += 1
            is_single = changes.start[outage + 1] == changes.start[outage] + 1
            self.is_split[outage] = _is_split(base, parts, first, last)
            self.main_part[outage] = NO_PART
            self.main_delta_f_hz[outage] = 0.0 if base.shares else nan
            is_any_lost = False
            for row in range(last - 1, first - 1, -1):  # the largest comes last
                may_be_own_feeder = self.is_split[outage] and (is_single or is_branch[outage])
                is_any_lost |= _add_part(self, base, parts[row], row, bar_of_bus, may_be_own_feeder, is_single)
            main = self.main_part[outage]
            if main != NO_PART:
                self.main_delta_f_hz[outage] = self.islands[main].delta_f_hz
            is_unbalanced = is_any_lost
            if self.is_split[outage]:
                is_unbalanced = main != NO_PART and _is_cut(parts[main])
            self.status[outage] = UNBALANCED if is_unbalanced else ISLANDED if self.is_split[outage] else SOLVED
            _add_own_losses(self, base, changes, outage, takes_others_load[outage])


@helper
def _is_island(part: Any) -> bool:
    """A cleared busbar, or the loose end of a line, is none."""
    return part.bars > part.cleared


@helper
def _is_cut(part: Any) -> bool:
    return (part.mode == SHEDS) | (part.mode == TRIPS)


@helper
def _is_split(base: Base, parts: Any, first: int, last: int) -> bool:
    for one in range(first, last):
        for other in range(one + 1, last):
            is_from_one_island = base.island[parts[one].first_bus] == base.island[parts[other].first_bus]
            if is_from_one_island and _is_island(parts[one]) and _is_island(parts[other]):
                return True
    return False


@helper
def _add_part(
    sums: Parts, base: Base, part: Any, row: int, bar_of_bus: IntArray, may_be_own_feeder: bool, is_single: bool
) -> bool:
    """True if it is an island that loses load, or one that has to cut its load or its generation."""
    outage = part.outage
    dead_mw = part.load_mw if part.mode == DEAD else 0.0
    shed_mw = part.load_mw * maximum(part.slack_lambda, 0.0) if part.mode == SHEDS else 0.0
    sums.shed_mw[outage] += shed_mw
    sums.lost_load_mw[outage] += dead_mw + shed_mw
    if part.mode == DEAD:
        sums.lost_generation_mw[outage] += part.generation_mw
    elif part.mode == TRIPS:
        sums.lost_generation_mw[outage] -= part.generation_mw * part.slack_lambda

    island = sums.islands[row]
    island.outage = outage
    island.bar = bar_of_bus[part.first_bus]
    island.bars = part.bars
    island.is_dead = part.mode == DEAD
    island.delta_f_hz = 0.0 - part.slack_lambda if part.mode == SHARES else nan
    island.lost_load_mw = dead_mw + shed_mw
    # The largest island afterwards is the largest live part of the largest island now, unless that is untouched.
    if base.island[part.first_bus] == MAIN_LABEL:
        sums.main_delta_f_hz[outage] = nan
        if part.mode != DEAD:
            sums.main_part[outage] = row

    is_at_one_bus = part.load_buses <= 1 if is_single else part.bars - part.cleared == 1
    is_own_feeder = may_be_own_feeder and part.units == 0 and (part.loads <= 1 or is_at_one_bus)
    sums.loses_others_load[outage] |= _is_cut(part) or (dead_mw > 0 and not is_own_feeder)
    return _is_cut(part) or (dead_mw > 0 and _is_island(part))


@helper
def _add_own_losses(sums: Parts, base: Base, changes: Changes, outage: int, takes_others_load: bool) -> None:
    """The units that the outage itself trips, and the loads that it drops."""
    for change in range(changes.start[outage], changes.start[outage + 1]):
        row = changes.row[change]
        if changes.action[change] == TRIP_UNIT:
            sums.lost_generation_mw[outage] += base.units[row].p_mw
        elif changes.action[change] == MOVE_LOAD and changes.factor[change] == 0 and changes.add_mw[change] == 0:
            sums.lost_load_mw[outage] += maximum(base.loads[row].p_mw, 0.0)
            sums.loses_others_load[outage] |= takes_others_load and base.loads[row].p_mw > 0
