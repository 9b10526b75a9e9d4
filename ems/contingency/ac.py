"""The `ac` and `ac-sharing` methods: a full power flow of every part that an outage leaves."""

import threading
from typing import Any

import numpy as np

from cases.model import FloatArray, IntArray
from ems.contingency.outages import OPEN_BRANCH
from ems.contingency.ranking import joined
from ems.contingency.setup import Screening, room_for
from ems.flow import compiled, newton
from ems.flow.equations import Controls, Equations, State, assemble, single_slack
from ems.flow.response import held_point
from ems.kernels.ac_outages import Start, assess, set_up
from ems.kernels.aftermath import DEAD, PART, SHARES, SHEDS, empty_scene, list_parts
from ems.kernels.lanes import LANES, lane_array
from ems.kernels.newton import Unknowns, iterate

BLOCK = 16 * LANES
HURRIED_ABOVE = 10_000  # buses; the readable solver would hold up a scan for minutes over one outage
LARGEST_EXTRA_LOSS = 0.1  # as a share of load
VOLTAGE_MARGIN_PU = 1e-5  # a bus regulated at exactly its limit is within it


def solve_ac(screening: Screening) -> list[Any]:
    """Fill the screening's findings, and return its lists of breaches."""
    start, controls = _start(screening)
    local = threading.local()

    def work(jobs: IntArray) -> Any:
        if not hasattr(local, "batch"):
            local.batch = _Batch(screening, start, controls)
        return joined([local.batch.solve(jobs[first : first + LANES]) for first in range(0, len(jobs), LANES)])

    jobs = _jobs(screening)
    # Two threads must not add to one outage's findings, so the further parts of split outages go in later rounds.
    rounds = (jobs[jobs[:, 4] == place] for place in range(jobs[:, 4].max(initial=-1) + 1))
    return [breaches for each in rounds for breaches in screening.in_blocks(each, BLOCK, work, counted=not each[0, 4])]


def _jobs(screening: Screening) -> IntArray:
    """Rows of (outage, label, is first, part, place among the outage's parts). Like outages go together."""
    parts, changes = screening.parts, screening.outages.changes
    alive = np.flatnonzero(parts["mode"] != DEAD)
    outage = parts["outage"][alive]
    place = np.arange(len(alive)) - np.searchsorted(outage, outage)
    jobs = np.column_stack([outage, parts["label"][alive], place == 0, alive, place])
    idle = np.flatnonzero(np.bincount(outage, minlength=len(screening.outages)) == 0)
    jobs = np.concatenate([jobs, np.column_stack([idle, np.tile([-1, 1, -1, 0], (len(idle), 1))])])
    opened = np.flatnonzero(changes.action == OPEN_BRANCH)
    owner = np.searchsorted(changes.start, opened, side="right") - 1
    size_mw = np.bincount(owner, screening.flow.loading_mva[changes.row[opened]], len(screening.outages))
    size_mw = size_mw + 2 * np.bincount(parts["outage"], np.abs(parts["deficit_mw"]), len(screening.outages))
    return jobs[np.argsort(-size_mw[jobs[:, 0]], kind="stable")]


def _start(screening: Screening) -> tuple[Start, Controls]:
    flow, network, topology, options = screening.flow, screening.network, screening.network.topology, screening.options
    # Sharing predicts what the field would do, so loads follow voltage and regulators droop, both from where they are.
    point = held_point(flow) if options.shares else flow.point.changed(gen_q_mvar=flow.gen_q_mvar)
    eq, controls = assemble(network, point, network.derived(single_slack), options.q_limits, options.shares)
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
    v = vm * np.exp(1j * flow.state.va)
    x = Unknowns(v.real.copy(), v.imag.copy(), vm, flow.state.side * options.q_limits, np.zeros(1), np.zeros(1))
    pattern, is_line = topology.sparsity, ~network.grid.branches.is_transformer
    admittances = network.y_branch, pattern.branch_slots, network.y_shunt, pattern.diagonal
    eq = eq._replace(q_min=q_min, q_max=q_max)
    return Start(eq, x, q_regulated, *admittances, is_line, _voltage_limits(screening), network.grid.base_mva), controls


def _voltage_limits(screening: Screening) -> FloatArray:
    topology, monitored, vm_pu = screening.network.topology, screening.monitored, screening.flow.vm_pu
    bar = topology.bar_of_bus
    limits = [
        monitored.v_min_pu[bar],
        monitored.v_max_pu[bar],
        vm_pu - monitored.drop_pu[bar],
        vm_pu + monitored.rise_pu[bar],
    ]
    outward = np.array([-1, 1, -1, 1])
    return np.where(topology.is_bar[:, None], np.column_stack(limits) + outward * VOLTAGE_MARGIN_PU, outward * np.inf)


