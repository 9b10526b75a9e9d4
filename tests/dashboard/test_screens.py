"""Every screen and dialog, in every kind of state, without a browser."""

import shutil
import xml.etree.ElementTree as ElementTree
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import orjson
import pytest

from cases.library import BUNDLED
from dashboard.dialog.choices import choices
from dashboard.dialog.outlook import outlook
from dashboard.frames import Frames
from dashboard.oneline.drawing import geometry_of, one_line_svg
from dashboard.oneline.geometry import Geometry
from dashboard.oneline.layouts import Layouts
from dashboard.oneline.values import picture_of, values
from dashboard.report import report_html
from dashboard.screens import SCREENS
from dashboard.wish import Wish
from telemetry.live.room import Room
from telemetry.live.sources import Live
from telemetry.recording.reader import Recording
from telemetry.run import Run
from telemetry.training.debrief import debrief_of
from tests.support.grids import case, edited, solve
from tests.support.runs import LIVELY, scenario

STORIES = {
    "quiet": ("ieee118", []),
    "relays": ("ieee39", [{"trip": "gen:38"}, {"stall": "contingencies"}]),
    "split": (
        "new-england",
        [{"trip": tie} for tie in ("branch:14-15", "branch:17-18", "branch:25-26", "bus:4", "branch:29-38")],
    ),
    "blind": (
        "new-england",
        [
            {"meter_bias": "bus:8/vm_pu", "by": 0.1},
            {"enter": "gen:38/p_mw", "value": 600},
            {"at_s": 7, "link_fail": True},
        ],
    ),
    "blackout": ("wscc9", [{"blackout": "bus:1"}, {"at_s": 3, "start": "gen:1"}]),
}


