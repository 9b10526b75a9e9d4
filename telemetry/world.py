"""Everything outside the control centre: the field, its protection and its RTUs. Events and commands act on this."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cases.ids import Element
from cases.messages import msg
from cases.model import FloatArray
from ems.interface.scan import MERIT, Meters, Scan
from ems.snapshot import TITLES
from telemetry.field.interface import Field
from telemetry.field.protection.relays import RELAYS, Overload
from telemetry.field.protection.sequencer import Sequencer
from telemetry.field.protection.switching import Switching
from telemetry.scada.feed import Feed

SMALLEST_LOGGED_SHARE = 0.02  # of a load: the scheme's smaller corrections are added up until they reach it


class World:
    def __init__(self, field: Field, meters: Meters, has_protection: bool, has_noise: bool, seed: int) -> None:
        self.field = field
        self.grid = field.grid
        self.switching = Switching(field, has_protection)
        self.sequencer = Sequencer(field, self.switching)
        self.relays = [relay(field, self.switching) for relay in RELAYS if has_protection]
        self.feed = Feed(field, meters, has_noise, seed)
        self.stalled: set[str] = set()  # the EMS's applications that an event has stopped
        self.unlogged_merit_mw = np.zeros(len(self.grid.loads))

    def step(self) -> None:
        elapsed_s = self.field.step()
        self.switching.advance()
        self.sequencer.advance()
        if elapsed_s:  # relays look at each new solution of the network
            for relay in self.relays:
                relay.advance(elapsed_s)

    def scan(self) -> Scan:
        self._log_merit_moves()
        overload = next((relay for relay in self.relays if isinstance(relay, Overload)), None)
        trip_in_s = overload.trip_in_s() if overload else np.full(len(self.grid.branches), np.inf)
        return self.feed.scan(trip_in_s, self.switching.reported_lockouts())

    def shed_by_merit(self, order_share: FloatArray) -> None:
        """The scheme's orders, as shares of each whole load: positive takes load off, negative gives it back."""
        demand = self.field.demand
        share = order_share * self.feed.answers()[self.grid.loads.bus]
        self.unlogged_merit_mw += demand.shed(MERIT, share.clip(min=0)) - demand.restore(-share.clip(max=0), (MERIT,))
        self.field.settle()

    def faults(self) -> tuple[tuple[str, str], ...]:
        """For the instructor: each thing to repair, and what is wrong with it."""
        feed = self.feed
        meter_faults: list[tuple[Any, Callable[[str], str]]] = [
            (feed.bias != 0, lambda name: msg("{meter} meter is biased", meter=name)),
            (feed.sign < 0, lambda name: msg("{meter} meter is reversed", meter=name)),
            (feed.is_frozen, lambda name: msg("{meter} meter is frozen", meter=name)),
        ]
        equipment_faults: list[tuple[Any, str, Callable[[str], str]]] = [
            (feed.status_is_wrong, "breaker", lambda name: msg("{name} shows the wrong position", name=name)),
            (self.switching.stuck, "breaker", lambda name: msg("{name} is stuck", name=name)),
            (feed.rtu_is_dead, "bus", lambda name: msg("{station} RTU is dead", station=name)),
            (feed.delay_s > 0, "bus", lambda name: msg("{station} RTU is late", station=name)),
        ]
        faults = []
        for is_faulty, words in meter_faults:
            for place in np.flatnonzero(is_faulty).tolist():
                faults.append((feed.meters.id(place), words(feed.meters.name(place))))
        for is_faulty, kind, words in equipment_faults:
            elements = (Element.at(self.grid, kind, row) for row in np.flatnonzero(is_faulty).tolist())
            faults += [(element.id, words(element.name)) for element in elements]
        faults += [(each, msg("{name} has a permanent fault", name=each)) for each in self.switching.faulted]
        faults += [(name, msg("{application} is stalled", application=TITLES[name])) for name in sorted(self.stalled)]
        if feed.link_is_down:
            faults.append(("all", msg("The telemetry link is down")))
        return tuple(faults)

    def _log_merit_moves(self) -> None:
        demand = self.field.demand
        loads = self.grid.loads
        moves_mw = self.unlogged_merit_mw
        if not np.count_nonzero(moves_mw):
            return
        is_large = np.abs(moves_mw) > SMALLEST_LOGGED_SHARE * np.abs(demand.wanted_mw)
        is_over = (demand.off_share.sum(axis=0) == 0) & (np.abs(moves_mw) > 1e-6)
        for row in np.flatnonzero(is_large | is_over):
            values = {"name": loads.name[row], "p_mw": abs(moves_mw[row])}
            if moves_mw[row] > 0:
                self.field.log("shed", loads.id[row], msg("{name}: {p_mw:,.1f} MW shed by the merit list", **values))
            else:
                text = msg("{name}: {p_mw:,.1f} MW restored by the merit list", **values)
                self.field.log("restore", loads.id[row], text)
            moves_mw[row] = 0
