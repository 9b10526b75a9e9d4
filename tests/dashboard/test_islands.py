"""In a split, everything speaks of the island concerned, and each island has one colour."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dashboard
from controlroom.island_colours import FURTHER_COLOURS, Colouring
from controlroom.recording.reader import Recording
from controlroom.scoring.simulator import ScoredSimulator
from controlroom.training.debrief import debrief_of
from dashboard.parts.islands import ISLAND_COLOURS
from dashboard.report import report_html
from telemetry.scenarios.drill import Drill, Objective
from tests.support.runs import NO_SCREENING, inject, run_for, scenario
from tests.support.screens import Screens, words

EAST = [{"trip": tie} for tie in ("branch:14-15", "branch:17-18", "branch:25-26")]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from("abcdefgh"), unique=True, max_size=len(FURTHER_COLOURS)), max_size=12))
def test_an_island_keeps_a_colour_of_its_own_while_others_come_and_go(moments):
    before = Colouring()
    for names in moments:
        after = before.with_present(names)
        assert len({after.colours[name] for name in names} & set(FURTHER_COLOURS)) == len(names)
        assert all(after.colours[name] == before.colours[name] for name in names if name in before.present)
        before = after


def test_the_style_sheet_has_the_colours_of_the_plots():
    sheet = (Path(dashboard.__file__).parent / "assets" / "theme.css").read_text(encoding="utf-8")
    assert tuple(re.findall(r"--island\d: (#\w+)", sheet)) == ISLAND_COLOURS


def colours_shown(screens, name, bus):
    """On the one-line, in the tables and on the plots."""
    props = screens.props("frequency")
    styles = [" ".join(screens.drawn(bus)[0])]
    styles += [
        row["style"] for table in ("island-table", "area-table") for row in props[table]["rowData"] if row["id"] == name
    ]
    traces = [
        each for plot in ("island-trend", "ace-trend") for each in props[plot]["figure"]["data"] if each["name"] == name
    ]
    assert (len(styles), len(traces)) == (3, 2)
    numbers = [int(re.search(r"island(\d)", style)[1]) for style in styles]
    return {ISLAND_COLOURS[number] for number in numbers} | {trace["line"]["color"] for trace in traces}


def test_a_colour_is_the_same_everywhere_and_outlasts_a_larger_island(tmp_path):
    small = [{"trip": "branch:16-19:1"}, {"trip": "branch:16-19:2"}]
    later = ({**trip, "at_s": 7} for trip in EAST)
    with Screens(tmp_path, *small, *later, scans=3, protection=False) as screens:
        name = screens.snapshot.situation.islands[1].name
        (colour,) = colours_shown(screens, name, "bus:19")
        screens.step(3)
        assert screens.snapshot.situation.islands[2].name == name
        assert colours_shown(screens, name, "bus:19") == {colour}
        assert colours_shown(screens, "Hampton island", "bus:38").isdisjoint({colour, ISLAND_COLOURS[0]})
        screens.room.replay(screens.path)
        screens.room.seek(10)
        screens.room._publish()
        assert colours_shown(screens, name, "bus:19") == {colour}
    page = report_html(debrief_of(Recording(screens.path)))
    assert re.search(f"solid {colour};[^>]*>{name}<", page)


def test_a_row_and_a_preview_give_the_frequency_of_the_island_that_loses_the_unit(tmp_path):
    with Screens(tmp_path, *EAST, scans=10, agc=False, noise=False, profile="flat") as screens:
        row = screens.rows("contingencies", "contingency-table")["gen:33:1"]
        assert row["island"] == "Hampton island"
        assert "Hampton island" in words(screens.preview("commands", open="gen:33:1"))
        field = screens.simulator.field
        before_hz = field.island_delta_f_hz[1]
        inject(screens.simulator, trip="gen:33:1")
        inject(screens.simulator, stall="contingencies")
        errors_hz = [run_for(screens.simulator, 0.1).field.island_delta_f_hz[1] for _ in range(300)]
    assert row["nadir_hz"] == pytest.approx(60 + min(errors_hz), abs=0.03)
    assert row["delta_f_hz"] == pytest.approx(errors_hz[-1] - before_hz, abs=0.03)


def test_a_drill_counts_the_frequency_of_every_island_with_load():
    drill = Drill(
        title="Split", objectives=(Objective(text="Hold", measure="frequency_hz", above=59.7, when="always"),)
    )
    run = ScoredSimulator(
        replace(scenario("new-england", NO_SCREENING, *EAST, {"at_s": 4, "trip": "gen:38"}), drill=drill)
    )
    error_hz_s = 0.0
    for _ in range(100):
        run.step()
        load_mw = run.field.flow.s_load_mva.real
        error_hz_s += 0.1 * np.average(np.abs(run.field.bar_frequency_hz[run.grid.loads.bus] - 60), weights=load_mw)
    summary = run.summary()
    assert summary["f_min_hz"] > 59.9
    assert not summary["objectives"][0]["met"] and summary["objectives"][0]["value"] < 59.7
    assert summary["load_weighted_frequency_error_hz_s"] == pytest.approx(error_hz_s, rel=1e-3)
    assert error_hz_s > 1.2 * summary["frequency_error_hz_s"]
