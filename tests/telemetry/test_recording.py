import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import gridroom
from cases.errors import InputError
from controlroom.recording import codec, format1, library, state
from controlroom.recording.export import point_table, write_moment
from controlroom.recording.reader import Recording
from controlroom.recording.rerun import rerun_to
from controlroom.recording.verify import verify
from controlroom.rooms.pacer import Pacer
from controlroom.run import Run
from controlroom.training.debrief import debrief_of
from controlroom.training.improvised import drill_file
from telemetry.scenarios.scenario import load_scenario
from tests.support.runs import LIVELY, run_for, scenario, simulate

SAMPLES = Path(__file__).parent / "samples"
EVENTS = [
    {"at_s": 5, "trip": "gen:35"},
    {"at_s": 118, "fault": "branch:3-18"},
    {"at_s": 100, "rtu_delay": "bus:8", "by_s": 4},
]


def advance(run, seconds):
    for _ in range(round(seconds * 10)):
        run.step()


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "run.sqlite"
    run = Run.start(scenario("new-england", *EVENTS, **LIVELY, shedding={"mode": "auto"}), path)
    advance(run, 20.3)
    run.give("command", {"start": "gen:8"}, "Desk 1")
    run.give("event", {"at_s": 130, "meter_bias": "bus:4/vm_pu", "by": 0.1}, "Trainer")
    advance(run, 105.7)
    run.bookmark("before")
    run.give("command", {"shed": "load:39", "p_mw": 30}, "Desk 2")
    advance(run, 14)
    run.close()
    return path, run


def changed_copy(path, tmp_path, *statements):
    copy = Path(shutil.copy(path, tmp_path / "copy.sqlite"))
    with closing(sqlite3.connect(copy)) as file:
        file.executescript(";".join(statements))
    return copy


def test_a_saved_state_goes_on_exactly_as_the_run_does():
    run = simulate(
        "new-england",
        {"at_s": 3, "fault": "branch:3-18"},
        {"trip": "gen:38"},
        {"at_s": 9, "trip": "bus:4"},
        seconds=4.3,
        **LIVELY,
        shedding={"mode": "auto"},
    )
    twin = state.restore(run.scenario, state.save(run))
    assert state.save(run_for(twin, 20)) == state.save(run_for(run, 20))


def test_a_replay_shows_what_was_shown_and_who_did_what(recorded):
    path, run = recorded
    with closing(Recording(path)) as recording:
        shown, live = recording.snapshot(140), run.simulator.snapshot
        assert (shown.state, shown.alarms, shown.situation.islands) == (live.state, live.alarms, live.situation.islands)
        assert shown.flow.s_from_mva == pytest.approx(live.flow.s_from_mva, abs=0.01)
        assert [entry.who for entry in recording.log(140) if entry.who.startswith("Desk")] == ["Desk 1", "Desk 2"]
        assert recording.bookmarks() == [(126.0, "before")] and recording.snapshot(7.9).time_s == 6
    assert path.stat().st_size / 140 * 3600 < 22e6  # with its one-off header; the benchmark measures a whole hour


def test_verify_passes_and_then_finds_the_first_difference(recorded, tmp_path):
    same = verify(Recording(recorded[0]))
    assert (same.status, same.scans, same.difference, same.distance_at_end) == ("identical", 71, None, None)
    assert same.to_dict()["same_version"] and same.lines() == ["Identical over all 71 scans"]
    result = verify(Recording(changed_copy(recorded[0], tmp_path, "DELETE FROM inputs WHERE who = 'Desk 2'")))
    assert (result.status, result.difference["at_s"]) == ("different", 128)


@pytest.mark.parametrize("damage", ["", "UPDATE checkpoints SET data = x'00'"])
def test_taking_over_keeps_the_past_and_leaves_the_old_attempt(recorded, tmp_path, damage):
    path = changed_copy(recorded[0], tmp_path, damage)
    before = path.read_bytes()
    with closing(Recording(path)) as recording:
        run = Run.take_over(recording, 126, tmp_path / "second.sqlite")
        assert run.simulator.snapshot.scan.value == pytest.approx(
            recording.snapshot(126).scan.value, rel=1e-6, abs=1e-5
        )
    advance(run, 10)
    run.close()
    assert path.read_bytes() == before and "load:39:1" not in run.simulator.summary()["shed_mw"]
    assert run.simulator.world.feed.bias.any()
    assert verify(Recording(tmp_path / "second.sqlite")).status == "identical"


def test_nothing_is_overwritten(recorded):
    with pytest.raises(InputError, match="never overwritten"):
        Run.start(scenario("wscc9"), recorded[0])


