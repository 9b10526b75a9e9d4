"""The room with its estimator down, and alarms that must be heard."""

import numpy as np
import pytest

from ems.monitoring.alarms import Alarms
from ems.monitoring.finding import HIGH, Finding
from tests.support.runs import LIVELY, frequency_hz, inject, order, run_for, simulate

NO_ESTIMATE = {"stall": "estimator"}


def alarm(run, alarm_id):
    return next(each for each in run.snapshot.alarms if each.id == alarm_id)


def test_without_an_estimate_the_meters_give_the_picture_and_the_limit_alarms():
    run = simulate("new-england", NO_ESTIMATE, {"rtu_fail": "bus:3"}, seconds=4, **LIVELY)
    assert run.snapshot.is_raw and "not being checked" in run.snapshot.state.causes[0]
    assert run.snapshot.stale == ["estimator", "contingencies"]
    inject(run, trip="branch:4-14")
    inject(run, trip="branch:4-5")
    snapshot = run.advance()
    assert snapshot.state.name == "emergency" and alarm(run, "branch:3-4:1/overload").text.endswith("(raw)")
    assert snapshot.shown_flow.loading_pct() == pytest.approx(run.field.flow.loading_pct(), abs=12)
    assert snapshot.flow.loading_pct().max() < 100  # the last estimate


def test_without_an_estimate_agc_goes_on_and_takes_no_notice_of_a_wild_tie_meter():
    wild = {"at_s": 3, "meter_bias": "branch:16-17/p_from_mw", "by": 50_000}
    run = simulate("new-england", NO_ESTIMATE, wild, {"at_s": 5, "trip": "gen:34:1"}, seconds=110, **LIVELY)
    assert frequency_hz(run) > 59.97 and all(abs(area.ace_mw) < 80 for area in run.snapshot.areas)
    assert not any("overload" in each["id"] for each in run.tally.alarms)


def test_with_the_link_down_nothing_is_raw_and_all_is_stale():
    snapshot = simulate("new-england", {"link_fail": True}, seconds=6).snapshot
    assert not snapshot.is_raw and {"limits", "agc"} <= set(snapshot.stale)


@pytest.mark.parametrize("events", [[], [NO_ESTIMATE]])
def test_a_split_is_an_alarm(events):
    ties = ({"at_s": 3, "trip": tie} for tie in ("branch:14-15", "branch:16-17"))
    run = simulate("new-england", *events, *ties, seconds=6)
    split = alarm(run, "system/split")
    assert (split.priority, split.text) == (HIGH, "The system has split into 2 islands")
    assert np.ptp([each["frequency_hz"] for each in run.snapshot.island_reports()]) > 0.02


def test_an_acknowledged_overload_sounds_again_when_it_gets_much_worse():
    run = simulate("new-england", {"trip": "branch:4-14"}, {"trip": "branch:4-5"}, seconds=4)
    order(run, acknowledge="all")
    for p_mw, state in ((15, "acknowledged"), (80, "unacknowledged")):
        inject(run, load_step="load:4", p_mw=p_mw)
        assert alarm(run_for(run, 2), "branch:3-4:1/overload").state == state


def test_much_worse_is_measured_from_the_best_since_the_acknowledgement():
    alarms = Alarms()

    def sounds(gravity):
        return bool(alarms.update(0.0, [Finding("a", "", HIGH, "text", gravity=gravity)], ())[0])

    assert sounds(5.0) and not sounds(7.0)  # it is still sounding
    alarms.acknowledge(None)
    assert [sounds(gravity) for gravity in (7.9, 5.0, 5.9, 6.0, 6.5)] == [False, False, False, True, False]


def test_a_unit_that_trips_behind_a_dead_rtu_is_not_counted_as_reserve():
    run = simulate("new-england", {"rtu_fail": "bus:32"}, {"at_s": 3, "trip": "gen:32"}, seconds=8)
    assert run.snapshot.situation.unit_reserve_mw[run.grid.generators.position["gen:32:1"]] == 0
