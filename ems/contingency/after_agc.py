"""The state after each outage once AGC has made up the loss, and the governors have gone back to where they were.

The regulating units of the area that had the loss move in proportion to their ramps until they reach their limits,
and then its neighbours' do. In a split each island looks after itself. Those moves are added to the outage, which is
solved again. AGC holds back where a branch would pass its rating: see `ems.control.flow_guard`.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from cases.sums import sum_by
from ems.contingency import ranking as rank
from ems.contingency.ac import solve_ac
from ems.contingency.changes import MOVE_LOAD, MOVE_UNIT, TRIP_UNIT
from ems.contingency.kernels.findings import LOW_VOLTAGE, VOLTAGE_RISE
from ems.contingency.kernels.post_outage import SHARES
from ems.contingency.linear import solve_linear
from ems.contingency.members import members_in_blocks
from ems.contingency.nadir import FirstSeconds
from ems.contingency.outages import Outages
from ems.contingency.parts import Parts
from ems.contingency.setup import AcBudget, Screening
from ems.contingency.violations import violations_of
from ems.control.agc import CORRECTION_S, FILTER_S
from ems.control.flow_guard import HELD_AT_PCT
from ems.kernels.lanes import minimum
from ems.kernels.marks import kernel

NEGLIGIBLE_SHARE = 2e-4  # of the island's load: making up less than this moves no flow that matters
MOST_MOVES = 1_000_000  # in one screening, which bounds the memory
TURBINE_LAG_S = 6.0
SMALL_MW = 1e-3


class Moves(NamedTuple):
    """A row for each unit that moves after each outage."""

    outage: IntArray
    unit: IntArray
    add_mw: FloatArray


class AfterAgc:
    """Arrays are by outage."""

    def __init__(self, screening: Screening, parts: Parts, first: FirstSeconds, settled_pct: FloatArray) -> None:
        self.screening = screening
        self.parts = parts
        self.first = first
        self.settled_pct = settled_pct
        self.max_loading_pct = settled_pct.copy()
        self.held_by = np.zeros(len(settled_pct), dtype=np.int32) - 1  # the branch that AGC must spare
        self.failure = np.zeros(len(settled_pct), dtype=np.int8) + rank.NO_FAILURE
        self.violations: list[Any] = []
        self.work = 0

        listed = screening.parts
        is_large = np.abs(first.deficit_mw) > NEGLIGIBLE_SHARE * listed["load_mw"]
        # The change in losses when a meshed branch opens is small, and spread over the areas.
        is_due = first.is_live & (listed["mode"] == SHARES) & is_large & ~screening.is_meshed[first.outage]
        is_skipped = ~screening.is_followed_up
        self.max_loading_pct[first.outage[is_due & is_skipped[first.outage]]] = np.nan
        due = (is_due & ~is_skipped[first.outage]).nonzero()[0]
        units = len(screening.base.units)
        group = first.outage[due] // max(MOST_MOVES // max(units, 1), 1)
        for number in sorted(set(group.tolist())):
            self._solve(self._moves(due[group == number]))

    def _moves(self, due: IntArray) -> Moves:
        screening = self.screening
        table = screening.grid.generators
        units = screening.base.units
        ramp_mw_per_s = table.ramp_mw_per_s
        regulates = screening.conditions.on_agc & (ramp_mw_per_s > 0)
        up_mw = np.maximum(units["high_mw"] - units["p_mw"], 0) * regulates
        down_mw = np.maximum(units["p_mw"] - units["low_mw"], 0) * regulates
        unit_area = screening.grid.buses.area[table.bus]
        area_of_loss = _area_of_loss(screening)
        has_areas = self._has_areas()

        found = []
        for rows, members, fleet in members_in_blocks(screening, due):
            outage = self.first.outage[rows]
            deficit_mw = self.first.deficit_mw[rows]
            room_mw = np.where(deficit_mw[:, None] > 0, up_mw, down_mw) * members[fleet]
            is_own = (unit_area == area_of_loss[outage, None]) | ~has_areas[outage, None]
            move_mw = _ramped(np.abs(deficit_mw), ramp_mw_per_s, room_mw * is_own)
            short = np.flatnonzero(np.abs(deficit_mw) - move_mw.sum(axis=1) > SMALL_MW)
            if len(short):
                unmet_mw = np.abs(deficit_mw[short]) - move_mw[short].sum(axis=1)
                move_mw[short] += _ramped(unmet_mw, ramp_mw_per_s, room_mw[short] * ~is_own[short])
            self._check_recovery(rows, move_mw, ramp_mw_per_s)
            part, unit = np.nonzero(move_mw > SMALL_MW)
            found.append(Moves(outage[part], unit, move_mw[part, unit] * np.sign(deficit_mw[part])))
        return Moves(*(np.concatenate(column) for column in zip(*found, strict=True)))

    def _has_areas(self) -> BoolArray:
        """AGC goes by areas only while all load is in one island."""
        screening = self.screening
        base = screening.base
        listed = screening.parts
        loaded_islands = np.count_nonzero(np.bincount(base.island[base.loads["bus"]], base.loads["p_mw"] > 0))
        loaded_parts = sum_by(self.first.outage, self.first.is_live & (listed["loads"] > 0), len(screening.outages))
        return (loaded_parts <= 1) & (loaded_islands <= 1)

    def _check_recovery(self, rows: IntArray, move_mw: FloatArray, ramp_mw_per_s: FloatArray) -> None:
        """Where an emergency needs a lasting error of frequency, AGC may or may not be in time to prevent it."""
        rules = self.screening.grid.rules
        if not rules.sustained_s:
            return
        fall_hz = self.screening.parts["slack_lambda"][rows]
        error_hz = self.first.start_error_hz[rows] - fall_hz
        needed_share = ((np.abs(error_hz) - rules.emergency_hz) / np.abs(fall_hz)).clip(0, 0.999)
        needed_mw = needed_share * np.abs(self.first.deficit_mw[rows])
        ramping_s = needed_mw / np.maximum((move_mw > SMALL_MW) @ ramp_mw_per_s, 1e-9)
        outside_s = FILTER_S + TURBINE_LAG_S + np.maximum(ramping_s, -CORRECTION_S * np.log1p(-needed_share))
        is_late = (needed_share > 0) & ((outside_s > rules.sustained_s) | (needed_mw > move_mw.sum(axis=1)))
        limit_hz = np.sign(error_hz[is_late]) * rules.emergency_hz
        self.violations.append(
            self.first.frequency_violations(rows[is_late], error_hz[is_late], limit_hz, rank.AGC_SETTLED)
        )

    def _solve(self, moves: Moves) -> None:
        screening = self.screening
        outage, owner = np.unique(moves.outage, return_inverse=True)
        if not len(outage):
            return
        outages = _with_moves(screening.outages.take(outage), moves._replace(outage=owner))
        options = replace(screening.options, detail=False)
        budget = screening.budget and AcBudget(screening.budget.work // 2, screening.budget.turn[outage])
        after = screening.of_others(outages, options, budget)
        breaches = solve_ac(after) if options.is_ac else solve_linear(after)
        self.work += after.work

        is_solved = (after.failure == rank.NO_FAILURE) & ~after.is_left_over & np.isfinite(after.found.opi)
        found = violations_of(after, breaches, Parts(after), is_solved)
        found = found.compress((found["kind"] >= LOW_VOLTAGE) & (found["kind"] <= VOLTAGE_RISE))
        found["outage"] = outage[found["outage"]]
        found["moment"] = rank.AGC_SETTLED
        self.violations.append(found)
        self._take_loadings(outage[is_solved], after, is_solved)

        # The linear method stands in for the rest. A failure counts unless AGC would have been held back before it.
        if options.is_ac and not is_solved.all():
            rest = np.flatnonzero(~is_solved)
            linear = screening.of_others(outages.take(rest), replace(options, method="sharing"))
            solve_linear(linear)
            self._take_loadings(outage[rest], linear, np.ones(len(rest), dtype=bool))
            is_free = self.held_by[outage[rest]] < 0
            self.failure[outage[rest]] = np.where(is_free, after.failure[rest], rank.NO_FAILURE)

    def _take_loadings(self, outage: IntArray, after: Screening, picked: BoolArray) -> None:
        """AGC brings no branch past HELD_AT_PCT of rating A, and takes none further that the outage left beyond it."""
        branches = self.screening.grid.branches
        worst = after.found.worst_branch[picked]
        free_pct = np.where(worst >= 0, 100 * np.sqrt(after.found.worst_squared[picked]), np.nan)
        rating_mva = np.maximum(branches.rating_mva(self.screening.options.rating), 1e-9)
        held_pct = np.where(branches.rating_a_mva > 0, HELD_AT_PCT * branches.rating_a_mva / rating_mva, np.inf)
        most_pct = np.fmax(np.append(held_pct, np.inf)[worst], self.settled_pct[outage])
        self.max_loading_pct[outage] = np.minimum(free_pct, most_pct)
        self.held_by[outage] = np.where(free_pct > most_pct + 0.5, worst, -1)


def _ramped(wanted_mw: FloatArray, ramp_mw_per_s: FloatArray, room_mw: FloatArray) -> FloatArray:
    """By part and unit: min(ramp · t, room), at the t when the moves add up to what is wanted, or to all the room."""
    time_s = np.zeros(len(wanted_mw))
    _find_times(wanted_mw, ramp_mw_per_s, np.ascontiguousarray(room_mw), time_s)
    return np.minimum(time_s[:, None] * ramp_mw_per_s, room_mw)


@kernel
def _find_times(wanted_mw: FloatArray, ramp_mw_per_s: FloatArray, room_mw: FloatArray, time_s: FloatArray) -> None:
    """The sum of the moves is concave in t, so Newton's method from zero reaches it without overshoot."""
    for part in range(len(wanted_mw)):
        while True:
            lacking_mw = wanted_mw[part]
            slope_mw_per_s = 0.0
            for unit in range(len(ramp_mw_per_s)):
                free_mw = time_s[part] * ramp_mw_per_s[unit]
                lacking_mw -= minimum(free_mw, room_mw[part, unit])
                slope_mw_per_s += ramp_mw_per_s[unit] * (free_mw < room_mw[part, unit])
            if not (lacking_mw > SMALL_MW and slope_mw_per_s > 0):
                break
            time_s[part] += lacking_mw / slope_mw_per_s


