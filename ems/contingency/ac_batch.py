"""One thread's AC outages: LANES at a time by the quick Newton, and those that stall there one by one."""

from typing import Any

import numpy as np

from cases.model import BoolArray
from ems.contingency.curve_limits import CurveLimits
from ems.contingency.holders import Holders
from ems.contingency.kernels.ac_outages import Start, assess, set_up
from ems.contingency.kernels.findings import NO_OUTAGE
from ems.contingency.kernels.post_outage import (
    ALWAYS_CUT,
    NO_PART,
    NO_UNIT_LABELS,
    PART,
    SHARES,
    SHEDS,
    Base,
    empty_scene,
    list_parts,
)
from ems.contingency.ranking import joined
from ems.contingency.setup import Screening, room_for
from ems.flow import compiled
from ems.flow.equations import CommonTerms, Equations, State
from ems.flow.kernels.newton import Unknowns, iterate
from ems.flow.solve import MAX_CURVE_ROUNDS
from ems.flow.status import CONVERGED, FAILURES
from ems.flow.stiffening import by_stiffening
from ems.flow.work import work_of
from ems.kernels.lanes import LANES, lane_array

# One part of one outage, or NO_PART if it leaves none. An outage's first job also speaks for the untouched islands.
JOB = np.dtype([("outage", "i8"), ("label", "i8"), ("part", "i8"), ("is_first", "i8")])
LARGEST_EXTRA_LOSS = 0.1  # as a share of load
LEFT_OVER = "left_over"


