"""Finding the readings that are wrong, however many and however wild, within a budget."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.estimation.budget import Budget
from ems.estimation.plausibility import wild_buses
from ems.estimation.wls_estimator import SMALLEST_REMOVED, Estimate, Prior, Readings, WlsEstimator

CLEARED_BELOW = SMALLEST_REMOVED - 1  # normalised residual
COST_OF_A_BAD_READING = 25.0  # in the objective's terms: as much as a residual of 5 sigmas
OUTLIER_SIGMAS = 6.0  # at the end of a robust fit
PLAIN_ROUNDS = 2  # of removal; where more are needed, the errors may be hiding each other
PLAIN_SHARE = 0.3  # of the budget, for those rounds
FEW = 4  # bad readings; with more, removal by residuals is not tried before the robust fit
FACTORISATIONS_PER_ROBUST_FIT = 14
FEWEST_FOR_A_FIT = 3  # factorisations
# An error shows in distant residuals too, but faintly. So only those near the largest are removed along with it.
SHARE_OF_LARGEST = 0.3
SAME_WITHIN = 0.01
DRAGGED_PU = 0.2
PLUNGE_PU = 0.1
BENEFIT_OF_DOUBT = 0.1  # the share by which a reading's residual counts for less if it is what was expected


def cost(estimate: Estimate) -> float:
    """How badly an estimate explains all the readings, so that two with different ones left out can be compared."""
    if not estimate.converged:
        return np.inf
    return estimate.objective + COST_OF_A_BAD_READING * np.count_nonzero(estimate.is_bad)


def _is_dragged(estimate: Estimate, prior: Prior) -> bool:
    """From where a wild reading has dragged the state, a fit can fall to the equations' low-voltage solution."""
    return bool(np.abs(estimate.vm - prior.vm).max() > DRAGGED_PU)


