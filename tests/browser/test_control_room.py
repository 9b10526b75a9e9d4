"""The installed product in Chromium, used as an operator, an instructor and a newcomer would."""

import re

import pytest
from playwright.sync_api import expect

from cases.library import DATA
from tests.support.browser import show_screen


def choose(page, picker, text):
    page.click(f"#{picker}")
    search = page.locator(".dash-dropdown-search")
    if search.count():
        search.fill(text)
    page.locator(".dash-dropdown-content").get_by_text(text).first.click()


def element(page, element_id, diagram="one-line"):
    return page.locator(f'#{diagram} [data-id="{element_id}"]')


def confirm(page, result):
    page.click("#dialog-confirm")
    expect(page.locator("#toast")).to_contain_text(result)


def shown_hz(page):
    return float(re.search(r"(\d\d\.\d{3})Hz", page.locator("#headline").text_content())[1])


def top_outages(page):
    return [page.locator(f'#contingency-list [row-index="{row}"] [col-id="name"]').text_content() for row in range(3)]


def test_a_trip_is_seen_and_shedding_brings_frequency_back(room):
    server = room.start("serve")
    page = room.page(size=(1920, 1080))
    expect(page.locator("#system-state")).to_contain_text("normal")
    for part in ("one-line", "contingency-list", "frequency-trend", "alarm-list", "shedding-list"):
        expect(page.locator(f"#{part}")).to_be_in_viewport(ratio=1)
    before = top_outages(page)

    page.click("#fault-menu")
    choose(page, "fault-element", "Hampton (gen:38:1)")
    expect(page.locator("#dialog-outlook")).to_contain_text("▲ 59.7")
    confirm(page, "Done")
    page.click("#step")
    page.click("#step")
    expect(page.locator("#system-state")).to_contain_text("alert")
    expect(page.locator("#alarm-list")).to_contain_text("Hampton tripped")
    expect(element(page, "breaker:gen:38:1")).to_have_class("open")
    server.step(4)
    expect(page.locator("#system-state")).to_contain_text("alert")
    assert shown_hz(page) < 59.8 and top_outages(page) != before
    trend = page.locator("#frequency-trend .lines path").bounding_box()
    label = page.locator("#frequency-trend .value-labels text", has_text="59.80").bounding_box()
    assert trend["y"] + trend["height"] > label["y"] + label["height"]

    element(page, "load:8:1").locator(".solid").click()
    expect(page.locator("#dialog-title")).to_have_text("Bristol load")
    expect(page.locator("#dialog-confirm")).to_be_enabled()
    page.keyboard.type("450")  # with no click in the box, and these keys would otherwise change screens
    expect(page.locator("#dialog-outlook")).to_contain_text(re.compile(r"Hz(59\.9|60\.0)"))
    expect(page.locator("#dialog-outlook")).to_contain_text(re.compile(r"Load served[\d,]+ MW▲ 4,9"))
    confirm(page, "450.0 MW shed")
    server.step(6)
    expect(page.locator("#system-state")).to_contain_text("restoration")
    expect(page.locator("#shedding-list")).to_contain_text("Bristol load: 450.0 MW shed")
    assert shown_hz(page) == pytest.approx(60, abs=0.12)


