"""Sets up the AC equations of LANES outaged parts for the compiled Newton, and reads its answers."""

from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, ComplexArray, IntArray, RecordArray
from ems.contingency.changes import MOVE_LOAD, OPEN_BRANCH, OPEN_SHUNT, TRIP_UNIT, Changes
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
    collect,
    report,
)
from ems.contingency.kernels.post_outage import (
    DEAD_BUSES,
    NO_PART,
    SHEDS,
    SLACK,
    UNTOUCHED,
    Base,
    Scene,
    describe,
    load_relief,
    unit_response,
)
from ems.flow.equations import UNLIMITED, CommonTerms, Equations
from ems.flow.kernels.newton import Unknowns
from ems.kernels.lanes import LANES, any_lane, below, helper, kernel, maximum, minimum, rows

FROM_FROM, FROM_TO, TO_FROM, TO_TO = range(4)  # the columns of y_branch and branch_slots
# A bus's limits, and the voltages at which its drop or rise from the base case is too large.
VOLTAGE_LIMITS = np.dtype([("low_pu", "f8"), ("high_pu", "f8"), ("dropped_pu", "f8"), ("risen_pu", "f8")])


class Start(NamedTuple):
    """The solved base case, in per unit."""

    eq: Equations
    x: Unknowns
    y_branch: ComplexArray
    branch_slots: IntArray  # where a branch's four admittances lie in eq.g and eq.b
    y_shunt: ComplexArray
    diagonal: IntArray  # and where a bus's own does
    is_line: BoolArray
    v_limits: RecordArray  # by bus
    base_mva: float


@kernel
def set_up(
    base: Base,
    changes: Changes,
    start: Start,
    common: CommonTerms,
    jobs: Any,
    scene: Scene,
    eq: Equations,
    x: Unknowns,
    flows: Flows,
    watched: Any,
) -> None:
    """Copy the base case into every lane, then make each job's changes in its own.

    `watched` becomes 1, by bus and lane, where that lane's findings count.
    """
    _copy_base_case(start, common, eq, x, flows, watched)
    for lane in range(LANES):
        flows.outage[lane] = NO_OUTAGE
    for lane in range(len(jobs)):
        job = jobs[lane]
        flows.outage[lane] = job.outage
        describe(base, changes, job.outage, scene)
        for bus in range(len(eq.live)):
            label = scene.label[bus]
            is_untouched = label != DEAD_BUSES and scene.parts[label].mode == UNTOUCHED
            eq.live[bus, lane] = label == job.label
            watched[bus, lane] = label == job.label or (job.is_first and is_untouched)
        _change_equipment(base, changes, start, job.outage, scene, eq, x, flows, lane)
        _set_units(base, start, scene, eq, lane)
        if job.label != NO_PART:
            _set_load_relief(base, scene, eq, lane, job.label)
            _set_slack(base, common, scene, eq, x, lane, job.label)


@helper
def _copy_base_case(start: Start, common: CommonTerms, eq: Equations, x: Unknowns, flows: Flows, watched: Any) -> None:
    for k in range(len(eq.g)):
        rows(eq.g)[k] = start.eq.g[k]
        rows(eq.b)[k] = start.eq.b[k]
    for i in range(len(eq.live)):
        rows(x.e)[i] = start.x.e[i]
        rows(x.f)[i] = start.x.f[i]
        rows(x.vm)[i] = start.x.vm[i]
        rows(x.limit_status)[i] = start.x.limit_status[i]
        rows(eq.q_fixed)[i] = start.eq.q_fixed[i]
        rows(eq.regulates)[i] = start.eq.regulates[i]
        rows(eq.q_set)[i] = start.eq.q_set[i]
        rows(eq.slope)[i] = start.eq.slope[i]
        rows(eq.q_min)[i] = start.eq.q_min[i]
        rows(eq.q_max)[i] = start.eq.q_max[i]
        if common.has_svc[i]:
            rows(eq.b_min)[i] = start.eq.b_min[i]
            rows(eq.b_max)[i] = start.eq.b_max[i]
        rows(eq.live)[i] = 0.0
        rows(eq.reference)[i] = 0.0
        rows(watched)[i] = 0.0
    for load in range(len(eq.demand_p)):
        rows(eq.demand_p)[load] = start.eq.demand_p[load]
        rows(eq.demand_q)[load] = start.eq.demand_q[load]
        rows(eq.demand_relief)[load] = 0.0
    for branch in range(len(flows.on)):
        rows(flows.on)[branch] = 1.0
    rows(x.slack_lambda)[0] = 0.0


