"""Bad telemetry, as the EMS and the operator meet it."""

import copy

import numpy as np
import pytest

from cases.points import find_point
from controlroom.recording import codec
from ems.cycle import Ems
from ems.interface.commands import RefusedError, SheddingSettings
from ems.interface.scan import FAILED, MANUAL, STALE
from telemetry.stopwatch import Stopwatch
from tests.support.grids import case, edited
from tests.support.runs import LIVELY, alarm_texts, inject, order, run_for, simulate

METER = "branch:4-14:1/p_from_mw"


def flow_error_mw(run):
    return np.abs(run.snapshot.flow.s_from_mva.real - run.field.flow.s_from_mva.real).max()


def alarm(run, part):
    return next((each for each in run.snapshot.alarms if part in each.id), None)


def test_the_ems_sees_the_scans_and_nothing_else():
    """An EMS that never had a field, given copies of the scans, comes to the very same results."""
    run = simulate("new-england", {"at_s": 3, "trip": "gen:35"}, {"meter_bias": METER, "by": 90}, **LIVELY)
    alone = Ems(run.grid, True, SheddingSettings(mode="manual"), Stopwatch())
    for _ in range(8):
        seen, _ = alone.cycle(copy.deepcopy(run.snapshot.scan))
        for part in ("flow", "security", "state", "alarms", "areas"):
            assert codec.encode(getattr(seen, part)) == codec.encode(getattr(run.snapshot, part))
        assert 0 < flow_error_mw(run) < 8
        run.advance()


def test_a_trip_behind_a_lost_link_is_not_seen_until_the_link_returns():
    run = simulate("new-england", {"link_fail": True}, {"at_s": 3, "trip": "gen:38"}, seconds=10, **LIVELY)
    assert run.snapshot.flow.gen_p_mw[run.grid.generators.position["gen:38:1"]] > 600
    assert run.snapshot.is_stale("contingencies") and alarm(run, "system/link") and alarm(run, "system/estimator")
    with pytest.raises(RefusedError, match="link is down"):
        order(run, shed="load:3")
    inject(run, link_fail=False)
    assert "Hampton tripped" in alarm(run_for(run, 2), "event").text and alarm(run, "event").raised_s == 3
    assert not run.snapshot.is_stale("contingencies") and flow_error_mw(run) < 8


@pytest.mark.parametrize(
    ("events", "point"),
    [
        ([{"meter_bias": METER, "by": 150}], METER),
        ([{"meter_reverse": "branch:14-4/p_from_mw"}], "branch:4-14:1/p_to_mw"),
        ([{"meter_freeze": METER}, {"at_s": 2, "trip": "branch:4-5"}], METER),
        ([{"meter_bias": "bus:8/vm_pu", "by": 0.05}], "bus:8/vm_pu"),
        ([{"meter_bias": "bus:8/p_mw", "by": 200}], "bus:8/p_mw"),
        ([{"meter_bias": "load:20/p_mw", "by": 200}], "load:20:1/p_mw"),
        ([{"meter_bias": "gen:39:2/p_mw", "by": -200}], "gen:39:2/p_mw"),
    ],
)
def test_a_bad_meter_is_named_while_the_estimate_stays_right(events, point):
    run = simulate("new-england", *events, seconds=12, **LIVELY)
    assert [each["point"] for each in run.summary()["bad_measurements"]] == [point]
    assert flow_error_mw(run) < 8 and np.abs(run.snapshot.flow.gen_p_mw - run.field.flow.gen_p_mw).max() < 20
    inject(run, repair=point)
    assert not run_for(run, 6).snapshot.assessment.is_suspect.any()


