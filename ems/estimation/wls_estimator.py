"""The estimator: observability, pseudo-measurements, the fit, and the tests of its residuals."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.budget import Budget
from ems.estimation.model import MeterModel
from ems.estimation.observability import Observability, is_plainly_observable, observability
from ems.estimation.wls import Fit, Rows
from ems.kernels.lanes import maximum
from ems.kernels.marks import kernel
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

    @cached_property
    def largest_allowed(self) -> float:
        """Chi-square misses one gross error among thousands of meters, so the largest residual is tested too."""
        if self.objective > self.chi_square_limit:
            return SMALLEST_REMOVED
        return float(-ndtri(FALSE_ALARM / 2 / max(len(self.normalised), 1)))

    @cached_property
    def has_bad_data(self) -> bool:
        return bool(np.count_nonzero((np.abs(self.normalised) > self.largest_allowed) & ~self.is_bad))


class _Tests(NamedTuple):
    """The last fields of an `Estimate`. The last two come in as what the residuals may or must make them."""

    normalised: FloatArray
    is_bad: BoolArray
    is_critical: BoolArray  # as the readings on live equipment
    is_unchecked: BoolArray  # as those that rest on assumed values


class _Problem(NamedTuple):
    """What follows from which readings are used, whatever they read."""

    was_analysed: bool  # for observability, which takes a factorisation
    seen: BoolArray
    unseen: IntArray
    free: BoolArray  # by state
    quantity: IntArray  # this and the rest are by row
    sigma: FloatArray
    is_exact: BoolArray


class WlsEstimator:
    """For one network. It remembers the last problem that it posed, which seldom changes between scans."""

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
        self._last: tuple[tuple[bytes, ...], _Problem] | None = None

    def fit(
        self, readings: Readings, prior: Prior, is_bad: BoolArray, tolerance: float, budget: Budget | None = None
    ) -> Estimate:
        """One fit, leaving out the readings in `is_bad`. A meter on dead equipment should read zero.

        The budget must have a factorisation left.
        """
        budget = budget or Budget(FACTORISATIONS_PER_FIT)
        budget = budget.part(max(FACTORISATIONS_PER_FIT, budget.left // FITS_IN_A_LARGE_BUDGET))
        is_live = self.is_energised[readings.quantity]
        fit, seen = self.posed(readings, prior, is_live & ~is_bad, budget)
        converged = fit.least_squares(tolerance)

        is_assumed = np.zeros(len(is_bad), dtype=bool)
        if np.count_nonzero(is_bad):
            is_assumed = is_live & self.model.largest_by_quantity(self.network.topology.live & ~seen)[readings.quantity]
        values = fit.values * self.is_energised
        variances = fit.gain.variances() * self.is_energised if converged else np.zeros(len(values))
        least_redundancy = LEAST_REDUNDANCY_IF_DAMPED if fit.was_damped else CRITICAL_BELOW
        tests = _Tests(np.empty(len(is_bad)), is_bad, is_live, is_assumed)
        objective, freedom = _test(readings, values, variances, least_redundancy, tests)
        chi_square_limit = float(chdtri(max(freedom, 1.0), FALSE_ALARM))
        return Estimate(converged, fit.vm, fit.va, values, seen, objective, chi_square_limit, *tests)

    def robust_fit(
        self, readings: Readings, prior: Prior, is_bad: BoolArray, budget: Budget
    ) -> tuple[Prior, FloatArray]:
        """A start near the state that most readings agree on, and each reading's residual there, in sigmas."""
        fit, _ = self.posed(readings, prior, self.is_energised[readings.quantity] & ~is_bad, budget)
        fit.robustly()
        residual = (readings.value - (fit.values * self.is_energised)[readings.quantity]) / readings.sigma
        return prior.starting_at(fit.vm, fit.va), residual

    def posed(self, readings: Readings, prior: Prior, used: BoolArray, budget: Budget) -> tuple[Fit, BoolArray]:
        """The fit to be made, and the buses that its readings see."""
        key = readings.quantity.tobytes(), readings.sigma.tobytes(), used.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._problem(readings, used)
        problem = self._last[1]
        if problem.was_analysed:  # even if it is remembered, since a restored run must come to the same results
            budget.spend()
        unseen = problem.unseen
        assumed = (prior.p[unseen], prior.q[unseen], prior.vm[unseen]) if len(unseen) else ()
        value = np.concatenate([readings.value[used], *assumed, np.zeros(len(self.zeros))])
        rows = Rows(problem.quantity, value, problem.sigma, problem.is_exact)
        return Fit(self.network, rows, problem.free, *(prior.start or (prior.vm, prior.va)), budget), problem.seen

    def _problem(self, readings: Readings, used: BoolArray) -> _Problem:
        model = self.model
        topology = self.network.topology
        measured = np.zeros(model.quantity_count, dtype=bool)
        measured[readings.quantity[used]] = True
        measured[self.zeros] = True
        is_plain = is_plainly_observable(self.network, measured)
        plain = Observability(topology.live, topology.gen_bus[topology.slack_unit])
        seen, reference = plain if is_plain else observability(self.network, measured)
        free = np.repeat(topology.live, 2)
        free[2 * reference] = False

        unseen = np.flatnonzero(topology.live & ~seen)
        powers = readings.sigma[used & (readings.quantity < 2 * model.site_count)]
        exact_sigma = np.full(len(self.zeros), (np.median(powers) if len(powers) else 0.01) / EXACT_WEIGHT)
        assumed = model.injection(unseen, False), model.injection(unseen, True), model.voltage(unseen)
        assumed_sigma = np.repeat([PSEUDO_POWER_SIGMA_PU, PSEUDO_POWER_SIGMA_PU, PSEUDO_VOLTAGE_SIGMA_PU], len(unseen))
        quantity = np.concatenate([readings.quantity[used], *assumed, self.zeros])
        sigma = np.concatenate([readings.sigma[used], assumed_sigma, exact_sigma])
        is_exact = np.arange(len(quantity)) >= len(quantity) - len(self.zeros)
        return _Problem(not is_plain, seen, unseen, free, quantity, sigma, is_exact)


@kernel
def _test(
    readings: Readings, values: FloatArray, variances: FloatArray, least_redundancy: float, tests: _Tests
) -> tuple[float, float]:
    """Returns the objective and its degrees of freedom."""
    objective = 0.0
    freedom = 0.0
    for row in range(len(readings.value)):
        sigma = readings.sigma[row]
        residual = (readings.value[row] - values[readings.quantity[row]]) / sigma
        # The variance of a reading's estimate, as a share of the reading's own.
        share = maximum(variances[readings.quantity[row]] / (sigma * sigma), 0.0)
        redundancy = maximum(1 - share, 0.0)
        is_bad = tests.is_bad[row]
        tests.is_critical[row] &= not is_bad and redundancy <= CRITICAL_BELOW
        tests.is_unchecked[row] = is_bad and (
            tests.is_unchecked[row] or share > CHECKED_WITHIN_SIGMAS * CHECKED_WITHIN_SIGMAS
        )
        # A reading draws the estimate towards it. One that is left out differs by the estimate's error as well.
        if is_bad:
            variance = 1.0 if tests.is_unchecked[row] else 1 + share
        else:
            variance = maximum(redundancy, least_redundancy)
            objective += residual * residual
            freedom += redundancy
        tests.normalised[row] = 0.0 if tests.is_critical[row] else residual / sqrt(variance)
    return objective, freedom
