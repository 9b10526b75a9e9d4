"""Turns the flows of LANES outages into their severity, worst branch and broken limits.

OPI = Σ w (P_from / rating A)^2n          loading² = MVA² / rating²,   the worse end's
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray, RecordArray
from ems.kernels.lanes import LANES, any_lane, below, minimum
from ems.kernels.marks import helper, inlined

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
    is_kept: BoolArray  # its flows are wanted in detail, or for an interface
    member_branch: IntArray  # these three have a row for each branch of each interface
    member_interface: IntArray
    member_sign: IntArray  # 1 where the from end is metered, and -1 where the to end is


class Flows(NamedTuple):
    """By branch and lane."""

    is_cut: BoolArray  # by branch: it is out in some lane
    on: FloatArray  # for such a branch, 0 where it is out and 1 elsewhere, since lanes multiply and cannot branch
    p_from_mw: FloatArray  # these three are for the branches that are kept
    p_to_mw: FloatArray
    mva_squared: FloatArray
    opi: FloatArray  # one row
    loading_squared: FloatArray  # one row: of the branch in hand
    worst_squared: FloatArray  # one row: the highest loading² of a monitored branch
    worst_branch: IntArray  # by lane
    outage: IntArray  # by lane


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
def begin_batch(flows: Flows) -> None:
    for branch in range(len(flows.is_cut)):
        flows.is_cut[branch] = False
    flows.worst_squared[0] = 0.0


@helper
def cut(flows: Flows, branch: int, lane: int) -> None:
    """Take a branch out of service in one lane."""
    if not flows.is_cut[branch]:
        flows.is_cut[branch] = True
        flows.on[branch] = 1.0
    flows.on[branch, lane] = 0.0


@inlined
def measure(
    watch: Watch, flows: Flows, breaches: Breaches, branch: int, p_from_mw: Any, p_to_mw: Any, mva_squared: Any
) -> Any:
    """Take note of one branch's flows in every lane. Returns its term of the OPI."""
    if watch.is_kept[branch]:
        flows.p_from_mw[branch] = p_from_mw
        flows.p_to_mw[branch] = p_to_mw
        flows.mva_squared[branch] = mva_squared
    loading_squared = mva_squared * watch.loading_scale[branch]
    # Nearly every branch is within its rating and not the worst so far, which one test of all the lanes shows.
    if any_lane(below(minimum(flows.worst_squared[0], 1.0), loading_squared)):
        flows.loading_squared[0] = loading_squared
        _note_loading(watch, flows, breaches, branch)
    ratio_squared = p_from_mw * p_from_mw * watch.opi_scale[branch]
    term = ratio_squared
    for _ in range(watch.opi_exponent - 1):
        term *= ratio_squared
    return term * watch.opi_weight[branch]


@helper
def _note_loading(watch: Watch, flows: Flows, breaches: Breaches, branch: int) -> None:
    for lane in range(LANES):
        loading_squared = flows.loading_squared[0, lane]
        if watch.monitored[branch] and loading_squared > flows.worst_squared[0, lane]:
            flows.worst_squared[0, lane] = loading_squared
            flows.worst_branch[lane] = branch
        if loading_squared > 1:
            report(breaches, flows.outage[lane], OVERLOAD, branch, 100 * sqrt(loading_squared))


@helper
def add_to_findings(watch: Watch, flows: Flows, found: Findings) -> None:
    """An outage that splits the grid may come here once for each part, so its findings add up."""
    for lane in range(LANES):
        outage = flows.outage[lane]
        if outage == NO_OUTAGE:
            continue
        found.opi[outage] += flows.opi[0, lane]
        if flows.worst_squared[0, lane] > found.worst_squared[outage]:
            found.worst_squared[outage] = flows.worst_squared[0, lane]
            found.worst_branch[outage] = flows.worst_branch[lane]
        for member in range(len(watch.member_branch)):
            metered_mw = flows.p_from_mw if watch.member_sign[member] > 0 else flows.p_to_mw
            found.interface_mw[outage, watch.member_interface[member]] += metered_mw[watch.member_branch[member], lane]
        if len(found.p_from_mw):
            for branch in range(len(watch.loading_scale)):
                found.p_from_mw[outage, branch] += flows.p_from_mw[branch, lane]
                found.p_to_mw[outage, branch] += flows.p_to_mw[branch, lane]
                found.loading_mva[outage, branch] += sqrt(flows.mva_squared[branch, lane])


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
