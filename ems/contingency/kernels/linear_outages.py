"""Flows after outages as AC base flows plus DC shifts, LANES outages at a time. No shift-factor matrix is formed.

An open branch is imitated, in the intact network, by a transfer t between its ends that it carries entirely:

    B θ = ΔP          shift of a branch = b (θ_from - θ_to)          t = P_branch / (1 - PTDF of the branch on itself)
"""

from typing import Any, NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray, RecordArray
from ems.contingency.changes import OPEN_BRANCH, Changes
from ems.contingency.kernels.findings import (
    NO_OUTAGE,
    Breaches,
    Findings,
    Flows,
    Watch,
    add_to_findings,
    begin_batch,
    cut,
    measure,
)
from ems.contingency.kernels.graph import Graph
from ems.contingency.kernels.post_outage import DEAD, TOUCHED, Base, Scene, load_relief, unit_output_mw
from ems.contingency.kernels.scene import describe
from ems.kernels.lanes import LANES, any_lane, like, maximum
from ems.kernels.marks import helper, kernel

NOT_MESHED = -1
# What the base case contributes to a branch's loading at each end: MVA² = (P² + Q²) / V², with Q and V held.
BRANCH_ENDS = np.dtype(
    [("q_from_squared", "f8"), ("v_from_inverse_squared", "f8"), ("q_to_squared", "f8"), ("v_to_inverse_squared", "f8")]
)


class Triangle(NamedTuple):
    """A triangular factor without its diagonal: L by columns, or U by rows."""

    start: IntArray
    other: IntArray  # each entry's row in L, or its column in U
    value: FloatArray


class Shifts(NamedTuple):
    """The factors B = L U, and how buses and branches map onto them."""

    lower: Triangle
    upper: Triangle
    inverse_pivot: FloatArray
    row_of_bus: IntArray  # where a bus's injection goes; slack and dead buses share a spare last row
    from_column: IntArray  # where the angles of a branch's ends come out
    to_column: IntArray
    susceptance: FloatArray


class Scratch(NamedTuple):
    angles: FloatArray  # by row of B and lane: ΔP before the solution, and θ after it
    probes: FloatArray  # the same, with a lane for each open branch of one outage
    scale: FloatArray  # one row: what each lane's angles are multiplied by
    opened: IntArray  # the branches of one outage that are to be imitated
    system: FloatArray  # their equations, [I - H | f]
    root: IntArray  # by label: the part that it is joined to by open branches that stay in


@kernel
def screen(
    base: Base,
    changes: Changes,
    outages: Any,
    shifts: Shifts,
    branch_ends: RecordArray,
    watch: Watch,
    scene: Scene,
    scratch: Scratch,
    flows: Flows,
    found: Findings,
    breaches: Breaches,
) -> None:
    for first in range(0, len(outages), LANES):
        for lane in range(LANES):
            flows.outage[lane] = outages[first + lane] if first + lane < len(outages) else NO_OUTAGE
        _set_injections(base, changes, shifts, scene, scratch, flows, found)
        _solve(shifts, scratch.angles)
        _scale_transfers(base, changes, shifts, scratch, flows)
        _shift_flows(base, shifts, branch_ends, watch, scratch, flows, breaches)
        add_to_findings(watch, flows, found)


@helper
def _set_injections(
    base: Base, changes: Changes, shifts: Shifts, scene: Scene, scratch: Scratch, flows: Flows, found: Findings
) -> None:
    """Put each outage's ΔP in its lane. For one meshed branch that is a transfer of 1 MW, which is scaled later."""
    graph = base.graph
    for row in range(len(scratch.angles)):
        scratch.angles[row] = 0.0
    begin_batch(flows)
    for lane in range(LANES):
        if flows.outage[lane] == NO_OUTAGE:
            continue
        branch = _meshed_branch(base, changes, flows.outage[lane])
        if branch == NOT_MESHED:
            labels = describe(base, changes, flows.outage[lane], scene)
            _inject(base, shifts, scene, scratch, flows, found, lane)
            _open_branches(base, changes, shifts, scene, scratch, flows, lane, labels)
        else:
            _transfer(shifts, scratch.angles, lane, graph.from_bus[branch], graph.to_bus[branch], 1.0)
            cut(flows, branch, lane)