def test_a_large_folder_gets_a_warning(tmp_path, monkeypatch):
    (tmp_path / "a.sqlite").write_bytes(bytes(2_000_000))
    assert not library.size_warning(tmp_path) and "not a Gridroom recording" in library.listed(tmp_path)[0]["problem"]
    monkeypatch.setattr(library, "LARGE_MB", 1)
    assert "Delete those" in library.size_warning(tmp_path)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 99", "format 99"),
        ("PRAGMA user_version = 1", "damaged"),
        ("PRAGMA user_version = 0", "damaged"),
        ("UPDATE meta SET value = json_set(value, '$.take_overs', 5) WHERE key = 'about'", "damaged"),
        ("UPDATE meta SET value = 9000000000 WHERE key = 'dictionary'", "damaged"),
        ("PRAGMA application_id = 5", "not a Gridroom recording"),
        ("DROP TABLE log; CREATE VIEW log AS SELECT 1", "a recording's tables"),
        ("DELETE FROM frames", "damaged"),
        ("UPDATE frames SET data = x'1234' WHERE time_s = 10", "scan at 10 s is damaged"),
        ("UPDATE meta SET value = 'x' WHERE key = 'scenario'", "damaged"),
    ],
)
def test_a_damaged_foreign_or_newer_file_gets_a_clear_error(recorded, tmp_path, statement, cause):
    with pytest.raises(InputError, match=cause):
        Recording(changed_copy(recorded[0], tmp_path, statement)).snapshot(10)


@pytest.mark.parametrize("read", [codec.decode, format1.read_frame])
def test_a_stored_value_cannot_name_code_to_run(read):
    for node in ({"class": "Popen", "fields": {}}, {"model": "os.system", "data": {}}, {"array": "|O", "shape": [1]}):
        header = json.dumps(node).encode()
        with pytest.raises((KeyError, ValueError)):
            read(len(header).to_bytes(4, "little") + header + os.urandom(8))


def test_the_sample_of_format_1_opens_whole(tmp_path):
    with closing(Recording(Path(shutil.copy(SAMPLES / "recording-1.sqlite", tmp_path)))) as recording:
        snapshots = [recording.snapshot(time_s) for time_s in recording.times_s]
        assert (snapshots[0].flow.gen_p_mw[2], snapshots[-1].flow.gen_p_mw[2]) == (pytest.approx(85, abs=2), 0)
        assert "Unit 3 tripped" in snapshots[-1].alarms[0].text + "".join(entry.text for entry in recording.log(10))
        assert rerun_to(recording, 10).simulator.time_s == 10
        assert debrief_of(recording).attempts[0].summary["objectives"]


def test_the_sample_scenario_of_format_1_runs():
    assert gridroom.run(SAMPLES / "scenario-1.yaml").f_min_hz < 59.5


def test_export_gives_points_and_a_moment_that_solves_to_the_same_flows(recorded, tmp_path):
    with closing(Recording(recorded[0])) as recording:
        columns, rows = point_table(recording, ["gen:35/p_mw", "branch:18-3/loading_pct"], measured=False)
        assert columns[-2:] == ["gen:35:1/p_mw", "branch:3-18:1/loading_pct"] and (
            rows[0][columns[-2]] > 500,
            rows[-1][columns[-2]],
        ) == (True, 0)
        write_moment(tmp_path / "moment.m", recording, 120)
        flows = gridroom.power_flow(tmp_path / "moment.m").branches.p_from_mw
        assert flows.to_numpy() == pytest.approx(recording.snapshot(120).flow.s_from_mva.real, abs=0.05)


def test_what_was_improvised_saves_as_a_drill_that_repeats_it(recorded, tmp_path):
    (tmp_path / "new.yaml").write_text(drill_file(recorded[1]))
    again = Run.start(load_scenario(tmp_path / "new.yaml"), None)
    assert [cue.action.verb() for cue in again.simulator.scenario.solution] == ["start", "shed"]
    advance(again, 132)
    assert again.simulator.tally.events == recorded[1].simulator.tally.events


def test_an_overrun_slows_the_clock_and_skips_no_step():
    wall_s, steps = [0.0], []

    def slow_step():
        wall_s[0] += 0.01
        steps.append(wall_s[0])
        pacer.is_paused = len(steps) == 900
        speeds.append(pacer.achieved_speed)
        return 0.1

    speeds, pacer = [], Pacer(slow_step, clock=lambda: wall_s[0])
    pacer.speed = 60
    wall_s[0] += 0.025
    pacer.tick()
    assert np.diff(steps) == pytest.approx(0.01) and speeds[-2] == pytest.approx(10, rel=0.01)


def test_the_clock_keeps_its_speed_when_it_can():
    wall_s, steps = [0.0], []
    pacer = Pacer(lambda: steps.append(1) or 0.1, clock=lambda: wall_s[0])
    pacer.speed = 5
    for _ in range(400):
        wall_s[0] += 0.025
        pacer.tick()
    assert len(steps) == pytest.approx(500, abs=1) and pacer.achieved_speed == pytest.approx(5, rel=0.01)
