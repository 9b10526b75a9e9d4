"""Every sample's worst loading after an outage, to first order, from one sample that has been ranked in AC.

An outage moves some power A along a path t, so a branch then carries  F + PTDF · t · A.  Both F and A follow each
sample's injections.
"""

import numpy as np

from cases.ids import find
from cases.model import FloatArray
from ems.contingency.ranking import Ranking
from ems.flow.opened_up import opened_up
from ems.flow.result import Flow
from ems.look_ahead.course import Course
from ems.network.dc import DcModel

MOST_OUTAGES = 12
RADIAL_ABOVE = 0.999  # of a transfer between its ends, which a branch itself carries


def guessed_loading_pct(course: Course, sample: int, flow: Flow, ranking: Ranking | None) -> FloatArray:
    """`flow` and `ranking` are of `sample`. Zeros if there is nothing to go by."""
    units = course.units
    if ranking is None or not (ranking.worst_branch >= 0).any():
        return np.zeros(len(units.p_mw))
    grid = course.grid
    flow = opened_up(flow)
    topology = flow.network.topology
    dc = flow.network.derived(DcModel)
    more_load_mw = course.load_mw - course.load_mw[sample]
    more_mw = np.zeros((topology.bus_count, len(units.p_mw)))
    np.add.at(more_mw, topology.gen_bus, (units.p_mw - flow.gen_p_mw).T)
    np.subtract.at(more_mw, topology.load_bus, more_load_mw.T)
    flow_mw = flow.s_from_mva.real[:, None] + dc.flows(more_mw)  # by branch and sample

    rows = np.argsort(-ranking.max_loading_pct, kind="stable")[:MOST_OUTAGES]
    guesses = []
    for row in rows[ranking.worst_branch[rows] >= 0].tolist():
        # A whole transformer or line is taken for its first branch, which is near enough for a first guess.
        kind, lost = grid.members(*find(grid, ranking.id[row])[:2])[0]
        if kind == "branch":
            factors = dc.flows(dc.incidence[[lost]].toarray()[0])
            moved_mw = flow_mw[lost] / (1 - factors[lost]) if factors[lost] < RADIAL_ABOVE else 0.0
        elif kind == "gen":
            factors = dc.flows(_to_governors(course, flow, topology.gen_bus[lost]))
            moved_mw = -units.p_mw[:, lost]
        else:
            factors = dc.flows(_to_governors(course, flow, topology.load_bus[lost]))
            moved_mw = course.load_mw[:, lost]
        branch = ranking.worst_branch[row]
        after_mw = np.abs(flow_mw[branch] + factors[branch] * moved_mw)
        pct_per_mw = 100 / grid.branches.rating_mva(ranking.rating)[branch]
        guesses.append(ranking.max_loading_pct[row] + pct_per_mw * (after_mw - after_mw[sample]))
    return np.max(guesses, axis=0)


def _to_governors(course: Course, flow: Flow, bus: int) -> FloatArray:
    """By bus: one MW put in at `bus`, and given back by the governors of its island."""
    topology = flow.network.topology
    is_there = topology.gen_live & (topology.island[topology.gen_bus] == topology.island[bus])
    gain = course.units.gain_mw_per_hz * is_there
    injection = -topology.sum_by_bus(topology.gen_bus, gain / max(gain.sum(), 1e-9))
    injection[bus] += 1
    return injection
