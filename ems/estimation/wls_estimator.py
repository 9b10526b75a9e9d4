"""The estimator: observability, pseudo-measurements, the fit, and the tests of its residuals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.budget import Budget
from ems.estimation.model import MeterModel
from ems.estimation.observability import Observability, is_plainly_observable, observability
from ems.estimation.wls import Fit, Rows
from ems.network.admittance import Network

FALSE_ALARM = 0.001  # per scan, for each of the two tests
SMALLEST_REMOVED = 4.0  # normalised residual
CRITICAL_BELOW = 1e-3  # the share of a meter's own error that shows in its residual
LEAST_REDUNDANCY_IF_DAMPED = 0.05  # such a fit stops a little short, which must not pass for a meter's error
CHECKED_WITHIN_SIGMAS = 30.0  # the others must give a left-out reading this closely, or they are no check on it
FACTORISATIONS_PER_FIT = 12
FITS_IN_A_LARGE_BUDGET = 20
# So loose that they decide only what no meter does.
PSEUDO_POWER_SIGMA_PU = 3.0
PSEUDO_VOLTAGE_SIGMA_PU = 0.3
EXACT_WEIGHT = 30.0  # how much tighter than the usual meter a zero injection is held within one step


class Readings(NamedTuple):
    """Measured quantities of a `MeterModel`, in per unit."""

    quantity: IntArray
    value: FloatArray
    sigma: FloatArray


class Prior(NamedTuple):
    """By bus: what to assume where nothing is measured. A fit starts there too, unless it is given a `start`."""

    vm: FloatArray
    va: FloatArray
    p: FloatArray
    q: FloatArray
    start: tuple[FloatArray, FloatArray] | None = None

    def starting_at(self, vm: FloatArray, va: FloatArray) -> "Prior":
        return self._replace(start=(vm, va))


@dataclass(frozen=True, eq=False)
class Estimate:
    """`values` holds every quantity of the model. The arrays from `normalised` on go with the readings."""

    converged: bool
    vm: FloatArray
    va: FloatArray
    values: FloatArray
    seen: BoolArray
    objective: float
    chi_square_limit: float
    normalised: FloatArray
    is_bad: BoolArray  # left out
    is_critical: BoolArray
    is_unchecked: BoolArray  # left out, and the others cannot tell what it should read

    @property
    def largest_allowed(self) -> float:
        """Chi-square misses one gross error among thousands of meters, so the largest residual is tested too."""
        if self.objective > self.chi_square_limit:
            return SMALLEST_REMOVED
        return float(-ndtri(FALSE_ALARM / 2 / max(len(self.normalised), 1)))

    @property
    def has_bad_data(self) -> bool:
        return bool(np.abs(self.normalised[~self.is_bad]).max(initial=0) > self.largest_allowed)


class WlsEstimator:
    """For one network. It remembers the last observability analysis, which seldom changes between scans."""

    def __init__(self, network: Network) -> None:
        topology = network.topology
        self.network = network
        self.model = network.derived(MeterModel)
        is_empty = topology.live.copy()
        is_empty[topology.gen_bus[topology.gen_on]] = False
        is_empty[topology.load_bus[topology.load_on]] = False
        self.zeros = np.concatenate(
            [self.model.injection(np.flatnonzero(is_empty), reactive) for reactive in (False, True)]
        )
        on = np.concatenate([topology.live, topology.branch_live, topology.branch_live])
        self.is_energised = np.concatenate([on, on, topology.live])
        self._analysed: tuple[bytes, Observability] | None = None

    def fit(
        self, readings: Readings, prior: Prior, is_bad: BoolArray, tolerance: float, budget: Budget | None = None
    ) -> Estimate:
        """One fit, leaving out the readings in `is_bad`. A meter on dead equipment should read zero.

        The budget must have a factorisation left.
        """
        budget = budget or Budget(FACTORISATIONS_PER_FIT)
        budget = budget.part(max(FACTORISATIONS_PER_FIT, budget.left // FITS_IN_A_LARGE_BUDGET))
        is_live = self.is_energised[readings.quantity]
        used = is_live & ~is_bad
        fit, seen = self._posed(readings, prior, used, budget)
        converged = fit.least_squares(tolerance)

        values = fit.values * self.is_energised
        residual = (readings.value - values[readings.quantity]) / readings.sigma
        # The variance of each reading's estimate, as a share of the reading's own.
        share = np.zeros(len(used))
        if converged:
            share = (fit.gain.variances()[readings.quantity] / readings.sigma**2).clip(min=0) * is_live
        redundancy = (1 - share).clip(min=0)
        is_critical = used & (redundancy <= CRITICAL_BELOW)
        is_unchecked = is_bad & (share > CHECKED_WITHIN_SIGMAS**2)
        if is_bad.any():
            is_assumed = self.model.largest_by_quantity(self.network.topology.live & ~seen)
            is_unchecked |= is_bad & is_live & is_assumed[readings.quantity]
        least_redundancy = LEAST_REDUNDANCY_IF_DAMPED if fit.was_damped else CRITICAL_BELOW
        # A reading draws the estimate towards it. One that is left out differs by the estimate's error as well.
        variance = np.where(is_bad, 1 + share * ~is_unchecked, redundancy.clip(min=least_redundancy))
        return Estimate(
            converged,
            fit.vm,
            fit.va,
            values,
            seen,
            objective=float(np.sum(residual[~is_bad] ** 2)),
            chi_square_limit=float(chdtri(max(redundancy[~is_bad].sum(), 1.0), FALSE_ALARM)),
            normalised=residual / np.sqrt(variance) * ~is_critical,
            is_bad=is_bad,
            is_critical=is_critical,
            is_unchecked=is_unchecked,
        )

    def robust_fit(
        self, readings: Readings, prior: Prior, is_bad: BoolArray, budget: Budget
    ) -> tuple[Prior, FloatArray]:
        """A start near the state that most readings agree on, and each reading's residual there, in sigmas."""
        fit, _ = self._posed(readings, prior, self.is_energised[readings.quantity] & ~is_bad, budget)
        fit.robustly()
        residual = (readings.value - (fit.values * self.is_energised)[readings.quantity]) / readings.sigma
        return prior.starting_at(fit.vm, fit.va), residual

    def _posed(self, readings: Readings, prior: Prior, used: BoolArray, budget: Budget) -> tuple[Fit, BoolArray]:
        """The fit to be made, and the buses that its readings see."""
        live = self.network.topology.live
        seen, reference = self._observability(readings.quantity[used], budget)
        free = np.repeat(live, 2)
        free[2 * reference] = False
        rows = self._rows(readings, used, prior, live & ~seen)
        return Fit(self.network, rows, free, *(prior.start or (prior.vm, prior.va)), budget), seen

    def _observability(self, quantities: IntArray, budget: Budget) -> Observability:
        measured = np.zeros(self.model.quantity_count, dtype=bool)
        measured[quantities] = True
        measured[self.zeros] = True
        if is_plainly_observable(self.network, measured):
            topology = self.network.topology
            return Observability(topology.live, topology.gen_bus[topology.slack_unit])
        budget.spend()  # even if the answer is remembered, since a restored run must come to the same results
        if self._analysed is None or self._analysed[0] != measured.tobytes():
            self._analysed = measured.tobytes(), observability(self.network, measured)
        return self._analysed[1]

    def _rows(self, readings: Readings, used: BoolArray, prior: Prior, unseen: BoolArray) -> Rows:
        model = self.model
        buses = np.flatnonzero(unseen)
        powers = readings.sigma[used & (readings.quantity < 2 * model.site_count)]
        exact_sigma = (np.median(powers) if len(powers) else 0.01) / EXACT_WEIGHT
        assumed = model.injection(buses, False), model.injection(buses, True), model.voltage(buses)
        assumed_sigma = np.repeat([PSEUDO_POWER_SIGMA_PU, PSEUDO_POWER_SIGMA_PU, PSEUDO_VOLTAGE_SIGMA_PU], len(buses))
        zeros = np.zeros(len(self.zeros))
        quantity = np.concatenate([readings.quantity[used], *assumed, self.zeros])
        return Rows(
            quantity,
            value=np.concatenate([readings.value[used], prior.p[buses], prior.q[buses], prior.vm[buses], zeros]),
            sigma=np.concatenate([readings.sigma[used], assumed_sigma, zeros + exact_sigma]),
            is_exact=np.arange(len(quantity)) >= len(quantity) - len(zeros),
        )
