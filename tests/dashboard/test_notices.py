import json
from contextlib import closing

import pytest

from controlroom.recording.reader import Recording
from controlroom.rooms.room import Room
from controlroom.rooms.sources import Live
from controlroom.run import Run
from dashboard.oneline.layouts import Layouts
from dashboard.stream.frames import Frames
from dashboard.subscription import Subscription
from tests.support.runs import run_for, scenario
from tests.telemetry.test_recording_versions import OTHER_SOURCE, WITHOUT_COMMAND, altered


def problem_bar(room):
    frame = Frames(room, Layouts(room.folder), "test").frame(room.view, Subscription())
    return json.loads(frame)["props"]["problem-bar"]


@pytest.mark.parametrize(
    ("statements", "style"), [(OTHER_SOURCE, "notice"), (OTHER_SOURCE + WITHOUT_COMMAND, "notice danger")]
)
def test_another_versions_run_is_red_only_if_it_missed_its_moment_or_something_else_is_wrong(
    statements, style, tmp_path
):
    run = run_for(Run.start(scenario("wscc9"), tmp_path / "a.sqlite"), 1)
    run.give("command", {"open": "load:5"}, "Desk")
    run_for(run, 3).close()
    with closing(Recording(altered(tmp_path / "a.sqlite", tmp_path, statements))) as recording:
        room = Room(Live(Run.take_over(recording, 4, tmp_path / "b.sqlite")), tmp_path)
    live = problem_bar(room)
    assert "another version" in live["children"] and (live["hidden"], live["className"]) == (False, style)
    room.step_scan()
    room.replay(tmp_path / "b.sqlite")
    assert problem_bar(room) == live
    room.view = room.view._replace(problem=f"The disk is full. {room.view.problem}")
    assert problem_bar(room)["className"] == "notice danger"
    room.close()