class Batch:
    def __init__(self, screening: Screening, start: Start, common: CommonTerms, holders: Holders) -> None:
        self.screening = screening
        self.start = start
        self.common = common
        self.holders = holders
        self.remote_holders = np.flatnonzero(common.target != np.arange(len(common.target)))
        self.elimination = compiled.elimination_of(screening.network, common.target)
        self.tolerance = max(screening.options.tolerance_pu, screening.network.rounding_pu)

        self.eq = Equations(*(lane_array(len(values)) for values in start.eq))
        self.x = Unknowns(*(lane_array(len(values)) for values in start.x))
        self.workspace = compiled.workspace(self.elimination, lane_array, np.float32)
        self.scene = empty_scene(screening.base, screening.outages.changes)
        self.flows = screening.empty_flows()
        self.watched = lane_array(len(start.x.vm))
        self.breaches = room_for(LANES * (len(screening.grid.branches) + 2 * len(start.x.vm)))

        self.work = 0
        self.allowance = np.inf
        self.leading_outage = NO_OUTAGE

    def solve_all(self, jobs: Any, allowance: float) -> tuple[Any, int]:
        """The breaches of these jobs, and the work done. Once the allowance is spent, the rest are left over.

        No solution is ever cut short, and the leading outage is always finished, so every outage has its turn.
        """
        self.work = 0
        self.allowance = allowance
        self.leading_outage = jobs["outage"][0]
        breaches = []
        for first in range(0, len(jobs), LANES):
            if not self._may_begin(jobs[first]):
                self.screening.is_left_over[jobs["outage"][first:]] = True
                break
            breaches.append(self._solve(jobs[first : first + LANES]))
        return joined(breaches), self.work

    def _may_begin(self, job: Any) -> bool:
        return self.work < self.allowance or job["outage"] == self.leading_outage

    def _solve(self, jobs: Any) -> Any:
        base = self.screening.base
        statuses = self._power_flows(base, jobs)
        breaches = [self._assess(base, jobs, statuses == CONVERGED)]
        self.screening.is_left_over[jobs["outage"][statuses == LEFT_OVER]] = True
        for lane in np.flatnonzero((statuses != CONVERGED) & (statuses != LEFT_OVER)):
            breaches += self._after_failure(jobs[lane : lane + 1], statuses[lane])
        return joined(breaches)

    def _after_failure(self, job: Any, status: str) -> list[Any]:
        """The breaches of a part that has a solution once it sheds load. Any other is marked as failed."""
        screening = self.screening
        outage = job["outage"][0]
        if short := self._as_short_of_reserve(job):
            if not self._may_begin(job[0]):
                screening.is_left_over[outage] = True
                return []
            base, part = short
            is_solved = self._power_flows(base, job, may_stop=False)[0] == CONVERGED
            # If it would shed less than nothing, reserve was not what it lacked.
            if is_solved and self.x.slack_lambda[0, 0] >= 0:
                screening.parts[job["part"][0]] = part
                return [self._assess(base, job, np.array([True]))]
        screening.failure[outage] = FAILURES.index(status)
        return []

    def _power_flows(self, base: Base, jobs: Any, may_stop: bool = True) -> Any:
        """Leaves the solutions in the lanes, and returns each job's status."""
        screening = self.screening
        x = self.x
        set_up(
            base,
            screening.outages.changes,
            self.start,
            self.common,
            jobs,
            self.scene,
            self.eq,
            x,
            self.flows,
            self.watched,
        )
        is_apart = self.holders.needs_own_terms[jobs["outage"]] | self._is_cut_off(len(jobs))
        statuses = np.full(len(jobs), CONVERGED, dtype=object)
        is_wanted = np.ones(len(jobs), dtype=bool)
        if not (screening.grid.capability_curves and screening.options.q_limits):
            self._iterate(jobs, is_wanted, is_apart, statuses, may_stop)
            return statuses
        # The first λ leaves out the change of losses, so the curves are read again at each solution.
        limits = CurveLimits(screening.flow, screening.outages.changes, jobs)
        limits.follow(self.eq, x.slack_lambda[0], is_wanted)
        for _ in range(MAX_CURVE_ROUNDS):
            self._iterate(jobs, is_wanted, is_apart, statuses, may_stop)
            is_wanted = limits.follow(self.eq, x.slack_lambda[0], statuses == CONVERGED)
            if not is_wanted.any():
                break
        return statuses

    def _is_cut_off(self, job_count: int) -> Any:
        """By job: whether it has a unit that is parted from the bus that it holds."""
        buses = self.remote_holders
        if not len(buses):
            return False
        eq = self.eq
        is_cut_off = eq.live[buses] * eq.regulates[buses] > eq.live[self.common.target[buses]]
        return is_cut_off[:, :job_count].any(axis=0)

    def _iterate(self, jobs: Any, is_wanted: BoolArray, is_apart: BoolArray, statuses: Any, may_stop: bool) -> None:
        """Solve the wanted jobs, and fill in their statuses. Those that are apart have terms of their own."""
        screening = self.screening
        x = self.x
        guess_status = x.limit_status.copy()
        guess_lambda = x.slack_lambda[0].copy()
        is_together = is_wanted & ~is_apart
        is_solved: BoolArray = np.zeros(len(jobs), dtype=bool)
        if is_together.any():
            idle = np.flatnonzero(~is_together)
            kept = [(values, values[:, idle]) for values in (self.eq.live, *x)] if len(idle) else []
            self.eq.live[:, idle] = 0.0
            problem = (screening.network.topology.sparsity, self.elimination, self.eq, self.common)
            counts = iterate(*problem, x, self.workspace, self.tolerance, screening.options.q_limits)
            self.work += work_of(self.elimination, *counts, is_batch=True)
            is_solved = is_together & (x.error[0, : len(jobs)] < self.tolerance) & (x.is_doubtful[0, : len(jobs)] == 0)
            for values, of_idle in kept:
                values[:, idle] = of_idle

        for lane in np.flatnonzero(is_wanted & ~is_solved).tolist():
            if may_stop and not self._may_begin(jobs[lane]):
                statuses[lane] = LEFT_OVER
                continue
            guess = State(self.start.x.vm, screening.flow.state.va, guess_status[:, lane], guess_lambda[lane])
            terms = Equations(*(values[:, lane].copy() for values in self.eq)), self.common
            if is_apart[lane]:
                terms = self.holders.after(jobs["outage"][lane], *terms)
            statuses[lane] = self._solve_alone(lane, *terms, guess)

    def _solve_alone(self, lane: int, eq: Equations, common: CommonTerms, guess: State) -> str:
        problem = (self.screening.network, eq, common, guess, self.tolerance)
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

    def _assess(self, base: Base, jobs: Any, is_solved: BoolArray) -> Any:
        screening = self.screening
        lanes = np.flatnonzero(is_solved & (jobs["part"] != NO_PART))
        screening.parts["slack_lambda"][jobs["part"][lanes]] = self.x.slack_lambda[0, lanes]
        self.flows.outage[np.flatnonzero(~is_solved)] = NO_OUTAGE
        self.breaches.total[0] = 0
        assess(
            base, self.start, screening.watch, self.eq, self.x, self.flows, self.watched, screening.found, self.breaches
        )
        return self.breaches.entries[: self.breaches.total[0]].copy()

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
