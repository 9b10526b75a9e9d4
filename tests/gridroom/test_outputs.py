"""No output replaces a recording, and none is left half written."""

import os
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

import gridroom
from cases.errors import InputError
from controlroom.recording.output import output_file, write_output
from controlroom.recording.reader import Recording
from gridroom.cli import app

SAMPLE = Path(__file__).parents[1] / "telemetry" / "samples" / "recording-1.sqlite"
WRITERS = [
    "report a.sqlite -o out.html",
    "export a.sqlite -o out.csv",
    "export a.sqlite -o out.parquet",
    "export a.sqlite -o out.m",
    "screen wscc9 --csv out.csv",
    "study wscc9 --csv out.csv",
    "study wscc9 --save out.yaml",
    "batch wscc9 n-2 -o out.csv",
    "batch wscc9 n-2 -o out.parquet",
]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLE, "a.sqlite")


def command(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def names():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize("line", WRITERS)
@pytest.mark.parametrize("make", [shutil.copy, os.link, pytest.param(os.symlink, marks=posix_only)])
def test_no_command_replaces_a_recording_whatever_its_name(line, make):
    output = line.split()[-1]
    make("a.sqlite", output)
    with pytest.raises(InputError, match="overwrite a recording"):
        command(line)
    assert Path(output).read_bytes() == SAMPLE.read_bytes() and names() == ["a.sqlite", output]


def test_nor_does_a_study_from_python():
    shutil.copy(SAMPLE, "out.yaml")
    with pytest.raises(InputError, match="overwrite a recording"):
        gridroom.study("wscc9", save="out.yaml")
    assert Path("out.yaml").read_bytes() == SAMPLE.read_bytes()


def test_nor_does_a_batch_from_python():
    shutil.copy(SAMPLE, "out.csv")
    shutil.copy(SAMPLE, "new.csv.partial")
    with pytest.raises(InputError, match="overwrite a recording"):
        gridroom.batch("wscc9", output="out.csv")
    gridroom.batch("wscc9", output="new.csv")
    assert Path("out.csv").read_bytes() == Path("new.csv.partial").read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize("size", [72, 100, 5000, 50_000])
def test_a_recording_that_is_cut_short_is_still_one(size):
    Path("cut").write_bytes(SAMPLE.read_bytes()[:size])
    with pytest.raises(InputError, match="overwrite a recording"):
        write_output(Path("cut"), "text")


@posix_only
def test_a_live_recording_and_its_side_files_are_safe():
    simulation = gridroom.Simulation("wscc9", record="live")
    simulation.advance(2)
    Path("soft").symlink_to("live-shm")
    os.link("live-wal", "hard")
    for name in ("live", "live-wal", "live-shm", "live-journal", "a.sqlite-wal", "soft", "hard"):
        with pytest.raises(InputError, match="overwrite a recording"):
            write_output(Path(name), "text")
    simulation.advance(2)
    simulation.close()
    assert Recording(Path("live")).duration_s == 4


def test_a_recording_that_begins_during_the_write_is_safe():
    with pytest.raises(InputError, match="overwrite a recording"), output_file(Path("out")):
        shutil.copy(SAMPLE, "out")
    assert Path("out").read_bytes() == SAMPLE.read_bytes() and names() == ["a.sqlite", "out"]


@pytest.mark.parametrize("line", WRITERS)
def test_a_write_that_fails_is_told_and_leaves_the_older_file(line, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (output := Path(line.split()[-1])).write_text("older")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="left as it was: No space"):
        command(line)
    assert output.read_text() == "older" and names() == ["a.sqlite", output.name]


@posix_only
def test_other_files_are_replaced_through_their_links_and_keep_their_permissions():
    with closing(sqlite3.connect("other.db")) as other:
        other.execute("CREATE TABLE a (b)")
    Path("other.db").chmod(0o640)
    Path("link").symlink_to("other.db")
    write_output(Path("link"), "año\r\n")
    assert Path("other.db").read_bytes() == "año\r\n".encode() and Path("link").is_symlink()
    assert Path("other.db").stat().st_mode & 0o777 == 0o640


@posix_only
def test_a_pipe_is_written_to_and_not_replaced():
    os.mkfifo("pipe")
    threading.Thread(target=write_output, args=(Path("pipe"), "text"), daemon=True).start()
    assert Path("pipe").read_text() == "text" and Path("pipe").is_fifo()


@pytest.mark.parametrize("line", ["export a.sqlite -o out.csv", "report a.sqlite -o out.html"])
def test_whoever_reads_a_recording_is_told_of_its_gap(line):
    with closing(sqlite3.connect("a.sqlite")) as file, file:
        file.execute("DELETE FROM frames WHERE time_s = 4")
    assert "gap from 4 s to 4 s. Missing scans: 1." in command(line).output
