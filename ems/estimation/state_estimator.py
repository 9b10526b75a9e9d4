"""Estimation scan after scan, in a bounded amount of work."""

from dataclasses import dataclass

import numpy as np

from cases.messages import msg
from cases.model import BoolArray, FloatArray, Grid, IntArray
from ems.estimation.attempt import Attempt, Evidence
from ems.estimation.base_case import base_case
from ems.estimation.breakers import REST_SCANS, with_breakers_doubted
from ems.estimation.budget import Budget
from ems.estimation.frequency import bar_frequency_hz, doubtful_readings
from ems.estimation.plausibility import are_mostly_in_kw, is_wild_voltage
from ems.estimation.starting_point import case_flow
from ems.estimation.suspects import plainly_closed
from ems.flow.metering import meter_values
from ems.flow.result import Flow
from ems.interface.scan import GOOD, Meters, Scan

SUSPECT_AFTER_SCANS = 3
MAX_FACTORISATIONS = 60  # in one scan. What is left undone is taken up in the next
SHARE_FOR_METERS = 0.6  # of those; the rest is kept for trying breakers


class NoEstimateError(Exception):
    """This scan gives no usable state."""


@dataclass(frozen=True, eq=False)
class Assessment:
    """How the meters compare with the estimate."""

    value: FloatArray  # by meter, as estimated
    normalised: FloatArray
    bad_scans: IntArray  # for how many scans running each meter has been left out; a wild one starts as suspect
    is_critical: BoolArray
    bar_seen: BoolArray
    wrong_switches: IntArray
    objective: float
    chi_square_limit: float

    @property
    def is_suspect(self) -> BoolArray:
        """Bad for long enough to rule out chance."""
        return self.bad_scans >= SUSPECT_AFTER_SCANS


class StateEstimator:
    """Starts each estimate from the last, and leaves out the meters that were bad then until they fit again."""

    def __init__(self, grid: Grid, meters: Meters) -> None:
        self.grid = grid
        self.meters = meters
        self.flow: Flow | None = None
        self.bad_scans = np.zeros(meters.count, dtype=np.intp)
        self.doubted = np.zeros(len(grid.switchgear.switches), dtype=bool)
        self.doubted_as = self.doubted.copy()
        self.rest_scans = np.zeros(len(self.doubted), dtype=np.intp)  # by switch: until it is worth doubting again
        self.factorisations = 0  # in the last scan

    def update(self, scan: Scan) -> tuple[Flow, Assessment]:
        self.factorisations = 0
        is_good = scan.quality == GOOD
        of_frequency = self.meters.of("bus", "frequency_hz")
        if not np.count_nonzero(is_good):
            raise NoEstimateError(msg("no telemetry is arriving"))
        if np.count_nonzero(is_good) == np.count_nonzero(is_good[of_frequency]):
            raise NoEstimateError(msg("only frequency is being measured"))
        evidence = Evidence(self.meters, scan, self.flow or case_flow(self.grid), self.bad_scans > 0)
        if are_mostly_in_kw(self.meters, evidence.value, evidence.expected, evidence.usable):
            raise NoEstimateError(msg("most powers read about a thousand times too high, as if they were in kW"))
        attempt = self._best_attempt(evidence)
        estimate = attempt.estimate
        topology = attempt.network.topology
        # An estimate with some bad data left in it is better than none, unless that has taken it past belief.
        if not estimate.converged or (estimate.has_bad_data and is_wild_voltage(estimate.vm[topology.live]).any()):
            raise NoEstimateError(msg("the meters fit no state of the network"))

        is_bad = evidence.blamed(attempt)
        is_wild = is_bad & (evidence.is_wild | attempt.by_meter(attempt.is_wild, False))
        trusted = evidence.usable & ~is_bad
        point = evidence.point(attempt.point.closed, trusted)
        self.flow = base_case(attempt.network, point, estimate, self.meters, trusted)

        is_live = topology.live[topology.bus_of_bar]
        estimated_hz = bar_frequency_hz(topology, scan, self.meters)
        doubtful = doubtful_readings(evidence.value[of_frequency], estimated_hz, is_live, self.grid.frequency_hz)
        is_wild[of_frequency], is_outvoted = evidence.usable[of_frequency] & doubtful
        is_bad[of_frequency] = is_wild[of_frequency] | is_outvoted
        value = meter_values(self.flow, estimated_hz)
        value[of_frequency] = np.where(is_live, estimated_hz, 0.0)

        self.bad_scans = np.maximum(self.bad_scans + 1, SUSPECT_AFTER_SCANS * is_wild) * is_bad
        self.doubted = attempt.point.closed != scan.closed
        self.doubted_as = scan.closed
        return self.flow, Assessment(
            value=value,
            normalised=attempt.by_meter(estimate.normalised, np.nan),
            bad_scans=self.bad_scans,
            is_critical=attempt.by_meter(estimate.is_critical, False),
            bar_seen=estimate.seen[topology.bus_of_bar] | ~is_live,
            wrong_switches=np.flatnonzero(self.doubted),
            objective=estimate.objective,
            chi_square_limit=estimate.chi_square_limit,
        )

    def _best_attempt(self, evidence: Evidence) -> Attempt:
        budget = Budget(MAX_FACTORISATIONS)
        shown_closed = evidence.scan.closed
        self.doubted &= shown_closed == self.doubted_as
        for_meters = budget.part(round(SHARE_FOR_METERS * MAX_FACTORISATIONS))
        closed = shown_closed ^ self.doubted
        closed[plainly_closed(evidence)] = True
        attempt = evidence.attempt(closed, evidence.was_bad, for_meters)
        self.rest_scans = np.maximum(self.rest_scans - 1, 0)
        if np.count_nonzero(attempt.estimate.is_bad) or not attempt.estimate.converged:
            attempt, in_vain = with_breakers_doubted(evidence, attempt, self.rest_scans > 0, budget)
            self.rest_scans[in_vain] = REST_SCANS
        self.factorisations = MAX_FACTORISATIONS - budget.left
        return attempt
