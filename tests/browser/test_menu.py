import re

from playwright.sync_api import expect

from dashboard.screens import KEYS, SCREENS
from tests.support.browser import show_screen

FITS = "(nav => nav.scrollWidth <= nav.clientWidth)(document.querySelector('nav'))"


def test_the_menu_folds_to_fit_and_leaves_every_screen_two_clicks_away(room):
    server = room.start("serve", "wscc9")
    server.post("events", trip="gen:3")
    server.step(2)
    page = room.page(size=(1920, 1080))
    expect(page.locator("nav a:visible")).to_have_count(len(SCREENS))

    page.click("#language")
    expect(page.locator("#tab-overview")).to_have_text("General")
    page.set_viewport_size({"width": 1366, "height": 768})
    expect(page.locator("#menu-set-up")).to_be_visible()
    expect(page.locator("#tab-alarms")).to_have_attribute("data-count", re.compile(r"\d"))
    assert page.evaluate(FITS)

    page.click("#menu-set-up")
    expect(page.locator("#tab-grids")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.locator("#tab-grids")).to_be_hidden()
    for name in ("recordings", "grids"):
        show_screen(page, name)
        expect(page.locator(f"#screen-{name}")).to_be_visible()
        expect(page.locator("#tab-alarms")).to_be_in_viewport(ratio=1)
    expect(page.locator("#tab-grids")).to_be_hidden()

    assert (KEYS["alarms"], KEYS["drills"]) == ("5", "9")
    for name in ("drills", "alarms"):
        page.keyboard.press(KEYS[name])
        expect(page).to_have_url(re.compile(f"#{name}$"))
