"""Fixtures for real-browser tests. Import them into a conftest.py."""

import os

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from tests.support.server import Server, launch

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            chromium = launch(playwright)
        except Error as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No Chromium: {error.message.splitlines()[0]}")
        yield chromium
        chromium.close()


def show_screen(page, name):
    """By its tab, which may be in a folded group of the menu."""
    tab = page.locator(f"#tab-{name}")
    if not tab.is_visible():
        page.locator(".menu-group", has=tab).locator(".menu-opener").click()
    tab.click()


class Room:
    """A server and its pages. Any console error, traceback or request to another host fails the test."""

    def __init__(self, browser, folder):
        self.browser, self.folder, self.server, self.contexts, self.errors = browser, folder, None, [], []
        self.tolerated = ()

    def start(self, *arguments, paused=True, **options):
        self.server = Server(self.folder, *arguments, **options)
        if paused:
            self.server.post("clock", paused=True)
        return self.server

    def joined(self, link, name):
        return self.page(link, name=name)

    def page(self, path="", size=(1366, 768), first_visit=False, name=None):
        context = self.browser.new_context(viewport={"width": size[0], "height": size[1]})
        self.contexts.append(context)
        if not first_visit:
            context.add_init_script("try { localStorage.setItem('gridroom.welcome', 'seen') } catch {}")
        page = context.new_page()
        page.on("console", lambda message: self.errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        local = ("http://127.0.0.1:", "blob:", "data:", "about:")
        page.on("request", lambda request: None if request.url.startswith(local) else self.errors.append(request.url))
        page.goto(self.server.url + path)
        if name:
            page.fill("#name", name)
            page.keyboard.press("Enter")
        expect(page.locator("#state-name")).not_to_be_empty()
        return page


@pytest.fixture
def room(browser, tmp_path):
    room = Room(browser, tmp_path)
    yield room
    for context in room.contexts:
        context.close()
    if room.server:
        room.server.stop()
        assert "Traceback" not in room.server.errors.read_text(), room.server.errors.read_text()
    errors = [error for error in room.errors if not any(part in error for part in room.tolerated)]
    assert errors == [], errors