@pytest.mark.parametrize(
    ("events", "element"),
    [
        ([{"wrong_status": "breaker:branch:5-6:1:from"}], "branch:5-6:1"),
        ([{"wrong_status": "branch:26-27"}], "branch:26-27:1"),
        ([{"trip": "branch:5-8"}, {"wrong_status": "branch:5-8"}], "branch:5-8:1"),
        ([{"wrong_status": "gen:38"}], "gen:38:1"),
        ([{"wrong_status": "load:8"}], "load:8:1"),
        ([{"wrong_status": "branch:29-38"}], "branch:29-38:1"),
        ([{"trip": "coupler:16"}, {"wrong_status": "coupler:16"}], "coupler:16"),
    ],
)
def test_a_wrong_breaker_status_is_flagged_and_overruled(events, element):
    run = simulate("new-england", *events, seconds=10, **LIVELY)
    assert np.array_equal(run.snapshot.flow.point.closed, run.field.closed)
    assert [each.element for each in run.snapshot.alarms if "status suspect" in each.text][:1] == [element]
    assert flow_error_mw(run) < 8 and not run.summary()["bad_measurements"]
    inject(run, repair="all")
    assert not len(run_for(run, 4).snapshot.assessment.wrong_switches)


def test_a_dead_rtu_takes_no_commands_but_the_estimate_still_follows_its_station():
    run = simulate(
        "new-england", {"rtu_fail": "bus:21"}, {"at_s": 3, "load_step": "load:21", "p_mw": 80}, seconds=8, **LIVELY
    )
    place = run.ems.meters.place(find_point(run.grid, "load:21/p_mw"))
    assert run.snapshot.scan.quality[place] == FAILED and "RTU not answering" in alarm(run, "bus:21/rtu").text
    assert run.snapshot.assessment.value[place] == pytest.approx(run.snapshot.scan.value[place] + 80, abs=10)
    assert run.snapshot.security.ranking.time_s.min() == 8
    for command in ({"shed": "load:21"}, {"open": "branch:16-21"}):
        with pytest.raises(RefusedError, match="RTU at Natick is not answering"):
            order(run, **command)


def test_a_line_that_trips_at_a_dead_rtu_is_seen_from_its_other_end():
    run = simulate(
        "new-england",
        {"rtu_fail": "bus:3"},
        {"at_s": 3, "trip": "branch:3-18"},
        {"at_s": 5, "trip": "breaker:branch:2-3:1:to"},
        seconds=12,
        **LIVELY,
    )
    assert flow_error_mw(run) < 8 and not run.summary()["bad_measurements"]


def test_several_dead_rtus_leave_a_named_pocket_on_assumed_values():
    run = simulate("new-england", *({"rtu_fail": f"bus:{bus}"} for bus in (19, 20, 33, 34)), seconds=8, **LIVELY)
    assert set(run.grid.buses.id[~run.snapshot.assessment.bar_seen]) == {"bus:20", "bus:33", "bus:34"}
    assert "Taunton" in alarm(run, "unobservable").text and flow_error_mw(run) < 15


def test_a_late_rtu_is_stale_and_says_how_old():
    run = simulate("new-england", {"rtu_delay": "bus:8", "by_s": 6}, seconds=12, **LIVELY)
    assert run.snapshot.scan.station_quality[7] == STALE and "RTU late, values 6 s old" in alarm(run, "bus:8/rtu").text


def test_a_point_can_be_taken_out_of_scan_or_entered_by_hand():
    run = simulate("new-england", {"meter_bias": METER, "by": 150}, seconds=8, **LIVELY)
    place = run.ems.meters.place(find_point(run.grid, METER))
    order(run, out_of_scan=METER)
    assert run.advance().scan.quality[place] == FAILED and not run.snapshot.assessment.is_suspect.any()
    order(run, enter=METER, value=-187)
    assert (run.advance().scan.quality[place], run.snapshot.scan.value[place]) == (MANUAL, -187)
    order(run, into_scan=METER)
    assert run_for(run, 8).snapshot.assessment.is_suspect[place]


