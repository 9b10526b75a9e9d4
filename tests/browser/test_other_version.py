"""The page says when a run goes on from another version's recording, and how far off it is."""

import re
import shutil
import sqlite3
from contextlib import closing

from playwright.sync_api import expect

from tests.release import replays
from tests.support.browser import show_screen


def test_a_resumed_run_that_misses_its_moment_says_so_in_both_languages(room):
    path = shutil.copy(replays.recording("own-grid"), room.folder / "old.sqlite")
    with closing(sqlite3.connect(path)) as file, file:
        file.execute("DELETE FROM inputs")
    server = room.start("replay", "old.sqlite", "--resume")
    assert "This is not the same run" in server.errors.read_text()
    page = room.page()
    bar = page.locator("#problem-bar")
    expect(bar).to_have_class("notice danger")
    expect(bar).to_contain_text("Taken over at 20 s from another version's recording. This is not the same run")
    expect(bar).to_contain_text(re.compile(r"Largest differences: [\d.]+ Hz, .* Switches that differ: \d"))

    page.evaluate("localStorage.setItem('gridroom.language', 'es')")
    page.reload()
    expect(bar).to_contain_text("Retomada en 20 s de una grabación de otra versión. No es la misma sesión")
    expect(bar).to_contain_text(re.compile(r"Mayores diferencias: [\d.]+ Hz, .* Interruptores que difieren: \d"))

    show_screen(page, "recordings")
    (name,) = (each.name for each in room.folder.glob("recordings/*.sqlite"))
    server.post("session", recording=name)
    expect(page.locator("#replay-bar")).to_be_visible()
    expect(bar).to_contain_text("No es la misma sesión")
    server.post("session", case="four-bus")
    expect(bar).to_be_hidden()
    expect(page.locator("#recording-table")).to_contain_text("No es la misma sesión · Retomada en")
