"""Commands that are carried out in the control centre itself. Each returns what to log."""

from functools import singledispatch

from cases.messages import counted, msg, msg_in
from cases.points import find_point
from ems.cycle import Ems
from ems.interface import commands as order
from ems.interface.commands import Command, RefusedError

MODE_WORDS = {
    "manual": msg_in("shedding mode", "manual"),
    "advise": msg_in("shedding mode", "advise"),
    "auto": msg_in("shedding mode", "auto"),
}
SCORE_WORDS = {
    "frequency": msg_in("shedding score", "frequency"),
    "voltage": msg_in("shedding score", "voltage"),
    "cost": msg_in("shedding score", "cost"),
}


@singledispatch
def in_control_centre(command: Command, ems: Ems, time_s: float) -> str:
    raise RefusedError(msg("this room only monitors, and has no field to act on"))


@in_control_centre.register
def _set_shedding(command: order.SetShedding, ems: Ems, time_s: float) -> str:
    scheme = ems.shedding
    settings = scheme.settings.model_copy(update=command.shedding.model_dump(exclude_unset=True))
    scheme.settings = settings
    values = {"mode": MODE_WORDS[settings.mode], "score": SCORE_WORDS[settings.score]}
    if settings.partial:
        return msg("Shedding scheme set to {mode}, {score} score, partial loads", **values)
    return msg("Shedding scheme set to {mode}, {score} score, whole loads", **values)


@in_control_centre.register
def _schedule(command: order.Schedule, ems: Ems, time_s: float) -> str:
    ems.agc.set_schedule(command.schedule, command.export_mw)
    return msg(
        "{area} scheduled to export {export_mw:,.0f} MW",
        area=ems.grid.area_name(command.schedule),
        export_mw=command.export_mw,
    )


@in_control_centre.register
def _steer(command: order.Steer, ems: Ems, time_s: float) -> str:
    bus = command.element(ems.grid)
    ems.agc.steer(ems.snapshot.flow, bus.row, command.frequency_hz)
    return msg("The island of {station} steered to {f_hz:.2f} Hz", station=bus.name, f_hz=command.frequency_hz)


@in_control_centre.register
def _acknowledge(command: order.Acknowledge, ems: Ems, time_s: float) -> str:
    count = ems.alarms.acknowledge(None if command.acknowledge == "all" else command.acknowledge)
    return counted("{count} alarm acknowledged", "{count} alarms acknowledged", count)


@in_control_centre.register
def _shelve(command: order.Shelve, ems: Ems, time_s: float) -> str:
    alarm = ems.alarms.shelve(command.shelve, time_s, command.for_s, command.reason)
    return (
        msg(
            "Shelved for {minutes:g} min ({reason}): {alarm}",
            minutes=command.for_s / 60,
            reason=command.reason,
            alarm=alarm.text,
        )
        if command.for_s
        else msg("Unshelved: {alarm}", alarm=alarm.text)
    )


@in_control_centre.register
def _override(command: order.OutOfScan | order.EnterValue | order.IntoScan, ems: Ems, time_s: float) -> str:
    meters = ems.meters
    entered = ems.entered
    place = meters.place(find_point(ems.grid, command.subject))
    if isinstance(command, order.IntoScan):
        if place not in entered:
            raise RefusedError(msg("{meter} is already in scan", meter=meters.name(place)))
        del entered[place]
        return msg("{meter} back in scan", meter=meters.name(place))
    entered[place] = command.value if isinstance(command, order.EnterValue) else None
    if isinstance(command, order.EnterValue):
        return msg("{meter} entered by hand as {value:g}", meter=meters.name(place), value=command.value)
    return msg("{meter} out of scan", meter=meters.name(place))
