"""The dual simplex method on a dense tableau, for costs that are convex and piecewise linear.

The variables are the columns and then the rows. Each is in a slot: the first slots are the tableau's columns, and the
rest its rows. One in a column sits at an edge of its cost, with a price between the slopes on either side. One in a
row follows from those, and is priced at the slope of one piece. That is the least cost once each is within its piece.

A round takes one that is not, and moves its price towards the next piece's. That moves the columns' prices. A column
whose price reaches a slope crosses that piece, or if that would be too much, trades slots with the row.
"""

from math import inf
from typing import NamedTuple

from cases.model import FloatArray, IntArray
from ems.kernels.lanes import maximum
from ems.kernels.marks import helper, kernel, unrolled
from ems.piecewise.costs import PIECES, Costs

WITHIN_PIECE = 1e-9
SMALLEST_PIVOT = 1e-9
SAME_PRICE = 1e-9
ROUNDS_PER_VARIABLE = 10
NO_SLOT = -1


class Tableau(NamedTuple):
    """All but the first two are by slot."""

    table: FloatArray  # how each row's variable follows from the columns'
    costs: Costs
    variable: IntArray
    place: IntArray  # the edge of a column's variable, or the piece of a row's
    value: FloatArray
    price: FloatArray


@kernel
def solve(tableau: Tableau) -> bool:
    """False if there is no solution, or if it goes round in circles."""
    _start(tableau)
    for _ in range(ROUNDS_PER_VARIABLE * len(tableau.value) + 1):
        slot = _furthest_out(tableau)
        if slot == NO_SLOT:
            return True
        if not _bring_in(tableau, slot):
            break
    return False


@helper
def _start(tableau: Tableau) -> None:
    """Each variable is where it costs least by itself."""
    _, column_count = tableau.table.shape
    for slot in range(len(tableau.value)):
        tableau.variable[slot] = slot
        place = 0
        while place < PIECES and tableau.costs.slopes[place, slot] < 0:
            place += 1
        tableau.place[slot] = place
        if slot < column_count and tableau.costs.edges[place, slot]:
            _move_column(tableau, slot, tableau.costs.edges[place, slot])


@helper
def _excess(tableau: Tableau, slot: int) -> float:
    """How far a row's variable is above its piece; negative if below."""
    low = tableau.costs.edges[tableau.place[slot], tableau.variable[slot]]
    high = tableau.costs.edges[tableau.place[slot] + 1, tableau.variable[slot]]
    return maximum(tableau.value[slot] - high, 0.0) - maximum(low - tableau.value[slot], 0.0)


@helper
def _furthest_out(tableau: Tableau) -> int:
    """Measured by the steepest edge, which takes far fewer rounds than the excess alone would."""
    row_count, column_count = tableau.table.shape
    furthest = NO_SLOT
    steepest = 0.0
    for row in range(row_count):
        excess = _excess(tableau, column_count + row)
        if abs(excess) > WITHIN_PIECE and excess * excess > steepest:
            squared_length = 1.0
            for column in range(column_count):
                squared_length += tableau.table[row, column] * tableau.table[row, column]
            if excess * excess > steepest * squared_length:
                steepest = excess * excess / squared_length
                furthest = column_count + row
    return furthest


@helper
def _bring_in(tableau: Tableau, slot: int) -> bool:
    """One round. False if nothing can move the row."""
    _, column_count = tableau.table.shape
    row = slot - column_count
    side = 1 if _excess(tableau, slot) > 0 else -1
    while side * _excess(tableau, slot) > WITHIN_PIECE:
        own_step = abs(_slope(tableau, slot, tableau.place[slot] + side) - tableau.price[slot])
        column, step = _first_to_give(tableau, row, side)
        step = own_step if own_step <= step else step
        if step == inf:
            return False
        tableau.price[slot] += side * step
        for each in range(column_count):
            tableau.price[each] -= side * step * tableau.table[row, each]
        if step == own_step:
            tableau.place[slot] += side
            continue
        direction = 1 if side * tableau.table[row, column] < 0 else -1
        next_edge = tableau.costs.edges[tableau.place[column] + direction, tableau.variable[column]]
        needed = -_excess(tableau, slot) / tableau.table[row, column]
        if abs(next_edge - tableau.value[column]) <= abs(needed):
            _move_column(tableau, column, next_edge - tableau.value[column])
            tableau.place[column] += direction
            continue
        _move_column(tableau, column, needed)
        tableau.place[column] -= direction < 0  # from an edge to the piece that it has entered
        tableau.place[slot] += side > 0  # and from a piece to its edge
        _trade(tableau, row, column)
        break
    return True


@helper
def _slope(tableau: Tableau, slot: int, piece: int) -> float:
    if piece < 0:
        return -inf
    return tableau.costs.slopes[piece, tableau.variable[slot]] if piece < PIECES else inf


@helper
def _first_to_give(tableau: Tableau, row: int, side: int) -> tuple[int, float]:
    """The column whose price first reaches a slope, and how far the row's has then moved. A larger pivot wins a tie."""
    _, column_count = tableau.table.shape
    first = NO_SLOT
    least_step = inf
    pivot = 0.0
    for column in range(column_count):
        rate = -side * tableau.table[row, column]
        if abs(rate) > SMALLEST_PIVOT:
            slope = _slope(tableau, column, tableau.place[column] - (rate < 0))
            step = maximum((slope - tableau.price[column]) / rate, 0.0)
            if step < least_step - SAME_PRICE or (step < least_step + SAME_PRICE and abs(rate) > pivot):
                first = column
                least_step = step
                pivot = abs(rate)
    return first, least_step


@helper
def _move_column(tableau: Tableau, column: int, change: float) -> None:
    row_count, column_count = tableau.table.shape
    tableau.value[column] += change
    for row in range(row_count):
        tableau.value[column_count + row] += tableau.table[row, column] * change


@helper
def _trade(tableau: Tableau, row: int, column: int) -> None:
    table = tableau.table
    row_count, column_count = table.shape
    pivot = table[row, column]
    table[row, column] = -1.0
    for each in range(column_count):
        table[row, each] /= -pivot
    for other in range(row_count):
        factor = table[other, column]
        if other != row and factor:
            table[other, column] = 0.0
            _add_row(table, other, row, factor)
    slot = column_count + row
    tableau.variable[slot], tableau.variable[column] = tableau.variable[column], tableau.variable[slot]
    tableau.place[slot], tableau.place[column] = tableau.place[column], tableau.place[slot]
    tableau.value[slot], tableau.value[column] = tableau.value[column], tableau.value[slot]
    tableau.price[slot], tableau.price[column] = tableau.price[column], tableau.price[slot]


@unrolled
def _add_row(table: FloatArray, target: int, source: int, factor: float) -> None:
    _, column_count = table.shape
    for column in range(column_count):
        table[target, column] += factor * table[source, column]
