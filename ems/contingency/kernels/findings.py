"""Turns the flows of LANES outages into their severity, worst branch and broken limits.

OPI = Σ w (P_from / rating A)^2n          loading² = MVA² / rating²,   the worse end's
"""

from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray, RecordArray
from ems.kernels.lanes import LANES, any_lane, below, helper, maximum, rows

OVERLOAD, LOW_VOLTAGE, HIGH_VOLTAGE, VOLTAGE_DROP, VOLTAGE_RISE, INTERFACE, FREQUENCY = range(7)
BREACH = np.dtype([("outage", "i4"), ("kind", "i4"), ("row", "i8"), ("value", "f8")])
NO_OUTAGE = -1  # in a lane that is empty, or whose power flow failed


class Watch(NamedTuple):
    """What to measure, by branch."""

    opi_scale: FloatArray  # 1 / rating_A²; 0 where unrated
    opi_weight: FloatArray
    opi_exponent: int
    loading_scale: FloatArray  # 1 / rating², for the rating that applies after an outage
    monitored: BoolArray
    member_branch: IntArray  # these three have a row for each branch of each interface
    member_interface: IntArray
    member_sign: IntArray  # 1 where the from end is metered, and -1 where the to end is


class Flows(NamedTuple):
    """By branch and lane."""

    on: FloatArray  # 1 for a branch in service and 0 for one that is out, since lanes multiply and cannot branch
    p_from_mw: FloatArray
    p_to_mw: FloatArray
    mva_squared: FloatArray
    outage: IntArray  # by lane
    opi: FloatArray  # one row
    worst_squared: FloatArray  # one row: the highest loading² of a monitored branch
    worst_branch: FloatArray  # one row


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
    _measure(watch, flows, breaches)
    _add_to_findings(watch, flows, found)


@helper
def _measure(watch: Watch, flows: Flows, breaches: Breaches) -> None:
    """Find each lane's OPI and worst branch, and report its overloads."""
    p_from = rows(flows.p_from_mw)
    mva_squared = rows(flows.mva_squared)
    rows(flows.opi)[0] = 0.0
    zero = rows(flows.opi)[0]  # in every lane
    opi = zero
    worst_squared = zero
    worst_branch = zero
    for branch in range(len(watch.loading_scale)):
        ratio_squared = p_from[branch] * p_from[branch] * watch.opi_scale[branch]
        term = ratio_squared
        for _ in range(watch.opi_exponent - 1):
            term *= ratio_squared
        opi += term * watch.opi_weight[branch]
        loading_squared = mva_squared[branch] * watch.loading_scale[branch]
        if watch.monitored[branch]:
            # Branches come in rising order, so the maximum takes this one in the lanes where it is worse.
            is_worse = below(worst_squared, loading_squared)
            worst_branch = maximum(worst_branch, is_worse * float(branch))
            worst_squared = maximum(worst_squared, loading_squared)
        if any_lane(below(1.0, loading_squared)):
            for lane in range(LANES):
                loading = np.sqrt(flows.mva_squared[branch, lane] * watch.loading_scale[branch])
                if loading > 1:
                    report(breaches, flows.outage[lane], OVERLOAD, branch, 100 * loading)
    rows(flows.opi)[0] = opi
    rows(flows.worst_squared)[0] = worst_squared
    rows(flows.worst_branch)[0] = worst_branch


@helper
def _add_to_findings(watch: Watch, flows: Flows, found: Findings) -> None:
    """An outage that splits the grid may come here once for each part, so its findings add up."""
    for lane in range(LANES):
        outage = flows.outage[lane]
        if outage == NO_OUTAGE:
            continue
        found.opi[outage] += flows.opi[0, lane]
        if flows.worst_squared[0, lane] > found.worst_squared[outage]:
            found.worst_squared[outage] = flows.worst_squared[0, lane]
            found.worst_branch[outage] = flows.worst_branch[0, lane]
        for member in range(len(watch.member_branch)):
            metered_mw = flows.p_from_mw if watch.member_sign[member] > 0 else flows.p_to_mw
            found.interface_mw[outage, watch.member_interface[member]] += metered_mw[watch.member_branch[member], lane]
        if len(found.p_from_mw):
            for branch in range(len(watch.loading_scale)):
                found.p_from_mw[outage, branch] += flows.p_from_mw[branch, lane]
                found.p_to_mw[outage, branch] += flows.p_to_mw[branch, lane]
                found.loading_mva[outage, branch] += np.sqrt(flows.mva_squared[branch, lane])


@helper
def report(breaches: Breaches, outage: int, kind: int, row: int, value: float) -> None:
    if outage == NO_OUTAGE:
        return
    if breaches.total[0] < len(breaches.entries):
        entry = breaches.entries[breaches.total[0]]
        entry.outage = outage
        entry.kind = kind
        entry.row = row
        entry.value = value
    breaches.total[0] += 1
