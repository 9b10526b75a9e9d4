"""Places busbars on a lattice of slots and rows by simulated annealing.

A layout is good when its lines are short and drop straight from bar to bar, crossing neither a bar nor each other.
A bar may grow to meet its neighbours, as a draughtsman's would. Costs are in slots of wire.
"""

from typing import Any, NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray
from ems.kernels.lanes import helper, kernel, maximum, minimum

ROW_LENGTH = 2.5
BEND = 3.5
SAME_ROW = 5.0
CROSSING = 7.0
THROUGH_BAR = 6
WRONG_SIDE = 4.0
BAR_SLOT = 0.45
OFF_MAP = 3.0
ROUNDS = 80
MOVES_PER_BAR = 120
MAX_MOVES = 20_000
DETOURS, CLAIMS, LINES = range(3)
HOTTEST = 12.0
COLDEST = 0.25
LIGHTEST_OVERLAP = 2.0
HEAVIEST_OVERLAP = 60.0


class Problem(NamedTuple):
    """Parallel circuits are one link."""

    least_slots: IntArray  # by bar
    title_slots: IntArray  # taken by its name, at the left of its upper side
    ends: IntArray  # by link
    circuits: IntArray
    weight: FloatArray
    home: FloatArray  # by bar: the slot and row at which it starts
    is_map: bool  # whether it should stay near there


class _Layout(NamedTuple):
    bars: Any  # first slot, last slot and row; the row is -1 while a bar is lifted
    used: Any  # by bar: slots taken above and below it
    lines: Any  # x0, y0, x1 and y1, by link; all 0 while it is lifted
    counts: Any  # by row and slot: the detour round its bars, the bars with the gap after each, and passing lines
    first_link: Any
    links: Any
    steps: Any  # of the move being tried: a bar, +1 to put it or -1 to lift it, and its place


def placed(problem: Problem, slots: int, rows: int) -> IntArray:
    """Each bar's first slot, last slot and row, with a free slot between any two in a row."""
    count = len(problem.least_slots)
    ends = problem.ends.ravel()
    layout = _Layout(
        bars=np.full((count, 3), -1),
        used=np.column_stack([problem.title_slots, np.zeros(count, dtype=np.intp)]),
        lines=np.zeros((4, len(problem.ends)), dtype=np.float32),
        counts=np.zeros((3, rows, slots + 1), dtype=np.intp),
        first_link=np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=count))]),
        links=np.argsort(ends, kind="stable") // 2,
        steps=np.zeros((4, 5), dtype=np.intp),
    )
    first = (problem.home[:, 0] - problem.least_slots / 2).round().clip(0, slots - problem.least_slots)
    start = np.column_stack([first, first + problem.least_slots - 1, problem.home[:, 1].round()]).astype(np.intp)
    random = np.random.default_rng(0)
    moves = min(MOVES_PER_BAR * max(count, 30), MAX_MOVES)
    overlaps = np.geomspace(LIGHTEST_OVERLAP, HEAVIEST_OVERLAP, ROUNDS)
    for temperature, overlap in zip(np.geomspace(HOTTEST, COLDEST, ROUNDS), overlaps, strict=True):
        _anneal(problem, layout, start, random.random((moves, 4)), temperature, overlap)
    return _parted(layout.bars)


def _parted(bars: IntArray) -> IntArray:
    """Push apart any that still touch, and close up empty rows."""
    row = -1
    free_from = 0
    for bar in np.lexsort((bars[:, 0], bars[:, 2])):
        bars[bar, :2] += max(free_from - bars[bar, 0], 0) * (bars[bar, 2] == row)
        row = bars[bar, 2]
        free_from = bars[bar, 1] + 2
    bars[:, 2] = np.unique(bars[:, 2], return_inverse=True)[1]
    return bars


@kernel
def _anneal(problem: Problem, layout: _Layout, start: Any, dice: Any, temperature: float, overlap: float) -> None:
    bars = layout.bars
    steps = layout.steps
    for move in range(len(dice)):
        bar = move % len(bars)
        is_new = bars[bar, 2] < 0
        if is_new:
            steps[0, 0] = bar
            steps[0, 1] = 1
            steps[0, 2] = start[bar, 0]
            steps[0, 3] = start[bar, 1]
            steps[0, 4] = start[bar, 2]
        count = 1 if is_new else _propose(problem, layout, bar, dice[move])
        change = 0.0
        for turn in range(2 * count):  # the steps, then if it is refused the same backwards
            if turn == count and (is_new or change < -temperature * np.log(dice[move, 3])):
                break
            is_trial = turn < count
            step = steps[turn if is_trial else 2 * count - 1 - turn]
            change += _take(problem, layout, step, step[1] if is_trial else -step[1], overlap, is_trial)


