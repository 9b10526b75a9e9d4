"""The Station screen, as an operator and an instructor use it."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import show_screen
from tests.support.grids import case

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


def test_a_stuck_middle_breaker_takes_the_neighbouring_circuit_as_the_ranking_foretold(room):
    neighbour = "branch:6-11:1"
    server = room.start("serve")
    page = room.page("#contingencies")
    page.get_by_text("Station faults").click()
    expect(page.locator("#comparison-table .ag-row").first).to_be_visible()
    page.fill("#outage-filter", "2M at Granby")
    row = page.locator('#comparison-table [row-id="stuck:breaker:6:2M"]').first
    row.click()
    expect(page.locator("#outage-summary")).to_contain_text("Protection disconnects Line 6-7, Line 6-11.")
    worst, foretold_pct = re.search(r"(Line [\d-]+) at (\d+)% of B", row.inner_text()).groups()

    page.evaluate("location.hash = 'station/bus:6'")
    shows(page, "bus:6")
    page.click("#station-inject")
    for element_id, title, choice in (("breaker:6:2M", "Breaker 2M", "Make it stick"), (LINE, "Line 6-7", "Permanent")):
        click(page, element_id, title)
        page.locator("#dialog").get_by_text(choice).first.click()
        confirm(page, server, "Done")
    server.step(2)
    for element_id in (LINE, neighbour, "breaker:6:2A", "breaker:6:2B"):
        expect(drawn(page, element_id)).to_have_class(has("open"))
    expect(drawn(page, neighbour)).to_have_class(has("dead"))
    expect(drawn(page, "breaker:6:2M")).to_have_class(has("closed"))
    expect(drawn(page, "branch:5-6:1")).to_have_class(has("connected"))
    expect(page.locator("#screen-station")).to_contain_text("Line 6-11 tripped: breaker failure")

    grid = case("new-england")
    branch = grid.branches.name.tolist().index(worst)
    of_a_pct = server.get("flow")["branches"][branch]["loading_pct"]
    of_b_pct = of_a_pct * grid.branches.rating_a_mva[branch] / grid.branches.rating_b_mva[branch]
    assert of_b_pct == pytest.approx(float(foretold_pct), abs=2)
