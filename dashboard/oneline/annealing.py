"""Places busbars on a lattice of slots and rows by simulated annealing.

A layout is good when its lines are short and drop straight from bar to bar, crossing neither a bar nor each other.
A bar may grow to meet its neighbours, as a draughtsman's would. Costs are in slots of wire.
"""

from math import log
from typing import Any, NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray, RecordArray
from dashboard.oneline.geometry import LATTICE_BAR, X, Y
from ems.kernels.lanes import maximum, minimum
from ems.kernels.marks import helper, kernel, unrolled

# What each feature of a layout costs.
ROW_LENGTH = 2.5
BEND = 3.5
SAME_ROW = 5.0
CROSSING = 7.0
THROUGH_BAR = 6
WRONG_SIDE = 4.0  # for each wire more than its side of the bar has slots for
BAR_SLOT = 0.45
OFF_MAP = 3.0
LONG_LINK = 50  # a link of this length costs double

# From round to round the temperature falls, and two bars in one slot cost more.
ROUNDS = 80
MOVES_PER_BAR = 120
FEWEST_MOVES = 30 * MOVES_PER_BAR
MAX_MOVES = 20_000
HOTTEST = 12.0
COLDEST = 0.25
LIGHTEST_OVERLAP = 2.0
HEAVIEST_OVERLAP = 60.0

# A move has four random numbers between 0 and 1. The first chooses to stretch, slide or jump.
KIND, ACROSS, DOWNWARDS, ACCEPTANCE = range(4)
STRETCH_BELOW = 0.3
SLIDE_BELOW = 0.45
SWAP_ABOVE = 0.7  # such a jump changes places with any bar that it lands on
FARTHEST_SLOTS = 12
FARTHEST_ROWS = 2.6

PUT = 1
LIFT = -1
UNDOING = True
STEP = np.dtype([("bar", "i8"), ("action", "i8"), ("first", "i8"), ("last", "i8"), ("row", "i8")])
MOST_STEPS = 4  # of one move: two bars are lifted and put down
LIFTED = -1  # as a bar's row
NO_BAR = -1
ABOVE, BELOW = range(2)  # the sides of a bar
FROM_X, FROM_Y, TO_X, TO_Y = range(4)  # the rows of `segments`
# One slot of one row: the way round the bars in it, the bars that claim it (each with a gap after), and passing wires.
CELL = np.dtype([("detour", "i8"), ("claims", "i8"), ("wires", "i8")])


class Problem(NamedTuple):
    """Parallel circuits are one link."""

    least_slots: IntArray  # by bar
    title_slots: IntArray  # taken by its name, at the left of its upper side
    ends: IntArray  # by link: its two bars, the lower number first
    circuits: IntArray
    weight: FloatArray
    home: FloatArray  # by bar: the slot and row at which it starts
    is_map: bool  # whether it should stay near there


class _Layout(NamedTuple):
    bars: RecordArray
    taken: IntArray  # by bar and side: slots
    segments: Any  # a column for each link, all 0 while it is lifted
    cells: RecordArray  # by row and slot
    first_link: IntArray  # a bar's links are links[first_link[bar] : first_link[bar + 1]]
    links: IntArray
    steps: RecordArray  # of the move being tried


def placed(problem: Problem, slots: int, rows: int) -> RecordArray:
    """Each bar's place, with a free slot between any two in a row."""
    count = len(problem.least_slots)
    ends = problem.ends.ravel()
    layout = _Layout(
        bars=np.full(count, LIFTED, dtype=LATTICE_BAR),
        taken=np.column_stack([problem.title_slots, np.zeros(count, dtype=np.intp)]),
        segments=np.zeros((4, len(problem.ends)), dtype=np.float32),
        cells=np.zeros((rows, slots + 1), dtype=CELL),
        first_link=np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=count))]),
        links=np.argsort(ends, kind="stable") // 2,
        steps=np.zeros(MOST_STEPS, dtype=STEP),
    )
    start = _at_home(problem, slots)
    random = np.random.default_rng(0)
    moves = min(max(MOVES_PER_BAR * count, FEWEST_MOVES), MAX_MOVES)
    temperatures = np.geomspace(HOTTEST, COLDEST, ROUNDS)
    overlap_costs = np.geomspace(LIGHTEST_OVERLAP, HEAVIEST_OVERLAP, ROUNDS)
    for temperature, overlap_cost in zip(temperatures, overlap_costs, strict=True):
        _anneal(problem, layout, start, random.random((moves, 4)), temperature, overlap_cost)
    return _parted(layout.bars)


def _at_home(problem: Problem, slots: int) -> RecordArray:
    bars = np.zeros(len(problem.least_slots), dtype=LATTICE_BAR)
    bars["first"] = (problem.home[:, X] - problem.least_slots / 2).round().clip(0, slots - problem.least_slots)
    bars["last"] = bars["first"] + problem.least_slots - 1
    bars["row"] = problem.home[:, Y].round()
    return bars