@helper
def _scale_transfers(base: Base, changes: Changes, shifts: Shifts, scratch: Scratch, flows: Flows) -> None:
    """The line outage distribution factor: t = P / (1 - PTDF of the branch on itself)."""
    for lane in range(LANES):
        scratch.scale[0, lane] = 1.0
        if flows.outage[lane] == NO_OUTAGE:
            continue
        branch = _meshed_branch(base, changes, flows.outage[lane])
        if branch != NOT_MESHED:
            own_ptdf = _flow(shifts, scratch.angles, lane, branch)
            scratch.scale[0, lane] = base.p_from_mw[branch] / (1 - own_ptdf)


@helper
def _shift_flows(
    base: Base,
    shifts: Shifts,
    branch_ends: RecordArray,
    watch: Watch,
    scratch: Scratch,
    flows: Flows,
    breaches: Breaches,
) -> None:
    """P = P_base + b (θ_from - θ_to), and MVA² = (P² + Q²) / V² at the worse end."""
    scale = scratch.scale[0]
    opi = like(0.0, scale)
    for branch in range(len(flows.is_cut)):
        across = scratch.angles[shifts.from_column[branch]] - scratch.angles[shifts.to_column[branch]]
        shift_mw = across * scale * shifts.susceptance[branch]
        p_from = base.p_from_mw[branch] + shift_mw
        p_to = base.p_to_mw[branch] - shift_mw
        ends = branch_ends[branch]
        from_squared = (p_from * p_from + ends.q_from_squared) * ends.v_from_inverse_squared
        to_squared = (p_to * p_to + ends.q_to_squared) * ends.v_to_inverse_squared
        mva_squared = maximum(from_squared, to_squared)
        if flows.is_cut[branch]:
            p_from *= flows.on[branch]
            p_to *= flows.on[branch]
            mva_squared *= flows.on[branch]
        opi += measure(watch, flows, breaches, branch, p_from, p_to, mva_squared)
    flows.opi[0] = opi


@helper
def _meshed_branch(base: Base, changes: Changes, outage: int) -> int:
    """The branch, if the outage is of one branch and splits nothing."""
    change = changes.start[outage]
    if changes.start[outage + 1] != change + 1 or changes.action[change] != OPEN_BRANCH:
        return NOT_MESHED
    branch = changes.row[change]
    is_bridge = base.graph.cut_end[branch] > 0
    return NOT_MESHED if is_bridge else branch


@helper
def _inject(
    base: Base, shifts: Shifts, scene: Scene, scratch: Scratch, flows: Flows, found: Findings, lane: int
) -> None:
    """Put the outage's changes of injection, with each part's response, into one lane."""
    graph = base.graph
    outage = flows.outage[lane]
    for row in range(len(base.units)):
        bus = base.units[row].bus
        part = scene.parts[scene.label[bus]]
        p_mw = unit_output_mw(base, scene, row, part.slack_lambda)
        if part.mode != DEAD:
            scratch.angles[shifts.row_of_bus[bus], lane] += p_mw - scene.unit_mw[row]
        if len(found.unit_mw):
            found.unit_mw[outage, row] = p_mw
    for row in range(len(base.loads) if base.shares else 0):
        bus = base.loads[row].bus
        relief_mw = scene.load_mw[row] * load_relief(base, scene, row) * scene.parts[scene.label[bus]].slack_lambda
        scratch.angles[shifts.row_of_bus[bus], lane] += relief_mw
    # Mostly a part that dies has split off. If it is what is left of an island, its buses have not been touched.
    is_any_left_dead = False
    for label in range(1, base.island_count + 1):
        is_any_left_dead |= scene.parts[label].mode == DEAD
    for place in range(len(scene.label) if is_any_left_dead else scene.counts[TOUCHED]):
        bus = place if is_any_left_dead else scene.touched[place]
        if scene.parts[scene.label[bus]].mode == DEAD:
            for edge in range(graph.start[bus], graph.start[bus + 1]):
                cut(flows, graph.branch[edge], lane)
        else:
            scratch.angles[shifts.row_of_bus[bus], lane] += scene.injection_mw[bus]


