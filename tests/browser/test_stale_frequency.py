"""A frequency that is not being measured never looks live."""

import itertools
import re
import time

from playwright.sync_api import expect

import gridroom


def frequency_tile(page):
    return page.locator("#headline .tile").nth(1)


def test_an_outside_frequency_is_blank_then_live_then_stale(room):
    server = room.start("serve", "wscc9", "--outside", paused=False)
    truth, stamps = gridroom.power_flow("wscc9").to_dict(), itertools.count()
    values = {f"{each['id']}/{key}": each[key] for each in truth["branches"] for key in ("p_from_mw", "q_from_mvar")}
    values |= {f"{each['id']}/vm_pu": each["vm_pu"] for each in truth["buses"]}
    page = room.page()

    def send_until(shows, **more):
        deadline = time.monotonic() + 60
        while not shows():
            assert time.monotonic() < deadline
            server.post("scans", time_s=next(stamps), values=values | more)
            page.wait_for_timeout(300)

    expect(frequency_tile(page)).to_contain_text("–not measured")
    assert server.get("state")["islands"][0]["frequency_hz"] is None
    send_until(lambda: frequency_tile(page).text_content() == "Frequency59.700Hz", **{"bus:1/frequency_hz": 59.7})
    send_until(lambda: "frequency stale, last read 59.70 Hz" in page.locator("#alarm-list").text_content())
    expect(frequency_tile(page)).to_have_text("Frequency (stale)~59.700Hz")
    expect(frequency_tile(page)).to_have_class("tile stale")
    expect(page.locator("#state-name")).to_contain_text("(stale)")
    expect(page.locator("#rocof-note")).to_contain_text("STALE")
    state = server.get("state")
    assert "frequency" in state["stale"] and state["islands"][0]["frequency_quality"] == "stale"
    page.click("#tab-frequency")
    expect(page.locator("#island-table .ag-row.stale")).to_contain_text("~ Main system")


def test_frequency_in_the_field_looks_stale_while_its_meters_are_out_of_scan(room):
    server = room.start("serve", "wscc9")
    page = room.page()
    for bus in range(1, 10):
        server.post("commands", out_of_scan=f"bus:{bus}/frequency_hz")
    server.step(2)
    expect(frequency_tile(page)).to_contain_text("Frequency (stale)~")
    expect(page.locator("#alarm-list")).to_contain_text("frequency stale")
    page.click("#language")
    expect(page.locator("#alarm-list")).to_contain_text(re.compile(r"frecuencia obsoleta, última lectura .* hace 4 s"))
    server.post("commands", into_scan="bus:5/frequency_hz")
    server.step()
    expect(frequency_tile(page)).not_to_contain_text("~")
