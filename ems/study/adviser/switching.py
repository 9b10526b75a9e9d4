"""Single switching actions that might help: found by distribution factors, then tried in AC."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases.ids import find
from cases.messages import msg
from ems.flow.opened_up import opened_up
from ems.network.dc import DcModel
from ems.network.manoeuvres import after_closing
from ems.network.synchronism import across, why_not_in_step
from ems.records import Record
from ems.study.adviser.judge import Judge
from ems.study.adviser.levers import SWITCH_USD_PER_H, marginal_usd_per_mwh, system_usd_per_mwh
from ems.study.adviser.permitted import respects_lockouts
from ems.study.adviser.watch import FREQUENCY, INTERFACE, LOADING, Watch
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import Verdict

MOST_OF_A_KIND = 3
MOST_FOLLOWED = 2
LARGEST_FLOWS = 200  # lines whose opening is estimated
FARTHEST_HOPS = 20
USEFUL_SHARE = 0.8  # of the excess: what an action may leave and still be worth following up


class Manoeuvre(NamedTuple):
    change: Record
    cost_usd_per_h: float
    caution: str = ""


def promising(now: Verdict, outage: str | None, within_s: float, judge: Judge) -> list[Manoeuvre]:
    """Actions that ease the present, or else this outage, and cut nothing off. The best of each verb."""
    box = now.box
    watch = Watch(box, judge.aftermaths, outage, now.ranking)
    start = watch.excess() if watch.is_solved else np.inf
    needs_ranking = watch.is_solved and watch.excess() > watch.settled_excess
    found = []
    for action in _candidates(box, watch, within_s):
        after = with_changes(box, [action.change])
        old = box.topology
        new = after.topology
        if (
            new.island_count > old.island_count
            or (old.load_live & ~new.load_live).any()
            or (old.gen_live & ~new.gen_live).any()
            or not respects_lockouts(box, after)
        ):
            continue
        if not (verdict := judge.glance(after)).is_solved or (outage and verdict.present_points > now.present_points):
            continue
        tried = Watch(after, judge.aftermaths, outage, verdict.ranking if needs_ranking else None)
        if tried.is_solved and tried.excess() < USEFUL_SHARE * start:
            found.append((tried.excess(), action))
    best: dict[str, Manoeuvre] = {}
    for _, action in sorted(found, key=lambda each: (round(each[0], 1), each[1].cost_usd_per_h)):
        best.setdefault(next(iter(action.change)), action)
    return list(best.values())[:MOST_FOLLOWED]


def _candidates(box: Sandbox, watch: Watch, within_s: float) -> Iterator[Manoeuvre]:
    grid = box.grid
    topology = box.topology
    branches = box.grid.branches
    switches = box.grid.switchgear.switches
    answers = box.answers
    kind, worst = watch.worst()
    is_overload = kind == LOADING
    if kind == INTERFACE:
        trouble = branches.from_bus[grid.interfaces[worst].branches[0]]
    else:
        trouble = branches.from_bus[worst] if is_overload else worst
    is_free = np.array([each not in box.lockouts for each in switches.id])
    gear = grid.switchgear
    hops = _hops(box, int(trouble))

    def nearest(chosen: np.ndarray, bus: np.ndarray) -> list[int]:
        rows = np.flatnonzero(chosen & answers[bus] & topology.live[topology.bus_of_bar[bus]])
        return rows[np.argsort(hops[bus[rows]], kind="stable")][:MOST_OF_A_KIND].tolist()

    reached = answers[branches.from_bus] & answers[branches.to_bus]
    reached &= is_free[gear.from_switch] & is_free[gear.to_switch]
    for row in nearest(~(topology.from_on & topology.to_on) & reached, branches.from_bus):
        if _is_in_step(box, branches.id[row]):
            caution = msg("Make sure that {name} is fit for service.", name=branches.name[row])
            yield Manoeuvre({"close": branches.id[row]}, SWITCH_USD_PER_H, caution)
    for row in nearest((switches.kind == "coupler") & is_free, switches.bus):
        if topology.closed[row] or _is_in_step(box, switches.id[row]):
            yield Manoeuvre({"open" if topology.closed[row] else "close": switches.id[row]}, SWITCH_USD_PER_H)
    if is_overload:
        for row in _relieving_lines(watch, worst):
            if reached[row]:
                yield Manoeuvre({"open": branches.id[row]}, SWITCH_USD_PER_H)
    elif kind != FREQUENCY:
        for row in nearest((box.point.shunt_b_mvar != 0) & is_free[gear.shunt_switch], grid.shunts.bus):
            yield Manoeuvre({"open" if topology.shunt_on[row] else "close": grid.shunts.id[row]}, SWITCH_USD_PER_H)
    units = grid.generators
    extra_usd = (marginal_usd_per_mwh(box, units.p_min_mw / 2) - system_usd_per_mwh(box)).clip(min=0) * units.p_min_mw
    can_start = ~topology.gen_on & units.is_synchronous & (box.start_s < within_s) & is_free[gear.gen_switch]
    can_start &= (units.p_max_mw > 0) & (units.ramp_mw_per_s * (within_s - box.start_s).clip(min=0) >= units.p_min_mw)
    if kind == FREQUENCY:  # it is the same everywhere in an island, so size counts and distance does not
        is_near = topology.island[topology.gen_bus] == topology.island[topology.bus_of_bar[trouble]]
        rows = np.flatnonzero(can_start & answers[units.bus] & is_near)
        startable = rows[np.argsort(-units.kinetic_mws[rows], kind="stable")][:MOST_OF_A_KIND].tolist()
    else:
        startable = nearest(can_start, units.bus)
    for row in startable:
        caution = msg(
            "{name} takes {start_s:,.0f} s to synchronise. The other steps wait for it, and then follow by themselves.",
            name=units.name[row],
            start_s=box.start_s[row],
        )
        yield Manoeuvre({"start": units.id[row]}, SWITCH_USD_PER_H + max(float(extra_usd[row]), 0.0), caution)


def _relieving_lines(watch: Watch, overloaded: int) -> list[int]:
    """Opening line k adds PTDF(overloaded, k) / (1 - PTDF(k, k)) of its flow. The overloaded line may go too."""
    dc = opened_up(watch.flow).network.derived(DcModel)
    p_mw = watch.flow.s_from_mva.real
    # B is symmetric, so one solve gives the overloaded line's factor for a transfer across every other line.
    across_own = dc.incidence[[overloaded]].toarray()[0]
    ptdf = dc.susceptance[overloaded] * (dc.incidence @ dc.angles_rad(across_own))
    relief_mw = -np.sign(p_mw[overloaded]) * ptdf * p_mw
    rows = np.argsort(-relief_mw, kind="stable")[:LARGEST_FLOWS]
    rows = rows[relief_mw[rows] > 1e-6]
    if not len(rows):
        return [overloaded]
    elsewhere = 1 - dc.flows(dc.incidence[rows].toarray().T)[rows, np.arange(len(rows))]
    rows = rows[elsewhere > 1e-6]
    elsewhere = elsewhere[elsewhere > 1e-6]
    return [overloaded, *rows[np.argsort(-relief_mw[rows] / elsewhere, kind="stable")][:MOST_OF_A_KIND].tolist()]


def _hops(box: Sandbox, bar: int) -> np.ndarray:
    """By bar: the number of branches from this one, counted up to FARTHEST_HOPS."""
    branches = box.grid.branches
    hops = np.full(len(box.grid.buses), FARTHEST_HOPS)
    hops[bar] = 0
    for _ in range(FARTHEST_HOPS):
        np.minimum.at(hops, branches.to_bus, hops[branches.from_bus] + 1)
        np.minimum.at(hops, branches.from_bus, hops[branches.to_bus] + 1)
    return hops


def _is_in_step(box: Sandbox, element_id: str) -> bool:
    """Whether the synchronism check would let it close. Joining islands needs a synchroscope, not advice."""
    topology = box.topology
    flow = box.flow
    closed = after_closing(topology, find(box.grid, element_id))
    gap = across(topology, closed, flow.vm_pu, np.degrees(flow.state.va), np.zeros(topology.bus_count))
    return gap is None or not (gap.joins_islands or why_not_in_step(gap, box.grid.rules))
