"""What relays report of their lockouts, and that the adviser leaves such equipment alone."""

import numpy as np
import pytest

from cases.ids import find
from ems.interface.scan import LOCKOUTS
from ems.study.adviser.judge import Judge
from ems.study.adviser.permitted import left_alone, respects_lockouts
from ems.study.adviser.switching import promising
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from tests.support.runs import NO_SCREENING, inject, order, run_for, simulate

LINE = "branch:5-8:1"
CLOSE = {"close": LINE}
START = {"start": "gen:8:1"}


def running(*events, seconds=2):
    return simulate("new-england", NO_SCREENING, *events, seconds=seconds, protection=True)


def lockout(run, element):
    breakers = run.field.topology.switches_of(find(run.grid, element))
    return {LOCKOUTS[code] for code in run.snapshot.scan.plant.lockout[breakers]}


def offered(run):
    box = Sandbox.of_snapshot(run.snapshot)
    judge = Judge(box, is_urgent=False)
    return [each.change for each in promising(judge.glance(box), "branch:6-7:1", 600, judge)]


def test_a_relay_cannot_tell_a_permanent_fault_until_it_has_reclosed():
    passing, permanent = (running({"fault": LINE, "permanent": each}) for each in (False, True))
    assert lockout(passing, LINE) == lockout(permanent, LINE) == {"reclosing"}
    assert CLOSE not in offered(passing)
    assert lockout(run_for(passing, 6), LINE) == {"none"}
    assert lockout(run_for(permanent, 6), LINE) == {"fault"}
    assert START in (actions := offered(permanent)) and CLOSE not in actions
    assert left_alone(Sandbox.of_snapshot(permanent.snapshot)) == ["Line 5-8 is locked out after a fault."]

    order(permanent, **CLOSE)
    assert lockout(run_for(permanent, 2), LINE) == {"fault"}
    inject(permanent, repair=LINE)
    assert CLOSE in offered(run_for(permanent, 2))


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ({"fault": "branch:12-11"}, "fault"),
        ({"fault": "bus:7"}, "fault"),
        ({"fault": "gen:36:2"}, "fault"),
        ({"trip": "branch:12-11"}, "protection"),
        ({"trip": "bus:7"}, "protection"),
        ({"trip": "gen:36:2"}, "protection"),
        ({"trip": LINE}, "none"),
    ],
)
def test_what_never_recloses_locks_out_even_if_its_fault_has_gone(event, reason):
    assert lockout(running(event), *event.values()) == {reason}


def test_a_lockout_ends_when_its_element_stays_in():
    run = running({"fault": "branch:12-11"})
    order(run, close="branch:12-11")
    assert not run_for(run, 2).snapshot.scan.plant.lockout.any()


def test_nothing_may_energise_a_faulted_bar():
    """One line was open before the fault, and another is still joined to the bar by a stuck breaker."""
    faults = {"open": "branch:7-8"}, {"stuck_breaker": "branch:6-7"}, {"at_s": 1.5, "fault": "bus:7"}
    box = Sandbox.of_snapshot(running(*faults, seconds=4).snapshot)
    assert not respects_lockouts(box, with_changes(box, [{"close": "branch:7-8"}]))
    assert respects_lockouts(box, with_changes(box, [{"close": "shunt:21"}]))

    run = running({"stuck_breaker": "branch:7-8"}, {"at_s": 1.5, "fault": "branch:7-8"}, seconds=4)
    assert "breaker_failure" in lockout(run, "bus:7") and "none" not in lockout(run, "bus:7") | lockout(run, "bus:8")


def test_a_silent_station_reports_no_lockout_and_is_given_no_command():
    run = running({"rtu_fail": "bus:8"}, {"at_s": 3, "fault": LINE, "permanent": True}, seconds=10)
    assert lockout(run, LINE) == {"fault", "none"}
    assert not [each for each in offered(run) if each in (CLOSE, START)]


def test_a_unit_that_has_tripped_is_not_started():
    run = running({"trip": LINE}, {"close": "gen:8"}, {"at_s": 1.5, "trip": "gen:8"})
    assert np.isinf(Sandbox.of_snapshot(run.snapshot).start_s[run.grid.generators.position["gen:8:1"]])
    assert CLOSE in offered(run) and START not in offered(run)
