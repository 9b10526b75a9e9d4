"""One estimate from a list of measurements, with the keys that `gridroom estimate --json` promises."""

from collections.abc import Sequence

import numpy as np

from cases.model import Grid
from cases.points import Point
from ems.estimation.estimator import Estimator, Prior, Readings
from ems.estimation.model import MeterModel
from ems.estimation.starting_point import prior_for
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.records import Record, records

TOLERANCE = 1e-9


def estimate_report(grid: Grid, measurements: Sequence[tuple[Point, float, float]]) -> Record:
    point = OperatingPoint.of(grid)
    network = Network.of(grid, point)
    topology, estimator = network.topology, Estimator(network)
    readings, members, scale = _readings(network, measurements)
    prior, none_bad = prior_for(network, point, None), np.zeros(len(members), dtype=bool)
    # The case's own state is usually near. If it is not, start flat.
    for start in (prior, Prior(np.ones(len(prior.vm)), _flat_angles(network, prior), prior.p, prior.q)):
        if (result := estimator.fit(readings, start, none_bad, TOLERANCE)).converged:
            break
    result = estimator.without_bad_data(readings, prior, result, TOLERANCE)

    bars = topology.bus_of_bar
    exists = topology.live[bars] & result.converged
    estimated = result.values[readings.quantity] * scale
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
            {"point": measurements[k][0].id, "value": measurements[k][1], "estimate": float(estimated[row])}
            for row in np.flatnonzero(result.is_bad)
            for k in members[row]
        ],
        "critical_measurements": [
            {"point": measurements[k][0].id} for row in np.flatnonzero(result.is_critical) for k in members[row]
        ],
        "unobservable_buses": records(id=grid.buses.id[topology.live[bars] & ~result.seen[bars]]),
    }


def _flat_angles(network: Network, prior: Prior) -> np.ndarray:
    topology = network.topology
    return np.append(prior.va[topology.gen_bus[topology.slack_unit]], 0.0)[topology.island]


def _readings(
    network: Network, measurements: Sequence[tuple[Point, float, float]]
) -> tuple[Readings, list[list[int]], np.ndarray]:
    """Also which measurements make each reading, and the factor from per unit to its unit.

    The injections of coupled bars add up to one reading, which needs every bar that has a unit or a load.
    """
    grid, topology, model = network.grid, network.topology, network.derived(MeterModel)
    gear, bus_of_bar = grid.switchgear, topology.bus_of_bar
    is_coupled = np.bincount(bus_of_bar)[bus_of_bar] > 1
    has_device = np.zeros(len(bus_of_bar), dtype=bool)
    has_device[
        topology.bar_of_switch[np.concatenate([gear.gen_breaker[topology.gen_on], gear.load_breaker[topology.load_on]])]
    ] = True
    rows: dict[tuple[int, int], list[int]] = {}
    for number, (point, _, _) in enumerate(measurements):
        row, is_reactive, is_sum = point.element.row, point.quantity.startswith("q"), False
        if point.element.kind == "branch":
            quantity = model.flow(row, "_to_" in point.quantity, is_reactive)
        elif point.quantity == "vm_pu":
            quantity = model.voltage(bus_of_bar[row])
        else:
            quantity, is_sum = model.injection(bus_of_bar[row], is_reactive), is_coupled[row]
        rows.setdefault((int(quantity), -1 if is_sum else number), []).append(number)
    for (summed, key), numbers in list(rows.items()):
        if key < 0:
            by_bar = {measurements[number][0].element.row: number for number in numbers}
            rows[summed, key] = list(by_bar.values())
            if not set(np.flatnonzero(has_device & (bus_of_bar == summed % model.site_count)).tolist()) <= set(by_bar):
                del rows[summed, key]
    quantities = np.array([quantity for quantity, _ in rows], dtype=np.intp)
    scale = np.where(quantities < 2 * model.site_count, grid.base_mva, 1.0)
    value = np.array([sum(measurements[k][1] for k in numbers) for numbers in rows.values()])
    sigma = np.sqrt([sum(measurements[k][2] ** 2 for k in numbers) for numbers in rows.values()])
    return Readings(quantities, value / scale, sigma / scale), list(rows.values()), scale
