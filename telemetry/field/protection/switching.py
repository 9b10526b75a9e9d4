"""Operating switchgear: orders, interlocks, the synchronism check, faults and reclosing."""

from typing import NamedTuple

import numpy as np

from cases.ids import Element, find
from cases.messages import Message, message_of, msg, msg_in
from cases.model import BoolArray, IntArray
from cases.names import switch_name
from ems.interface.commands import RefusedError
from ems.interface.scan import BREAKER_FAILURE_LOCKOUT, FAULT_LOCKOUT, STOPPED, TRIPPED
from ems.network.interlocks import why_interlocked
from ems.network.manoeuvres import after_closing, after_opening, after_transfer, breakers_of, selectors_of
from ems.network.synchronism import across, why_not_in_step
from ems.network.topology import Topology
from telemetry.field.interface import Field
from telemetry.field.protection.clearing import Clearing
from telemetry.field.protection.lockouts import Lockouts, is_a_transformer


class Timer(NamedTuple):
    """Something that switchgear will do later.

    It may "reclose" a line, go on trying to "close", "clear" what lies beyond a stuck breaker, or then "isolate".
    """

    at_s: float
    action: str
    element: str
    breakers: tuple[int, ...] = ()  # those that the fault opened, to reclose; or those that have failed, to clear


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

    def trip(self, element: Element, cause: str, is_cause: bool = False, isolates: bool = True) -> None:
        """Clear an element's zone. A stuck breaker stays in, and what lies beyond it is cleared a moment later."""
        self.open_switches(self._tripping(element, cause, is_cause, isolates), TRIPPED)

    def trip_together(self, causes: dict[Element, str]) -> None:
        """At one instant: the network is never solved with some of them gone and the rest still in."""
        switches = [self._tripping(element, cause, is_cause=False, isolates=True) for element, cause in causes.items()]
        self.open_switches(np.concatenate(switches), TRIPPED)

    def _tripping(
        self, element: Element, cause: str, is_cause: bool, isolates: bool, failed: tuple[int, ...] = ()
    ) -> IntArray:
        """Log a trip, and return the switches that will open. It may back up breakers that have `failed` already."""
        clearing = Clearing(self.field, element, self.stuck, failed)
        if not clearing.is_needed:
            raise RefusedError(msg("{name} is already open", name=element.name))
        clearing.log(cause, is_cause)
        at_s = self.field.time_s + self.grid.rules.breaker_failure_s
        failed = (*failed, *clearing.failed.tolist())
        self.timers += [Timer(at_s, "clear", each.id, failed) for each in clearing.backed_up()]
        if clearing.has_failed and len(clearing.isolators):
            self.timers.append(Timer(at_s, "isolate", clearing.element.id))  # not while the fault is still fed
            isolates = False
        return np.append(clearing.opening, clearing.isolators) if isolates else clearing.opening

    def fault(self, element: Element, is_permanent: bool) -> None:
        """A line recloses once. A permanent fault trips it again, and whenever it is energised until it is repaired."""
        clearing = Clearing(self.field, element, self.stuck)
        is_line = element.kind in ("branch", "group") and not is_a_transformer(self.grid, element)
        recloses = is_line and self.has_protection and clearing.is_alone and not clearing.has_failed
        self.trip(element, msg_in("cause of a trip", "fault"), is_cause=True, isolates=not recloses)
        self.lockouts.lock(clearing.element, FAULT_LOCKOUT)
        if is_permanent and element.id not in self.faulted:
            self.faulted.append(element.id)
        if recloses:
            at_s = self.field.time_s + self.grid.rules.reclose_s
            self.timers.append(Timer(at_s, "reclose", clearing.element.id, tuple(clearing.opening.tolist())))

    def open(self, element: Element) -> None:
        field = self.field
        closed = after_opening(field.topology, element)
        moving = np.flatnonzero(closed != field.topology.closed)
        waiting = [each for each in self.timers if each.element == element.id and each.action in ("reclose", "close")]
        if not len(moving) and not waiting:
            raise RefusedError(msg("{name} is already open", name=element.name))
        breakers = breakers_of(field.topology, element)
        if len(stuck := breakers[self.stuck[breakers] & field.closed[breakers]]):
            raise RefusedError(msg("{name} did not respond", name=switch_name(self.grid, stuck[0])))
        if not self.switches.is_breaker[moving].all():
            self._check_interlocks(element, closed)
        self.timers = [timer for timer in self.timers if timer not in waiting]
        self.open_switches(moving, STOPPED)

    def close(self, element: Element, wait_s: float = 0.0, reclosed: tuple[int, ...] = ()) -> str:
        """Close each of an element's open breakers, if none would join two sides that are out of step."""
        field = self.field
        topology = field.topology
        closed = after_closing(topology, element)
        if reclosed:  # a breaker that was open before the fault stays open
            closed &= topology.closed | np.isin(np.arange(len(closed)), reclosed)
        if np.array_equal(closed, topology.closed):
            raise RefusedError(_why_nothing_closes(topology, element))
        units = self._units_closed_by(element, closed)
        for row in units:
            self.check_supply(row)
        if len(units):
            for row in units:
                self.synchronise(row)
            return msg("{name} closed", name=element.name)
        if element.kind in ("bus", "section"):  # its units stay off
            closed[self.grid.switchgear.gen_switch] &= topology.closed[self.grid.switchgear.gen_switch]
        self._check_interlocks(element, closed)
        gap = across(topology, closed, field.flow.vm_pu, np.degrees(field.flow.state.va), field.bus_frequency_hz)
        if gap and self.has_protection and (reason := why_not_in_step(gap, self.grid.rules)):
            if not wait_s:
                raise RefusedError(msg("the synchronism check blocks it: {reason}", reason=reason))
            self.timers = [timer for timer in self.timers if timer[1:3] != ("close", element.id)]
            self.timers.append(Timer(field.time_s + wait_s, "close", element.id))
            return msg(
                "{name} will close when the two sides are in step, within {wait_s:.0f} s",
                name=element.name,
                wait_s=wait_s,
            )
        if gap:
            field.pull_into_step(gap.near, gap.far)
        field.switch_to(closed)
        return _closing_text(element.name, bool(reclosed), has_tripped=self._clear_faults())

    def _units_closed_by(self, element: Element, closed: BoolArray) -> list[int]:
        """Those that have to be synchronised."""
        topology = self.field.topology
        terminals = topology.zones.outer_terminals(element)
        owners = [row for kind, row in map(self.grid.switchgear.owner_of, terminals) if kind == "gen"]
        of_units = self.grid.switchgear.gen_switch
        is_named = (of_units == element.row) & (element.kind == "breaker") & (closed != topology.closed)[of_units]
        return [row for row in dict.fromkeys([*owners, *np.flatnonzero(is_named).tolist()]) if not topology.gen_on[row]]

    def _check_interlocks(self, element: Element, closed: BoolArray) -> None:
        before = self.field.topology
        after = Topology(self.grid, closed)
        if reason := why_interlocked(before, after, element):
            raise RefusedError(reason)
        for name in self.grid.generators.name[after.gen_on & ~before.gen_on]:
            raise RefusedError(msg("that would connect {name}, which is not running: start it instead", name=name))

    def transfer(self, breaker: Element) -> str:
        """Make before break, which the interlock allows only while the two bars are joined or the feeder is out."""
        switches = self.switches
        topology = self.field.topology
        selectors = selectors_of(topology, breaker.row)
        if not len(selectors):
            station = self.grid.buses.name[switches.bus[breaker.row]]
            if switches.bus[breaker.row] in self.grid.switchgear.sections.bus:
                raise RefusedError(msg("{name} has no choice of busbar", name=breaker.name))
            raise RefusedError(msg("{station} has only one busbar", station=station))
        closed = after_transfer(topology, breaker.row)
        chosen = selectors[closed[selectors]][0]
        sides = topology.merging.group[[switches.node_a[chosen], switches.node_b[chosen]]]
        if closed[breaker.row] and sides[0] != sides[1]:
            raise RefusedError(msg("disconnectors cannot break load: close the bus coupler or open the breaker first"))
        self._check_interlocks(breaker, closed)
        self.field.switch_to(closed)
        self._clear_faults()
        feeder = find(self.grid, switches.element[breaker.row] or breaker.id)
        return msg("{name} moved to bar {bar}", name=feeder.name, bar=self._bar_label(chosen))

    def _bar_label(self, selector: int) -> str:
        sections = self.grid.switchgear.sections
        ends = self.switches.node_a[selector], self.switches.node_b[selector]
        labels = sections.label[np.isin(sections.node, ends)]
        return (
            labels[0]
            if len(labels)
            else "A"
            if self.switches.bus[selector] in ends
            else self.grid.buses.id[min(ends)][-1]
        )

    def advance(self) -> None:
        for timer in list(self.timers):
            if timer in self.timers and (timer.at_s <= self.field.time_s + 1e-9 or timer.action == "close"):
                self._run(timer)

    def _run(self, timer: Timer) -> None:
        element = find(self.grid, timer.element)
        self.timers.remove(timer)
        if timer.action == "isolate":
            self._isolate(element)
        elif timer.action != "clear":
            self._try_closing(timer, element)
        elif len((backup := Clearing(self.field, element, self.stuck, timer.breakers)).opening) or backup.has_failed:
            self.open_switches(self._tripping(element, msg("breaker failure"), False, True, timer.breakers), TRIPPED)
            self.lockouts.lock(element, BREAKER_FAILURE_LOCKOUT)

    def _try_closing(self, timer: Timer, element: Element) -> None:
        field = self.field
        is_reclosing = timer.action == "reclose"
        try:
            field.log("switch", element.id, self.close(element, reclosed=timer.breakers))
        except RefusedError as refusal:
            if timer.at_s > field.time_s + 1e-9 and not field.topology.connections_of(element).all():
                self.timers.append(timer)
                return
            field.log("failure", element.id, _failure_text(element.name, is_reclosing, message_of(refusal)), True)
            if is_reclosing and not field.topology.connections_of(element).any():
                self._isolate(element)

    def _isolate(self, element: Element) -> None:
        if len(isolators := Clearing(self.field, element, self.stuck).isolators):
            self.open_switches(isolators, TRIPPED)

    def _clear_faults(self) -> bool:
        struck = []
        for element in (find(self.grid, element_id) for element_id in self.faulted):
            clearing = Clearing(self.field, element, self.stuck)
            if self.field.topology.is_live(element) and clearing.is_needed:
                self.trip(element, msg("closed onto a fault, locked out"))
                struck.append(clearing.element)
        self.lockouts.reset_energised()
        for element in struck:
            self.lockouts.lock(element, FAULT_LOCKOUT)
        return bool(struck)

    def synchronise(self, row: int) -> None:
        self.check_supply(row)
        self.field.synchronise(row, self._bus_behind(row))
        self._clear_faults()

    def check_supply(self, row: int) -> None:
        topology = self.field.topology
        table = self.grid.generators
        end = find(self.grid, f"breaker:{table.id[row]}")
        after = Topology(self.grid, after_closing(topology, end))
        if not after.gen_on[row]:
            raise RefusedError(msg("{name} is isolated: close its disconnectors first", name=table.name[row]))
        if reason := why_interlocked(topology, after, end):
            raise RefusedError(reason)
        can_black_start = (table.black_start[row] or not table.black_start.any()) and table.kinetic_mws[row] > 0
        if not topology.live[self._bus_behind(row)] and not can_black_start:
            station = self.grid.buses.name[topology.bar_of_switch[end.row]]
            raise RefusedError(
                msg("{station} is dead, and {name} cannot black-start", station=station, name=table.name[row])
            )

    def _bus_behind(self, unit: int) -> int:
        topology = self.field.topology
        own = self.grid.switchgear.gen_switch[unit]
        bus = topology.bus_of_node[self.switches.node_a[own]]
        return int(bus if bus >= 0 else topology.bus_of_bar[topology.bar_of_switch[own]])

    def open_switches(self, switches: IntArray, unit_status: int) -> None:
        self.field.units.status[np.isin(self.grid.switchgear.gen_switch, switches)] = unit_status
        self.field.switch(switches, False)


def _why_nothing_closes(topology: Topology, element: Element) -> Message:
    if element.kind not in ("bus", "section") and not topology.connections_of(element).all():
        return msg("{name} is isolated: close its disconnectors first", name=element.name)
    return msg("{name} is already closed", name=element.name)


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
