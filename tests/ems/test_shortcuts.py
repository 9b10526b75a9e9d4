"""Whatever is skipped or kept for speed must not change what is found."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ems.contingency import live
from ems.contingency.faults import positions_after
from ems.contingency.outages import every_outage
from ems.contingency.ranking import FIRST_SECONDS, SOLVED
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow import readable
from ems.flow.kernels.outputs import fill_outputs
from ems.flow.response import governed, held_point
from ems.flow.solve import power_flow
from ems.network.admittance import Network
from tests.support.grids import case, edited, random_grid, solve


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1))
def test_shared_factors_and_the_quick_test_of_ratings_miss_no_broken_limit(seed):
    grid = random_grid(seed)
    width = np.where(grid.generators.is_slack, 20, 1)  # the base case's slack must start inside its range
    grid = edited(grid, "generators", q_min_mvar=-20.0 * width, q_max_mvar=40.0 * width)
    before = solve(grid)
    rating_mva = before.loading_mva * np.random.default_rng(seed).uniform(1.0, 1.3, len(grid.branches)) + 1
    grid = edited(grid, "branches", rating_a_mva=rating_mva, rating_b_mva=rating_mva)
    grid = edited(grid, "buses", v_min_pu=before.bar_vm_pu - 0.002)
    flow = solve(grid)
    outages = every_outage(flow.network.topology)
    ranking = screen(flow, outages, Options("ac-sharing", with_nadir=False))
    broken_count = 0
    for row in np.flatnonzero(ranking.status == SOLVED):
        point = held_point(flow).changed(closed=positions_after(flow.network.topology, outages.id[row]))
        network = Network.of(grid, point)
        options = {"response": governed(network, point), "droop": True, "start": flow}
        after = power_flow(network, point, solver=readable.solve, **options)
        listed = {(each.kind, each.id) for each in ranking.violations_of(grid, row)}
        is_low = (after.bar_vm_pu > 0) & (after.bar_vm_pu < grid.buses.v_min_pu - 1e-4)
        broken = {("overload", each) for each in grid.branches.id[after.loading_pct("b") > 100.01]}
        broken |= {("low_voltage", each) for each in grid.buses.id[is_low]}
        assert broken <= listed, outages.id[row]
        assert ranking.is_insecure[row] or not broken
        broken_count += len(broken)
    assert broken_count


@pytest.mark.parametrize("name", ["new-england", "ieee118"])
def test_flows_that_are_kept_give_the_follow_ups_what_solving_again_would(name, monkeypatch):
    grid = case(name)
    rating_mva = solve(grid).loading_mva * 1.25 + 20
    flow = solve(edited(grid, "branches", rating_a_mva=rating_mva, rating_b_mva=rating_mva))
    found = []
    for limit in (0, 10**9):
        monkeypatch.setattr("ems.contingency.setup.FLOWS_KEPT_UP_TO", limit)
        found.append(screen(flow, every_outage(flow.network.topology), Options("ac-sharing")))
    again, kept = found
    assert FIRST_SECONDS in again.violations["moment"]
    for column in ("outage", "row", "kind", "moment", "value"):
        assert kept.violations[column] == pytest.approx(again.violations[column], abs=1e-3)
    assert kept.scheme.tolist() == again.scheme.tolist()


def test_every_outage_has_its_turn_in_ac_within_five_minutes_however_small_the_budget(monkeypatch):
    monkeypatch.setattr(live, "AC_BUDGET", 1)
    monkeypatch.setattr(live, "CONFIRMED", 1)
    flow, screening = solve(case("ieee118")), live.LiveScreen()
    for time_s in range(0, 300, 2):
        screening.update(flow, float(time_s))
        assert np.count_nonzero(screening.solved_s == time_s) <= 6
    assert screening.solved_s.min() >= 0


def test_a_hard_outage_among_the_worst_waits_a_minute_while_its_result_is_current(monkeypatch):
    monkeypatch.setattr(live, "AC_BUDGET", 1)
    flow, screening = solve(case("ieee118")), live.LiveScreen()
    hard, easy = screening.update(flow, 0.0).ranking.order[:2]
    screening.is_hard[[hard, easy]] = True, False
    screening.update(flow, 58.0)
    assert screening.solved_s[[hard, easy]].tolist() == [0, 58]
    screening.update(flow, 60.0)
    assert screening.solved_s[hard] == 60


def test_a_small_power_flow_never_loads_numba_and_gives_what_the_compiled_code_does(monkeypatch):
    script = "import sys, gridroom; gridroom.power_flow('ieee14').to_dict(); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
    compiled = solve(case("ieee118"))._outputs
    monkeypatch.setattr("ems.flow.result.fill_outputs", fill_outputs.__wrapped__)
    for plain, expected in zip(solve(case("ieee118"))._outputs, compiled, strict=True):
        assert plain == pytest.approx(expected, abs=1e-9)
