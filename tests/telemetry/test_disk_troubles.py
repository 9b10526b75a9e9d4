"""A full, slow or shared disk: nothing waits for it, and nothing is lost in silence."""

import gc
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridroom
from cases.errors import InputError
from controlroom.recording import library, writer
from controlroom.recording.gaps import Gap, IncompleteRecordingError
from controlroom.recording.reader import Recording
from controlroom.recording.verify import verify
from controlroom.run import Run
from tests.support.disk import clear, eventually, fill, hanging
from tests.support.runs import LIVELY, run_for, scenario
from tests.support.server import GRIDROOM

SAMPLE = Path(__file__).parent / "samples" / "recording-1.sqlite"
SHED = {"shed": "load:5", "p_mw": 5}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.sqlite"


@pytest.fixture
def run(path, monkeypatch):
    monkeypatch.setattr(writer, "RETRY_EVERY_S", 0.01)
    return Run.start(scenario("wscc9", **LIVELY), path)


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir() if not each.name.endswith("-shm")}


def times_s(path):
    with closing(Recording(path)) as recording:
        return recording.times_s.tolist()


def is_sound(path):
    with closing(sqlite3.connect(path)) as file:
        return file.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_full_disk_is_reported_and_made_up_for(run, path, caplog):
    fill(run.recorder)
    run_for(run, 20).give("command", SHED, "Desk")
    assert run.recorder.problem == "the disk is full" and "held up: the disk is full" in caplog.text
    eventually(lambda: Recording(path).missing.inputs == 1)  # which is what a kill would leave
    clear(run.recorder)
    run_for(run, 2).close()
    assert Recording(path).missing is None
    assert (verify(Recording(path)).status, verify(Recording(path)).scans) == ("identical", 12)


def test_closing_on_a_full_disk_says_what_is_missing_and_so_does_the_file(run, path):
    fill(run_for(run, 4).recorder)
    run_for(run, 16).give("command", SHED, "Desk")
    run_for(run, 2)
    with pytest.raises(IncompleteRecordingError, match="disk is full") as raised:
        run.close()
    run.close()  # it is said once
    last_s = times_s(path)[-1]
    unlogged = len(run.history.log()) - len(Recording(path).log(last_s))
    missing = Gap(last_s + 2, 22, scans=round((22 - last_s) / 2), log_entries=unlogged, inputs=1)
    assert Recording(path).missing == missing and str(missing) in str(raised.value) and unlogged
    assert list(contents(path.parent)) == [path.name]


@pytest.mark.parametrize("kept_entries", [0, 1000])
def test_dropped_scans_are_told_then_and_later_and_after_a_take_over(run, path, monkeypatch, caplog, kept_entries):
    monkeypatch.setattr(writer, "MAX_WAITING_SCANS", 3)
    monkeypatch.setattr(writer, "MAX_WAITING_LOG_ENTRIES", kept_entries)
    run.is_paced = True
    with hanging(run.recorder):
        run_for(run, 9).give("command", SHED, "Desk")
        run_for(run, 5)
        assert run.recorder.dropped[:3] == (8, 14, 4) and "dropped from 8 s" in caplog.text
    run.recorder.flush()
    with pytest.raises(IncompleteRecordingError, match="gap from 8 s to 14 s"):
        run_for(run, 4).close()
    recording = Recording(path)
    assert recording.times_s.tolist() == [0, 2, 4, 6, 16, 18] and verify(recording).status == "identical"
    texts, gap = [entry.text for entry in recording.log(18)], recording.missing
    assert str(gap) in texts and str(gap) == library.listed(path.parent)[0]["missing"]
    assert len(texts) - 1 + gap.log_entries == len(run.history.log()) and bool(gap.log_entries) != bool(kept_entries)
    for time_s, expected in ((6, None), (16, gap)):
        Run.take_over(recording, time_s, later := path.with_name(f"{time_s}.sqlite")).close()
        assert Recording(later).missing == expected


