"""Dash callbacks. They only read: whatever changes the room goes through the routes, where it is checked and logged."""

import asyncio
from collections.abc import Callable
from functools import wraps
from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, ctx, html, no_update, set_props

from cases.errors import InputError
from cases.ids import ELEMENT_KINDS
from cases.model import Grid
from dashboard import study
from dashboard.dialog import event_form
from dashboard.dialog.choices import Choice, choices
from dashboard.dialog.outlook import outlook
from dashboard.parts.points import point_names
from dashboard.screens import SCREENS
from ems.records import Record
from telemetry.live.room import Room

MAX_OPTIONS = 200


def register(app: Dash, room: Room) -> None:
    def callback(*wiring: Any, **options: Any) -> Callable[[Callable[..., Any]], None]:
        """Dash runs plain callbacks on the event loop, where they would hold up every browser's frames."""

        def decorate(function: Callable[..., Any]) -> None:
            @app.callback(*wiring, **options)
            @wraps(function)
            async def in_thread(*values: Any) -> Any:
                return await asyncio.to_thread(function, *values)

        return decorate

    _screens(callback)
    _dialog(callback, room)
    _pickers(callback, room)
    study.register(callback, room)
    _in_the_browser(app)


def _screens(callback: Any) -> None:
    @callback(Input("screen-wanted", "data"), prevent_initial_call=True)
    def mount_screen(name: str) -> None:
        """A screen is built on its first visit and then kept, with its sorting and zoom."""
        if name in SCREENS:
            set_props(f"screen-{name}", {"children": SCREENS[name].layout()})


def _dialog(callback: Any, room: Room) -> None:
    @callback(
        *(Output("dialog-title", "children"), Output("dialog-choices", "data")),
        *(Output("dialog-choice", "options"), Output("dialog-choice", "value")),
        Input("subject", "data"),
        prevent_initial_call=True,
    )
    def offer_choices(subject: str) -> tuple[Any, ...]:
        try:
            title, offered = choices(room.view.moment.snapshot, subject) if subject else ("", [])
        except (InputError, StopIteration, ValueError) as error:
            title, offered = str(error), []
        offered = [each for each in offered if not room.view.is_replay or each.route in ("session", "take-over")]
        options = [{"label": each.label, "value": str(number)} for number, each in enumerate(offered)]
        return title, offered, options, "0" if offered else None

    @callback(
        *(Output("dialog-entry", "value"), Output("dialog-unit", "children"), Output("dialog-entry-row", "hidden")),
        *(Input("dialog-choice", "value"), Input("dialog-choices", "data")),
        prevent_initial_call=True,
    )
    def ask_for_entry(number: str | None, offered: list[Any]) -> tuple[Any, ...]:
        chosen = Choice(*offered[int(number)]) if number else Choice("", {})
        return (
            f"{chosen.default:g}" if isinstance(chosen.default, float) else str(chosen.default),
            chosen.unit,
            not chosen.key,
        )

    @callback(
        *(Output("dialog-outlook", "children"), Output("dialog-order", "data"), Output("dialog-confirm", "disabled")),
        *(
            Input("dialog-entry", "value"),
            Input("dialog-choice", "value"),
            Input("dialog-choices", "data"),
            State("subject", "data"),
        ),
        prevent_initial_call=True,
    )
    def show_consequence(entry: str | None, number: str | None, offered: list[Any], subject: str) -> tuple[Any, ...]:
        if not number:
            return [], None, True
        chosen = Choice(*offered[int(number)])
        body = {**chosen.body, chosen.key: (entry or "").strip()} if chosen.key else chosen.body
        try:
            shown = outlook(room.view.moment.snapshot, chosen.route, body)
        except InputError as error:
            return [html.P(str(error).replace("`", ""), className="warning")], None, True
        return shown, {"route": chosen.route, "body": body, "then": chosen.then, "for": [subject, number, entry]}, False


def element_options(grid: Grid, kinds: tuple[str, ...], search: str | None, chosen: str | None) -> list[Record]:
    words = (search or "").lower().split()
    options: list[Record] = []
    for kind in (kind for kind in kinds if kind != "coupler"):
        table = grid.table(kind)
        for element_id, name in zip(table.id, table.name, strict=True):
            label = f"{name} ({element_id})"
            if element_id == chosen or (len(options) < MAX_OPTIONS and all(word in label.lower() for word in words)):
                options.append({"label": label, "value": element_id, "search": search or ""})
    return options


def _pickers(callback: Any, room: Room) -> None:
    def point_options(search: str | None, chosen: list[str]) -> list[Record]:
        names = point_names(room.view.moment.snapshot.meters)
        places = [names.place[each] for each in chosen if each in names.place] + names.matching(search or "")[
            :MAX_OPTIONS
        ].tolist()
        return [
            {"label": names.name[place], "value": names.id[place], "search": search or ""}
            for place in dict.fromkeys(places)
        ]

    for picker, kinds in (
        ("find-element", ELEMENT_KINDS),
        ("fault-element", ("gen", "branch", "load", "bus", "shunt")),
    ):

        @callback(
            Output(picker, "options"), Input(picker, "search_value"), Input("grid-key", "data"), State(picker, "value")
        )
        def search_elements(
            search: str | None, _: Any, chosen: str | None, kinds: tuple[str, ...] = kinds
        ) -> list[Record]:
            return element_options(room.view.moment.snapshot.grid, kinds, search, chosen)

    @callback(
        *(Output("trend-points", "options"), Output("trend-points", "value")),
        *(Input("trend-points", "search_value"), Input("trend-wanted", "data"), State("trend-points", "value")),
    )
    def search_points(search: str | None, wanted: list[str] | None, chosen: list[str] | None) -> tuple[Any, ...]:
        is_search = ctx.triggered_id == "trend-points"
        return point_options(search, (chosen if is_search else wanted) or []), no_update if is_search else wanted or []

    @callback(
        Output("event-subject", "options"),
        *(
            Input("event-kind", "value"),
            Input("event-subject", "search_value"),
            Input("grid-key", "data"),
            State("event-subject", "value"),
        ),
    )
    def search_subjects(verb: str, search: str | None, _: Any, chosen: str | None) -> list[Record]:
        if event_form.needs_point(verb):
            return point_options(search, [chosen] if chosen else [])
        words = [{"label": word, "value": word} for word in event_form.WORDS.get(verb, ())]
        return words + element_options(room.view.moment.snapshot.grid, event_form.subject_kinds(verb), search, chosen)

    @callback(
        Output("event-line", "value"),
        *(Input("event-kind", "value"), Input("event-subject", "value"), Input("event-timing", "value")),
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
        "inject": [Input("inject", "n_clicks"), State("event-line", "value"), State("edited-event", "data")],
        "cancelEvent": [Input("cancel-event", "n_clicks"), State("edited-event", "data")],
        "backtrack": [Input("backtrack", "n_clicks"), State("backtrack-s", "value")],
    }
    wiring["confirm"] += [State("subject", "data"), State("dialog-choice", "value"), State("dialog-entry", "value")]
    for name, inputs in wiring.items():
        app.clientside_callback(ClientsideFunction("gridroom", name), *inputs, prevent_initial_call=True)
