"""The look-ahead against the field, against solving every sample, and in every kind of state."""

import json
import sys

import numpy as np
import pytest

import gridroom
from dashboard.api.looking_ahead import LookAhead
from ems.interface.scan import RUNNING
from ems.look_ahead.course import Course
from ems.look_ahead.forecast import Knowledge, forecast
from ems.look_ahead.judge import Judge
from ems.look_ahead.present import Present
from ems.look_ahead.prospect import Outlook
from ems.look_ahead.report import look_ahead
from gridroom.cli import main
from tests.support.ahead_trial import Steady, brier, coverage, forecasts
from tests.support.grids import case, edited, random_grid
from tests.support.runs import LIVELY, run_for, simulate

FLAT = Knowledge("flat", has_noise=False)


def medians(report, quantity):
    return [row["p50"] for row in report["fans"] if row["quantity"] == quantity]


@pytest.fixture(scope="module")
def near_its_limit():
    """With these ratings, new-england becomes insecure after about a quarter of an hour."""
    grid = case("new-england")
    return Steady(edited(grid, "branches", rating_b_mva=0.905 * grid.branches.rating_mva("b")))


def test_it_is_calibrated_where_the_answer_is_in_doubt(near_its_limit):
    times_s = [300.0, 1020.0]
    trials = [near_its_limit.trial(seed, times_s, 300.0, [720.0], samples=20) for seed in range(10)]
    probability, outcome, usual = forecasts(trials, "is_insecure")
    assert 0.15 < outcome.mean() < 0.85
    assert brier(probability, outcome) < brier(usual, outcome)
    assert 0.8 <= np.mean(list(coverage(trials, 90).values())) <= 0.98
    assert 0.35 <= np.mean(list(coverage(trials, 50).values())) <= 0.65


def test_solving_some_samples_gives_nearly_the_answer_of_solving_all(near_its_limit):
    snapshot = near_its_limit.snapshot
    present = Present.of(snapshot)

    def judged(budget):
        outlook = Outlook(Course(present, 60), Judge(snapshot.flow, snapshot.security.ranking), budget)
        return next(outlook.along(forecast(present, Knowledge(), np.arange(30.0, 901, 30), 60, 0), [900.0]))

    some, every = judged(18), judged(60)
    assert some.solved_count <= 18 and every.solved_count == 60 and 0.2 < every.is_insecure.mean() < 0.8
    assert np.count_nonzero(some.is_insecure != every.is_insecure) <= 2
    assert some.max_loading_pct == pytest.approx(every.max_loading_pct, abs=0.3)
    assert some.likeliest.outage == every.likeliest.outage


def test_it_foresees_the_dispatch_and_the_peakers_of_the_real_simulation():
    grid = edited(case("new-england"), "generators", start_s=40.0)
    step = {"load_step": "load:39", "p_mw": 550}
    run = simulate(grid, {"trip": "gen:36"}, step, seconds=10, agc=True)
    report = look_ahead(run.snapshot, FLAT, minutes=3, samples=2)
    after = run_for(run, 180).snapshot
    started = (after.scan.plant.unit_status == RUNNING) & grid.generators.auto_start
    assert {start["id"] for start in report["starts"]} == set(grid.generators.id[started]) != set()
    assert medians(report, "reserve_mw")[-1] == pytest.approx(after.situation.islands[0].reserve_mw, rel=0.02)
    assert medians(report, "max_loading_pct")[-1] == pytest.approx(
        medians(look_ahead(after, FLAT, minutes=1, samples=1), "max_loading_pct")[0], abs=3
    )


def test_dispatch_stops_at_a_rating():
    def loading_pct(rating_mva):
        grid = case("new-england")
        row = grid.branches.position["branch:21-22:1"]
        ratings = np.where(np.arange(len(grid.branches)) == row, rating_mva, grid.branches.rating_a_mva)
        present = Present.of(simulate(edited(grid, "branches", rating_a_mva=ratings), agc=True).snapshot)
        outlook = Outlook(Course(present, 1), Judge(present.flow, simulate(grid).snapshot.security.ranking), 1)
        draws = forecast(present, Knowledge(has_noise=False), np.arange(30.0, 3601, 30), 1, 0)
        list(outlook.along(draws, [1200.0, 2400.0, 3600.0]))
        return present.flow.loading_pct()[row], outlook.states.solved(0).loading_pct()[row]

    start_pct, free_pct = loading_pct(1000.0)
    assert free_pct > 1.04 * start_pct
    assert loading_pct(1000.0 * start_pct / 96)[1] == pytest.approx(97, abs=1)


