"""A number that is not being kept up never looks as if it were."""

import pytest

from dashboard.screens import SCREENS
from tests.support.runs import inject
from tests.support.screens import Screens, words

TABLES = {
    "contingency-list": "overview",
    "shedding-list": "overview",
    "contingency-table": "contingencies",
    "island-table": "frequency",
    "area-table": "frequency",
    "unit-table": "frequency",
    "merit-table": "shedding",
    "stage-table": "shedding",
}
OF_CONTINGENCIES = {"contingency-list", "contingency-table"}
# The tables that go stale, and the applications that no longer simply run.
FAULTS = {
    "contingencies": (OF_CONTINGENCIES, {"contingencies"}),
    "limits": (set(), {"limits"}),
    "agc": ({"area-table"}, {"agc"}),
    "shedding": ({"shedding-list", "merit-table"}, {"shedding"}),
    "estimator": (OF_CONTINGENCIES, {"estimator", "contingencies", "limits", "agc", "shedding"}),
    "link": (set(TABLES), {"estimator", "contingencies", "limits", "agc", "shedding"}),
}


def is_stale(row):
    return "stale" in row.get("style", "").split()


def tile_styles(tiles):
    return [tile["props"]["className"].split() for tile in tiles["children"]]


@pytest.mark.parametrize("fault", FAULTS)
def test_just_what_has_stopped_looks_stale(fault, tmp_path):
    stale_tables, not_running = FAULTS[fault]
    with Screens(tmp_path, {"link_fail": True} if fault == "link" else {"stall": fault}, scans=4) as screens:
        props = {screen: screens.props(screen, subject="branch:1-2:1") for screen in SCREENS}
    for table, screen in TABLES.items():
        assert set(map(is_stale, props[screen][table]["rowData"])) == {table in stale_tables}, table
    applications = props["telemetry"]["application-table"]["rowData"]
    assert {row["id"] for row in applications if row["state"] != "Running"} == not_running
    assert {"stale" in style for style in tile_styles(props["overview"]["headline"])[1:]} == {fault == "link"}
    assert ("stale" in tile_styles(props["shedding"]["shedding-tiles"])[1]) == (fault in ("shedding", "link"))
    assert ("Stale" in words(props["overview"]["dialog-facts"])) == (fault == "link")

    has_estimate = fault not in ("estimator", "link")
    assert ("STALE" not in words(props["contingencies"]["outage-summary"])) == has_estimate
    assert ("estimated" not in props["telemetry"]["point-table"]["rowData"][0]["stale_fields"]) == has_estimate
    assert (props["trends"]["point-trend"]["figure"]["data"][0]["y"].count(None) == 0) == has_estimate


def test_a_dead_rtu_makes_stale_just_its_own_station(tmp_path):
    with Screens(tmp_path, {"rtu_fail": "bus:39"}, scans=4) as screens:
        for screen, table, own in (("frequency", "unit-table", "gen:39"), ("shedding", "merit-table", "load:39")):
            rows = screens.rows(screen, table)
            assert {name for name in rows if is_stale(rows[name])} == {name for name in rows if name.startswith(own)}
        assert screens.props(subject="gen:39:1")["dialog-facts"]["children"][0]["props"]["className"] == "stale"
        assert "RTU at one end" in words(screens.props(subject="branch:1-39:1")["dialog-facts"])


def test_an_alarms_figure_is_stale_while_the_limit_monitor_is(tmp_path):
    with Screens(tmp_path, {"trip": "gen:38"}, scans=2) as screens:
        assert not any(map(is_stale, screens.rows("alarms", "alarm-table").values()))
        inject(screens.simulator, stall="limits")
        screens.step()
        rows = screens.rows("alarms", "alarm-table")
    assert is_stale(rows["system/frequency_low"]) and not is_stale(rows["system/limits"])


def test_raw_values_follow_the_field_and_say_that_they_are_raw(tmp_path):
    ties = ({"at_s": 3, "trip": tie} for tie in ("branch:14-15", "branch:17-18", "branch:25-26"))
    with Screens(tmp_path, {"stall": "estimator"}, *ties, scans=5) as screens:
        row = screens.snapshot.grid.branches.position["branch:15-16:1"]
        true_mw = abs(screens.simulator.field.flow.s_from_mva[row].real)
        assert abs(abs(screens.snapshot.flow.s_from_mva[row].real) - true_mw) > 50
        classes, text, _ = screens.drawn("branch:15-16:1")
        assert "raw" in classes and float(text) == pytest.approx(true_mw, abs=20)
        assert "dead" in screens.drawn("branch:14-15:1")[0]

        props = screens.props(subject="branch:14-15:1")
        assert "RAW" in words(props["diagram-remark"]) and "Load (raw)" in words(props["headline"])
        assert "Opened" in words(props["dialog-facts"]) and "Raw" in words(props["dialog-facts"])
        assert "not known" in words(screens.preview("commands", open="gen:30"))
        assert "STALE" in words(screens.props(outage="gen:38:1")["preview-text"])
        assert len(screens.rows("frequency", "island-table")) == 2
        assert all(map(is_stale, screens.rows("contingencies", "contingency-table").values()))
