"""Believes the flows rather than a breaker's status, where that explains more than any one bad meter could."""

import numpy as np

from cases.model import BoolArray, FloatArray
from cases.sums import sum_by
from ems.estimation.attempt import Attempt, Evidence
from ems.estimation.bad_data import COST_OF_A_BAD_READING, cost
from ems.estimation.budget import Budget
from ems.estimation.suspects import Suspect, suspects
from ems.estimation.wls_estimator import WlsEstimator

MAX_TRIALS = 2  # in one scan
FACTORISATIONS_PER_TRIAL = 18
FEWEST_FOR_A_TRIAL = 10
SMALLEST_GAIN = 1.4 * COST_OF_A_BAD_READING
REST_SCANS = 5


def with_breakers_doubted(
    evidence: Evidence, best: Attempt, is_resting: BoolArray, budget: Budget
) -> tuple[Attempt, BoolArray]:
    """The best attempt, and the switches that were tried in vain.

    A storm can bring more suspects than there are trials, so many are tried at once, and each is judged by the meters
    around it. Those that are resting wait for the others, and for a meter that has newly gone bad.
    """
    in_vain = np.zeros(len(is_resting), dtype=bool)
    is_news = (
        not best.estimate.converged or (best.estimate.is_bad & ~best.wiring.any_of(evidence.was_bad)[best.rows]).any()
    )
    chosen: list[Suspect] = []
    for _ in range(MAX_TRIALS):
        if budget.left < FEWEST_FOR_A_TRIAL:
            break
        if not chosen:
            untried = [each for each in suspects(evidence, best) if not in_vain[each.switches[0]]]
            waiting = [each for each in untried if not is_resting[each.switches[0]]]
            chosen = _tried_together(untried if is_news and not waiting else waiting)
        if not chosen:
            break
        other = _with_reversed(evidence, best, chosen, budget.part(FACTORISATIONS_PER_TRIAL))
        if not other.estimate.converged and len(chosen) > 1:
            chosen = chosen[: len(chosen) // 2]
            continue
        gain = _cost_by_station(best) - _cost_by_station(other)
        helpful = [each for each in chosen if gain[each.stations].sum() > SMALLEST_GAIN * (not each.is_plain)]
        if helpful == chosen and cost(other.estimate) < cost(best.estimate) - SMALLEST_GAIN:
            best = other
            chosen = []
            continue
        tried = chosen
        chosen = helpful if helpful != chosen else []
        in_vain[[row for each in tried if each not in chosen for row in each.switches]] = True
    return best, in_vain


def _tried_together(waiting: list[Suspect]) -> list[Suspect]:
    """All the plain suspects; or, if there is none, as many of the others as have no station in common."""
    chosen = [each for each in waiting if each.is_plain]
    taken: set[int] = set()
    for each in [] if chosen else waiting:
        if taken.isdisjoint(each.stations):
            chosen.append(each)
            taken.update(each.stations)
    return chosen


def _with_reversed(evidence: Evidence, attempt: Attempt, chosen: list[Suspect], budget: Budget) -> Attempt:
    """Meters that were found bad stay out, unless these switches could be why."""
    closed = attempt.point.closed.copy()
    rows = np.unique([row for each in chosen for row in each.switches])
    closed[rows] = ~closed[rows]
    is_live = attempt.network.derived(WlsEstimator).is_energised[attempt.readings.quantity]
    is_near = np.isin(evidence.meters.station, np.concatenate([each.stations for each in chosen]))
    return evidence.attempt(closed, attempt.by_meter(attempt.estimate.is_bad & is_live, False) & ~is_near, budget)


def _cost_by_station(attempt: Attempt) -> FloatArray:
    estimate = attempt.estimate
    network = attempt.network
    bus = network.derived(WlsEstimator).model.bus_of(attempt.readings.quantity)
    is_lost = estimate.is_bad | (not estimate.converged)
    each = np.where(is_lost, COST_OF_A_BAD_READING, (estimate.normalised**2).clip(max=COST_OF_A_BAD_READING))
    return sum_by(network.grid.station_of_bar[network.topology.bar_of_bus[bus]], each, len(network.grid.buses))
