"""The `ac` and `ac-sharing` methods: a full power flow of every part that an outage leaves."""

import threading
from typing import Any

import numpy as np

from cases.model import FloatArray, IntArray
from cases.sums import sum_by
from ems.contingency.ac_batch import JOB, Batch
from ems.contingency.kernels.ac_outages import Start
from ems.contingency.kernels.post_outage import DEAD
from ems.contingency.outages import OPEN_BRANCH
from ems.contingency.setup import Screening
from ems.flow.compiled import unknowns
from ems.flow.equations import CommonTerms, State, assemble, single_slack
from ems.flow.response import held_point
from ems.kernels.lanes import LANES

BLOCK = 16 * LANES
BUDGET_SHARES = 4  # the same on every computer, so that what a budget reaches does not depend on the cores
VOLTAGE_MARGIN_PU = 1e-5  # a bus regulated at exactly its limit is within it


def solve_ac(screening: Screening) -> list[Any]:
    """Fill the screening's findings, and return its lists of breaches."""
    start, common = _start(screening)
    blocks = _blocks(_jobs(screening), is_dealt=screening.budget is not None)
    allowance = screening.budget.work / max(len(blocks), 1) if screening.budget else np.inf
    local = threading.local()

    def solve_block(jobs: Any) -> tuple[Any, int]:
        if not hasattr(local, "batch"):
            local.batch = Batch(screening, start, common)
        return local.batch.solve_all(jobs, allowance)

    results = screening.each(blocks, solve_block)
    screening.work = sum(work for _, work in results)
    return [breaches for breaches, _ in results]


def _jobs(screening: Screening) -> Any:
    """One for each live part of each outage, in turn. Outages of like size go together, as they take like steps."""
    parts = screening.parts
    alive = np.flatnonzero(parts["mode"] != DEAD)
    idle = np.flatnonzero(np.bincount(parts["outage"][alive], minlength=len(screening.outages)) == 0)
    none = np.full(len(idle), -1)
    jobs = np.zeros(len(alive) + len(idle), dtype=JOB)
    jobs["outage"] = outage = np.concatenate([parts["outage"][alive], idle])
    jobs["label"] = np.concatenate([parts["label"][alive], none])
    jobs["part"] = np.concatenate([alive, none])
    jobs["is_first"] = np.diff(outage, prepend=-1) != 0
    turn = screening.budget.turn if screening.budget else np.zeros(len(screening.outages))
    return jobs[np.lexsort((outage, -_size_mw(screening)[outage], turn[outage]))]


def _size_mw(screening: Screening) -> FloatArray:
    parts = screening.parts
    changes = screening.outages.changes
    count = len(screening.outages)
    opened = np.flatnonzero(changes.action == OPEN_BRANCH)
    owner = np.searchsorted(changes.start, opened, side="right") - 1
    diverted_mw = sum_by(owner, screening.flow.loading_mva[changes.row[opened]], count)
    return diverted_mw + 2 * sum_by(parts["outage"], np.abs(parts["deficit_mw"]), count)


def _blocks(jobs: Any, is_dealt: bool) -> list[Any]:
    """An outage's jobs stay in one block, since two threads must not add to its findings.

    Under a budget the batches are dealt out like cards, so that every block begins with those whose turn is first.
    """
    first_job: IntArray = np.maximum.accumulate(np.arange(len(jobs)) * jobs["is_first"])
    block = first_job // BLOCK
    if is_dealt:
        block = first_job // LANES % min(len(jobs) // BLOCK + 1, BUDGET_SHARES)
    return [jobs[block == number] for number in np.unique(block)]


def _start(screening: Screening) -> tuple[Start, CommonTerms]:
    flow = screening.flow
    network = screening.network
    topology = screening.network.topology
    options = screening.options
    # Sharing predicts what the field would do, so loads follow voltage and regulators droop, both from where they are.
    point = held_point(flow) if options.shares else flow.point.changed(gen_q_mvar=flow.gen_q_mvar)
    eq, common = assemble(network, point, network.derived(single_slack), options.q_limits, options.shares)
    if not options.shares:
        screening.base.loads["p_mw"], screening.base.loads["q_mvar"] = (
            values * topology.load_live for values in (point.load_p_mw, point.load_q_mvar)
        )
    q_regulated = topology.sum_by_bus(topology.gen_bus, flow.gen_q_mvar) / network.grid.base_mva - eq.q_fixed
    # The base case's slack may be outside its reactive range; it then goes no further out.
    q_min, q_max = (
        np.where(eq.reference > 0, limit, own)
        for limit, own in ((np.minimum(eq.q_min, q_regulated), eq.q_min), (np.maximum(eq.q_max, q_regulated), eq.q_max))
    )
    vm = np.where(flow.solved, flow.vm_pu, 1.0)
    x = unknowns(State(vm, flow.state.va, flow.state.limit_status * options.q_limits))
    pattern = topology.sparsity
    is_line = ~network.grid.branches.is_transformer
    admittances = network.y_branch, pattern.branch_slots, network.y_shunt, pattern.diagonal
    eq = eq._replace(q_min=q_min, q_max=q_max)
    return Start(eq, x, q_regulated, *admittances, is_line, _voltage_limits(screening), network.grid.base_mva), common


def _voltage_limits(screening: Screening) -> FloatArray:
    topology = screening.network.topology
    monitored = screening.monitored
    vm_pu = screening.flow.vm_pu
    bar = topology.bar_of_bus
    limits = [
        monitored.v_min_pu[bar],
        monitored.v_max_pu[bar],
        vm_pu - monitored.drop_pu[bar],
        vm_pu + monitored.rise_pu[bar],
    ]
    outward = np.array([-1, 1, -1, 1])
    return np.where(topology.is_bar[:, None], np.column_stack(limits) + outward * VOLTAGE_MARGIN_PU, outward * np.inf)
