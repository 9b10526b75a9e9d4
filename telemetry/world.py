"""Everything outside the control centre: the field, its protection and its RTUs. Events and commands act on this."""

from typing import Any

import numpy as np

from cases.model import FloatArray
from ems.interface.scan import MERIT, Meters, Scan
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
        return self.feed.scan(overload.trip_in_s() if overload else np.full(len(self.grid.branches), np.inf))

    def shed_by_merit(self, order_share: FloatArray) -> None:
        """The scheme's orders, as shares of each whole load: positive takes load off, negative gives it back."""
        demand = self.field.demand
        share = order_share * self.feed.answers()[self.grid.loads.bus]
        self.unlogged_merit_mw += demand.shed(MERIT, share.clip(min=0)) - demand.restore(-share.clip(max=0), (MERIT,))
        self.field.settle()

    def faults(self) -> tuple[tuple[str, str], ...]:
        """For the instructor: each thing to repair, and what is wrong with it."""
        feed = self.feed
        buses = self.grid.buses
        switches = self.grid.switchgear.switches
        of_meters = [(feed.bias != 0, "is biased"), (feed.sign < 0, "is reversed"), (feed.is_frozen, "is frozen")]
        of_equipment: list[tuple[Any, Any, str]] = [
            (feed.status_is_wrong, switches, "shows the wrong position"),
            (self.switching.stuck, switches, "is stuck"),
            (feed.rtu_is_dead, buses, "RTU is dead"),
            (feed.delay_s > 0, buses, "RTU is late"),
        ]
        faults = []
        for is_faulty, what in of_meters:
            for place in np.flatnonzero(is_faulty).tolist():
                faults.append((feed.meters.id(place), f"{feed.meters.name(place)} meter {what}"))
        for is_faulty, table, what in of_equipment:
            faults += [(table.id[row], f"{table.name[row]} {what}") for row in np.flatnonzero(is_faulty)]
        faults += [(element, f"{element} has a permanent fault") for element in self.switching.faulted]
        faults += [(name, f"The {name} application is stalled") for name in sorted(self.stalled)]
        if feed.link_is_down:
            faults.append(("all", "The telemetry link is down"))
        return tuple(faults)

    def _log_merit_moves(self) -> None:
        demand = self.field.demand
        loads = self.grid.loads
        moves_mw = self.unlogged_merit_mw
        is_large = np.abs(moves_mw) > SMALLEST_LOGGED_SHARE * np.abs(demand.wanted_mw)
        is_over = (demand.off_share.sum(axis=0) == 0) & (np.abs(moves_mw) > 1e-6)
        for row in np.flatnonzero(is_large | is_over):
            kind, done = ("shed", "shed") if moves_mw[row] > 0 else ("restore", "restored")
            text = f"{loads.name[row]}: {abs(moves_mw[row]):,.1f} MW {done} by the merit list"
            self.field.log(kind, loads.id[row], text)
            moves_mw[row] = 0
