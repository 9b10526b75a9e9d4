"""Plotly figures as plain dictionaries. Their colours work on both themes."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from cases.messages import capitalised, msg
from cases.model import Grid
from controlroom.history import Sample
from controlroom.island_colours import MAIN_COLOUR
from dashboard.parts.islands import ISLAND_COLOURS
from dashboard.parts.text import Restyled, escape
from dashboard.parts.words import UNIT_KINDS
from ems.interface.scan import TRACE_STEP_S, LogEntry
from ems.records import Record

INK = "#8b949e"
FAINT = "rgba(139,148,158,0.18)"
AMBER = "217,152,24"
RED = "229,72,77"
LINES = ("#4b9fe1", "#c08adf", "#3fb5a3", "#d98a5b", "#8f9bb0", "#b5b04a")
DASHES = ("solid", "7px,3px", "2px,2px", "9px,3px,2px,3px", "14px,4px")  # so that colour is not the only clue
MIX_COLOURS = {
    "steam": "#6d7785",
    "gas": "#9aa5b4",
    "hydro": "#4b86b8",
    "wind": "#4fa593",
    "solar": "#b9a659",
    "battery": "#9a7fbf",
}
FREQUENCY_MARGIN = 0.08  # above and below, as a share of what is shown
MAX_MARKERS = 8
MAX_LINES = 8

ColourOf = Callable[[str], int]  # an island's, by its name


def label(text: str) -> str:
    """Plotly reads markup in its texts."""
    return Restyled(text, escape)


def times(grid: Grid, times_s: Any) -> list[str]:
    """Times of the simulated day, as dates. Plotly would move a number into the browser's time zone."""
    milliseconds = (1000 * (np.asarray(times_s, dtype=float) + grid.start_hour * 3600)).round()
    return milliseconds.astype(np.int64).astype("datetime64[ms]").astype(str).tolist()


def line(name: str, x: Any, y: Any, number: int = 0, **more: Any) -> Record:
    style = {
        "color": LINES[number % len(LINES)],
        "width": 1.8,
        "dash": DASHES[number % len(DASHES)],
        **more.pop("line", {}),
    }
    return {"type": "scatter", "mode": "lines", "name": label(name), "x": x, "y": y, "line": style, **more}


def island_style(colour: int) -> Record:
    return {"color": ISLAND_COLOURS[colour], "dash": DASHES[colour % len(DASHES)], "width": 2}


def island_line(name: str, x: Any, y: Any, colour: int) -> Record:
    return line(name, x, y, line=island_style(colour))


def figure(traces: list[Record], y_title: str, x_range: Sequence[str] | None = None, **layout: Any) -> Record:
    axis = {"gridcolor": FAINT, "zeroline": False, "automargin": True}
    x_axis: Record = {
        **axis,
        "type": "date",
        "tickformat": "%H:%M:%S",
        "hoverformat": "%H:%M:%S.%L",
        "nticks": 6,
    }
    if x_range:  # Plotly fails on a range of null when it redraws
        x_axis["range"] = x_range
    return {
        "data": traces,
        "layout": {
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "font": {"color": INK, "size": 11},
            "margin": {"l": 56, "r": 10, "t": 6, "b": 22},
            "uirevision": "kept",
            "hovermode": "x",
            "showlegend": sum(trace.get("showlegend", True) for trace in traces) > 1,
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
            **layout,
            "xaxis": {**x_axis, **layout.get("xaxis", {})},
            "yaxis": {**axis, "title": {"text": y_title, "standoff": 8}, **layout.get("yaxis", {})},
        },
    }


