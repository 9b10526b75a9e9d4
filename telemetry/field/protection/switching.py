"""Operating breakers: trips, interlocks, the synchronism check, faults, reclosing and breaker failure."""

from typing import NamedTuple

import numpy as np

from cases.ids import Element, find
from cases.messages import Message, joined, message_of, msg, msg_in
from cases.model import IntArray
from cases.names import bus_name
from ems.interface.commands import RefusedError
from ems.interface.scan import BREAKER_FAILURE_LOCKOUT, FAULT_LOCKOUT, STOPPED, TRIPPED
from ems.network.synchronism import across, why_not_in_step
from telemetry.field.interface import Field
from telemetry.field.protection.lockouts import Lockouts

BREAKER_FAILURE = msg("breaker failure")


class Timer(NamedTuple):
    """Something that switchgear will do later: "reclose", "clear" a stuck breaker's bar, or go on trying to "close"."""

    at_s: float
    action: str
    element: str


class Switching:
    def __init__(self, field: Field, has_protection: bool) -> None:
        self.field = field
        self.grid = field.grid
        self.has_protection = has_protection
        self.switches = self.grid.switchgear.switches
        self.stuck = np.zeros(len(self.switches), dtype=bool)
        self.faulted: list[str] = []
        self.lockouts = Lockouts(field)
        self.timers: list[Timer] = []

    def reported_lockouts(self) -> IntArray:
        return self.lockouts.by_switch({timer.element for timer in self.timers if timer.action == "reclose"})

    def trip(self, element: Element, cause: str, is_cause: bool = False) -> None:
        """Open an element by protection. A stuck breaker stays in, and its busbar is cleared a moment later."""
        self.open_breakers(self._tripping(element, cause, is_cause), TRIPPED)

    def trip_together(self, causes: dict[Element, str]) -> None:
        """At one instant: the network is never solved with some of them gone and the rest still in."""
        breakers = [self._tripping(element, cause, is_cause=False) for element, cause in causes.items()]
        self.open_breakers(np.concatenate(breakers), TRIPPED)

    def _tripping(self, element: Element, cause: str, is_cause: bool) -> IntArray:
        """Log a trip, and return the breakers that will open."""
        field = self.field
        breakers = self._closed(element)
        if not len(breakers):
            raise RefusedError(msg("{name} is already open", name=element.name))
        p_mw = field.flow.gen_p_mw[element.row] if element.kind == "gen" else 0.0
        name = self._place(element)
        if round(p_mw, 0):
            text = msg("{name} tripped from {p_mw:,.0f} MW: {cause}", name=name, p_mw=p_mw, cause=cause)
        else:
            text = msg("{name} tripped: {cause}", name=name, cause=cause)
        field.log("trip", element.id, text, is_cause)
        for row in breakers:
            if self.stuck[row]:
                if cause is not BREAKER_FAILURE:
                    field.log("trip", self.switches.id[row], msg("{name} failed to open", name=self.switches.name[row]))
                bars = {field.topology.bar_of_switch[row]} | (
                    {self.switches.node_b[row]} if self.switches.kind[row] == "coupler" else set()
                )
                at_s = field.time_s + self.grid.rules.breaker_failure_s
                self.timers += [
                    Timer(at_s, "clear", self.grid.buses.id[bar])
                    for bar in sorted(bars)
                    if self.grid.buses.id[bar] != element.id
                ]
                if element.kind == "bus" and self.switches.element[row].startswith("branch"):
                    self.timers.append(Timer(at_s, "clear", self.switches.element[row]))
            elif element.kind == "bus":
                field.log(
                    "trip",
                    self.switches.element[row] or self.switches.id[row],
                    msg("{name} opened", name=self.switches.name[row]),
                )
        return breakers[~self.stuck[breakers]]

    def fault(self, element: Element, is_permanent: bool) -> None:
        """A line recloses once. A permanent fault trips it again, and whenever it is energised until it is repaired."""
        self.trip(element, msg_in("cause of a trip", "fault"), is_cause=True)
        self.lockouts.lock(element, FAULT_LOCKOUT)
        if is_permanent and element.id not in self.faulted:
            self.faulted.append(element.id)
        is_line = element.kind == "branch" and not self.grid.branches.is_transformer[element.row]
        if is_line and self.has_protection and not len(self._closed(element)):
            self.timers.append(Timer(self.field.time_s + self.grid.rules.reclose_s, "reclose", element.id))

    def open(self, element: Element) -> None:
        breakers = self._closed(element)
        waiting = [timer for timer in self.timers if timer.element == element.id and timer.action != "clear"]
        if not len(breakers) and not waiting:
            raise RefusedError(msg("{name} is already open", name=element.name))
        if self.stuck[breakers].any():
            raise RefusedError(
                msg("{name} did not respond", name=self.switches.name[breakers[self.stuck[breakers]][0]])
            )
        self.timers = [timer for timer in self.timers if timer not in waiting]
        self.open_breakers(breakers, STOPPED)

    def close(self, element: Element, wait_s: float = 0.0, is_reclosing: bool = False) -> str:
        """Close each of an element's open breakers, if none would join two sides that are out of step."""
        field = self.field
        breakers = self.field.topology.breakers_of(element)
        breakers = breakers[~field.closed[breakers]]
        if not len(breakers):
            raise RefusedError(msg("{name} is already closed", name=element.name))
        is_unit = np.isin(breakers, self.grid.switchgear.gen_breaker)
        if element.kind != "bus" and is_unit.any():
            self.synchronise(int(np.argmax(self.grid.switchgear.gen_breaker == breakers[0])))
            return msg("{name} closed", name=element.name)
        gap = across(
            self.grid, field.topology, breakers, field.flow.bar_vm_pu, self._angles_deg(), field.bar_frequency_hz
        )
        if gap and self.has_protection and (reason := why_not_in_step(gap, self.grid.rules)):
            if not wait_s:
                raise RefusedError(msg("the synchronism check blocks it: {reason}", reason=reason))
            self.timers = [timer for timer in self.timers if timer[1:] != ("close", element.id)]
            self.timers.append(Timer(field.time_s + wait_s, "close", element.id))
            return msg(
                "{name} will close when the two sides are in step, within {wait_s:.0f} s",
                name=element.name,
                wait_s=wait_s,
            )
        if gap:
            field.pull_into_step(gap.near, gap.far)
        field.switch(breakers[~is_unit], True)
        return _closing_text(element.name, is_reclosing, has_tripped=self._clear_faults())

    def transfer(self, breaker: Element) -> str:
        """Make before break, which the interlock allows only while the coupler is closed or the feeder is out."""
        switches = self.switches
        closed = self.field.closed
        pair = np.flatnonzero((switches.kind == "disconnector") & (switches.node_b == switches.node_a[breaker.row]))
        if not len(pair):
            raise RefusedError(
                msg("{station} has only one busbar", station=self.grid.buses.name[switches.bus[breaker.row]])
            )
        coupler = (switches.kind == "coupler") & (switches.bus == switches.bus[breaker.row])
        if closed[breaker.row] and not closed[coupler].all():
            raise RefusedError(msg("disconnectors cannot break load: close the bus coupler or open the breaker first"))
        self.field.switch(pair, ~closed[pair])
        feeder = find(self.grid, switches.element[breaker.row])
        return msg("{name} moved to bar {bar}", name=feeder.name, bar=switches.id[pair[closed[pair]][0]][-1])

    def advance(self) -> None:
        for timer in list(self.timers):
            if timer in self.timers and (timer.at_s <= self.field.time_s + 1e-9 or timer.action == "close"):
                self._run(timer)

    def _run(self, timer: Timer) -> None:
        field = self.field
        element = find(self.grid, timer.element)
        self.timers.remove(timer)
        if timer.action == "clear":
            if (~self.stuck[self._closed(element)]).any():
                self.trip(element, BREAKER_FAILURE)
                self.lockouts.lock(element, BREAKER_FAILURE_LOCKOUT)
            return
        is_reclosing = timer.action == "reclose"
        try:
            field.log("switch", element.id, self.close(element, is_reclosing=is_reclosing))
        except RefusedError as refusal:
            if timer.at_s > field.time_s + 1e-9 and len(self._closed(element)) < len(
                field.topology.breakers_of(element)
            ):
                self.timers.append(timer)
            else:
                text = _failure_text(element.name, is_reclosing, message_of(refusal))
                field.log("failure", element.id, text, is_cause=True)

    def _clear_faults(self) -> bool:
        struck = []
        for element in (find(self.grid, element_id) for element_id in self.faulted):
            if self.lockouts.is_live(element) and len(self._closed(element)):
                self.trip(element, msg("closed onto a fault, locked out"))
                struck.append(element)
        self.lockouts.reset_energised()
        for element in struck:
            self.lockouts.lock(element, FAULT_LOCKOUT)
        return bool(struck)

    def synchronise(self, row: int) -> None:
        field = self.field
        self.check_supply(row)
        bus = field.topology.bus_of_bar[field.topology.bar_of_switch[self.grid.switchgear.gen_breaker[row]]]
        field.synchronise(row, bus)
        self._clear_faults()

    def check_supply(self, row: int) -> None:
        topology = self.field.topology
        table = self.grid.generators
        bar = topology.bar_of_switch[self.grid.switchgear.gen_breaker[row]]
        can_black_start = (table.black_start[row] or not table.black_start.any()) and table.kinetic_mws[row] > 0
        if not topology.live[topology.bus_of_bar[bar]] and not can_black_start:
            raise RefusedError(
                msg(
                    "{station} is dead, and {name} cannot black-start",
                    station=self.grid.buses.name[bar],
                    name=table.name[row],
                )
            )

    def _angles_deg(self) -> np.ndarray:
        return np.degrees(self.field.flow.state.va[self.field.topology.bus_of_bar])

    def _closed(self, element: Element) -> IntArray:
        breakers = self.field.topology.breakers_of(element)
        return breakers[self.field.closed[breakers]]

    def open_breakers(self, breakers: IntArray, unit_status: int) -> None:
        self.field.units.status[np.isin(self.grid.switchgear.gen_breaker, breakers)] = unit_status
        self.field.switch(breakers, False)

    def _place(self, element: Element) -> str:
        if element.kind == "bus" and f"{element.id}:B" in self.grid.buses.position:
            return msg("{station} bar {bar}", station=element.name, bar="A")
        bar = self.grid.station_of(element.kind, element.row)
        station = self.grid.buses.name[bar]
        if station in element.name or station == bus_name(self.grid.buses.id[bar]):
            return element.name
        return joined(": ", [station, element.name])


def _closing_text(name: str, is_reclosing: bool, has_tripped: bool) -> Message:
    if is_reclosing and has_tripped:
        return msg("{name} reclosing: closed, and tripped again on a fault", name=name)
    if is_reclosing:
        return msg("{name} reclosing: closed", name=name)
    if has_tripped:
        return msg("{name} closed, and tripped again on a fault", name=name)
    return msg("{name} closed", name=name)


def _failure_text(name: str, is_reclosing: bool, reason: str) -> Message:
    if is_reclosing:
        return msg("{name} did not reclose: {reason}", name=name, reason=reason)
    return msg("{name} did not close: {reason}", name=name, reason=reason)
