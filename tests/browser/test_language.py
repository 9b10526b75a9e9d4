import re

import pytest
from playwright.sync_api import expect

from controlroom.run import Run
from dashboard.parts.languages import catalogues, translating_script
from dashboard.screens import SCREENS
from telemetry.scenarios.scenario import bundled_drills, load_scenario
from tests.support.runs import LIVELY, scenario

SPANISH = catalogues()["es"]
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
    bundled = load_scenario(name)
    drill, cues = bundled.drill, bundled.cues
    texts = [drill.title, drill.briefing, *drill.hints, *(each.text for each in (*drill.objectives, *drill.guide))]
    assert [text for text in texts if text.strip() not in SPANISH] == []
    calls = [cue.action.message for cue in cues if cue.action.verb() == "message"]
    assert [text for call in calls for text in re.split(r"(?<=\.) ", call) if text not in SPANISH] == []


def test_the_log_of_an_eventful_run_has_no_english_left(browser):
    events = [
        {"stuck_breaker": "branch:4-14"},
        {"meter_bias": "branch:16-19:2/p_from_mw", "by": 200},
        {"rtu_fail": "bus:9"},
        {"fault": "branch:4-14"},
        {"trip": "gen:38"},
        {"fault": "branch:16-17", "permanent": True},
        {"at_s": 20, "blackout": "bus:1"},
    ]
    run = Run.start(scenario("new-england", *events, duration_s=24, **LIVELY), None)
    run.to_end()
    english, grid = [entry.text for entry in run.history.log()], run.simulator.grid
    page = browser.new_page()
    page.set_content("<body>" + translating_script("es"))
    page.evaluate("texts => document.body.replaceChildren(...texts.map((text) => text + ' '))", english)

    def words(*texts):
        return set(re.findall(r"[^\W\d]{2,}", " ".join(texts).lower()))

    known = words(*SPANISH.values(), *grid.buses.name, *grid.generators.name)
    assert len(english) > 20 and words(page.inner_text("body")) - known == set()
    page.close()


def test_every_screen_speaks_spanish_and_help_explains_the_terms(room):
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
    page.click("#tab-overview")
    page.focus("#one-line")
    page.keyboard.press("?")
    expect(page.locator("#dialog")).to_contain_text(re.compile("OPI.*ACE.*ROCOF.*Acknowledge all"))
    page.keyboard.press("Escape")
    expect(page.locator("#one-line")).to_be_focused()
