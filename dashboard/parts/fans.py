"""The charts of a look-ahead. A fan has a line for the median, and bands for half and for 90% of the samples."""

from typing import Any

from cases.messages import msg
from cases.model import Grid
from dashboard.parts import figures
from ems.frequency.criteria import instant_band
from ems.records import Record

BANDS = (("p5", "p95", 0.16), ("p25", "p75", 0.28))  # with their opacity
SUN = figures.MIX_COLOURS["solar"]
WIND = figures.MIX_COLOURS["wind"]


class Charts:
    def __init__(self, grid: Grid, report: Record) -> None:
        self.grid = grid
        self.report = report
        self.at = figures.times(grid, [row["at_s"] for row in report["times"]])

    def probabilities(self) -> Record:
        traces = [
            figures.line(name, self.at, [100 * row[key] for row in self.report["times"]], number, line={"width": 2.4})
            for number, (key, name) in enumerate(
                (("insecure_probability", msg("Insecure")), ("short_probability", msg("Short of reserve")))
            )
        ]
        return self._figure(traces, "%", range=[-3, 103], hoverformat=".0f")

    def load(self) -> Record:
        return self._figure(self._fan("load_mw", msg("Load")), "MW", msg("Nothing is energised"))

    def weather(self) -> Record:
        kinds = set(self.grid.generators.kind)
        traces = self._fan("wind_mw", msg("Wind"), WIND) if "wind" in kinds else []
        traces += self._fan("solar_mw", msg("Sun"), SUN, number=1) if "solar" in kinds else []
        return self._figure(traces, "MW", msg("No wind or solar plant is running"), rangemode="tozero")

    def reserve(self) -> Record:
        traces = self._fan("reserve_mw", msg("Reserve"))
        traces += self._fan("largest_unit_mw", msg("Needed: the largest unit"), figures.LINES[3], number=1)
        return self._figure(traces, "MW", msg("Nothing is energised"), rangemode="tozero")

    def loading(self) -> Record:
        traces = self._fan("max_loading_pct", msg("Once the governors have settled"))
        traces += self._limit(msg("Rating B"), 100.0) if traces else []
        return self._figure(traces, msg("% of rating B"), msg("No rated branch has a loading to show"))

    def nadir(self) -> Record:
        rules = self.grid.rules
        traces = self._fan("nadir_hz", msg("Lowest frequency"))
        low_hz = instant_band(self.grid).low_hz
        if traces and low_hz > -self.grid.frequency_hz:
            name = msg("Emergency") if low_hz == -rules.emergency_hz else msg("First relay")
            traces += self._limit(name, self.grid.frequency_hz + low_hz)
        return self._figure(traces, "Hz", msg("No outage has a frequency to show"), tickformat=".2f", hoverformat=".3f")

    def _fan(self, quantity: str, name: str, colour: str = figures.LINES[0], number: int = 0) -> list[Record]:
        rows = [row for row in self.report["fans"] if row["quantity"] == quantity and row["p50"] is not None]
        if not rows:
            return []
        at = figures.times(self.grid, [row["at_s"] for row in rows])
        bands = [
            {
                "type": "scatter",
                "mode": "none",
                "x": at + at[::-1],
                "y": [row[high] for row in rows] + [row[low] for row in reversed(rows)],
                "fill": "toself",
                "fillcolor": colour,
                "opacity": opacity,
                "hoverinfo": "skip",
                "showlegend": False,
            }
            for low, high, opacity in BANDS
        ]
        spread = {
            "customdata": [[row["p5"], row["p95"]] for row in rows],
            "hovertemplate": "%{y:,.5~r} (%{customdata[0]:,.5~r} … %{customdata[1]:,.5~r})",
        }
        return [*bands, figures.line(name, at, [row["p50"] for row in rows], number, line={"color": colour}, **spread)]

    def _limit(self, name: str, value: float) -> list[Record]:
        style = {"color": f"rgb({figures.RED})", "width": 1.2}
        return [figures.line(name, self.at, [value] * len(self.at), 2, line=style, hoverinfo="skip")]

    def _figure(self, traces: list[Record], unit: str, empty: str = "", **y_axis: Any) -> Record:
        if not traces:
            note = {"text": empty, "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
            return figures.figure([], "", xaxis={"visible": False}, yaxis={"visible": False}, annotations=[note])
        x_axis = {"tickformat": "%H:%M", "hoverformat": "%H:%M"}
        return figures.figure(traces, unit, xaxis=x_axis, yaxis=y_axis, showlegend=True)
