"""One thread's AC outages: LANES at a time by the quick Newton, and those that stall there one by one."""

from typing import Any

import numpy as np

from cases.model import BoolArray
from ems.contingency.curve_limits import CurveLimits
from ems.contingency.holders import Holders
from ems.contingency.kernels.ac_outages import Lanes, Start, own_every_bus, set_up
from ems.contingency.kernels.ac_results import assess
from ems.contingency.kernels.findings import NO_OUTAGE
from ems.contingency.kernels.post_outage import ALWAYS_CUT, NO_UNIT_LABELS, PART, SHARES, SHEDS, Base
from ems.contingency.kernels.scene import empty_scene, list_parts
from ems.contingency.setup import Screening, room_for
from ems.flow import compiled
from ems.flow.equations import LARGEST_LIMIT, Equations, State
from ems.flow.kernels.newton import iterate
from ems.flow.kernels.workspace import Shared
from ems.flow.solve import MAX_CURVE_ROUNDS
from ems.flow.status import CONVERGED, FAILURES
from ems.flow.stiffening import by_stiffening
from ems.flow.work import work_of
from ems.kernels.lanes import LANES

LARGEST_EXTRA_LOSS = 0.1  # as a share of load
LEFT_OVER = "left_over"


class Batches:
    """Once the allowance is spent, the rest are left over. No solution is ever cut short, and the leading outage is
    always finished, so every outage has its turn.
    """

    def __init__(
        self, screening: Screening, start: Start, shared: Shared, holders: Holders, lanes: Lanes, allowance: float
    ) -> None:
        self.screening = screening
        self.start = start
        self.shared = shared
        self.holders = holders
        self.lanes = lanes
        self.x = lanes.x
        self.allowance = allowance
        self.tolerance = max(screening.options.tolerance_pu, screening.network.rounding_pu)
        self.scene = empty_scene(screening.base, screening.outages.changes)
        self.room = room_for(LANES * (len(screening.grid.branches) + 2 * len(start.x.vm)))
        self.breaches: list[Any] = []
        self.work = 0
        self.leading_outage = NO_OUTAGE

    def solve_all(self, batches: list[Any]) -> None:
        self.leading_outage = batches[0]["outage"][0]
        for jobs in batches:
            if self._may_begin(jobs, 0):
                self._solve(jobs)
            else:
                self.screening.is_left_over[jobs["outage"]] = True

    def _may_begin(self, jobs: Any, lane: int) -> bool:
        return self.work < self.allowance or jobs["outage"][lane] == self.leading_outage

    def _solve(self, jobs: Any) -> None:
        base = self.screening.base
        unsolved = self._power_flows(base, jobs)
        for lane in unsolved:
            self.lanes.flows.outage[lane] = NO_OUTAGE
        self._assess(base, jobs)
        for lane, status in unsolved.items():
            if status == LEFT_OVER:
                self.screening.is_left_over[jobs["outage"][lane]] = True
            else:
                self._after_failure(jobs[lane : lane + 1], status)

    def _after_failure(self, job: Any, status: str) -> None:
        """A part may have a solution once it sheds load. Any other is marked as failed."""
        screening = self.screening
        outage = job["outage"][0]
        if short := self._as_short_of_reserve(job):
            if not self._may_begin(job, 0):
                screening.is_left_over[outage] = True
                return
            base, part = short
            is_solved = not self._power_flows(base, job, may_stop=False)
            # If it would shed less than nothing, reserve was not what it lacked.
            if is_solved and self.x.slack_lambda[0, 0] >= 0:
                screening.parts[job["part"][0]] = part
                self._assess(base, job)
                return
        screening.failure[outage] = FAILURES.index(status)

    def _power_flows(self, base: Base, jobs: Any, may_stop: bool = True) -> dict[int, str]:
        """Leaves the solutions in the lanes, and returns the status of each lane that has none."""
        screening = self.screening
        is_together = set_up(base, screening.outages.changes, self.start, jobs, self.scene, self.lanes)
        if len(self.start.curve_buses):
            return self._along_curves(jobs, may_stop)
        if is_together and self._iterate():
            return {}
        if not is_together:
            self._iterate_some(~jobs["is_apart"])
        return self._solve_the_rest(jobs, np.ones(len(jobs), dtype=bool), may_stop)

    def _along_curves(self, jobs: Any, may_stop: bool) -> dict[int, str]:
        """The first λ leaves out the change of losses, so the capability curves are read again at each solution."""
        limits = CurveLimits(self.screening.flow, self.screening.outages.changes, jobs)
        is_wanted = np.ones(len(jobs), dtype=bool)
        limits.follow(self.lanes.eq, self.x.slack_lambda[0], is_wanted)
        unsolved: dict[int, str] = {}
        for _ in range(MAX_CURVE_ROUNDS):
            self._iterate_some(is_wanted & ~jobs["is_apart"])
            unsolved |= self._solve_the_rest(jobs, is_wanted, may_stop)
            is_solved = ~np.isin(np.arange(len(jobs)), list(unsolved))
            is_wanted = limits.follow(self.lanes.eq, self.x.slack_lambda[0], is_solved)
            if not is_wanted.any():
                break
        return unsolved

    def _iterate(self) -> bool:
        """True if every wanted lane is solved."""
        start = self.start
        lanes = self.lanes
        problem = start.pattern, start.shape, lanes.eq, self.shared, start.common
        sweeps, factorisations, is_sure = iterate(
            *problem, lanes.x, lanes.work, self.tolerance, self.screening.options.q_limits
        )
        self.work += work_of(start.shape, sweeps, factorisations, is_batch=True)
        return is_sure

    def _iterate_some(self, is_wanted: BoolArray) -> None:
        idle = np.flatnonzero(~is_wanted)
        kept = [(values, values[:, idle]) for values in self.x] if len(idle) else []
        self.lanes.work.is_wanted[0, : len(is_wanted)] = is_wanted
        if is_wanted.any():
            self._iterate()
        for values, of_idle in kept:
            values[:, idle] = of_idle

    def _solve_the_rest(self, jobs: Any, is_wanted: BoolArray, may_stop: bool) -> dict[int, str]:
        """One by one: the jobs that are apart, and those that the quick Newton has not solved beyond doubt."""
        count = len(jobs)
        is_solved = (
            ~jobs["is_apart"] & (self.x.error[0, :count] < self.tolerance) & (self.x.is_doubtful[0, :count] == 0)
        )
        unsolved = {}
        for lane in np.flatnonzero(is_wanted & ~is_solved).tolist():
            status = LEFT_OVER if may_stop and not self._may_begin(jobs, lane) else self._solve_alone(jobs[lane], lane)
            if status != CONVERGED:
                unsolved[lane] = status
        return unsolved

    def _solve_alone(self, job: Any, lane: int) -> str:
        self.screening.is_hard[job["outage"]] = True
        own_every_bus(self.start, self.lanes)
        eq = Equations(*(values[:, lane].copy() for values in self.lanes.eq))
        terms = self.holders.after(job["outage"], eq, self.start.common) if job["is_apart"] else (eq, self.start.common)
        problem = self.screening.network, *terms, self._guess(lane, eq), self.tolerance
        status, state, work = compiled.solve(*problem)
        self.work += work
        if status != CONVERGED and (last_resort := by_stiffening(compiled.solve, *problem)):
            self.work += last_resort.work
            if last_resort.status == CONVERGED:
                status = CONVERGED
                state = last_resort.state
        self.x.e[:, lane] = state.vm * np.cos(state.va)
        self.x.f[:, lane] = state.vm * np.sin(state.va)
        self.x.vm[:, lane] = state.vm
        self.x.limit_status[:, lane] = state.limit_status
        self.x.slack_lambda[0, lane] = state.slack_lambda
        return status

    def _guess(self, lane: int, eq: Equations) -> State:
        """The base case, where a bus can still be at a limit."""
        limit_status = self.start.x.limit_status * eq.regulates * (eq.q_max < LARGEST_LIMIT)
        return State(self.start.x.vm, self.screening.flow.state.va, limit_status, self.lanes.first_lambda[0, lane])

    def _assess(self, base: Base, jobs: Any) -> None:
        screening = self.screening
        if count := assess(
            base, self.start, screening.watch, jobs, self.lanes, screening.parts, screening.found, self.room
        ):
            self.breaches.append(self.room.entries[:count].copy())
            self.room.total[0] = 0

    def _as_short_of_reserve(self, job: Any) -> tuple[Base, Any] | None:
        """Extra losses can use up a reserve that covered the lossless deficit. Then the part has to shed."""
        screening = self.screening
        if screening.parts["mode"][job["part"][0]] != SHARES:
            return None
        short = screening.base._replace(farthest_hz=ALWAYS_CUT)
        parts = np.zeros(len(self.scene.parts), dtype=PART)
        count = list_parts(short, screening.outages.changes, job["outage"].copy(), self.scene, parts, NO_UNIT_LABELS)
        parts = parts[:count]
        part = parts[parts["label"] == job["label"][0]][0]
        is_short = part["mode"] == SHEDS and part["slack_lambda"] >= -LARGEST_EXTRA_LOSS
        return (short, part) if is_short else None
