"""The cheapest setting of some levers, by a sequence of linear programmes that AC solutions correct."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from cases.model import FloatArray
from cases.sums import sum_by
from ems.records import Record
from ems.study.adviser.judge import Judge
from ems.study.adviser.levers import Levers, Timing, has_many_units
from ems.study.adviser.one_round import PRESENT_WEIGHT, Anchor, rows_of, within_reach
from ems.study.adviser.watch import Watch
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import Verdict

MAX_ROUNDS = 6
MAX_ROUNDS_IF_WIDE = 9  # among many units, which are anchored more firmly in each round
FIRMER_EACH_ROUND = 0.7
MAX_IDLE_ROUNDS = 2  # that gain nothing, while some limit is beyond reach
MAX_RECHECKS = 2  # after a thorough screening has found what the glances could not see
MAX_HALVINGS = 2
# How many outages are watched in all, and added in a round. On a large grid a screening costs far more than a watch.
WATCHED = (16, 4)
WATCHED_IF_LARGE = (80, 20)
ALIKE_IF_LARGE = 2  # of the outages that break one limit, in a round
POINTS_PER_OUTAGE = 10.0  # for being insecure at all
CLOSE_ENOUGH_POINTS = 0.45
SETTLED_SHARE = 0.02  # of the cost, or of what is left
PRESENT = ""  # among the names of outages


class Remedy(NamedTuple):
    changes: list[Record]
    cost_usd_per_h: float
    after: Verdict


class Task(NamedTuple):
    kinds: Collection[str]
    timing: Timing
    wanted: Callable[[str], bool] | None  # which outages are to be made secure; with None, only the present counts
    soon_points: Mapping[int, float]  # by branch: how far beyond rating A it may be after `timing.soon_s`
    must_clear_present: bool  # or else give up at once
    eases_outages: bool  # that are beyond reach; or else they are given up, and nothing is spent on them


def points_left(verdict: Verdict, wanted: Callable[[str], bool] | None) -> float:
    """How much is still wrong."""
    points = PRESENT_WEIGHT * verdict.present_points
    if wanted is None:
        return points
    rows = [row for row in verdict.insecure.tolist() if wanted(verdict.ranking.id[row])]
    return points + float(verdict.outage_points[rows].sum()) + POINTS_PER_OUTAGE * len(rows)


def cheapest(box: Sandbox, task: Task, judge: Judge) -> Remedy | None:
    """The best that the levers can do, thoroughly checked. A limit that is beyond their reach is only eased."""
    if task.wanted and "v_set" in task.kinds:
        judge.expect_voltage_moves(box)
    programme = _Programme(box, task, judge)
    best = None
    for _ in range(1 + MAX_RECHECKS):
        glanced = programme.improved()
        if glanced is None:
            break
        checked = glanced._replace(after=judge.checked(glanced.after))
        if best is None or points_left(checked.after, task.wanted) < points_left(best.after, task.wanted):
            best = checked
        missed = checked.after.insecure_ids - checked.after.radial - glanced.after.insecure_ids
        if not (judge.learn(checked.after) and missed and task.wanted and glanced.changes):
            break
        programme.go_on_from(checked)
    return best


class _Programme:
    def __init__(self, box: Sandbox, task: Task, judge: Judge) -> None:
        self.box = box
        self.task = task
        self.judge = judge
        self.settled = box.settled().changed(holds={})
        self.levers = Levers(self.settled, task.kinds, task.timing)
        self.watches = {PRESENT: Watch(box, judge.aftermaths)}
        self.watches[PRESENT].aim_inside(True)
        self.given_up = set[str]()
        self.start = Remedy([], 0.0, judge.glance(box))
        self.now = self.start
        self.moves = np.zeros(self.levers.count)
        self.best_moves = self.moves
        self.amounts = np.zeros(len(self.levers.size))  # by segment, in the last round
        self.firmness = 0.0
        self.is_wide = has_many_units(box.grid)

    def go_on_from(self, checked: Remedy) -> None:
        self.start = Remedy([], 0.0, self.judge.glance(self.box))
        self._move_to(checked, self.best_moves)

    def improved(self) -> Remedy | None:
        """The best of some rounds; None if the present must be cleared and cannot be."""
        task = self.task
        best = self.start
        least_left = points_left(best.after, task.wanted)
        idle_rounds = 0
        rounds = MAX_ROUNDS_IF_WIDE if self.is_wide else MAX_ROUNDS
        for number in range(rounds + 1):
            left = points_left(self.now.after, task.wanted)
            idle_rounds = idle_rounds + 1 if number and left > (1 - SETTLED_SHARE) * least_left else 0
            if left <= least_left:
                best = self.now
                self.best_moves = self.moves
                least_left = left
            # The first answer may fall short of its aims or overshoot them, so a secure state is not yet the end.
            is_done = left == 0 and (self.now is self.start or self._is_on_aim())
            is_stuck = best is not self.start and self._is_stuck(idle_rounds)
            if is_done or is_stuck or number == rounds or not len(self.levers.size):
                break
            if task.wanted:
                self._watch_more(task.wanted)
            amounts = self._next_amounts(is_late=number >= rounds // 2)
            if task.must_clear_present and self.watches[PRESENT].is_out_of_reach():
                return best if not best.after.present else None
            if amounts is None or self._has_settled(amounts) or not self._take(amounts):
                break
        return best

    def _next_amounts(self, is_late: bool) -> FloatArray | None:
        while True:
            watches = list(self.watches.values())
            rows = rows_of(self.levers, watches, self.moves, is_late, self.task.soon_points)
            amounts = within_reach(self.levers, watches, rows, Anchor(self.amounts, self.firmness))
            beyond_reach = [each.outage for each in watches if each.outage and each.is_out_of_reach()]
            if self.task.eases_outages or not beyond_reach or self.watches[PRESENT].is_out_of_reach():
                return amounts
            self.given_up.update(beyond_reach)
            for outage in beyond_reach:
                del self.watches[outage]

    def _has_settled(self, amounts: FloatArray) -> bool:
        cost_usd_per_h = self.now.cost_usd_per_h
        is_same = abs(amounts @ self.levers.price - cost_usd_per_h) <= SETTLED_SHARE * cost_usd_per_h
        return bool(is_same) and all(each.is_met() for each in self.watches.values())

    def _is_on_aim(self) -> bool:
        misses = ((each.points - each.aim)[each.is_mended].max(initial=-np.inf) for each in self.watches.values())
        return abs(max(misses)) < CLOSE_ENOUGH_POINTS

    def _is_stuck(self, idle_rounds: int) -> bool:
        """Whether what is left is beyond reach, and more rounds would gain little."""
        beyond_reach = {name for name, watch in self.watches.items() if watch.is_out_of_reach()}
        after = self.now.after
        is_all_that_is_left = (
            bool(self.task.wanted) and not after.present and after.insecure_ids - after.radial <= beyond_reach
        )
        is_idle = idle_rounds >= MAX_IDLE_ROUNDS and not self.is_wide
        return bool(beyond_reach) and (is_idle or is_all_that_is_left)

    def _take(self, amounts: FloatArray) -> bool:
        """Make these moves, or a part of them if the whole has no solution."""
        levers = self.levers
        self.amounts = amounts
        self.firmness += FIRMER_EACH_ROUND * self.is_wide
        for share in 0.5 ** np.arange(MAX_HALVINGS + 1):
            moves = share * sum_by(levers.lever, amounts * levers.sign, levers.count).astype(float)
            changes, box = self._with_holds(levers.changes(moves))
            after = self.judge.glance(box)
            if after.is_solved:
                self._move_to(Remedy(changes, float(share * amounts @ levers.price), after), moves)
                return True
        return False

    def _move_to(self, remedy: Remedy, moves: FloatArray) -> None:
        self.now = remedy
        self.moves = moves
        for watch in self.watches.values():
            watch.follow(remedy.after.box, remedy.after.ranking if watch.outage else None)

    def _with_holds(self, changes: list[Record]) -> tuple[list[Record], Sandbox]:
        """A compensator is set by the MW that it is to hold, and one that holds now must follow the other moves.

        Also gives the state after those changes, with each compensator starting from the reactance that it will need.
        """
        box = self.box
        branches = box.grid.branches
        rows = {branches.position[each["set_reactance"]] for each in changes if "set_reactance" in each}
        if not changes or not (rows or box.holds):
            return changes, with_changes(box, changes)
        planned = with_changes(self.settled, changes)
        p_mw = np.nan_to_num(planned.flow.s_from_mva.real)
        answers = box.answers[branches.from_bus] & box.answers[branches.to_bus]
        rows |= {row for row, held_mw in box.holds.items() if abs(p_mw[row] - held_mw) > 0.5 and answers[row]}
        holds = [{"hold": branches.id[row], "p_mw": round(float(p_mw[row]), 1)} for row in sorted(rows)]
        changes = [each for each in changes if "set_reactance" not in each] + holds
        after = with_changes(box, changes)
        held = list(after.holds)
        return changes, after.with_value("x_pu", held, planned.point.x_pu[held]).changed(near=planned.network)

    def _watch_more(self, wanted: Callable[[str], bool]) -> None:
        """Watch the worst outages that are not watched yet, each with aims set by how it stood at the start."""
        now = self.now.after
        ranking = now.ranking
        known = {*self.watches, *self.given_up, *now.radial}
        fresh = [row for row in now.insecure.tolist() if ranking.id[row] not in known]
        # Outages that break the same limit mostly have the same remedy, so each limit has its turn.
        seen = Counter[str | None]()
        turn = {}
        for row in fresh:
            limit = next((each.id for each in ranking.violations_of(now.grid, row)), None)
            turn[row] = seen[limit]
            seen[limit] += 1
        fresh.sort(key=lambda row: (not wanted(str(ranking.id[row])), np.isnan(ranking.opi[row]), turn[row]))
        if self.judge.is_large:
            fresh = [row for row in fresh if turn[row] < ALIKE_IF_LARGE]
        in_all, in_a_round = WATCHED_IF_LARGE if self.judge.is_large else WATCHED
        for outage in ranking.id[fresh[: min(in_a_round, max(in_all + 1 - len(self.watches) - len(self.given_up), 0))]]:
            watch = Watch(self.box, self.judge.aftermaths, outage, self.start.after.ranking)
            watch.aim_inside(wanted(outage))
            if self.now is not self.start:
                was_solved = watch.is_solved
                watch.follow(now.box, ranking)
                if not was_solved:
                    watch.aim_inside(True)
            if watch.is_solved:
                self.watches[outage] = watch
            else:  # there is nothing to linearise
                self.given_up.add(outage)
