"""The page loads whatever the system takes its files to be, and draws whatever a name holds."""

import os
import xml.etree.ElementTree as ElementTree

from playwright.sync_api import expect

# What Python makes of a Windows registry that other programs have written to.
WRONG_TYPES = """import mimetypes
for suffix in (".js", ".mjs", ".css", ".json", ".png", ".ico"):
    mimetypes.add_type("text/plain", suffix)
"""
ODD_NAMES = r"""format: 1
base: wscc9
title: "A\0grid"
buses: {"bus:1": {name: "North\vYard"}, "bus:2": {name: "South\uffff"}}
generators: {"gen:3": {name: "Unit\e3"}}
"""


def test_the_pages_load_where_scripts_are_registered_as_text_and_odd_names_are_drawn(room, monkeypatch):
    (room.folder / "site").mkdir()
    (room.folder / "site/sitecustomize.py").write_text(WRONG_TYPES)
    monkeypatch.setenv("PYTHONPATH", str(room.folder / "site"), prepend=os.pathsep)
    (room.folder / "odd.yaml").write_text(ODD_NAMES)
    server = room.start("serve", "odd.yaml", "--prefix", "/class")
    page = room.page("class/")
    expect(page.locator('#one-line [data-id="bus:1"]')).to_contain_text("North Yard")
    expect(page.locator("#frequency-trend .lines path").first).to_be_attached()
    expect(page.locator("#contingency-list .ag-row").first).to_be_attached()
    expect(page.locator("#room")).to_have_css("display", "flex")
    with page.expect_download() as download:
        page.click("#save-svg")
    assert "Unit 3" in {node.text for node in ElementTree.parse(download.value.path()).iter()}

    page.goto(server.url + "class/docs")
    expect(page.locator(".swagger-ui .opblock").first).to_contain_text("/api/v1/state")
    expect(page.locator(".swagger-ui .opblock-summary").first).to_have_css("display", "flex")
