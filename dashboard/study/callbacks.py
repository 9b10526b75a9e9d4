"""The Study screen's Dash callbacks."""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, no_update

from cases.model import Grid
from controlroom.rooms.room import Room
from dashboard.parts.options import element_options
from dashboard.serving.language import page_language
from dashboard.study import form
from dashboard.study.requests import Fields
from dashboard.study.sessions import SESSIONS


def register(app: Dash, callback: Any, room: Room) -> None:
    def grid_of(key: Any) -> Grid:
        session = SESSIONS.get(key) if isinstance(key, str) else None
        return session.papers.sheet.study.end.grid if session else room.view.moment.snapshot.grid

    # Only Dash knows what the entries hold, so a request passes through it on its way to assets/study.js.
    app.clientside_callback(
        ClientsideFunction("gridroom", "sendStudyRequest"),
        Input("study-request", "data"),
        Input("study-target", "value"),
        *(State(f"study-{name}", "value") for name in Fields.model_fields if name != "target"),
        prevent_initial_call=True,
    )

    @callback(
        *(Output(f"study-{name}-box", "hidden") for name in ("subject", "others", "value")),
        Output("study-others", "placeholder"),
        Output("study-value", "placeholder"),
        Input("study-verb", "value"),
    )
    def show_fields(verb: str) -> tuple[Any, ...]:
        chosen = form.FORMS.get(verb, form.FORMS["open"])
        return verb == "typed", not chosen.others, not chosen.hint, chosen.others, chosen.hint

    @callback(
        Output("study-subject", "options"),
        Input("study-verb", "value"),
        Input("study-subject", "search_value"),
        Input("study-drawing", "data"),
        State("study-key", "data"),
        State("study-subject", "value"),
    )
    def offer_subjects(verb: str, search: str | None, _: Any, key: Any, chosen: str | None) -> Any:
        return form.subjects(grid_of(key), verb, search, chosen, page_language()) if verb in form.FORMS else no_update

    @callback(
        Output("study-others", "options"),
        Input("study-verb", "value"),
        Input("study-subject", "value"),
        Input("study-others", "search_value"),
        State("study-key", "data"),
        State("study-others", "value"),
    )
    def offer_others(verb: str, subject: str | None, search: str | None, key: Any, chosen: Any) -> Any:
        return form.others(grid_of(key), verb, subject, search, chosen or [], page_language())

    @callback(
        Output("study-target", "options"),
        Input("study-target", "search_value"),
        Input("study-drawing", "data"),
        State("study-key", "data"),
        State("study-target", "value"),
    )
    def offer_lines(search: str | None, _: Any, key: Any, chosen: str | None) -> Any:
        return element_options(grid_of(key), ("branch",), search, [chosen], page_language())
