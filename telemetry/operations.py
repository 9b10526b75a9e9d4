"""Carries out an operator's command through a station's RTU, and returns what to log."""

from functools import singledispatch
from typing import TYPE_CHECKING, Any

import numpy as np

from cases.ids import Element, find
from cases.model import FloatArray
from ems import commands as order
from ems.commands import Command, RefusedError
from ems.desk import at_desk
from ems.scada import BY_HAND, MERIT, RUNNING

if TYPE_CHECKING:
    from telemetry.simulation import Simulation
else:
    Simulation = Any  # singledispatch reads the annotations


@singledispatch
def operate(command: Command, simulation: Simulation) -> str:
    return at_desk(command, simulation.ems, simulation.time_s)


def _reached(command: Command, simulation: Simulation) -> Element:
    """The command's element, if every RTU that it needs is answering."""
    element, grid = command.element(simulation.grid), simulation.grid
    bars = [grid.station_of(element.kind, element.row)]
    if element.kind == "branch" and not isinstance(command, order.Step):
        bars.append(grid.branches.to_bus[element.row])
    if simulation.feed.link_is_down:
        raise RefusedError("the telemetry link is down")
    for bar in bars:
        if not simulation.feed.answers()[bar]:
            raise RefusedError(f"the RTU at {grid.buses.name[bar]} is not answering")
    return element


def _running_unit(command: Command, simulation: Simulation) -> Element:
    unit = _reached(command, simulation)
    if simulation.field.units.status[unit.row] != RUNNING:
        raise RefusedError(f"{unit.name} is not running")
    return unit


@operate.register
def _open(command: order.Open, simulation: Simulation) -> str:
    simulation.switching.open(element := _reached(command, simulation))
    return f"{element.name} opened"


@operate.register
def _close(command: order.Close, simulation: Simulation) -> str:
    element = _reached(command, simulation)
    owner = simulation.grid.switchgear.switches.element[element.row] if element.kind == "breaker" else element.id
    if owner.startswith("gen:"):  # a unit's breaker closes only at the end of its start-up
        return _start(order.Start(start=owner), simulation)
    return f"{element.name} {simulation.switching.close(element, command.wait_s)}"


@operate.register
def _transfer(command: order.Transfer, simulation: Simulation) -> str:
    breaker = _reached(command, simulation)
    feeder = find(simulation.grid, simulation.grid.switchgear.switches.element[breaker.row])
    return f"{feeder.name} {simulation.switching.transfer(breaker)}"


@operate.register
def _set_point(command: order.SetPoint, simulation: Simulation) -> str:
    unit, table, units = _running_unit(command, simulation), simulation.grid.generators, simulation.field.units
    low_mw, high_mw = table.p_min_mw[unit.row], table.p_max_mw[unit.row]
    if not low_mw <= command.p_mw <= high_mw:
        raise RefusedError(f"{unit.name} can run from {low_mw:,.0f} to {high_mw:,.0f} MW, not at {command.p_mw:,.0f}")
    units.target_mw[unit.row], units.on_agc[unit.row] = command.p_mw, False
    return f"{unit.name} {'capped at' if table.follows_weather[unit.row] else 'set to'} {command.p_mw:,.0f} MW"


@operate.register
def _set_voltage(command: order.SetVoltage, simulation: Simulation) -> str:
    unit, table = _running_unit(command, simulation), simulation.grid.generators
    if not table.regulates[unit.row]:
        raise RefusedError(f"{unit.name} does not regulate voltage")
    held = np.where(table.regulated_bus < 0, table.bus, table.regulated_bus)
    simulation.field.units.v_set_pu = np.where(held == held[unit.row], command.v_pu, simulation.field.units.v_set_pu)
    simulation.field.settle()
    return f"{unit.name} set to hold {command.v_pu:.3f} pu"


@operate.register
def _put_on_agc(command: order.PutOnAgc, simulation: Simulation) -> str:
    unit, units = _running_unit(command, simulation), simulation.field.units
    if simulation.grid.generators.follows_weather[unit.row]:
        units.target_mw[unit.row] = np.inf
        return f"{unit.name} released from its cap"
    if units.on_agc[unit.row]:
        raise RefusedError(f"{unit.name} is already on AGC")
    units.on_agc[unit.row] = True
    return f"{unit.name} put on AGC"


