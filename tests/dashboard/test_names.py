"""Any character in any name, in everything that is drawn or written."""

import base64
import json
import re
import xml.etree.ElementTree as ElementTree

from hypothesis import given
from hypothesis import strategies as st

from cases.spreadsheet import csv_text
from controlroom.recording.reader import Recording
from controlroom.run import Run
from controlroom.studies.study_file import Study, study_text
from controlroom.training.debrief import debrief_of
from dashboard.oneline.layouts import one_line_svg
from dashboard.parts.text import as_json, escape, utf8
from dashboard.report import report_html
from dashboard.study import editing
from ems.study.sandbox import Sandbox
from tests.support.grids import case, edited
from tests.support.runs import scenario

CONTROLS = "".join(map(chr, [*range(0x20), *range(0x7F, 0xA0)])) + "\u2028\ufffe\uffff"
# The production `Char` of XML 1.0, negated.
NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def named(grid, name):
    for table in ("buses", "branches", "generators", "loads", "shunts"):
        grid = edited(grid, table, name=name)
    return grid.changed(title=name, area_names=dict.fromkeys(grid.buses.area.tolist(), name))


def test_every_character_can_be_in_xml_and_only_the_forbidden_are_changed():
    everything = "".join(map(chr, range(0x110000))).replace("\r", "")  # which a parser would read as a line feed
    text = ElementTree.fromstring(f"<a>{escape(everything)}</a>".encode()).text
    changed = [old for old, new in zip(everything, text, strict=True) if old != new]
    assert changed == NOT_XML.findall(everything)


@given(st.text(st.sampled_from(CONTROLS + "\ud800\udfffé<a"), max_size=8))
def test_any_text_can_be_sent_as_json(text):
    assert json.loads(as_json({"rows": [(text, 1.5)]})) == {"rows": [[re.sub("[\ud800-\udfff]", "?", text), 1.5]]}


def test_a_sheet_and_a_map_are_drawn_with_any_names():
    for name in ("wscc9", "case300"):
        svg = ElementTree.fromstring(one_line_svg(named(case(name), "North\vYard\ud800" + CONTROLS)).encode())
        assert any((node.text or "").startswith("North Yard") for node in svg.iter())


def test_a_report_holds_no_forbidden_character(tmp_path):
    grid = named(case("wscc9"), "North\vYard" + CONTROLS)
    run = Run.start(scenario(grid, {"trip": "gen:3"}, duration_s=4), tmp_path / "a.sqlite")
    run.to_end()
    run.close()
    page = re.sub("<script.*?</script>", "", report_html(debrief_of(Recording(tmp_path / "a.sqlite"))), flags=re.S)
    assert "North Yard" in page and not NOT_XML.search(page)


def test_a_spreadsheet_gets_no_control_character_and_no_formula_behind_one():
    assert csv_text(["name"], [{"name": "North\vYard"}, {"name": "\0=1+1"}]) == "name\r\nNorth Yard\r\n' =1+1\r\n"


def test_a_saved_study_opens_again_with_any_title():
    grid = case("wscc9")
    text = study_text(Study(CONTROLS, "wscc9", Sandbox.of_case(grid)))
    assert editing.opened("a.yaml", "data:," + base64.b64encode(utf8(text)).decode(), grid, "wscc9").title == CONTROLS
