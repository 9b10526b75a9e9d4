"""Running a recording again says when it is another version's, and never passes off a different run as the same."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cases.points import find_point
from controlroom.recording import state
from controlroom.recording.comparison import distance_between
from controlroom.recording.gaps import Gap
from controlroom.recording.program import THIS_PROGRAM
from controlroom.recording.reader import Recording
from controlroom.recording.schema import Distance, Program
from controlroom.recording.verify import verify
from controlroom.recording.wording import distance_text
from controlroom.run import Run
from controlroom.training.debrief import debrief_of
from dashboard.report import report_html
from tests.release import replays
from tests.release.inputs import command
from tests.support.runs import run_for, scenario, simulate
from tests.telemetry.test_recording_schema import FORMAT_1, assert_same

OTHER_SOURCE = (
    "UPDATE meta SET value = json_set(value, '$.program.source', 'another') WHERE key = 'about';"
    "UPDATE checkpoints SET source = 'another';"
)
WITHOUT_COMMAND = "DELETE FROM inputs; DELETE FROM checkpoints;"
KILLED = "DELETE FROM meta WHERE key = 'summary';"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("versions") / "original.sqlite"
    run = run_for(Run.start(scenario("wscc9"), path), 3.3)
    run.give("command", {"open": "load:5"}, "Desk")
    run_for(run, 2.7).recorder.add_checkpoint(run.simulator)
    run_for(run, 4).close()
    return path


def altered(path, tmp_path, statements):
    copy = Path(shutil.copy(path, tmp_path / "altered.sqlite"))
    with closing(sqlite3.connect(copy)) as file:
        file.executescript(statements)
    return copy


def taken_over(path, time_s, new_path, seconds=0):
    with closing(Recording(path)) as recording:
        run = Run.take_over(recording, time_s, new_path)
    run_for(run, seconds).close()
    return run


def test_a_recording_has_its_program_and_its_inputs_in_seconds(original):
    with closing(sqlite3.connect(original)) as file:
        assert file.execute("SELECT time_s FROM inputs").fetchall() == [(3.3,)]
    assert Recording(original).about.program == THIS_PROGRAM


@pytest.mark.parametrize(
    ("statements", "restored", "notice"),
    [
        ("", 1, ""),
        (
            OTHER_SOURCE,
            0,
            "Taken over at 8 s from another version's recording. Running it again reached the stored moment.",
        ),
    ],
)
def test_only_its_own_source_trusts_a_checkpoint(original, tmp_path, monkeypatch, statements, restored, notice):
    calls = []
    restore = state.restore
    monkeypatch.setattr(state, "restore", lambda *arguments: calls.append(1) or restore(*arguments))
    run = taken_over(altered(original, tmp_path, statements), 8, tmp_path / "new.sqlite")
    assert (len(calls), run.origin_notice) == (restored, notice)
    assert bool(Recording(tmp_path / "new.sqlite").checkpoint(8)) == bool(restored)


def test_the_distance_is_the_largest_difference_of_each_quantity():
    old = simulate("wscc9").snapshot
    value = old.scan.value.copy()
    changes = {"bus:4/frequency_hz": 0.25, "bus:5/vm_pu": -0.03, "gen:2/p_mw": 7, "branch:4-5/p_to_mw": -12}
    for point, change in (changes | {"load:5/q_mvar": np.nan}).items():
        value[old.meters.place(find_point(old.grid, point))] += change
    closed = old.scan.closed.copy()
    closed[3] = False
    switch = old.grid.switchgear.switches.id[3]
    assert distance_text(distance_between(old, replace(old, scan=replace(old.scan, value=value, closed=closed)))) == (
        f"Largest differences: 0.25 Hz, 0.03 pu, 12 MW, 0 Mvar. Switches that differ: 1 ({switch}). "
        "Meters that read in only one of the two: 1."
    )
    assert distance_between(old, old) is None
    assert distance_between(old, replace(old, state=old.state._replace(name="other"))) == Distance(0, 0, 0, 0, (), 0)


def test_a_missed_moment_is_told_and_stays_with_every_later_recording(original, tmp_path):
    first = taken_over(altered(original, tmp_path, WITHOUT_COMMAND), 8, tmp_path / "first.sqlite", seconds=4)
    (note,) = Recording(tmp_path / "first.sqlite").about.take_overs
    assert note.distance.p_mw >= 120 and len(note.distance.switches) == 1  # load 5 draws 125 MW
    assert first.origin_notice.startswith("Taken over at 8 s. This is not the same run")
    assert taken_over(tmp_path / "first.sqlite", 12, tmp_path / "later.sqlite").origin_notice == first.origin_notice
    assert taken_over(tmp_path / "first.sqlite", 2, tmp_path / "before.sqlite").origin_notice == ""
    assert first.origin_notice in report_html(debrief_of(Recording(tmp_path / "later.sqlite")))


def test_scans_from_before_a_take_over_are_still_the_other_versions(original, tmp_path):
    taken_over(altered(original, tmp_path, OTHER_SOURCE), 8, tmp_path / "first.sqlite", seconds=2)
    first = Recording(tmp_path / "first.sqlite")
    assert (first.program_at(8), first.program_at(10)) == (Program(THIS_PROGRAM.version, "another"), THIS_PROGRAM)
    assert not verify(first).to_dict()["same_version"]
    assert "another version" in taken_over(first.path, 4, tmp_path / "second.sqlite").origin_notice


def test_verify_names_the_versions_and_says_how_far_off_it_ends(original, tmp_path):
    path = altered(original, tmp_path, OTHER_SOURCE + WITHOUT_COMMAND)
    code, output = command("replay", path, "--verify", "--json")
    result = json.loads(output)
    assert (code, result["status"], result["scans"], result["difference"]["at_s"]) == (1, "different", 3, 4)
    assert (result["same_version"], result["recorded_by"]["source"]) == (False, "another")
    assert result["distance_at_end"]["p_mw"] >= 120 and result["distance"]["switches"]
    told = command("replay", path, "--verify")[1]
    assert "Recorded by another version" in told and "At the last scan: Largest differences" in told


@pytest.mark.parametrize(
    ("statements", "caution"),
    [
        (KILLED, ""),
        (OTHER_SOURCE, ""),
        (KILLED + OTHER_SOURCE, "reached the stored moment"),
        (KILLED + WITHOUT_COMMAND, "This is not the same run"),
    ],
)
def test_a_debrief_says_when_its_figures_are_of_another_run(original, tmp_path, statements, caution):
    debrief = debrief_of(Recording(altered(original, tmp_path, statements)))
    assert bool(debrief.cautions) == bool(caution) and caution in report_html(debrief)
    assert bool(debrief.attempts[0].score_title) == (WITHOUT_COMMAND in statements)


@pytest.mark.parametrize("name", ["stuck-breaker", "own-grid"])
def test_a_take_over_of_format_1_writes_a_whole_file_of_format_2(tmp_path, name):
    old = Recording(Path(shutil.copy(replays.recording(name), tmp_path / "old.sqlite")))
    taken_over(old.path, 12, tmp_path / "new.sqlite", seconds=2)
    new = Recording(tmp_path / "new.sqlite")
    assert (old.format, new.format, new.missing, new.times_s.tolist()) == (1, 2, None, list(range(0, 16, 2)))
    for time_s in range(0, 14, 2):
        assert_same(old.snapshot(time_s), new.snapshot(time_s))
    assert_same(old.scenario, new.scenario)
    assert (new.samples(0, 12), new.log(12), new.bookmarks()) == (old.samples(0, 12), old.log(12), old.bookmarks())
    assert new.inputs() == [each for each in old.inputs() if each.step < 120] != []
    assert [(each.recorded_by, each.same_version) for each in new.about.take_overs] == [(None, False)]
    assert old.path.read_bytes() == replays.recording(name).read_bytes()


def test_a_damaged_scan_of_format_1_becomes_a_gap(tmp_path):
    old = altered(FORMAT_1, tmp_path, "UPDATE frames SET data = x'12' WHERE time_s = 4")
    taken_over(old, 8, tmp_path / "new.sqlite")
    assert Recording(tmp_path / "new.sqlite").missing == Gap(4, 4, scans=1)
