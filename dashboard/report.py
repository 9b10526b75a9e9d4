"""The debrief as one self-contained HTML page."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import plotly.io

from cases.messages import counted, msg
from controlroom.history import Sample, colours_over
from controlroom.island_colours import MAIN_COLOUR
from controlroom.training.debrief import Debrief
from controlroom.training.islands import IslandStory, island_stories
from dashboard.locales import ENGLISH, LANGUAGES
from dashboard.parts import figures
from dashboard.parts.islands import ISLAND_COLOURS
from dashboard.parts.text import escape, in_language, said, spaced
from dashboard.parts.widgets import clock, duration
from dashboard.parts.words import LOG_KINDS
from ems.interface.scan import LogEntry
from ems.records import Record

MAX_LOG_ROWS = 1500
MAX_SAMPLES = 2000
ALL_ISLANDS_COUNT = msg(
    "Each island's frequency error counts by its share of the load, "
    "and an objective for frequency must be met in every island with load."
)
STYLE = """
:root { color-scheme: light dark; --card: light-dark(#fff, #282d34); --edge: light-dark(#dde1e6, #343a43) }
html { font: 14px/1.45 system-ui, sans-serif }
html { color: light-dark(#1d232b, #dde1e6); background: light-dark(#f3f4f6, #1d2126) }
body { max-width: 1000px; margin: 0 auto; padding: 8px 20px 30px }
h1 { font-size: 22px; margin-bottom: 2px }
h2 { font-size: 15px; margin: 22px 0 6px }
p, th { margin: 2px 0; color: light-dark(#56606c, #9aa3ae) }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; background: var(--card) }
th, td { text-align: left; padding: 4px 10px; border-bottom: 1px solid var(--edge); vertical-align: top }
.caution { margin-top: 8px; padding: 6px 12px; color: inherit; background: var(--card); border-left: 4px solid #d9822b }
.scores { display: flex; gap: 12px; margin-top: 12px }
.scores div { background: var(--card); border: 1px solid var(--edge); padding: 8px 16px; flex: 1 }
.scores b { display: block; font-size: 30px }
"""


class _Coloured(NamedTuple):
    """An island's name, for a table."""

    name: str
    colour: int


class _Page:
    """Every text passes through `_text`, which renders it and then escapes it."""

    def __init__(self, language: str) -> None:
        self.language = language
        self.parts: list[str] = []
        self._has_plotly = False

    def add(self, tag: str, text: str, style: str = "") -> None:
        attributes = f' class="{style}"' if style else ""
        self.parts.append(f"<{tag}{attributes}>{self._text(text)}</{tag}>")

    def add_scores(self, scores: Iterable[tuple[str, float]]) -> None:
        cards = "".join(f"<div>{self._text(title)}<b>{score:.0f}</b></div>" for title, score in scores)
        self.parts.append(f'<div class="scores" id="score">{cards}</div>')

    def add_table(self, titles: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        body = "".join(self._row("td", row) for row in rows)
        self.parts.append(f"<table>{self._row('th', titles)}{body}</table>")

    def add_plot(self, plot_id: str, figure: Record) -> None:
        plot = plotly.io.to_html(
            in_language(figure, self.language),
            include_plotlyjs=not self._has_plotly,
            div_id=plot_id,
            full_html=False,
            validate=False,
            default_height=260,
            config={"displayModeBar": False},
        )
        self.parts.append(plot)
        self._has_plotly = True

    def html(self, title: str) -> str:
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f"<title>{self._text(title)}</title><style>{STYLE}</style>"
        )
        body = "".join(self.parts)
        return f'<!doctype html><html lang="{self.language}"><head>{head}</head><body>{body}</body></html>'

    def _row(self, tag: str, values: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{self._text(value)}</{tag}>" for value in values) + "</tr>"

    def _text(self, value: Any) -> str:
        if isinstance(value, _Coloured):
            style = f"border-left: 4px solid {ISLAND_COLOURS[value.colour]}; padding-left: 6px"
            return f'<span style="{style}">{self._text(value.name)}</span>'
        if isinstance(value, str):
            return escape(said(value, self.language))
        return f"{value:,.1f}" if isinstance(value, float) else escape(str(value))


def report_html(debrief: Debrief, language: str = ENGLISH) -> str:
    grid = debrief.grid
    summary = debrief.attempts[0].summary
    title = debrief.drill.title if debrief.drill else msg("Run on {grid}", grid=grid.name)
    length = duration(summary["duration_s"])
    extent = msg("{grid}, {length} of simulated time.", grid=grid.title or grid.name, length=length)
    ending = "" if summary.get("is_finished", True) else msg("It was not run to its end.")
    page = _Page(language if language in LANGUAGES else ENGLISH)
    page.add("h1", title)
    page.add("p", spaced(extent, ending))
    for caution in debrief.cautions:
        page.add("p", caution, "caution")
    if "score" in summary and debrief.drill and debrief.drill.objectives:
        _add_score(page, debrief)
    _add_plots(page, debrief)
    _add_shedding(page, debrief)
    _add_timeline(page, debrief)
    return page.html(title)


def _add_score(page: _Page, debrief: Debrief) -> None:
    summary = debrief.attempts[0].summary
    objectives = [(msg("✔ Met") if each["met"] else msg("✖ Missed"), each["text"]) for each in summary["objectives"]]
    sums = [
        (each["name"], each["arithmetic"], each["points"], f"{each['out_of']:g}") for each in summary["score_parts"]
    ]
    harms = [
        (clock(debrief.grid, each["at_s"]), " ".join(map(str, next(iter(each["command"].items())))), each["harm"])
        for each in summary["harmful_actions"]
    ]
    page.add_scores((each.score_title or each.title, each.summary["score"]) for each in debrief.attempts)
    page.add("h2", msg("Objectives"))
    page.add_table((msg("Result"), msg("Objective")), objectives)
    page.add("h2", msg("How the score adds up"))
    page.add_table(
        (msg("Part"), msg("Arithmetic"), msg("Points"), msg("Out of")),
        [*sums, (msg("Total"), "", summary["score"], "100")],
    )
    if any(sample.island_hz for sample in debrief.attempts[0].samples):
        page.add("p", ALL_ISLANDS_COUNT)
    if harms:
        page.add("h2", msg("Harmful actions"))
        page.add_table((msg("Time"), msg("Command"), msg("Harm")), harms)


def _add_shedding(page: _Page, debrief: Debrief) -> None:
    loads = debrief.grid.loads
    summary = debrief.attempts[0].summary
    contracts = [
        (loads.name[loads.position[each["id"]]], each["time_off_s"], each["energy_mwh"], each["paid_usd"])
        for each in summary["contracts"]
    ]
    totals = msg(
        "{energy_mwh:,.2f} MWh not served; {paid_usd:,.0f} USD paid under contracts.",
        energy_mwh=summary["energy_not_served_mwh"],
        paid_usd=summary["shed_cost_usd"],
    )
    page.add("h2", msg("Shedding"))
    page.add("p", totals)
    if contracts:
        page.add_table((msg("Load"), msg("Off by merit, s"), msg("Energy, MWh"), msg("Paid, USD")), contracts)


def _add_timeline(page: _Page, debrief: Debrief) -> None:
    entries = [
        (clock(debrief.grid, entry.time_s), LOG_KINDS.get(entry.kind, entry.kind), entry.text, entry.who)
        for entry in debrief.log[:MAX_LOG_ROWS]
    ]
    page.add("h2", msg("Timeline"))
    if entries:
        page.add_table((msg("Time"), msg("Kind"), msg("What happened"), msg("By")), entries)
    else:
        page.add("p", msg("Nothing happened."))
    if later := len(debrief.log) - len(entries):
        rest = counted(
            "And {count:,} later entry, which the recording holds.",
            "And {count:,} later entries, which the recording holds.",
            later,
        )
        page.add("p", rest)


def _thinned(samples: list[Sample]) -> list[Sample]:
    """It keeps every scan in which frequency moved, or the system was split."""
    every = 1 + len(samples) // MAX_SAMPLES
    return [
        each for place, each in enumerate(samples) if place % every == 0 or len(each.trace_hz) > 1 or each.island_hz
    ]


def _add_islands(page: _Page, debrief: Debrief, events: list[LogEntry]) -> None:
    """A plot for each attempt, since colours now tell the islands apart. They are the colours that the screens had."""
    grid = debrief.grid
    colouring = colours_over(debrief.attempts[0].samples).at(math.inf)
    for attempt in debrief.attempts[1:]:
        for name in dict.fromkeys(name for sample in attempt.samples for name in sample.island_hz):
            if name not in colouring.colours:
                colouring = colouring.with_present([*colouring.present, name])

    def row(story: IslandStory) -> list[Any]:
        name = _Coloured(story.name, MAIN_COLOUR if story.is_main else colouring.colours[story.name])
        extremes = ["–" if math.isnan(hz) else f"{hz:.2f}" for hz in (story.lowest_hz, story.highest_hz)]
        return [name, clock(grid, story.first_s), clock(grid, story.last_s), *extremes]

    titles = (msg("Island"), msg("Apart from"), msg("Until"), msg("Lowest Hz"), msg("Highest Hz"))
    for number, attempt in enumerate(debrief.attempts):
        traces = figures.island_frequencies(grid, _thinned(attempt.samples), colouring.colours.__getitem__)
        page.add("h2", msg("Frequency of each island: {attempt}", attempt=attempt.title))
        plot = figures.frequency_figure(grid, traces, [] if number else events, None)
        page.add_plot(f"frequency-{number}" if number else "frequency", plot)
        if stories := island_stories(attempt.samples):
            page.add_table(titles, map(row, stories))


def _add_plots(page: _Page, debrief: Debrief) -> None:
    grid = debrief.grid
    traces: dict[str, list[Record]] = {"frequency": [], "max_loading_pct": [], "unserved_mw": []}
    for number, attempt in enumerate(debrief.attempts):
        name = attempt.title
        samples = _thinned(attempt.samples)
        at = figures.times(grid, [sample.time_s for sample in samples])
        traces["frequency"].append(figures.frequency_line(grid, name, samples, number))
        for field in ("max_loading_pct", "unserved_mw"):
            traces[field].append(figures.line(name, at, [getattr(each, field) for each in samples], number))
    events = figures.marked_events(debrief.log, 0, 40)
    if any(sample.island_hz for attempt in debrief.attempts for sample in attempt.samples):
        _add_islands(page, debrief, events)
    else:
        page.add("h2", msg("Frequency"))
        page.add_plot("frequency", figures.frequency_figure(grid, traces["frequency"], events, None))
    page.add("h2", msg("Highest loading"))
    page.add_plot("highest-loading", figures.figure(traces["max_loading_pct"], msg("% of rating A")))
    page.add("h2", msg("Load off"))
    page.add_plot("load-off", figures.figure(traces["unserved_mw"], "MW"))
