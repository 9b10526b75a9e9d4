"""The ranking's word, tried in the field. benchmarks/secure.py does this for every outage."""

from functools import cache

import numpy as np
import pytest

from controlroom.recording import state
from tests.support.field_trial import tried
from tests.support.grids import case, edited
from tests.support.runs import LIVELY, inject, run_for, simulate

TIES = ("branch:14-15", "branch:16-17")


@cache
def moment(name):
    grid = case("new-england")
    if name == "slow":  # without the battery's fast reserve
        grid = edited(grid, "generators", droop_pu=np.full(len(grid.generators), 0.05))
    events = [{"trip": tie} for tie in TIES] if name == "split" else []
    run = simulate(grid, *events, seconds=60 if events else 4, **LIVELY)
    return run.scenario, state.save(run), run.snapshot


def test_new_england_starts_secure_and_can_stand_its_largest_unit():
    snapshot = moment("usual")[2]
    (island,) = snapshot.island_reports()
    assert snapshot.state.name == "normal" and island["largest_loss_mw"] > island["largest_unit_mw"]


@pytest.mark.parametrize(("outage", "seconds"), [("gen:38:1", 300), ("load:39:1", 30), ("branch:19-33:1", 30)])
def test_the_worst_secure_outages_do_no_harm(outage, seconds):
    trial = tried(*moment("usual")[:2], outage, seconds)
    assert (trial.called, trial.harm) == ("secure", "") and trial.nadir_error_hz < 0.01
    if seconds == 300:
        assert trial.after_agc_pct == pytest.approx(trial.field_end_pct, abs=3)


def test_the_mildest_insecure_outage_does_harm():
    scenario, saved, snapshot = moment("slow")
    ranking = snapshot.security.ranking
    insecure = np.flatnonzero(ranking.is_insecure & (ranking.nadir_hz < 59.485))
    trial = tried(scenario, saved, ranking.id[insecure[np.argmax(ranking.nadir_hz[insecure])]])
    assert "frequency low" in trial.harm and not trial.nadir_is_wrong


def test_a_flow_that_passes_rating_b_only_in_the_first_swing_is_foreseen():
    grid = case("new-england")
    row = grid.branches.position["branch:16-17:1"]
    rating_mva = np.where(np.arange(len(grid.branches)) == row, 540.0, grid.branches.rating_b_mva)
    run = simulate(edited(grid, "branches", rating_a_mva=rating_mva / 1.15, rating_b_mva=rating_mva))
    ranking = run.snapshot.security.ranking
    outage = ranking.id.tolist().index("gen:38:1")
    (violation,) = ranking.violations_of(run.grid, outage)
    assert ranking.max_loading_pct[outage] < 97 and violation.moment == "first_seconds"
    assert [run.advance().security.ranking.is_insecure[outage] for _ in range(6)] == [True] * 6
    inject(run, trip="gen:38")
    peak_pct = max(run_for(run, 0.1).field.flow.loading_pct("b")[row] for _ in range(100))
    assert violation.value == pytest.approx(peak_pct, abs=2) and "emergency" in str(run.summary()["states"])


def test_the_largest_loss_divides_the_secure_units_from_the_insecure():
    snapshot = moment("slow")[2]
    ranking = snapshot.security.ranking
    is_unit = ranking.kind == "gen"
    lost_mw = ranking.lost_generation_mw[is_unit]
    is_insecure = ranking.is_insecure[is_unit]
    assert lost_mw[~is_insecure].max() < snapshot.security.largest_loss_mw[0] < lost_mw[is_insecure].min()


def test_in_a_split_the_nadir_is_of_the_island_that_loses_the_unit():
    scenario, saved, snapshot = moment("split")
    ranking = snapshot.security.ranking
    topology = snapshot.flow.network.topology
    bar = ranking.nadir_bar[ranking.id.tolist().index("gen:33:2")]
    assert topology.island_count == 2 and topology.island[topology.bus_of_bar[bar]] == 1
    assert not tried(scenario, saved, "gen:33:2", seconds=30).nadir_is_wrong


def test_a_flow_between_ratings_is_an_alert_for_as_long_as_it_may_last():
    grid = case("new-england")
    row = grid.branches.position["branch:29-38:1"]
    rating_mva = np.where(np.arange(len(grid.branches)) == row, 630.0, grid.branches.rating_a_mva)
    run = simulate(edited(grid, "branches", rating_a_mva=rating_mva), seconds=10, rules={"rating_b_s": 20})
    assert run.snapshot.state.name == "alert"
    assert "of rating A, limit 630 MVA; within rating B, it may last 1 more minute" in run.snapshot.state.causes[0]
    assert run_for(run, 12).snapshot.state.name == "emergency"
    assert [each["priority"] for each in run.summary()["alarms"] if "overload" in each["id"]] == ["medium", "high"]


def test_losing_one_load_beside_one_overload_is_not_extreme():
    run = simulate("new-england", {"trip": "branch:4-14"}, {"trip": "branch:4-5"}, {"trip": "load:18"}, seconds=4)
    assert run.snapshot.state.name == "emergency"
    inject(run, trip="load:8")
    assert run_for(run, 2).snapshot.state.name == "extreme"
