"""The adviser's report as the props of its tab."""

from typing import Any

from dash import html

from cases.messages import counted, msg
from dashboard.parts.text import dotted, spaced
from dashboard.parts.widgets import button, clock, duration
from dashboard.study.form import name_of
from dashboard.study.page import ask
from dashboard.study.results import figures, problem_count, problems
from dashboard.study.sessions import Advice
from ems.records import Record

MOST_STEPS_OPEN = 16
MOST_REMAINING_OPEN = 2
_EFFECTS = {
    "secure": msg("Makes it secure"),
    "clears_present": msg("Ends the violation; not N-1 secure"),
    "partial": msg("Helps only"),
}


def advice(given: Advice | None) -> list[Any]:
    if given is None:
        text = msg("The adviser looks for the cheapest way to end a violation, now or after any single outage.")
        return [html.P(spaced(text, msg("Only advice on live can be sent as commands.")), className="note")]
    report = given.report
    lines = problems(report["problems"], problem_count(report["before"]))
    for line, problem in zip(lines, report["problems"], strict=False):
        if problem["outage"] and len(report["problems"]) > 1:
            line.children = [
                line.children,
                ask(msg("Only this"), do="advise", name=problem["outage"], live=given.is_live),
            ]
    parts: list[Any] = [html.P([html.Strong(_advice_heading(given)), " ", report["message"]]), *lines]
    if report["locked_out"]:
        parts.append(html.P(spaced(msg("Left alone:"), *report["locked_out"]), className="note"))
    return parts + [_card(given, number, each) for number, each in enumerate(report["proposals"])]


def _card(given: Advice, number: int, proposal: Record) -> html.Article:
    """assets/study.js shows the title, and the parts of the class `to-confirm`, again before it sends."""
    tools = [ask(msg("Try in the study"), do="try", number=number)]
    relay = proposal["relay"]
    is_late = bool(relay) and not relay["is_in_time"]
    if given.stamp and proposal["commands"]:
        orders = {"time_s": given.stamp.time_s, "wiring": given.stamp.wiring, "number": number}
        orders["commands"] = proposal["commands"]
        tools.append(button(msg("Send as commands"), "" if is_late else "primary", data_orders=orders))

    effect = _EFFECTS[proposal["effect"]]
    if is_late:
        effect = msg("Too late: a relay acts first")
    elif proposal["effect"] == "secure" and given.report["outage"]:
        effect = msg("Makes that outage secure")
    wait = msg("in {time} min", time=duration(proposal["takes_s"])) if proposal["takes_s"] >= 1 else msg("at once")
    verdict = dotted(effect, f"{proposal['cost_usd_per_h']:,.0f} USD/h", wait)
    told = [html.P(verdict, className=f"verdict {'late' if is_late else proposal['effect']}")]
    if relay and not is_late:
        text = msg(
            "{name} trips in {wait_s:,.0f} s. This stops its relay if it is sent within {send_s:,.0f} s.",
            name=relay["name"],
            wait_s=relay["trips_in_s"],
            send_s=relay["send_within_s"],
        )
        told.append(html.P(text))
    if proposal["caution"]:
        told.append(html.P(proposal["caution"], className="warning"))
    card = [
        html.Header([html.H3(spaced(f"{number + 1}.", proposal["title"])), html.Div(tools, className="choice")]),
        html.Div([*told, _steps(proposal["steps"])], className="to-confirm"),
        figures(given.report["before"], proposal["after"]),
        *_remaining(proposal["remaining"], problem_count(proposal["after"])),
    ]
    return html.Article(card)


def _steps(steps: list[str]) -> Any:
    listed = html.Ul([html.Li(step) for step in steps])
    if len(steps) <= MOST_STEPS_OPEN:
        return listed
    return html.Details([html.Summary(counted("{count} step", "{count} steps", len(steps))), listed])


def _remaining(found: list[Record], count: int) -> list[Any]:
    lines = [
        html.P(
            [msg("Still: {problem}", problem=each["text"]), html.Span([" (", each["why"], ")"], className="note")],
            className="problem",
        )
        for each in found
    ]
    if len(lines) <= MOST_REMAINING_OPEN:
        return lines
    others = counted("{count} more problem", "{count} more problems", count - MOST_REMAINING_OPEN)
    return [*lines[:MOST_REMAINING_OPEN], html.Details([html.Summary(others), *lines[MOST_REMAINING_OPEN:]])]


def _advice_heading(given: Advice) -> str:
    study = given.sheet.study
    time = clock(study.start.grid, study.time_s or 0)
    if not given.report["outage"]:
        return msg("For live at {time}:", time=time) if given.is_live else msg("For the study:")
    outage = name_of(study.end.grid, given.report["outage"])
    if given.is_live:
        return msg("For live at {time}, loss of {outage} only:", time=time, outage=outage)
    return msg("For the study, loss of {outage} only:", outage=outage)
