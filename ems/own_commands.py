"""Commands that are carried out in the control centre itself. Each returns what to log."""

from functools import singledispatch

from cases.points import find_point
from ems.cycle import Ems
from ems.interface import commands as order
from ems.interface.commands import Command, RefusedError


@singledispatch
def in_control_centre(command: Command, ems: Ems, time_s: float) -> str:
    raise RefusedError("this room only monitors, and has no field to act on")


@in_control_centre.register
def _set_shedding(command: order.SetShedding, ems: Ems, time_s: float) -> str:
    scheme = ems.shedding
    scheme.settings = settings = scheme.settings.model_copy(update=command.shedding.model_dump(exclude_unset=True))
    loads = "partial" if settings.partial else "whole"
    return f"Shedding scheme set to {settings.mode}, {settings.score} score, {loads} loads"


@in_control_centre.register
def _schedule(command: order.Schedule, ems: Ems, time_s: float) -> str:
    ems.agc.set_schedule(command.schedule, command.export_mw)
    return f"{ems.grid.area_name(command.schedule)} scheduled to export {command.export_mw:,.0f} MW"


@in_control_centre.register
def _steer(command: order.Steer, ems: Ems, time_s: float) -> str:
    bus = command.element(ems.grid)
    ems.agc.steer(ems.snapshot.flow, bus.row, command.frequency_hz)
    return f"The island of {bus.name} steered to {command.frequency_hz:.2f} Hz"


@in_control_centre.register
def _acknowledge(command: order.Acknowledge, ems: Ems, time_s: float) -> str:
    count = ems.alarms.acknowledge(None if command.acknowledge == "all" else command.acknowledge)
    return f"{count} alarm{'s' * (count != 1)} acknowledged"


@in_control_centre.register
def _shelve(command: order.Shelve, ems: Ems, time_s: float) -> str:
    alarm = ems.alarms.shelve(command.shelve, time_s, command.for_s, command.reason)
    return (
        f"Shelved for {command.for_s / 60:g} min ({command.reason}): {alarm.text}"
        if command.for_s
        else f"Unshelved: {alarm.text}"
    )


@in_control_centre.register
def _override(command: order.OutOfScan | order.EnterValue | order.IntoScan, ems: Ems, time_s: float) -> str:
    meters = ems.meters
    entered = ems.entered
    place = meters.place(find_point(ems.grid, command.subject))
    if isinstance(command, order.IntoScan):
        if place not in entered:
            raise RefusedError(f"{meters.name(place)} is already in scan")
        del entered[place]
        return f"{meters.name(place)} back in scan"
    entered[place] = command.value if isinstance(command, order.EnterValue) else None
    return f"{meters.name(place)} " + (
        "out of scan" if entered[place] is None else f"entered by hand as {entered[place]:g}"
    )