def test_zoom_sort_selection_preview_and_dialog_survive_updates_and_a_refusal_says_why(room):
    server = room.start("serve")
    page = room.page()
    choose(page, "find-element", "Line 21-22")
    expect(element(page, "branch:21-22:1")).to_have_attribute("data-found", "")
    view = page.locator("#one-line svg").get_attribute("viewBox")
    page.click('#contingency-list [col-id="name"].ag-header-cell')
    page.click('#contingency-list [row-index="0"]')
    expect(page.locator("#preview-bar")).to_contain_text("PREVIEW, NOT LIVE: losing Adams load")
    expect(element(page, "load:1:1")).to_contain_text("off")
    element(page, "gen:35:1").locator(".symbol").click()
    expect(page.locator("#dialog-entry")).to_have_value(re.compile(r"5\d\d"))
    page.fill("#dialog-entry", "9000")
    clock = page.locator("#headline .reading").first.text_content()
    server.step(3)
    expect(page.locator("#headline .reading").first).not_to_have_text(clock)
    assert page.locator("#one-line svg").get_attribute("viewBox") == view
    expect(page.locator("#contingency-list .ag-row-selected")).to_contain_text("Adams load")
    expect(page.locator("#dialog-entry")).to_have_value("9000")
    room.tolerated = ("409",)
    page.click("#dialog-confirm")
    expect(page.locator("#dialog-result")).to_contain_text("can run from 200 to 750 MW")
    page.keyboard.press("Escape")
    page.keyboard.press("Escape")
    expect(page.locator("#preview-bar")).to_be_hidden()

    choose(page, "grid-picker", "wscc9-pv")
    confirm(page, "Done")
    expect(element(page, "gen:3:1")).to_contain_text("Solar 3")


def test_a_biased_meter_is_flagged_and_a_dead_rtu_greys_its_station(room):
    server = room.start("serve")
    page = room.page()
    line = element(page, "branch:4-14:1")
    expect(line.locator(".value").first).not_to_be_empty()
    true_mw = float(line.locator(".value").first.text_content())
    server.post("events", meter_bias="branch:4-14/p_from_mw", by=150)
    server.post("events", rtu_fail="bus:21")
    server.step(4)
    expect(line).to_have_class(re.compile("suspect"))
    assert float(line.locator(".value").first.text_content().rstrip("?")) == pytest.approx(true_mw, abs=6)
    expect(element(page, "bus:21")).to_have_class(re.compile("stale"))
    colours = [element(page, bus).evaluate("node => getComputedStyle(node).color") for bus in ("bus:21", "bus:22")]
    assert colours[0] != colours[1] and server.get("contingencies")["contingencies"][0]["age_s"] == 0
    page.locator("#alarm-list").get_by_text("RTU not answering").click()
    expect(element(page, "bus:21")).to_have_attribute("data-found", "")

    other = room.page("#alarms")
    other.locator("#alarm-table").get_by_text("RTU not answering").click()
    other.get_by_text("Shelve for 15 min").click()
    expect(other.locator("#dialog-outlook")).to_contain_text("needs a reason")
    other.fill("#dialog-entry", "crew on the way")
    confirm(other, "Shelved")
    other.locator("#screen-alarms").get_by_text("Acknowledge page").click()
    expect(page.locator("#alarm-list")).not_to_contain_text("RTU")
    expect(page.locator("#tab-alarms")).to_have_attribute("data-count", "")

    page.click("#tab-telemetry")
    page.locator("#point-table").get_by_text("Line 4-14 MW at Ludlow").click()
    page.click("#dialog-trend")
    expect(page.locator("#point-trend")).to_contain_text("Line 4-14 MW at Ludlow")


def test_the_alarm_sound_repeats_until_it_is_muted_or_acknowledged(room):
    server = room.start("serve", "wscc9")
    page = room.page()
    page.evaluate(
        "() => { window.beeps = 0; OscillatorNode.prototype.start = () => beeps++; "
        "OscillatorNode.prototype.stop = () => {} }"
    )
    page.click("#state-name")
    page.wait_for_function("beeps >= 4")
    page.click("#mute")
    page.evaluate("beeps = 0")
    page.wait_for_timeout(3300)
    page.click("#mute")
    page.keyboard.press("a")
    page.wait_for_function("gridroom.frame.sounding === null")
    assert page.evaluate("beeps") <= 2 and {alarm["state"] for alarm in server.get("alarms")["alarms"]} == {
        "acknowledged"
    }


