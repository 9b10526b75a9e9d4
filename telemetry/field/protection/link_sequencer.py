"""Starts, stops and sets DC links, whose converters always act together."""

import numpy as np

from cases.dc_link import DcLink
from cases.messages import message_of, msg
from cases.model import FloatArray
from ems.interface.commands import RefusedError
from ems.interface.scan import RUNNING, STARTING, STOPPED, STOPPING, TRIPPED
from telemetry.field.interface import Field
from telemetry.field.protection.switching import Switching


class LinkSequencer:
    def __init__(self, field: Field, switching: Switching) -> None:
        self.field = field
        self.grid = field.grid
        self.switching = switching

    def set_point(self, link: DcLink, p_mw: FloatArray) -> str:
        if self.field.units.status[link.from_gen] != RUNNING:
            raise RefusedError(msg("{name} is not running", name=link.name))
        self._schedule(link, p_mw)
        return msg("{name} set to {p_mw:,.0f} MW", name=link.name, p_mw=0.0 - p_mw[link.from_gen])

    def start(self, link: DcLink, p_mw: FloatArray | None) -> str:
        """It ramps to these outputs, or back to its last set point."""
        units = self.field.units
        status = units.status[link.from_gen]
        if status == RUNNING:
            raise RefusedError(msg("{name} is already running", name=link.name))
        if status == STARTING and p_mw is None:
            raise RefusedError(msg("{name} is already starting", name=link.name))
        if status == STARTING:
            outcome = msg("{name} is already starting", name=link.name)
        elif status == STOPPING:
            units.status[link.ends] = RUNNING
            outcome = msg("{name} will keep running", name=link.name)
        else:
            self._check_ends(link)
            wait_s = link.units.start_s[link.ends].max()
            units.status[link.ends] = STARTING
            units.ready_s[link.ends] = self.field.time_s + wait_s
            outcome = msg("{name} is starting, and will run in {wait_s:.0f} s", name=link.name, wait_s=wait_s)
        self._schedule(link, units.link_schedule_mw if p_mw is None else p_mw)
        drawn_mw = 0.0 - units.link_schedule_mw[link.from_gen]
        return msg("{outcome}; it will go to {p_mw:,.0f} MW", outcome=outcome, p_mw=drawn_mw)

    def stop(self, link: DcLink) -> str:
        units = self.field.units
        status = units.status[link.from_gen]
        if status not in (RUNNING, STARTING):
            raise RefusedError(msg("{name} is not running", name=link.name))
        units.status[link.ends] = STOPPING if status == RUNNING else STOPPED
        units.target_mw[link.ends] = 0.0
        return msg("{name} is stopping", name=link.name)

    def advance(self) -> None:
        units = self.field.units
        for link in units.links:
            if units.status[link.from_gen] == RUNNING and self.field.topology.gen_live[link.ends].all():
                continue
            status = units.status[link.ends]
            runs = self.field.topology.gen_live[link.ends].all()
            is_ready = (status == STARTING) & (units.ready_s[link.ends] <= self.field.time_s)
            if not runs and (is_ready | (status == RUNNING)).any():  # one end may have been closed by itself
                self._connect(link)
            elif (status == STOPPING).all() and not units.set_point_mw[link.driven_ends].any():
                self.switching.open_switches(self.grid.switchgear.gen_switch[link.ends], STOPPED)
            elif not runs:
                self._open_other_ends(link)

    def _schedule(self, link: DcLink, p_mw: FloatArray) -> None:
        units = self.field.units
        units.link_schedule_mw[link.ends] = p_mw[link.ends]
        units.target_mw[link.ends] = p_mw[link.ends]

    def _check_ends(self, link: DcLink) -> None:
        if {link.id, *link.units.id[link.ends]} & set(self.switching.faulted):
            raise RefusedError(msg("{name} is locked out until its fault is repaired", name=link.name))
        for end in link.ends.tolist():
            self.switching.check_supply(end)

    def _connect(self, link: DcLink) -> None:
        field = self.field
        try:
            self._check_ends(link)
            for end in link.ends.tolist():
                self.switching.synchronise(end)
        except RefusedError as refusal:
            field.units.status[link.ends] = STOPPED
            text = msg("{name} failed to start: {reason}", name=link.name, reason=message_of(refusal))
            field.log("failure", link.id, text, is_cause=True)
            return
        if field.topology.gen_live[link.ends].all():
            field.log("unit", link.id, msg("{name} is running", name=link.name))
        else:
            field.units.status[link.ends] = TRIPPED

    def _open_other_ends(self, link: DcLink) -> None:
        """Their valves blocked at once. Their breakers follow, on a signal from the end that went."""
        field = self.field
        ends = link.ends[np.isin(field.units.status[link.ends], (STOPPED, TRIPPED))]
        switches = self.grid.switchgear.gen_switch[ends]
        switches = switches[field.closed[switches] & ~self.switching.stuck[switches]]
        if len(switches):
            field.switch(switches, False)
