"""Which units hold which voltages.

A bus can hold one voltage, and a voltage has one set point. As in MATPOWER, the unit that is listed last decides both.
"""

from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, Grid, IntArray
from cases.sums import sum_by
from ems.network.admittance import Network

# Buses that hold the same voltage share the work through a droop too small to see.
STIFF_SLOPE = 1e-7
# Their errors of voltage then stand for large errors of Mvar, so they are judged this much more strictly.
STRICT = 1e4
STIFFEST_DROOP = 1e9  # 1 / slope; more than this is a unit with no droop


class Regulation(NamedTuple):
    """By bus, but for the first two."""

    regulating: BoolArray
    unit_stiffness: FloatArray  # its part of 1 / slope, where its bus has a slope
    regulates: FloatArray
    target: IntArray
    leader: IntArray  # the unit whose set point applies
    slope: FloatArray
    strictness: FloatArray


def regulation(network: Network, droop: bool) -> Regulation:
    topology = network.topology
    regulating = topology.gen_live & network.grid.generators.regulates
    regulating[topology.slack_unit] = True
    wanted_bus = network.derived_from_topology(wanted_buses)
    return regulation_of(network.grid, regulating, topology.gen_bus, wanted_bus, topology.bus_count, droop)


def regulation_of(
    grid: Grid, regulating: BoolArray, gen_bus: IntArray, wanted_bus: IntArray, count: int, droop: bool
) -> Regulation:
    """Among `count` buses."""
    rows = np.flatnonzero(regulating)
    at = gen_bus[rows]
    target = np.arange(count)
    target[at] = wanted_bus[rows]
    last_unit = np.zeros(count, dtype=np.intp)
    last_unit[gen_bus] = np.arange(len(gen_bus))
    last_unit[target[at]] = rows

    regulates = sum_by(gen_bus, regulating, count).clip(max=1)
    is_shared = sum_by(target, regulates, count)[target] > 1
    is_remote = target != np.arange(count)
    by_droop = regulating * droop_stiffness(grid)
    by_share = regulating * (is_shared | is_remote)[gen_bus] * grid.generators.regulation_share / STIFF_SLOPE
    has_droop = droop & (regulates > 0) & (sum_by(gen_bus, by_droop, count) < STIFFEST_DROOP)
    unit_stiffness = np.where(has_droop[gen_bus], by_droop, by_share)
    stiffness = sum_by(gen_bus, unit_stiffness, count)
    slope = np.divide(1, stiffness, out=np.zeros(count), where=stiffness > 0)
    strictness = np.where(is_shared & ~has_droop, STRICT, 1.0)
    return Regulation(regulating, unit_stiffness, regulates, target, last_unit[target], slope, strictness)


def droop_stiffness(grid: Grid) -> FloatArray:
    """By unit: Mvar per voltage, in per unit. An SVC's rating is its larger limit."""
    units = grid.generators
    rating_mva = np.where(units.is_svc, np.maximum(units.q_max_mvar, -units.q_min_mvar).clip(max=1e4), units.base_mw)
    return np.maximum(rating_mva, 1.0) / grid.base_mva / units.voltage_droop_pu.clip(min=1e-15)


def wanted_buses(network: Network) -> IntArray:
    """By unit: the bus that it is set to hold, or its own if that is out of reach."""
    topology = network.topology
    regulated_bar = network.grid.generators.regulated_bus
    remote = topology.bus_of_bar[regulated_bar]
    is_reached = (regulated_bar >= 0) & (topology.island[remote] == topology.island[topology.gen_bus])
    return np.where(is_reached, remote, topology.gen_bus)


def leaders(network: Network) -> IntArray:
    """By unit, running or not: the one whose set point applies at the bus that it is set to hold, or else itself."""
    held = network.derived_from_topology(regulation, False)
    holders = np.flatnonzero(held.regulates)
    leader_at = np.full(len(held.target), -1)
    leader_at[held.target[holders]] = held.leader[holders]
    leader = leader_at[network.derived_from_topology(wanted_buses)]
    return np.where((leader >= 0) & network.grid.generators.regulates, leader, np.arange(len(leader)))


def set_together(network: Network, unit: int) -> BoolArray:
    """The units that take a new set point along with this one: all that are set to hold the same bus."""
    units = network.grid.generators
    wanted_bus = network.derived_from_topology(wanted_buses)
    named_bar = np.where(units.regulated_bus < 0, units.bus, units.regulated_bus)
    return (wanted_bus == wanted_bus[unit]) | (named_bar == named_bar[unit])