def test_an_error_in_one_application_is_an_alarm_and_the_rest_go_on(monkeypatch):
    run = simulate("new-england", {"trip": "gen:38"}, **LIVELY)
    monkeypatch.setattr(run.ems.screen, "update", lambda *_: 1 / 0)
    snapshot = run_for(run, 4).snapshot
    assert "ZeroDivisionError" in alarm(run, "system/contingencies").text and snapshot.is_stale("contingencies")
    assert (
        snapshot.state.name != "normal" and not snapshot.is_stale("agc") and snapshot.security.ranking.time_s.max() == 0
    )
    monkeypatch.undo()
    assert not run.advance().is_stale("contingencies") and alarm(run, "system/contingencies").state == "returned"


@pytest.mark.parametrize("rating", ["rating_a_mva", "rating_b_mva"])
def test_noise_at_a_limit_makes_neither_the_alarm_nor_the_state_chatter(rating):
    run = simulate("new-england")
    grid, ranking = case("new-england"), run.snapshot.security.ranking
    worst = np.nanargmax(ranking.max_loading_pct)
    row = ranking.worst_branch[worst]
    share = (run.snapshot.flow.loading_pct()[row] if rating == "rating_a_mva" else ranking.max_loading_pct[worst]) / 100
    tight = edited(
        grid,
        "branches",
        **{rating: getattr(grid.branches, rating) * np.where(np.arange(len(grid.branches)) == row, share * 0.997, 1)},
    )
    run = simulate(tight, seconds=240, noise=True, agc=True)
    assert 1 <= len(run.tally.alarms) <= 2 and len(run.tally.states) <= 4


def test_the_life_of_an_alarm():
    run = simulate("new-england", {"rtu_fail": "bus:21"}, seconds=2)
    assert alarm(run, "rtu").state == "unacknowledged"
    inject(run, repair="bus:21")
    assert alarm(run_for(run, 2), "rtu").state == "returned"
    order(run, acknowledge=["bus:21/rtu"])
    assert alarm(run, "rtu") is None

    inject(run, rtu_fail="bus:21")
    order(run_for(run, 2), acknowledge="all")
    assert alarm(run_for(run, 2), "rtu").state == "acknowledged"
    order(run, shelve="bus:21/rtu", for_s=10, reason="crew on site")
    assert (alarm(run_for(run, 8), "rtu").state, alarm(run, "rtu").shelf_reason) == ("shelved", "crew on site")
    assert alarm(run_for(run, 2), "rtu").state == "unacknowledged"


def test_more_than_ten_alarms_in_ten_minutes_are_a_flood():
    run = simulate(
        "new-england", *({"rtu_fail": f"bus:{bus}"} for bus in (1, 3, 5, 7, 10, 14, 17, 21, 23, 25)), seconds=2
    )
    assert len(alarm_texts(run)) == 10 and not run.snapshot.is_flood
    inject(run, rtu_fail="bus:28")
    assert run.advance().is_flood


@pytest.mark.parametrize(
    ("events", "state", "cause"),
    [
        ([], "normal", "secure"),
        ([{"trip": "branch:26-27"}], "alert", "Not N-1 secure"),
        ([{"trip": "branch:4-14"}, {"trip": "branch:4-5"}], "emergency", "Line 3-4 overloaded"),
        ([{"trip": "branch:4-14"}, {"trip": "branch:4-5"}, {"trip": "load:8"}], "extreme", "load is off"),
        ([{"trip": "branch:6-7"}, {"trip": "branch:8-9"}], "alert", "Line 5-8 overloaded"),
        ([{"shed": "load:7", "p_mw": 20}], "restoration", "20 MW of load is off"),
        ([{"blackout": "bus:1"}], "extreme", "Total blackout"),
    ],
)
def test_each_state_names_its_causes(events, state, cause):
    found = simulate("new-england", *events, seconds=10).snapshot.state
    assert found.name == state and any(cause in each for each in found.causes), found
