"""What the `?` button shows."""

from typing import Any

from dash import html

from dashboard.parts.terms import TERMS
from dashboard.parts.widgets import definitions

SIGNS = {
    "■ □": "A breaker, closed or open. Dashed equipment is dead.",
    "!": "Beyond its limit",
    "?": "A meter here is suspect, or the bus is unobservable",
    "~": "The station's telemetry is stale",
    "M": "A value here was entered by hand",
    "W S B": "Wind, solar and battery",
    "Yard": "A tint joins the buses of one station. Heavier lines are at the highest voltages.",
    "✖ ▲ △": "An outage that has no solution, is insecure, or leaves a broken limit no worse",
}
KEYS = {
    "1 … 9": "Screens",
    "p, s": "Pause or run; step",
    "a, m": "Acknowledge all; mute",
    "f, /": "Fault menu; find equipment",
    "← → + − 0": "Pan, zoom and fit, on the one-line",
    "Enter": "Open the found element or the chosen row; confirm an entry",
    "Esc": "Close the dialog, or end the preview",
    "?": "This help",
}


def help_page() -> list[Any]:
    terms = html.Div([html.H4("Terms"), definitions(TERMS)])
    rest = html.Div([html.H4("Signs"), definitions(SIGNS), html.H4("Keys"), definitions(KEYS)])
    return [html.Div([terms, rest], className="help")]
