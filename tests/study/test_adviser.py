"""Advice is judged by following it in the running field, and against an exhaustive search."""

import time

import numpy as np
import pytest

import gridroom
from cases.rules import USUAL_SCAN_S
from ems.study.adviser.advice import advise
from ems.study.adviser.lasting import schedules
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import Verdict
from tests.support.grids import case, edited
from tests.support.runs import order, run_for, simulate


def advice_for(run, **options):
    return advise(Sandbox.of_snapshot(run.snapshot), **options)


def follow(run, proposal, settle_s):
    for command in proposal["commands"]:
        order(run, **command)
    return run_for(run, proposal["takes_s"] + settle_s)


def sure(report):
    return next(each for each in report["proposals"] if not each["caution"])


def verbs(proposal):
    return {next(iter(change)) for change in proposal["changes"]}


def test_following_it_clears_a_post_outage_violation_with_agc_on():
    grid = case("new-england")
    start = with_changes(Sandbox.of_case(grid), [{"transfer_mw": 320, "from_area": 2, "to_area": 1}])
    run = simulate(edited(grid, "generators", p_mw=start.flow.gen_p_mw), seconds=10, agc=True)
    assert run.snapshot.state.name == "alert"
    started = time.process_time()
    report = advice_for(run)
    assert time.process_time() - started < USUAL_SCAN_S
    best = report["proposals"][0]
    assert (report["status"], best["effect"], best["shed_mw"]) == ("remedy", "secure", 0)
    assert "schedule" in best["commands"][-1]
    assert follow(run, best, 120).snapshot.state.name == "normal"
    assert not run.snapshot.security.ranking.is_insecure.any()


def test_following_it_clears_a_present_overload_in_the_field():
    run = simulate("new-england", {"trip": "branch:5-8"}, {"trip": "branch:9-39"}, seconds=12, agc=True)
    assert np.nanmax(run.field.flow.loading_pct()) > 105
    report = advice_for(run, within_s=120)
    best = sure(report)
    assert best["takes_s"] <= 121
    follow(run, best, 20)
    assert np.nanmax(run.field.flow.loading_pct()) < 100
    assert run.snapshot.state.name != "emergency"


def test_following_it_mends_a_voltage_in_the_field():
    grid = case("new-england")
    run = simulate(edited(grid, "buses", v_min_pu=np.where(grid.buses.id == "bus:8", 1.024, 0.9)), seconds=2)
    best = sure(advice_for(run))
    assert verbs(best) & {"step", "set_voltage"}
    assert run.field.flow.bar_vm_pu[7] < 1.024 < follow(run, best, 6).field.flow.bar_vm_pu[7]


def test_no_pair_of_units_is_cheaper():
    """Three units at flat prices of 10, 20 and 45 USD/MWh. The least cost is searched for in AC."""
    prices = np.array([20.0, 10.0, 45.0])
    grid = edited(
        case("wscc9"), "generators", cost_usd_per_mwh=prices, cost_rise_usd_per_mwh=0.001, ramp_pct_per_min=50
    )
    ratings = np.where(grid.branches.id == "branch:5-7:1", 70.0, 0.0)
    grid = edited(grid, "branches", rating_a_mva=ratings, rating_b_mva=1e4 * (ratings > 0))
    grid = edited(grid, "buses", v_min_pu=0.5, v_max_pu=1.5)
    box = Sandbox.of_case(grid.changed(rules=grid.rules.model_copy(update={"outage_hz": 50.0})))
    best = next(each for each in advise(box)["proposals"] if verbs(each) == {"set_point"})
    reached_pct, p_mw, costs = best["after"]["max_loading_pct"], box.flow.gen_p_mw, []
    assert 95 < reached_pct < 100
    for up, down in ((0, 1), (0, 2), (2, 1)):
        for move_mw in np.arange(1.0, 70):
            moves = [
                {"set_point": grid.generators.id[row], "p_mw": p_mw[row] + way * move_mw}
                for row, way in ((up, 1), (down, -1))
            ]
            if np.nanmax(with_changes(box, moves).flow.loading_pct()) <= reached_pct:
                costs.append(move_mw * (max(prices[up] - 20, 0) + max(20 - prices[down], 0) + 4))
                break
    assert best["cost_usd_per_h"] == pytest.approx(min(costs), rel=0.05)


