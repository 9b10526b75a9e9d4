"""The Station screen, as an operator and an instructor use it."""

import re

from playwright.sync_api import expect

from tests.support.browser import show_screen

LINE = "branch:6-7:1"


def drawn(page, element_id):
    return page.locator(f'#station-line [data-id="{element_id}"]')


def has(name):
    return re.compile(rf"(^| ){name}( |$)")


def shows(page, bus_id):
    expect(page.locator(f'#station-line:not(.is-leaving) [data-shows="{bus_id}"]')).to_be_visible()


def click(page, element_id, title):
    """A line has no width, so Playwright takes it to be hidden."""
    drawn(page, element_id).locator(".hit").click(force=True)
    expect(page.locator("#dialog-title")).to_contain_text(title)


def confirm(page, server, result):
    page.click("#dialog-confirm")
    expect(page.locator("#toast")).to_contain_text(result)
    server.step()


def test_a_line_is_isolated_and_earthed_from_both_its_stations_and_a_breaker_is_stuck(room):
    server = room.start("serve")
    page = room.page()
    page.click('#one-line [data-station="bus:7"]')
    shows(page, "bus:7")
    expect(page.locator("#station-assumed")).to_contain_text("These bays are assumed")

    disconnector = f"disconnector:{LINE}:to:line"
    click(page, disconnector, "outgoing disconnector at Canton")
    expect(page.locator("#dialog-outlook")).to_contain_text("The interlock will refuse this: a disconnector cannot")
    page.keyboard.press("Escape")
    click(page, LINE, "Line 6-7")
    confirm(page, server, "Line 6-7 opened")
    expect(drawn(page, f"breaker:{LINE}:to")).to_have_class(has("open"))
    expect(drawn(page, LINE)).to_contain_text("dead")
    click(page, disconnector, "outgoing disconnector at Canton")
    confirm(page, server, "disconnector at Canton opened")
    expect(drawn(page, disconnector).locator(".ajar")).to_be_visible()
    click(page, f"earth:{LINE}:to", "earth switch at Canton")
    confirm(page, server, "earth switch at Canton closed")
    expect(drawn(page, f"earth:{LINE}:to").locator(".ajar")).to_be_hidden()

    drawn(page, LINE).locator("[data-station]").click()
    shows(page, "bus:6")
    expect(drawn(page, LINE)).to_have_class(has("earthed"))
    expect(drawn(page, LINE)).to_contain_text("earthed")
    expect(drawn(page, "section:6:A")).to_contain_text(re.compile(r"3\d\d\.\d kV"))
    page.go_back()
    shows(page, "bus:7")
    page.click("#station-bus")
    expect(page.locator("#dialog-choice")).to_contain_text("Steer")
    page.keyboard.press("Escape")

    page.keyboard.press("/")
    page.fill(".dash-dropdown-search", "vernon")
    page.locator(".dash-dropdown-content").get_by_text("Vernon").click()
    shows(page, "bus:13")

    show_screen(page, "instructor")
    page.click('#true-line [data-station="bus:6"]')
    shows(page, "bus:6")
    click(page, "breaker:6:1M", "Inject a fault")
    page.get_by_text("Make it stick").click()
    expect(page.locator("#dialog-outlook")).to_be_empty()
    confirm(page, server, "Done")
    show_screen(page, "instructor")
    expect(page.locator("#agenda-table")).to_contain_text("1M")

    show_screen(page, "study")
    page.click('#study-line [data-station="bus:16"]')
    shows(page, "bus:16")
    click(page, "coupler:16", "Millbury bus coupler")  # and no longer its faults
