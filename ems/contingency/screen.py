"""Screens outages by one method, and judges what it finds."""

from typing import Any

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.contingency import ranking as rank
from ems.contingency.ac import solve_ac
from ems.contingency.linear import solve_linear
from ems.contingency.outages import MOVE_LOAD, TRIP_UNIT, Outages
from ems.contingency.ranking import ISLAND, VIOLATION, Detail, Ranking, by_outage, joined
from ems.contingency.setup import Options, Progress, Study
from ems.flow.result import Flow
from ems.kernels import findings as breach
from ems.kernels.aftermath import DEAD, SHARES, SHEDS, TRIPS

METHODS = ("ac", "linear", "sharing", "ac-sharing")
# A limit that is broken already counts as worsened beyond these.
WORSE_PCT, WORSE_PU = 1.0, 0.002


def screen(
    flow: Flow, outages: Outages, options: Options, time_s: float = 0.0, progress: Progress | None = None
) -> Ranking:
    """What each outage would do to a solved base case."""
    study = Study(flow, outages, options, progress)
    breaches = solve_ac(study) if options.is_ac else solve_linear(study)
    found, count, parts = study.found, len(outages), _Parts(study)

    status = np.select(
        [_takes_the_slack(study), study.diverged | ~np.isfinite(found.opi), parts.is_unbalanced, parts.is_split],
        [rank.NOT_APPLICABLE, rank.DIVERGED, rank.UNBALANCED, rank.ISLANDED],
        rank.SOLVED,
    )
    exists = status < rank.DIVERGED
    violations = _violations(study, breaches, parts, exists)
    worsens, persists = np.zeros((2, count), dtype=bool)
    persists[violations["outage"][violations["monitored"]]] = True
    worsens[violations["outage"][violations["monitored"] & (violations["change"] != rank.PRESENT)]] = True
    severity = np.select(
        [status == rank.NOT_APPLICABLE, status == rank.DIVERGED, worsens | parts.loses_others_load, persists],
        [rank.NOT_RANKED, rank.NO_SOLUTION, rank.INSECURE, rank.EXISTING],
        rank.SECURE,
    )

    def where_solved(values: FloatArray) -> FloatArray:
        return np.where(exists, values, np.nan)

    return Ranking(
        id=outages.id,
        name=outages.name,
        kind=outages.kind,
        method=np.array([options.method], dtype=object).repeat(count),
        time_s=np.full(count, time_s),
        status=status,
        severity=severity,
        opi=where_solved(found.opi),
        delta_f_hz=where_solved(parts.main_delta_f_hz),
        lost_load_mw=where_solved(parts.lost_load_mw),
        lost_generation_mw=where_solved(parts.lost_generation_mw),
        shed_mw=where_solved(parts.shed_mw),
        max_loading_pct=where_solved(np.where(found.worst_branch >= 0, 100 * np.sqrt(found.worst_squared), np.nan)),
        worst_branch=np.where(exists, found.worst_branch, -1),
        violations=violations,
        islands=parts.islands.compress((parts.is_split & exists)[parts.islands["outage"]]),
        interface_names=tuple(interface.name for interface in study.monitored.interfaces),
        detail=_detail(study, exists) if options.detail else None,
    )


