"""Sets up the AC equations of LANES outaged parts for the compiled Newton. See `ems.flow.kernels.workspace`."""

from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, ComplexArray, FloatArray, IntArray, RecordArray
from ems.contingency.changes import MOVE_LOAD, MOVE_UNIT, OPEN_BRANCH, OPEN_SHUNT, TRIP_UNIT, Changes
from ems.contingency.kernels.findings import NO_OUTAGE, Flows, begin_batch, cut
from ems.contingency.kernels.post_outage import (
    DEAD_BUSES,
    MAIN_LABEL,
    NO_PART,
    SHARES,
    SHEDS,
    SLACK,
    UNTOUCHED,
    Base,
    Scene,
    load_relief,
    unit_response,
)
from ems.contingency.kernels.scene import bus_of_change, describe
from ems.flow.equations import UNLIMITED, CommonTerms, Equations
from ems.flow.kernels.workspace import OWN, SHARED, SKIPPED, Unknowns, Work, make_stale
from ems.kernels.lanes import LANES
from ems.kernels.marks import helper, kernel
from ems.network.sparsity import Elimination, Sparsity

FROM_FROM, FROM_TO, TO_FROM, TO_TO = range(4)  # the columns of y_branch and branch_slots
# One part of one outage, or NO_PART if it leaves none. An outage's first job also speaks for the untouched islands.
# A main job is most of the largest island. One that is apart has terms that the kernels cannot work out.
JOB = np.dtype(
    [("outage", "i8"), ("label", "i8"), ("part", "i8"), ("is_first", "?"), ("is_main", "?"), ("is_apart", "?")],
    align=True,
)
# A bus's limits, and the voltages at which its drop or rise from the base case is too large.
VOLTAGE_LIMITS = np.dtype([("low_pu", "f8"), ("high_pu", "f8"), ("dropped_pu", "f8"), ("risen_pu", "f8")])


class Start(NamedTuple):
    """The solved base case, in per unit. Its equations are those of the largest island, with no reference."""

    eq: Equations
    common: CommonTerms
    x: Unknowns
    pattern: Sparsity
    shape: Elimination
    y_branch: ComplexArray
    y_shunt: ComplexArray
    is_line: BoolArray
    v_limits: RecordArray  # by bus
    curve_buses: IntArray  # whose reactive limits move with their units' MW, and so differ from lane to lane
    base_mva: float


class Lanes(NamedTuple):
    """One batch."""

    eq: Equations
    x: Unknowns
    work: Work
    flows: Flows
    watched: FloatArray  # 1, by bus and lane, where that lane's findings count
    first_lambda: FloatArray  # one row: as it would be if the losses did not change


@kernel
def set_up(base: Base, changes: Changes, start: Start, jobs: Any, scene: Scene, lanes: Lanes) -> bool:
    """Give each lane its job, and mark the jobs that prove to be apart. True if none is. All are main, or none."""
    is_main = jobs[0].is_main
    _begin(base, start, lanes, is_main)
    is_together = True
    for lane in range(len(jobs)):
        job = jobs[lane]
        lanes.flows.outage[lane] = job.outage
        describe(base, changes, job.outage, scene)
        _set_buses(base, start, job, scene, lanes, lane)
        _change_equipment(base, changes, start, job.outage, scene, lanes, lane)
        if job.label != NO_PART:
            _set_slack(base, start, scene, lanes, lane, job.label)
            if scene.parts[job.label].mode == SHEDS:
                _shed_mvar(base, scene, lanes.eq, lane, job.label)
        lanes.work.is_wanted[0, lane] = not job.is_apart
        is_together &= not job.is_apart
    lanes.first_lambda[0] = lanes.x.slack_lambda[0]
    for place in range(len(start.curve_buses)):
        own(start, lanes, start.curve_buses[place])
    return is_together


