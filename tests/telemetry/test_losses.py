"""A collapse's total counts what is off, and the summary keeps the steps by which it grew."""

import pytest

from tests.support.runs import inject, order, run_for, simulate
from tests.telemetry.test_emergencies import SAMPLES, lost_mw


def collapses(run):
    return [alarm for alarm in run.summary()["alarms"] if alarm["text"].startswith("Voltage collapse")]


def off_mw(run):
    return run.field.demand.off_share.sum(axis=0) @ run.field.demand.wanted_mw


@pytest.fixture
def collapsed():
    return simulate(str(SAMPLES / "collapse.m"), {"trip": "branch:1-2:1"}, seconds=2)


def test_load_that_is_restored_and_lost_again_counts_once(collapsed):
    order(collapsed, restore="load:1")
    order(collapsed, restore="load:2")
    (alarm,) = collapses(run_for(collapsed, 2))
    assert lost_mw(alarm["text"]) == pytest.approx(off_mw(collapsed), abs=1)
    assert [lost_mw(text) for text in alarm["details"]] == [540]


def test_an_acknowledged_collapse_keeps_its_own_total_in_the_summary(collapsed):
    order(collapsed, acknowledge="all")
    inject(collapsed, load_step="load:2", p_mw=600)
    first, second = collapses(run_for(collapsed, 4))
    assert lost_mw(first["text"]) == 540
    assert lost_mw(second["text"]) == pytest.approx(off_mw(collapsed), abs=1) != 540
