"""The Study screen in a real browser."""

from playwright.sync_api import expect


def press(page, label, within="#study"):
    page.locator(within).get_by_role("button", name=label, exact=True).first.click()
    page.wait_for_selector("#study:not([data-busy])")


def choose(page, picker, label):
    page.click(f"#{picker}")
    page.get_by_role("option", name=label, exact=True).click()


def test_study_privately_then_follow_advice_on_live(room, tmp_path):
    server = room.start("serve")
    page, other = room.page("#study"), room.page("#study")
    summary, changes = page.locator("#study-summary"), page.locator("#study-changes")
    expect(page.locator("#study > header")).to_contain_text("not live")

    # A change made on the one-line shows in this tab alone.
    page.click('#study-line [data-id="branch:5-8:1"] .symbol')
    expect(page.locator("#study-subject")).to_contain_text("Line 5-8")
    press(page, "Apply")
    expect(summary).to_contain_text("Losing Line 6-7 would load Line 8-9")
    expect(page.locator('#study-line [data-id="branch:5-8:1"]')).to_have_class("dead")
    other.reload()
    expect(other.locator("#study-changes")).to_contain_text("None yet")
    other.close()
    server.step()
    assert server.get("state")["state"] == "normal"

    # A new line is drawn and mends it; a bad value is refused.
    choose(page, "study-verb", "Add a line")
    choose(page, "study-subject", "Agawam (bus:5)")
    page.click('#study-line [data-id="bus:8"] .bar', force=True)
    expect(page.locator("#study-others")).to_contain_text("Bristol")
    page.fill("#study-value", "0.001 wide")
    press(page, "Apply")
    expect(page.locator("#toast")).to_contain_text("give 4 numbers")
    page.fill("#study-value", "0.0008 0.0112 0.15 700")
    press(page, "Apply")
    expect(page.locator('#study-line [data-id="branch:5-8:2"]')).to_be_attached()
    expect(summary).not_to_contain_text("Losing")

    with page.expect_download() as download:
        press(page, "Save")
    download.value.save_as(tmp_path / "mine.yaml")
    press(page, "Copy live now")
    expect(changes).to_contain_text("None yet")
    with page.expect_file_chooser() as chooser:
        press(page, "Open")
    chooser.value.set_files(tmp_path / "mine.yaml")
    expect(changes).to_contain_text("Add a line from Agawam to Bristol")

    press(page, "Conditions")
    press(page, "Solve")
    expect(page.locator("#study-matrix .ag-row")).to_have_count(8)
    press(page, "Transfer limit")
    press(page, "Find the limit")
    expect(page.locator("#study-limits")).to_contain_text("West can export")
    press(page, "What relieves")
    page.locator('#study-line [data-id="branch:7-8:1"] .wire').first.click(force=True)
    expect(page.locator("#study-legend")).to_contain_text("MW on Line 7-8")
    expect(page.locator('#study-line [data-id="load:8:1"]')).to_contain_class("lowers")
    choose(page, "study-target", "Line 2-3 (branch:2-3:1)")
    expect(page.locator("#study-legend")).to_contain_text("MW on Line 2-3")
    press(page, "Coupling map")
    expect(page.locator("#study-map .heatmaplayer image")).to_be_attached()

    # Advice on live is tried in the study, then sent; advice for an earlier network is not sent.
    server.post("events", trip="branch:15-16")
    server.step(3)
    assert server.get("state")["state"] == "alert"
    press(page, "Adviser")
    press(page, "Advise on live")
    expect(page.locator("#study-advice article").first).to_contain_text("USD/h")
    press(page, "Only this")
    expect(page.locator("#study-advice")).to_contain_text("Milford only")
    press(page, "Advise on live")
    expect(page.locator("#study-advice")).not_to_contain_text("Milford only")
    press(page, "Try in the study")
    expect(changes).to_contain_text("Close Line 15-16")
    press(page, "Adviser")
    wiring = page.locator("#study-live").get_attribute("data-wiring")
    orders = page.locator("#study-orders")
    press(page, "Send as commands")
    expect(orders).to_contain_text("Close Line 15-16")
    press(page, "Cancel", "#study-orders")
    server.step()
    expect(orders).to_be_hidden()
    assert server.get("state")["state"] == "alert"
    press(page, "Send as commands")
    press(page, "Confirm", "#study-orders")
    expect(page.locator("#toast")).to_contain_text("Commands sent")
    server.step(8)
    assert server.get("state")["state"] == "normal"
    expect(page.locator("#study-live")).not_to_have_attribute("data-wiring", wiring)
    press(page, "Send as commands", "#study-advice article:last-child")
    expect(page.locator("#toast")).to_contain_text("Nothing was sent")

    # A line that is locked out is left alone, and advice that goes out of date while it is on show cannot be confirmed.
    server.post("events", fault="branch:5-8", permanent=True)
    server.step(4)
    press(page, "Advise on live")
    expect(page.locator("#study-advice")).to_contain_text("Line 5-8 is locked out after a fault")
    expect(page.locator("#study-advice")).not_to_contain_text("Close Line 5-8")
    press(page, "Send as commands")
    expect(orders).to_contain_text("Start Bristol GT")
    server.post("events", load_step="load:8", p_mw=200)
    server.step(2)
    expect(orders).to_contain_text("has changed since this advice")
    expect(page.locator("#study-confirm")).to_be_disabled()
