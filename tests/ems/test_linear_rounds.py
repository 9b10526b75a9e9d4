"""A very large grid's outages are screened in turn, and none is forgotten or vouched for too soon."""

import numpy as np
import pytest

from cases.rules import Rules
from controlroom.recording import state
from ems.contingency import live, live_linear
from ems.contingency.live import LiveScreen, outages_of
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from tests.support.grids import case, opened, solve
from tests.support.runs import run_for, simulate


@pytest.fixture(autouse=True)
def as_if_very_large(monkeypatch):
    monkeypatch.setattr(live, "AC_BUDGET", 1)
    monkeypatch.setattr(live_linear, "LINEAR_BUDGET", 1)
    monkeypatch.setattr(live_linear, "WORST", 10)


@pytest.mark.parametrize(("scan_s", "round_s"), [(1, 10), (2, 10), (10, 50)])
def test_the_worst_are_screened_at_every_scan_and_all_within_a_round(scan_s, round_s):
    flow = solve(case("ieee118").changed(rules=Rules(scan_s=scan_s)))
    scans = LiveScreen()
    scans.update(flow, 0.0)
    for time_s in range(scan_s, 2 * round_s + 2, scan_s):
        worst = scans.linear.ranking.order[:10]
        scans.update(flow, float(time_s))
        age_s = time_s - scans.linear.ranking.time_s
        assert not age_s[worst].any() and age_s.max() + scan_s <= round_s
        assert np.mean(age_s == 0) < 0.4


@pytest.mark.parametrize("seed", range(4))
def test_after_switching_nothing_is_confirmed_until_all_are_as_in_a_whole_screen(seed):
    grid = case("ieee118")
    lost = np.random.default_rng(seed).choice([*grid.branches.id, *grid.generators.id], 4, replace=False)
    scans = LiveScreen()
    scans.update(solve(grid, opened(grid, *lost[:2])), 0.0)
    flow = solve(grid, opened(grid, *lost[2:]))  # some outages leave the list, and others come back to it
    unconfirmed = [scans.update(flow, time_s).unconfirmed for time_s in (2.0, 4.0, 6.0, 8.0, 10.0)]
    assert all(unconfirmed[:3]) and not unconfirmed[-1]

    whole = screen(flow, flow.network.derived(outages_of), Options("sharing", follows_up=False))
    found = scans.linear.ranking
    assert np.array_equal(found.id, whole.id) and np.array_equal(found.severity, whole.severity)
    assert found.opi == pytest.approx(whole.opi, nan_ok=True)
    assert found.nadir_hz == pytest.approx(whole.nadir_hz, nan_ok=True)
    for records, names in (("violations", ["outage", "row", "kind"]), ("islands", ["outage", "bar"])):
        assert getattr(found, records)[names].tolist() == getattr(whole, records)[names].tolist()


def test_a_checkpoint_keeps_its_place_in_the_round():
    run = simulate("ieee118", {"trip": "branch:23-24"}, seconds=4)
    again = state.restore(run.scenario, state.save(run))
    first, second = (run_for(each, 2).snapshot.security for each in (run, again))
    assert first.unconfirmed == second.unconfirmed > 0
    assert np.array_equal(first.ranking.time_s, second.ranking.time_s)