@pytest.mark.parametrize("story", STORIES)
def test_every_screen_and_dialog_draws_live_and_in_replay(story, tmp_path, caplog):
    name, events = STORIES[story]
    room = Room(Live(Run.start(scenario(name, *events, **LIVELY), tmp_path / "a.sqlite")), tmp_path)
    for _ in range(5):
        room.step_scan()
    snapshot, frames = room.view.moment.snapshot, Frames(room, Layouts(tmp_path), "test")
    grid = snapshot.grid
    tables = (grid.buses, grid.branches, grid.generators, grid.loads, grid.shunts, grid.switchgear.switches)
    subjects = [
        each for table in tables for each in table.id[:: 1 + len(table) // 6] if not each.startswith("disconnector")
    ]
    subjects += [
        "advice",
        "area:1",
        "fault:",
        f"fault:{subjects[0]}",
        f"{subjects[0]}/vm_pu",
        *(f"alarm:{each.id}" for each in snapshot.alarms[:2]),
    ]
    for subject in subjects:
        for choice in choices(snapshot, subject)[1]:
            if choice.key != "reason":
                assert isinstance(
                    outlook(snapshot, choice.route, choice.body | ({choice.key: choice.default} if choice.key else {})),
                    list,
                )
    wishes = [Wish(screen=screen, comparing=comparing) for screen in SCREENS for comparing in (False, True)]
    wishes += [Wish(subject=subject, outage=subject) for subject in subjects]
    for is_replay in (False, True):
        for wish in wishes:
            assert (
                "could not be updated"
                not in orjson.loads(frames.frame(room.view, wish))["props"]["problem-bar"]["children"]
            ), caplog.text
        if not is_replay:
            room.replay(tmp_path / "a.sqlite")
            room.seek(10)
            room.step_scan()
            room._publish()
    room.close()


@pytest.mark.parametrize("name", [*BUNDLED, "case33bw", "case_ACTIVSg200"])
def test_a_one_line_is_square_keeps_clear_of_other_bars_and_has_a_place_for_every_value(name):
    grid = case(name)
    geometry, svg = Geometry(grid), ElementTree.fromstring(one_line_svg(grid))
    for route in geometry.routes:
        for (x0, y0), (x1, y1) in pairwise(route.points):
            assert x0 == x1 or y0 == y1
            assert not any(
                left <= x0 <= right and min(y0, y1) < y < max(y0, y1) for left, right, y in geometry.bars.values()
            )
    assert not any(
        a.y == b.y and a.left <= b.right and b.left <= a.right for a, b in combinations(geometry.bars.values(), 2)
    )
    shown = values(grid, picture_of(solve(grid)))
    assert sorted(int(node.get("data-c")) for node in svg.iter() if node.get("data-c")) == list(
        range(len(shown["classes"]))
    )
    assert max(int(node.get("data-t", 0)) for node in svg.iter()) == len(shown["texts"]) - 1
    assert Geometry(grid).routes == geometry.routes


def test_markup_in_a_name_stays_text_in_the_drawing_and_the_report(tmp_path):
    hostile = '<img src=x onerror="alert(1)">&'
    grid = edited(edited(case("wscc9"), "buses", name=hostile), "generators", name=hostile)
    assert hostile in {node.text for node in ElementTree.fromstring(one_line_svg(grid)).iter()}
    run = Run.start(scenario(grid, {"trip": "gen:3"}, duration_s=4), tmp_path / "a.sqlite")
    run.to_end()
    page = report_html(debrief_of(Recording(tmp_path / "a.sqlite")))
    assert "&lt;img src=x" in page and "<img src=x" not in page


def test_a_moved_station_is_saved_swaps_cells_and_can_be_undone(tmp_path):
    grid, layouts = case("ieee118"), Layouts(tmp_path)
    drawn, bars = layouts.svg(grid), Geometry(grid).bars
    layouts.move(grid, "bus:1", bars[1].left - bars[0].left + 2, bars[1].y - bars[0].y - 1)
    assert Layouts(tmp_path).moved(grid) == {1: bars[1], 2: bars[0]} and layouts.svg(grid) != drawn
    layouts.reset(grid)
    assert layouts.svg(grid) == drawn


def test_the_sample_layout_of_format_1_opens(tmp_path):
    layouts = Layouts(tmp_path)
    shutil.copy(Path(__file__).parent / "samples/layout-1.yaml", layouts.path(case("wscc9")))
    assert "M4 29H19" in layouts.svg(case("wscc9"))


@pytest.mark.parametrize("name", ["case300", "case533mt_hi", "case_ACTIVSg500", "case1354pegase"])
def test_a_large_grid_has_stations_that_do_not_overlap_and_every_breaker(name, tmp_path):
    grid, layouts = case(name), Layouts(tmp_path)
    geometry, svg = geometry_of(grid), ElementTree.fromstring(layouts.svg(grid))
    boxes = [station.box for station in geometry.stations.values()]
    assert not any(a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3] for a, b in combinations(boxes, 2))
    assert {node.get("data-id") for node in svg.iter() if node.get("data-kind") == "breaker"} == set(
        grid.switchgear.switches.id
    )
    layouts.move(grid, grid.buses.id[5], 40, 7)
    moved = geometry_of(grid, layouts.moved(grid)).bars
    assert {bus for bus in moved if moved[bus] != geometry.bars[bus]} == {
        bus for bus, root in geometry.root_of.items() if root == geometry.root_of[5]
    }


@pytest.mark.parametrize("name", ["ieee118", "case300"])
def test_the_layout_follows_coordinates_with_north_up(name):
    grid = case(name)
    places = np.random.default_rng(1).uniform(0, 5, (len(grid.buses), 2))
    known = dict(zip(grid.buses.number.tolist()[10:], map(tuple, places[10:]), strict=True))
    geometry = geometry_of(grid.changed(coordinates=known))
    buses = [bus for bus in getattr(geometry, "stations", geometry.bars) if bus >= 10]
    drawn = np.array([geometry.bars[bus] for bus in buses])
    assert np.corrcoef(drawn[:, 0], places[buses, 0])[0, 1] > 0.85
    assert np.corrcoef(drawn[:, 2], places[buses, 1])[0, 1] < -0.85
