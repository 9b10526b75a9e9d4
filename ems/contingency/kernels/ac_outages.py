"""Sets up the AC equations of LANES outaged parts for the compiled Newton, and reads its answers."""

from typing import Any, NamedTuple

from cases.model import BoolArray, ComplexArray, FloatArray, IntArray
from ems.contingency.kernels.findings import LOW_VOLTAGE, Breaches, Findings, Flows, Watch, collect, report
from ems.contingency.kernels.post_outage import (
    SHEDS,
    SLACK,
    UNTOUCHED,
    Base,
    Scene,
    describe,
    load_relief,
    unit_response,
)
from ems.contingency.outages import MOVE_LOAD, OPEN_BRANCH, OPEN_SHUNT, TRIP_UNIT, Changes
from ems.flow.equations import UNLIMITED, CommonTerms, Equations
from ems.flow.kernels.newton import Unknowns
from ems.kernels.lanes import LANES, any_lane, below, helper, kernel, maximum, minimum, rows


class Start(NamedTuple):
    """The solved base case, in per unit."""

    eq: Equations
    x: Unknowns
    q_regulated: FloatArray
    y_branch: ComplexArray
    branch_slots: IntArray
    y_shunt: ComplexArray
    diagonal: IntArray
    is_line: BoolArray
    v_limits: FloatArray  # by bus: low, high, and the voltages at which a drop or a rise is too large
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
    """Copy the base case into every lane, then make each job's changes in its own."""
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
        rows(eq.load_p)[i] = start.eq.load_p[i]
        rows(eq.load_q)[i] = start.eq.load_q[i]
        rows(eq.relief)[i] = 0.0
        rows(eq.live)[i] = rows(eq.reference)[i] = rows(watched)[i] = 0.0
    for branch in range(len(flows.on)):
        rows(flows.on)[branch] = 1.0
    rows(x.slack_lambda)[0] = 0.0
    for lane in range(LANES):
        flows.outage[lane] = jobs[lane].outage if lane < len(jobs) else -1
        if lane >= len(jobs):
            continue
        outage = jobs[lane].outage
        label = jobs[lane].label
        describe(base, changes, outage, scene)
        for i in range(len(eq.live)):
            own = scene.label[i]
            eq.live[i, lane] = own == label
            watched[i, lane] = own == label or (jobs[lane].is_first and own > 0 and scene.parts[own].mode == UNTOUCHED)
        _change_equipment(base, changes, start, outage, scene, eq, x, flows, lane)
        _set_response(base, start, common, scene, eq, x, lane, label)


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
            for corner in range(4):
                eq.g[start.branch_slots[row, corner], lane] -= start.y_branch[row, corner].real
                eq.b[start.branch_slots[row, corner], lane] -= start.y_branch[row, corner].imag
        elif action == OPEN_SHUNT:
            eq.g[start.diagonal[base.shunt_bus[row]], lane] -= start.y_shunt[row].real
            eq.b[start.diagonal[base.shunt_bus[row]], lane] -= start.y_shunt[row].imag
        elif action == TRIP_UNIT:
            unit = base.units[row]
            regulates = 0.0
            eq.q_fixed[unit.bus, lane] -= unit.q_fixed
            eq.q_min[unit.bus, lane] -= unit.q_min
            eq.q_max[unit.bus, lane] -= unit.q_max
            for other in range(len(base.units)):
                if base.units[other].bus == unit.bus and base.units[other].regulating and scene.unit_on[other]:
                    regulates = 1.0
            eq.regulates[unit.bus, lane] = regulates
            if regulates and unit.stiffness:
                eq.q_set[unit.bus, lane] -= unit.q_set
                eq.slope[unit.bus, lane] = 1 / (1 / eq.slope[unit.bus, lane] - unit.stiffness)
            x.limit_status[unit.bus, lane] *= regulates
        elif action == MOVE_LOAD:
            # Sum the bus's loads afresh. Each keeps its power factor.
            bus = base.loads[row].bus
            p_mw = 0.0
            q_mvar = 0.0
            for other in range(len(base.loads)):
                load = base.loads[other]
                if load.bus == bus:
                    p_mw += scene.load_mw[other]
                    q_mvar += load.q_mvar * (
                        scene.load_mw[other] / load.p_mw if load.p_mw != 0 else _kept(changes, outage, other)
                    )
            eq.load_p[bus, lane] = p_mw / start.base_mva
            eq.load_q[bus, lane] = q_mvar / start.base_mva


