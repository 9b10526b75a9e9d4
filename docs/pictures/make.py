"""Takes the manual's pictures from the running product: `make pictures`. It plays the tutorial, step for step."""

import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, Page, ViewportSize, expect, sync_playwright

from tests.support.server import Server, launch

FOLDER = Path(__file__).parent
SIZE = ViewportSize(width=1366, height=768)
DRAWN_WITHIN_MS = 1500
expect.set_options(timeout=120_000)


def opened(browser: Browser, server: Server) -> Page:
    page = browser.new_page(viewport=SIZE)
    page.add_init_script("localStorage.setItem('gridroom.welcome', 'seen')")
    page.goto(server.url)
    expect(page.locator("#state-name")).not_to_be_empty()
    expect(page.locator("#one-line svg")).to_be_visible()
    return page


def take(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    page.wait_for_timeout(DRAWN_WITHIN_MS)
    page.screenshot(path=FOLDER / f"{name}.png")


def step_to(server: Server, time_s: float) -> None:
    server.step(round((time_s - server.get("state")["time_s"]) / 2))


def choose_unit(page: Page, unit: str) -> None:
    page.locator(f'#one-line [data-id="{unit}"] .symbol').click()
    expect(page.locator("#dialog-confirm")).to_be_enabled()


def tutorial(browser: Browser, folder: str) -> None:
    with Server(folder, "serve", "--scenario", "n-1-alert") as server:
        page = opened(browser, server)
        take(page, "start")
        step_to(server, 34)
        page.click('#contingency-list [row-index="0"]')
        expect(page.locator("#preview-bar")).to_be_visible()
        take(page, "preview")
        page.keyboard.press("Escape")
        server.post("alarms/acknowledge")
        choose_unit(page, "gen:8:1")
        page.click("#dialog-confirm")
        expect(page.locator("#toast")).to_contain_text("is starting")
        step_to(server, 164)
        server.post("alarms/acknowledge")
        choose_unit(page, "gen:8:1")
        page.fill("#dialog-entry", "290")
        page.wait_for_timeout(3 * DRAWN_WITHIN_MS)
        take(page, "set-point")
        page.click("#dialog-confirm")
        expect(page.locator("#toast")).to_contain_text("set to 290 MW")
        server.post("clock", paused=False, speed=60)
        while not server.get("state")["finished"]:
            server.api.post("alarms/acknowledge", json={})
            time.sleep(0.2)
        page.goto(server.url + "api/v1/report.html", timeout=300_000)
        take(page, "debrief")


def screens(browser: Browser, folder: str) -> None:
    with Server(folder, "serve", "--seed", 1) as server:
        server.post("clock", paused=True)
        step_to(server, 60)
        server.post("events", trip="gen:38")
        server.post("events", meter_bias="branch:4-14/p_from_mw", by=150)
        step_to(server, 68)
        page = opened(browser, server)
        for screen in ("overview", "contingencies", "frequency", "alarms", "telemetry"):
            page.click(f"#tab-{screen}")
            take(page, screen)
        page.click("#tab-look-ahead")
        expect(page.locator(".ahead-verdict")).to_be_visible()
        take(page, "look-ahead")


def station(browser: Browser, folder: str) -> None:
    with Server(folder, "serve", "--seed", 1) as server:
        server.post("clock", paused=True)
        server.post("events", fault="branch:6-7", permanent=True)
        step_to(server, 20)
        server.post("commands", close="earth:branch:6-7:1:from")
        server.step(2)
        page = opened(browser, server)
        page.click('#one-line [data-station="bus:6"]')
        expect(page.locator("#station-line svg")).to_be_visible()
        take(page, "station")


if __name__ == "__main__":
    with sync_playwright() as playwright:
        chromium = launch(playwright)
        for chapter in (tutorial, screens, station):
            with tempfile.TemporaryDirectory() as data:
                chapter(chromium, data)
