"""What the `?` button shows."""

from typing import Any

from dash import html

from cases.messages import msg
from dashboard.parts.terms import TERMS
from dashboard.parts.widgets import definitions

SIGNS = {
    "■ □": msg("A breaker, closed or open. Dashed equipment is dead."),
    "!  !!": msg("Beyond rating A, or a voltage limit; beyond rating B"),
    "◇": msg("The frequencies in this row are of a part that the outage would split off"),
    "?": msg("A meter here is suspect, or the bus is unobservable"),
    "~": msg("The station's telemetry is stale"),
    "M": msg("A value here was entered by hand"),
    "L": msg("On the Station screen: protection has locked this switch out"),
    "W S B V": msg("Wind, solar, battery and SVC"),
    "▭  ▥": msg("A hollow bar is a ring, and a ladder a breaker-and-a-half station. Its name leads to its bays."),
    msg("Yard"): msg("A tint joins the buses of one station. Heavier lines are at the highest voltages."),
    "✖ ▲ △": msg("An outage that has no solution, is insecure, or leaves a broken limit no worse"),
}
KEYS = {
    "1 … 9, l, b": msg("Screens"),
    "p, s": msg("Pause or run; step"),
    "a, m": msg("Acknowledge all; mute"),
    "f, /": msg("Fault menu; find equipment"),
    "← → + − 0": msg("Pan, zoom and fit, on the one-line"),
    msg("Enter"): msg("Open the found element or the chosen row; confirm an entry"),
    "Esc": msg("Close the dialog, or end the preview"),
    "?": msg("This help"),
}


def help_page() -> list[Any]:
    terms = html.Div([html.H4(msg("Terms")), definitions(TERMS)])
    rest = html.Div([html.H4(msg("Signs")), definitions(SIGNS), html.H4(msg("Keys")), definitions(KEYS)])
    return [html.Div([terms, rest], className="help")]
