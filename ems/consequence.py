"""What a command would do, worked out on the estimate before it is sent."""

from typing import NamedTuple

import numpy as np

from cases.model import FloatArray
from ems.contingency.live import AC_BUDGET, outages_of
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow.response import governed, held_point
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.interface import commands as order
from ems.interface.commands import Command
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.snapshot import Snapshot


class Outlook(NamedTuple):
    """One state, in the terms in which two are compared."""

    islands: int
    load_mw: float
    worst_branch: int  # -1 if none is rated
    max_loading_pct: float
    min_voltage_pu: float
    max_voltage_pu: float
    voltages_outside: int
    insecure_outages: int


class Consequence(NamedTuple):
    before: Outlook
    after: Outlook | None  # None if there is no solution
    frequency_hz: float  # of the largest island, once governors have settled, before AGC


def consequence(snapshot: Snapshot, command: Command) -> Consequence | None:
    """None for a command that does not change the network's state at once."""
    flow = snapshot.flow
    changed = applied(
        held_point(flow), flow, snapshot.situation.shed_mw.sum(axis=0), snapshot.shedding.advised_mw, command
    )
    if changed is None:
        return None
    network = Network.of(snapshot.grid, changed, flow.network)
    response = governed(network, changed)
    if isinstance(command, order.SetPoint):  # the unit is to end at that output, so the others make the room
        response.gain_mw[command.element(snapshot.grid).row] = 0
    after = power_flow(network, changed, response=response, droop=True, start=flow)
    if not after.island_status or after.island_status[0] != CONVERGED:
        return Consequence(outlook(flow), None, 0.0)
    # Islands that are joined meet at the mean of their frequencies, weighted by their governors.
    topology = network.topology
    buses = snapshot.grid.generators.bus
    unit_hz = np.nan_to_num(snapshot.situation.bar_frequency_hz[buses])
    weight = response.gain_mw * (topology.island[topology.bus_of_bar[buses]] == 0) * (unit_hz > 0)
    start_hz = np.average(unit_hz, weights=weight) if weight.any() else snapshot.situation.islands[0].frequency_hz
    return Consequence(outlook(flow), outlook(after), float(start_hz - after.slack_lambda[0]))


def outlook(flow: Flow) -> Outlook:
    buses = flow.network.grid.buses
    loading_pct = np.nan_to_num(flow.loading_pct(), nan=-1)
    vm_pu = flow.bar_vm_pu
    worst = int(np.argmax(np.append(loading_pct, -0.5)))
    live = vm_pu > 0
    outages = flow.network.derived(outages_of)
    ranking = screen(
        flow, outages, Options("ac-sharing" if len(outages) * len(flow.solved) <= AC_BUDGET else "sharing")
    )
    return Outlook(
        islands=flow.network.topology.island_count,
        load_mw=float(flow.point.load_p_mw @ flow.network.topology.load_live),
        worst_branch=worst if worst < len(loading_pct) else -1,
        max_loading_pct=float(loading_pct.max(initial=0)),
        min_voltage_pu=float(vm_pu[live].min()) if live.any() else 0.0,
        max_voltage_pu=float(vm_pu.max()),
        voltages_outside=int(
            np.count_nonzero(live & ((vm_pu < buses.v_min_pu - 1e-3) | (vm_pu > buses.v_max_pu + 1e-3)))
        ),
        insecure_outages=int(ranking.is_insecure.sum()),
    )


def applied(
    point: OperatingPoint, flow: Flow, off_mw: FloatArray, advised_mw: FloatArray, command: Command
) -> OperatingPoint | None:
    """The operating point once a command has taken effect."""
    grid = flow.network.grid
    topology = flow.network.topology
    element = command.element(grid) if command.KINDS else None
    row = element.row if element else -1
    match command:
        case order.Open() | order.Stop() if element:
            return point.with_value("closed", topology.breakers_of(element), False)
        case order.Close() if element and "gen:" not in element.id:
            closed = point.with_value("closed", topology.breakers_of(element), True)
            return (
                _with_load(closed, (np.arange(len(grid.loads)) == row) * grid.loads.p_mw)
                if element.kind == "load"
                else closed
            )
        case order.Transfer():
            switches = grid.switchgear.switches
            pair = (switches.kind == "disconnector") & (switches.node_b == switches.node_a[row])
            return point.changed(closed=point.closed ^ pair)
        case order.SetPoint():
            return point.with_value("gen_p_mw", row, min(command.p_mw, point.gen_p_max_mw[row]))
        case order.SetVoltage():
            return point.with_value("gen_v_set_pu", grid.generators.bus == grid.generators.bus[row], command.v_pu)
        case order.Step() if element and element.kind == "shunt":
            shunts = grid.shunts
            b_mvar = point.shunt_b_mvar[row] + command.by * shunts.step_mvar[row]
            return point.with_value(
                "shunt_b_mvar", row, np.clip(b_mvar, shunts.b_min_mvar[row], shunts.b_max_mvar[row])
            )
        case order.Step():
            branches = grid.branches
            ratio = point.ratio[row] + command.by * branches.tap_step[row] * (1 if branches.tap_holds_from[row] else -1)
            return point.with_value("ratio", row, np.clip(ratio, branches.ratio_min[row], branches.ratio_max[row]))
        case order.AcceptAdvice():
            return _with_load(point, -advised_mw)
        case order.Shed() | order.ShedArea() | order.Restore() | order.RestoreArea():
            chosen = (
                np.arange(len(grid.loads)) == row if element else grid.buses.area[grid.loads.bus] == command.subject
            )
            sheds = isinstance(command, order.Shed | order.ShedArea)
            most_mw = (point.load_p_mw.clip(min=0) if sheds else off_mw) * chosen
            share = min(1.0, (command.p_mw or np.inf) / max(most_mw.sum(), 1e-9))
            return _with_load(
                point, most_mw * share * (-1 if sheds else 1), grid.loads.q_mvar / grid.loads.p_mw.clip(min=1e-3)
            )
    return None


def _with_load(point: OperatingPoint, added_mw: FloatArray, mvar_per_mw: FloatArray | float = 0.0) -> OperatingPoint:
    is_on = point.load_p_mw > 1e-3
    mvar_per_mw = np.where(is_on, point.load_q_mvar / point.load_p_mw.clip(min=1e-3), mvar_per_mw)
    return point.changed(load_p_mw=point.load_p_mw + added_mw, load_q_mvar=point.load_q_mvar + added_mw * mvar_per_mw)
