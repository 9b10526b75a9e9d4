"""The debrief as one self-contained HTML page."""

from collections.abc import Iterable, Sequence
from typing import Any

import plotly.io

from controlroom.training.debrief import Debrief
from dashboard.parts import figures
from dashboard.parts.languages import catalogues, translating_script
from dashboard.parts.text import escape
from dashboard.parts.widgets import clock, duration
from ems.records import Record

MAX_LOG_ROWS = 1500
MAX_SAMPLES = 2000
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


def report_html(debrief: Debrief, language: str = "en") -> str:
    grid = debrief.grid
    summary = debrief.attempts[0].summary
    title = debrief.drill.title if debrief.drill else f"Run on {grid.name}"
    ending = "" if summary.get("is_finished", True) else " It was not run to its end."
    parts = [
        f"<h1>{escape(title)}</h1><p>{escape(grid.title or grid.name)}, "
        f"{duration(summary['duration_s'])} of simulated time.{ending}</p>"
    ]
    parts += [f'<p class="caution">{escape(caution)}</p>' for caution in debrief.cautions]
    if "score" in summary and debrief.drill and debrief.drill.objectives:
        parts += _score(debrief)
    parts += _plots(debrief, catalogues().get(language, {}))
    contracts = [
        (grid.loads.name[grid.loads.position[each["id"]]], each["time_off_s"], each["energy_mwh"], each["paid_usd"])
        for each in summary["contracts"]
    ]
    parts.append(
        f"<h2>Shedding</h2><p>{summary['energy_not_served_mwh']:,.2f} MWh not served; "
        f"{summary['shed_cost_usd']:,.0f} USD paid under contracts.</p>"
    )
    parts.append(_table(("Load", "Off by merit, s", "Energy, MWh", "Paid, USD"), contracts) if contracts else "")
    entries = [(clock(grid, entry.time_s), entry.kind, entry.text, entry.who) for entry in debrief.log]
    parts.append(
        "<h2>Timeline</h2>"
        + (
            _table(("Time", "Kind", "What happened", "By"), entries[:MAX_LOG_ROWS])
            if entries
            else "<p>Nothing happened.</p>"
        )
    )
    parts.append(
        f"<p>And {len(entries) - MAX_LOG_ROWS:,} later entries, which the recording holds.</p>"
        * (len(entries) > MAX_LOG_ROWS)
    )
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{escape(title)}</title><style>{STYLE}</style>"
    )
    body = translating_script(language) + "".join(parts)
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{body}</body></html>'


def _score(debrief: Debrief) -> list[str]:
    summary = debrief.attempts[0].summary
    cards = "".join(
        f"<div>{escape(each.score_title or each.title)}<b>{each.summary['score']:.0f}</b></div>"
        for each in debrief.attempts
    )
    objectives = [("✔ Met" if each["met"] else "✖ Missed", each["text"]) for each in summary["objectives"]]
    sums = [
        (each["name"], each["arithmetic"], each["points"], f"{each['out_of']:g}") for each in summary["score_parts"]
    ]
    harms = [
        (clock(debrief.grid, each["at_s"]), " ".join(map(str, next(iter(each["command"].items())))), each["harm"])
        for each in summary["harmful_actions"]
    ]
    return [
        f'<div class="scores" id="score">{cards}</div>',
        "<h2>Objectives</h2>" + _table(("Result", "Objective"), objectives),
        "<h2>How the score adds up</h2>"
        + _table(("Part", "Arithmetic", "Points", "Out of"), [*sums, ("Total", "", summary["score"], "100")]),
        "<h2>Harmful actions</h2>" + _table(("Time", "Command", "Harm"), harms) if harms else "",
    ]


def _plots(debrief: Debrief, translations: dict[str, str]) -> list[str]:
    grid = debrief.grid
    traces: dict[str, list[Record]] = {"frequency": [], "max_loading_pct": [], "unserved_mw": []}
    for number, attempt in enumerate(debrief.attempts):
        name = translations.get(attempt.title, attempt.title)  # now, since Plotly sizes its legend by the text
        # Thinning keeps every scan in which frequency moved.
        every = 1 + len(attempt.samples) // MAX_SAMPLES
        samples = [
            sample for place, sample in enumerate(attempt.samples) if place % every == 0 or len(sample.trace_hz) > 1
        ]
        at = figures.times(grid, [sample.time_s for sample in samples])
        traces["frequency"].append(figures.frequency_line(grid, name, samples, number))
        for field in ("max_loading_pct", "unserved_mw"):
            traces[field].append(figures.line(name, at, [getattr(each, field) for each in samples], number))
    plots = {
        "Frequency": figures.frequency_figure(
            grid, traces["frequency"], figures.marked_events(debrief.log, 0, 40), None
        ),
        "Highest loading": figures.figure(traces["max_loading_pct"], "% of rating A"),
        "Load off": figures.figure(traces["unserved_mw"], "MW"),
    }
    options: dict[str, Any] = {
        "full_html": False,
        "validate": False,
        "default_height": 260,
        "config": {"displayModeBar": False},
    }
    return [
        f"<h2>{title}</h2>"
        + plotly.io.to_html(
            figure, include_plotlyjs=title == "Frequency", div_id=title.lower().replace(" ", "-"), **options
        )
        for title, figure in plots.items()
    ]


def _table(titles: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cells(tag: str, values: Sequence[Any]) -> str:
        return (
            "<tr>"
            + "".join(
                f"<{tag}>{f'{value:,.1f}' if isinstance(value, float) else escape(str(value))}</{tag}>"
                for value in values
            )
            + "</tr>"
        )

    return f"<table>{cells('th', titles)}{''.join(cells('td', row) for row in rows)}</table>"