def test_a_compensator_comes_before_redispatch_and_works_in_the_field():
    grid = case("new-england")
    line = grid.branches.position["branch:14-15:1"]
    flow_mva = Sandbox.of_case(grid).flow.loading_mva[line]
    grid = edited(grid, "branches", rating_b_mva=grid.branches.rating_mva("b"))
    tight = np.where(np.arange(len(grid.branches)) == line, 0.95 * flow_mva, grid.branches.rating_a_mva)
    run = simulate(edited(grid, "branches", rating_a_mva=tight), seconds=2)
    best = advice_for(run)["proposals"][0]
    assert verbs(best) == {"hold"}
    assert run.field.flow.loading_pct()[line] > 100 > follow(run, best, 30).field.flow.loading_pct()[line]


def test_a_phase_shifter_is_used_offline_and_has_no_commands():
    grid = case("new-england")
    grid = edited(grid, "branches", shift_deg=np.where(grid.branches.id == "branch:3-18:1", 0.01, 0.0))
    line = grid.branches.position["branch:3-18:1"]
    rating = grid.branches.rating_a_mva.copy()
    rating[line] = 0.9 * Sandbox.of_case(grid).flow.loading_mva[line]
    grid = edited(grid, "branches", rating_b_mva=grid.branches.rating_mva("b"), rating_a_mva=rating)
    best = gridroom.advise(grid).to_dict()["proposals"][0]
    assert ("set_shift" in verbs(best), best["commands"]) == (True, None)
    assert all("set_shift" not in verbs(each) for each in advice_for(simulate(grid, seconds=2))["proposals"])


def test_shedding_is_last_and_every_proposal_stands_up():
    box = with_changes(Sandbox.of_case(case("new-england")), [{"open": "branch:5-8"}])
    proposals = advise(box)["proposals"]
    assert [each["changes"][0] for each in proposals[:2]] == [{"close": "branch:5-8:1"}, {"start": "gen:8:1"}]
    assert [each["shed_mw"] > 0 for each in proposals] == [False, False, True]
    for each in proposals:
        again = Verdict(with_changes(box, each["changes"]))
        assert (again.present, len(again.insecure)) == ([], 0)
        assert each["takes_s"] <= 600


def test_one_outage_alone_costs_less_than_all():
    changes = [{"transfer_mw": 350, "from_area": 2, "to_area": 1}]
    every, one = (gridroom.advise("new-england", changes, outage=each).proposals for each in (None, "branch:21-22"))
    assert 0 < one.cost_usd_per_h[0] < every.cost_usd_per_h[0]


def test_it_says_when_there_is_nothing_to_do_or_nothing_that_helps():
    assert gridroom.advise("new-england").status == "secure"
    grid = edited(case("four-bus"), "buses", v_min_pu=1.3, v_max_pu=1.4)
    result = gridroom.advise(grid).to_dict()
    assert (result["status"], result["proposals"]) == ("no_remedy", [])
    assert gridroom.advise("wscc9", [{"scale_load": 9}]).status == "no_solution"


def test_a_move_among_three_areas_leaves_each_schedule_at_its_export():
    grid = case("new-england")
    grid = edited(
        grid, "buses", area=np.where(np.isin(grid.buses.number, (25, 26, 28, 29, 37, 38)), 3, grid.buses.area)
    )
    run = simulate(grid, seconds=4, agc=True)
    before = Sandbox.of_snapshot(run.snapshot)
    after = with_changes(before, [{"transfer_mw": 80, "from_area": 2, "to_area": 3}])
    for command in schedules(before, after):
        order(run, **command)
    areas = run_for(run, 2).snapshot.areas
    assert [each.schedule_mw for each in areas] == pytest.approx([after.export_mw(area) for area in (1, 2, 3)], abs=1)