@helper
def _change_equipment(
    base: Base,
    changes: Changes,
    start: Start,
    outage: int,
    scene: Scene,
    eq: Equations,
    x: Unknowns,
    flows: Flows,
    lane: int,
) -> None:
    for change in range(changes.start[outage], changes.start[outage + 1]):
        action = changes.action[change]
        row = changes.row[change]
        if action == OPEN_BRANCH:
            flows.on[row, lane] = 0.0
            for corner in (FROM_FROM, FROM_TO, TO_FROM, TO_TO):
                eq.g[start.branch_slots[row, corner], lane] -= start.y_branch[row, corner].real
                eq.b[start.branch_slots[row, corner], lane] -= start.y_branch[row, corner].imag
        elif action == OPEN_SHUNT:
            eq.g[start.diagonal[base.shunt_bus[row]], lane] -= start.y_shunt[row].real
            eq.b[start.diagonal[base.shunt_bus[row]], lane] -= start.y_shunt[row].imag
        elif action == TRIP_UNIT:
            _remove_reactive_support(base, scene, eq, x, lane, row)
        elif action == MOVE_LOAD:
            _move_load(base, changes, start, outage, scene, eq, lane, row)


@helper
def _remove_reactive_support(base: Base, scene: Scene, eq: Equations, x: Unknowns, lane: int, tripped: int) -> None:
    """Take a tripped unit's Mvar, reactive range and voltage regulation from its bus."""
    unit = base.units[tripped]
    eq.q_fixed[unit.bus, lane] -= unit.q_fixed
    eq.q_min[unit.bus, lane] -= unit.q_min
    eq.q_max[unit.bus, lane] -= unit.q_max
    if unit.is_svc:
        eq.b_min[unit.bus, lane] -= unit.q_min
        eq.b_max[unit.bus, lane] -= unit.q_max
    still_regulates = False
    for other in range(len(base.units)):
        if base.units[other].bus == unit.bus and base.units[other].regulating and scene.unit_on[other]:
            still_regulates = True
    eq.regulates[unit.bus, lane] = still_regulates
    if not still_regulates:
        x.limit_status[unit.bus, lane] = 0.0
    elif unit.stiffness:
        eq.q_set[unit.bus, lane] -= unit.q_set
        eq.slope[unit.bus, lane] = 1 / (1 / eq.slope[unit.bus, lane] - unit.stiffness)


@helper
def _move_load(
    base: Base, changes: Changes, start: Start, outage: int, scene: Scene, eq: Equations, lane: int, row: int
) -> None:
    """It keeps its power factor."""
    load = base.loads[row]
    share = scene.load_mw[row] / load.p_mw if load.p_mw != 0 else _share_kept(changes, outage, row)
    eq.demand_p[row, lane] = scene.load_mw[row] / start.base_mva
    eq.demand_q[row, lane] = load.q_mvar * share / start.base_mva


@helper
def _share_kept(changes: Changes, outage: int, load: int) -> float:
    """What the outage's factors leave of a load. This serves one that has Mvar but no MW."""
    share = 1.0
    for change in range(changes.start[outage], changes.start[outage + 1]):
        if changes.action[change] == MOVE_LOAD and changes.row[change] == load:
            share *= changes.factor[change]
    return share


@helper
def _set_units(base: Base, start: Start, scene: Scene, eq: Equations, lane: int) -> None:
    """Each unit gives P = clip(unit_p + unit_gain · λ, unit_min, unit_max)."""
    per_unit = 1 / start.base_mva
    for row in range(len(base.units)):
        p_mw, gain_mw, low_mw, high_mw = unit_response(base, scene, row)
        eq.unit_p[row, lane] = p_mw * per_unit
        eq.unit_gain[row, lane] = gain_mw * per_unit
        eq.unit_min[row, lane] = low_mw * per_unit
        eq.unit_max[row, lane] = high_mw * per_unit


