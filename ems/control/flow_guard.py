"""Keeps AGC and economic dispatch from driving a branch or an interface past its rating.

In one scan a flow may close only a share of the gap to its limit, so it comes up to that smoothly however the turbines
lag. Moves that would do more give way to the nearest that do not, by a linear programme over DC shift factors.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from cases.model import FloatArray, IntArray
from ems.control.corridors import corridor_loadings, corridors_of
from ems.flow.opened_up import opened_up
from ems.flow.result import Flow
from ems.network.dc import DcModel
from ems.situation import unit_gain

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
        corridors = flow.network.derived_from_topology(corridors_of)
        loading_pct, pct_per_mw = corridor_loadings(flow, corridors)
        if not len(self.eased_from_pct):
            self.eased_from_pct = np.maximum(loading_pct + 0.1, EASED_FROM_PCT)
        scan_s = flow.network.grid.rules.scan_s
        may_rise_pct = (HELD_AT_PCT - loading_pct).clip(min=0) * scan_s / APPROACH_S
        should_fall_pct = (loading_pct - self.eased_from_pct) * scan_s / APPROACH_S
        should_fall_pct = should_fall_pct.clip(0, EASING_PCT_PER_MIN * scan_s / 60)

        move_mw = moves.wanted_mw
        watched = np.zeros(0, dtype=np.intp)
        for _ in range(MAX_ROUNDS):
            rise_pct = pct_per_mw * corridors.of_branches(_flow_change_mw(flow, move_mw))
            is_breached = rise_pct > may_rise_pct - should_fall_pct + 100 * SMALL_SHARE
            is_breached[watched] = False
            if not is_breached.any():
                break
            candidates = np.flatnonzero(is_breached | (loading_pct > NEAR_PCT))
            # Those at their limit come before those far past it, which moves of one scan can do little for.
            urgency = np.lexsort((np.abs(loading_pct[candidates] - 100), ~is_breached[candidates]))
            watched = np.union1d(watched, candidates[urgency[:MAX_WATCHED]])
            by_bus = corridors.shift_factors(flow.network, watched)
            factors = _by_unit(flow, by_bus) * np.sign(pct_per_mw[watched, None])
            mw_per_pct = 1 / np.abs(pct_per_mw[watched]).clip(min=1e-9)
            limits_mw = may_rise_pct[watched] * mw_per_pct, should_fall_pct[watched] * mw_per_pct
            move_mw = _nearest(flow, moves, factors, *limits_mw)
        return move_mw


def _governor_shares(flow: Flow) -> FloatArray:
    """By unit, its share of its island's imbalance."""
    topology = flow.network.topology
    gain = flow.network.derived_from_topology(unit_gain)
    island_gain = np.append(topology.sum_by_island(topology.gen_bus, gain), 0.0)
    return gain / island_gain[topology.island[topology.gen_bus]].clip(min=1e-9)


def _flow_change_mw(flow: Flow, move_mw: FloatArray) -> FloatArray:
    """Governors give back whatever the moves add up to."""
    topology = flow.network.topology
    island_mw = np.append(topology.sum_by_island(topology.gen_bus, move_mw), 0.0)
    net_mw = move_mw - _governor_shares(flow) * island_mw[topology.island[topology.gen_bus]]
    return flow.network.derived(DcModel).flows(topology.sum_by_bus(topology.gen_bus, net_mw))


def _by_unit(flow: Flow, by_bus: FloatArray) -> FloatArray:
    """Shift factors by corridor and unit, with governors giving back."""
    topology = flow.network.topology
    factors = by_bus[:, topology.gen_bus]
    island = topology.island[topology.gen_bus]
    is_together = island == np.arange(topology.island_count)[:, None]
    factors -= (factors * _governor_shares(flow)) @ is_together.T @ is_together
    return np.where(np.abs(factors) < SMALLEST_FACTOR, 0.0, factors)


def _nearest(
    flow: Flow, moves: Moves, factors: FloatArray, may_rise_mw: FloatArray, should_fall_mw: FloatArray
) -> FloatArray:
    """The unknowns are how far each unit goes above and below its wanted move, and what each aim is missed by."""
    topology = flow.network.topology
    free = np.flatnonzero(moves.rise_mw + moves.fall_mw > 0)
    wanted_mw = moves.wanted_mw[free]
    wanted_rise_mw = factors[:, free] @ wanted_mw
    eased = np.flatnonzero(should_fall_mw > 0)
    islands, groups = (
        (labels == np.unique(labels)[:, None]) * 1.0
        for labels in (topology.island[topology.gen_bus[free]], moves.group[free])
    )
    # Each aim is: row · (move - wanted move) ≤ most
    aims = (
        (factors[:, free], may_rise_mw - wanted_rise_mw, COST_OF_EXCESS),
        (factors[eased][:, free], -should_fall_mw[eased] - wanted_rise_mw[eased], COST_OF_NOT_EASING),
        (np.vstack([islands, -islands]), np.zeros(2 * len(islands)), COST_OF_IMBALANCE),
        (np.vstack([groups, -groups]), np.zeros(2 * len(groups)), COST_OF_INTERCHANGE),
    )
    rows = np.vstack([each for each, _, _ in aims])
    most_mw = np.concatenate([most for _, most, _ in aims])
    cost = np.concatenate([np.ones(2 * len(free)), *(np.full(len(most), cost) for _, most, cost in aims)])
    room_mw = (moves.rise_mw[free] - wanted_mw, moves.fall_mw[free] + wanted_mw, np.full(len(most_mw), np.inf))
    solution = milp(
        cost,
        constraints=LinearConstraint(np.hstack([rows, -rows, -np.eye(len(most_mw))]), ub=most_mw),
        bounds=Bounds(0, np.concatenate(room_mw).clip(min=0)),
    )
    move_mw = np.zeros(len(moves.wanted_mw))  # standing still breaks no limit
    if solution.success:
        move_mw[free] = wanted_mw + solution.x[: len(free)] - solution.x[len(free) : 2 * len(free)]
    return move_mw