class _Parts:
    """Sums, by outage, over the parts that it leaves. An outage's largest part comes first."""

    def __init__(self, study: Study) -> None:
        base, changes, count = study.base, study.outages.changes, len(study.outages)
        parts = study.parts
        outage, mode, balance = parts["outage"].copy(), parts["mode"].copy(), parts["balance"].copy()

        def total(values: Any, owner: Any = outage) -> FloatArray:
            return np.bincount(owner, values, count).astype(float, copy=False)

        dead_mw = parts["load_mw"] * (mode == DEAD)
        shed_mw = parts["load_mw"] * balance.clip(min=0) * (mode == SHEDS)
        delta_f_hz = np.where(mode == SHARES, 0.0 - balance, np.nan)
        # A cleared busbar, or the loose end of a line, is no island.
        is_island = parts["bars"] > parts["cleared"]
        home = base.island[parts["first_bus"]]
        pieces = np.bincount(
            (outage * (base.island_count + 1) + home)[is_island], minlength=count * (base.island_count + 1)
        )
        self.is_split = pieces.reshape(count, base.island_count + 1).max(axis=1, initial=0) > 1

        # The largest island afterwards is the largest live part of the largest island now, unless that is untouched.
        main = np.flatnonzero((home == 1) & (mode != DEAD))[::-1]
        self.main_delta_f_hz = np.where(study.options.shares & (total(home == 1) == 0), 0.0, np.nan)
        self.main_delta_f_hz[outage[main]] = delta_f_hz[main]
        self.main_part = np.full(count, -1)
        self.main_part[outage[main]] = main
        is_cut = (mode == SHEDS) | (mode == TRIPS)
        self.is_unbalanced = np.where(
            self.is_split, np.append(is_cut, False)[self.main_part], total(is_cut | (dead_mw > 0) & is_island) > 0
        )

        owner = np.repeat(np.arange(count), np.diff(changes.start))
        dropped = np.flatnonzero((changes.action == MOVE_LOAD) & (changes.factor == 0) & (changes.add_mw == 0))
        tripped = np.flatnonzero(changes.action == TRIP_UNIT)
        own_mw = total(base.loads["p_mw"][changes.row[dropped]].clip(min=0), owner[dropped])
        self.shed_mw, self.lost_load_mw = total(shed_mw), total(dead_mw + shed_mw) + own_mw
        self.lost_generation_mw = total(
            parts["generation_mw"] * np.select([mode == DEAD, mode == TRIPS], [1, -balance])
        )
        self.lost_generation_mw += total(base.units["p_mw"][changes.row[tripped]], owner[tripped])

        kind = study.outages.kind
        is_own_feeder = (np.diff(changes.start) == 1)[outage] & (parts["units"] == 0) & self.is_split[outage]
        is_own_feeder &= _load_buses(study, parts, is_own_feeder & (parts["loads"] > 1)) <= 1
        self.loses_others_load = total(is_cut | ((dead_mw > 0) & ~is_own_feeder)) > 0
        self.loses_others_load[own_mw > 0] |= kind[own_mw > 0] == "bus"

        self.islands = np.zeros(len(parts), dtype=ISLAND)
        columns = (
            outage,
            study.network.topology.bar_of_bus[parts["first_bus"]],
            parts["bars"],
            mode == DEAD,
            delta_f_hz,
        )
        for name, values in zip(ISLAND.names or (), (*columns, dead_mw + shed_mw), strict=True):
            self.islands[name] = values


def _load_buses(study: Study, parts: Any, asked: BoolArray) -> Any:
    """For the asked parts, each behind one bridge, how many buses have load; 1 for the others."""
    graph, changes, counts = study.base.graph, study.outages.changes, np.ones(len(parts), dtype=np.intp)
    has_load = np.zeros(len(graph.preorder), dtype=bool)
    has_load[study.base.loads["bus"][study.base.loads["p_mw"] > 0]] = True
    before = np.concatenate([[0], np.cumsum(has_load[graph.preorder])])
    bridge = changes.row[changes.start[parts["outage"][asked]]]
    behind = before[graph.cut_end[bridge]] - before[graph.cut_start[bridge]]
    in_island = np.bincount(study.base.island, has_load)[study.base.island[graph.from_bus[bridge]]]
    counts[asked] = np.where(parts["label"][asked] > study.base.island_count, behind, in_island - behind)
    return counts


