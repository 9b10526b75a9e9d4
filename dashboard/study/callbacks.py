"""The Study screen's Dash callbacks."""

from typing import Any

from dash import Input, Output, State, ctx, no_update
from plotly.io.json import to_json_plotly
from pydantic import ValidationError

from cases.errors import InputError
from cases.model import Grid
from dashboard.parts.options import element_options
from dashboard.study import form
from dashboard.study.desk import DESKS, MAX_DESKS, Sheet
from dashboard.study.picking import picked
from dashboard.study.requests import Fields, Request, carry_out, screen
from ems.records import Record
from telemetry.live.room import Room

EXPIRED = f"Your study has gone: the server keeps {MAX_DESKS}, and none over a restart. This is a new copy."


def answer(room: Room, asked: Any, entries: Record) -> Record:
    try:
        request, fields, view = Request.model_validate(asked), Fields.model_validate(entries), room.view
    except ValidationError:
        return {"refusal": "That request is not one that this screen makes."}
    reply: Record = {"turn": request.turn}
    desk = DESKS.get(request.key)
    try:
        if desk is None:
            desk = DESKS.open(Sheet.of_view(view))
            if request.key and request.do not in ("copy", "open"):
                reply["refusal"], request = EXPIRED, request.model_copy(update={"do": "show"})
        with desk.lock:
            reply["file"] = carry_out(desk, request, fields, view)
    except InputError as error:
        reply["refusal"] = str(error).replace("`", "")
    if desk is None:
        return reply
    with desk.lock:
        entered = picked(desk.sheet, request, fields)
        props, diagram = screen(desk, request.view, fields)
    return reply | {"key": desk.key, "props": props | entered, "diagram": diagram}


def register(callback: Any, room: Room) -> None:
    def grid_of(key: Any) -> Grid:
        desk = DESKS.get(key) if isinstance(key, str) else None
        return desk.sheet.after.grid if desk else room.view.moment.snapshot.grid

    entries = [name for name in Fields.model_fields if name != "target"]

    @callback(
        Output("study-reply", "data-reply"),
        Input("study-request", "data"),
        Input("study-target", "value"),
        State("study-key", "data"),
        *(State(f"study-{name}", "value") for name in entries),
        prevent_initial_call=True,
    )
    def respond(asked: Any, target: Any, key: Any, *values: Any) -> Any:
        if not isinstance(asked, dict):
            return no_update
        if "study-request.data" not in ctx.triggered_prop_ids:  # only the chosen line is new
            asked = asked | {"do": "show", "key": key or ""}
        return to_json_plotly(answer(room, asked, {"target": target, **dict(zip(entries, values, strict=True))}))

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
        return form.subjects(grid_of(key), verb, search, chosen) if verb in form.FORMS else no_update

    @callback(
        Output("study-others", "options"),
        Input("study-verb", "value"),
        Input("study-subject", "value"),
        Input("study-others", "search_value"),
        State("study-key", "data"),
        State("study-others", "value"),
    )
    def offer_others(verb: str, subject: str | None, search: str | None, key: Any, chosen: Any) -> Any:
        return form.others(grid_of(key), verb, subject, search, chosen or [])

    @callback(
        Output("study-target", "options"),
        Input("study-target", "search_value"),
        Input("study-drawing", "data"),
        State("study-key", "data"),
        State("study-target", "value"),
    )
    def offer_lines(search: str | None, _: Any, key: Any, chosen: str | None) -> Any:
        return element_options(grid_of(key), ("branch",), search, [chosen])
