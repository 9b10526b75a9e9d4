"""What a meter could read even in an emergency. A reading beyond that is wild, and is believed only if others agree."""

from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.estimation.model import MeterModel
from ems.estimation.wls_estimator import Readings
from ems.interface.scan import Meters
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
    if marked.any():
        marked[marked] = np.isin(size[marked].round(6), MARKERS) | (size[marked] >= HUGE)
    return marked


def is_surprising(value: FloatArray, expected: FloatArray) -> BoolArray:
    """A reading that is about what was expected is not wild, whatever its size or its digits."""
    return np.abs(value - expected) > np.abs(expected)


def are_mostly_in_kw(meters: Meters, value: FloatArray, expected: FloatArray, usable: BoolArray) -> bool:
    """Then the small ones among them look sound, and nothing is left to show that they are not."""
    tells = usable & (np.abs(expected) > TELLS_ABOVE_SIGMAS * meters.sigma)
    for quantity in ("vm_pu", "frequency_hz"):
        tells[meters.of("bus", quantity)] = False
    is_in_kw = tells & (np.abs(value) > LEAST_KW_RATIO * np.abs(expected)) & ~is_marker(value)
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
    for quantity in ("p_mw", "q_mvar"):
        for kind, limit_mva in (("gen", limits.gen_mva), ("load", limits.load_mva)):
            where = meters.of(kind, quantity)
            is_wild[where] = np.abs(value[where]) > limit_mva
    return is_wild


def bus_limits_pu(network: Network) -> FloatArray:
    """The largest injection that each bus's units and loads could make."""
    topology = network.topology
    limits = network.derived_from_topology(device_limits)
    of_units = topology.sum_by_bus(topology.gen_bus, limits.gen_mva)
    of_loads = topology.sum_by_bus(topology.load_bus, limits.load_mva)
    return (of_units + of_loads).clip(min=limits.least_mva) / network.grid.base_mva


def wild_readings(network: Network, readings: Readings, expected: FloatArray) -> BoolArray:
    """`expected` holds every quantity of the model, as in the case or in the last estimate."""
    model = network.derived(MeterModel)
    topology = network.topology
    grid = network.grid
    sites = model.site_count
    bus_limit_pu = network.derived_from_topology(bus_limits_pu)
    # A branch can take over from any other at its ends, so it is judged by the quieter of those two buses.
    at_bus_pu = bus_limit_pu.copy()
    np.maximum.at(at_bus_pu, model.at, TIMES_USUAL * np.hypot(expected[:sites], expected[sites : 2 * sites]))
    rating_pu = grid.branches.rating_a_mva / grid.base_mva
    rating_pu = rating_pu * (rating_pu < bus_limit_pu.sum() / TIMES_USUAL)  # not a placeholder
    usual_pu = np.minimum(at_bus_pu[topology.from_bus], at_bus_pu[topology.to_bus])
    branch_limit_pu = np.maximum(usual_pu, TIMES_RATING * rating_pu)
    site_limit_pu = np.concatenate([bus_limit_pu, branch_limit_pu, branch_limit_pu])
    highest = np.concatenate([site_limit_pu, site_limit_pu, np.full(model.bus_count, HIGHEST_VM_PU)])
    highest[: 2 * sites] = np.maximum(highest, 2 * np.abs(expected))[: 2 * sites]
    lowest = -highest
    lowest[2 * sites :][topology.live] = LOWEST_VM_PU
    return (readings.value > highest[readings.quantity]) | (readings.value < lowest[readings.quantity])


def wild_buses(network: Network, values: FloatArray) -> BoolArray:
    """The buses where an estimate, which `values` holds every quantity of, is itself past belief."""
    model = network.derived(MeterModel)
    buses = np.arange(model.bus_count)
    p, q, vm = (
        values[at] for at in (model.injection(buses, False), model.injection(buses, True), model.voltage(buses))
    )
    is_too_large = np.maximum(np.abs(p), np.abs(q)) > network.derived_from_topology(bus_limits_pu)
    return network.topology.live & (is_too_large | is_wild_voltage(vm))
