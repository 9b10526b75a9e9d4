"""Screens outages by one method, and judges what it finds."""

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from cases.sums import sum_by
from ems.contingency import ranking as rank
from ems.contingency.ac import solve_ac
from ems.contingency.linear import solve_linear
from ems.contingency.outages import TRIP_UNIT, Outages
from ems.contingency.parts import Parts
from ems.contingency.ranking import Detail, Ranking
from ems.contingency.setup import Options, Progress, Screening
from ems.contingency.violations import violations_of
from ems.flow.result import Flow
from ems.flow.status import FAILURES, SINGULAR

METHODS = ("ac", "linear", "sharing", "ac-sharing")


def screen(
    flow: Flow, outages: Outages, options: Options, time_s: float = 0.0, progress: Progress | None = None
) -> Ranking:
    """What each outage would do to a solved base case."""
    return carry_out(Screening(flow, outages, options, progress), time_s)


def carry_out(screening: Screening, time_s: float) -> Ranking:
    outages = screening.outages
    options = screening.options
    breaches = solve_ac(screening) if options.is_ac else solve_linear(screening)
    found = screening.found
    count = len(outages)
    parts = Parts(screening)

    status = np.select(
        [
            _takes_the_slack(screening),
            (screening.failure != rank.NO_FAILURE) | ~np.isfinite(found.opi),
            parts.is_unbalanced,
            parts.is_split,
        ],
        [rank.NOT_APPLICABLE, rank.DIVERGED, rank.UNBALANCED, rank.ISLANDED],
        rank.SOLVED,
    )
    exists = status < rank.DIVERGED
    violations = violations_of(screening, breaches, parts, exists)
    worsens, persists = np.zeros((2, count), dtype=bool)
    persists[violations["outage"][violations["monitored"]]] = True
    worsens[violations["outage"][violations["monitored"] & (violations["change"] != rank.PRESENT)]] = True
    severity = np.select(
        [status == rank.NOT_APPLICABLE, status == rank.DIVERGED, worsens | parts.loses_others_load, persists],
        [rank.NOT_RANKED, rank.NO_SOLUTION, rank.INSECURE, rank.EXISTING],
        rank.SECURE,
    )

    def where_solved(values: FloatArray) -> FloatArray:
        return np.where(exists, values, np.nan)

    return Ranking(
        id=outages.id,
        name=outages.name,
        kind=outages.kind,
        method=np.array([options.method], dtype=object).repeat(count),
        time_s=np.full(count, time_s),
        status=status,
        severity=severity,
        opi=where_solved(found.opi),
        delta_f_hz=where_solved(parts.main_delta_f_hz),
        lost_load_mw=where_solved(parts.lost_load_mw),
        lost_generation_mw=where_solved(parts.lost_generation_mw),
        shed_mw=where_solved(parts.shed_mw),
        max_loading_pct=where_solved(np.where(found.worst_branch >= 0, 100 * np.sqrt(found.worst_squared), np.nan)),
        worst_branch=np.where(exists, found.worst_branch, -1),
        violations=violations,
        islands=parts.islands.compress((parts.is_split & exists)[parts.islands["outage"]]),
        interface_names=tuple(interface.name for interface in screening.monitored.interfaces),
        detail=_detail(screening, exists) if options.detail else None,
        failure=_failure(screening, status),
    )


def _failure(screening: Screening, status: IntArray) -> IntArray:
    """A linear method has no failure of its own, but gives no finite flows where its matrix is singular."""
    named = np.where(screening.failure == rank.NO_FAILURE, FAILURES.index(SINGULAR), screening.failure)
    return np.where(status == rank.DIVERGED, named, rank.NO_FAILURE).astype(np.int8)


def _takes_the_slack(screening: Screening) -> BoolArray:
    """Outages that leave a single-slack method with no unit at a slack bus."""
    changes = screening.outages.changes
    topology = screening.network.topology
    taken = np.zeros(len(screening.outages), dtype=bool)
    if screening.options.shares:
        return taken
    trips = np.flatnonzero(changes.action == TRIP_UNIT)
    owner = np.searchsorted(changes.start, trips, side="right") - 1
    for slack in topology.slack_unit:
        candidates = (
            (topology.gen_bus == topology.gen_bus[slack]) & topology.gen_live & (screening.base.units["precedence"] > 0)
        )
        taken |= sum_by(owner, candidates[changes.row[trips]], len(taken)) == candidates.sum()
    return taken


def _detail(screening: Screening, exists: BoolArray) -> Detail:
    found = screening.found
    vm_pu = found.vm_pu[:, screening.network.topology.bus_of_bar] if screening.options.is_ac else None
    if vm_pu is not None:
        vm_pu[(vm_pu == 0) | ~exists[:, None]] = np.nan
    for values in (found.p_from_mw, found.p_to_mw, found.loading_mva, found.unit_mw):
        values[~exists] = np.nan
    return Detail(found.p_from_mw, found.p_to_mw, found.loading_mva, vm_pu, found.unit_mw)