@settings(max_examples=10)
@given(st.lists(st.sampled_from(["scan", "scan", "scan", "command", "fill", "clear"]), min_size=6, max_size=30))
def test_whatever_the_disk_does_each_scan_and_command_is_in_the_file_or_counted_missing(steps):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "MAX_WAITING_SCANS", 2)
        patch.setattr(writer, "RETRY_EVERY_S", 0.001)
        run = Run.start(scenario("wscc9"), path := Path(folder) / "run.sqlite")
        for step in steps:
            if step == "scan":
                run_for(run, 2)
            elif step == "command":
                run.give("command", {"acknowledge": "all"}, "Desk")
            else:
                run.recorder.writer.file.connection.execute(f"PRAGMA max_page_count = {1 if step == 'fill' else 10**6}")
        try:
            told = run.close() or ""
        except IncompleteRecordingError as error:
            told = str(error)
        with closing(Recording(path)) as recording:
            missing = recording.missing or Gap(0, 0)
            assert len(recording.times_s) + missing.scans == 1 + steps.count("scan")
            assert len(recording.inputs()) + missing.inputs == steps.count("command")
            assert str(recording.missing or "") in told


def test_a_run_with_no_clock_waits_for_a_slow_disk_and_drops_nothing(path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_WAITING_SCANS", 2)
    run = Run.start(scenario("wscc9", duration_s=20), path)
    with hanging(run.recorder):
        (running := threading.Thread(target=run.to_end)).start()
        eventually(lambda: run.recorder.writer.is_full)
    running.join()
    run.close()
    assert times_s(path) == list(range(0, 21, 2))


@posix_only
def test_run_under_a_file_size_limit_exits_non_zero_and_leaves_one_sound_file(path):
    import resource

    (path.parent / "long.yaml").write_text("format: 1\ncase: wscc9\nduration_s: 180\n")
    done = subprocess.run(
        [GRIDROOM, "run", "long.yaml", "--record", path.name],
        cwd=path.parent,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
        capture_output=True,
        text=True,
        check=False,
    )
    kept_s = times_s(path)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert f"gap from {kept_s[-1] + 2:g} s to 180 s. Missing scans: {91 - len(kept_s)}." in done.stderr
    assert sorted(contents(path.parent)) == ["long.yaml", path.name] and is_sound(path)


def test_the_python_api_raises_at_close(path):
    simulation = gridroom.Simulation("wscc9", record=path)
    fill(simulation._run.recorder)
    simulation.advance(20)
    with pytest.raises(gridroom.InputError, match=r"to 20 s\. Missing scans"):
        simulation.close()


def test_a_simulation_that_is_never_closed_is_recorded_as_it_goes(path):
    simulation = gridroom.Simulation("wscc9", record=path)
    simulation.advance(6)
    simulation.command(**SHED)
    assert times_s(path)[-1] == 6 and len(Recording(path).inputs()) == 1
    del simulation
    gc.collect()
    assert list(contents(path.parent)) == [path.name]


@posix_only
def test_a_cursor_left_open_has_no_effect_even_at_close(run, path):
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as other:
        run_for(run, 6)
        cursor = other.execute("SELECT time_s FROM frames")
        assert cursor.fetchone() == (0,)
        run_for(run, 10).give("command", SHED, "Desk")
        assert not run.recorder.problem and times_s(path)[-1] == 16
        run.close()
        assert [each.name for each in path.parent.iterdir()] == [path.name]
        assert cursor.fetchall() == [(2,), (4,), (6,)]
    assert verify(Recording(path)).scans == 9 and is_sound(path)


def test_where_an_open_file_cannot_be_replaced_the_log_stays_and_that_is_said(run, path, monkeypatch, caplog):
    def as_on_windows(*_):
        raise PermissionError

    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as other:
        cursor = other.execute("SELECT * FROM meta")
        monkeypatch.setattr(Path, "replace", as_on_windows)
        run_for(run, 6).close()
        cursor.close()
    assert "Keep run.sqlite-wal with it" in caplog.text and times_s(path)[-1] == 6
    assert sorted(contents(path.parent)) == ["run.sqlite", "run.sqlite-wal"]


def test_a_lock_is_not_blamed_on_the_disk(run, path):
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert run_for(run, 2).recorder.problem == "another program has locked its file"
    run.close()
    assert times_s(path) == [0, 2]


@posix_only
def test_deleting_a_live_recording_is_noticed_and_harms_no_new_one_of_its_name(run, path):
    path.unlink()
    second = Run.start(scenario("wscc9"), path)
    assert "deleted" in run_for(run, 2).recorder.problem
    with pytest.raises(IncompleteRecordingError, match="whole recording is missing"):
        run.close()
    run_for(second, 4).close()
    assert times_s(path) == [0, 2, 4]


def test_half_a_character_does_not_stop_the_recording(run, path):
    run.bookmark("a\ud800")
    run_for(run, 2).close()
    assert Recording(path).bookmarks() == [(0, "a?")]


def test_a_command_is_synced_and_the_log_is_never_left_unsynced(run):
    connection = run.recorder.writer.file.connection
    normal, full = (1,), (2,)
    assert run_for(run, 2) and connection.execute("PRAGMA synchronous").fetchone() == normal
    run.give("command", SHED, "Desk")
    assert connection.execute("PRAGMA synchronous").fetchone() == full
    assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)


