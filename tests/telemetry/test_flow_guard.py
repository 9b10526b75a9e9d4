"""AGC and economic dispatch against ratings, judged by the field's own flows."""

import numpy as np
import pytest

from cases.model import Interface
from ems.control.flow_guard import FlowGuard
from tests.support.grids import case, edited, random_grid, solve
from tests.support.runs import NO_SCREENING, frequency_hz, simulate


def highest(run, seconds, measure):
    values = []
    while run.time_s < seconds:
        run.advance()
        values.append(measure(run.field.flow))
    return np.max(values, axis=0)


def rated_near_its_flows(seed):
    """Its cheapest unit would take over the others' load, if the network let it."""
    grid = random_grid(seed)
    count = len(grid.generators)
    loading_mva = solve(grid).loading_mva
    grid = edited(grid, "branches", rating_a_mva=loading_mva * 1.15 + 1)
    cost = np.random.default_rng(seed).uniform(10, 60, count)
    return edited(grid, "generators", cost_usd_per_mwh=cost, ramp_pct_per_min=np.full(count, 60.0))


@pytest.mark.parametrize("seed", [2, 5, 7])
def test_economic_dispatch_stops_at_the_ratings(seed, monkeypatch):
    def worst_pct():
        run = simulate(rated_near_its_flows(seed), NO_SCREENING, agc=True)
        return highest(run, 70, lambda flow: np.nanmax(flow.loading_pct()))

    assert 92 < worst_pct() < 100
    monkeypatch.setattr(FlowGuard, "within_ratings", lambda self, flow, moves: moves.wanted_mw)
    assert worst_pct() > 105


def test_agc_spares_an_interface_and_still_restores_frequency():
    grid = case("new-england")
    tie = grid.branches.position["branch:16-17:1"]
    grid = edited(grid, "generators", ramp_pct_per_min=np.full(len(grid.generators), 60.0))
    limited = grid.changed(interfaces=(Interface("North", (tie,), (1,), 560.0),))
    # The first swing is the governors' doing.
    run = simulate(limited, NO_SCREENING, {"trip": "gen:38"}, agc=True, seconds=10)
    assert 530 < highest(run, 100, lambda flow: abs(flow.s_from_mva[tie].real)) < 560
    assert frequency_hz(run) == pytest.approx(60, abs=0.04)
