"""The parts of the overview that scripts draw: its trend, its lists, its readings and its one-line."""

import re

import pytest
from playwright.sync_api import expect

# What is on the page as soon as the task that received a frame has ended, beside what that frame holds.
AT_NEXT_FRAME = """() => {
  const texts = (selector) => [...document.querySelectorAll(selector)].map((node) => node.textContent);
  let frame = gridroom.frame;
  const note = ({ props }) => (window.seen ??= {
    outages: [[0, 1, 2, 3].flatMap((row) => texts(`#contingency-list [row-index="${row}"] [col-id="nadir_hz"]`)),
              props["contingency-list"].rowData.slice(0, 4).map((row) => row.nadir_hz?.toFixed(2) ?? "–")],
    alarms: [texts("#alarm-list .text"), props["alarm-list"].rowData.map((row) => row.text)],
    causes: [texts("#state-causes"), [props["state-causes"].children]],
    points: [document.querySelector("#frequency-trend .lines path").getAttribute("d").split("L").length,
             props["frequency-trend"].trend.lines[0].values.length],
  });
  const set = (next) => {
    if (next.time_s !== frame.time_s) queueMicrotask(() => note(next));
    frame = next;
  };
  Object.defineProperty(gridroom, "frame", { get: () => frame, set });
}"""
# The looks of everything that is drawn on the one-line: as it is, and with every class of the latest frame.
LOOKS = """() => {
  const { svg, classed, values } = gridroom.diagram();
  const isDrawn = (node) => node === svg || (getComputedStyle(node).display !== "none" && isDrawn(node.parentNode));
  const looks = () => [...svg.querySelectorAll("path, rect, circle, text")].map((node) => {
    const { fill, stroke, strokeWidth, strokeDasharray, fontWeight } = getComputedStyle(node);
    return isDrawn(node) ? [fill, stroke, strokeWidth, strokeDasharray, fontWeight].join() : "";
  });
  const shown = looks();
  const held = classed.map((node) => node.getAttribute("class"));
  classed.forEach((node, place) => node.setAttribute("class", values.classes[place]));
  const whole = looks();
  classed.forEach((node, place) => node.setAttribute("class", held[place]));
  return {
    behind: held.filter((names, place) => names !== values.classes[place]).length,
    different: shown.filter((look, place) => look !== whole[place]).length,
  };
}"""


def step(server, page, scans=1):
    server.step(scans)
    page.wait_for_function("(time_s) => gridroom.frame.time_s === time_s", arg=server.get("state")["time_s"])


def open_overview(room):
    server = room.start("serve")
    page = room.page()
    for drawn in ("#one-line svg", "#frequency-trend .lines path", "#contingency-list .ag-row"):
        expect(page.locator(drawn).first).to_be_attached()
    return server, page


def test_a_frame_is_shown_whole_at_once_and_rows_can_be_chosen_and_scrolled_to(room):
    server, page = open_overview(room)
    chosen = page.locator('#contingency-list [row-index="2"] [col-id="name"]')
    name = page.evaluate("gridroom.frame.props['contingency-list'].rowData[2].name")
    chosen.click()
    expect(page.locator("#preview-bar")).to_be_visible()
    page.evaluate(AT_NEXT_FRAME)
    server.post("events", trip="gen:38")
    step(server, page)
    seen = page.evaluate("seen")
    assert all(shown == sent for shown, sent in seen.values()), seen
    assert seen["alarms"][0]

    step(server, page, 3)
    rows = page.evaluate("gridroom.frame.props['contingency-list'].rowData")
    assert rows[2]["name"] != name
    selected = "dash_ag_grid.getApi('contingency-list').getSelectedRows().map((row) => row.name)"
    assert page.evaluate(selected) == [name]
    page.evaluate("dash_ag_grid.getApi('contingency-list').ensureIndexVisible(60)")
    cell = page.locator('#contingency-list [row-index="60"] [col-id="opi"]')
    assert float(cell.text_content()) == pytest.approx(rows[60]["opi"], abs=0.051)

    page.focus("#shedding-list")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#shedding-list > div").first).to_be_focused()
    page.locator("#shedding-list > div", has_text="Merit 1").focus()
    page.keyboard.press("Enter")
    expect(page.locator("#dialog-title")).to_contain_text("load")
    page.keyboard.press("Escape")
    expect(page.locator("#alarm-list .unacknowledged").first).to_be_visible()
    page.click('[data-acknowledge="alarm-list"]')
    expect(page.locator("#alarm-list > div").first).not_to_have_class(re.compile("unacknowledged"))


def test_the_trend_reads_zooms_and_names_islands_and_a_distant_one_line_hides_no_change(room):
    server, page = open_overview(room)
    check_one_line(server, page)
    check_reading(server, page)
    check_zoom(server, page)

    for circuit in ("branch:16-19:1", "branch:16-19:2"):
        server.post("events", trip=circuit)
    step(server, page, 2)
    lines = page.locator("#frequency-trend .lines path")
    expect(lines).to_have_count(2)
    page.locator(".trend-legend span", has_text="Main system").click()
    expect(lines).to_have_count(1)


def check_one_line(server, page):
    """Changes are held back only where they would alter nothing that is drawn."""
    page.evaluate("gridroom.diagram().look([0, 0, 4000, 4000])")
    server.post("events", trip="gen:38")
    step(server, page, 4)
    looks = page.evaluate(LOOKS)
    assert looks["behind"] > 0 and looks["different"] == 0
    page.evaluate("gridroom.diagram().look([0, 0, 400, 400])")
    expect(page.locator("#one-line svg")).to_have_attribute("data-detail", "area")
    assert page.evaluate(LOOKS)["different"] == 0
    page.click('button[data-layer="voltage"]')
    assert page.evaluate(LOOKS)["different"] == 0
    page.evaluate("gridroom.diagram().look([0, 0, 50, 50])")
    assert page.evaluate(LOOKS)["behind"] == 0


def check_reading(server, page):
    line = page.locator("#frequency-trend .lines path").bounding_box()
    page.mouse.move(line["x"] + line["width"] + 3, line["y"] + 5)
    readout = page.locator("#frequency-trend .readout")
    expect(readout).to_contain_text(page.locator("#headline .reading").first.text_content())
    shown_hz = float(re.search(r"Main system: ([\d.]+) Hz", readout.text_content())[1])
    assert shown_hz == pytest.approx(server.get("state")["islands"][0]["frequency_hz"], abs=0.02)
    marker = page.locator("#frequency-trend .marker").first.bounding_box()
    page.mouse.move(marker["x"] + 6, marker["y"] + 3)
    expect(readout).to_contain_text("Hampton")


def check_zoom(server, page):
    labels = page.locator("#frequency-trend :is(.time-labels, .value-labels) text")
    live = labels.all_text_contents()
    box = page.locator("#frequency-trend > svg").bounding_box()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 0.2 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 0.6 * box["height"], steps=4)
    page.mouse.up()
    zoomed = labels.all_text_contents()
    assert zoomed != live
    step(server, page)
    assert labels.all_text_contents() == zoomed
    page.get_by_text("Zoomed. Back to live").click()
    assert labels.first.text_content() == live[0]
    expect(page.locator("#frequency-trend .unzoom")).to_have_count(0)