def test_a_shortage_names_the_unit_and_what_drives_it():
    grid = case("wscc9")
    snapshot = simulate(
        edited(grid, "generators", p_max_mw=grid.generators.p_mw + 62).changed(start_hour=6), agc=True
    ).snapshot
    report = look_ahead(snapshot, Knowledge(), samples=8)
    first, last = report["times"][0], report["times"][-1]
    assert (first["short_probability"], first["short_cause"], last["short_probability"]) == (0, None, 1)
    assert grid.generators.name[1] in last["short_cause"] and "as load rises by 35 MW" in last["short_cause"]


SPLIT = [{"trip": tie} for tie in ("branch:14-15", "branch:17-18", "branch:25-26", "bus:4", "branch:29-38")]
STORIES = {
    "split": ("new-england", SPLIT, {}),
    "no estimate": ("new-england", [{"stall": "estimator"}, *({**each, "at_s": 3} for each in SPLIT)], {}),
    "no wind": ("new-england", [{"ramp": "wind", "to_pct": 0, "over_s": 2}, {"stop": "gen:32"}], {}),
    "relays, no AGC": ("ieee39", [{"trip": "gen:38"}, {"trip": "gen:39"}], {"agc": False}),
    "last unit stops": ("wscc9", [{"trip": "branch:2-7"}, {"stop": "gen:2"}], {}),
    "blackout": ("wscc9", [{"blackout": "bus:1"}], {}),
    "unrated": ("ieee118", [], {}),
    **{f"random {seed}": (random_grid(seed), [], {}) for seed in range(3)},
}


@pytest.mark.parametrize("story", STORIES)
def test_any_state_has_a_look_ahead_that_starts_from_its_own_ranking(story):
    grid, events, settings = STORIES[story]
    snapshot = simulate(grid, *events, seconds=6 * bool(events), **LIVELY | settings).snapshot
    for knowledge in (Knowledge(), Knowledge("unknown")):
        report = look_ahead(snapshot, knowledge, minutes=2, samples=4)
        LookAhead.model_validate_json(json.dumps(report, allow_nan=False))
        assert [row["at_s"] - snapshot.time_s for row in report["times"]] == [0, 60, 120]
        for row in report["times"]:
            assert (row["cause"] is None) == (row["insecure_probability"] + row["short_probability"] == 0)
    now = report["times"][0]
    if story == "blackout":
        assert now["insecure_probability"] == now["short_probability"] == 1 and "blackout" in now["cause"]
    elif story == "no estimate":
        assert "stale" in report["warnings"][0]
    else:
        main_island = snapshot.situation.islands[0]
        assert now["insecure_probability"] == snapshot.security.ranking.is_insecure.any()
        assert now["short_probability"] == (main_island.reserve_mw < main_island.largest_unit_mw)
        assert (medians(report, "max_loading_pct")[0] is None) == (story == "unrated")


def test_the_command_gives_what_the_function_does(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["gridroom", "look-ahead", "wscc9", "--minutes", "13", "--samples", "3", "--json"])
    with pytest.raises(SystemExit, match="0"):
        main()
    printed = json.loads(capsys.readouterr().out)
    assert printed == gridroom.look_ahead("wscc9", minutes=13, samples=3).to_dict()
    assert [row["at_s"] / 60 for row in printed["times"]] == [0, 2, 4, 6, 8, 10, 12, 13]


@pytest.mark.parametrize("wrong", [{"minutes": 0}, {"minutes": 241}, {"samples": 1001}, {"seed": -1}])
def test_a_request_past_a_limit_is_refused_by_name(wrong):
    with pytest.raises(gridroom.InputError, match=f"`{next(iter(wrong))}` must be a whole number from"):
        gridroom.look_ahead("wscc9", **wrong)
