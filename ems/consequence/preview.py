"""A command's consequence: the state before and after it, the dip in frequency, and the relays that it would fire."""

from typing import NamedTuple

import numpy as np

from cases.ids import Element
from cases.model import Grid
from ems.consequence.applied import applied
from ems.consequence.dip import Dip, dip_of
from ems.consequence.relays import relays_fired
from ems.contingency.live import AC_BUDGET, outages_of
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow.response import governed
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.interface import commands as order
from ems.interface.commands import Command
from ems.network.admittance import Network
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
    dip: Dip | None  # None if not even the first instant has a solution, or no machine is left
    relays: tuple[str, ...]  # that it would fire, each in a sentence


def consequence(snapshot: Snapshot, command: Command) -> Consequence | None:
    """None for a command that does not change the network's state at once."""
    flow = snapshot.flow
    grid = snapshot.grid
    changed = applied(snapshot, command)
    if changed is None:
        return None
    network = Network.of(grid, changed, flow.network)
    response = governed(network, changed)
    element = command.element(grid) if command.KINDS else None
    if element and isinstance(command, order.SetPoint):  # it is to end at that output, so the others make the room
        response.gain_mw[_units_of(grid, element)] = 0
    after = power_flow(network, changed, response=response, droop=True, start=flow)
    is_sudden = not isinstance(command, order.SetPoint | order.Stop)
    dip = dip_of(snapshot, after, element and _bar_of(grid, element), is_sudden)
    if element and not is_sudden:
        after = _with_agc_following(snapshot, after, _units_of(grid, element))
    # A unit that is cut off with no load has no balance to find.
    supplies = network.topology.load_live & (changed.load_p_mw > 0)
    is_solved = after.solved.any() and after.solved[network.topology.load_bus[supplies]].all()
    relays = relays_fired(flow, after if is_solved else None, dip)
    return Consequence(outlook(flow), outlook(after) if is_solved else None, dip, relays)


def _units_of(grid: Grid, element: Element) -> list[int]:
    """A unit, or every end of a DC link."""
    return [row for _, row in grid.members(*grid.whole_of(element.kind, element.row))]


def _with_agc_following(snapshot: Snapshot, governed_flow: Flow, ramping_units: list[int]) -> Flow:
    """A ramp takes minutes, so it is AGC that makes the room in the end: in the unit's own area, if that can."""
    units = snapshot.grid.generators
    network = governed_flow.network
    regulates = snapshot.conditions.on_agc & network.topology.gen_live
    regulates[ramping_units] = False
    area = snapshot.grid.buses.area[units.bus]
    for chosen in (regulates & np.isin(area, area[ramping_units]), regulates):
        response = governed_flow.response._replace(
            gain_mw=units.ramp_pct_per_min * units.base_mw / 100 * chosen,
            load_relief=np.zeros(len(snapshot.grid.loads)),
        )
        if chosen.any():
            flow = power_flow(network, governed_flow.point, response=response, droop=True, start=snapshot.flow)
            if flow.failure is None:
                return flow
    return governed_flow


def _bar_of(grid: Grid, element: Element) -> int:
    if element.kind == "bus":
        return element.row
    return grid.station_of(element.kind, element.row)


def outlook(flow: Flow) -> Outlook:
    buses = flow.network.grid.buses
    loading_pct = np.nan_to_num(flow.loading_pct(), nan=-1)
    vm_pu = flow.bar_vm_pu
    worst = int(np.argmax(np.append(loading_pct, -0.5)))
    live = vm_pu > 0
    outages = flow.network.derived_from_topology(outages_of)
    is_small = len(outages) * len(flow.solved) <= AC_BUDGET
    ranking = screen(flow, outages, Options("ac-sharing") if is_small else Options("sharing", follows_up=False))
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
