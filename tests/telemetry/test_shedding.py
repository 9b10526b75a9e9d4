import numpy as np
import pytest

from ems.control.merit import walk
from ems.interface.commands import RefusedError
from ems.interface.scan import BY_HAND, MERIT, UNDER_FREQUENCY
from tests.support.grids import case, edited
from tests.support.runs import LIVELY, NO_SCREENING, alarm_texts, frequency_hz, order, run_for, simulate

TRIP = {"trip": "gen:31"}
STEP_UP = {"load_step": "load:39", "p_mw": 200}


def test_walking_the_list():
    score, available_mw = np.array([1.0, 3, 2, -1]), np.array([10.0, 50, 40, 99])
    assert walk(score, available_mw, 70, partial=True).tolist() == [0, 50, 20, 0]
    assert walk(score, available_mw, 70, partial=False).tolist() == [10, 50, 0, 0]


def test_noise_and_a_small_step_do_not_arm_the_scheme():
    run = simulate("new-england", {"load_step": "load:4", "p_mw": 60}, seconds=200, **LIVELY, shedding={"mode": "auto"})
    assert run.summary()["shed_cost_usd"] == 0


def test_advice_waits_to_be_accepted():
    run = simulate("ieee39", TRIP, seconds=2, protection=True, shedding={"mode": "advise"})
    advised_mw = run.snapshot.shedding.advised_mw.sum()
    assert 0 < advised_mw < 400 and not run.field.demand.off_share.any()
    order(run, accept_advice=True)
    assert run.field.demand.off_share[MERIT] @ run.field.demand.wanted_mw == pytest.approx(advised_mw)
    with pytest.raises(RefusedError, match="advises nothing"):
        order(run, accept_advice=True)


@pytest.mark.parametrize("partial", [True, False])
def test_load_comes_back_as_agc_recovers(partial):
    run = simulate(
        "new-england",
        NO_SCREENING,
        {"trip": "gen:35"},
        seconds=10,
        agc=True,
        shedding={"mode": "auto", "partial": partial},
    )
    assert sum(run.summary()["shed_mw"].values()) > 300
    assert not run_for(run, 900).summary()["shed_mw"] and frequency_hz(run) == pytest.approx(60, abs=0.02)


def test_a_contract_that_runs_out_hands_over_to_the_next():
    grid = case("ieee39")
    grid = edited(grid, "loads", longest_off_s=np.where(grid.loads.id == "load:18:1", 20, np.inf))
    summary = simulate(grid, STEP_UP, seconds=35, shedding={"mode": "auto", "score": "cost"}).summary()
    assert {each["id"]: each["time_off_s"] for each in summary["contracts"]}["load:18:1"] == pytest.approx(20, abs=0.3)
    assert set(summary["shed_mw"]) == {"load:3:1"} and summary["f_final_hz"] == pytest.approx(60, abs=0.02)


def test_only_the_island_that_is_short_is_shed():
    run = simulate("ieee39", {"trip": "branch:16-19"}, seconds=20, shedding={"mode": "auto"})
    assert "load:20:1" not in run.summary()["shed_mw"] and frequency_hz(run) == pytest.approx(60, abs=0.02)


def test_under_frequency_stages_each_take_their_share_once():
    run = simulate("ieee39", {"trip": "gen:38"}, seconds=12, protection=True)
    stages = [text for text in alarm_texts(run) if "Under-frequency stage" in text]
    assert len(stages) >= 2 and "59.3 Hz" in stages[0] and "59.1 Hz" in stages[1]
    assert run.field.demand.off_share[UNDER_FREQUENCY] == pytest.approx(0.05 * len(stages))
    assert [each["state"] for each in run.tally.states][-2:] == ["emergency", "extreme"]  # with over 5% lost


def test_under_voltage_relays_shed_only_where_the_voltage_is_low():
    run = simulate("wscc9", {"trip": "branch:4-5"}, seconds=12, protection=True)
    assert set(run.summary()["shed_mw"]) == {"load:5:1"} and any(
        "Under-voltage stage 1" in text for text in alarm_texts(run)
    )


def test_shedding_by_area_is_in_proportion_and_stays_in_the_area():
    run = simulate("new-england")
    order(run, shed_area=2, p_mw=200)
    off, is_east = run.field.demand.off_share[BY_HAND], run.grid.buses.area[run.grid.loads.bus] == 2
    assert off @ run.grid.loads.p_mw == pytest.approx(200) and np.ptp(off[is_east]) < 1e-12 and not off[~is_east].any()
    order(run, restore_area=2)
    assert not run.field.demand.off_share.any()
