"""The `ac` and `ac-sharing` methods: a full power flow of every part that an outage leaves."""

from math import inf
from typing import Any

import numpy as np

from cases.capability import curves_of
from cases.model import BoolArray, FloatArray, IntArray, RecordArray
from cases.study import Monitored
from cases.sums import sum_by
from ems.contingency.ac_batch import Batches
from ems.contingency.changes import OPEN_BRANCH, Changes
from ems.contingency.holders import Holders
from ems.contingency.kernels.ac_outages import JOB, VOLTAGE_LIMITS, Start
from ems.contingency.kernels.post_outage import DEAD, MAIN_LABEL, NO_PART, Base
from ems.contingency.lane_store import borrowed_lanes
from ems.contingency.setup import Screening
from ems.flow.compiled import elimination_of, factors_at, unknowns
from ems.flow.equations import Equations, Response, State, assemble
from ems.flow.kernels.workspace import Shared
from ems.flow.opened_up import whole_buses
from ems.flow.response import held_point
from ems.flow.result import Flow
from ems.kernels.lanes import LANES
from ems.kernels.marks import kernel
from ems.network.topology import Topology

BLOCK = 16 * LANES
BUDGET_SHARES = 4  # the same on every computer, so that what a budget reaches does not depend on the cores
VOLTAGE_MARGIN_PU = 1e-5  # a bus regulated at exactly its limit is within it


def solve_ac(screening: Screening) -> list[Any]:
    """Fill the screening's findings, and return its lists of breaches."""
    holders = Holders(screening.flow, screening.options.shares, screening.outages.changes)
    if Start not in screening.prepared:
        start = _start(screening, holders)
        lu = factors_at(screening.network, start.eq, start.common, start.x)
        with np.errstate(over="ignore"):  # of a singular base case, whose outages are then solved alone
            screening.prepared[Start] = start, Shared(start.eq, lu.astype(np.float32), start.x.vm)
    start, shared = screening.prepared[Start]
    blocks = _blocks(screening, _jobs(screening, holders))
    allowance = screening.budget.work / max(len(blocks), 1) if screening.budget else np.inf

    def solve_block(jobs: Any) -> tuple[list[Any], int]:
        with borrowed_lanes(start) as lanes:
            batches = Batches(screening, start, shared, holders, lanes, allowance)
            batches.solve_all(_batches(jobs))
        return batches.breaches, batches.work

    results = screening.each(blocks, solve_block)
    screening.work = sum(work for _, work in results)
    return [each for breaches, _ in results for each in breaches]


def _jobs(screening: Screening, holders: Holders) -> Any:
    """One for each live part of each outage, in turn. Outages of like size go together, as they take like steps."""
    jobs = np.empty(len(screening.parts) + len(screening.outages), dtype=JOB)
    size_mw = np.empty(len(jobs))
    given = screening.outages.changes, screening.parts, screening.flow.loading_mva, holders.needs_own_terms
    count = _list_jobs(screening.base, *given, jobs, size_mw)
    turn = screening.budget.turn[jobs["outage"][:count]] if screening.budget else np.zeros(count)
    return jobs.take(np.lexsort((-size_mw[:count], turn)))


@kernel
def _list_jobs(
    base: Base,
    changes: Changes,
    parts: Any,
    loading_mva: FloatArray,
    is_apart: BoolArray,
    jobs: Any,
    size_mw: FloatArray,
) -> int:
    """The size is roughly how far an outage moves the grid: the flow it diverts, and the deficits it leaves."""
    main_bars = 0
    for bus in range(len(base.island)):
        main_bars += base.island[bus] == MAIN_LABEL and base.is_bar[bus]
    count = 0
    row = 0
    for outage in range(len(is_apart)):
        first_job = count
        moved_mw = 0.0
        for change in range(changes.start[outage], changes.start[outage + 1]):
            if changes.action[change] == OPEN_BRANCH:
                moved_mw += loading_mva[changes.row[change]]
        jobs[count].label = NO_PART
        jobs[count].part = NO_PART
        jobs[count].is_main = False
        while row < len(parts) and parts[row].outage == outage:
            moved_mw += 2 * abs(parts[row].deficit_mw)
            if parts[row].mode != DEAD:
                jobs[count].label = parts[row].label
                jobs[count].part = row
                jobs[count].is_main = (
                    base.island[parts[row].first_bus] == MAIN_LABEL and 2 * parts[row].bars > main_bars
                )
                count += 1
            row += 1
        count += count == first_job
        for job in range(first_job, count):
            jobs[job].outage = outage
            jobs[job].is_first = job == first_job
            jobs[job].is_apart = is_apart[outage]
            size_mw[job] = moved_mw
    return count


def _batches(jobs: Any) -> list[Any]:
    """Main jobs share the base case's factors, and the others have no use for them, so the two are not mixed."""
    if np.count_nonzero(jobs["is_main"]) == len(jobs):
        return [jobs[first : first + LANES] for first in range(0, len(jobs), LANES)]
    kinds = np.flatnonzero(jobs["is_main"]), np.flatnonzero(~jobs["is_main"])
    places = [kind[first : first + LANES] for kind in kinds for first in range(0, len(kind), LANES)]
    return [jobs.take(each) for each in sorted(places, key=lambda each: each[0])]


