"""One state whose limits a remedy must respect: the present, or what one outage would leave."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from cases.points import find_point
from ems.contingency import ranking as rank
from ems.contingency.kernels import findings
from ems.contingency.ranking import Ranking
from ems.flow.response import governed
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.frequency.criteria import instant_band
from ems.study.adviser.aftermaths import Aftermaths
from ems.study.adviser.levers import Levers
from ems.study.adviser.swing import nadir_slopes, settled_slopes
from ems.study.linearised import Linearised, Quantities
from ems.study.sandbox import Sandbox
from ems.study.verdict import POINTS_PER_HZ, POINTS_PER_PU

MARGIN_POINTS = 4.0  # aim this far inside a broken limit, so that its alarm's deadband is cleared too
NEAR_POINTS = 30.0
KEPT_POINTS = 10.0
KEPT_WITHIN_POINTS = 0.2
SAME_POINTS = 4.0
MAX_ROWS = 20
LEAST_SWING_HZ = 0.01  # of the settled frequency; less is only the change in losses
NO_LIMIT_POINTS = -1e3  # for a measure that has no limit, or no value
LOADING, LOW_VOLTAGE, HIGH_VOLTAGE, INTERFACE, FREQUENCY = range(5)  # the kinds of measure, in the order of `points`


class Constraints(NamedTuple):
    """Rows of  effect · moves ≤ most,  each for one measure."""

    effect: FloatArray
    most: FloatArray
    measure: IntArray

    def take(self, chosen: BoolArray) -> "Constraints":
        return Constraints(self.effect[chosen], self.most[chosen], self.measure[chosen])

    def followed_by(self, other: "Constraints") -> "Constraints":
        return Constraints(
            effect=np.concatenate([self.effect, other.effect]),
            most=np.concatenate([self.most, other.most]),
            measure=np.concatenate([self.measure, other.measure]),
        )

    def spare_points(self, moves: FloatArray) -> FloatArray:
        return self.most - self.effect @ moves


class _Terms(NamedTuple):
    """One measure as a sum: weights on branches' S at each end and on the unknowns, each after its column."""

    at_from: list[tuple[int, complex]]
    at_to: list[tuple[int, complex]]
    at_state: list[tuple[int, float]]


