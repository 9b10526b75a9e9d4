import re

from playwright.sync_api import expect

from tests.support.browser import show_screen


def test_the_screen_answers_ages_and_looks_again_after_a_trip(room):
    server = room.start("serve")
    page = room.page()
    show_screen(page, "look-ahead")
    expect(page.locator(".ahead-verdict")).to_contain_text("Yes, very likely", timeout=90_000)
    expect(page.locator("#ahead .js-plotly-plot .scatterlayer:has(.trace)")).to_have_count(6)
    expect(page.locator("#ahead-loading")).to_contain_text("% of rating B")
    server.step(2)
    expect(page.locator("#ahead-age")).to_have_text(re.compile(r"[1-9]\d* s old"))

    server.post("events", trip="branch:21-22")
    server.step()
    expect(page.locator("#ahead-age")).to_contain_text("OUT OF DATE")
    expect(page.locator("#ahead-insecure")).to_contain_text(re.compile("100%.*Losing "), timeout=90_000)
    expect(page.locator("#ahead-age")).to_have_text("0 s old")

    assert server.get("look-ahead?minutes=1&samples=2")["times"][-1]["insecure_probability"] == 1
    assert server.api.get("look-ahead?samples=5000").status_code == 422
