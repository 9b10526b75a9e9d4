"""One scan's estimate on one set of switch positions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.bad_data import BadDataSearch
from ems.estimation.budget import Budget
from ems.estimation.plausibility import device_limits, finite, is_marker, is_surprising, wild_meters, wild_readings
from ems.estimation.starting_point import from_flat, prior_for
from ems.estimation.wiring import Wiring
from ems.estimation.wls_estimator import SMALLEST_REMOVED, Estimate, Prior, Readings, WlsEstimator
from ems.flow.metering import network_values
from ems.flow.result import Flow
from ems.interface.scan import FAILED, MANUAL, STALE, Meters, Scan
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint

TOLERANCE = 1e-6
MANUAL_SIGMA_FACTOR = 10.0
MUCH_BETTER = 5.0  # blaming one more meter must cut what is left unexplained by this factor


class Attempt(NamedTuple):
    point: OperatingPoint
    network: Network
    wiring: Wiring
    readings: Readings
    rows: IntArray  # each reading's row of the wiring
    is_wild: BoolArray  # by reading
    estimate: Estimate

    def by_meter(self, by_reading: np.ndarray, missing: float) -> np.ndarray:
        return self.wiring.by_meter(self.rows, by_reading, missing)


class Evidence:
    """A scan's meters, beside what each read in the `earlier` flow. Arrays go by meter."""

    def __init__(self, meters: Meters, scan: Scan, earlier: Flow, was_bad: BoolArray) -> None:
        self.meters = meters
        self.scan = scan
        self.earlier = earlier
        self.was_bad = was_bad
        self.usable = (scan.quality != STALE) & (scan.quality != FAILED)
        self.value = finite(scan.value)
        self.sigma = meters.sigma * np.where(scan.quality == MANUAL, MANUAL_SIGMA_FACTOR, 1.0)
        self.expected = network_values(earlier)
        is_new = self.usable & is_surprising(self.value, self.expected)
        self.is_void = is_new & is_marker(self.value)
        self.is_wild = self.is_void | (
            is_new & wild_meters(meters, earlier.network.derived_from_topology(device_limits), self.value)
        )

    def attempt(self, closed: BoolArray, left_out: BoolArray, budget: Budget) -> Attempt:
        """The meters in `left_out` are taken back only if they fit."""
        point = self.point(closed, self.usable & ~self.is_wild & ~self.was_bad)
        network = Network.of(self.meters.grid, point, self.earlier.network)
        wiring = network.derived_from_topology(Wiring, self.meters)
        estimator = network.derived(WlsEstimator)
        readings, rows = wiring.readings(self.value, self.sigma, self.usable)
        prior = prior_for(network, point, self.earlier)
        expected = estimator.model.values(prior.vm, prior.va) * estimator.is_energised
        is_wild = wiring.any_of(self.is_wild)[rows] | wild_readings(network, readings, expected)
        if np.count_nonzero(is_wild):  # what is assumed in place of a wild reading must owe nothing to it
            is_doubted = wiring.by_meter(rows, is_wild, False) & is_surprising(self.value, self.expected)
            point = self.point(closed, self.usable & ~self.is_wild & ~self.was_bad & ~is_doubted)
            prior = prior_for(network, point, self.earlier)
        is_void = wiring.any_of(self.is_void)[rows]
        search = BadDataSearch(estimator, readings, expected, is_wild, is_void, TOLERANCE, budget)
        estimate = search.estimate(_priors(network, point, prior), wiring.any_of(left_out)[rows])
        return Attempt(point, network, wiring, readings, rows, is_wild, estimate)

    def point(self, closed: BoolArray, trusted: BoolArray) -> OperatingPoint:
        """The scan as an operating point. A meter that is not trusted is filled from the earlier flow."""
        plant = self.scan.plant
        meters = self.meters
        grid = self.meters.grid
        value: FloatArray = np.where(trusted, self.value, self.expected)
        return OperatingPoint(
            closed=closed,
            gen_p_mw=value[meters.of("gen", "p_mw")],
            gen_q_mvar=value[meters.of("gen", "q_mvar")],
            gen_v_set_pu=plant.v_set_pu,
            gen_p_min_mw=plant.p_min_mw,
            gen_p_max_mw=plant.p_max_mw,
            load_p_mw=value[meters.of("load", "p_mw")],
            load_q_mvar=value[meters.of("load", "q_mvar")],
            load_v_pu=grid.loads.p_mw * np.nan,
            **plant.settings(grid),
        )

    def blamed(self, attempt: Attempt) -> BoolArray:
        """The meters that are wrong. A wild one is cleared only by a reading that fits and has no other wild part."""
        wiring = attempt.wiring
        estimate = attempt.estimate
        readings = attempt.readings
        if not np.count_nonzero(estimate.is_bad) and not np.count_nonzero(self.is_wild):
            return np.zeros(self.meters.count, dtype=bool)
        is_bad = attempt.by_meter(estimate.is_bad, False)
        is_sum = wiring.meter_count[attempt.rows] > 1
        for reading in np.flatnonzero(estimate.is_bad & is_sum).tolist():
            places, weights = wiring.parts(attempt.rows[reading])
            error = readings.value[reading] - estimate.values[readings.quantity[reading]]
            is_bad[places] = self._blamed_parts(places, weights, error, readings.sigma[reading])
        if np.count_nonzero(self.is_wild):
            is_alone = wiring.count_of(self.is_wild)[attempt.rows] == 1
            is_bad |= self.is_wild & ~attempt.by_meter(is_alone & ~estimate.is_bad, False)
        return is_bad

    def _blamed_parts(self, places: IntArray, weights: FloatArray, error: float, sigma: float) -> BoolArray:
        """Of the meters that add up to a bad reading, the fewest whose recent moves explain its error."""
        moved = self.value[places] - self.expected[places]
        order = np.lexsort((-np.abs(moved) / self.sigma[places], ~self.is_wild[places]))
        unexplained = np.abs(error - np.cumsum((weights * moved)[order])).clip(min=SMALLEST_REMOVED * sigma)
        count = 1 + np.argmin(np.log(unexplained) + np.log(MUCH_BETTER) * np.arange(len(places)))
        return np.isin(np.arange(len(places)), order[:count])


def _priors(network: Network, point: OperatingPoint, prior: Prior) -> Iterator[Prior]:
    yield prior
    yield from_flat(network, point, prior, prior.p)
