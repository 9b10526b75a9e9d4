"""Every screen and dialog, in every kind of state, without a browser."""

import xml.etree.ElementTree as ElementTree

import orjson
import pytest

from controlroom.recording.reader import Recording
from controlroom.rooms.room import Room
from controlroom.rooms.sources import Live
from controlroom.run import Run
from controlroom.training.debrief import debrief_of
from dashboard.dialog.choices import choices
from dashboard.dialog.outlook import outlook
from dashboard.oneline.layouts import Layouts, one_line_svg
from dashboard.report import report_html
from dashboard.screens import SCREENS
from dashboard.screens.contingencies import comparison
from dashboard.stream.frames import Frames
from dashboard.subscription import Subscription
from tests.support.grids import case, edited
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
    subjects = [each for table in tables for each in table.id[:: 1 + len(table) // 6]]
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
    compared = comparison(snapshot, True)["comparison-table"]["rowData"]
    assert {row["id"] for row in compared} <= set(snapshot.security.ranking.id) and bool(compared) == (
        story != "blackout"
    )
    subscriptions = [
        Subscription(screen=screen, comparing=comparing) for screen in SCREENS for comparing in (False, True)
    ]
    subscriptions += [Subscription(subject=subject, outage=subject) for subject in subjects]
    for is_replay in (False, True):
        for subscription in subscriptions:
            assert (
                "could not be updated"
                not in orjson.loads(frames.frame(room.view, subscription))["props"]["problem-bar"]["children"]
            ), caplog.text
        if not is_replay:
            room.replay(tmp_path / "a.sqlite")
            room.seek(10)
            room.step_scan()
            room._publish()
    room.close()


def test_markup_in_a_name_stays_text_in_the_drawing_and_the_report(tmp_path):
    hostile = '<img src=x onerror="alert(1)">&'
    grid = edited(edited(case("wscc9"), "buses", name=hostile), "generators", name=hostile)
    assert hostile in {node.text for node in ElementTree.fromstring(one_line_svg(grid)).iter()}
    run = Run.start(scenario(grid, {"trip": "gen:3"}, duration_s=4), tmp_path / "a.sqlite")
    run.to_end()
    page = report_html(debrief_of(Recording(tmp_path / "a.sqlite")))
    assert "&lt;img src=x" in page and "<img src=x" not in page
