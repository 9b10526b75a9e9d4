"""Keeps AGC and economic dispatch from driving a branch or an interface past its rating.

In one scan a flow may close only a share of the gap to its limit, so it comes up to that smoothly however the turbines
lag. Moves that would do more give way to the nearest that do not, by a linear programme over DC shift factors.
"""

from typing import NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray
from ems.control.corridors import corridor_loadings
from ems.control.unit_shifts import UnitShifts
from ems.flow.opened_up import opened_up
from ems.flow.result import Flow
from ems.piecewise.costs import Costs
from ems.piecewise.least_cost import least_cost

HELD_AT_PCT = 97.0  # of rating A, which leaves room for the meters' noise and for drift
APPROACH_S = 24.0
# Load and weather can carry a flow beyond that. Dispatch then eases it back, but too slowly to mend a sudden overload.
EASED_FROM_PCT = 98.5
EASING_PCT_PER_MIN = 3.0
NEAR_PCT = 90.0
MAX_WATCHED = 40
MAX_ROUNDS = 3
SMALLEST_FACTOR = 0.01
SMALL_SHARE = 1e-5  # of a rating
# What each MW that is given up costs, against 1 for a MW of a unit's move. A flow's limit comes first, frequency next.
COST_OF_EXCESS = 5000.0
COST_OF_IMBALANCE = 40.0
COST_OF_NOT_EASING = 20.0  # so a pair of units eases a flow only if a tenth of their exchange comes off it
COST_OF_INTERCHANGE = 2.0


class Moves(NamedTuple):
    """By unit, for one scan."""

    wanted_mw: FloatArray
    rise_mw: FloatArray  # the most that it can
    fall_mw: FloatArray
    group: IntArray  # its control area or island


class FlowGuard:
    def __init__(self) -> None:
        self.eased_from_pct = np.zeros(0)  # a case that starts beyond EASED_FROM_PCT keeps its own dispatch

    def within_ratings(self, flow: Flow, moves: Moves) -> FloatArray:
        """The wanted moves, or the nearest that the network can carry."""
        flow = opened_up(flow)  # a tie may have a rating too
        shifts = flow.network.derived(UnitShifts)
        loading_pct, pct_per_mw = corridor_loadings(flow, shifts.corridors)
        if not len(self.eased_from_pct):
            self.eased_from_pct = np.maximum(loading_pct + 0.1, EASED_FROM_PCT)
        scan_s = flow.network.grid.rules.scan_s
        may_rise_pct = np.maximum(HELD_AT_PCT - loading_pct, 0) * scan_s / APPROACH_S
        should_fall_pct = (loading_pct - self.eased_from_pct) * scan_s / APPROACH_S
        should_fall_pct = np.minimum(np.maximum(should_fall_pct, 0.0), EASING_PCT_PER_MIN * scan_s / 60)

        move_mw = moves.wanted_mw
        most_pct = may_rise_pct - should_fall_pct + 100 * SMALL_SHARE
        is_watched = np.zeros(len(loading_pct), dtype=bool)
        for _ in range(MAX_ROUNDS):
            rise_pct = pct_per_mw * shifts.change_mw(move_mw)
            is_breached = (rise_pct > most_pct) & ~is_watched
            if not np.count_nonzero(is_breached):
                break
            candidates = (is_breached | (loading_pct > NEAR_PCT)).nonzero()[0]
            # Those at their limit come before those far past it, which moves of one scan can do little for.
            urgency = np.lexsort((np.abs(loading_pct[candidates] - 100), ~is_breached[candidates]))
            is_watched[candidates[urgency[:MAX_WATCHED]]] = True
            watched = is_watched.nonzero()[0]
            factors = shifts.factors(watched) * np.sign(pct_per_mw[watched, None])
            factors[np.abs(factors) < SMALLEST_FACTOR] = 0.0
            mw_per_pct = 1 / np.maximum(np.abs(pct_per_mw[watched]), 1e-9)
            limits_mw = may_rise_pct[watched] * mw_per_pct, should_fall_pct[watched] * mw_per_pct
            move_mw = _nearest(moves, shifts.island, factors, *limits_mw)
        return move_mw


def _nearest(
    moves: Moves, island: IntArray, factors: FloatArray, may_rise_mw: FloatArray, should_fall_mw: FloatArray
) -> FloatArray:
    """The rows are how far each corridor's flow rises, and what each island's and each group's moves add up to."""
    free = (moves.rise_mw + moves.fall_mw > 0).nonzero()[0]
    wanted_mw = moves.wanted_mw[free]
    units = Costs.of(len(free), (-moves.fall_mw[free], wanted_mw, wanted_mw, moves.rise_mw[free]), (-1.0, 0.0, 1.0))

    is_eased = should_fall_mw > 0
    not_easing = COST_OF_NOT_EASING * is_eased
    edges_mw = -np.inf, np.where(is_eased, -should_fall_mw, may_rise_mw), may_rise_mw, np.inf
    flows = Costs.of(len(factors), edges_mw, (0.0, not_easing, not_easing + COST_OF_EXCESS))

    islands, groups = (
        labels == np.bincount(labels).nonzero()[0][:, None] for labels in (island[free], moves.group[free])
    )
    members = np.concatenate([islands, groups])
    sum_mw = members @ wanted_mw
    price = np.array([COST_OF_IMBALANCE] * len(islands) + [COST_OF_INTERCHANGE] * len(groups))
    sums = Costs.of(len(members), (-np.inf, sum_mw, sum_mw, np.inf), (-price, 0.0, price))

    nearest_mw = least_cost(np.concatenate([factors[:, free], members]), units, Costs.joined(flows, sums))
    move_mw = np.zeros(len(moves.wanted_mw))  # standing still breaks no limit
    if nearest_mw is not None:
        move_mw[free] = nearest_mw
    return move_mw
