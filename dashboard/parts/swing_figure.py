"""A predicted swing of frequency, against the bands and the first relay stage."""

import numpy as np

from cases.messages import msg
from cases.model import FloatArray, Grid
from dashboard.parts import figures
from ems.frequency.kernel import STEP_S
from ems.records import Record, plain

LABEL_PLACES = (0.4, 1.0)  # across the plot, clear of the dip


def swing_figure(grid: Grid, curve_hz: FloatArray, island: str, colour: int, subject: str = "") -> Record:
    """A zoom lasts for as long as `subject` stays the same."""
    rules = grid.rules
    seconds = plain(STEP_S * np.arange(len(curve_hz)), 1)
    curve = figures.island_line(island, seconds, plain(curve_hz, 3), colour)
    shapes = figures.frequency_bands(grid)
    labels = []
    is_rise = curve_hz.max() - curve_hz[0] > curve_hz[0] - curve_hz.min()
    edge_hz = grid.frequency_hz + (rules.emergency_hz if is_rise else -rules.emergency_hz)
    levels = {msg("Emergency"): edge_hz}
    if rules.frequency_stages and not is_rise:
        stage_hz = max(below_hz for below_hz, _ in rules.frequency_stages)
        levels[msg("First relay stage, {f_hz:g} Hz", f_hz=stage_hz)] = stage_hz
        line = {"color": f"rgb({figures.RED})", "width": 1, "dash": "dash"}
        shapes.append({"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": stage_hz, "y1": stage_hz, "line": line})
    # The two can be close together, so each label has its own side.
    for side, (text, level_hz) in enumerate(levels.items()):
        place = {
            "xref": "paper",
            "x": LABEL_PLACES[side],
            "y": level_hz,
            "yanchor": "bottom" if is_rise or side else "top",
        }
        labels.append({"text": figures.label(text), "showarrow": False, "font": {"size": 10}, "borderpad": 0, **place})
    shown_hz = [grid.frequency_hz, float(curve_hz.min()), float(curve_hz.max()), *levels.values()]
    margin_hz = 0.15 * (max(shown_hz) - min(shown_hz))
    y_range = [min(shown_hz) - margin_hz, max(shown_hz) + margin_hz]
    return figures.figure(
        [curve],
        "Hz",
        xaxis={"type": "linear", "tickformat": "", "hoverformat": ".1f", "ticksuffix": " s"},
        yaxis={"range": y_range, "tickformat": ".1f", "hoverformat": ".3f"},
        shapes=shapes,
        annotations=labels,
        uirevision=subject or "kept",
    )
