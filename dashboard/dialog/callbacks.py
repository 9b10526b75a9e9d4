"""The dialog's three steps: what can be done, with what value, and what would follow."""

from typing import Any

from dash import Input, Output, State

from cases.errors import InputError
from cases.messages import message_of
from controlroom.rooms.room import Room
from dashboard.dialog.choices import Choice, choices
from dashboard.dialog.outlook import command_of
from dashboard.parts.text import cause_of
from ems.records import Record


def register(callback: Any, room: Room) -> None:
    @callback(
        Output("dialog-title", "children"),
        Output("dialog-choices", "data"),
        Output("dialog-choice", "options"),
        Output("dialog-choice", "value"),
        Input("subject", "data"),
        prevent_initial_call=True,
    )
    def offer_choices(subject: str) -> tuple[Any, ...]:
        try:
            title, offered = choices(room.view.moment.snapshot, subject) if subject else ("", [])
        except (InputError, StopIteration, ValueError) as error:
            title = message_of(error)
            offered = []
        offered = [each for each in offered if not room.view.is_replay or each.route in ("session", "take-over")]
        options = [{"label": each.label, "value": str(number)} for number, each in enumerate(offered)]
        return title, offered, options, "0" if offered else None

    @callback(
        Output("dialog-entry", "value"),
        Output("dialog-unit", "children"),
        Output("dialog-entry-row", "hidden"),
        Input("dialog-choice", "value"),
        Input("dialog-choices", "data"),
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
        Output("dialog-order", "data"),
        Input("dialog-entry", "value"),
        Input("dialog-choice", "value"),
        Input("dialog-choices", "data"),
        State("subject", "data"),
        prevent_initial_call=True,
    )
    def compose_order(entry: str | None, number: str | None, offered: list[Any], subject: str) -> Record | None:
        """assets/dialog.js then asks for its consequence, and lets it be confirmed."""
        if not number:
            return None
        chosen = Choice(*offered[int(number)])
        body = {**chosen.body, chosen.key: (entry or "").strip()} if chosen.key else chosen.body
        try:
            command = command_of(room.view.moment.snapshot, chosen.route, body)
        except InputError as error:
            return {"problem": cause_of(error)}
        order = {"route": chosen.route, "body": body, "then": chosen.then}
        return order | {"has_consequence": command is not None, "for": [subject, number, entry]}
