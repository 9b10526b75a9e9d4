"""The estimator: observability, pseudo-measurements, the fit, and the removal of bad data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.model import MeterModel
from ems.estimation.observability import Observability, observability
from ems.estimation.wls import CRITICAL_BELOW, Fit, Rows
from ems.network.admittance import Network

FALSE_ALARM = 0.001  # per scan, for each of the two tests
SMALLEST_REMOVED = 4.0  # normalised residual
MAX_REMOVED = 100
PSEUDO_POWER_SIGMA_PU, PSEUDO_VOLTAGE_SIGMA_PU = 3.0, 0.3  # so loose that they decide only what no meter does
EXACT_WEIGHT = 30.0  # how much tighter than the usual meter a zero injection is held within one step


class Readings(NamedTuple):
    """Measured quantities of a `MeterModel`, in per unit."""

    quantity: IntArray
    value: FloatArray
    sigma: FloatArray


class Prior(NamedTuple):
    """By bus: where to start, and what to assume where nothing is measured."""

    vm: FloatArray
    va: FloatArray
    p: FloatArray
    q: FloatArray


@dataclass(frozen=True, eq=False)
class Estimate:
    """`values` holds every quantity of the model. The last three arrays go with the readings."""

    converged: bool
    vm: FloatArray
    va: FloatArray
    values: FloatArray
    seen: BoolArray
    objective: float
    chi_square_limit: float
    normalised: FloatArray
    is_bad: BoolArray
    is_critical: BoolArray

    @property
    def has_bad_data(self) -> bool:
        """Chi-square misses one gross error among thousands of meters, so the largest residual counts too."""
        largest = float(np.abs(self.normalised[~self.is_bad]).max(initial=0))
        if self.objective > self.chi_square_limit:
            return largest > SMALLEST_REMOVED
        return bool(largest > -ndtri(FALSE_ALARM / 2 / max(len(self.normalised), 1)))


class Estimator:
    """For one network. It remembers the last observability analysis, which seldom changes between scans."""

    def __init__(self, network: Network) -> None:
        topology = network.topology
        self.network, self.model = network, network.derived(MeterModel)
        is_empty = topology.live.copy()
        is_empty[topology.gen_bus[topology.gen_on]] = is_empty[topology.load_bus[topology.load_on]] = False
        self.zeros = np.concatenate(
            [self.model.injection(np.flatnonzero(is_empty), reactive) for reactive in (False, True)]
        )
        on = np.concatenate([topology.live, topology.branch_live, topology.branch_live])
        self.is_energised = np.concatenate([on, on, topology.live])
        self._analysed: tuple[bytes, Observability] | None = None

    def without_bad_data(self, readings: Readings, prior: Prior, first: Estimate, tolerance: float) -> Estimate:
        """Remove the largest normalised residual until the rest agree."""
        result, is_bad = first, first.is_bad.copy()
        for _ in range(MAX_REMOVED):
            if not (result.converged and result.has_bad_data):
                break
            is_bad[np.argmax(np.abs(result.normalised) * ~is_bad)] = True
            result = self.fit(readings, prior._replace(vm=result.vm, va=result.va), is_bad.copy(), tolerance)
        # Errors that pull together can condemn a good meter first. With them gone, it fits again.
        cleared = is_bad & (np.abs(result.normalised) < SMALLEST_REMOVED - 1)
        if result.converged and cleared.any():
            retried = self.fit(readings, prior._replace(vm=result.vm, va=result.va), is_bad & ~cleared, tolerance)
            return retried if retried.converged and not retried.has_bad_data else result
        return result

    def fit(self, readings: Readings, prior: Prior, is_bad: BoolArray, tolerance: float) -> Estimate:
        """One fit, leaving out the readings in `is_bad`. A meter on dead equipment should read zero."""
        topology, used = self.network.topology, self.is_energised[readings.quantity] & ~is_bad
        seen, reference = self._observability(readings.quantity[used])
        free = np.repeat(topology.live, 2)
        free[2 * reference] = False
        fit = Fit(
            self.model, self._rows(readings, used, prior, topology.live & ~seen), free, prior.vm, prior.va, tolerance
        )

        values, count = fit.values * self.is_energised, np.count_nonzero(used)
        residual = (readings.value - values[readings.quantity]) / readings.sigma
        normalised, is_critical = residual.copy(), np.zeros(len(used), dtype=bool)
        freedom = float(np.count_nonzero(~used & ~is_bad))
        if fit.converged:
            normalised[used], is_critical[used] = fit.normalised[:count], fit.redundancy[:count] <= CRITICAL_BELOW
            freedom += fit.redundancy[:count].sum()
        objective, limit = float(np.sum(residual[~is_bad] ** 2)), float(chdtri(max(freedom, 1.0), FALSE_ALARM))
        return Estimate(fit.converged, fit.vm, fit.va, values, seen, objective, limit, normalised, is_bad, is_critical)

    def _observability(self, quantities: IntArray) -> Observability:
        measured = np.zeros(self.model.quantity_count, dtype=bool)
        measured[quantities] = measured[self.zeros] = True
        if self._analysed is None or self._analysed[0] != measured.tobytes():
            self._analysed = measured.tobytes(), observability(self.network, measured)
        return self._analysed[1]

    def _rows(self, readings: Readings, used: BoolArray, prior: Prior, unseen: BoolArray) -> Rows:
        model, buses = self.model, np.flatnonzero(unseen)
        powers = readings.sigma[used & (readings.quantity < 2 * model.site_count)]
        groups = [
            (readings.quantity[used], readings.value[used], readings.sigma[used], False),
            (self.zeros, 0.0, (np.median(powers) if len(powers) else 0.01) / EXACT_WEIGHT, True),
            (model.injection(buses, False), prior.p[buses], PSEUDO_POWER_SIGMA_PU, False),
            (model.injection(buses, True), prior.q[buses], PSEUDO_POWER_SIGMA_PU, False),
            (model.voltage(buses), prior.vm[buses], PSEUDO_VOLTAGE_SIGMA_PU, False),
        ]
        return Rows(*(np.concatenate([np.full(len(group[0]), group[k]) for group in groups]) for k in range(4)))
