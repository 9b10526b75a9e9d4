"""What a meter could read even in an emergency. A reading beyond that is wild, and is believed only if others agree."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.model import MeterModel
from ems.estimation.wls_estimator import Readings
from ems.interface.scan import Meters
from ems.kernels.lanes import maximum, minimum
from ems.kernels.marks import kernel
from ems.network.admittance import Network

LOWEST_VM_PU = 0.3
HIGHEST_VM_PU = 1.5
TIMES_RATING = 5.0
TIMES_USUAL = 10.0
# What RTUs and historians send for "no value": runs of nines, and the ends of a 16-bit register.
MARKERS = (999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0, 32767.0, 32768.0, 65535.0)
HUGE = 1e9
TELLS_ABOVE_SIGMAS = 10.0
LEAST_KW_RATIO = 200.0  # a thousand, less what a flow may have fallen since it was last known
FEWEST_IN_KW = 8


class DeviceLimits(NamedTuple):
    gen_mva: FloatArray
    load_mva: FloatArray
    least_mva: float  # no limit is below this


def finite(values: FloatArray) -> FloatArray:
    """With what is huge or no number at all made merely wild, so that it can be added and squared."""
    return np.fmax(np.fmin(values, HUGE), -HUGE)


def is_marker(value: FloatArray) -> BoolArray:
    size = np.abs(value)
    marked = size >= MARKERS[0] - 1
    if np.count_nonzero(marked):
        marked[marked] = np.isin(size[marked].round(6), MARKERS) | (size[marked] >= HUGE)
    return marked


def is_surprising(value: FloatArray, expected: FloatArray) -> BoolArray:
    """A reading that is about what was expected is not wild, whatever its size or its digits."""
    return np.abs(value - expected) > np.abs(expected)


def are_mostly_in_kw(meters: Meters, value: FloatArray, expected: FloatArray, usable: BoolArray) -> bool:
    """Then the small ones among them look sound, and nothing is left to show that they are not."""
    is_huge = np.abs(value) > LEAST_KW_RATIO * np.maximum(np.abs(expected), meters.sigma)
    if np.count_nonzero(is_huge) <= FEWEST_IN_KW:
        return False
    tells = usable & (np.abs(expected) > TELLS_ABOVE_SIGMAS * meters.sigma)
    for quantity in ("vm_pu", "frequency_hz"):
        tells[meters.of("bus", quantity)] = False
    is_in_kw = tells & is_huge & ~is_marker(value)
    return bool(is_in_kw.sum() > max(tells.sum() / 2, FEWEST_IN_KW))


def is_wild_voltage(vm_pu: FloatArray) -> BoolArray:
    return (vm_pu < LOWEST_VM_PU) | (vm_pu > HIGHEST_VM_PU)


def device_limits(network: Network) -> DeviceLimits:
    grid = network.grid
    units = network.grid.generators
    load_mva = np.hypot(grid.loads.p_mw, grid.loads.q_mvar)
    usual_mva = float(np.median(load_mva[load_mva > 0])) if load_mva.any() else grid.base_mva
    # A rating beyond the whole system's load is a placeholder.
    rated_mva = np.max(np.abs([units.base_mw, units.p_min_mw, units.q_max_mvar, units.q_min_mvar]), axis=0)
    rated_mva = np.maximum(rated_mva.clip(max=max(load_mva.sum(), usual_mva)), np.hypot(units.p_mw, units.q_mvar))
    least_mva = TIMES_USUAL * usual_mva
    return DeviceLimits(
        (TIMES_RATING * rated_mva).clip(min=least_mva), (TIMES_RATING * load_mva).clip(min=least_mva), least_mva
    )


def wild_meters(meters: Meters, limits: DeviceLimits, value: FloatArray) -> BoolArray:
    """The meters of units and loads, each alone: several can add up to one reading that looks sound."""
    is_wild = np.zeros(meters.count, dtype=bool)
    devices = slice(meters.of("gen", "p_mw").start, meters.of("load", "q_mvar").stop)
    limit_mva = np.concatenate([limits.gen_mva, limits.gen_mva, limits.load_mva, limits.load_mva])
    is_wild[devices] = np.abs(value[devices]) > limit_mva
    return is_wild


def bus_limits_pu(network: Network) -> FloatArray:
    """The largest injection that each bus's units and loads could make."""
    topology = network.topology
    limits = network.derived_from_topology(device_limits)
    of_units = topology.sum_by_bus(topology.gen_bus, limits.gen_mva)
    of_loads = topology.sum_by_bus(topology.load_bus, limits.load_mva)
    return (of_units + of_loads).clip(min=limits.least_mva) / network.grid.base_mva


class _Limits(NamedTuple):
    """What a network's meters could read, in per unit, whatever its flows."""

    bus_pu: FloatArray
    branch_pu: FloatArray
    live: BoolArray


def _limits(network: Network) -> _Limits:
    bus_limit_pu = network.derived_from_topology(bus_limits_pu)
    rating_pu = network.grid.branches.rating_a_mva / network.grid.base_mva
    is_placeholder = rating_pu >= bus_limit_pu.sum() / TIMES_USUAL
    return _Limits(bus_limit_pu, np.where(is_placeholder, 0.0, TIMES_RATING * rating_pu), network.topology.live)


def wild_readings(network: Network, readings: Readings, expected: FloatArray) -> BoolArray:
    """`expected` holds every quantity of the model, as in the case or in the last estimate."""
    limits = network.derived_from_topology(_limits)
    is_wild = np.empty(len(readings.value), dtype=bool)
    _find_wild(network.derived(MeterModel).at, limits, readings, expected, limits.bus_pu.copy(), is_wild)
    return is_wild


@kernel
def _find_wild(
    at: IntArray, limits: _Limits, readings: Readings, expected: FloatArray, at_bus_pu: FloatArray, is_wild: BoolArray
) -> None:
    """A branch can take over from any other at its ends, so it is judged by the quieter of those two buses."""
    sites = len(at)
    buses = len(at_bus_pu)
    for site in range(sites):
        size_pu = sqrt(expected[site] * expected[site] + expected[sites + site] * expected[sites + site])
        at_bus_pu[at[site]] = maximum(at_bus_pu[at[site]], TIMES_USUAL * size_pu)
    for row in range(len(is_wild)):
        quantity = readings.quantity[row]
        value = readings.value[row]
        if quantity >= 2 * sites:
            lowest_pu = LOWEST_VM_PU if limits.live[quantity - 2 * sites] else -HIGHEST_VM_PU
            is_wild[row] = value < lowest_pu or value > HIGHEST_VM_PU
            continue
        site = quantity if quantity < sites else quantity - sites
        if site < buses:
            limit_pu = limits.bus_pu[site]
        else:
            branch = (site - buses) % len(limits.branch_pu)
            usual_pu = minimum(at_bus_pu[at[buses + branch]], at_bus_pu[at[buses + len(limits.branch_pu) + branch]])
            limit_pu = maximum(usual_pu, limits.branch_pu[branch])
        is_wild[row] = abs(value) > maximum(limit_pu, 2 * abs(expected[quantity]))


def wild_buses(network: Network, values: FloatArray) -> BoolArray:
    """The buses where an estimate, which `values` holds every quantity of, is itself past belief."""
    model = network.derived(MeterModel)
    buses = np.arange(model.bus_count)
    p, q, vm = (
        values[at] for at in (model.injection(buses, False), model.injection(buses, True), model.voltage(buses))
    )
    is_too_large = np.maximum(np.abs(p), np.abs(q)) > network.derived_from_topology(bus_limits_pu)
    return network.topology.live & (is_too_large | is_wild_voltage(vm))
