"""The cheapest setting of some levers, by a sequence of linear programmes (HiGHS) that AC solutions correct."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, eye_array, hstack

from cases.model import FloatArray
from ems.records import Record
from ems.study.adviser.levers import Levers
from ems.study.adviser.watch import Watch
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import Verdict

MAX_ROUNDS = 7
FRESH_EVERY = 2  # rounds between new factorisations
MAX_WATCHED, WATCHED_A_ROUND = 16, 4
# What it costs to stay a point short of an aim: more than any lever, and most for the present.
PRESENT_USD_PER_POINT, OUTAGE_USD_PER_POINT = 1e8, 1e6
CLOSE_ENOUGH_POINTS = 0.7
MAX_NODES = 30  # rather than a time limit, so that the answer is the same on any computer


class Remedy(NamedTuple):
    changes: list[Record]
    cost_usd_per_h: float


def cheapest(box: Sandbox, kinds: Collection[str], within_s: float, wanted: Callable[[str], bool] | None) -> Remedy:
    """The best that these levers can do, which may be nothing.

    `wanted` says which outages are to be made secure. With None, only the present counts.
    """
    box = box.settled().changed(holds={})
    levers, best = Levers(box, kinds, within_s), Remedy([], 0.0)
    watches, now, moves, remedy = {"": Watch(box)}, box, np.zeros(levers.count), best
    watches[""].aim_inside(True)
    least_left = np.inf
    for number in range(MAX_ROUNDS + 1):
        left, has_new = Verdict(now).present_points * PRESENT_USD_PER_POINT / OUTAGE_USD_PER_POINT, False
        if wanted:
            verdict = Verdict(now)
            left += verdict.outage_points.sum()
            has_new = _watch_more(watches, verdict, box, wanted)
        is_on_aim = all((each.points - each.aim).max() < CLOSE_ENOUGH_POINTS for each in watches.values())
        if left <= least_left:
            best, least_left = remedy, left
        if number == MAX_ROUNDS or not len(levers.size):
            break
        if is_on_aim and not has_new and not number:
            break
        amounts = _solved(levers, list(watches.values()), moves)
        if amounts is None:
            break
        cost_usd_per_h = float(amounts @ levers.price)
        # The first answer often overshoots, so stop only once a cheaper one is no longer to be had.
        if is_on_aim and not has_new and cost_usd_per_h > 0.95 * remedy.cost_usd_per_h:
            break
        moves = np.bincount(levers.lever, amounts * levers.sign, levers.count)
        if (changes := levers.changes(moves)) == remedy.changes and not has_new:
            break
        remedy, now = Remedy(changes, cost_usd_per_h), with_changes(box, changes)
        if not Verdict(now).is_solved:
            break
        for watch in watches.values():
            watch.follow(now)
            watch.linear = watch.linear if (number + 1) % FRESH_EVERY else None
    return best


def _watch_more(watches: dict[str, Watch], verdict: Verdict, start: Sandbox, wanted: Callable[[str], bool]) -> bool:
    """Watch the worst outages that are not watched yet, each with aims set by how it stood at the start."""
    ranking = verdict.ranking
    fresh = [each for each in ranking.id[verdict.insecure] if each not in watches and each not in verdict.radial]
    fresh = sorted(fresh, key=lambda each: not wanted(each))[: min(WATCHED_A_ROUND, MAX_WATCHED + 1 - len(watches))]
    for outage in fresh:
        watch = watches[outage] = Watch(start, outage)
        watch.aim_inside(wanted(outage))
        if verdict.box is not start:
            was_solved = watch.is_solved
            watch.follow(verdict.box)
            if not was_solved:
                watch.aim_inside(True)
    return bool(fresh)


def _solved(levers: Levers, watches: list[Watch], moves: FloatArray) -> FloatArray | None:
    """Least cost, subject to  effect · (new moves - moves) ≤ room + shortfall  for every watched measure."""
    parts = [watch.constraints(levers) for watch in watches]
    effect, room = np.vstack([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    prices = [OUTAGE_USD_PER_POINT if watch.outage else PRESENT_USD_PER_POINT for watch in watches]
    penalty = np.repeat(prices, [len(part[1]) for part in parts])
    most = room + effect @ moves
    by_segment = effect[:, levers.lever] * levers.sign
    by_segment[np.abs(by_segment * levers.size) < 1e-3] = 0
    can_bind = by_segment.clip(min=0) @ levers.size > most
    by_segment, most, penalty = by_segment[can_bind], most[can_bind], penalty[can_bind]
    count, (balance, low, high) = len(most), levers.balances()
    constraints = [
        LinearConstraint(np.pad(balance[:, levers.lever] * levers.sign, ((0, 0), (0, count))), low, high),
        LinearConstraint(hstack([csr_array(by_segment), -eye_array(count)]), -np.inf, most),
    ]
    result = milp(
        np.concatenate([levers.price, penalty]),
        constraints=constraints[: 1 + bool(count)],
        integrality=np.append(levers.is_whole, np.zeros(count)),
        bounds=Bounds(0, np.append(levers.size, np.full(count, np.inf))),
        options={"node_limit": MAX_NODES, "mip_rel_gap": 0.02},
    )
    return None if result.x is None else result.x[: len(levers.size)].clip(0, levers.size)
