"""A chart keeps its zoom, and a dialog keeps clear of its element."""

from playwright.sync_api import expect

RANGES = "(plot) => [plot.layout.xaxis.range, plot.layout.yaxis.range]"
COVERED = """(diagram) => [...document.querySelectorAll(`#${diagram} [data-id]`)].filter((node) => {
  gridroom.clickedDiagram = node.closest(".one-line");
  gridroom.subscription.subject = node.dataset.id;
  gridroom.placeDialog(true);
  const own = node.getBoundingClientRect();
  const dialog = document.getElementById("dialog").getBoundingClientRect();
  return dialog.left < 0 || dialog.right > innerWidth || (own.right > dialog.left && own.left < dialog.right);
}).map((node) => node.dataset.id)"""


def test_a_zoom_outlasts_new_scans_and_a_dialog_keeps_clear_of_its_element(room):
    server = room.start("serve")
    server.step(31)
    page = room.page()
    check_dialog(page)
    check_zoom(server, room.page("#frequency"))


def check_zoom(server, page):
    page.context.new_cdp_session(page).send("Emulation.setTimezoneOverride", {"timezoneId": "Asia/Tokyo"})
    server.step()
    plot = page.locator("#island-trend .js-plotly-plot")
    clock = page.locator("#headline .reading").first
    expect(clock).to_contain_text(":01:04")
    expect(plot.locator(".xtick").first).to_contain_text(clock.text_content()[:3] + "00:00")
    box = plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 0.2 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 0.8 * box["height"], steps=4)
    page.mouse.up()
    back = page.get_by_text("Zoomed. Back to live")
    expect(back).to_be_visible()
    zoomed = plot.evaluate(RANGES)

    server.step(3)
    page.wait_for_function("(plot) => plot.data[0].x.at(-1).includes(':01:10')", arg=plot.element_handle())
    assert plot.evaluate(RANGES) == zoomed
    back.click()
    page.wait_for_function("(plot) => plot.layout.xaxis.range[1].includes(':01:10')", arg=plot.element_handle())
    expect(back).to_have_count(0)


def check_dialog(page):
    bar = page.locator('#one-line [data-id="bus:39"] .bar')
    page.click('#one-line [data-id="bus:39"] .value')
    expect(page.locator("#dialog")).to_be_visible()
    assert page.locator("#dialog").bounding_box()["x"] > bar.bounding_box()["x"] + bar.bounding_box()["width"]
    for width, height in ((1366, 768), (1920, 1080)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate(COVERED, "one-line") == []
    page.set_viewport_size({"width": 1366, "height": 768})
    page.evaluate("location.hash = 'instructor'")
    for diagram in ("true-line", "trainee-line"):
        expect(page.locator(f"#{diagram} svg")).to_be_visible()
        assert page.evaluate(COVERED, diagram) == []
