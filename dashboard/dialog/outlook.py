"""The consequence of a choice, before and after, for the dialog."""

from typing import Any

import numpy as np
from dash import dcc, html

from cases.ids import find
from cases.messages import joined, msg
from cases.model import Grid
from controlroom.island_colours import Colouring
from dashboard.parts import freshness, terms
from dashboard.parts.islands import colour_once_present, island_label
from dashboard.parts.swing_figure import swing_figure
from dashboard.parts.text import spaced
from dashboard.parts.widgets import term
from ems.consequence.dip import Dip
from ems.consequence.preview import Outlook, consequence
from ems.interface.commands import SWITCHABLE, Close, Command, Open, Transfer, parse
from ems.interface.scan import NO_LOCKOUT
from ems.network.interlocks import why_interlocked
from ems.network.manoeuvres import after_closing, after_opening, after_transfer
from ems.network.topology import Topology
from ems.records import Record
from ems.snapshot import Snapshot
from ems.study.adviser.permitted import why_locked_out

TRIPPABLE = (*SWITCHABLE, "bus", "section")
STILL_HZ = 0.01  # a smaller dip needs no curve
CURVE_HEIGHT = "104px"

Row = tuple[Any, str, str, bool]  # what, now, after, and whether that is worse


def command_of(snapshot: Snapshot, route: str, body: Record) -> Command | None:
    """The command whose consequence is that of this order, if any is. Raises InputError if the entry is not valid."""
    if not snapshot.situation.islands:
        return None
    tripped = body.get("trip") or body.get("fault")
    if route == "events" and isinstance(tripped, str):
        # No operator may open a whole bus, but its trip is the opening of all its breakers.
        return Open(open=find(snapshot.grid, tripped, TRIPPABLE).id).model_copy(update={"KINDS": TRIPPABLE})
    return parse(Command, body, snapshot.grid) if route == "commands" else None


def outlook(snapshot: Snapshot, route: str, body: Record, colouring: Colouring | None = None) -> list[Any]:
    command = command_of(snapshot, route, body)
    if command and route == "commands" and (reason := _interlock(snapshot, command)):
        refusal = msg("✖ The interlock will refuse this: {reason}.", reason=reason)
        return [html.P(refusal, className="warning interlock")]
    if command and snapshot.has_switched_since_estimate:
        reason = msg("▲ The consequence is not known: breakers have moved since the last estimate.")
        return [html.P(reason, className="warning")]
    result = consequence(snapshot, command) if command else None
    if command is None or result is None:
        return []
    grid = snapshot.grid
    dip = result.dip
    lockout = _lockout_warning(snapshot, command)
    warnings = [lockout, freshness.old_estimate_warning(snapshot)]
    if result.after is None:
        warnings.append(msg("▲ The power flow has no solution after this: it risks a collapse."))
    if result.after is None and dip is None:
        warnings.append(msg("No frequency can be predicted for it."))

    rows = _frequency_rows(grid, dip) if dip else []
    rows += _compared(grid, result.before, result.after) if result.after else []
    shown: list[Any] = []
    if dip:
        colour = colour_once_present(colouring or Colouring(), dip.island)
        is_split = result.before.islands > 1 or result.after is None or result.after.islands > 1
        if is_split:
            shown.append(html.P([msg("Island concerned"), ": ", island_label(dip.island, colour)]))
    if rows:
        shown.append(_table(rows))
    if dip and dip.is_measured and np.ptp(dip.curve_hz) > STILL_HZ:
        figure = swing_figure(grid, dip.curve_hz, dip.island, colour)
        shown.append(dcc.Graph(figure=figure, config={"staticPlot": True}, style={"height": CURVE_HEIGHT}))
    return [
        *(html.P(text, className="warning") for text in warnings if text),
        *_relays(result.relays, is_complete=result.after is not None and not lockout),
        html.Div(shown, className=f"outlook {freshness.of_estimate(snapshot)}"),
    ]


def _interlock(snapshot: Snapshot, command: Command) -> str:
    """On the positions that the control room sees. The station has the last word, so the order can still be sent."""
    if not isinstance(command, Open | Close | Transfer):
        return ""
    topology = snapshot.shown_flow.network.topology
    element = command.element(snapshot.grid)
    if isinstance(command, Transfer):
        closed = after_transfer(topology, element.row)
    else:
        closed = (after_opening if isinstance(command, Open) else after_closing)(topology, element)
    return why_interlocked(topology, Topology(snapshot.grid, closed), element)


def _lockout_warning(snapshot: Snapshot, command: Command) -> str:
    """The consequence is worked out for sound equipment, and the relays have reported otherwise."""
    lockout = snapshot.scan.plant.lockout
    if not isinstance(command, Close) or not len(lockout):
        return ""
    element = command.element(snapshot.grid)
    reason = int(lockout[snapshot.flow.network.topology.switches_of(element)].max(initial=NO_LOCKOUT))
    if reason == NO_LOCKOUT:
        return ""
    caution = msg("If the fault is still there, it will trip again. The figures are for sound equipment.")
    return spaced("▲", why_locked_out(element.name, reason), caution)


def _relays(relays: tuple[str, ...], is_complete: bool) -> list[Any]:
    """With no solution, only the relays that frequency would fire are known."""
    if not relays:
        return [html.P(msg("No relay would act."), className="note")] if is_complete else []
    return [html.P(spaced("▲", joined("", [text, "."])), className="warning") for text in relays]


def _table(rows: list[Row]) -> html.Table:
    header = html.Tr([html.Th(msg("Consequence")), html.Th(msg("Now")), html.Th(msg("After"))])
    body = [
        html.Tr([html.Td(name), html.Td(now), html.Td(spaced("▲" * is_worse, after), className="warning" * is_worse)])
        for name, now, after, is_worse in rows
    ]
    return html.Table([html.Thead(header), html.Tbody(body)])


def _frequency_rows(grid: Grid, dip: Dip) -> list[Row]:
    allowed_hz = max(grid.rules.alert_hz, abs(dip.now_hz - grid.frequency_hz) + STILL_HZ)

    def row(name: Any, frequency_hz: float) -> Row:
        now = f"{dip.now_hz:.2f} Hz" if dip.is_measured else "–"
        if np.isnan(frequency_hz):
            return name, now, msg("Governors cannot hold it"), True
        after = f"{frequency_hz:.2f} Hz" if dip.is_measured else f"{frequency_hz - dip.now_hz:+z.2f} Hz"
        return name, now, after, bool(abs(frequency_hz - grid.frequency_hz) > allowed_hz)

    extreme = msg("Frequency, peak") if dip.nadir_hz > dip.now_hz + STILL_HZ else msg("Frequency, nadir")
    return [row(term(extreme, terms.NADIR), dip.nadir_hz), row(msg("Frequency, before AGC"), dip.settled_hz)]


def _compared(grid: Grid, now: Outlook, after: Outlook) -> list[Row]:
    def both(describe: Any) -> tuple[str, str]:
        return describe(now), describe(after)

    def loading(each: Outlook) -> str:
        if each.worst_branch < 0:
            return msg("No ratings")
        return msg(
            "{name} at {loading_pct:.0f}% of {rating}",
            name=grid.branches.name[each.worst_branch],
            loading_pct=each.max_loading_pct,
            rating="A",
        )

    def voltages(each: Outlook) -> str:
        return msg("{low_pu:.3f} to {high_pu:.3f} pu", low_pu=each.min_voltage_pu, high_pu=each.max_voltage_pu)

    return [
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
