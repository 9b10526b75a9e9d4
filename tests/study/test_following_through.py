"""A start with a set point and with commands to follow, and advice that must beat a relay or mend a swing."""

import numpy as np
import pytest

from cases.errors import InputError
from ems.interface.commands import RefusedError
from ems.study.adviser.advice import advise
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from tests.support.grids import case, edited
from tests.support.runs import NO_SCREENING, order, run_for, simulate

THEN = [{"set_point": "gen:33:1", "p_mw": 300}, {"set_point": "gen:34:1", "p_mw": 200}]


def quick_starting(start_s=6):
    grid = case("new-england")
    is_peaker = grid.generators.auto_start
    return edited(
        grid,
        "generators",
        start_s=np.where(is_peaker, start_s, grid.generators.start_s),
        ramp_pct_per_min=np.where(is_peaker, 200, 10 * grid.generators.ramp_pct_per_min),
        auto_start=False,
    )


def targets_mw(run, *units):
    return [run.field.units.target_mw[run.grid.generators.position[each]] for each in units]


def send(run, proposal):
    for command in proposal["commands"]:
        order(run, **command)


def test_what_follows_a_start_waits_for_it_and_gives_way_to_a_later_command():
    run = simulate(quick_starting(), NO_SCREENING)
    before_mw = targets_mw(run, "gen:33:1")
    order(run, start="gen:8", p_mw=100, then=THEN)
    order(run, set_point="gen:34:1", p_mw=220)
    assert targets_mw(run_for(run, 4), "gen:33:1") == before_mw
    assert targets_mw(run_for(run, 4), "gen:8:1", "gen:33:1", "gen:34:1") == [100, 300, 220]


def test_a_start_that_is_called_off_takes_its_orders_with_it():
    run = simulate(quick_starting(), NO_SCREENING)
    before_mw = targets_mw(run, "gen:33:1")
    order(run, start="gen:8", p_mw=100, then=THEN)
    order(run, stop="gen:8")
    assert any("2 commands that waited for it were dropped" in each.text for each in run_for(run, 4).snapshot.log)
    order(run, start="gen:8")
    least_mw = run.grid.generators.p_min_mw[run.grid.generators.position["gen:8:1"]]
    assert targets_mw(run_for(run, 8), "gen:8:1", "gen:33:1") == [least_mw, *before_mw]


def test_a_trip_drops_what_was_planned_before_it():
    run = simulate(quick_starting(), NO_SCREENING, {"at_s": 3, "trip": "gen:38"})
    before_mw = targets_mw(run, "gen:33:1")
    order(run, start="gen:8", p_mw=100, then=THEN)
    assert any("Protection has acted, so 2 commands" in each.text for each in run_for(run, 6).snapshot.log)
    assert targets_mw(run_for(run, 4), "gen:8:1", "gen:33:1") == [100, *before_mw]


@pytest.mark.parametrize("fault", [{"stall": "estimator"}, {"link_fail": True}])
def test_the_adviser_gives_no_all_clear_from_a_stale_estimate(fault):
    run = simulate("new-england", fault, {"at_s": 3, "trip": "branch:5-8"}, seconds=6)
    report = advise(Sandbox.of_snapshot(run.snapshot))
    assert report["status"] == "no_remedy" and "estimate is 6 s old" in report["message"]


def test_a_bad_start_changes_nothing():
    run = simulate("new-england", NO_SCREENING)
    with pytest.raises(RefusedError, match="can run from"):
        order(run, start="gen:8", p_mw=9000, then=THEN)
    with pytest.raises(InputError, match="gen:99"):
        order(run, start="gen:8", then=[{"stop": "gen:99"}])
    with pytest.raises(InputError, match="of its own"):
        order(run, start="gen:8", then=[{"start": "gen:4", "then": THEN}])
    assert not run.follow_ups.held and "is starting" in order(run, start="gen:8")


def test_a_remedy_that_starts_a_unit_holds_with_nobody_acting_again():
    run = simulate(quick_starting(), {"fault": "branch:5-8", "permanent": True}, seconds=8, agc=True, protection=True)
    best = advise(Sandbox.of_snapshot(run.snapshot), within_s=60)["proposals"][0]
    assert (best["changes"][0], best["effect"], len(best["commands"])) == ({"start": "gen:8:1"}, "secure", 1)
    assert run.snapshot.security.ranking.is_insecure.any()
    send(run, best)
    assert not run_for(run, best["takes_s"] + 40).snapshot.security.ranking.is_insecure.any()


def test_the_first_proposal_beats_the_relay_and_the_late_one_does_not():
    grid = case("new-england")
    line = grid.branches.position["branch:26-27:1"]
    rating = np.where(np.arange(len(grid.branches)) == line, Sandbox.of_case(grid).flow.loading_mva[line] / 1.7, 1e4)
    grid = edited(grid, "branches", rating_a_mva=rating, rating_b_mva=rating)
    grid = edited(grid, "buses", v_min_pu=0.5, v_max_pu=1.5)
    silent = {"rtu_fail": "bus:26"}, {"rtu_fail": "bus:17"}  # so that the line cannot simply be opened
    runs = [simulate(grid, NO_SCREENING, *silent, seconds=6, protection=True) for _ in range(2)]
    first, *_, late = advise(Sandbox.of_snapshot(runs[0].snapshot))["proposals"]
    assert late["relay"]["trips_in_s"] == pytest.approx(runs[0].world.relays[0].trip_in_s()[line], abs=0.5)
    assert (late["relay"]["is_in_time"], late["effect"]) == (False, "partial") and "trips in" in late["caution"]
    assert (first["relay"]["is_in_time"], first["effect"] == "partial") == (True, False)

    send(run_for(runs[0], first["relay"]["send_within_s"]), first)
    send(runs[1], late)
    assert [run_for(each, 80).field.relay_trips for each in runs] == [0, 1]


def test_an_outage_that_is_insecure_by_its_nadir_is_mended():
    grid = case("new-england")
    grid = grid.changed(rules=grid.rules.model_copy(update={"frequency_stages": ((59.65, 5.0),)}))
    report = advise(Sandbox.of_case(grid))
    assert {each["unit"] for each in report["problems"]} == {"Hz"}
    best = report["proposals"][0]
    assert (best["effect"], best["shed_mw"]) == ("secure", 0)

    dips_hz = []
    for changes in ([], best["changes"]):
        p_mw = with_changes(Sandbox.of_case(grid), changes).flow.gen_p_mw
        run = simulate(edited(grid, "generators", p_mw=p_mw), NO_SCREENING, {"trip": "gen:38"})
        dips_hz.append(-min(run_for(run, 0.2).field.island_delta_f_hz[0] for _ in range(75)))
    assert dips_hz[0] > 0.35 > dips_hz[1]


def test_a_limit_beyond_reach_does_not_keep_the_rest_from_being_mended():
    grid = case("new-england")
    grid = edited(grid, "buses", v_min_pu=np.where(grid.buses.id == "bus:12", 1.3, 0.92), v_max_pu=1.4)
    line = grid.branches.position["branch:26-27:1"]
    rating = grid.branches.rating_a_mva.copy()
    rating[line] = 0.8 * Sandbox.of_case(grid).flow.loading_mva[line]
    grid = edited(grid, "branches", rating_b_mva=1e4, rating_a_mva=rating)
    report = advise(Sandbox.of_case(grid))
    best = report["proposals"][0]
    assert (report["status"], report["before"]["violations"]) == ("partial", 2)
    assert [each["id"] for each in best["remaining"] if not each["outage"]] == ["bus:12"]
    assert "reach" in best["remaining"][0]["why"]
