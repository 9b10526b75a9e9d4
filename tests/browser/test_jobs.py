"""Progress and Cancel, in Chromium."""

import os
import signal
import sys

import pytest
from playwright.sync_api import expect

from tests.jobs.work import has_ended, until
from tests.support.browser import show_screen
from tests.support.workers import unfinished_drill, workers_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these look at processes through /proc")


def test_a_debrief_and_a_study_show_their_progress_and_can_be_cancelled(room):
    server = room.start("replay", unfinished_drill(room.folder))
    page = room.page("#drills")
    card = page.locator("#debrief-view .job")
    expect(card).to_contain_text("Preparing the debrief")
    bar = "document.querySelector('#debrief-view progress').value"
    page.wait_for_function(f"{bar} > {page.wait_for_function(bar).json_value()}")
    (pid,) = workers_of(server)
    server.post("clock", seek_s=2)
    expect(page.locator("#timeline-text")).to_contain_text("0:02")  # frames go on meanwhile
    card.get_by_role("button", name="Cancel").click()
    expect(card).to_contain_text("Cancelled")
    until(lambda: has_ended(pid))

    show_screen(page, "study")
    page.click('#study-line [data-id="branch:4-5:1"] .symbol')
    expect(page.locator("#study-subject")).to_contain_text("Line 4-5")
    page.wait_for_selector("#study:not([data-busy])")
    for each in workers_of(server):  # so that the change cannot be quicker than the click on Cancel
        os.kill(each, signal.SIGSTOP)
    page.click("#study-apply")
    card = page.locator("#study > .job")
    expect(card).to_contain_text("Solving the study")
    card.get_by_role("button", name="Cancel").click()
    expect(page.locator("#toast")).to_have_text("Cancelled")
    expect(card).to_have_count(0)
    for each in workers_of(server):
        os.kill(each, signal.SIGCONT)
    page.get_by_role("button", name="Flows").click()
    expect(page.locator("#study-branches-view")).to_be_visible()
    expect(page.locator("#study-changes")).to_contain_text("None yet")
    page.click("#study-apply")
    expect(page.locator("#study-changes")).to_contain_text("Open Line 4-5")

    show_screen(page, "drills")
    page.get_by_role("button", name="Try again").click()
    expect(page.locator("#debrief-view .job")).to_contain_text("Preparing the debrief")
    page.click("#report-link")
    page.locator("#jobs").get_by_role("button", name="Cancel").click()
    expect(page.locator("#jobs .job")).to_have_count(0)
    expect(page.locator("#debrief-view progress")).to_be_visible()  # the pane still wants the job that they shared
