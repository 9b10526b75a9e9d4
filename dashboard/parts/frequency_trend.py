"""The overview's trend of frequency, which assets/trend.js draws. Times are seconds of the simulated day."""

from collections.abc import Sequence

from dash import html

from cases.messages import msg
from cases.model import Grid
from controlroom.history import Sample
from controlroom.island_colours import MAIN_COLOUR
from dashboard.parts import figures
from ems.interface.scan import LogEntry
from ems.records import Record


def trend_pane(trend_id: str) -> html.Div:
    return html.Div(id=trend_id, className="graph trend")


def frequency_trend(
    grid: Grid, samples: list[Sample], log: list[LogEntry], now_s: float, span_s: float, colour_of: figures.ColourOf
) -> Record:
    """Each island's line, the alert and emergency bands, and a marker for each event."""
    start_s = grid.start_hour * 3600

    def line(name: str, times_s: Sequence[float], readings_hz: Sequence[float | None], colour: int) -> Record:
        of_day_s = [start_s + time_s for time_s in times_s]
        return {"name": name, "times_s": of_day_s, "values": readings_hz, **figures.island_style(colour)}

    lines = [line(msg("Main system"), *figures.frequency_readings(samples), MAIN_COLOUR)]
    scans_s = [sample.time_s for sample in samples]
    for name in figures.latest_names([sample.island_hz for sample in samples]):
        lines.append(line(name, scans_s, [sample.island_hz.get(name) for sample in samples], colour_of(name)))
    lowest_hz, highest_hz = figures.frequency_extent(grid, [each["values"] for each in lines])
    margin_hz = figures.FREQUENCY_MARGIN * (highest_hz - lowest_hz)
    return {
        "lines": lines,
        "bands": [
            {"edges": [band["y0"], band["y1"]], "color": band["fillcolor"]} for band in figures.frequency_bands(grid)
        ],
        "events": [
            {"time_s": start_s + event.time_s, "text": event.text}
            for event in figures.marked_events(log, now_s - span_s)
        ],
        "times_s": [start_s + time_s for time_s in figures.window_s(now_s, span_s)],
        "values": [lowest_hz - margin_hz, highest_hz + margin_hz],
        "unit": "Hz",
    }