def _blocks(screening: Screening, jobs: Any) -> list[Any]:
    """An outage's jobs stay in one block, since two threads must not add to its findings.

    Under a budget the batches are dealt out like cards, so that every block begins with those whose turn is first.
    """
    is_dealt = screening.budget is not None
    is_worth_threads = screening.is_worth_threads(len(jobs))
    if len(jobs) < BLOCK and not (is_dealt and is_worth_threads):
        return [jobs] if len(jobs) else []
    first_job: IntArray = np.maximum.accumulate(np.where(jobs["is_first"], np.arange(len(jobs)), 0))
    block = first_job // BLOCK
    if is_dealt:
        block_count = BUDGET_SHARES if is_worth_threads else min(len(jobs) // BLOCK + 1, BUDGET_SHARES)
        batch = first_job // LANES
        block = batch % block_count
    order = block.argsort(kind="stable")
    return np.split(jobs.take(order), 1 + np.diff(block[order]).nonzero()[0])


def _start(screening: Screening, holders: Holders) -> Start:
    flow = screening.flow
    network = screening.network
    topology = screening.network.topology
    options = screening.options
    # Sharing predicts what the field would do, so loads follow voltage and regulators droop, both from where they are.
    point = held_point(flow) if options.shares else flow.point.changed(gen_q_mvar=flow.gen_q_mvar)
    eq, common = assemble(
        network, point, _usual_response(screening), options.q_limits, options.shares, output_mw=flow.gen_p_mw
    )
    eq, common = holders.before(eq, common)
    if not options.shares:
        screening.base.loads["p_mw"] = np.where(topology.load_live, point.load_p_mw, 0.0)
        screening.base.loads["q_mvar"] = np.where(topology.load_live, point.load_q_mvar, 0.0)
    q_min, q_max = _with_slack_in_range(flow, eq)
    eq = eq._replace(
        live=(topology.island == 0) * 1.0,
        reference=np.zeros(topology.bus_count),
        unit_p=screening.base.units["p_mw"] / network.grid.base_mva,
        q_min=q_min,
        q_max=q_max,
    )
    has_curves = options.q_limits and network.grid.capability_curves
    vm_pu = np.where(flow.solved, flow.vm_pu, 1.0)
    limit_status = flow.state.limit_status if options.q_limits else np.zeros_like(flow.state.limit_status)
    v_limits = np.empty(topology.bus_count, dtype=VOLTAGE_LIMITS)
    _fill_voltage_limits(topology, screening.monitored, flow.vm_pu, v_limits)
    return Start(
        eq=eq,
        common=common,
        x=unknowns(State(vm_pu, flow.state.va, limit_status.copy())),
        y_branch=network.y_branch,
        pattern=topology.sparsity,
        shape=elimination_of(network, common.target),
        y_shunt=network.y_shunt,
        is_line=~network.grid.branches.is_transformer,
        v_limits=v_limits,
        curve_buses=topology.gen_bus[curves_of(network.grid).rows if has_curves else []],
        base_mva=network.grid.base_mva,
    )


def _with_slack_in_range(flow: Flow, eq: Equations) -> tuple[FloatArray, FloatArray]:
    """The base case's slack may be outside its reactive range; it then goes no further out."""
    topology = flow.network.topology
    whole_bus = whole_buses(flow)
    is_slack = sum_by(whole_bus, eq.reference, len(whole_bus))[whole_bus] > 0
    q_regulated = topology.sum_by_bus(topology.gen_bus, flow.gen_q_mvar) / flow.network.grid.base_mva - eq.q_fixed
    q_slack = np.where(is_slack, q_regulated, np.nan)
    return np.fmin(eq.q_min, q_slack), np.fmax(eq.q_max, q_slack)


def _usual_response(screening: Screening) -> Response:
    """That of a part which shares its deficit; or, with a slack, that of all but the slack."""
    units = screening.base.units
    loads = screening.base.loads
    if not screening.options.shares:
        return Response.unlimited(np.zeros(len(units)), len(loads))
    p_mw = units["p_mw"]
    responds = units["gain_mw_per_hz"] > 0
    low_mw = np.where(responds, np.minimum(units["low_mw"], p_mw), p_mw)
    high_mw = np.where(responds, np.maximum(units["high_mw"], p_mw), p_mw)
    return Response(units["gain_mw_per_hz"].copy(), low_mw, high_mw, loads["relief_per_hz"] * (loads["p_mw"] > 0))


@kernel
def _fill_voltage_limits(topology: Topology, monitored: Monitored, vm_pu: FloatArray, limits: RecordArray) -> None:
    """By bus. One that is no busbar, such as the loose end of a line, has none."""
    for bus in range(len(limits)):
        bar = topology.bar_of_bus[bus]
        margin_pu = VOLTAGE_MARGIN_PU if topology.is_bar[bus] else inf
        limits[bus].low_pu = monitored.v_min_pu[bar] - margin_pu
        limits[bus].high_pu = monitored.v_max_pu[bar] + margin_pu
        limits[bus].dropped_pu = vm_pu[bus] - monitored.drop_pu[bar] - margin_pu
        limits[bus].risen_pu = vm_pu[bus] + monitored.rise_pu[bar] + margin_pu
