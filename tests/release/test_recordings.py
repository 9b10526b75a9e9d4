"""Recordings that the release made open whole, show and export what they did then, and are left as they are."""

import json
import shutil

import pytest

from tests.release import replays
from tests.release.compare import assert_kept, matpower_case, stored, table
from tests.release.inputs import command
from tests.support.server import Server

each_sample = pytest.mark.parametrize("name", replays.SAMPLES)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    (folder / "recordings").mkdir()
    for name in replays.SAMPLES:
        shutil.copy(replays.recording(name), folder / "recordings" / f"{name}.sqlite")
    with Server(folder, "replay", "recordings/own-grid.sqlite") as running:
        yield running
    for name in replays.SAMPLES:
        assert_untouched(folder / "recordings" / f"{name}.sqlite", name)


@pytest.fixture
def copy(tmp_path, name):
    path = tmp_path / "copy.sqlite"
    shutil.copy(replays.recording(name), path)
    yield path
    assert_untouched(path, name)


def assert_untouched(path, name):
    assert path.read_bytes() == replays.recording(name).read_bytes()
    assert not list(path.parent.glob(f"{path.name}-*")), "a journal was left beside it"


def assert_same_files(name, texts):
    released, today = {}, {}
    for file, text in texts.items():
        parse = matpower_case if file.endswith(".m") else table
        released[file] = parse(replays.recording(name).with_name(file).read_text(encoding="utf-8"))
        today[file] = parse(text)
    assert_kept(released, today)


@each_sample
def test_the_replay_shows_what_it_did(server, name):
    assert_kept(stored(f"recordings/{name}/shown.json"), replays.shown(server, name))
    assert_same_files(name, replays.downloaded(server))
    assert server.api.get("one-line.svg").raise_for_status().text.count("<svg") == 1


@each_sample
def test_the_exports_are_what_they_were(copy, name):
    assert_same_files(name, replays.exported(copy, name, copy.parent))


@each_sample
def test_the_debrief_has_the_commands(copy, name):
    assert command("report", copy, "-o", copy.with_suffix(".html"))[0] == 0
    page = copy.with_suffix(".html").read_text(encoding="utf-8")
    log = stored(f"recordings/{name}/shown.json")[f"at {replays.SAMPLES[name].end_s} s"]["log"]["log"]
    commands = [entry["text"] for entry in log if entry["kind"] == "command"]
    assert commands
    assert [text for text in commands if text not in page] == []


@each_sample
def test_verifying_reaches_a_verdict(copy, name):
    code, output = command("replay", copy, "--verify", "--json")
    assert code == (json.loads(output)["difference"] is not None)


@each_sample
def test_a_run_can_be_taken_over_and_keeps_its_past(server, name):
    time_s = replays.SAMPLES[name].end_s - 2
    server.post("session", recording=f"{name}.sqlite")
    server.post("clock", seek_s=time_s)
    before, log = server.get("state"), server.get("log")["log"]
    server.post("take-over")
    assert len(server.get("state")["islands"]) == len(before["islands"])
    server.step()
    after = server.get("state")
    assert (after["time_s"], after["replay"]) == (time_s + 2, False)
    assert after["problem"].startswith(f"Taken over at {time_s} s from another version's recording. ")
    assert server.get("log")["log"][: len(log)] == log
