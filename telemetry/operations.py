"""Carries out an operator's command through a station's RTU, and returns what to log."""

from functools import singledispatch
from typing import Any

import numpy as np

from cases.dc_link import DcLink
from cases.ids import WHOLE_KINDS, Element
from cases.messages import msg
from cases.model import FloatArray
from ems.flow.voltage_control import set_together
from ems.interface import commands as order
from ems.interface.commands import Command, RefusedError, link_outputs_mw
from ems.interface.scan import BY_HAND, RUNNING
from telemetry.world import World


@singledispatch
def operate(command: Command, world: World) -> str:
    raise NotImplementedError(command)


def is_for_the_field(command: Command) -> bool:
    return operate.dispatch(type(command)) is not operate.dispatch(Command)


def _reached(command: Command, world: World) -> Element:
    """The command's element, if every RTU that it needs is answering."""
    element = command.element(world.grid)
    grid = world.grid
    bars = [grid.station_of(element.kind, element.row)]
    if element.kind in ("branch", *WHOLE_KINDS) and not isinstance(command, order.Step):
        bars += grid.switchgear.switches.bus[world.field.topology.switches_of(element)].tolist()
    if world.feed.link_is_down:
        raise RefusedError(msg("the telemetry link is down"))
    for bar in bars:
        if not world.feed.answers()[bar]:
            raise RefusedError(msg("the RTU at {station} is not answering", station=grid.buses.name[bar]))
    return element


def _running_unit(command: Command, world: World) -> Element:
    unit = _reached(command, world)
    if world.field.units.status[unit.row] != RUNNING:
        raise RefusedError(msg("{name} is not running", name=unit.name))
    return unit


def _link_of(command: Command, world: World) -> DcLink | None:
    element = command.element(world.grid)
    return DcLink.of(world.grid, element.kind, element.row)


def _link_outputs_mw(link: DcLink, command: Command, p_mw: float, world: World) -> FloatArray:
    return link_outputs_mw(link, _reached(command, world), p_mw, world.field.units.link_schedule_mw)


@operate.register
def _open(command: order.Open, world: World) -> str:
    world.switching.open(element := _reached(command, world))
    return msg("{name} opened", name=element.name)


@operate.register
def _close(command: order.Close, world: World) -> str:
    element = _reached(command, world)
    owner = world.grid.switchgear.switches.element[element.row] if element.kind == "breaker" else element.id
    if owner.startswith(("gen:", "dclink:")):  # a unit's breaker closes only at the end of its start-up
        return _start(order.Start(start=owner), world)
    return world.switching.close(element, command.wait_s)


@operate.register
def _transfer(command: order.Transfer, world: World) -> str:
    return world.switching.transfer(_reached(command, world))


def _check_range(unit: Element, p_mw: float, world: World) -> None:
    table = world.grid.generators
    low_mw = table.p_min_mw[unit.row]
    high_mw = table.p_max_mw[unit.row]
    if not low_mw <= p_mw <= high_mw:
        raise RefusedError(
            msg(
                "{name} can run from {low_mw:,.0f} to {high_mw:,.0f} MW, not at {p_mw:,.0f}",
                name=unit.name,
                low_mw=low_mw,
                high_mw=high_mw,
                p_mw=p_mw,
            )
        )


@operate.register
def _set_point(command: order.SetPoint, world: World) -> str:
    if link := _link_of(command, world):
        return world.sequencer.links.set_point(link, _link_outputs_mw(link, command, command.p_mw, world))
    unit = _running_unit(command, world)
    table = world.grid.generators
    units = world.field.units
    _check_range(unit, command.p_mw, world)
    units.target_mw[unit.row] = command.p_mw
    units.on_agc[unit.row] = False
    if table.follows_weather[unit.row]:
        return msg("{name} capped at {p_mw:,.0f} MW", name=unit.name, p_mw=command.p_mw)
    return msg("{name} set to {p_mw:,.0f} MW", name=unit.name, p_mw=command.p_mw)


@operate.register
def _set_voltage(command: order.SetVoltage, world: World) -> str:
    unit = _running_unit(command, world)
    table = world.grid.generators
    if not table.regulates[unit.row]:
        raise RefusedError(msg("{name} does not regulate voltage", name=unit.name))
    together = set_together(world.field.flow.network, unit.row)
    world.field.units.v_set_pu = np.where(together, command.v_pu, world.field.units.v_set_pu)
    world.field.settle()
    return msg("{name} set to hold {v_pu:.3f} pu", name=unit.name, v_pu=command.v_pu)


