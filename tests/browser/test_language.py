import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

import dashboard
from dashboard.screens import SCREENS
from telemetry.scenarios.scenario import bundled_drills, load_scenario

CATALOGUES = sorted((Path(dashboard.__file__).parent / "assets/languages/es").glob("*.json"))
SPANISH = {key: text for path in CATALOGUES for key, text in json.loads(path.read_text("utf-8")).items()}
SAME_IN_BOTH = {"Instructor", "Control", "Error", "Observable", "Manual", "Auto", "Mvar", "ROCOF Hz/s", "Δf Hz", "Hz"}
SAME_IN_BOTH |= {"new-england", "West…", "East…"}  # names from the case
LABELS = "nav a, h2, button, .ag-header-cell-text, .tile .label"


def test_a_translation_has_the_slots_of_its_original():
    assert len(SPANISH) > 500
    assert [
        key for key, text in SPANISH.items() if re.findall(r"\{[#@]?\}", key) != re.findall(r"\{[#@]?\}", text)
    ] == []


@pytest.mark.parametrize("name", bundled_drills())
def test_a_bundled_drill_is_translated(name):
    drill = load_scenario(name).drill
    texts = [drill.title, drill.briefing, *drill.hints, *(each.text for each in (*drill.objectives, *drill.guide))]
    assert [text for text in texts if text.strip() not in SPANISH] == []


def test_every_screen_speaks_spanish_and_goes_back(room):
    server = room.start("serve")
    page = room.page()
    page.click("#language")
    expect(page.locator("#state-causes")).to_contain_text("Todo dentro de límites")
    server.post("events", trip="gen:38")
    server.step(3)
    expect(page.locator("#alarm-list")).to_contain_text(re.compile(r"Hampton disparó con \d+ MW"))
    for name in SCREENS:
        page.click(f"#tab-{name}")
        expect(page.locator(f"#screen-{name} h2").first).to_be_visible()
        page.wait_for_timeout(500)
        labels = {text.strip() for text in page.locator(LABELS).filter(visible=True).all_text_contents()}
        assert [
            text
            for text in labels - SAME_IN_BOTH - {*SPANISH.values()}
            if re.search("[a-z]{2}", text.removesuffix(" min"))
        ] == []
    assert page.evaluate("(nav => nav.scrollWidth <= nav.clientWidth)(document.querySelector('nav'))")
    page.click("#language")
    expect(page.locator("#tab-overview")).to_have_text("Overview")
