"""Carries out an operator's command through a station's RTU, and returns what to log."""

from functools import singledispatch
from typing import Any

import numpy as np

from cases.ids import Element, find
from cases.model import FloatArray
from ems.interface import commands as order
from ems.interface.commands import Command, RefusedError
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
    if element.kind == "branch" and not isinstance(command, order.Step):
        bars.append(grid.branches.to_bus[element.row])
    if world.feed.link_is_down:
        raise RefusedError("the telemetry link is down")
    for bar in bars:
        if not world.feed.answers()[bar]:
            raise RefusedError(f"the RTU at {grid.buses.name[bar]} is not answering")
    return element


def _running_unit(command: Command, world: World) -> Element:
    unit = _reached(command, world)
    if world.field.units.status[unit.row] != RUNNING:
        raise RefusedError(f"{unit.name} is not running")
    return unit


@operate.register
def _open(command: order.Open, world: World) -> str:
    world.switching.open(element := _reached(command, world))
    return f"{element.name} opened"


@operate.register
def _close(command: order.Close, world: World) -> str:
    element = _reached(command, world)
    owner = world.grid.switchgear.switches.element[element.row] if element.kind == "breaker" else element.id
    if owner.startswith("gen:"):  # a unit's breaker closes only at the end of its start-up
        return _start(order.Start(start=owner), world)
    return f"{element.name} {world.switching.close(element, command.wait_s)}"


@operate.register
def _transfer(command: order.Transfer, world: World) -> str:
    breaker = _reached(command, world)
    feeder = find(world.grid, world.grid.switchgear.switches.element[breaker.row])
    return f"{feeder.name} {world.switching.transfer(breaker)}"


@operate.register
def _set_point(command: order.SetPoint, world: World) -> str:
    unit = _running_unit(command, world)
    table = world.grid.generators
    units = world.field.units
    low_mw = table.p_min_mw[unit.row]
    high_mw = table.p_max_mw[unit.row]
    if not low_mw <= command.p_mw <= high_mw:
        raise RefusedError(f"{unit.name} can run from {low_mw:,.0f} to {high_mw:,.0f} MW, not at {command.p_mw:,.0f}")
    units.target_mw[unit.row] = command.p_mw
    units.on_agc[unit.row] = False
    return f"{unit.name} {'capped at' if table.follows_weather[unit.row] else 'set to'} {command.p_mw:,.0f} MW"


@operate.register
def _set_voltage(command: order.SetVoltage, world: World) -> str:
    unit = _running_unit(command, world)
    table = world.grid.generators
    if not table.regulates[unit.row]:
        raise RefusedError(f"{unit.name} does not regulate voltage")
    held = np.where(table.regulated_bus < 0, table.bus, table.regulated_bus)
    world.field.units.v_set_pu = np.where(held == held[unit.row], command.v_pu, world.field.units.v_set_pu)
    world.field.settle()
    return f"{unit.name} set to hold {command.v_pu:.3f} pu"


@operate.register
def _put_on_agc(command: order.PutOnAgc, world: World) -> str:
    unit = _running_unit(command, world)
    units = world.field.units
    if world.grid.generators.follows_weather[unit.row]:
        units.target_mw[unit.row] = np.inf
        return f"{unit.name} released from its cap"
    if units.on_agc[unit.row]:
        raise RefusedError(f"{unit.name} is already on AGC")
    units.on_agc[unit.row] = True
    return f"{unit.name} put on AGC"


@operate.register
def _start(command: order.Start, world: World) -> str:
    unit = _reached(command, world)
    return f"{unit.name} {world.sequencer.start(unit)}"


@operate.register
def _stop(command: order.Stop, world: World) -> str:
    unit = _reached(command, world)
    return f"{unit.name} {world.sequencer.stop(unit)}"


@operate.register
def _step(command: order.Step, world: World) -> str:
    element = _reached(command, world)
    regulators = world.field.regulators
    regulator = regulators.taps if element.kind == "branch" else regulators.shunts
    if not regulator.step[element.row]:
        raise RefusedError(f"{element.name} has no steps")
    if not regulator.move(element.row, command.by):
        raise RefusedError(f"{element.name} is at the end of its range")
    world.field.settle()
    return f"{element.name} stepped to {regulators.position(element.kind, element.row)}"


@operate.register
def _hold(command: order.Hold, world: World) -> str:
    branch = _reached(command, world)
    if np.isnan(world.grid.branches.tcsc_min_x_pu[branch.row] + world.grid.branches.tcsc_max_x_pu[branch.row]):
        raise RefusedError(f"{branch.name} has no series compensator")
    world.field.compensators.hold(branch.row, command.p_mw)
    world.field.settle()
    return f"{branch.name} compensator " + (
        "bypassed" if command.p_mw is None else f"set to hold {command.p_mw:,.0f} MW"
    )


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
        raise RefusedError(f"{name} has no load on to shed")
    shed_mw = demand.shed(BY_HAND, demand.share_of(_spread(most_mw, command.p_mw)))
    world.field.settle()
    return f"{name}: {shed_mw.sum():,.1f} MW shed"


@operate.register
def _restore(command: order.Restore | order.RestoreArea, world: World) -> str:
    (loads, name) = _loads_of(command, world)
    demand = world.field.demand
    most_mw = demand.wanted_mw.clip(min=0) * demand.off_share.sum(axis=0) * loads
    if most_mw.sum() <= 1e-9:
        raise RefusedError(f"{name} has no shed load to restore")
    if not world.field.topology.load_live[most_mw > 0].all():
        raise RefusedError(f"{name} has no supply: energise it first")
    given_mw = demand.restore(demand.share_of(_spread(most_mw, command.p_mw)))
    world.field.settle()
    return f"{name}: {given_mw.sum():,.1f} MW restored"
