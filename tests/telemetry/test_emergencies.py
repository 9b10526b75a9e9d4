"""Storms cost a bounded amount of work, and what they take is told in full."""

import re
from pathlib import Path

import numpy as np
import pytest

import gridroom
from ems.contingency.live import WORK_BUDGET
from ems.control.shedding import SheddingScheme
from ems.estimation.state_estimator import MAX_FACTORISATIONS
from ems.flow import readable
from telemetry.simulation import Simulator
from tests.support.runs import LIVELY, inject, order, run_for, scenario, simulate
from tests.support.storms import storm

SAMPLES = Path(__file__).parent / "samples"
FIELD_WORK_PER_SCAN = WORK_BUDGET // 2


def lost_mw(text):
    return float(re.search(r"([\d,]+) MW (of load )?lost", text)[1].replace(",", ""))


def alarms_about(run, words):
    return [alarm["text"] for alarm in run.summary()["alarms"] if alarm["text"].startswith(words)]


def weather(run, until_s):
    """Runs on, with every scan within its work, and no application failing on an error of its own."""
    while run.time_s < until_s and run.field.topology.island_count:
        before = run.field.work
        snapshot = run.advance()
        assert run.field.work - before < FIELD_WORK_PER_SCAN, snapshot.time_s
        assert snapshot.security.work < 1.2 * WORK_BUDGET, snapshot.time_s
        assert run.ems.state_estimator.factorisations <= MAX_FACTORISATIONS, snapshot.time_s
        assert not any("Error(" in health.error for health in snapshot.health.values()), snapshot.health


@pytest.fixture
def no_readable_solver(monkeypatch):
    monkeypatch.delattr(readable, "IslandEquations")


@pytest.mark.usefixtures("no_readable_solver")
@pytest.mark.parametrize(("grid", "seed"), [("ieee14", 4), ("ieee14", 15), ("wscc9", 1), ("ieee39", 5), ("case300", 8)])
def test_no_scan_of_a_storm_exceeds_its_work(grid, seed):
    run = Simulator(storm(grid, seed))
    weather(run, 64)
    assert any(entry["state"] in ("emergency", "extreme") for entry in run.summary()["states"])


@pytest.mark.usefixtures("no_readable_solver")
def test_a_500_bus_cascade_runs_within_its_work():
    run = Simulator(scenario("case_ACTIVSg500", {"at_s": 8, "trip": "branch:143-401"}, **LIVELY))
    weather(run, 150)
    assert run.field.relay_trips >= 2


def test_a_collapse_alarm_gives_the_whole_load_lost():
    result = gridroom.run(SAMPLES / "collapse.yaml").to_dict()
    (text,) = (alarm["text"] for alarm in result["alarms"] if "collapse around" in alarm["text"])
    assert lost_mw(text) == round(sum(result["shed_mw"].values())) == 540


def test_a_collapse_that_goes_on_keeps_one_alarm_with_the_total_so_far():
    steps = ({"at_s": at_s, "load_step": "load:5", "p_mw": 250, "q_mvar": 200} for at_s in (1, 3.5, 5))
    run = simulate("wscc9", *steps, seconds=6)
    (text,) = alarms_about(run, "Voltage collapse")
    demand = run.field.demand
    assert text.endswith("in all") and text in [alarm.text for alarm in run.snapshot.alarms]
    assert 0.5 < lost_mw(text) / (demand.off_share.sum(axis=0) @ demand.wanted_mw) <= 1


def test_a_blackout_alarm_counts_what_relays_and_collapse_took_on_the_way_down():
    run = simulate("ieee39", {"trip": "gen:39"}, {"trip": "gen:38"}, {"trip": "gen:32"}, seconds=30, protection=True)
    assert not run.field.topology.island_count and alarms_about(run, ("Under-frequency", "Voltage collapse"))
    assert sum(map(lost_mw, alarms_about(run, "Blackout"))) == pytest.approx(run.grid.loads.p_mw.sum(), abs=1)


def test_each_island_that_blacks_out_has_its_own_alarm_and_a_second_blackout_counts_only_what_was_back():
    split = ({"trip": line} for line in ("branch:4-5", "branch:6-9"))
    run = simulate("wscc9", *split, {"at_s": 1.2, "blackout": "bus:1"}, {"at_s": 1.2, "blackout": "bus:2"}, seconds=2)
    assert sorted(map(lost_mw, alarms_about(run, "Blackout"))) == [90, 225]
    for element in ("gen:1", "branch:1-4", "branch:4-6"):
        inject(run, close=element)
    order(run, restore="load:6", p_mw=5)
    inject(run, blackout="bus:1")
    assert lost_mw(alarms_about(run_for(run, 2), "Blackout")[-1]) == 5


def test_a_grid_with_generating_loads_has_one_blackout_alarm():
    run = simulate("case300", {"blackout": "bus:1"}, seconds=2)
    (text,) = alarms_about(run, "Blackout")
    assert lost_mw(text) == pytest.approx(run.grid.loads.p_mw.clip(min=0).sum(), abs=1)


def test_units_whose_relays_act_in_one_step_leave_together():
    run = simulate(
        "ieee39", {"load_step": "load:4", "p_mw": -500}, protection=True, rules={"unit_envelope": [[0.1, 0.3]]}
    )
    outputs_mw = run.field.flow.gen_p_mw
    log = [entry for _ in range(4) for entry in run.advance().log if "over-frequency" in entry.text]
    tripped_mw = [float(re.search(r"from ([-\d,]+) MW", entry.text)[1].replace(",", "")) for entry in log]
    assert tripped_mw == pytest.approx(outputs_mw, rel=0.35) and len({entry.time_s for entry in log}) == 1


def test_a_load_stops_at_zero_and_rises_from_there():
    run = simulate("ieee14", {"load_step": "load:6", "p_mw": -40}, seconds=2)
    row = run.grid.loads.position["load:6:1"]
    assert run.field.flow.s_load_mva[row].real == 0
    inject(run, ramp="load", to_pct=50, over_s=0)
    assert run_for(run, 2).field.demand.wanted_mw[row] == 0
    inject(run, load_step="load:6", p_mw=5)
    assert run.field.demand.wanted_mw[row] == pytest.approx(5)


def test_one_crash_of_the_fast_shedding_loop_raises_its_alarm(monkeypatch, caplog):
    run, update = simulate("wscc9"), SheddingScheme.update

    def crashing(scheme, fast, demand_mw):
        if np.isclose(fast.time_s, 2.4) or 6 < fast.time_s <= 10:
            raise ZeroDivisionError("no gain")
        return update(scheme, fast, demand_mw)

    monkeypatch.setattr(SheddingScheme, "update", crashing)
    is_raised = []
    for _ in range(6):
        snapshot = run.advance()
        is_raised.append(any(alarm.id == "system/shedding" and alarm.is_active for alarm in snapshot.alarms))
        assert snapshot.is_stale("shedding") == is_raised[-1]
    assert is_raised == [False, True, False, True, True, False]
    assert len(caplog.records) == 2
