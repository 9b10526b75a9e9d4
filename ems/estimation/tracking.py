"""Estimation scan after scan: doubting breakers, and turning the estimate into a solved base case."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, Grid, IntArray
from ems.estimation.estimator import SMALLEST_REMOVED, Estimate, Estimator, Prior, Readings
from ems.estimation.frequency import bar_frequency_hz
from ems.estimation.starting_point import prior_for
from ems.estimation.wiring import Wiring
from ems.flow import compiled
from ems.flow.equations import Response, State, regulation
from ems.flow.metering import meter_values
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.scada import GOOD, MANUAL, SUSPECT, Meters, Scan

TOLERANCE = 1e-6
MANUAL_SIGMA_FACTOR = 10.0
MAX_BREAKERS_TRIED = 4
SUSPECT_AFTER_SCANS = 3
FLOWING_SIGMAS = 5.0


class NoEstimateError(Exception):
    """This scan gives no usable state."""


@dataclass(frozen=True, eq=False)
class Assessment:
    """How the meters compare with the estimate."""

    value: FloatArray  # by meter, as estimated
    normalised: FloatArray
    bad_scans: IntArray  # for how many scans running each meter has been left out
    is_critical: BoolArray
    bar_seen: BoolArray
    wrong_switches: IntArray
    objective: float
    chi_square_limit: float

    @property
    def is_suspect(self) -> BoolArray:
        """Bad for long enough to rule out chance."""
        return self.bad_scans >= SUSPECT_AFTER_SCANS


class _Attempt(NamedTuple):
    point: OperatingPoint
    network: Network
    readings: Readings
    rows: IntArray
    prior: Prior
    estimate: Estimate


class Tracker:
    """Starts each estimate from the last, and leaves out the meters that were bad then until they fit again."""

    def __init__(self, grid: Grid, meters: Meters) -> None:
        self.grid, self.meters = grid, meters
        self.flow: Flow | None = None
        self.bad_scans = np.zeros(meters.count, dtype=np.intp)
        self.doubted = np.zeros(len(grid.switchgear.switches), dtype=bool)
        self.doubted_as = self.doubted.copy()

    @property
    def was_bad(self) -> BoolArray:
        return self.bad_scans > 0

    def update(self, scan: Scan) -> tuple[Flow, Assessment]:
        usable = np.isin(scan.quality, (GOOD, SUSPECT, MANUAL))
        if not (scan.quality == GOOD).any():
            raise NoEstimateError("no telemetry is arriving")
        self.doubted &= scan.closed == self.doubted_as
        attempt = self._attempt(scan, usable, scan.closed ^ self.doubted, self.was_bad)
        if not attempt.estimate.converged or attempt.estimate.has_bad_data:
            attempt = self._with_breakers_doubted(scan, usable, attempt)
        if not attempt.estimate.converged:
            raise NoEstimateError("the meters fit no state of the network")
        network, wiring = attempt.network, attempt.network.derived(Wiring, self.meters)
        estimate = network.derived(Estimator).without_bad_data(
            attempt.readings, attempt.prior, attempt.estimate, TOLERANCE
        )
        is_bad = self._blamed(scan, wiring, attempt.rows[estimate.is_bad])
        flow = self._base_case(scan, attempt, estimate, usable & ~is_bad)

        self.flow, self.bad_scans = flow, (self.bad_scans + 1) * is_bad
        self.doubted, self.doubted_as = attempt.point.closed != scan.closed, scan.closed
        bar_seen = (estimate.seen | ~network.topology.live)[network.topology.bus_of_bar]
        return flow, Assessment(
            value=meter_values(flow, bar_frequency_hz(network.topology, scan, self.meters)),
            normalised=wiring.by_meter(attempt.rows, estimate.normalised, np.nan),
            bad_scans=self.bad_scans,
            is_critical=wiring.by_meter(attempt.rows, estimate.is_critical, False),
            bar_seen=bar_seen,
            wrong_switches=np.flatnonzero(self.doubted),
            objective=estimate.objective,
            chi_square_limit=estimate.chi_square_limit,
        )

    def _blamed(self, scan: Scan, wiring: Wiring, bad_rows: IntArray) -> BoolArray:
        """Of the meters that add up to a bad reading, the one that has strayed farthest from the last estimate."""
        is_bad = np.zeros(self.meters.count, dtype=bool)
        if len(bad_rows):
            expected = scan.value if self.flow is None else meter_values(self.flow, np.zeros(len(self.grid.buses)))
            strayed = np.abs(scan.value - expected) / self.meters.sigma
            for places in (np.flatnonzero(wiring.row_of_meter == row) for row in bad_rows):
                is_bad[places[np.argmax(strayed[places])]] = True
        return is_bad

    def _attempt(self, scan: Scan, usable: BoolArray, closed: BoolArray, left_out: BoolArray) -> _Attempt:
        point = self._point(scan, closed, usable)
        network = Network.of(self.grid, point, self.flow.network if self.flow else None)
        wiring, estimator = network.derived(Wiring, self.meters), network.derived(Estimator)
        sigma = self.meters.sigma * np.where(scan.quality == MANUAL, MANUAL_SIGMA_FACTOR, 1.0)
        readings, rows = wiring.readings(scan.value, sigma, usable)
        is_bad = (
            (abs(wiring.matrix) @ (1.0 * left_out) > 0)[rows] if left_out.any() else np.zeros(len(rows), dtype=bool)
        )
        same_network = self.flow is not None and self.flow.network.topology is network.topology
        for start in (self.flow, None) if same_network else (None,):
            prior = prior_for(network, point, start)
            estimate = estimator.fit(readings, prior, is_bad, TOLERANCE)
            if estimate.converged:
                break
        return _Attempt(point, network, readings, rows, prior, estimate)

    def _point(self, scan: Scan, closed: BoolArray, usable: BoolArray) -> OperatingPoint:
        """The scan as an operating point. A silent meter is filled from the last estimate."""
        plant, meters, case = scan.plant, self.meters, OperatingPoint.of(self.grid)
        value = scan.value
        if self.flow is not None and not (usable & ~self.was_bad).all():
            value = np.where(usable & ~self.was_bad, value, meter_values(self.flow, np.zeros(len(self.grid.buses))))
        return case.changed(
            closed=closed,
            gen_p_mw=value[meters.of("gen", "p_mw")],
            gen_q_mvar=value[meters.of("gen", "q_mvar")],
            gen_v_set_pu=plant.v_set_pu,
            gen_p_min_mw=plant.p_min_mw,
            gen_p_max_mw=plant.p_max_mw,
            load_p_mw=value[meters.of("load", "p_mw")],
            load_q_mvar=value[meters.of("load", "q_mvar")],
            load_v_pu=np.full(len(self.grid.loads), np.nan),
            ratio=plant.ratio,
            x_pu=plant.x_pu,
            shunt_b_mvar=plant.shunt_b_mvar,
        )

    def _with_breakers_doubted(self, scan: Scan, usable: BoolArray, best: _Attempt) -> _Attempt:
        """Believe the flows rather than a breaker if that explains more than any one bad meter could."""
        for switches in self._suspects(scan, usable, best)[:MAX_BREAKERS_TRIED]:
            closed = best.point.closed.copy()
            closed[switches] = ~closed[switches]
            other, now = self._attempt(scan, usable, closed, self.was_bad), best.estimate
            one_meter = max(float(np.abs(now.normalised[~now.is_bad]).max(initial=0)), SMALLEST_REMOVED) ** 2
            if other.estimate.converged and (
                not now.converged or other.estimate.objective < now.objective - 1.05 * one_meter
            ):
                best = other
                if not best.estimate.has_bad_data:
                    break
        return best

    def _suspects(self, scan: Scan, usable: BoolArray, attempt: _Attempt) -> list[Any]:
        """Switches that are open with power flowing, or closed with none, the worst residual at their station first."""
        meters, gear, closed = self.meters, self.grid.switchgear, attempt.point.closed
        topology = attempt.network.topology
        size = np.where(usable, np.abs(scan.value) / meters.sigma, np.nan)
        flowing = np.full(len(closed), np.nan)
        for (kind, breakers), end in zip(gear.breakers_by_kind()[:4], ("_from", "_to", "", ""), strict=True):
            flowing[breakers] = np.fmax(size[meters.of(kind, f"p{end}_mw")], size[meters.of(kind, f"q{end}_mvar")])
        # Where a station is silent, the far end of the line speaks for it.
        far = np.arange(len(closed))
        far[gear.from_breaker], far[gear.to_breaker] = gear.to_breaker, gear.from_breaker
        p_size = np.full(len(closed), np.nan)
        p_size[gear.from_breaker], p_size[gear.to_breaker] = (
            size[meters.of("branch", f"p_{end}_mw")] for end in ("from", "to")
        )
        is_silent = scan.station_quality[gear.switches.bus] != GOOD
        flowing = np.where(np.isnan(flowing), p_size[far], flowing)
        idle_line = (
            closed
            & (far != np.arange(len(closed)))
            & (flowing < FLOWING_SIGMAS)
            & topology.live[topology.bus_of_bar[gear.switches.bus]]
        )
        suspect = (
            (~closed & (flowing > FLOWING_SIGMAS))
            | idle_line
            | self.doubted
            | (closed & (gear.switches.kind == "coupler"))
        )

        residual = attempt.network.derived(Wiring, meters).by_meter(
            attempt.rows, np.abs(attempt.estimate.normalised), 0.0
        )
        worst = np.zeros(len(self.grid.buses))
        np.maximum.at(worst, meters.station, residual)
        score = np.maximum(worst[gear.switches.bus], worst[gear.switches.bus[far]]) + is_silent
        rows = np.flatnonzero(suspect & (score > SMALLEST_REMOVED))
        groups = {
            tuple(sorted({row, far[row] if suspect[far[row]] else row})): None
            for row in rows[np.argsort(-score[rows], kind="stable")].tolist()
        }
        return [list(group) for group in groups]

    def _base_case(self, scan: Scan, attempt: _Attempt, estimate: Estimate, trusted: BoolArray) -> Flow:
        """Share each bus's estimated injection among its devices, and solve the base case of the studies."""
        network, point, meters = attempt.network, attempt.point, self.meters
        topology, model, units = network.topology, network.derived(Estimator).model, self.grid.generators
        bus = np.concatenate([topology.gen_bus, topology.load_bus])
        sign = np.concatenate([1.0 * topology.gen_live, -1.0 * topology.load_live])
        changes = {}
        for reactive, quantity in ((False, "p_mw"), (True, "q_mvar")):
            places = np.concatenate([meters.places("gen", quantity), meters.places("load", quantity)])
            value = np.concatenate([getattr(point, f"gen_{quantity}"), getattr(point, f"load_{quantity}")])
            doubt = (meters.sigma[places] * np.where(trusted[places], 1.0, 100.0)) ** 2 * np.abs(sign)
            injection = estimate.values[model.injection(np.arange(topology.bus_count), reactive)] * self.grid.base_mva
            missing = injection - topology.sum_by_bus(bus, sign * value)
            value = np.abs(sign) * value + sign * missing[bus] * doubt / topology.sum_by_bus(bus, doubt)[bus].clip(
                min=1e-300
            )
            changes[f"gen_{quantity}"], changes[f"load_{quantity}"] = np.split(value, [len(units)])
        held = network.derived(regulation, False).target[topology.gen_bus]
        point = point.changed(
            gen_v_set_pu=np.where(topology.gen_live, estimate.vm[held], point.gen_v_set_pu), **changes
        )
        response = Response.unlimited(units.kinetic_mws, len(self.grid.loads))
        start = State(estimate.vm, estimate.va, np.zeros(topology.bus_count))
        flow = power_flow(network, point, response=response, start=start, solver=compiled.solve, tolerance_pu=1e-7)
        if topology.island_count and flow.status != CONVERGED:
            raise NoEstimateError("the estimated state has no power-flow solution")
        return flow
