"""One estimate from a list of measurements, with the keys that `gridroom estimate --json` promises."""

from collections.abc import Iterator, Sequence

import numpy as np

from cases.model import FloatArray, Grid, IntArray
from cases.points import Point
from ems.estimation.bad_data import BadDataSearch
from ems.estimation.budget import Budget
from ems.estimation.model import MeterModel
from ems.estimation.plausibility import finite, is_marker, is_surprising, wild_readings
from ems.estimation.starting_point import from_flat, prior_for
from ems.estimation.wls_estimator import Prior, Readings, WlsEstimator
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.records import Record, plain, records

TOLERANCE = 1e-9
MAX_FACTORISATIONS = 1000
_INJECTIONS = ("p_mw", "q_mvar")
_KINDS = {
    name: kind for kind, name in enumerate((*_INJECTIONS, "vm_pu", "p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"))
}


def estimate_report(grid: Grid, measurements: Sequence[tuple[Point, float, float]]) -> Record:
    point = OperatingPoint.of(grid)
    network = Network.of(grid, point)
    topology = network.topology
    estimator = WlsEstimator(network)
    values = finite(np.array([each[1] for each in measurements], dtype=float))
    readings, reading_of, scale = readings_of(network, measurements, values)
    prior = prior_for(network, point, None)
    expected = estimator.model.values(prior.vm, prior.va) * estimator.is_energised
    is_void = np.isin(np.arange(len(scale)), reading_of[is_marker(values)])
    is_void &= is_surprising(readings.value, expected[readings.quantity])
    is_wild = is_void | wild_readings(network, readings, expected)
    search = BadDataSearch(estimator, readings, expected, is_wild, is_void, TOLERANCE, Budget(MAX_FACTORISATIONS))
    result = search.estimate(_priors(network, point, prior), np.zeros(len(scale), dtype=bool))

    bars = topology.bus_of_bar
    exists = topology.live[bars] & result.converged
    estimated = np.where(result.converged, result.values[readings.quantity] * scale, np.nan)
    return {
        "case": grid.name,
        "status": "converged" if result.converged and topology.island_count else "diverged",
        "objective": result.objective if result.converged else None,
        "chi_square_limit": result.chi_square_limit if result.converged else None,
        "buses": records(
            id=grid.buses.id,
            vm_pu=np.where(exists, result.vm[bars], np.nan),
            va_deg=np.where(exists, np.degrees(result.va[bars]), np.nan),
            observable=result.seen[bars],
        ),
        "bad_measurements": [
            {
                "point": measurements[k][0].id,
                "value": plain(measurements[k][1]),
                "estimate": plain(estimated[reading_of[k]]),
            }
            for k in np.flatnonzero(np.append(result.is_bad, False)[reading_of]).tolist()
        ],
        "critical_measurements": [
            {"point": measurements[k][0].id}
            for k in np.flatnonzero(np.append(result.is_critical, False)[reading_of]).tolist()
        ],
        "unobservable_buses": records(id=grid.buses.id[topology.live[bars] & ~result.seen[bars]]),
    }


def _priors(network: Network, point: OperatingPoint, prior: Prior) -> Iterator[Prior]:
    """The case's own state is usually near. If it is not, start flat."""
    yield prior
    yield from_flat(network, point, prior, np.zeros(len(prior.p)))


def readings_of(
    network: Network, measurements: Sequence[tuple[Point, float, float]], values: FloatArray
) -> tuple[Readings, IntArray, FloatArray]:
    """Also each measurement's reading, or -1, and each reading's factor from per unit to its unit.

    The injections of coupled bars add up to one reading, which needs every bar that has a unit or a load.
    The flow in a closed tie is inside a bus, and is not used.
    """
    grid = network.grid
    topology = network.topology
    model = network.derived(MeterModel)
    gear = grid.switchgear
    bus_of_bar = topology.bus_of_bar
    is_coupled = np.bincount(bus_of_bar)[bus_of_bar] > 1
    has_device = np.zeros(len(bus_of_bar), dtype=bool)
    has_device[
        topology.bar_of_switch[np.concatenate([gear.gen_switch[topology.gen_on], gear.load_switch[topology.load_on]])]
    ] = True
    points = [each[0] for each in measurements]
    rows = np.array([point.element.row for point in points], dtype=np.intp)
    kinds = np.array([_KINDS[point.quantity] for point in points], dtype=np.intp)
    quantities = np.zeros_like(rows)
    for kind, name in enumerate(_KINDS):
        at = rows[kinds == kind]
        is_reactive = name.startswith("q")
        if name == "vm_pu":
            quantities[kinds == kind] = model.voltage(bus_of_bar[at])
        elif name in _INJECTIONS:
            quantities[kinds == kind] = model.injection(bus_of_bar[at], is_reactive)
        else:
            quantities[kinds == kind] = model.flow(at, "_to_" in name, is_reactive)
    is_part = kinds < len(_INJECTIONS)
    is_part[is_part] = is_coupled[rows[is_part]]
    sigmas = np.array([each[2] for each in measurements], dtype=float)
    is_in_a_tie = np.zeros(len(points), dtype=bool)
    is_flow = kinds > _KINDS["vm_pu"]
    is_in_a_tie[is_flow] = topology.is_joining[rows[is_flow]]
    leader = np.where(is_part | is_in_a_tie, -1, np.arange(len(points)))
    for summed in np.unique(quantities[is_part]):
        by_bar = {rows[number]: number for number in np.flatnonzero(is_part & (quantities == summed)).tolist()}
        if set(np.flatnonzero(has_device & (bus_of_bar == summed % model.site_count))) <= set(by_bar):
            leader[list(by_bar.values())] = min(by_bar.values())
    is_used = leader >= 0
    reading_of = leader.copy()
    kept, reading_of[is_used] = np.unique(leader[is_used], return_inverse=True)
    value, variance = (np.bincount(reading_of[is_used], each[is_used]) for each in (values, sigmas**2))
    scale = np.where(quantities[kept] < 2 * model.site_count, grid.base_mva, 1.0)
    return Readings(quantities[kept], value / scale, np.sqrt(variance) / scale), reading_of, scale
