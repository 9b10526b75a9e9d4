"""The cheapest setting of some levers, by a sequence of linear programmes (HiGHS) that AC solutions correct."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from cases.model import FloatArray, IntArray
from cases.sums import sum_by
from ems.records import Record
from ems.study.adviser.levers import Levers
from ems.study.adviser.watch import Watch
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import Verdict

MAX_ROUNDS = 6
MAX_WATCHED = 16
WATCHED_A_ROUND = 4
# What it costs to stay a point short of an aim: within the margin, and beyond the limit itself.
MARGIN_USD_PER_POINT = 2e3
SHEDDING_MARGIN_USD_PER_POINT = 1e5
BREACH_USD_PER_POINT = 1e6
PRESENT_WEIGHT = 100.0
LEAST_MARGIN_POINTS = 0.5
CLOSE_ENOUGH_POINTS = 0.45
SETTLED_SHARE = 0.02  # of the cost
NEGLIGIBLE_POINTS = 1e-3  # for the effect of a whole segment
PRESENT = ""  # among the names of outages


class Remedy(NamedTuple):
    changes: list[Record]
    cost_usd_per_h: float


class _Solution(NamedTuple):
    amounts: FloatArray  # by segment
    beyond_reach: set[str]  # outages, or PRESENT


def cheapest(
    box: Sandbox, kinds: Collection[str], within_s: float, wait_s: FloatArray, wanted: Callable[[str], bool] | None
) -> Remedy:
    """The best that these levers can do, which may be nothing. Outages beyond their reach are given up.

    `wanted` says which outages are to be made secure. With None, only the present counts.
    """
    box = box.settled().changed(holds={})
    levers = Levers(box, kinds, within_s, wait_s)
    best = Remedy([], 0.0)
    watches = {PRESENT: Watch(box)}
    given_up = set[str]()
    now = Verdict(box)
    moves = np.zeros(levers.count)
    remedy = best
    least_left = np.inf
    watches[PRESENT].aim_inside(True)
    for number in range(MAX_ROUNDS + 1):
        left = PRESENT_WEIGHT * now.present_points + (now.outage_points.sum() if wanted else 0.0)
        if left <= least_left:
            best = remedy
            least_left = left
        # The first answer may fall short of its aims or overshoot them, so a secure state is not yet the end.
        is_done = left == 0 and (number == 0 or _is_on_aim(watches.values()))
        if is_done or number == MAX_ROUNDS or not len(levers.size):
            break
        if wanted:
            _watch_more(watches, given_up, now, box, wanted)
        is_late = number >= MAX_ROUNDS // 2
        solution = _within_reach(levers, watches, given_up, moves, is_late)
        if solution is None:
            break
        moves = sum_by(levers.lever, solution.amounts * levers.sign, levers.count).astype(float)
        trial = Remedy(levers.changes(moves), float(solution.amounts @ levers.price))
        is_same = abs(trial.cost_usd_per_h - remedy.cost_usd_per_h) <= SETTLED_SHARE * remedy.cost_usd_per_h
        if is_same and all((each.points[each.aim < 0] < 0).all() for each in watches.values()):
            break
        remedy = trial
        now = Verdict(with_changes(box, trial.changes))
        if not now.is_solved:
            break
        for watch in watches.values():
            watch.follow(now.box)
    return best


def _within_reach(
    levers: Levers, watches: dict[str, Watch], given_up: set[str], moves: FloatArray, is_late: bool
) -> _Solution | None:
    """Solve, giving up each outage that the levers cannot mend. None if they cannot even mend the present."""
    while True:
        solution = _solved(levers, list(watches.values()), moves, is_late)
        if solution is None or PRESENT in solution.beyond_reach:
            return None
        if not solution.beyond_reach:
            return solution
        given_up.update(solution.beyond_reach)
        for outage in solution.beyond_reach:
            del watches[outage]


def _is_on_aim(watches: Collection[Watch]) -> bool:
    worst_miss = max((each.points - each.aim)[each.is_mended].max(initial=-np.inf) for each in watches)
    return abs(worst_miss) < CLOSE_ENOUGH_POINTS


def _watch_more(
    watches: dict[str, Watch], given_up: set[str], now: Verdict, start: Sandbox, wanted: Callable[[str], bool]
) -> None:
    """Watch the worst outages that are not watched yet, each with aims set by how it stood at the start."""
    known = {*watches, *given_up, *now.radial}
    fresh = sorted((each for each in now.ranking.id[now.insecure] if each not in known), key=lambda id: not wanted(id))
    added = 0
    for outage in fresh[: MAX_WATCHED + 1 - len(watches) - len(given_up)]:
        watch = Watch(start, outage)
        watch.aim_inside(wanted(outage))
        if now.box is not start:
            was_solved = watch.is_solved
            watch.follow(now.box)
            if not was_solved:
                watch.aim_inside(True)
        if not watch.is_solved:  # there is nothing to linearise
            given_up.add(outage)
            continue
        watches[outage] = watch
        added += 1
        if added == WATCHED_A_ROUND:
            return


def _solved(levers: Levers, watches: list[Watch], moves: FloatArray, is_late: bool) -> _Solution | None:
    """Least cost, subject to  effect · moves ≤ most + margin given up + breach  for every measure."""
    parts = [watch.constraints(levers, moves, is_late) for watch in watches]
    effect = np.concatenate([part.effect for part in parts])
    most = np.concatenate([part.most for part in parts])
    aim = np.concatenate([watch.aim[part.measure] for watch, part in zip(watches, parts, strict=True)])
    owner = np.repeat([watch.outage or PRESENT for watch in watches], [len(part.most) for part in parts])
    by_segment = effect[:, levers.lever] * levers.sign
    by_segment[np.abs(by_segment * levers.size) < NEGLIGIBLE_POINTS] = 0
    can_bind = by_segment.clip(min=0) @ levers.size > most
    by_segment, most, aim, owner = (each[can_bind] for each in (by_segment, most, aim, owner))

    # The variables are the levers' segments, then each row's margin given up, then each row's breach.
    count = len(most)
    balance, low, high = levers.balances()
    matrix = np.block(
        [
            [balance[:, levers.lever] * levers.sign, np.zeros((len(low), 2 * count))],
            [by_segment, -np.eye(count), -np.eye(count)],
        ]
    )
    margin_usd = SHEDDING_MARGIN_USD_PER_POINT if "shed" in levers.rows else MARGIN_USD_PER_POINT
    breach_usd = BREACH_USD_PER_POINT * np.where(owner == PRESENT, PRESENT_WEIGHT, 1.0)
    cost = np.concatenate([levers.price, np.full(count, margin_usd), breach_usd])
    rows = LinearConstraint(csc_array(matrix), np.append(low, np.full(count, -np.inf)), np.append(high, most))
    top = np.concatenate([levers.size, (-aim - LEAST_MARGIN_POINTS).clip(min=0), np.full(count, np.inf)])
    if (x := _in_whole_steps(cost, rows, top, np.flatnonzero(levers.is_whole))) is None:
        return None
    amounts, _, breach = np.split(x, [len(levers.size), len(levers.size) + count])
    return _Solution(amounts.clip(0, levers.size), set(owner[breach > LEAST_MARGIN_POINTS].tolist()))


def _in_whole_steps(cost: FloatArray, rows: LinearConstraint, top: FloatArray, whole: IntArray) -> FloatArray | None:
    """Round up, then down, and solve the rest again. Branch and bound gains little for ten times the work."""
    relaxed = milp(cost, constraints=rows, bounds=Bounds(0, top)).x
    if relaxed is None or np.allclose(relaxed[whole], relaxed[whole].round(), atol=1e-6):
        return relaxed
    results = []
    for steps in (np.ceil(relaxed[whole] - 1e-6), np.floor(relaxed[whole] + 1e-6)):
        low = np.zeros(len(top))
        high = top.copy()
        low[whole] = steps
        high[whole] = steps
        results.append(milp(cost, constraints=rows, bounds=Bounds(low, high)))
    return min(results, key=lambda result: np.inf if result.x is None else result.fun).x
