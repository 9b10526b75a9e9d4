"""How a state stands: the limits that it breaks now, and those that an outage would break."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cases.messages import Message, capitalised, msg
from cases.model import BoolArray, FloatArray, IntArray, TextArray
from cases.sums import sum_by
from ems.contingency.live import AC_BUDGET, CONFIRMED, outages_of
from ems.contingency.ranking import NO_SCHEME, PRESENT, Ranking, Violation
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.contingency.wording import effect_clause, violation_clause
from ems.flow.result import Flow
from ems.flow.status import CONVERGED
from ems.records import Record, plain
from ems.study.sandbox import Sandbox

# Unlike breaches are added up in points: 1% of a rating, 0.002 pu or 0.01 Hz each.
POINTS_PER_PU = 500.0
POINTS_PER_HZ = 100.0
UNSOLVED_POINTS = 200.0
LOST_LOAD_POINTS = 20.0
# Units often hold exactly a limit.
CASE_SLACK_PU = 1e-5
ESTIMATE_SLACK_PU = 0.002
BALANCED_WITHIN_MW = 0.5


class Concern(NamedTuple):
    """A limit broken now, or after `outage`."""

    outage: str | None
    id: str | None
    value: float | None
    limit: float | None
    unit: str
    text: str


class Verdict:
    """With no `method`, outages are solved by `ac-sharing`.

    On a large grid only some are: the worst by `sharing`, the `suspects`, and those that were insecure live.
    """

    def __init__(self, box: Sandbox, method: str | None = None, suspects: Collection[str] = ()) -> None:
        self.suspects = {*suspects, *(box.control.insecure if box.control else ())}
        self.box = box
        self.grid = box.grid
        self.method = method
        self.flow: Flow = box.flow
        self.is_solved = self.flow.status == CONVERGED

    @cached_property
    def present(self) -> list[Violation]:
        flow = self.flow
        branches = self.grid.branches
        buses = self.grid.buses
        loading_pct = flow.loading_pct()
        vm_pu = np.where(flow.bar_vm_pu > 0, flow.bar_vm_pu, np.nan)
        slack_pu = ESTIMATE_SLACK_PU if self.box.control else CASE_SLACK_PU
        found = [
            Violation(table.id[row], table.name[row], kind, float(values[row]), float(limits[row]), unit, "present")
            for table, kind, values, limits, unit, is_broken in (
                (branches, "overload", loading_pct, np.full(len(branches), 100.0), "%", loading_pct > 100),
                (buses, "low_voltage", vm_pu, buses.v_min_pu, "pu", vm_pu < buses.v_min_pu - slack_pu),
                (buses, "high_voltage", vm_pu, buses.v_max_pu, "pu", vm_pu > buses.v_max_pu + slack_pu),
            )
            for row in np.flatnonzero(is_broken)
        ]
        for each in self.grid.interfaces:
            if (p_mw := abs(flow.interface_mw(each))) > each.limit_mw:
                found.append(
                    Violation(f"interface:{each.name}", each.name, "interface", p_mw, each.limit_mw, "MW", "present")
                )
        return sorted(found, key=lambda each: -_points(each))

    @property
    def present_points(self) -> float:
        return sum(map(_points, self.present))

    @cached_property
    def ranking(self) -> Ranking:
        outages = self.flow.network.derived_from_topology(outages_of)
        quota = max(AC_BUDGET // len(self.flow.solved), CONFIRMED)
        options = Options(self.method or "ac-sharing", conditions=self.box.conditions)
        if self.method or len(outages) <= quota:
            return screen(self.flow, outages, options)
        shared = screen(self.flow, outages, replace(options, method="sharing"))
        return self._confirmed(shared, shared.order[:quota], options)

    def _confirmed(self, shared: Ranking, rows: IntArray, options: Options) -> Ranking:
        """A linear ranking, with these rows and the suspects solved again."""
        outages = self.flow.network.derived_from_topology(outages_of)
        rows = np.union1d(rows, np.flatnonzero(among(shared.id, self.suspects)))
        return shared.updated(rows, screen(self.flow, outages.take(rows), options))

    @cached_property
    def insecure_ids(self) -> set[str]:
        return set(self.ranking.id[self.insecure])

    @cached_property
    def outage_points(self) -> FloatArray:
        """By outage: how far beyond limits it would go; 0 unless it is insecure."""
        ranking = self.ranking
        found = ranking.violations[ranking.violations["monitored"]]
        excess = np.abs(found["value"] - found["limit"])
        scale = np.array([1.0, *[POINTS_PER_PU] * 4, np.nan, POINTS_PER_HZ])[found["kind"]]
        scale = np.where(np.isnan(scale), 100 / np.abs(found["limit"]).clip(min=1e-6), scale)
        points = sum_by(found["outage"], excess * scale, len(ranking)).astype(float)
        points = np.where(np.isnan(ranking.opi), UNSOLVED_POINTS, np.where(points > 0, points, LOST_LOAD_POINTS))
        return points * ranking.is_insecure

    @cached_property
    def insecure(self) -> IntArray:
        """Rows of the ranking, the worst first."""
        return np.argsort(-self.outage_points, kind="stable")[: int(self.ranking.is_insecure.sum())]

    @cached_property
    def radial(self) -> set[str]:
        """Outages that break no limit, but cut off load however the units run."""
        ranking = self.ranking
        fresh = ranking.violations[ranking.violations["change"] != PRESENT]
        is_plain = (np.bincount(fresh["outage"], minlength=len(ranking)) == 0) & (ranking.scheme == NO_SCHEME)
        is_plain &= (ranking.kind != "load") & ~ranking.fails_after_agc
        return set(ranking.id[ranking.is_insecure & is_plain & (ranking.lost_load_mw > 0) & (ranking.shed_mw == 0)])

    def problems(self, most: int = 20, ignored: set[str] | frozenset[str] = frozenset()) -> list[Concern]:
        """Those of the present first, then the worst of each insecure outage."""
        grid = self.grid
        if not self.is_solved:
            return [
                Concern(
                    None,
                    None,
                    None,
                    None,
                    "",
                    msg("The power flow has no solution ({status})", status=self.flow.status),
                )
            ]
        found = [
            Concern(None, each.id, each.value, each.limit, each.unit, _present_text(each))
            for each in self.present[:most]
        ]
        ranking = self.ranking
        for row in [row for row in self.insecure.tolist() if ranking.id[row] not in ignored][: most - len(found)]:
            worst = next(iter(ranking.violations_of(grid, row)), None)
            if worst and worst.change != "present" and not ranking.shed_mw[row]:
                clause = violation_clause(grid, ranking.name[row], worst)
            else:
                clause = effect_clause(grid, ranking, row)
            problem = Concern(ranking.id[row], None, None, None, "", capitalised(clause))
            if worst:
                problem = problem._replace(id=worst.id, value=worst.value, limit=worst.limit, unit=worst.unit)
            found.append(problem)
        return found

    def summary(self) -> Record:
        """The few figures by which two states are compared; None where there is no solution."""
        flow = self.flow
        figures = dict.fromkeys(SUMMARY)
        if not self.is_solved:
            return figures | {"status": flow.status}
        loading_pct = flow.loading_pct()
        vm_pu = flow.bar_vm_pu[flow.bar_vm_pu > 0]
        ranking = self.ranking
        if not np.isnan(loading_pct).all():
            worst = int(np.nanargmax(loading_pct))
            figures |= {"max_loading_pct": float(loading_pct[worst]), "worst_branch": self.grid.branches.id[worst]}
        if len(ranking):
            figures["worst_outage"] = ranking.id[self.insecure[0] if len(self.insecure) else ranking.order[0]]
            figures["outage_loading_pct"] = plain([np.fmax.reduce(ranking.max_loading_pct)])[0]
        unbalanced_mw = self.box.unbalanced_mw
        return figures | {
            "status": flow.status,
            "islands": flow.network.topology.island_count,
            "load_mw": float(flow.s_load_mva.real.sum()),
            "losses_mw": flow.losses_mw,
            "unbalanced_mw": unbalanced_mw if abs(unbalanced_mw) > BALANCED_WITHIN_MW else 0.0,
            "min_voltage_pu": float(vm_pu.min()),
            "max_voltage_pu": float(vm_pu.max()),
            "violations": len(self.present),
            "insecure_outages": len(self.insecure),
        }


SUMMARY = (
    "status",
    "islands",
    "load_mw",
    "losses_mw",
    "unbalanced_mw",
    "max_loading_pct",
    "worst_branch",
    "min_voltage_pu",
    "max_voltage_pu",
    "violations",
    "insecure_outages",
    "outage_loading_pct",
    "worst_outage",
)


def among(ids: TextArray, chosen: Collection[str]) -> BoolArray:
    return np.array([each in chosen for each in ids], dtype=bool)


def _points(violation: Violation) -> float:
    scale = {"%": 1.0, "pu": POINTS_PER_PU}.get(violation.unit) or 100 / max(violation.limit, 1e-6)
    return abs(violation.value - violation.limit) * scale


def _present_text(violation: Violation) -> Message:
    values = {"name": violation.name, "value": violation.value, "limit": violation.limit}
    if violation.unit == "pu":
        return msg("{name} is at {value:,.3f} pu, limit {limit:,.3f} pu", **values)
    if violation.unit == "%":
        return msg("{name} is at {value:,.1f}% of rating A", name=violation.name, value=violation.value)
    return msg("{name} is at {value:,.1f} {unit}, limit {limit:,.1f} {unit}", unit=violation.unit, **values)