@helper
def _begin(base: Base, start: Start, lanes: Lanes, is_main: bool) -> None:
    x = lanes.x
    work = lanes.work
    for bus in range(len(x.vm)):
        x.e[bus] = start.x.e[bus]
        x.f[bus] = start.x.f[bus]
        x.vm[bus] = start.x.vm[bus]
        x.limit_status[bus] = start.x.limit_status[bus]
        work.terms[bus] = SHARED if is_main and base.island[bus] == MAIN_LABEL else SKIPPED
        work.factors[bus] = work.terms[bus]
        work.is_stale[bus] = False
        work.step[2 * bus] = 0.0
        work.step[2 * bus + 1] = 0.0
        lanes.watched[bus] = is_main and base.island[bus] != DEAD_BUSES
    x.slack_lambda[0] = 0.0
    work.is_wanted[0] = 0.0
    begin_batch(lanes.flows)
    for lane in range(LANES):
        lanes.flows.outage[lane] = NO_OUTAGE


@kernel
def own_every_bus(start: Start, lanes: Lanes) -> None:
    """So that Python can read the whole of a lane's equations."""
    for bus in range(len(lanes.watched)):
        own(start, lanes, bus)


@helper
def own(start: Start, lanes: Lanes, bus: int) -> None:
    """Copy a bus's terms from the base case into every lane, so that a lane can change them."""
    eq = lanes.eq
    shared = start.eq
    at = start.common.at_bus
    if lanes.work.terms[bus] == OWN:
        return
    eq.live[bus] = lanes.work.terms[bus] == SHARED
    lanes.work.terms[bus] = OWN
    eq.reference[bus] = 0.0
    eq.q_fixed[bus] = shared.q_fixed[bus]
    eq.regulates[bus] = shared.regulates[bus]
    eq.q_set[bus] = shared.q_set[bus]
    eq.slope[bus] = shared.slope[bus]
    eq.q_min[bus] = shared.q_min[bus]
    eq.q_max[bus] = shared.q_max[bus]
    eq.b_min[bus] = shared.b_min[bus]
    eq.b_max[bus] = shared.b_max[bus]
    for k in range(start.pattern.row_start[bus], start.pattern.row_start[bus + 1]):
        eq.g[k] = shared.g[k]
        eq.b[k] = shared.b[k]
    for place in range(at.first_load[bus], at.first_load[bus + 1]):
        load = at.load[place]
        eq.demand_p[load] = shared.demand_p[load]
        eq.demand_q[load] = shared.demand_q[load]
        eq.demand_relief[load] = shared.demand_relief[load]
    for place in range(at.first_unit[bus], at.first_unit[bus + 1]):
        unit = at.unit[place]
        eq.unit_p[unit] = shared.unit_p[unit]
        eq.unit_gain[unit] = shared.unit_gain[unit]
        eq.unit_min[unit] = shared.unit_min[unit]
        eq.unit_max[unit] = shared.unit_max[unit]


@helper
def _set_buses(base: Base, start: Start, job: Any, scene: Scene, lanes: Lanes, lane: int) -> None:
    """Which buses the lane solves and watches, and how their units and loads respond."""
    is_usual = job.is_main and scene.parts[job.label].mode == (SHARES if base.shares else SLACK)
    for bus in range(len(scene.label)):
        label = scene.label[bus]
        is_live = label == job.label
        if not (is_live and job.is_main):
            is_untouched = label != DEAD_BUSES and scene.parts[label].mode == UNTOUCHED
            lanes.watched[bus, lane] = is_live or (job.is_first and is_untouched)
        if is_live != (job.is_main and base.island[bus] == MAIN_LABEL) or (is_live and not is_usual):
            _set_response(base, start, scene, lanes, lane, bus)
            lanes.eq.live[bus, lane] = is_live
            lanes.work.factors[bus] = OWN
            make_stale(start.shape, lanes.work, bus)
        if (
            is_live and scene.label[start.common.target[bus]] != label
        ):  # its units are parted from the bus that they hold
            job.is_apart = True


