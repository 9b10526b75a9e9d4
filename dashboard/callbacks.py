"""Dash callbacks. They only read: whatever changes the room goes through the routes, where it is checked and logged."""

import asyncio
from collections.abc import Callable
from functools import wraps
from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, ctx, no_update, set_props

from cases.ids import ALL_KINDS, WHOLE_KINDS
from controlroom.rooms.room import Room
from dashboard import study
from dashboard.dialog import callbacks as dialog
from dashboard.dialog import event_form
from dashboard.parts.options import element_options, point_options, station_options
from dashboard.parts.text import in_language
from dashboard.screens import SCREENS
from dashboard.serving.language import page_language
from ems.records import Record


def register(app: Dash, room: Room) -> None:
    def callback(*wiring: Any, **options: Any) -> Callable[[Callable[..., Any]], None]:
        """Dash runs plain callbacks on the event loop, where they would hold up every browser's frames.

        What one returns is rendered here, in the language of its page.
        """

        def decorate(function: Callable[..., Any]) -> None:
            @app.callback(*wiring, **options)
            @wraps(function)
            async def in_thread(*values: Any) -> Any:
                return await asyncio.to_thread(lambda: in_language(function(*values), page_language()))

        return decorate

    _screens(callback)
    dialog.register(callback, room)
    _pickers(callback, room)
    study.register(app, callback, room)
    _in_the_browser(app)


def _screens(callback: Any) -> None:
    @callback(Input("screen-wanted", "data"), prevent_initial_call=True)
    def mount_screen(name: str) -> None:
        """A screen is built on its first visit and then kept, with its sorting and zoom."""
        if name in SCREENS:
            set_props(f"screen-{name}", {"children": in_language(SCREENS[name].layout(), page_language())})


def _pickers(callback: Any, room: Room) -> None:
    for picker, kinds in (
        ("find-element", ALL_KINDS),
        ("fault-element", ("gen", "branch", *WHOLE_KINDS, "load", "bus", "section", "shunt", "breaker", "coupler")),
    ):

        @callback(
            Output(picker, "options"), Input(picker, "search_value"), Input("grid-key", "data"), State(picker, "value")
        )
        def search_elements(
            search: str | None, _: Any, chosen: str | None, kinds: tuple[str, ...] = kinds
        ) -> list[Record]:
            return element_options(room.view.moment.snapshot.grid, kinds, search, [chosen], page_language())

    @callback(Output("find-station", "options"), Input("find-station", "search_value"), Input("grid-key", "data"))
    def search_stations(search: str | None, _: Any) -> list[Record]:
        return station_options(room.view.moment.snapshot.grid, search, page_language())

    @callback(
        Output("trend-points", "options"),
        Output("trend-points", "value"),
        Input("trend-points", "search_value"),
        Input("trend-wanted", "data"),
        State("trend-points", "value"),
    )
    def search_points(search: str | None, wanted: list[str] | None, chosen: list[str] | None) -> tuple[Any, ...]:
        is_search = ctx.triggered_id == "trend-points"
        kept = (chosen if is_search else wanted) or []
        options = point_options(room.view.moment.snapshot.meters, search, kept, page_language())
        return options, no_update if is_search else kept

    @callback(
        Output("event-subject", "options"),
        Input("event-kind", "value"),
        Input("event-subject", "search_value"),
        Input("grid-key", "data"),
        State("event-subject", "value"),
    )
    def search_subjects(verb: str, search: str | None, _: Any, chosen: str | None) -> list[Record]:
        snapshot = room.view.moment.snapshot
        if event_form.needs_point(verb):
            return point_options(snapshot.meters, search, [chosen] if chosen else [], page_language())
        words = [{"label": label, "value": word} for word, label in event_form.WORDS.get(verb, {}).items()]
        return words + element_options(snapshot.grid, event_form.subject_kinds(verb), search, [chosen], page_language())

    @callback(
        Output("event-line", "value"),
        Input("event-kind", "value"),
        Input("event-subject", "value"),
        Input("event-timing", "value"),
        prevent_initial_call=True,
    )
    def compose_event(verb: str, subject: str | None, timing: str) -> str:
        snapshot = room.view.moment.snapshot
        example = f"{snapshot.grid.branches.id[0]}/loading_pct" if len(snapshot.grid.branches) else ""
        return event_form.composed(verb, subject, timing, snapshot.time_s, example)


def _in_the_browser(app: Dash) -> None:
    """Each name is a function in assets/callbacks.js."""
    wiring: dict[str, list[Any]] = {
        "findElement": [Input("find-element", "value")],
        "findStation": [Input("find-station", "value")],
        "chooseFault": [Input("fault-element", "value")],
        "chooseGrid": [Input("grid-picker", "value")],
        "filterOutages": [Input("outage-filter", "value")],
        "filterEvents": [Input("event-filter", "value")],
        "filterPoints": [Input("point-filter", "value")],
        "shareRenewables": [Input("renewables-share", "value")],
        "trendPoints": [Input("trend-points", "value")],
        "confirm": [
            Input("dialog-confirm", "n_clicks"),
            Input("dialog-entry", "n_submit"),
            State("dialog-order", "data"),
        ],
        "awaitOrder": [Input("dialog-choice", "value"), Input("dialog-entry", "value")],
        "previewOrder": [Input("dialog-order", "data")],
        "inject": [Input("inject", "n_clicks"), State("event-line", "value"), State("edited-event", "data")],
        "cancelEvent": [Input("cancel-event", "n_clicks"), State("edited-event", "data")],
        "backtrack": [Input("backtrack", "n_clicks"), State("backtrack-s", "value")],
    }
    wiring["confirm"] += [State("subject", "data"), State("dialog-choice", "value"), State("dialog-entry", "value")]
    for name, inputs in wiring.items():
        app.clientside_callback(ClientsideFunction("gridroom", name), *inputs, prevent_initial_call=True)
