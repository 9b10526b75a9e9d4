"""Reads the flows and the broken limits from the solutions of LANES outaged parts."""

from typing import Any

from ems.contingency.kernels.ac_outages import FROM_FROM, FROM_TO, TO_FROM, TO_TO, Lanes, Start, own
from ems.contingency.kernels.findings import (
    HIGH_VOLTAGE,
    LOW_VOLTAGE,
    NO_OUTAGE,
    VOLTAGE_DROP,
    VOLTAGE_RISE,
    Breaches,
    Findings,
    Flows,
    Watch,
    add_to_findings,
    measure,
    report,
)
from ems.contingency.kernels.post_outage import NO_PART, Base
from ems.flow.kernels.workspace import Unknowns
from ems.kernels.lanes import LANES, any_lane, below, like, maximum, minimum, within
from ems.kernels.marks import helper, inlined, kernel


@kernel
def assess(
    base: Base, start: Start, watch: Watch, jobs: Any, lanes: Lanes, parts: Any, found: Findings, breaches: Breaches
) -> int:
    """Add each lane that has an outage to the findings, and give its part its λ. Returns the count of breaches."""
    for lane in range(len(jobs)):
        if lanes.flows.outage[lane] != NO_OUTAGE and jobs[lane].part != NO_PART:
            parts[jobs[lane].part].slack_lambda = lanes.x.slack_lambda[0, lane]
    _branch_flows(base, start, watch, lanes, breaches)
    add_to_findings(watch, lanes.flows, found)
    _check_voltages(start, lanes.x, lanes.flows, lanes.watched, breaches)
    if len(found.vm_pu):
        _keep_detail(base, start, lanes, found)
    return breaches.total[0]


@helper
def _branch_flows(base: Base, start: Start, watch: Watch, lanes: Lanes, breaches: Breaches) -> None:
    e = lanes.x.e
    f = lanes.x.f
    y = start.y_branch
    flows = lanes.flows
    opi = like(0.0, e[0])
    for branch in range(len(flows.is_cut)):
        i = base.graph.from_bus[branch]
        j = base.graph.to_bus[branch]
        scale = lanes.watched[i] * start.base_mva
        if not (any_lane(scale) or watch.is_kept[branch]):
            continue
        if flows.is_cut[branch]:
            scale *= flows.on[branch]
        is_line = start.is_line[branch]
        p_from, from_squared = _end(e[i], f[i], e[j], f[j], y[branch, FROM_FROM], y[branch, FROM_TO], is_line)
        p_to, to_squared = _end(e[j], f[j], e[i], f[i], y[branch, TO_TO], y[branch, TO_FROM], is_line)
        mva_squared = maximum(from_squared, to_squared) * scale * scale
        opi += measure(watch, flows, breaches, branch, p_from * scale, p_to * scale, mva_squared)
    flows.opi[0] = opi


@inlined
def _end(e: Any, f: Any, far_e: Any, far_f: Any, own: complex, mutual: complex, is_line: bool) -> tuple[Any, Any]:
    """P into one end of a branch, and the square of what it is rated by: current for a line, else MVA.

    V = e + jf          I = y_own V + y_mutual V_far          P = Re(V I*)          |S|² = |V|² |I|²
    """
    i_real = own.real * e - own.imag * f + mutual.real * far_e - mutual.imag * far_f
    i_imag = own.real * f + own.imag * e + mutual.real * far_f + mutual.imag * far_e
    i_squared = i_real * i_real + i_imag * i_imag
    return e * i_real + f * i_imag, i_squared if is_line else i_squared * (e * e + f * f)


@helper
def _check_voltages(start: Start, x: Unknowns, flows: Flows, watched: Any, breaches: Breaches) -> None:
    vm = x.vm
    for bus in range(len(x.vm)):
        limits = start.v_limits[bus]
        # Most buses are within their limits in every lane, which one test of all the lanes shows.
        too_low = below(vm[bus], maximum(limits.low_pu, limits.dropped_pu))
        too_high = below(minimum(limits.high_pu, limits.risen_pu), vm[bus])
        if not any_lane((too_low + too_high) * watched[bus]):
            continue
        for lane in range(LANES):
            if not watched[bus, lane]:
                continue
            outage = flows.outage[lane]
            vm_pu = x.vm[bus, lane]
            if vm_pu < limits.low_pu:
                report(breaches, outage, LOW_VOLTAGE, bus, vm_pu)
            if vm_pu > limits.high_pu:
                report(breaches, outage, HIGH_VOLTAGE, bus, vm_pu)
            if vm_pu < limits.dropped_pu:
                report(breaches, outage, VOLTAGE_DROP, bus, vm_pu)
            if vm_pu > limits.risen_pu:
                report(breaches, outage, VOLTAGE_RISE, bus, vm_pu)


@helper
def _keep_detail(base: Base, start: Start, lanes: Lanes, found: Findings) -> None:
    """Each watched bus's voltage, and the output of each unit there."""
    eq = lanes.eq
    for row in range(len(base.units)):
        own(start, lanes, base.units[row].bus)
    for lane in range(LANES):
        outage = lanes.flows.outage[lane]
        if outage == NO_OUTAGE:
            continue
        for bus in range(len(lanes.watched)):
            if lanes.watched[bus, lane]:
                found.vm_pu[outage, bus] += lanes.x.vm[bus, lane]
        for row in range(len(base.units)):
            bus = base.units[row].bus
            if not lanes.watched[bus, lane]:
                continue
            p_pu = eq.unit_p[row, lane] + eq.unit_gain[row, lane] * lanes.x.slack_lambda[0, lane]
            p_mw = within(p_pu, eq.unit_min[row, lane], eq.unit_max[row, lane]) * start.base_mva
            found.unit_mw[outage, row] += p_mw if eq.live[bus, lane] else base.units[row].p_mw
