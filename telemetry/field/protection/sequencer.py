"""Starts and stops units, over the time that each takes."""

import numpy as np

from cases.ids import Element
from cases.messages import message_of, msg
from cases.model import IntArray
from ems.interface.commands import RefusedError
from ems.interface.scan import RUNNING, STARTING, STOPPED, STOPPING
from ems.kernels.marks import kernel
from telemetry.field.interface import Field
from telemetry.field.protection.link_sequencer import LinkSequencer
from telemetry.field.protection.switching import Switching

STOP_BELOW_SHARE = 0.02  # of rating


class Sequencer:
    def __init__(self, field: Field, switching: Switching) -> None:
        self.field = field
        self.grid = field.grid
        self.switching = switching
        self.links = LinkSequencer(field, switching)
        self.ordered_mw = np.full(len(self.grid.generators), np.nan)  # for a unit to go to once it has synchronised

    def start(self, unit: Element) -> str:
        units = self.field.units
        table = self.grid.generators
        if units.status[unit.row] == STOPPING:
            units.status[unit.row] = RUNNING
            units.target_mw[unit.row] = max(units.set_point_mw[unit.row], table.p_min_mw[unit.row])
            return msg("{name} will keep running", name=unit.name)
        if units.status[unit.row] == RUNNING:
            raise RefusedError(msg("{name} is already running", name=unit.name))
        if units.status[unit.row] == STARTING:
            raise RefusedError(msg("{name} is already starting", name=unit.name))
        if unit.id in self.switching.faulted:
            raise RefusedError(msg("{name} is locked out until its fault is repaired", name=unit.name))
        self.switching.check_supply(unit.row)
        units.status[unit.row] = STARTING
        self.ordered_mw[unit.row] = np.nan
        units.ready_s[unit.row] = self.field.time_s + table.start_s[unit.row]
        return msg(
            "{name} is starting, and will synchronise in {wait_s:.0f} s", name=unit.name, wait_s=table.start_s[unit.row]
        )

    def start_towards(self, unit: Element, p_mw: float) -> str:
        """A unit that is starting already keeps its time, and takes the new set point."""
        units = self.field.units
        is_starting = units.status[unit.row] == STARTING
        outcome = msg("{name} is already starting", name=unit.name) if is_starting else self.start(unit)
        self.ordered_mw[unit.row] = p_mw
        if units.status[unit.row] == RUNNING:  # it was stopping
            self._take_order(unit.row)
        return msg("{outcome}; it will go to {p_mw:,.0f} MW", outcome=outcome, p_mw=p_mw)

    def _take_order(self, row: int) -> None:
        """A unit that has nothing to feed stays at no load."""
        units = self.field.units
        topology = self.field.topology
        shares_island = topology.island == topology.island[topology.gen_bus[row]]
        has_load = (shares_island[topology.load_bus] & topology.load_live).any()
        has_load |= (shares_island[topology.gen_bus] & topology.gen_live & (self.grid.generators.dc_link >= 0)).any()
        if has_load and units.status[row] == RUNNING and not np.isnan(self.ordered_mw[row]):
            units.target_mw[row] = self.ordered_mw[row]
            units.on_agc[row] = False

    def stop(self, unit: Element) -> str:
        units = self.field.units
        if units.status[unit.row] not in (RUNNING, STARTING):
            raise RefusedError(msg("{name} is not running", name=unit.name))
        units.status[unit.row] = STOPPING if units.status[unit.row] == RUNNING else STOPPED
        units.target_mw[unit.row] = 0.0
        return msg("{name} is stopping", name=unit.name)

    def advance(self) -> None:
        field = self.field
        units = self.field.units
        table = self.grid.generators
        if len(self.grid.dc_links.to_gen):
            self.links.advance()
        if not _is_any_under_way(units.status):
            return
        is_plant = table.dc_link < 0
        for row in np.flatnonzero(is_plant & (units.status == STARTING) & (units.ready_s <= field.time_s)).tolist():
            try:
                self.switching.synchronise(row)
                self._take_order(row)
                field.log("unit", table.id[row], msg("{name} synchronised", name=table.name[row]))
            except RefusedError as refusal:
                units.status[row] = STOPPED
                field.log(
                    "failure",
                    table.id[row],
                    msg("{name} failed to start: {reason}", name=table.name[row], reason=message_of(refusal)),
                    is_cause=True,
                )
        is_unloaded = np.abs(units.set_point_mw) <= STOP_BELOW_SHARE * table.base_mw
        for row in np.flatnonzero(is_plant & (units.status == STOPPING) & is_unloaded).tolist():
            field.log("unit", table.id[row], msg("{name} stopped", name=table.name[row]))
            self.switching.open_switches(self.grid.switchgear.gen_switch[[row]], STOPPED)


@kernel
def _is_any_under_way(status: IntArray) -> bool:
    is_under_way = False
    for row in range(len(status)):
        is_under_way |= (status[row] == STARTING) | (status[row] == STOPPING)
    return is_under_way
