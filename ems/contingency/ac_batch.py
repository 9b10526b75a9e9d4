"""One thread's AC outages: LANES at a time by the quick Newton, and those that stall there one by one."""

from typing import Any

import numpy as np

from cases.model import BoolArray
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
from ems.flow.status import CONVERGED, FAILURES
from ems.flow.work import work_of
from ems.kernels.lanes import LANES, lane_array

# One part of one outage, or NO_PART if it leaves none. An outage's first job also speaks for the untouched islands.
JOB = np.dtype([("outage", "i8"), ("label", "i8"), ("part", "i8"), ("is_first", "i8")])
LARGEST_EXTRA_LOSS = 0.1  # as a share of load
LEFT_OVER = "left_over"


class Batch:
    def __init__(self, screening: Screening, start: Start, common: CommonTerms) -> None:
        self.screening = screening
        self.start = start
        self.common = common
        self.elimination = compiled.elimination_of(screening.network)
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
        guess_status = x.limit_status.copy()
        guess_lambda = x.slack_lambda[0].copy()
        problem = (screening.network.topology.sparsity, self.elimination, self.eq, self.common)
        counts = iterate(*problem, x, self.workspace, self.tolerance, screening.options.q_limits)
        self.work += work_of(self.elimination, *counts, is_batch=True)

        is_solved = (x.error[0] < self.tolerance) & (x.is_doubtful[0] == 0)
        statuses = np.full(len(jobs), CONVERGED, dtype=object)
        for lane in np.flatnonzero(~is_solved[: len(jobs)]).tolist():
            if may_stop and not self._may_begin(jobs[lane]):
                statuses[lane] = LEFT_OVER
                continue
            guess = State(self.start.x.vm, screening.flow.state.va, guess_status[:, lane], guess_lambda[lane])
            statuses[lane] = self._solve_alone(lane, guess)
        return statuses

    def _solve_alone(self, lane: int, guess: State) -> str:
        eq = Equations(*(values[:, lane].copy() for values in self.eq))
        status, state, work = compiled.solve(self.screening.network, eq, self.common, guess, self.tolerance)
        self.work += work
        self.x.e[:, lane] = state.vm * np.cos(state.va)
        self.x.f[:, lane] = state.vm * np.sin(state.va)
        self.x.vm[:, lane] = state.vm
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