def blank(why: str = "") -> Record:
    notes = [{"text": why, "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}] if why else []
    return figure([], "", xaxis={"visible": False}, yaxis={"visible": False}, uirevision="blank", annotations=notes)


def window_s(now_s: float, span_s: float) -> list[float]:
    return [max(now_s - span_s, 0), max(now_s, min(span_s, 60))]


def window(grid: Grid, now_s: float, span_s: float) -> list[str]:
    return times(grid, window_s(now_s, span_s))


def frequency_readings(samples: list[Sample]) -> tuple[list[float], list[float | None]]:
    """The main system's, with their times."""
    at_s = [sample.time_s - k * TRACE_STEP_S for sample in samples for k in range(len(sample.trace_hz) - 1, -1, -1)]
    return at_s, [hz for sample in samples for hz in sample.trace_hz]


def frequency_line(grid: Grid, name: str, samples: list[Sample], number: int = 0, **more: Any) -> Record:
    at_s, readings_hz = frequency_readings(samples)
    return line(name, times(grid, at_s), readings_hz, number, **more)


def frequency_extent(grid: Grid, lines_hz: list[Sequence[float | None]]) -> tuple[float, float]:
    """The lowest and the highest to show: every reading, and the start of both alert bands."""
    reach_hz = 1.25 * grid.rules.alert_hz
    shown_hz = [grid.frequency_hz - reach_hz, grid.frequency_hz + reach_hz]
    shown_hz += [hz for readings in lines_hz for hz in readings if hz is not None and not math.isnan(hz)]
    return min(shown_hz), max(shown_hz)


def frequency_bands(grid: Grid) -> list[Record]:
    """Alert and emergency, on both sides."""
    f0 = grid.frequency_hz
    rules = grid.rules
    across = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "line": {"width": 0}, "layer": "below"}
    return [
        {**across, "y0": f0 + side * near, "y1": f0 + side * far, "fillcolor": f"rgba({colour},0.13)"}
        for side in (-1, 1)
        for near, far, colour in ((rules.alert_hz, rules.emergency_hz, AMBER), (rules.emergency_hz, f0, RED))
    ]


def frequency_figure(grid: Grid, traces: list[Record], events: list[LogEntry], x_range: Sequence[str] | None) -> Record:
    """With the alert and emergency bands, and a marker for each event."""
    low, high = frequency_extent(grid, [trace["y"] for trace in traces])
    margin = FREQUENCY_MARGIN * (high - low)
    shapes = frequency_bands(grid)
    at = times(grid, [event.time_s for event in events])
    shapes += [
        {
            "type": "line",
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "x0": x,
            "x1": x,
            "line": {"color": INK, "width": 1, "dash": "dot"},
        }
        for x in at
    ]
    markers = {
        "type": "scatter",
        "mode": "markers",
        "name": msg("Events"),
        "x": at,
        "y": [high] * len(at),
        "showlegend": False,
        "hoverinfo": "text",
    }
    markers |= {
        "text": [label(event.text) for event in events],
        "marker": {"symbol": "triangle-down", "size": 9, "color": INK},
    }
    y_axis = {"range": [low - margin, high + margin], "tickformat": ".2f", "hoverformat": ".3f"}
    return figure([*traces, markers], "Hz", x_range, shapes=shapes, yaxis=y_axis)


def marked_events(log: list[LogEntry], since_s: float, most: int = MAX_MARKERS) -> list[LogEntry]:
    """The first entry of each cause, and commands that changed the grid."""
    firsts: dict[Any, LogEntry] = {}
    for entry in log:
        if entry.time_s >= since_s and (entry.group or (entry.kind in ("command", "shed") and entry.element)):
            firsts.setdefault(entry.group or (entry.kind, entry.time_s // 10), entry)
    return list(firsts.values())[-most:]


def island_frequencies(grid: Grid, samples: list[Sample], colour_of: ColourOf) -> list[Record]:
    traces = [frequency_line(grid, msg("Main system"), samples, line=island_style(MAIN_COLOUR))]
    at = times(grid, [sample.time_s for sample in samples])
    for name in latest_names([sample.island_hz for sample in samples]):
        traces.append(island_line(name, at, [sample.island_hz.get(name) for sample in samples], colour_of(name)))
    return traces


def live_frequency(
    grid: Grid, samples: list[Sample], log: list[LogEntry], now_s: float, span_s: float, colour_of: ColourOf
) -> Record:
    traces = island_frequencies(grid, samples, colour_of)
    return frequency_figure(grid, traces, marked_events(log, now_s - span_s), window(grid, now_s, span_s))


def ace_figure(grid: Grid, samples: list[Sample], x_range: Sequence[str], colour_of: ColourOf) -> Record:
    """By area while the system is whole, and by island in a split. With both in view, only islands have colours."""
    at = times(grid, [sample.time_s for sample in samples])
    islands = {name for sample in samples for name in sample.island_hz}
    in_split = {name for sample in samples if sample.island_hz for name in sample.ace_mw}
    traces = []
    for number, name in enumerate(latest_names([sample.ace_mw for sample in samples])):
        style = {"color": INK, "width": 1} if islands else {}
        if name in in_split:
            style = island_style(colour_of(name) if name in islands else MAIN_COLOUR)
        traces.append(line(name, at, [sample.ace_mw.get(name) for sample in samples], number, line=style))
    return figure(traces, "MW", x_range, showlegend=True)


def mix_figure(grid: Grid, samples: list[Sample], x_range: Sequence[str]) -> Record:
    """Each unbroken run of samples has its own stack, since Plotly would fill a gap with zeros."""
    traces = []
    known = [list(run) for is_known, run in groupby(samples, lambda sample: bool(sample.mix_mw)) if is_known]
    for place, run in enumerate(known):
        at = times(grid, [sample.time_s for sample in run])
        for kind in run[0].mix_mw:
            stack: Record = {"stackgroup": str(place), "legendgroup": kind, "showlegend": place == 0}
            style: Record = {"line": {"width": 0}, "fillcolor": MIX_COLOURS.get(kind, INK)}
            values = [sample.mix_mw.get(kind) for sample in run]
            traces.append(line(capitalised(UNIT_KINDS.get(kind, kind)), at, values, **stack, **style))
    return figure(traces, "MW", x_range, showlegend=True)


def latest_names(by_sample: list[dict[str, float]]) -> list[str]:
    """As many as a plot has room for, in the order of their first samples. The present ones are never left out."""
    latest = set(list(dict.fromkeys(name for each in reversed(by_sample) for name in each))[:MAX_LINES])
    return [name for name in dict.fromkeys(name for each in by_sample for name in each) if name in latest]
