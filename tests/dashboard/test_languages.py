"""Every text that a reader sees is a message or a user's own, and is rendered in the language of its page."""

import asyncio
import json
import re
import xml.etree.ElementTree as ElementTree
from dataclasses import replace
from html import unescape

import pytest

from cases.library import BUNDLED
from cases.messages import msg
from controlroom.recording.reader import Recording
from controlroom.rooms.room import Room
from controlroom.rooms.sources import Live
from controlroom.run import Run
from controlroom.training.debrief import debrief_of
from dashboard import shell
from dashboard.dialog.choices import choices
from dashboard.dialog.outlook import outlook
from dashboard.oneline.layouts import Layouts, one_line_svg
from dashboard.parts import figures, text
from dashboard.parts.options import element_options, point_options
from dashboard.parts.text import in_language
from dashboard.report import report_html
from dashboard.screens import SCREENS
from dashboard.screens.contingencies import comparison
from dashboard.serving.context import UNNAMED
from dashboard.stream.frames import Frames
from dashboard.study import answering
from dashboard.study.requests import Fields, Request
from dashboard.subscription import Subscription
from telemetry.scenarios.scenario import load_scenario
from tests.support.grids import case, edited
from tests.support.pseudo_language import WORD, Blotting, fields_by_table, legible, own_words, shown_texts
from tests.support.runs import LIVELY, scenario

SPANISH = "es"
EVENTFUL = [
    {"stuck_breaker": "branch:4-14"},
    {"meter_bias": "branch:16-19:2/p_from_mw", "by": 200},
    {"rtu_fail": "bus:9"},
    {"fault": "branch:4-14"},
    {"trip": "gen:38"},
    {"enter": "gen:30/p_mw", "value": 250},
    *({"at_s": 5, "trip": tie} for tie in ("branch:14-15", "branch:17-18", "branch:25-26")),
    {"at_s": 9, "stall": "contingencies"},
]
# What stays as the files and the command line spell it: the names of files and cases.
VERBATIM = {("recording-table", "file"), ("recording-table", "case")}


@pytest.fixture
def blotted(monkeypatch):
    monkeypatch.setattr(text, "catalogue", lambda language: Blotting())


def layouts():
    return in_language([shell.layout(), *(screen.layout() for screen in SCREENS.values())], SPANISH)


def texts_of(props, tables):
    yield from shown_texts(props)
    for table in tables.keys() & props.keys():
        for row in props[table].get("rowData", ()):
            fields = () if "pending" in row else (each for each in tables[table] if (table, each) not in VERBATIM)
            yield from (row[field] for field in fields if isinstance(row.get(field), str))