@operate.register
def _put_on_agc(command: order.PutOnAgc, world: World) -> str:
    unit = _running_unit(command, world)
    units = world.field.units
    if _link_of(command, world) or world.grid.generators.kind[unit.row] == "svc":
        raise RefusedError(msg("{name} has no power of its own to give to AGC", name=unit.name))
    if world.grid.generators.follows_weather[unit.row]:
        units.target_mw[unit.row] = np.inf
        return msg("{name} released from its cap", name=unit.name)
    if units.on_agc[unit.row]:
        raise RefusedError(msg("{name} is already on AGC", name=unit.name))
    units.on_agc[unit.row] = True
    return msg("{name} put on AGC", name=unit.name)


@operate.register
def _start(command: order.Start, world: World) -> str:
    unit = _reached(command, world)
    if link := _link_of(command, world):
        outputs_mw = None if command.p_mw is None else _link_outputs_mw(link, command, command.p_mw, world)
        return world.sequencer.links.start(link, outputs_mw)
    if command.p_mw is None:
        return world.sequencer.start(unit)
    _check_range(unit, command.p_mw, world)
    return world.sequencer.start_towards(unit, command.p_mw)


@operate.register
def _stop(command: order.Stop, world: World) -> str:
    unit = _reached(command, world)
    link = _link_of(command, world)
    return world.sequencer.links.stop(link) if link else world.sequencer.stop(unit)


@operate.register
def _step(command: order.Step, world: World) -> str:
    element = _reached(command, world)
    regulators = world.field.regulators
    regulator = regulators.stepped_by_hand(element.kind, element.row, command.shift)
    if not regulator.step[element.row]:
        raise RefusedError(msg("{name} has no steps", name=element.name))
    if not regulator.move(element.row, command.by):
        raise RefusedError(msg("{name} is at the end of its range", name=element.name))
    world.field.settle()
    position = regulators.position(element.kind, element.row, command.shift)
    return msg("{name} stepped to {position}", name=element.name, position=position)


@operate.register
def _hold(command: order.Hold, world: World) -> str:
    branch = _reached(command, world)
    if np.isnan(world.grid.branches.tcsc_min_x_pu[branch.row] + world.grid.branches.tcsc_max_x_pu[branch.row]):
        return _hold_by_shifting(branch, command.p_mw, world)
    world.field.compensators.hold(branch.row, command.p_mw)
    world.field.settle()
    if command.p_mw is None:
        return msg("{name} compensator bypassed", name=branch.name)
    return msg("{name} compensator set to hold {p_mw:,.0f} MW", name=branch.name, p_mw=command.p_mw)


def _hold_by_shifting(branch: Element, p_mw: float | None, world: World) -> str:
    if not world.grid.branches.shift_step_deg[branch.row]:
        raise RefusedError(msg("{name} has no series compensator", name=branch.name))
    world.field.regulators.hold(branch.row, p_mw)
    if p_mw is None:
        return msg("{name} will stay at its present shift", name=branch.name)
    return msg("{name} set to hold {p_mw:,.0f} MW", name=branch.name, p_mw=p_mw)


def _loads_of(command: Command, world: World) -> tuple[Any, str]:
    loads = world.grid.loads
    if command.KINDS:
        load = _reached(command, world)
        return np.arange(len(loads)) == load.row, load.name
    inside = (world.grid.buses.area[loads.bus] == command.subject) & world.feed.answers()[loads.bus]
    return inside & world.field.topology.load_live, world.grid.area_name(command.subject)


def _spread(most_mw: FloatArray, p_mw: float | None) -> FloatArray:
    return most_mw * min(1.0, (p_mw or np.inf) / most_mw.sum())


@operate.register
def _shed(command: order.Shed | order.ShedArea, world: World) -> str:
    (loads, name) = _loads_of(command, world)
    demand = world.field.demand
    most_mw = demand.wanted_mw.clip(min=0) * demand.on_share * loads
    if most_mw.sum() <= 1e-9:
        raise RefusedError(msg("{name} has no load on to shed", name=name))
    shed_mw = demand.shed(BY_HAND, demand.share_of(_spread(most_mw, command.p_mw)))
    world.field.settle()
    return msg("{name}: {p_mw:,.1f} MW shed", name=name, p_mw=shed_mw.sum())


@operate.register
def _restore(command: order.Restore | order.RestoreArea, world: World) -> str:
    (loads, name) = _loads_of(command, world)
    demand = world.field.demand
    most_mw = demand.wanted_mw.clip(min=0) * demand.off_share.sum(axis=0) * loads
    if most_mw.sum() <= 1e-9:
        raise RefusedError(msg("{name} has no shed load to restore", name=name))
    if not world.field.topology.load_live[most_mw > 0].all():
        raise RefusedError(msg("{name} has no supply: energise it first", name=name))
    given_mw = demand.restore(demand.share_of(_spread(most_mw, command.p_mw)))
    world.field.settle()
    return msg("{name}: {p_mw:,.1f} MW restored", name=name, p_mw=given_mw.sum())