@helper
def _set_load_relief(base: Base, scene: Scene, eq: Equations, lane: int, label: int) -> None:
    """Each load takes P = demand_p · (1 - demand_relief · λ). What is shed takes its Mvar with it."""
    part = scene.parts[label]
    if part.mode == SLACK:
        return
    for row in range(len(base.loads)):
        relief = load_relief(base, scene, row)
        eq.demand_relief[row, lane] = relief
        if part.mode == SHEDS:
            eq.demand_q[row, lane] *= 1 - relief * part.slack_lambda


@helper
def _set_slack(
    base: Base, common: CommonTerms, scene: Scene, eq: Equations, x: Unknowns, lane: int, label: int
) -> None:
    """The slack unit's bus keeps its angle. A single slack, or one that did not regulate, also gets unlimited Mvar."""
    part = scene.parts[label]
    slack = base.units[part.slack_unit]
    eq.reference[slack.bus, lane] = 1.0
    x.slack_lambda[0, lane] = part.slack_lambda
    if not slack.regulating:
        eq.q_fixed[slack.bus, lane] -= slack.q_fixed
    if part.mode == SLACK or not slack.regulating:
        eq.q_min[slack.bus, lane] = -UNLIMITED
        eq.q_max[slack.bus, lane] = UNLIMITED
        eq.regulates[slack.bus, lane] = common.target[slack.bus] == slack.bus or eq.regulates[slack.bus, lane] > 0
        x.limit_status[slack.bus, lane] = 0.0


@kernel
def assess(
    base: Base,
    start: Start,
    watch: Watch,
    eq: Equations,
    x: Unknowns,
    flows: Flows,
    watched: Any,
    found: Findings,
    breaches: Breaches,
) -> None:
    """Add the flows and the broken limits of each lane's solution to the findings."""
    _branch_flows(base, start, x, flows, watched)
    collect(watch, flows, found, breaches)
    _check_voltages(start, x, flows, watched, breaches)
    if len(found.vm_pu):
        _keep_detail(base, start, eq, x, flows, watched, found)


@helper
def _branch_flows(base: Base, start: Start, x: Unknowns, flows: Flows, watched: Any) -> None:
    e = rows(x.e)
    f = rows(x.f)
    for branch in range(len(flows.on)):
        i = base.graph.from_bus[branch]
        j = base.graph.to_bus[branch]
        y = start.y_branch[branch]
        scale = rows(flows.on)[branch] * rows(watched)[i] * start.base_mva
        p_from, from_squared = _end(e[i], f[i], e[j], f[j], y[FROM_FROM], y[FROM_TO], start.is_line[branch])
        p_to, to_squared = _end(e[j], f[j], e[i], f[i], y[TO_TO], y[TO_FROM], start.is_line[branch])
        rows(flows.p_from_mw)[branch] = p_from * scale
        rows(flows.p_to_mw)[branch] = p_to * scale
        rows(flows.mva_squared)[branch] = maximum(from_squared, to_squared) * scale * scale


@helper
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
    vm = rows(x.vm)
    for bus in range(len(x.vm)):
        limits = start.v_limits[bus]
        # Most buses are within their limits in every lane, which one test of all the lanes shows.
        too_low = below(vm[bus], maximum(limits.low_pu, limits.dropped_pu))
        too_high = below(minimum(limits.high_pu, limits.risen_pu), vm[bus])
        if not any_lane((too_low + too_high) * rows(watched)[bus]):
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
def _keep_detail(
    base: Base, start: Start, eq: Equations, x: Unknowns, flows: Flows, watched: Any, found: Findings
) -> None:
    """Each watched bus's voltage, and the output of each unit there."""
    for lane in range(LANES):
        outage = flows.outage[lane]
        if outage == NO_OUTAGE:
            continue
        for bus in range(len(x.vm)):
            if watched[bus, lane]:
                found.vm_pu[outage, bus] += x.vm[bus, lane]
        for row in range(len(base.units)):
            if watched[base.units[row].bus, lane]:
                p_pu = eq.unit_p[row, lane] + eq.unit_gain[row, lane] * x.slack_lambda[0, lane]
                p_pu = minimum(maximum(p_pu, eq.unit_min[row, lane]), eq.unit_max[row, lane])
                found.unit_mw[outage, row] += p_pu * start.base_mva