@dataclass(frozen=True, eq=False)
class BadDataSearch:
    """`expected` holds every quantity of the model, as in the case or in the last estimate."""

    estimator: WlsEstimator
    readings: Readings
    expected: FloatArray
    is_wild: BoolArray  # left out until others agree with it
    is_void: BoolArray  # wild, and no measurement at all: it cannot vouch for another
    tolerance: float
    budget: Budget

    def estimate(self, priors: Iterable[Prior], was_bad: BoolArray) -> Estimate:
        """The best estimate that the budget finds. Later priors are tried only if the first gives none."""
        priors = iter(priors)
        left_out = self.is_wild | was_bad
        prior = self._from_measured_voltages(next(priors), left_out)
        best = self._fit(prior, left_out)
        if best.converged and not (best.has_bad_data or np.count_nonzero(left_out | best.is_critical)):
            return best
        if not best.has_bad_data or (np.count_nonzero(self._worst(best)) <= FEW and not _is_dragged(best, prior)):
            quick = replace(self, budget=self.budget.part(round(PLAIN_SHARE * self.budget.left)))
            best = quick._refined(prior, best, PLAIN_ROUNDS)
        if not best.converged or best.has_bad_data:
            best = min(best, self._robust(prior, left_out, best), key=cost)
        while not best.converged and self._can_fit() and (other := next(priors, None)):
            prior = other
            best = self._robust(prior, left_out, best)
        best = self._refined(prior, best, self.budget.left)
        return self._with_unchecked_readings(prior, best)

    def _from_measured_voltages(self, prior: Prior, left_out: BoolArray) -> Prior:
        """Where several voltages have plunged, a fit from the old ones could settle on those and blame the meters."""
        model = self.estimator.model
        (quantity, value, _) = self.readings
        bus = model.bus_of(quantity)
        has_moved = (quantity >= 2 * model.site_count) & (np.abs(value - prior.vm[bus]) > PLUNGE_PU)
        has_moved &= self.estimator.is_energised[quantity] & ~left_out
        if np.count_nonzero(has_moved) < 2:
            return prior
        vm = prior.vm.copy()
        vm[bus[has_moved]] = value[has_moved]
        return prior.starting_at(vm, prior.va)

    def _can_fit(self) -> bool:
        return self.budget.left >= FEWEST_FOR_A_FIT

    def _fit(self, prior: Prior, is_bad: BoolArray) -> Estimate:
        return self.estimator.fit(self.readings, prior, is_bad, self.tolerance, self.budget)

    def _robust(self, prior: Prior, left_out: BoolArray, otherwise: Estimate) -> Estimate:
        """Leave out at once all that a robust fit disagrees with."""
        spare = self.budget.left - 2 * FEWEST_FOR_A_FIT
        if spare < FEWEST_FOR_A_FIT:
            return otherwise
        budget = self.budget.part(min(FACTORISATIONS_PER_ROBUST_FIT, spare))
        prior, residual = self.estimator.robust_fit(self.readings, prior, left_out, budget)
        estimate = self._fit(prior, left_out | (np.abs(residual) > OUTLIER_SIGMAS))
        return self._refined(prior, estimate, PLAIN_ROUNDS)

    def _refined(self, prior: Prior, estimate: Estimate, rounds: int) -> Estimate:
        """Remove the worst readings and take back those that fit again, until nothing changes."""
        was_taken_back = np.zeros(len(self.is_wild), dtype=bool)
        for _ in range(rounds):
            if not (estimate.converged and self._can_fit()):
                break
            removed = self._worst(estimate) if estimate.has_bad_data else self._past_belief(estimate)
            # Errors that pull together can condemn a good meter first. With them gone, it fits again.
            cleared = estimate.is_bad & (np.abs(estimate.normalised) < CLEARED_BELOW) & ~was_taken_back
            if not (removed.any() or cleared.any()):
                break
            was_taken_back |= cleared
            start = (
                prior if removed.any() and _is_dragged(estimate, prior) else prior.starting_at(estimate.vm, estimate.va)
            )
            refit = self._fit(start, (estimate.is_bad | removed) & ~cleared)
            if not refit.converged:
                break
            estimate = refit
        return estimate

    def _surprise(self) -> FloatArray:
        """How far each reading is from what was expected, in sigmas."""
        return np.abs(self.readings.value - self.expected[self.readings.quantity]) / self.readings.sigma

    def _worst(self, estimate: Estimate) -> BoolArray:
        """The largest normalised residual, and others like it that share no bus with a larger one."""
        model = self.estimator.model
        quantity = self.readings.quantity
        size = np.abs(estimate.normalised) * ~estimate.is_bad
        is_large = size > estimate.largest_allowed
        is_dead = ~self.estimator.is_energised[quantity]  # these touch no other reading
        size[is_dead | ~is_large] = 0
        score = size * (1 - BENEFIT_OF_DOUBT * size / (size + self._surprise()).clip(min=1))
        rival = model.largest_by_quantity(model.largest_by_bus(quantity, score))[quantity]
        peaks = np.flatnonzero((score >= rival) & (score > SHARE_OF_LARGEST * score.max()))
        peaks = peaks[np.argsort(-size[peaks], kind="stable")]
        # Readings that check only each other have equal residuals, and removing one makes the rest critical.
        is_distinct = size[peaks] < (1 - SAME_WITHIN) * np.append(np.inf, size[peaks])[:-1]
        worst = is_large & is_dead
        worst[peaks[is_distinct]] = True
        return worst

    def _past_belief(self, estimate: Estimate) -> BoolArray:
        """No residual shows a critical reading's error. A wild one shows in the state that it leads to."""
        model = self.estimator.model
        quantity = self.readings.quantity
        if not estimate.is_critical.any():
            return estimate.is_critical
        is_wild_bus = wild_buses(self.estimator.network, estimate.values)
        surprise = self._surprise() * estimate.is_critical
        greatest = model.largest_by_bus(quantity, surprise) * is_wild_bus
        is_to_blame = surprise == model.largest_by_quantity(greatest)[quantity]
        return is_to_blame & (surprise > OUTLIER_SIGMAS)

    def _with_unchecked_readings(self, prior: Prior, estimate: Estimate) -> Estimate:
        """Where no other meter can tell, readings that were left out are believed if they bear each other out."""
        on_trial = estimate.is_unchecked & ~self.is_void
        while estimate.converged and self._can_fit() and self._is_from_several_buses(on_trial):
            trial = self._fit(prior.starting_at(estimate.vm, estimate.va), estimate.is_bad & ~on_trial)
            if not trial.converged:
                break
            unsupported = self._worst(trial) if trial.has_bad_data else trial.is_critical & on_trial
            if not unsupported.any():
                return self._refined(prior, trial, PLAIN_ROUNDS)
            if not (unsupported & on_trial).any():
                break
            on_trial &= ~unsupported
        return estimate

    def _is_from_several_buses(self, chosen: BoolArray) -> bool:
        """A station in the wrong unit agrees with itself."""
        return len(np.unique(self.estimator.model.bus_of(self.readings.quantity[chosen]))) > 1
