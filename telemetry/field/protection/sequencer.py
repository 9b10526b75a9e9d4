"""Starts and stops units, over the time that each takes."""

import numpy as np

from cases.ids import Element
from ems.interface.commands import RefusedError
from ems.interface.scan import RUNNING, STARTING, STOPPED, STOPPING
from telemetry.field.interface import Field
from telemetry.field.protection.switching import Switching

STOP_BELOW_SHARE = 0.02  # of rating


class Sequencer:
    def __init__(self, field: Field, switching: Switching) -> None:
        self.field = field
        self.grid = field.grid
        self.switching = switching

    def start(self, unit: Element) -> str:
        units = self.field.units
        table = self.grid.generators
        if units.status[unit.row] == STOPPING:
            units.status[unit.row] = RUNNING
            units.target_mw[unit.row] = max(units.set_point_mw[unit.row], table.p_min_mw[unit.row])
            return "will keep running"
        if units.status[unit.row] in (RUNNING, STARTING):
            raise RefusedError(
                f"{unit.name} is already {'running' if units.status[unit.row] == RUNNING else 'starting'}"
            )
        if unit.id in self.switching.faulted:
            raise RefusedError(f"{unit.name} is locked out until its fault is repaired")
        self.switching.check_supply(unit.row)
        units.status[unit.row] = STARTING
        units.ready_s[unit.row] = self.field.time_s + table.start_s[unit.row]
        return f"is starting, and will synchronise in {table.start_s[unit.row]:.0f} s"

    def stop(self, unit: Element) -> str:
        units = self.field.units
        if units.status[unit.row] not in (RUNNING, STARTING):
            raise RefusedError(f"{unit.name} is not running")
        units.status[unit.row] = STOPPING if units.status[unit.row] == RUNNING else STOPPED
        units.target_mw[unit.row] = 0.0
        return "is stopping"

    def advance(self) -> None:
        field = self.field
        units = self.field.units
        table = self.grid.generators
        if not ((units.status == STARTING) | (units.status == STOPPING)).any():
            return
        for row in np.flatnonzero((units.status == STARTING) & (units.ready_s <= field.time_s)).tolist():
            try:
                self.switching.synchronise(row)
                field.log("unit", table.id[row], f"{table.name[row]} synchronised")
            except RefusedError as refusal:
                units.status[row] = STOPPED
                field.log("failure", table.id[row], f"{table.name[row]} failed to start: {refusal}", is_cause=True)
        is_unloaded = np.abs(units.set_point_mw) <= STOP_BELOW_SHARE * table.base_mw
        for row in np.flatnonzero((units.status == STOPPING) & is_unloaded).tolist():
            field.log("unit", table.id[row], f"{table.name[row]} stopped")
            self.switching.open_breakers(self.grid.switchgear.gen_breaker[[row]], STOPPED)