class Watch:
    """Measures, in points beyond their limits: loadings, low and high voltages, interfaces and frequencies.

    They are solved for when the governors have settled. What the `ranking` of the same state finds to be worse in the
    first seconds, or after AGC, is added to them.
    """

    def __init__(
        self, box: Sandbox, aftermaths: Aftermaths, outage: str | None = None, ranking: Ranking | None = None
    ) -> None:
        self.grid = box.grid
        self.outage = outage
        self.aftermaths = aftermaths
        self.kept: Constraints | None = None
        self.slopes: tuple[FloatArray, IntArray, FloatArray] | None = None
        self.added_points: dict[int, float] = {}  # by measure
        self.nadir_measure: int | None = None
        self.follow(box, ranking)

    def follow(self, box: Sandbox, ranking: Ranking | None = None) -> None:
        """Solve this state again for new settings."""
        self.before: Flow = box.flow
        self.flow: Flow = box.flow
        if self.outage:
            network, point = self.aftermaths.of(box, self.outage)
            response = governed(network, point)
            self.flow = power_flow(network, point, response=response, droop=True, start=box.flow, solver=box.solver)
        self.is_solved = self.flow.island_status[:1] == (CONVERGED,)
        self.points = self._points()
        self.settled_excess = self.excess()
        if ranking is not None and self.outage and self.is_solved:
            self._add_aftermath(ranking, int(np.argmax(ranking.id == self.outage)))
        self.rows: Constraints | None = None

    def excess(self) -> float:
        return float(np.maximum(self.points, 0).sum())

    def aim_inside(self, is_wanted: bool) -> None:
        """A broken limit is to be mended if that is wanted. Nothing else need improve, but nothing may break."""
        self.is_mended = (self.points > 0.01) & is_wanted
        self.aim = np.where(self.is_mended, -MARGIN_POINTS, np.maximum(self.points, -MARGIN_POINTS))
        self.first_points = self.points
        self.is_beyond_reach = np.zeros(len(self.points), dtype=bool)

    def is_out_of_reach(self) -> bool:
        return bool(self.is_beyond_reach.any())

    def is_met(self) -> bool:
        return bool((self.points[(self.aim < 0) & ~self.is_beyond_reach] < 0).all())

    def worst(self) -> tuple[int, int]:
        """The kind and row of the measure that is furthest beyond its limit."""
        return self._kind_and_row(int(np.argmax(self.points)))

    def _kind_and_row(self, measure: int) -> tuple[int, int]:
        kind = bisect_right(self.starts, measure) - 1
        return kind, int(measure - self.starts[kind])

    def _add_aftermath(self, ranking: Ranking, row: int) -> None:
        """A ranking lists only what is broken, so an addition is remembered for as long as it could still be true."""
        points = self.points
        added = {measure: min(extra, max(-points[measure], 0.0)) for measure, extra in self.added_points.items()}
        for measure, beyond_points in self._later_breaches(ranking, row):
            added[measure] = max(beyond_points - points[measure], added.get(measure, 0.0))
        self.added_points = added
        for measure, extra in added.items():
            points[measure] += extra

        error_hz = ranking.nadir_hz[row] - self.grid.frequency_hz
        island, measure = self._frequency_of(ranking.nadir_bar[row])
        band = instant_band(self.grid)
        nadir_points = max(band.low_hz - error_hz, error_hz - band.high_hz) * POINTS_PER_HZ
        self.nadir_measure = None
        if abs(self.flow.slack_lambda[island]) > LEAST_SWING_HZ and nadir_points > points[measure]:
            points[measure] = nadir_points
            self.nadir_measure = measure

    def _later_breaches(self, ranking: Ranking, row: int) -> Iterator[tuple[int, float]]:
        """Measures and their points, for the limits that the settled state does not show."""
        rules = self.grid.rules
        for _, at, value, limit, kind, _, _, moment in ranking.records_of(ranking.violations, row).tolist():
            if kind == findings.FREQUENCY and rules.sustained_s and np.isclose(abs(limit), rules.emergency_hz):
                island, measure = self._frequency_of(at)
                yield measure, max((abs(self.flow.slack_lambda[island]) - abs(limit)) * POINTS_PER_HZ, 1.0)
            elif moment == rank.GOVERNORS_SETTLED:
                continue
            elif kind == findings.OVERLOAD:
                yield at, value - limit
            elif kind in (findings.LOW_VOLTAGE, findings.VOLTAGE_DROP, findings.HIGH_VOLTAGE):
                side = HIGH_VOLTAGE if kind == findings.HIGH_VOLTAGE else LOW_VOLTAGE
                yield self.starts[side] + at, abs(value - limit) * POINTS_PER_PU
        if ranking.scheme[row] == rank.NO_SCHEME:
            return
        for condition in self.grid.schemes[ranking.scheme[row]].conditions:
            if condition.test == "above" and condition.subject.endswith("/loading_pct"):
                branch = find_point(self.grid, condition.subject).element.row
                loading_pct = self.flow.loading_pct("b")[branch]
                yield branch, loading_pct * (1 - condition.value / self.flow.loading_pct("a")[branch])

    def _frequency_of(self, bar: int) -> tuple[int, int]:
        """The island that a ranking names by this bar, and the measure of its frequency."""
        topology = self.flow.network.topology
        island = -1 if bar == rank.MAIN_ISLAND else int(topology.island[topology.bus_of_bar[bar]])
        if island < 0:
            island = int(np.argmax(np.nan_to_num(np.abs(self.flow.slack_lambda))))
        return island, int(self.starts[FREQUENCY] + topology.gen_bar[topology.slack_unit[island]])

    def _allow_for_headroom(self, levers: Levers, effect: FloatArray, measures: IntArray) -> None:
        """A unit's output does less for frequency than other MW do, where it leaves the unit less to give."""
        topology = self.flow.network.topology
        for place in np.flatnonzero(measures >= self.starts[FREQUENCY]):
            measure = measures[place]
            island = topology.island[topology.bus_of_bar[measure - self.starts[FREQUENCY]]]
            if measure == self.nadir_measure:
                slopes = nadir_slopes(self.before, self.flow, island)
            else:
                slopes = settled_slopes(self.flow, island)
            effect[place] *= slopes.scale
            if "gen" in levers.rows:
                levers.by_kind(effect[place])["gen"] *= 1 - slopes.spent_share[levers.rows["gen"]]

    def constraints(self, levers: Levers, moves: FloatArray, keeps_all: bool) -> Constraints:
        """For the measures that are near their aims.

        Governors that reach their limits put corners in the true functions. Rows that were nearly binding are kept
        from round to round, so that the answer does not jump from one side of a corner to the other.
        """
        if self.rows is None:
            room = self.aim - self.points
            self.rows = self._tangents(levers, moves, room)
            if self.kept is not None:
                # An earlier row that overstates its measure here was a poor guess, and goes unless rounds run short.
                overstated_points = room[self.kept.measure] - self.kept.spare_points(moves)
                self.rows = self.rows.followed_by(self.kept.take(keeps_all | (overstated_points < KEPT_WITHIN_POINTS)))
            self.kept = self.rows.take(self.rows.spare_points(moves) < KEPT_POINTS)
        return self.rows

    def _tangents(self, levers: Levers, moves: FloatArray, room: FloatArray) -> Constraints:
        """Slopes are found again only if the state has moved, and is near enough to a limit for that to matter."""
        if self.slopes and self.is_solved:
            effect, kept, points = self.slopes
            is_same = np.abs(self.points - points).max() < SAME_POINTS
            if is_same or room.min() > SAME_POINTS:
                return Constraints(effect, room[kept] + effect @ moves, kept)
        measures = np.argsort(room, kind="stable")[:MAX_ROWS]
        measures = measures[(room[measures] < NEAR_POINTS) & self.is_solved]
        effect = np.zeros((0, levers.count))
        if len(measures):
            linear = Linearised(self.flow, droop=True)
            effect = levers.effects(linear, self._quantities(linear, measures))
            self._allow_for_headroom(levers, effect, measures)
        self.slopes = (effect, measures, self.points)
        return Constraints(effect, room[measures] + effect @ moves, measures)

    def _points(self) -> FloatArray:
        flow = self.flow
        buses = self.grid.buses
        rules = self.grid.rules
        vm_pu = np.where(flow.bar_vm_pu > 0, flow.bar_vm_pu, np.nan)
        low_pu = buses.v_min_pu
        if self.outage and rules.voltage_drop_pu:
            low_pu = np.maximum(low_pu, self.before.bar_vm_pu - rules.voltage_drop_pu)
        fall_hz = np.append(flow.slack_lambda, np.nan)[flow.network.topology.island[flow.network.topology.bus_of_bar]]
        is_slack_bar = np.zeros(len(buses), dtype=bool)
        is_slack_bar[flow.network.topology.gen_bar[flow.network.topology.slack_unit]] = True
        points: tuple[Any, ...] = (
            flow.loading_pct("b" if self.outage else "a") - 100,
            (low_pu - vm_pu) * POINTS_PER_PU,
            (vm_pu - buses.v_max_pu) * POINTS_PER_PU,
            [100 * abs(flow.interface_mw(each)) / max(each.limit_mw, 1e-6) - 100 for each in self.grid.interfaces],
            np.where(is_slack_bar & bool(self.outage), np.abs(fall_hz) - rules.outage_hz, np.nan) * POINTS_PER_HZ,
        )
        self.starts = [0, *accumulate(map(len, points))]
        joined = np.concatenate(points)
        return np.where(joined > -np.inf, joined, NO_LIMIT_POINTS)

    def _quantities(self, linear: Linearised, measures: IntArray) -> Quantities:
        at_from: list[Any] = []
        at_to: list[Any] = []
        at_state: list[Any] = []
        for number, measure in enumerate(measures.tolist()):
            terms = self._terms(linear, measure)
            at_from += [(number, *term) for term in terms.at_from]
            at_to += [(number, *term) for term in terms.at_to]
            at_state += [(number, *term) for term in terms.at_state]
        as_columns = (tuple(zip(*entries, strict=True)) for entries in (at_from, at_to, at_state))
        return linear.quantities(len(measures), *as_columns)

    def _terms(self, linear: Linearised, measure: int) -> _Terms:
        topology = linear.topology
        kind, row = self._kind_and_row(measure)
        if kind == LOADING:
            return self._loading_terms(linear, row)
        if kind == INTERFACE:
            return self._interface_terms(row)
        bus = topology.bus_of_bar[row]
        if kind == FREQUENCY:  # the place of the reference's angle holds λ
            island = topology.island[bus]
            column = linear.angle[topology.gen_bus[topology.slack_unit[island]]]
            weight = np.sign(self.flow.slack_lambda[island]) * POINTS_PER_HZ
        else:
            column = linear.voltage[bus]
            weight = POINTS_PER_PU if kind == HIGH_VOLTAGE else -POINTS_PER_PU
        return _Terms([], [], at_state=[(column, weight)])

    def _loading_terms(self, linear: Linearised, branch: int) -> _Terms:
        """At the worse end, d|S| = Re(conj(S) dS) / |S|. A line's current also falls as its voltage rises."""
        flow = self.flow
        branches = self.grid.branches
        v_from_pu, v_to_pu = (voltages[branch] for voltages in flow.rated_voltage_pu)
        terms = _Terms([], [], [])
        if abs(flow.s_to_mva[branch]) / v_to_pu > abs(flow.s_from_mva[branch]) / v_from_pu:
            s_mva = flow.s_to_mva[branch]
            v_pu = v_to_pu
            bus = linear.topology.to_bus[branch]
            at_worse_end = terms.at_to
        else:
            s_mva = flow.s_from_mva[branch]
            v_pu = v_from_pu
            bus = linear.topology.from_bus[branch]
            at_worse_end = terms.at_from
        points_per_mva = 100 / branches.rating_mva("b" if self.outage else "a")[branch] / v_pu
        at_worse_end.append((branch, points_per_mva * self.grid.base_mva * s_mva.conjugate() / max(abs(s_mva), 1e-9)))
        if not branches.is_transformer[branch]:
            terms.at_state.append((linear.voltage[bus], -points_per_mva * abs(s_mva) / v_pu))
        return terms

    def _interface_terms(self, row: int) -> _Terms:
        interface = self.grid.interfaces[row]
        weight = np.sign(self.flow.interface_mw(interface)) * 100 * self.grid.base_mva / max(interface.limit_mw, 1e-6)
        terms = _Terms([], [], [])
        for branch, sign in zip(interface.branches, interface.signs, strict=True):
            at_metered_end = terms.at_from if sign > 0 else terms.at_to
            at_metered_end.append((branch, weight))
        return terms
