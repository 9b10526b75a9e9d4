"""The x that makes  Σ cost_j(x_j) + Σ cost_i((A x)_i)  least.

HiGHS takes 2 ms to accept a problem, which is a third of a small grid's scan. So it gets only the large ones, and any
that the dense simplex method does not finish.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array, eye_array, hstack

from cases.model import FloatArray
from ems.piecewise.costs import PIECES, Costs
from ems.piecewise.simplex import Tableau, solve

DENSE_UP_TO = 300_000  # entries of A
WITHIN_EDGES = 1e-6  # how far rounding may have taken a row past an outer edge


def least_cost(matrix: FloatArray, columns: Costs, rows: Costs) -> FloatArray | None:
    """None if the outer edges cannot all be kept. A column's are finite, and a row has a piece that costs nothing."""
    x = by_simplex(matrix, columns, rows) if matrix.size <= DENSE_UP_TO else None
    return by_highs(matrix, columns, rows) if x is None else x


def by_simplex(matrix: FloatArray, columns: Costs, rows: Costs) -> FloatArray | None:
    row_count, column_count = matrix.shape
    count = row_count + column_count
    table = np.array(matrix, dtype=float, order="C")
    variable, place = np.empty((2, count), dtype=np.intp)
    value, price = np.zeros((2, count))
    if not solve(Tableau(table, Costs.joined(columns, rows), variable, place, value, price)):
        return None
    x = np.empty(count)
    x[variable] = value
    reached = matrix @ x[:column_count]
    is_outside = ~((reached >= rows.edges[0] - WITHIN_EDGES) & (reached <= rows.edges[-1] + WITHIN_EDGES))
    return None if np.count_nonzero(is_outside) else x[:column_count]


def by_highs(matrix: FloatArray, columns: Costs, rows: Costs) -> FloatArray | None:
    """The variables are how much of each piece is used, which a row's must then add up to."""
    costs = Costs.joined(columns, rows)
    origin = np.clip(0.0, costs.edges[0], costs.edges[-1])
    start = origin.clip(costs.edges[:-1], costs.edges[1:])
    piece, quantity = np.nonzero(costs.edges[1:] > costs.edges[:-1])
    if not len(piece):
        piece, quantity = np.zeros((2, 1), dtype=np.intp)
    whole = hstack([csc_array(matrix), -eye_array(len(matrix))], format="csc")
    needed = -(whole @ origin)
    used = milp(
        costs.slopes[piece, quantity],
        constraints=LinearConstraint(whole[:, quantity], needed, needed),
        bounds=Bounds((costs.edges[:PIECES] - start)[piece, quantity], (costs.edges[1:] - start)[piece, quantity]),
        options={"presolve": False},  # the rows are dense, so it finds nothing to take out
    ).x
    return None if used is None else (origin + np.bincount(quantity, used, len(origin)))[: matrix.shape[1]]