@helper
def _propose(problem: Problem, layout: _Layout, bar: int, dice: Any) -> int:
    """Write a random move's steps, and return how many there are."""
    bars = layout.bars
    steps = layout.steps
    (_, rows, slots) = layout.counts.shape
    kind = dice[0]
    across = 2 * dice[1] - 1
    down = 2 * dice[2] - 1
    left = bars[bar, 0]
    right = bars[bar, 1]
    row = bars[bar, 2]
    nudge = 1 if across > 0 else -1
    if kind < 0.3:  # one end
        left = left + nudge * (down < 0)
        right = right + nudge * (down >= 0)
    elif kind < 0.45:
        left = left + nudge
        right = right + nudge
    else:
        shift = int(across * abs(across) * 12)
        left = left + shift
        right = right + shift
        row = row + int(down * 2.6)
    if left < 0 or right >= slots - 1 or row < 0 or row >= rows or right - left + 1 < problem.least_slots[bar]:
        return 0
    other = -1
    for each in range(len(bars) if kind > 0.7 else 0):  # change places with any bar that is there
        if each != bar and bars[each, 2] == row and 2 * bars[each, 0] <= left + right <= 2 * bars[each, 1]:
            other = each
    length = bars[other, 1] - bars[other, 0]
    first = (bars[bar, 0] + bars[bar, 1] - length) // 2
    first = 0 if first < 0 else slots - 2 - length if first + length > slots - 2 else first
    moves = (
        (bar, -1, bars[bar, 0], bars[bar, 1], bars[bar, 2]),
        (other, -1, bars[other, 0], bars[other, 1], bars[other, 2]),
        (other, 1, first, first + length, bars[bar, 2]),
        (bar, 1, left, right, row),
    )
    count = 0
    for step in moves:
        for k in range(5):
            steps[count, k] = step[k]
        count += step[0] >= 0
    return count


@helper
def _take(problem: Problem, layout: _Layout, step: Any, sign: int, overlap: float, is_trial: bool) -> float:
    """Put a bar and its links into the layout, or lift them out. Returns the change of cost, in a trial."""
    bars = layout.bars
    counts = layout.counts
    lines = layout.lines
    used = layout.used
    bar = step[0]
    left = step[2]
    right = step[3]
    row = step[4]
    is_put = sign > 0
    bars[bar, 0] = left
    bars[bar, 1] = right
    bars[bar, 2] = row
    across = (left + right) / 2 - problem.home[bar, 0]
    down = ROW_LENGTH * (row - problem.home[bar, 1])
    cost = BAR_SLOT * (right - left) + problem.is_map * OFF_MAP * (across * across + down * down)
    for slot in range(left, right + 2):
        # A line that a bar blocks must go round its nearer end.
        detour = (THROUGH_BAR + (slot - left if 2 * slot < left + right else right - slot)) * (slot <= right)
        counts[DETOURS, row, slot] += sign * detour
        counts[CLAIMS, row, slot] += sign
        cost += overlap * (counts[CLAIMS, row, slot] - is_put) + detour * counts[LINES, row, slot]

    for k in range(layout.first_link[bar], layout.first_link[bar + 1]):
        link = layout.links[k]
        circuits = problem.circuits[link]
        other = problem.ends[link, 0] + problem.ends[link, 1] - bar
        if bars[other, 2] < 0:
            continue
        is_first = bars[other, 2] > row or (bars[other, 2] == row and bar < other)
        upper, lower = (bar, other) if is_first else (other, bar)
        top = bars[upper, 2]
        bottom = bars[lower, 2]
        x0, x1, short = _drop(
            bars[upper, 0], bars[upper, 1], bars[lower, 0] + problem.title_slots[lower], bars[lower, 1], circuits
        )
        length = ROW_LENGTH * (bottom - top) + short + (SAME_ROW if top == bottom else BEND * (short > 0))
        cost += problem.weight[link] * length * (1 + length / 50)
        for passed in range(top + 1, bottom):
            slot = int(x0 + (x1 - x0) * (passed - top) / (bottom - top))
            counts[LINES, passed, slot] += sign * circuits
            beside = counts[LINES, passed, slot] - is_put * circuits
            cost += circuits * (counts[DETOURS, passed, slot] + BEND * beside)
        for side in range(2 if top < bottom else 0):
            end = upper if side else lower
            over = used[end, side] - (bars[end, 1] - bars[end, 0] + 1)
            used[end, side] += sign * circuits
            cost += WRONG_SIDE * abs(maximum(over + sign * circuits, 0) - maximum(over, 0))
        lines[0, link] = lines[1, link] = lines[2, link] = lines[3, link] = 0
        cost += CROSSING * _crossings(lines, x0, top, x1, bottom) if is_trial else 0.0
        if is_put:
            lines[0, link] = x0
            lines[1, link] = top
            lines[2, link] = x1
            lines[3, link] = bottom
    bars[bar, 2] = row if is_put else -1
    return sign * cost


@helper
def _drop(left: int, right: int, lower_left: int, lower_right: int, circuits: int) -> tuple[float, float, float]:
    """Where a link leaves the upper bar and meets the lower, and the slots that they lack for it to drop straight."""
    low = maximum(left, lower_left)
    high = minimum(right, lower_right)
    middle = (low + high) / 2
    short = maximum(low - high + circuits - 1, 0)
    return minimum(maximum(middle, left), right), minimum(maximum(middle, lower_left), lower_right), short


@helper
def _crossings(lines: Any, from_x: float, from_y: int, to_x: float, to_y: int) -> int:
    """Two segments cross if each has the other's ends on opposite sides."""
    x = np.float32(from_x)
    y = np.float32(from_y)
    dx = np.float32(to_x - from_x)
    dy = np.float32(to_y - from_y)
    count = 0
    for k in range(lines.shape[1]):
        x0 = lines[0, k] - x
        y0 = lines[1, k] - y
        x1 = lines[2, k] - x
        y1 = lines[3, k] - y
        first = dx * y0 - dy * x0
        second = dx * y1 - dy * x1
        own = x0 * y1 - y0 * x1
        count += (first * second < 0) & (own * (own + first - second) < 0)
    return count