def _takes_the_slack(study: Study) -> BoolArray:
    """Outages that leave a single-slack method with no unit at a slack bus."""
    changes, topology, taken = study.outages.changes, study.network.topology, np.zeros(len(study.outages), dtype=bool)
    if study.options.shares:
        return taken
    trips = np.flatnonzero(changes.action == TRIP_UNIT)
    owner = np.searchsorted(changes.start, trips, side="right") - 1
    for slack in topology.slack_unit:
        candidates = (
            (topology.gen_bus == topology.gen_bus[slack]) & topology.gen_live & (study.base.units["precedence"] > 0)
        )
        taken |= np.bincount(owner, candidates[changes.row[trips]], len(taken)) == candidates.sum()
    return taken


def _violations(study: Study, breaches: list[Any], parts: _Parts, exists: BoolArray) -> Any:
    flow, monitored, bar_of_bus = study.flow, study.monitored, study.network.topology.bar_of_bus
    found = joined([np.zeros(0, dtype=breach.BREACH), *breaches])
    lists = []

    def add(
        kind: int, outage: Any, row: Any, value: Any, limit: Any, before: Any, margin: Any, watched: Any = True
    ) -> None:
        """`value`, `limit` and `before` are signed so that more is worse."""
        records = np.zeros(len(outage), dtype=VIOLATION)
        change = np.where(before <= limit, rank.NEW, np.where(value > before + margin, rank.WORSENED, rank.PRESENT))
        sign = -1 if kind == breach.LOW_VOLTAGE else 1
        for name, values in zip(
            VIOLATION.names or (), (outage, row, sign * value, sign * limit, kind, change, watched), strict=True
        ):
            records[name] = values
        lists.append(records.compress(exists[outage]))

    kinds = found["kind"].copy()
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        some = found.compress(kinds == kind)
        outage, row, value = some["outage"], some["row"], some["value"]
        if kind == breach.OVERLOAD:
            before = 100 * flow.loading_mva * np.sqrt(study.watch.scale)
            add(kind, outage, row, value, 100.0, before[row], WORSE_PCT, monitored.branches[row])
            continue
        bar, before = bar_of_bus[row], flow.vm_pu[row]
        if kind == breach.LOW_VOLTAGE:
            add(kind, outage, bar, -value, -monitored.v_min_pu[bar], -before, WORSE_PU)
        elif kind == breach.HIGH_VOLTAGE:
            add(kind, outage, bar, value, monitored.v_max_pu[bar], before, WORSE_PU)
        else:
            limits = monitored.drop_pu if kind == breach.VOLTAGE_DROP else monitored.rise_pu
            add(kind, outage, bar, np.abs(value - before), limits[bar], 0.0, 0.0)
    for number, interface in enumerate(monitored.interfaces):
        after_mw = np.abs(study.found.interface_mw[:, number])
        outage, limit_mw = np.flatnonzero(after_mw > interface.limit_mw), interface.limit_mw
        add(
            breach.INTERFACE,
            outage,
            number,
            after_mw[outage],
            limit_mw,
            abs(flow.interface_mw(interface)),
            WORSE_PCT * limit_mw / 100,
        )

    limit_hz, islands = study.grid.rules.outage_hz, parts.islands
    far = np.flatnonzero(np.abs(islands["delta_f_hz"]) > limit_hz)
    outage, delta_f_hz = islands["outage"][far], islands["delta_f_hz"][far]
    add(
        breach.FREQUENCY,
        outage,
        np.where(parts.main_part[outage] == far, -1, islands["bar"][far]),
        delta_f_hz,
        np.sign(delta_f_hz) * limit_hz,
        -np.inf,
        0.0,
    )
    return by_outage(lists)


def _detail(study: Study, exists: BoolArray) -> Detail:
    found = study.found
    vm_pu = found.vm_pu[:, study.network.topology.bus_of_bar] if study.options.is_ac else None
    if vm_pu is not None:
        vm_pu[(vm_pu == 0) | ~exists[:, None]] = np.nan
    for values in (found.p_from_mw, found.p_to_mw, found.loading_mva, found.unit_mw):
        values[~exists] = np.nan
    return Detail(found.p_from_mw, found.p_to_mw, found.loading_mva, vm_pu, found.unit_mw)
