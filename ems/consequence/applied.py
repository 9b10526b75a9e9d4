"""The operating point once a command has taken effect."""

import numpy as np

from cases.dc_link import DcLink
from cases.ids import Element
from cases.model import FloatArray
from ems.flow.equations import load_shape
from ems.flow.response import held_point
from ems.flow.voltage_control import set_together
from ems.interface import commands as order
from ems.interface.commands import Command, RefusedError, link_outputs_mw
from ems.network.dc_links import with_link_outputs
from ems.network.manoeuvres import after_closing, after_opening, after_transfer
from ems.network.operating_point import OperatingPoint
from ems.network.steps import steps_of
from ems.snapshot import Snapshot

SMALL_MW = 1e-3


def applied(snapshot: Snapshot, command: Command) -> OperatingPoint | None:
    """None for a command that does not change the network's state."""
    grid = snapshot.grid
    point = _with_dark_loads(snapshot)
    element = command.element(grid) if command.KINDS else None
    match command:
        case order.AcceptAdvice():
            advised_mw = snapshot.shedding.advised_mw
            return _with_load(snapshot, point, advised_mw.clip(min=0), -advised_mw.clip(max=0))
        case order.Shed() | order.ShedArea() | order.Restore() | order.RestoreArea():
            return _shed_or_restored(snapshot, point, command, element)
    return _with_equipment(snapshot, point, command, element) if element else None


def _with_equipment(
    snapshot: Snapshot, point: OperatingPoint, command: Command, element: Element
) -> OperatingPoint | None:
    grid = snapshot.grid
    topology = snapshot.flow.network.topology
    row = element.row
    match command:
        case order.Open() | order.Stop():
            return point.changed(closed=after_opening(topology, element))
        case order.Close():
            # A unit's breaker closes only at the end of its start-up.
            closed = after_closing(topology, element)
            of_units = grid.switchgear.gen_switch
            return point.changed(closed=closed) if (closed == topology.closed)[of_units].all() else None
        case order.Transfer():
            return point.changed(closed=after_transfer(topology, row))
        case order.SetPoint() if link := DcLink.of(grid, element.kind, row):
            try:
                outputs_mw = link_outputs_mw(link, element, command.p_mw, point.gen_p_mw)
            except RefusedError:  # as the field would
                return None
            return with_link_outputs(link, point, outputs_mw) if topology.gen_live[link.ends].all() else None
        case order.SetPoint():
            return point.with_value("gen_p_mw", row, min(command.p_mw, point.gen_p_max_mw[row]))
        case order.SetVoltage():
            return point.with_value("gen_v_set_pu", set_together(snapshot.flow.network, row), command.v_pu)
        case order.Step():
            steps = steps_of(grid, element.kind, row, command.shift)
            now = getattr(point, steps.setting)[row]
            return point.with_value(steps.setting, row, steps.stepped(row, now, command.by))
    return None


def _shed_or_restored(
    snapshot: Snapshot,
    point: OperatingPoint,
    command: order.Shed | order.ShedArea | order.Restore | order.RestoreArea,
    element: Element | None,
) -> OperatingPoint:
    grid = snapshot.grid
    none_mw = np.zeros(len(grid.loads))
    if element:
        is_chosen = np.arange(len(grid.loads)) == element.row
    else:
        is_chosen = grid.buses.area[grid.loads.bus] == command.subject
    off_mw = snapshot.situation.shed_mw.sum(axis=0)
    sheds = isinstance(command, order.Shed | order.ShedArea)
    most_mw = (snapshot.scan.plant.demand_mw - off_mw if sheds else off_mw).clip(min=0) * is_chosen
    moved_mw = most_mw * min(1.0, (command.p_mw or np.inf) / max(most_mw.sum(), 1e-9))
    return _with_load(snapshot, point, moved_mw, none_mw) if sheds else _with_load(snapshot, point, none_mw, moved_mw)


def _with_dark_loads(snapshot: Snapshot) -> OperatingPoint:
    """A load without supply is given what it would draw if its supply came back."""
    flow = snapshot.flow
    point = held_point(flow)
    is_dark = ~flow.network.topology.load_live
    point = point.changed(load_v_pu=np.where(is_dark, _nominal_pu(snapshot), point.load_v_pu))
    waiting_mw = snapshot.scan.plant.demand_mw - snapshot.situation.shed_mw.sum(axis=0)
    return _with_load(snapshot, point, np.zeros(len(is_dark)), waiting_mw * is_dark)


def _with_load(snapshot: Snapshot, point: OperatingPoint, shed_mw: FloatArray, given_mw: FloatArray) -> OperatingPoint:
    """Commands count MW of demand at nominal voltage. What has been off for long comes back larger."""
    loads = snapshot.grid.loads
    cold_share = snapshot.situation.cold_share if len(snapshot.situation.cold_share) else 0.0
    added_mw = given_mw * (1 + cold_share) - shed_mw
    added_mvar = added_mw * np.divide(loads.q_mvar, loads.p_mw, out=np.zeros(len(loads)), where=loads.p_mw > SMALL_MW)
    vm_pu = point.load_v_pu
    p0, p1, p2, q0, q1, q2 = load_shape(snapshot.flow.network, _nominal_pu(snapshot)).T
    p_mw = point.load_p_mw + added_mw * (p0 + vm_pu * (p1 + vm_pu * p2))
    q_mvar = point.load_q_mvar + added_mvar * (q0 + vm_pu * (q1 + vm_pu * q2))
    is_all_off = (shed_mw > 0) & (p_mw < SMALL_MW)
    return point.changed(load_p_mw=np.where(is_all_off, 0.0, p_mw), load_q_mvar=np.where(is_all_off, 0.0, q_mvar))


def _nominal_pu(snapshot: Snapshot) -> FloatArray:
    """The first recordings do not hold it."""
    known_pu = snapshot.situation.load_nominal_pu
    return known_pu if len(known_pu) else np.ones(len(snapshot.grid.loads))
