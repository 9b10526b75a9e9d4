"""Screens outages by one method, and judges what it finds.

A method with sharing looks at three moments: the first seconds, when the governors have settled, and when AGC has.
"""

from typing import Any

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from cases.sums import sum_by
from ems.contingency import ranking as rank
from ems.contingency.ac import solve_ac
from ems.contingency.after_agc import AfterAgc
from ems.contingency.changes import TRIP_UNIT
from ems.contingency.linear import solve_linear
from ems.contingency.nadir import FirstSeconds
from ems.contingency.outages import Outages
from ems.contingency.parts import Parts
from ems.contingency.ranking import (
    DIVERGED,
    EXISTING,
    INSECURE,
    NO_FAILURE,
    NO_SCHEME,
    NO_SOLUTION,
    NOT_RANKED,
    PRESENT,
    SECURE,
    Detail,
    Ranking,
    by_outage,
)
from ems.contingency.schemes import schemes_set_off
from ems.contingency.setup import Options, Progress, Screening
from ems.contingency.swing_flows import swing_overloads
from ems.contingency.violations import violations_of
from ems.flow.result import Flow
from ems.flow.status import FAILURES, SINGULAR
from ems.kernels.marks import kernel

METHODS = ("ac", "linear", "sharing", "ac-sharing")


def screen(
    flow: Flow, outages: Outages, options: Options, time_s: float = 0.0, progress: Progress | None = None
) -> Ranking:
    """What each outage would do to a solved base case."""
    return carry_out(Screening(flow, outages, options, progress), time_s)


def carry_out(screening: Screening, time_s: float) -> Ranking:
    options = screening.options
    breaches = solve_ac(screening) if options.is_ac else solve_linear(screening)
    parts = Parts(screening)
    ranking = _governors_settled(screening, breaches, parts, time_s)
    if options.shares and options.with_nadir:
        first = FirstSeconds(screening, parts, exists=ranking.status < DIVERGED)
        ranking = _with_first_seconds(ranking, first)
        if options.follows_up:
            ranking = _followed_up(ranking, screening, parts, first)
    _classify(ranking, parts.loses_others_load)
    return ranking


def _followed_up(ranking: Ranking, screening: Screening, parts: Parts, first: FirstSeconds) -> Ranking:
    after = AfterAgc(screening, parts, first, ranking.max_loading_pct)
    screening.work += after.work
    ranking = _with_agc(ranking, after)
    if not np.count_nonzero(screening.is_followed_up):
        return ranking
    ranking = ranking.changed(violations=_with_violations(ranking, swing_overloads(first, ranking)))
    return _with_schemes(ranking, screening)


def _governors_settled(screening: Screening, breaches: list[Any], parts: Parts, time_s: float) -> Ranking:
    outages = screening.outages
    options = screening.options
    found = screening.found
    count = len(outages)
    status = parts.status
    status[(screening.failure != NO_FAILURE) | ~np.isfinite(found.opi)] = DIVERGED
    if not options.shares:
        status[_takes_the_slack(screening)] = rank.NOT_APPLICABLE
    exists = status < DIVERGED
    is_all_solved = np.count_nonzero(exists) == count

    def where_solved(values: FloatArray) -> FloatArray:
        return values if is_all_solved else np.where(exists, values, np.nan)

    return Ranking(
        id=outages.id,
        name=outages.name,
        kind=outages.kind,
        method=np.array([options.method], dtype=object).repeat(count),
        time_s=np.zeros(count) + time_s,
        status=status,
        severity=np.empty(count, dtype=np.int8),
        opi=where_solved(found.opi),
        delta_f_hz=where_solved(parts.main_delta_f_hz),
        lost_load_mw=where_solved(parts.lost_load_mw),
        lost_generation_mw=where_solved(parts.lost_generation_mw),
        shed_mw=where_solved(parts.shed_mw),
        max_loading_pct=where_solved(np.where(found.worst_branch >= 0, 100 * np.sqrt(found.worst_squared), np.nan)),
        worst_branch=np.where(exists, found.worst_branch, -1).astype(np.int32),
        violations=violations_of(screening, breaches, parts, exists),
        islands=parts.islands.compress((parts.is_split & exists)[parts.islands["outage"]]),
        interface_names=tuple(interface.name for interface in screening.monitored.interfaces),
        detail=_detail(screening, exists) if options.detail else None,
        failure=screening.failure if is_all_solved else _failure(screening, status),
        rating=options.rating,
    )


