"""How have the chosen points moved?"""

from typing import Any

import numpy as np
from dash import html

from cases.messages import msg
from controlroom.rooms.room import View
from dashboard.parts import figures
from dashboard.parts.points import point_names
from dashboard.parts.widgets import Props, button, dropdown, graph, panel
from dashboard.subscription import Subscription
from ems.interface.scan import GOOD
from ems.records import plain

TITLE = msg("Trends")
MAX_SAMPLES = 450
HINT = msg(
    "Lines are the estimate and dots the meter. A cross marks a reading that is stale, failed or entered by hand."
)


def layout() -> list[Any]:
    spans = [
        button(f"{span_s // 60} min", data_subscription={"span_s": span_s}, aria_pressed=str(span_s == 900).lower())
        for span_s in (300, 900, 3600)
    ]
    picker = dropdown(
        id="trend-points",
        multi=True,
        placeholder=msg("Search for points, or choose Trend on the one-line"),
        className="picker wide",
        options=[],
    )
    return [
        panel(
            msg("Trends"), graph("point-trend"), html.Footer(HINT), tools=[picker, html.Div(spans, className="choice")]
        )
    ]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    names = point_names(view.moment.snapshot.meters)
    places = [names.place[point] for point in subscription.points if point in names.place]
    if not places:  # until something is chosen: the largest branch, and the voltage at a load
        flow = snapshot.flow
        meters = snapshot.meters
        places = meters.places("branch", "p_from_mw")[
            np.argsort(-np.abs(snapshot.grid.branches.rating_a_mva))[:1]
        ].tolist()
        places.append(
            int(meters.places("bus", "vm_pu")[flow.network.grid.loads.bus[0] if len(snapshot.grid.loads) else 0])
        )
    trend = view.moment.history.points(places, snapshot.time_s - subscription.span_s)
    kept = slice(None, None, -1 - len(trend.time_s) // MAX_SAMPLES)
    at = figures.times(snapshot.grid, trend.time_s[kept])
    units = list(dict.fromkeys(names.unit[places]))
    traces = []
    for number, place in enumerate(places):
        shared = {"yaxis": f"y{units.index(names.unit[place]) + 1}", "legendgroup": place}
        traces.append(figures.line(names.name[place], at, plain(trend.estimated[kept, number], 4), number, **shared))
        is_good = trend.quality[kept, number] == GOOD
        marker = {
            "size": np.where(is_good, 3, 6).tolist(),
            "symbol": np.where(is_good, "circle", "x").tolist(),
            "opacity": 0.5,
            "line": {"width": 0},
        }
        dots = {"mode": "markers", "marker": marker, "showlegend": False, **shared}
        traces.append(figures.line(msg("Measured"), at, plain(trend.measured[kept, number], 4), number, **dots))
    axes: dict[str, Any] = {
        f"yaxis{number + 1 if number else ''}": {
            "title": {"text": unit},
            "gridcolor": figures.FAINT,
            "zeroline": False,
            "automargin": True,
        }
        | {"domain": [1 - (number + 0.92) / len(units), 1 - number / len(units)]}
        for number, unit in enumerate(units)
    }
    x_range = figures.window(snapshot.grid, snapshot.time_s, subscription.span_s)
    layout = {
        "showlegend": True,
        "xaxis": {"anchor": f"y{len(units)}"},
        "uirevision": f"{places}{subscription.span_s}",
        **axes,
    }
    return {"point-trend": {"figure": figures.figure(traces, units[0], x_range, **layout)}}