@helper
def _open_branches(
    base: Base, changes: Changes, shifts: Shifts, scene: Scene, scratch: Scratch, flows: Flows, lane: int, labels: int
) -> None:
    """Each part balances, so one open branch between two parts can stay in: it carries nothing. Imitate the rest."""
    graph = base.graph
    outage = flows.outage[lane]
    root = scratch.root
    count = 0
    for label in range(labels):
        root[label] = label
    for change in range(changes.start[outage], changes.start[outage + 1]):
        if changes.action[change] == OPEN_BRANCH:
            branch = changes.row[change]
            cut(flows, branch, lane)
            kept = root[scene.label[graph.from_bus[branch]]]
            joined = root[scene.label[graph.to_bus[branch]]]
            for label in range(labels):
                if root[label] == joined:
                    root[label] = kept
            if kept == joined:
                scratch.opened[count] = branch
                count += 1
    if count:
        _imitate(base, shifts, scratch, lane, count)


@helper
def _imitate(base: Base, shifts: Shifts, scratch: Scratch, lane: int, count: Any) -> None:
    """Solve (I - H) t = f, where H holds the open branches' PTDFs on each other and f their flows so far."""
    graph = base.graph
    system = scratch.system
    opened = scratch.opened
    _fill_system(graph, shifts, scratch, lane, count)
    _eliminate(system, count)
    for k in range(count):
        transfer_mw = system[k, count] / system[k, k]
        _transfer(shifts, scratch.angles, lane, graph.from_bus[opened[k]], graph.to_bus[opened[k]], transfer_mw)


@helper
def _fill_system(graph: Graph, shifts: Shifts, scratch: Scratch, lane: int, count: Any) -> None:
    """[I - H | f], LANES columns at a time. A column of -H is the flows of a transfer of -1 MW across one branch."""
    system = scratch.system
    opened = scratch.opened
    probes = scratch.probes
    for first in range(0, count + 1, LANES):
        last = first + LANES if first + LANES <= count else count + 1
        for row in range(len(probes)):
            probes[row] = 0.0
        for j in range(first, last):
            if j < count:
                _transfer(shifts, probes, j - first, graph.from_bus[opened[j]], graph.to_bus[opened[j]], -1.0)
            else:
                for row in range(len(probes)):
                    probes[row, j - first] = scratch.angles[row, lane]
        _solve(shifts, probes)
        for j in range(first, last):
            for i in range(count):
                system[i, j] = _flow(shifts, probes, j - first, opened[i]) + (1.0 if i == j else 0.0)


@helper
def _eliminate(system: Any, count: Any) -> None:
    """Gauss-Jordan. Every leading block is itself an outage that splits nothing, so no pivot is zero."""
    for k in range(count):
        for i in range(count):
            ratio = system[i, k] / system[k, k] if i != k else 0.0
            for j in range(k, count + 1):
                system[i, j] -= ratio * system[k, j]


@helper
def _transfer(shifts: Shifts, vector: Any, lane: int, source: int, sink: int, p_mw: float) -> None:
    vector[shifts.row_of_bus[source], lane] += p_mw
    vector[shifts.row_of_bus[sink], lane] -= p_mw


@helper
def _flow(shifts: Shifts, angles: Any, lane: int, branch: int) -> float:
    return shifts.susceptance[branch] * (
        angles[shifts.from_column[branch], lane] - angles[shifts.to_column[branch], lane]
    )


@helper
def _solve(shifts: Shifts, x: Any) -> None:
    """Solve L U x = b in place and in every lane. A few transfers leave most of L's columns with nothing to pass on."""
    lower = shifts.lower
    upper = shifts.upper
    for column in range(len(shifts.inverse_pivot)):
        known = x[column]
        if any_lane(known):
            for k in range(lower.start[column], lower.start[column + 1]):
                x[lower.other[k]] -= known * lower.value[k]
    for row in range(len(shifts.inverse_pivot) - 1, -1, -1):
        total = x[row]
        for k in range(upper.start[row], upper.start[row + 1]):
            total -= x[upper.other[k]] * upper.value[k]
        x[row] = total * shifts.inverse_pivot[row]