@helper
def _set_response(base: Base, start: Start, scene: Scene, lanes: Lanes, lane: int, bus: int) -> None:
    """A unit gives P = clip(unit_p + unit_gain · λ, unit_min, unit_max). A load takes demand_p · (1 - relief · λ)."""
    eq = lanes.eq
    at = base.at_bus
    per_unit = 1 / start.base_mva
    own(start, lanes, bus)
    for place in range(at.first_unit[bus], at.first_unit[bus + 1]):
        row = at.unit[place]
        p_mw, gain_mw, low_mw, high_mw = unit_response(base, scene, row)
        eq.unit_p[row, lane] = p_mw * per_unit
        eq.unit_gain[row, lane] = gain_mw * per_unit
        eq.unit_min[row, lane] = low_mw * per_unit
        eq.unit_max[row, lane] = high_mw * per_unit
    for place in range(at.first_load[bus], at.first_load[bus + 1]):
        row = at.load[place]
        eq.demand_relief[row, lane] = load_relief(base, scene, row)


@helper
def _shed_mvar(base: Base, scene: Scene, eq: Equations, lane: int, label: int) -> None:
    """What is shed takes its Mvar with it."""
    for row in range(len(base.loads)):
        if scene.label[base.loads[row].bus] == label:
            eq.demand_q[row, lane] *= 1 - load_relief(base, scene, row) * scene.parts[label].slack_lambda


@helper
def _change_equipment(
    base: Base, changes: Changes, start: Start, outage: int, scene: Scene, lanes: Lanes, lane: int
) -> None:
    eq = lanes.eq
    pattern = start.pattern
    for change in range(changes.start[outage], changes.start[outage + 1]):
        action = changes.action[change]
        row = changes.row[change]
        bus = bus_of_change(base, changes, change)
        _set_response(base, start, scene, lanes, lane, bus)
        if action != MOVE_UNIT:
            make_stale(start.shape, lanes.work, bus)
        if action == OPEN_BRANCH:
            own(start, lanes, base.graph.to_bus[row])
            make_stale(start.shape, lanes.work, base.graph.to_bus[row])
            cut(lanes.flows, row, lane)
            for corner in range(4):
                eq.g[pattern.branch_slots[row, corner], lane] -= start.y_branch[row, corner].real
                eq.b[pattern.branch_slots[row, corner], lane] -= start.y_branch[row, corner].imag
        elif action == OPEN_SHUNT:
            eq.g[pattern.diagonal[bus], lane] -= start.y_shunt[row].real
            eq.b[pattern.diagonal[bus], lane] -= start.y_shunt[row].imag
        elif action == TRIP_UNIT:
            _remove_reactive_support(base, scene, eq, lanes.x, lane, row)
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
    for place in range(base.at_bus.first_unit[unit.bus], base.at_bus.first_unit[unit.bus + 1]):
        other = base.at_bus.unit[place]
        if base.units[other].regulating and scene.unit_on[other]:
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
def _set_slack(base: Base, start: Start, scene: Scene, lanes: Lanes, lane: int, label: int) -> None:
    """The slack unit's bus keeps its angle. A single slack, or one that did not regulate, also gets unlimited Mvar."""
    part = scene.parts[label]
    slack = base.units[part.slack_unit]
    eq = lanes.eq
    x = lanes.x
    _set_response(base, start, scene, lanes, lane, slack.bus)
    make_stale(start.shape, lanes.work, slack.bus)
    eq.reference[slack.bus, lane] = 1.0
    x.slack_lambda[0, lane] = part.slack_lambda
    if not slack.regulating:
        eq.q_fixed[slack.bus, lane] -= slack.q_fixed
    if part.mode == SLACK or not slack.regulating:
        eq.q_min[slack.bus, lane] = -UNLIMITED
        eq.q_max[slack.bus, lane] = UNLIMITED
        eq.regulates[slack.bus, lane] = start.common.target[slack.bus] == slack.bus or eq.regulates[slack.bus, lane] > 0
        x.limit_status[slack.bus, lane] = 0.0