@operate.register
def _start(command: order.Start, simulation: Simulation) -> str:
    unit = _reached(command, simulation)
    return f"{unit.name} {simulation.sequencer.start(unit)}"


@operate.register
def _stop(command: order.Stop, simulation: Simulation) -> str:
    unit = _reached(command, simulation)
    return f"{unit.name} {simulation.sequencer.stop(unit)}"


@operate.register
def _step(command: order.Step, simulation: Simulation) -> str:
    element, regulators = _reached(command, simulation), simulation.field.regulators
    stepper = regulators.taps if element.kind == "branch" else regulators.shunts
    if not stepper.step[element.row]:
        raise RefusedError(f"{element.name} has no steps")
    if not stepper.move(element.row, command.by):
        raise RefusedError(f"{element.name} is at the end of its range")
    simulation.field.settle()
    return f"{element.name} stepped to {regulators.position(element.kind, element.row)}"


@operate.register
def _hold(command: order.Hold, simulation: Simulation) -> str:
    branch = _reached(command, simulation)
    if np.isnan(
        simulation.grid.branches.tcsc_min_x_pu[branch.row] + simulation.grid.branches.tcsc_max_x_pu[branch.row]
    ):
        raise RefusedError(f"{branch.name} has no series compensator")
    simulation.field.compensators.hold(branch.row, command.p_mw)
    simulation.field.settle()
    return f"{branch.name} compensator " + (
        "bypassed" if command.p_mw is None else f"set to hold {command.p_mw:,.0f} MW"
    )


def _loads_of(command: Command, simulation: Simulation) -> tuple[Any, str]:
    loads = simulation.grid.loads
    if command.KINDS:
        load = _reached(command, simulation)
        return np.arange(len(loads)) == load.row, load.name
    inside = (simulation.grid.buses.area[loads.bus] == command.subject) & simulation.feed.answers()[loads.bus]
    return inside & simulation.field.topology.load_live, simulation.grid.area_name(command.subject)


def _spread(most_mw: FloatArray, p_mw: float | None) -> FloatArray:
    return most_mw * min(1.0, (p_mw or np.inf) / most_mw.sum())


@operate.register
def _shed(command: order.Shed | order.ShedArea, simulation: Simulation) -> str:
    (loads, name), demand = _loads_of(command, simulation), simulation.field.demand
    most_mw = demand.wanted_mw.clip(min=0) * demand.on_share * loads
    if most_mw.sum() <= 1e-9:
        raise RefusedError(f"{name} has no load on to shed")
    shed_mw = demand.shed(BY_HAND, demand.share_of(_spread(most_mw, command.p_mw)))
    simulation.field.settle()
    return f"{name}: {shed_mw.sum():,.1f} MW shed"


@operate.register
def _restore(command: order.Restore | order.RestoreArea, simulation: Simulation) -> str:
    (loads, name), demand = _loads_of(command, simulation), simulation.field.demand
    most_mw = demand.wanted_mw.clip(min=0) * demand.off_share.sum(axis=0) * loads
    if most_mw.sum() <= 1e-9:
        raise RefusedError(f"{name} has no shed load to restore")
    if not simulation.field.topology.load_live[most_mw > 0].all():
        raise RefusedError(f"{name} has no supply: energise it first")
    given_mw = demand.restore(demand.share_of(_spread(most_mw, command.p_mw)))
    simulation.field.settle()
    return f"{name}: {given_mw.sum():,.1f} MW restored"


def shed_by_merit(simulation: Simulation, orders_mw: FloatArray) -> None:
    """The scheme's orders: positive takes load off, negative gives it back."""
    demand = simulation.field.demand
    share = demand.share_of(orders_mw) * simulation.feed.answers()[simulation.grid.loads.bus]
    simulation.merit_moves_mw += demand.shed(MERIT, share.clip(min=0)) - demand.restore(-share.clip(max=0), (MERIT,))
    simulation.field.settle()


@operate.register
def _accept_advice(command: order.AcceptAdvice, simulation: Simulation) -> str:
    advised_mw = simulation.ems.shedding.advised_mw.copy()
    if not advised_mw.any():
        raise RefusedError("the scheme advises nothing now")
    simulation.ems.shedding.advised_mw[:] = 0
    shed_by_merit(simulation, advised_mw)
    return f"Advice accepted: {'shed' if advised_mw.sum() > 0 else 'restore'} {abs(advised_mw.sum()):,.1f} MW"