def test_the_contingency_screen_filters_compares_and_exports(room):
    room.start("serve", "wscc9-pv")
    page = room.page("#contingencies")
    page.locator('#contingency-table [row-id="gen:2:1"]').click()
    expect(page.locator("#outage-summary")).to_contain_text("Losing Unit 2")
    expect(page.locator("#pickup-chart")).to_contain_text("Unit 1")
    page.fill("#outage-filter", "Load 5")
    expect(page.locator('#contingency-table [row-id="gen:3:1"]')).to_have_count(0)
    page.get_by_text("Compare methods").click()
    shift = page.locator('#comparison-table [row-id="load:5:1"] [col-id="sharing df"]')
    expect(shift).to_have_text(re.compile(r"\+2\.2\d"))
    page.get_by_text("Renewables share").click()
    expect(shift).to_have_text(re.compile(r"\+1\.(4|5)\d"))
    with page.expect_download() as download:
        page.get_by_text("Export CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 16


def test_the_synchroscope_shows_why_a_tie_cannot_close(room):
    server = room.start("serve")
    for tie in ("branch:14-15", "branch:17-18", "branch:25-26"):
        server.post("events", trip=tie)
    server.step(3)
    page = room.page()
    expect(element(page, "bus:1")).to_have_class(re.compile("island"))
    assert ("island1" in element(page, "bus:1").get_attribute("class")) != (
        "island1" in element(page, "bus:16").get_attribute("class")
    )
    element(page, "breaker:branch:17-18:1:from").click()
    page.keyboard.press("Escape")
    choose(page, "find-element", "Line 17-18")
    page.locator("#one-line").press("Enter")
    expect(page.locator("#synchroscope")).to_contain_text("Blocked: slip")


def test_a_stale_banner_shows_and_the_page_recovers_by_itself(room):
    server = room.start("serve", "wscc9")
    page = room.page()
    expect(page.locator("#stale-banner")).to_be_hidden()
    for drawn in ("#one-line svg", "#frequency-trend .lines path", "#contingency-list .ag-row"):
        expect(page.locator(drawn).first).to_be_attached()  # or stopping the server would cut a download short
    room.tolerated = ("WebSocket", "ERR_CONNECTION")
    server.stop()
    expect(page.locator("#stale-banner")).to_contain_text("STALE DATA")
    room.start("serve", "ieee14", port=server.port)
    expect(page.locator("#stale-banner")).to_be_hidden()
    expect(element(page, "bus:14")).to_be_attached()


def test_an_instructor_and_a_trainee_run_a_drill_backtrack_finish_and_replay_it(room):
    drill = room.folder / "short.yaml"
    drill.write_text(
        "format: 1\ncase: new-england\nduration_s: 40\nsettings: {agc: false, rules: {alert_for_s: 10}}\n"
        "events: [{at_s: 10, trip: 'gen:35'}, {at_s: 9, trip: 'gen:38'}]\n"
        "solution: [{at_s: 16, shed_area: 2, p_mw: 450}]\n"
        "drill: {title: Short drill, briefing: Hold the frequency., objectives: "
        "[{text: End near 60 Hz, measure: frequency_hz, above: 59.9}]}\n"
    )
    server = room.start("serve", "--scenario", drill, "--login", "--prefix", "/class", paused=False)
    tokens = dict(re.findall(r"Join as (\w+): \S+#(\S+)", "".join(server.said)))
    server.api.headers["Authorization"] = f"Bearer {tokens['instructor']}"
    instructor, trainee = (
        room.joined(f"class/join#{tokens[role]}", name)
        for role, name in (("instructor", "Trainer"), ("operator", "Desk 1"))
    )
    received = []
    trainee.on("websocket", lambda socket: socket.on("framereceived", lambda frame: received.append(frame)))
    trainee.reload()
    expect(trainee.locator("#drill-bar")).to_contain_text("End near 60 Hz")
    expect(trainee.locator("#tab-instructor")).to_be_hidden()

    show_screen(instructor, "instructor")
    instructor.locator("#agenda-table").get_by_text("gen:35:1").click()
    instructor.fill("#event-line", "{at_s: 8, trip: 'gen:35'}")
    instructor.click("#inject")
    expect(instructor.locator("#agenda-table")).to_contain_text("0:08")
    choose(instructor, "event-kind", "Message")
    expect(instructor.locator("#event-line")).to_have_value(re.compile("Your message here"))
    instructor.click("#inject")
    expect(instructor.locator("#toast")).to_have_text("Done")
    server.step(2)
    expect(trainee.locator("#alarm-list")).to_contain_text("Plant operator: Your message here")
    instructor.get_by_text("Bookmark now").click()
    expect(instructor.locator("#bookmark-table")).to_contain_text("Bookmark 1")
    assert received and not any(secret in frame for frame in received for secret in ("true-line", "agenda", "trip:"))
    server.step(4)
    expect(trainee.locator("#alarm-list")).to_contain_text("Weymouth tripped")

    instructor.locator("#bookmark-table").get_by_text("Bookmark 1").click()
    confirm(instructor, "Done")
    expect(trainee.locator("#system-state")).to_contain_text("normal")
    server.step(6)
    expect(trainee.locator("#shedding-list")).to_contain_text("all the reserve that can be given")
    trainee.click("#accept-advice")
    expect(trainee.locator("#toast")).to_contain_text("Advice accepted")
    instructor.get_by_text("60×").click()
    instructor.click("#pause")
    trainee.get_by_text("See the debrief").click()
    debrief = trainee.frame_locator("#debrief")
    expect(debrief.locator("#score")).to_contain_text("Reference solution")
    expect(debrief.locator("body")).to_contain_text("Desk 1")
    expect(debrief.locator("#frequency .scatterlayer")).to_be_attached()
    expect(debrief.locator("#score")).to_be_visible()

    show_screen(instructor, "recordings")
    expect(instructor.locator("#recording-table .ag-row")).to_have_count(2)
    instructor.locator("#recording-table").get_by_text("This run").click()
    confirm(instructor, "Done")
    expect(trainee.locator("#replay-bar")).to_contain_text("0:00 / 0:40")
    instructor.click("#timeline")
    expect(trainee.locator("#replay-bar")).to_contain_text(re.compile(r"0:(18|20) /"))
    trainee.click("#tab-overview")
    expect(trainee.locator("#alarm-list")).to_contain_text("Weymouth tripped")
    instructor.get_by_text("Take over from here").click()
    expect(trainee.locator("#replay-bar")).to_be_hidden()


def test_a_newcomer_is_offered_the_demo_and_can_bring_a_grid(room):
    room.start("serve")
    page = room.page(first_visit=True)
    page.get_by_text("Start the demo").click()
    expect(page.locator("#caption")).not_to_be_empty()
    show_screen(page, "grids")
    grid = (DATA / "four_bus.m").read_text() + "mpc.bus_name = {'<b>North</b>'; 'b'; 'c'; 'd'};\n"
    with page.expect_file_chooser() as chooser:
        page.click("#choose-files")
    chooser.value.set_files({"name": "mine.m", "mimeType": "text/plain", "buffer": grid.encode()})
    expect(page.locator("#upload-report")).to_contain_text("Assumed")
    page.click("#start-files")
    expect(element(page, "bus:1")).to_contain_text("<b>North</b>")


def test_a_station_is_dragged_and_the_drawing_exported(room):
    room.start("serve", "wscc9")
    page = room.page()
    bar = element(page, "bus:5").locator(".bar")
    before = bar.get_attribute("d")
    page.click("#arrange")
    box = bar.bounding_box()
    page.mouse.move(x := box["x"] + box["width"] - 3, y := box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(x - 60, y, steps=4)
    page.mouse.up()
    expect(bar).not_to_have_attribute("d", before)
    assert len(list(room.folder.glob("layouts/wscc9-*.yaml"))) == 1
    page.click("button[data-layer=voltage]")
    with page.expect_download() as download:
        page.click("#save-svg")
    saved = download.value.path().read_text(encoding="utf-8")
    assert re.search(">12[3-7]<", saved) and "<style" in saved and "var(--" not in saved
    assert '[data-layer="voltage"]' not in saved and '[data-layer="islands"]' in saved  # the chosen layer applies