def texts_of_room(room, tables):
    """Every screen, and a dialog for every kind of subject."""
    snapshot = room.view.moment.snapshot
    grid = snapshot.grid
    elements = (grid.buses, grid.branches, grid.generators, grid.loads, grid.shunts, grid.switchgear.switches)
    subjects = [each for table in elements for each in table.id[:: 1 + len(table) // 3] if "disconnector" not in each]
    subjects += [f"fault:{each}" for each in (grid.buses.id[0], grid.loads.id[0])]
    subjects += [f"{grid.buses.id[0]}/vm_pu", "help", "advice", "area:1", "drill:demo", "case:wscc9", "moment:4"]
    subjects += [f"alarm:{each.id}" for each in snapshot.alarms[:3]]
    subscriptions = [Subscription(screen=screen, language=SPANISH) for screen in SCREENS]
    subscriptions += [Subscription(screen="grids", subject=each, language=SPANISH) for each in subjects]
    for outage in snapshot.security.ranking.id[snapshot.security.ranking.order[:3]]:
        subscriptions += [Subscription(screen=each, outage=outage, language=SPANISH) for each in list(SCREENS)[:2]]
    frames = Frames(room, Layouts(room.folder), "test")
    for subscription in subscriptions:
        frame = frames.frame(room.view, subscription).replace(json.dumps(str(room.folder))[1:-1], "")
        yield from texts_of(json.loads(frame)["props"], tables)
    for subject in subjects:
        title, offered = choices(snapshot, subject)
        yield from in_language([title, *(each.label for each in offered), *(each.unit for each in offered)], SPANISH)
    yield from shown_texts(in_language(outlook(snapshot, "commands", {"open": grid.branches.id[0]}), SPANISH))
    yield from texts_of(in_language(comparison(snapshot, False), SPANISH), tables)


def texts_of_report(path):
    page = report_html(debrief_of(Recording(path)), SPANISH)
    plots = re.findall(r'Plotly\.newPlot\(\s*"[\w-]+",\s*(\[.*?\]),\s+(\{.*?\}),\s+\{"display', page)
    assert len(plots) >= 3
    yield from shown_texts([json.loads(part) for plot in plots for part in plot])
    yield from map(unescape, re.split("<[^>]*>", re.sub(r"<(script|style).*?</\1>", "", page, flags=re.S)))


def test_no_layout_has_a_text_that_is_not_a_message(blotted):
    texts = list(shown_texts(layouts()))
    assert len(texts) > 500
    assert legible(texts, {*WORD.findall(" ".join(BUNDLED)), "trip"}) == []  # grids' names, and an event in YAML


@pytest.mark.parametrize("story", ["eventful", "unnamed", "drill"])
def test_a_run_its_replay_and_its_report_show_only_messages_and_names(story, blotted, tmp_path):
    told = {
        "eventful": lambda: scenario("new-england", *EVENTFUL, **LIVELY, shedding={"mode": "auto"}),
        "unnamed": lambda: scenario("wscc9", {"trip": "gen:3"}, {"at_s": 9, "blackout": "bus:1"}, **LIVELY),
        "drill": lambda: replace(load_scenario("system-split"), duration_s=12),
    }[story]()
    path = tmp_path / "a.sqlite"
    room = Room(Live(Run.start(told, path)), tmp_path)
    tables = fields_by_table(layouts())
    room.give("command", {"shed": told.grid.loads.id[0], "p_mw": 5}, UNNAMED["operator"])
    room.bookmark("")
    for _ in range(6):
        room.step_scan()
    room._publish()
    texts = list(texts_of_room(room, tables))
    room.replay(path)
    room.seek(8)
    room._publish()
    texts += texts_of_room(room, tables)
    room.close()
    command = f"shed {told.grid.loads.id[0]}"  # a harmful one is listed as a drill file spells it
    texts += [each for each in texts_of_report(path) if each != command]
    svg = ElementTree.fromstring(one_line_svg(told.grid, language=SPANISH))
    texts += [svg.get("aria-label"), *svg.itertext()]
    assert len(set(texts)) > 300
    assert not (found := legible(texts, own_words(told.grid) | {"wscc"})), "\n".join(found)


class InThisProcess:
    async def run(self, title, lane, function, *arguments, **options):
        return function(*arguments)


def test_a_study_shows_only_messages_and_names(blotted, monkeypatch, tmp_path):
    monkeypatch.setattr(answering, "page_language", lambda: SPANISH)
    room = Room(Live(Run.start(scenario("new-england"), None)), tmp_path)
    tables = fields_by_table(layouts())
    requests = [
        {"do": "add", "change": {"open": "branch:14-15"}},
        {"do": "change"},
        {"do": "advise", "view": {"tab": "adviser"}},
        {"do": "matrix", "view": {"tab": "conditions"}},
        {"do": "transfer", "view": {"tab": "transfer"}},
        *({"do": "show", "view": {"table": table, "layer": "before"}} for table in ("branches", "buses", "generators")),
        *({"do": "show", "view": {"tab": "sensitivity", "chart": each, "layer": each}} for each in ("relief", "sites")),
        {"do": "show", "view": {"tab": "sensitivity", "chart": "dp_dx"}},
    ]
    texts = []
    key = ""
    for request in requests:
        fields = Fields(within="10", least="80", peak="100")
        replying = answering.answer(InThisProcess(), room.view, Request(**request, key=key), fields)
        reply = in_language(asyncio.run(replying), SPANISH)
        key = reply["key"]
        texts += [reply.get("refusal", ""), *texts_of(reply["screen"]["props"], tables)]
    room.close()
    assert len(set(texts)) > 100
    assert not (found := legible(texts, own_words(case("new-england")))), "\n".join(found)


def test_a_name_that_reads_like_a_label_is_not_translated_and_a_plot_escapes_it_in_any_language():
    shown = ["Overview", msg("Overview"), figures.label(msg("Repair {name}", name="<b>Overview"))]
    assert in_language(shown, SPANISH) == ["Overview", "General", "Reparar &lt;b&gt;Overview"]
    assert in_language(shown, "en") == ["Overview", "Overview", "Repair &lt;b&gt;Overview"]
    assert in_language([msg("Repair {name}", name="\ud800")], SPANISH) == ["Reparar ?"]


def test_a_search_is_in_the_readers_language():
    grid = edited(case("wscc9"), "loads", name="Line")
    found = element_options(grid, ("branch", "load"), "línea 4-5", [], SPANISH)
    assert [each["value"] for each in found] == ["branch:4-5:1"]
    meters = Run.start(scenario(grid), None).simulator.snapshot.meters
    assert [each["value"] for each in point_options(meters, "barra 5 tensión", [], SPANISH)] == ["bus:5/vm_pu"]
