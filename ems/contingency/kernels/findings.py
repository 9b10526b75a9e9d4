"""Turns the flows of LANES outages into their severity, worst branch and broken limits."""

from typing import Any, NamedTuple

import numpy as np

from ems.kernels.lanes import LANES, any_lane, below, helper, maximum, rows

OVERLOAD, LOW_VOLTAGE, HIGH_VOLTAGE, VOLTAGE_DROP, VOLTAGE_RISE, INTERFACE, FREQUENCY = range(7)
BREACH = np.dtype([("outage", "i4"), ("kind", "i4"), ("row", "i8"), ("value", "f8")])


class Watch(NamedTuple):
    """What to measure, by branch."""

    opi_scale: Any  # 1 / rating_A²; 0 where unrated
    opi_weight: Any
    opi_exponent: int
    scale: Any  # 1 / rating², for the rating that applies after an outage
    monitored: Any
    member: Any  # the branches of every interface, with the interface and the end that is metered
    member_of: Any
    member_sign: Any


class Flows(NamedTuple):
    """By branch and lane."""

    on: Any
    p_from_mw: Any
    p_to_mw: Any
    mva_squared: Any
    outage: Any  # by lane; -1 for an empty one
    totals: Any


class Findings(NamedTuple):
    """By outage. The detailed flows are kept only if their arrays have rows."""

    opi: Any
    worst_squared: Any
    worst_branch: Any
    interface_mw: Any
    p_from_mw: Any
    p_to_mw: Any
    loading_mva: Any
    vm_pu: Any
    unit_mw: Any


class Breaches(NamedTuple):
    """`count` keeps rising when the list is full, so the caller can try again with room for all."""

    entries: Any
    count: Any


@helper
def collect(watch: Watch, flows: Flows, found: Findings, breaches: Breaches) -> None:
    p_from = rows(flows.p_from_mw)
    mva_squared = rows(flows.mva_squared)
    totals = rows(flows.totals)
    opi = worst = worst_branch = below(p_from[0], p_from[0])
    for branch in range(len(watch.scale)):
        term = ratio = p_from[branch] * p_from[branch] * watch.opi_scale[branch]
        for _ in range(watch.opi_exponent - 1):
            term *= ratio
        opi += term * watch.opi_weight[branch]
        squared = mva_squared[branch] * watch.scale[branch]
        if watch.monitored[branch]:
            worst_branch = maximum(worst_branch, below(worst, squared) * float(branch))
            worst = maximum(worst, squared)
        if any_lane(below(1.0, squared)):
            for lane in range(LANES):
                loading = np.sqrt(flows.mva_squared[branch, lane] * watch.scale[branch])
                if loading > 1:
                    report(breaches, flows.outage[lane], OVERLOAD, branch, 100 * loading)
    totals[0] = opi
    totals[1] = worst
    totals[2] = worst_branch
    for lane in range(LANES):
        outage = flows.outage[lane]
        if outage < 0:
            continue
        # An outage that splits the grid may come here once for each part, so its findings add up.
        found.opi[outage] += flows.totals[0, lane]
        if flows.totals[1, lane] > found.worst_squared[outage]:
            found.worst_squared[outage] = flows.totals[1, lane]
            found.worst_branch[outage] = flows.totals[2, lane]
        for k in range(len(watch.member)):
            metered = flows.p_from_mw if watch.member_sign[k] > 0 else flows.p_to_mw
            found.interface_mw[outage, watch.member_of[k]] += metered[watch.member[k], lane]
        if len(found.p_from_mw):
            for branch in range(len(watch.scale)):
                found.p_from_mw[outage, branch] += flows.p_from_mw[branch, lane]
                found.p_to_mw[outage, branch] += flows.p_to_mw[branch, lane]
                found.loading_mva[outage, branch] += np.sqrt(flows.mva_squared[branch, lane])


@helper
def report(breaches: Breaches, outage: int, kind: int, row: int, value: float) -> None:
    if outage < 0:
        return
    if breaches.count[0] < len(breaches.entries):
        entry = breaches.entries[breaches.count[0]]
        entry.outage = outage
        entry.kind = kind
        entry.row = row
        entry.value = value
    breaches.count[0] += 1