def _parted(bars: RecordArray) -> RecordArray:
    """Push apart any that still touch, and close up empty rows."""
    free_from: dict[int, int] = {}  # by row
    for number in np.lexsort((bars["first"], bars["row"])):
        bar = bars[number]
        push = max(free_from.get(bar["row"], 0) - bar["first"], 0)
        bar["first"] += push
        bar["last"] += push
        free_from[bar["row"]] = bar["last"] + 2
    bars["row"] = np.unique(bars["row"], return_inverse=True)[1]
    return bars


@kernel
def _anneal(problem: Problem, layout: _Layout, start: Any, dice: Any, temperature: float, overlap_cost: float) -> None:
    """Try a move of each bar in turn, and keep it with the probability exp(-change of cost / temperature)."""
    steps = layout.steps
    for move in range(len(dice)):
        bar = move % len(layout.bars)
        is_new = layout.bars[bar].row == LIFTED
        if is_new:
            _write(steps[0], bar, PUT, start[bar].first, start[bar].last, start[bar].row)
        count = 1 if is_new else _propose(problem, layout, bar, dice, move)
        change = 0.0
        for k in range(count):
            change += _take(problem, layout, steps[k], overlap_cost, not UNDOING)
        if not is_new and change >= -temperature * log(dice[move, ACCEPTANCE]):
            for k in range(count - 1, -1, -1):
                _take(problem, layout, steps[k], overlap_cost, UNDOING)


@helper
def _write(step: Any, bar: int, action: int, first: int, last: int, row: int) -> None:
    step.bar = bar
    step.action = action
    step.first = first
    step.last = last
    step.row = row


@helper
def _propose(problem: Problem, layout: _Layout, bar: int, dice: Any, move: int) -> int:
    """Write a random move's steps, and return how many there are."""
    steps = layout.steps
    rows, slots = layout.cells.shape
    last_slot = slots - 2  # the one after it is for the gap
    old = layout.bars[bar]
    first, last, row = _moved(old, dice, move)
    if first < 0 or last > last_slot or row < 0 or row >= rows or last - first + 1 < problem.least_slots[bar]:
        return 0
    _write(steps[0], bar, LIFT, old.first, old.last, old.row)
    other = _bar_under(layout.bars, bar, (first + last) / 2, row) if dice[move, KIND] > SWAP_ABOVE else NO_BAR
    if other == NO_BAR:
        _write(steps[1], bar, PUT, first, last, row)
        return 2
    displaced = layout.bars[other]
    length = displaced.last - displaced.first
    centred = (old.first + old.last - length) // 2
    other_first = int(maximum(minimum(centred, last_slot - length), 0))
    _write(steps[1], other, LIFT, displaced.first, displaced.last, displaced.row)
    _write(steps[2], other, PUT, other_first, other_first + length, old.row)
    _write(steps[3], bar, PUT, first, last, row)
    return 4


@helper
def _moved(old: Any, dice: Any, move: int) -> tuple[int, int, int]:
    """A bar's first slot, last slot and row once one end has stretched, or it has slid by a slot, or jumped."""
    across = 2 * dice[move, ACROSS] - 1
    downwards = 2 * dice[move, DOWNWARDS] - 1
    nudge = 1 if across > 0 else -1
    if dice[move, KIND] < STRETCH_BELOW:
        if downwards < 0:
            return old.first + nudge, old.last, old.row
        return old.first, old.last + nudge, old.row
    if dice[move, KIND] < SLIDE_BELOW:
        return old.first + nudge, old.last + nudge, old.row
    shift = int(across * abs(across) * FARTHEST_SLOTS)  # short jumps are the likeliest
    return old.first + shift, old.last + shift, old.row + int(downwards * FARTHEST_ROWS)


@helper
def _bar_under(bars: Any, moving: int, slot: float, row: int) -> int:
    for bar in range(len(bars) - 1, -1, -1):
        if bar != moving and bars[bar].row == row and bars[bar].first <= slot <= bars[bar].last:
            return bar
    return NO_BAR


@helper
def _take(problem: Problem, layout: _Layout, step: Any, overlap_cost: float, is_undoing: bool) -> float:
    """Put a bar and its links into the layout, or lift them out. Returns the change of cost, unless it is undoing."""
    action = -step.action if is_undoing else step.action
    bar = layout.bars[step.bar]
    bar.first = step.first
    bar.last = step.last
    bar.row = step.row
    cost = BAR_SLOT * (bar.last - bar.first) + _claim_slots(layout.cells, bar, action, overlap_cost)
    if problem.is_map:
        across = (bar.first + bar.last) / 2 - problem.home[step.bar, X]
        downwards = ROW_LENGTH * (bar.row - problem.home[step.bar, Y])
        cost += OFF_MAP * (across * across + downwards * downwards)
    for k in range(layout.first_link[step.bar], layout.first_link[step.bar + 1]):
        cost += _lay_link(problem, layout, layout.links[k], action, is_undoing)
    if action == LIFT:
        bar.row = LIFTED
    return cost if action == PUT else -cost


