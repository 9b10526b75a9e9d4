"""Turns the flows of LANES outages into their severity, worst branch and broken limits.

OPI = Σ w (P_from / rating A)^2n          loading² = MVA² / rating²,   the worse end's
"""

from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray, RecordArray
from ems.kernels.lanes import LANES, any_lane, below, helper, maximum, rows

OVERLOAD, LOW_VOLTAGE, HIGH_VOLTAGE, VOLTAGE_DROP, VOLTAGE_RISE, INTERFACE, FREQUENCY = range(7)
BREACH = np.dtype([("outage", "i4"), ("kind", "i4"), ("row", "i8"), ("value", "f8")])


class Watch(NamedTuple):
    """What to measure, by branch."""

    opi_scale: FloatArray  # 1 / rating_A²; 0 where unrated
    opi_weight: FloatArray
    opi_exponent: int
    scale: FloatArray  # 1 / rating², for the rating that applies after an outage
    monitored: BoolArray
    member: IntArray  # the branches of every interface, with the interface and the end that is metered
    member_of: IntArray
    member_sign: IntArray


class Flows(NamedTuple):
    """By branch and lane."""

    on: FloatArray
    p_from_mw: FloatArray
    p_to_mw: FloatArray
    mva_squared: FloatArray
    outage: IntArray  # by lane; -1 for an empty one
    totals: FloatArray


class Findings(NamedTuple):
    """By outage. The detailed flows are kept only if their arrays have rows."""

    opi: FloatArray
    worst_squared: FloatArray
    worst_branch: IntArray
    interface_mw: FloatArray
    p_from_mw: FloatArray
    p_to_mw: FloatArray
    loading_mva: FloatArray
    vm_pu: FloatArray
    unit_mw: FloatArray


class Breaches(NamedTuple):
    """`total` keeps rising when the list is full, so the caller can try again with room for all."""

    entries: RecordArray
    total: IntArray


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
    if breaches.total[0] < len(breaches.entries):
        entry = breaches.entries[breaches.total[0]]
        entry.outage = outage
        entry.kind = kind
        entry.row = row
        entry.value = value
    breaches.total[0] += 1
