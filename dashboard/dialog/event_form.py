"""The instructor's form. It writes the event as a line of a drill file, which can be edited before it is sent."""

from pathlib import Path
from typing import Any

import yaml
from dash import dcc, html

from cases.errors import InputError
from cases.messages import msg, msg_in
from cases.readers.yaml_document import Document
from dashboard.parts.widgets import button, dropdown
from dashboard.parts.words import UNIT_KINDS
from ems.cycle import TITLES
from ems.interface.commands import POINT, verbs
from ems.records import Record
from ems.snapshot import APPLICATIONS
from telemetry.scenarios.events import Event

# Each event's title, and the rest of its line as a start.
FORMS: dict[str, tuple[str, Record]] = {
    "trip": (msg_in("event", "Trip"), {}),
    "fault": (msg("Short circuit"), {"permanent": False}),
    "stuck_breaker": (msg("Stuck breaker"), {}),
    "close": (msg_in("event", "Close"), {}),
    "load_step": (msg("Load step"), {"p_mw": 100}),
    "ramp": (msg("Ramp load, wind or sun"), {"to_pct": 50, "over_s": 120}),
    "blackout": (msg("Blackout"), {}),
    "meter_bias": (msg("Biased meter"), {"by": 100}),
    "meter_freeze": (msg("Frozen meter"), {}),
    "meter_reverse": (msg("Reversed meter"), {}),
    "wrong_status": (msg("Wrong breaker status"), {}),
    "rtu_fail": (msg("Dead RTU"), {}),
    "rtu_delay": (msg("Late RTU"), {"by_s": 10}),
    "link_fail": (msg("Loss of the link"), {"link_fail": True}),
    "stall": (msg("Stalled application"), {}),
    "message": (msg("Message"), {"message": "Your message here", "sender": "Plant operator"}),
}
# Subjects that are not elements, with their labels.
WORDS = {
    "ramp": {"load": msg_in("to ramp", "load"), "wind": UNIT_KINDS["wind"], "solar": UNIT_KINDS["solar"]},
    "stall": {name: TITLES[name] for name in APPLICATIONS},
}


def form() -> list[Any]:
    kinds = [{"label": title, "value": verb} for verb, (title, _) in FORMS.items()]
    timings = {"now": msg("Now"), "later": msg("In a minute"), "when": msg("On a condition")}
    pickers = [
        dropdown(kinds, "trip", id="event-kind", clearable=False, searchable=False, className="picker"),
        dropdown(id="event-subject", options=[], placeholder=msg("Where"), className="picker"),
        dropdown(timings, "now", id="event-timing", clearable=False, searchable=False, className="picker"),
    ]
    line = dcc.Textarea(id="event-line", placeholder='{trip: "gen:31"}', spellCheck=False, maxLength=1000)
    buttons = [
        html.Span(id="event-editing", className="note"),
        button(msg("Cancel event"), id="cancel-event", hidden=True),
        button(msg("Inject"), "primary", id="inject"),
    ]
    return [
        html.Div(pickers, className="toolbar grow"),
        line,
        html.Div(buttons, className="toolbar end"),
        dcc.Store("edited-event"),
    ]


def subject_kinds(verb: str) -> tuple[str, ...]:
    return ("load", "gen") if verb == "ramp" else verbs(Event)[verb].KINDS


def needs_point(verb: str) -> bool:
    return subject_kinds(verb) == POINT


def event_text(data: Record) -> str:
    return yaml.safe_dump(data, default_flow_style=True, sort_keys=False, width=10_000, allow_unicode=True).strip()


def composed(verb: str, subject: str | None, timing: str, now_s: float, example_point: str) -> str:
    when: dict[str, Record] = {
        "later": {"at_s": round(now_s + 60)},
        "when": {"when": {"point": example_point, "above": 90}, "after_s": 0},
    }
    data = {verb: subject, **FORMS[verb][1]}
    return "" if data[verb] is None else event_text(when.get(timing, {}) | data)


def parsed(text: str) -> Record:
    if not text.strip():
        raise InputError(msg("choose what is to happen, and where"))
    try:
        return Document(Path("event"), text).data
    except InputError as error:
        raise InputError(problem._replace(file=msg("The event")) for problem in error.problems) from None