@contextmanager
def read_only_folder(*files):
    """Root ignores permissions, so it takes another identity meanwhile."""
    with tempfile.TemporaryDirectory() as name:
        folder, is_root = Path(name), os.geteuid() == 0
        for file in files:
            Path(shutil.copyfile(file, folder / file.name)).chmod(0o444)
        folder.chmod(0o555)
        if is_root:
            os.seteuid(65534)
        try:
            with pytest.raises(PermissionError):
                (folder / "new").touch()
            yield folder
        finally:
            if is_root:
                os.seteuid(0)
            folder.chmod(0o755)


def killed_after(statements, path):
    script = (
        f"import os, sqlite3, sys\nfile = sqlite3.connect(sys.argv[1])\nfile.executescript({statements!r})\nos._exit(0)"
    )
    subprocess.run([sys.executable, "-S", "-c", script, path], check=True)


@posix_only
@pytest.mark.parametrize("side_files", [(), ("-wal",), ("-wal", "-shm")])
def test_a_recording_left_by_a_kill_opens_anywhere_unchanged(run, path, side_files):
    run_for(run, 4).close()
    with read_only_folder(path) as folder:
        assert times_s(folder / path.name) == [0, 2, 4]
    killed_after("PRAGMA journal_mode = WAL; INSERT INTO bookmarks VALUES (4, 'last')", path)
    before = contents(path.parent)
    assert Recording(path).bookmarks() == [(4, "last")] and contents(path.parent) == before
    files = [path, *(Path(f"{path}{ending}") for ending in side_files)]
    with read_only_folder(*files) as folder, closing(Recording(folder / path.name)) as recording:
        assert (recording.duration_s, len(recording.bookmarks())) == (4, bool(side_files))


def test_the_file_alone_soon_holds_the_whole_live_run(run, path, monkeypatch):
    monkeypatch.setattr(writer, "FOLD_EVERY_S", 0.01)
    run_for(run, 6)

    def has_all():
        with closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as alone:
            try:
                return alone.execute("SELECT max(time_s) FROM frames").fetchone() == (6,)
            except sqlite3.DatabaseError:  # caught in the middle of a fold
                return False

    eventually(has_all)


def test_a_recording_of_the_release_is_never_changed_even_if_a_kill_cut_it_short(path):
    shutil.copy(SAMPLE, path)
    whole = times_s(path)
    assert contents(path.parent) == {path.name: SAMPLE.read_bytes()} and Recording(path).missing is None
    killed_after("PRAGMA cache_size = 1; BEGIN; UPDATE frames SET data = zeroblob(90000), time_s = time_s + 99", path)
    before = contents(path.parent)
    assert before[path.name] != SAMPLE.read_bytes() and f"{path.name}-journal" in before
    assert times_s(path) == whole and contents(path.parent) == before


def test_a_gap_that_the_release_left_untold_is_found(path):
    shutil.copy(SAMPLE, path)
    with closing(sqlite3.connect(path)) as file, file:
        file.execute("DELETE FROM frames WHERE time_s IN (4, 6)")
    assert Recording(path).missing == Gap(4, 6, scans=2)


def test_a_new_recording_takes_no_name_that_another_needs(run, path):
    shutil.copy(SAMPLE, path.with_name("other-wal"))
    for name in ("run.sqlite-journal", "other"):
        with pytest.raises(InputError, match="choose another"):
            Run.start(scenario("wscc9"), path.with_name(name))
    assert path.with_name("other-wal").read_bytes() == SAMPLE.read_bytes()


def test_odd_letters_in_a_path_are_not_taken_for_options(tmp_path):
    Run.start(scenario("wscc9"), path := tmp_path / "año 100%25 #1.sqlite").close()
    assert times_s(path) == [0]