def _area_of_loss(screening: Screening) -> IntArray:
    """By outage: the area of the largest unit or load that it changes, or of the largest piece that it cuts off."""
    base = screening.base
    changes = screening.outages.changes
    listed = screening.parts
    count = len(screening.outages)
    owner = screening.outages.owner
    of_load = changes.action == MOVE_LOAD
    of_unit = (changes.action == TRIP_UNIT) | (changes.action == MOVE_UNIT)
    cut_off = 1 + (listed["outage"][1:] == listed["outage"][:-1]).nonzero()[0]  # an outage's largest part is first

    loads = base.loads[changes.row[of_load]]
    units = base.units[changes.row[of_unit]]
    outage = np.concatenate([owner[of_load], owner[of_unit], listed["outage"][cut_off]])
    bus = np.concatenate([loads["bus"], units["bus"], listed["first_bus"][cut_off]])
    size_mw = np.abs(np.concatenate([loads["p_mw"], units["p_mw"], listed["deficit_mw"][cut_off]]))
    from_smallest = np.argsort(size_mw, kind="stable")
    bus_of_loss = np.zeros(count, dtype=np.intp)
    bus_of_loss[listed["outage"]] = listed["first_bus"]
    bus_of_loss[outage[from_smallest]] = bus[from_smallest]
    return screening.grid.buses.area[screening.network.topology.bar_of_bus[bus_of_loss]]


def _with_moves(outages: Outages, moves: Moves) -> Outages:
    changes = outages.changes
    count = len(moves.unit)
    owner = np.concatenate([outages.owner, moves.outage])
    order = np.argsort(owner, kind="stable")
    joined = changes._replace(
        start=np.searchsorted(owner[order], np.arange(len(outages) + 1)),
        action=np.concatenate([changes.action, np.full(count, MOVE_UNIT)])[order],
        row=np.concatenate([changes.row, moves.unit])[order],
        factor=np.concatenate([changes.factor, np.ones(count)])[order],
        add_mw=np.concatenate([changes.add_mw, moves.add_mw])[order],
    )
    return replace(outages, changes=joined)