@helper
def _kept(changes: Changes, outage: int, load: int) -> float:
    share = 1.0
    for change in range(changes.start[outage], changes.start[outage + 1]):
        if changes.action[change] == MOVE_LOAD and changes.row[change] == load:
            share *= changes.factor[change]
    return share


@helper
def _set_response(
    base: Base, start: Start, common: CommonTerms, scene: Scene, eq: Equations, x: Unknowns, lane: int, label: int
) -> None:
    per_unit = 1 / start.base_mva
    for row in range(len(base.units)):
        p_mw, gain_mw, low_mw, high_mw = unit_response(base, scene, row)
        eq.unit_p[row, lane] = p_mw * per_unit
        eq.unit_gain[row, lane] = gain_mw * per_unit
        eq.unit_min[row, lane] = low_mw * per_unit
        eq.unit_max[row, lane] = high_mw * per_unit
        bus = base.units[row].bus
        if scene.label[common.target[bus]] != scene.label[bus] and eq.regulates[bus, lane]:
            # Cut off from the bus that it regulates, a unit keeps its Mvar.
            eq.regulates[bus, lane] = 0.0
            x.limit_status[bus, lane] = 0.0
            eq.q_fixed[bus, lane] += start.q_regulated[bus]
    if label < 0:
        return
    part = scene.parts[label]
    for row in range(len(base.loads) if part.mode != SLACK else 0):
        bus = base.loads[row].bus
        relief = load_relief(base, scene, row)
        if relief > 0 and eq.load_p[bus, lane] != 0:
            eq.relief[bus, lane] += relief * scene.load_mw[row] * per_unit / eq.load_p[bus, lane]
    if part.mode == SHEDS:
        for bus in range(len(eq.live)):
            eq.load_q[bus, lane] *= 1 - eq.relief[bus, lane] * part.slack_lambda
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
    e = rows(x.e)
    f = rows(x.f)
    vm = rows(x.vm)
    for branch in range(len(flows.on)):
        i = base.graph.from_bus[branch]
        j = base.graph.to_bus[branch]
        y = start.y_branch[branch]
        scale = rows(flows.on)[branch] * rows(watched)[i] * start.base_mva
        p_from, from_squared = _end(e[i], f[i], e[j], f[j], y[0], y[1], start.is_line[branch])
        p_to, to_squared = _end(e[j], f[j], e[i], f[i], y[3], y[2], start.is_line[branch])
        rows(flows.p_from_mw)[branch] = p_from * scale
        rows(flows.p_to_mw)[branch] = p_to * scale
        rows(flows.mva_squared)[branch] = maximum(from_squared, to_squared) * scale * scale
    collect(watch, flows, found, breaches)

    for i in range(len(x.vm)):
        limits = start.v_limits[i]
        outside = below(vm[i], maximum(limits[0], limits[2])) + below(minimum(limits[1], limits[3]), vm[i])
        if any_lane(outside * rows(watched)[i]):
            for lane in range(LANES):
                for test in range(4):
                    if watched[i, lane] and (
                        x.vm[i, lane] > limits[test] if test % 2 else x.vm[i, lane] < limits[test]
                    ):
                        report(breaches, flows.outage[lane], LOW_VOLTAGE + test, i, x.vm[i, lane])
    for lane in range(LANES if len(found.vm_pu) else 0):
        outage = flows.outage[lane]
        for i in range(len(x.vm) if outage >= 0 else 0):
            found.vm_pu[outage, i] += x.vm[i, lane] * watched[i, lane]
        for row in range(len(base.units) if outage >= 0 else 0):
            p = eq.unit_p[row, lane] + eq.unit_gain[row, lane] * x.slack_lambda[0, lane]
            p = minimum(maximum(p, eq.unit_min[row, lane]), eq.unit_max[row, lane])
            found.unit_mw[outage, row] += p * start.base_mva * watched[base.units[row].bus, lane]


@helper
def _end(e: Any, f: Any, far_e: Any, far_f: Any, own: complex, mutual: complex, is_line: bool) -> tuple[Any, Any]:
    """P into one end of a branch, and the square of what it is rated by: current for a line, else MVA."""
    real = own.real * e - own.imag * f + mutual.real * far_e - mutual.imag * far_f
    imaginary = own.real * f + own.imag * e + mutual.real * far_f + mutual.imag * far_e
    squared = real * real + imaginary * imaginary
    return e * real + f * imaginary, squared if is_line else squared * (e * e + f * f)