def _with_first_seconds(ranking: Ranking, first: FirstSeconds) -> Ranking:
    f0 = first.grid.frequency_hz
    return ranking.changed(
        nadir_hz=f0 + first.by_outage(first.extreme_hz),
        rocof_hz_per_s=first.by_outage(first.rocof_hz_per_s),
        island_delta_f_hz=first.by_outage(first.own_delta_f_hz),
        nadir_bar=first.by_outage(first.bar, otherwise=rank.MAIN_ISLAND).astype(np.int32),
        violations=_with_violations(ranking, [first.violations()]),
        detail=ranking.detail and ranking.detail._replace(frequency_hz=f0 + first.by_outage(first.curves_hz)),
    )


def _with_agc(ranking: Ranking, after: AfterAgc) -> Ranking:
    return ranking.changed(
        max_loading_after_agc_pct=after.max_loading_pct,
        agc_held_by=after.held_by,
        failure=np.maximum(ranking.failure, after.failure).astype(np.int8),
        violations=_with_violations(ranking, after.violations),
    )


def _with_schemes(ranking: Ranking, screening: Screening) -> Ranking:
    if not screening.grid.schemes:
        return ranking
    is_asked = (ranking.status < DIVERGED) & screening.is_followed_up
    return ranking.changed(scheme=schemes_set_off(screening, ranking, is_asked))


def _with_violations(ranking: Ranking, more: list[Any]) -> Any:
    """A voltage that was broken already when the governors settled is not listed again."""
    if not any(len(each) for each in more):
        return ranking.violations
    known = ranking.violations
    fresh = rank.joined(more)
    is_after_agc = fresh["moment"] == rank.AGC_SETTLED
    if len(known) and np.count_nonzero(is_after_agc):
        fresh = fresh.compress(~(is_after_agc & np.isin(_identity(fresh), _identity(known))))
    return by_outage([known, fresh])


def _identity(violations: Any) -> IntArray:
    """One number for each outage, element, kind and change."""
    what = violations["kind"].astype(np.int64) * len(rank.CHANGES) + violations["change"]
    return (violations["outage"].astype(np.int64) << 36) + (what << 30) + violations["row"]


@kernel
def _classify(ranking: Ranking, loses_others_load: BoolArray) -> None:
    """Fill in the severities."""
    severity = ranking.severity
    for outage in range(len(severity)):
        has_sequel = ranking.failure[outage] != NO_FAILURE or ranking.scheme[outage] != NO_SCHEME
        severity[outage] = INSECURE if loses_others_load[outage] or has_sequel else SECURE
    for k in range(len(ranking.violations)):
        violation = ranking.violations[k]
        if violation.monitored and severity[violation.outage] != INSECURE:
            severity[violation.outage] = EXISTING if violation.change == PRESENT else INSECURE
    for outage in range(len(severity)):
        if ranking.status[outage] >= DIVERGED:
            severity[outage] = NO_SOLUTION if ranking.status[outage] == DIVERGED else NOT_RANKED


def _failure(screening: Screening, status: IntArray) -> IntArray:
    """A linear method has no failure of its own, but gives no finite flows where its matrix is singular."""
    named = np.where(screening.failure == NO_FAILURE, FAILURES.index(SINGULAR), screening.failure)
    return np.where(status == DIVERGED, named, NO_FAILURE).astype(np.int8)


def _takes_the_slack(screening: Screening) -> BoolArray:
    """Outages that leave a single-slack method with no unit at a slack bus."""
    changes = screening.outages.changes
    topology = screening.network.topology
    taken = np.zeros(len(screening.outages), dtype=bool)
    trips = np.flatnonzero(changes.action == TRIP_UNIT)
    owner = screening.outages.owner[trips]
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
    by_branch = (values[:, : screening.branch_count] for values in (found.p_from_mw, found.p_to_mw, found.loading_mva))
    p_from_mw, p_to_mw, loading_mva = by_branch
    return Detail(p_from_mw, p_to_mw, loading_mva, vm_pu, found.unit_mw)