class _Batch:
    """One thread's workspace for LANES jobs."""

    def __init__(self, screening: Screening, start: Start, controls: Controls) -> None:
        self.screening, self.start, self.controls = screening, start, controls
        self.shape = screening.network.derived(compiled.elimination_of)
        self.eq = Equations(*(lane_array(len(values)) for values in start.eq))
        self.x = Unknowns(*(lane_array(len(values)) for values in start.x))
        self.work = compiled.workspace(self.shape, lane_array, np.float32)
        self.scene, self.flows = empty_scene(screening.base, screening.outages.changes), screening.empty_flows()
        self.watched = lane_array(len(start.x.vm))
        self.breaches = room_for(LANES * (len(screening.grid.branches) + 2 * len(start.x.vm)))
        self.is_hurried = screening.options.shares and len(start.x.vm) > HURRIED_ABOVE
        self.tolerance = max(screening.options.tolerance_pu, screening.network.rounding_pu)

    def solve(self, jobs: IntArray, base: Any = None) -> Any:
        """Solve and assess these jobs, and return their breaches."""
        screening, eq, x, is_last_try = self.screening, self.eq, self.x, base is not None
        base = base or screening.base
        self._set_up(base, jobs)
        pattern, q_limits = screening.network.topology.sparsity, screening.options.q_limits
        iterate(pattern, self.shape, eq, self.controls, x, self.work, self.tolerance, q_limits, *compiled.QUICK)
        failed = np.flatnonzero(
            ~(x.error[0, : len(jobs)] < self.tolerance)
            | (x.vm.min(axis=0)[: len(jobs)] < newton.LOWEST_REAL_VOLTAGE_PU)
        )
        if len(failed):
            failed = self._retry(base, jobs, failed)
        if is_last_try and x.balance[0, 0] < 0:  # reserve was not what it lacked
            failed = np.array([0])
        modes, solved = screening.parts["mode"], jobs[:, 3] >= 0
        solved[failed] = False
        screening.parts["balance"][jobs[solved, 3]] = x.balance[0, : len(jobs)][solved]
        self.flows.outage[failed], self.breaches.count[0] = -1, 0
        assess(base, self.start, screening.watch, eq, x, self.flows, self.watched, screening.found, self.breaches)
        breaches = [self.breaches.entries[: self.breaches.count[0]].copy()]
        for job in jobs[failed]:
            if modes[job[3]] == SHARES and not is_last_try and (short := self._as_short_of_reserve(job)):
                breaches.append(self.solve(job[None, :], short))
            else:
                screening.diverged[job[0]] = True
        return joined(breaches)

    def _set_up(self, base: Any, jobs: IntArray) -> None:
        changes = self.screening.outages.changes
        set_up(base, changes, self.start, self.controls, jobs, self.scene, self.eq, self.x, self.flows, self.watched)

    def _retry(self, base: Any, jobs: IntArray, lanes: IntArray) -> IntArray:
        """Solve stalled lanes one by one, in double precision and short steps. Returns those that still fail."""
        x, reached = self.x, [values.copy() for values in self.x]
        self._set_up(base, jobs)
        still = []
        for lane in lanes:
            eq = Equations(*(values[:, lane].copy() for values in self.eq))
            state = State(
                x.vm[:, lane].copy(), np.arctan2(x.f[:, lane], x.e[:, lane]), x.side[:, lane].copy(), x.balance[0, lane]
            )
            status, solution = compiled.solve(
                self.screening.network, eq, self.controls, state, self.tolerance, self.is_hurried
            )
            if status != newton.CONVERGED:
                still.append(lane)
                solution = state
            v = solution.vm * np.exp(1j * solution.va)
            for values, value in zip(
                reached, (v.real, v.imag, solution.vm, solution.side, solution.balance, 0), strict=True
            ):
                values[:, lane] = value
        for values, result in zip(x, reached, strict=True):
            values[:] = result
        return np.array(still, dtype=np.intp)

    def _as_short_of_reserve(self, job: IntArray) -> Any:
        """Extra losses can use up a reserve that covered the lossless deficit. Then the part has to shed."""
        screening = self.screening
        short = screening.base._replace(farthest_hz=-1.0)
        parts = np.zeros(len(self.scene.parts), dtype=PART)
        parts = parts[: list_parts(short, screening.outages.changes, job[:1].copy(), self.scene, parts)]
        part = parts[parts["label"] == job[1]][0]
        if part["mode"] != SHEDS or part["balance"] < -LARGEST_EXTRA_LOSS:
            return None
        screening.parts[job[3]] = part
        return short
