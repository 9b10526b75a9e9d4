"""The consequence of a choice, before and after, for the dialog."""

from typing import Any

from dash import html

from cases.messages import joined, msg
from dashboard.parts.text import spaced
from ems.consequence.preview import Consequence, Outlook, consequence
from ems.interface.commands import Command, parse
from ems.records import Record
from ems.snapshot import Snapshot


def command_of(snapshot: Snapshot, route: str, body: Record) -> Command | None:
    """The command whose consequence is that of this order, if any is. Raises InputError if the entry is not valid."""
    tripped = body.get("trip")
    if route == "events" and isinstance(tripped, str) and not tripped.startswith("bus:"):
        route = "commands"
        body = {"open": tripped}
    if route != "commands" or not snapshot.situation.islands:
        return None
    return parse(Command, body, snapshot.grid)


def outlook(snapshot: Snapshot, route: str, body: Record) -> list[Any]:
    command = command_of(snapshot, route, body)
    result = consequence(snapshot, command) if command else None
    if result is None:
        return []
    if result.after is None:
        return [html.P(msg("▲ The power flow has no solution after this: it risks a collapse."), className="warning")]
    header = html.Tr([html.Th(msg("Consequence")), html.Th(msg("Now")), html.Th(msg("After"))])
    rows = [
        html.Tr([html.Td(name), html.Td(now), html.Td(spaced("▲" * is_worse, after), className="warning" * is_worse)])
        for name, now, after, is_worse in _compared(snapshot, result, result.before, result.after)
    ]
    return [html.Table([html.Thead(header), html.Tbody(rows)])]


def _compared(
    snapshot: Snapshot, result: Consequence, now: Outlook, after: Outlook
) -> list[tuple[str, str, str, bool]]:
    grid = snapshot.grid
    frequency_hz = snapshot.situation.islands[0].frequency_hz
    settled_hz = result.dip.settled_hz if result.dip else frequency_hz
    is_off = abs(settled_hz - grid.frequency_hz) > max(grid.rules.alert_hz, abs(frequency_hz - grid.frequency_hz))

    def both(describe: Any) -> tuple[str, str]:
        return describe(now), describe(after)

    def loading(each: Outlook) -> str:
        if each.worst_branch < 0:
            return msg("No ratings")
        return joined(", ", [f"{each.max_loading_pct:.0f}%", grid.branches.name[each.worst_branch]])

    def voltages(each: Outlook) -> str:
        return msg("{low_pu:.3f} to {high_pu:.3f} pu", low_pu=each.min_voltage_pu, high_pu=each.max_voltage_pu)

    return [
        (msg("Frequency, before AGC"), f"{frequency_hz:.2f} Hz", f"{settled_hz:.2f} Hz", is_off)
        if snapshot.situation.islands[0].has_live_frequency
        else (msg("Frequency, before AGC"), "–", f"{settled_hz - frequency_hz:+.2f} Hz", is_off),
        (msg("Highest loading"), *both(loading), after.max_loading_pct > max(100, now.max_loading_pct)),
        (msg("Voltages"), *both(voltages), after.voltages_outside > now.voltages_outside),
        (msg("Load served"), *both(lambda each: f"{each.load_mw:,.0f} MW"), after.load_mw < now.load_mw - 1e-3),
        (msg("Islands"), *both(lambda each: str(each.islands)), after.islands > now.islands),
        (
            msg("Insecure outages"),
            *both(lambda each: str(each.insecure_outages)),
            after.insecure_outages > now.insecure_outages,
        ),
    ]