@helper
def _claim_slots(cells: Any, bar: Any, action: int, overlap_cost: float) -> float:
    """Claim or free a bar's slots and the gap after them. Returns the cost of the bars and wires that it meets."""
    cost = 0.0
    for slot in range(bar.first, bar.last + 2):
        cell = cells[bar.row, slot]
        # A wire that a bar blocks must go round its nearer end.
        to_end = slot - bar.first if 2 * slot < bar.first + bar.last else bar.last - slot
        detour = THROUGH_BAR + to_end if slot <= bar.last else 0
        other_bars = cell.claims if action == PUT else cell.claims - 1
        cell.detour += action * detour
        cell.claims += action
        cost += overlap_cost * other_bars + detour * cell.wires
    return cost


@helper
def _lay_link(problem: Problem, layout: _Layout, link: int, action: int, is_undoing: bool) -> float:
    """Put or lift a link, if both its bars are down, and return its cost."""
    bars = layout.bars
    upper = problem.ends[link, 0]
    lower = problem.ends[link, 1]
    if bars[upper].row == LIFTED or bars[lower].row == LIFTED:
        return 0.0
    if bars[upper].row > bars[lower].row:
        upper, lower = lower, upper
    top = bars[upper].row
    bottom = bars[lower].row
    circuits = problem.circuits[link]
    top_x, bottom_x, sideways = _drop(bars[upper], bars[lower], problem.title_slots[lower], circuits)

    length = ROW_LENGTH * (bottom - top) + sideways
    if top == bottom:
        length += SAME_ROW
    elif sideways > 0:
        length += BEND
    cost = problem.weight[link] * length * (1 + length / LONG_LINK)
    for row in range(top + 1, bottom):
        slot = int(top_x + (bottom_x - top_x) * (row - top) / (bottom - top))
        cost += _pass_through(layout.cells[row, slot], circuits, action)
    if top < bottom:
        cost += _take_side(layout.taken, bars[lower], lower, ABOVE, action * circuits)
        cost += _take_side(layout.taken, bars[upper], upper, BELOW, action * circuits)

    _set_segment(layout.segments, link, 0.0, 0.0, 0.0, 0.0)  # so that it cannot cross itself
    if not is_undoing:
        cost += CROSSING * _crossings(layout.segments, top_x, top, bottom_x, bottom)
    if action == PUT:
        _set_segment(layout.segments, link, top_x, float(top), bottom_x, float(bottom))
    return cost


@helper
def _drop(upper: Any, lower: Any, title_slots: int, circuits: int) -> tuple[float, float, float]:
    """Where a link leaves the upper bar and meets the lower, and the slots that they lack for it to drop straight."""
    lower_first = lower.first + title_slots
    shared_first = maximum(upper.first, lower_first)
    shared_last = minimum(upper.last, lower.last)
    middle = (shared_first + shared_last) / 2
    top_x = minimum(maximum(middle, upper.first), upper.last)
    bottom_x = minimum(maximum(middle, lower_first), lower.last)
    return top_x, bottom_x, maximum(shared_first - shared_last + circuits - 1, 0)


@helper
def _pass_through(cell: Any, circuits: int, action: int) -> float:
    """Each circuit goes round any bar in the cell, and bends round each other wire."""
    other_wires = cell.wires if action == PUT else cell.wires - circuits
    cell.wires += action * circuits
    return circuits * (cell.detour + BEND * other_wires)


@helper
def _take_side(taken: Any, place: Any, bar: int, side: int, added: int) -> float:
    """Add wires to one side of a bar, or take them off. Returns the cost of those among them that have no slot."""
    excess = taken[bar, side] - (place.last - place.first + 1)
    taken[bar, side] += added
    return WRONG_SIDE * abs(maximum(excess + added, 0) - maximum(excess, 0))


@helper
def _set_segment(segments: Any, link: int, from_x: float, from_y: float, to_x: float, to_y: float) -> None:
    segments[FROM_X, link] = from_x
    segments[FROM_Y, link] = from_y
    segments[TO_X, link] = to_x
    segments[TO_Y, link] = to_y


@unrolled
def _crossings(segments: Any, from_x: float, from_y: int, to_x: float, to_y: int) -> int:
    """Two segments cross if each has the other's ends on opposite sides, which the signs of cross products tell."""
    x = np.float32(from_x)
    y = np.float32(from_y)
    dx = np.float32(to_x - from_x)
    dy = np.float32(to_y - from_y)
    count = 0
    for link in range(segments.shape[1]):
        x0 = segments[FROM_X, link] - x
        y0 = segments[FROM_Y, link] - y
        x1 = segments[TO_X, link] - x
        y1 = segments[TO_Y, link] - y
        side_of_its_start = dx * y0 - dy * x0
        side_of_its_end = dx * y1 - dy * x1
        side_of_our_start = x0 * y1 - y0 * x1
        side_of_our_end = side_of_our_start + side_of_its_start - side_of_its_end
        # With & in place of `and` there is no branch, and the compiler tests many segments at once.
        if (side_of_its_start * side_of_its_end < 0) & (side_of_our_start * side_of_our_end < 0):
            count += 1
    return count
