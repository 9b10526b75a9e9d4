"""A scan's AC work is limited, and the limit never decides an outage's class."""

import numpy as np
import pytest

import gridroom
from ems.contingency import live, setup
from ems.contingency import ranking as rank
from ems.contingency.live import LiveScreen, outages_of
from ems.contingency.report import contingency_report
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow.status import FAILURES
from tests.support.grids import case, opened, solve
from tests.support.runs import simulate

TIGHT = 6_000_000  # about a fifth of what case300 needs, where one outage in thirteen has no solution


@pytest.fixture(scope="module")
def flow():
    return solve(case("case300"))


def unlimited(flow):
    return screen(flow, flow.network.derived(outages_of), Options("ac-sharing"))


def limit_to(monkeypatch, work):
    monkeypatch.setattr(live, "work_budget", lambda *_: work)


def test_what_is_left_over_goes_first_and_all_end_as_without_a_budget(flow, monkeypatch):
    limit_to(monkeypatch, TIGHT)
    truth, scans = unlimited(flow), LiveScreen()
    first = scans.update(flow, 0.0)
    waiting = first.ranking.method != "ac-sharing"
    assert first.left_over == first.unconfirmed == waiting.sum() > len(truth) / 2
    assert not np.isin(first.ranking.severity[waiting], (rank.SECURE, rank.EXISTING, rank.NO_SOLUTION)).any()
    assert np.array_equal(first.ranking.severity[~waiting], truth.severity[~waiting])

    second = scans.update(flow, 2.0)
    is_fresh = (second.ranking.time_s == 2) & (second.ranking.method == "ac-sharing")
    assert is_fresh.any() and waiting[is_fresh].all()
    assert (second.ranking.time_s[~waiting] == 0).all()
    for scan in range(2, 12):
        last = scans.update(flow, 2.0 * scan)
        assert last.work < 1.5 * TIGHT
    assert last.left_over and not last.unconfirmed
    assert np.array_equal(last.ranking.severity, truth.severity)
    assert last.ranking.opi == pytest.approx(truth.opi, rel=1e-4, nan_ok=True)


def test_after_switching_a_left_over_outage_keeps_its_result_and_shows_its_age(flow, monkeypatch):
    scans = LiveScreen()
    limit_to(monkeypatch, 10**12)
    before = scans.update(flow, 0.0).ranking
    grid = flow.network.grid
    harmless = before.id[before.order[before.kind[before.order] == "branch"][-1]]
    limit_to(monkeypatch, 1)
    after = scans.update(solve(grid, opened(grid, harmless)), 2.0)
    rows = {outage: row for row, outage in enumerate(after.ranking.id)}
    unsolvable = [rows[outage] for outage in before.id[before.severity == rank.NO_SOLUTION] if outage in rows]
    kept = [row for row in unsolvable if after.ranking.time_s[row] == 0]
    assert len(kept) > 30 and (after.ranking.severity[kept] == rank.NO_SOLUTION).all()
    assert after.unconfirmed == after.left_over > 500


def test_even_no_budget_at_all_gives_every_outage_its_turn(monkeypatch):
    limit_to(monkeypatch, 0)
    flow, scans = solve(case("ieee39")), LiveScreen()
    truth = unlimited(flow)
    for scan in range(len(truth) // 3):
        ranking = scans.update(flow, 2.0 * scan).ranking
    assert set(ranking.method) == {"ac-sharing"} and np.array_equal(ranking.status, truth.status)


def test_the_number_of_cores_does_not_change_what_a_budget_reaches(flow, monkeypatch):
    limit_to(monkeypatch, TIGHT)
    reached = []
    for cores in (1, 3):
        monkeypatch.setattr(setup, "cpu_count", lambda cores=cores: cores)
        reached.append(LiveScreen().update(flow, 0.0).ranking)
    assert np.array_equal(reached[0].method, reached[1].method)
    assert np.array_equal(reached[0].opi, reached[1].opi, equal_nan=True)


def test_the_system_is_not_called_secure_while_outages_wait_for_their_first_result(monkeypatch):
    assert simulate("new-england").snapshot.state.name == "normal"
    limit_to(monkeypatch, 1)
    run = simulate("new-england")
    assert run.snapshot.state.name == "alert" and "not yet confirmed" in run.snapshot.state.causes[0]
    while run.snapshot.security.unconfirmed:
        assert run.advance().time_s < 60
    assert run.snapshot.state.name == "normal"


def test_each_outage_with_no_solution_says_how_it_failed(flow):
    report = contingency_report(flow.network.grid, unlimited(flow))
    assert all((entry["failure"] in FAILURES) == (entry["status"] == "diverged") for entry in report)
    assert {"iteration_limit", None} <= {entry["failure"] for entry in report}


def test_python_gives_each_results_age(monkeypatch):
    room = gridroom.Simulation("ieee39")
    limit_to(monkeypatch, 1)
    room.advance(2)
    assert set(room.now().contingencies.age_s) == {0, 2}
