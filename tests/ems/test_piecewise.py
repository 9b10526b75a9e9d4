import numpy as np
import pytest

from ems.piecewise.costs import Costs
from ems.piecewise.least_cost import by_highs, by_simplex, least_cost


def programme(seed):
    """Like the adviser's: like columns, pieces of no width, and prices that are a hundred million apart."""
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 40, 2)
    matrix = random.normal(size=(rows, columns)).round(random.integers(0, 4)) * (random.random((rows, columns)) < 0.6)
    matrix[:, 1::4] = matrix[:, :1]
    edges = np.sort(random.uniform(-3, 3, (4, columns)).round(), axis=0)
    of_columns = Costs(edges, np.sort(random.uniform(-5, 9, (3, columns)).round(), axis=0))
    most = matrix @ edges.mean(axis=0) + random.normal(size=rows)
    margin = random.integers(0, 3, rows)
    top = np.where(random.random(rows) < 0.1, most + margin, np.inf)
    of_rows = Costs.of(rows, (-np.inf, most, most + margin, top), (0.0, 40.0, 10.0 ** random.integers(2, 9, rows)))
    return matrix, of_columns, of_rows


def cost(matrix, columns, rows, x):
    return columns.total(x) + rows.total(matrix @ x)


def test_the_simplex_method_finds_the_least_cost_that_highs_does():
    solved = 0
    for seed in range(150):
        problem = programme(seed)
        ours, theirs = by_simplex(*problem), by_highs(*problem)
        assert (ours is None) == (theirs is None), seed
        if ours is not None:
            solved += 1
            assert (ours >= problem[1].edges[0] - 1e-7).all() and (ours <= problem[1].edges[-1] + 1e-7).all(), seed
            assert cost(*problem, ours) == pytest.approx(cost(*problem, theirs), rel=1e-7, abs=1e-3), seed
    assert 100 < solved < 150


def test_the_cheaper_unit_gives_all_that_it_can_before_the_dearer_one_moves():
    units = Costs.of(2, (0.0, 0.0, 0.0, np.array([30.0, 100.0])), (1.0, 1.0, np.array([2.0, 5.0])))
    demand = Costs.of(1, (50.0, 50.0, 50.0, 50.0), (0.0, 0.0, 0.0))
    assert least_cost(np.ones((1, 2)), units, demand) == pytest.approx([30, 20])
    assert least_cost(np.ones((1, 2)) / 3, units, demand) is None
    assert least_cost(np.ones((0, 2)), units, Costs.of(0, (0, 0, 0, 0), (0, 0, 0))) == pytest.approx([0, 0])
