"""Single switching actions that might help: found by distribution factors, then tried in AC."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases.ids import find
from cases.messages import msg
from ems.network.dc import DcModel
from ems.network.synchronism import across, why_not_in_step
from ems.records import Record
from ems.study.adviser.levers import SWITCH_USD_PER_H, marginal_usd_per_mwh, system_usd_per_mwh
from ems.study.adviser.watch import Watch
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


def promising(box: Sandbox, outage: str | None, within_s: float) -> list[Manoeuvre]:
    """Actions that ease the present, or else this outage, and cut nothing off. The best of each verb."""
    watch = Watch(box, outage)
    start = watch.excess() if watch.is_solved else np.inf
    found = []
    for action in _candidates(box, watch, within_s):
        after = with_changes(box, [action.change])
        old = box.topology
        new = after.topology
        if (
            new.island_count > old.island_count
            or (old.load_live & ~new.load_live).any()
            or (old.gen_live & ~new.gen_live).any()
        ):
            continue
        if not (verdict := Verdict(after)).is_solved or (outage and verdict.present):
            continue
        tried = Watch(after, outage)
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
    answers = box.control.answers if box.control else np.ones(len(grid.buses), dtype=bool)
    worst = int(np.argmax(watch.points))
    is_overload = worst < len(branches)
    trouble = branches.from_bus[worst] if is_overload else (worst - len(branches)) % len(grid.buses)
    hops = _hops(box, int(trouble))

    def nearest(chosen: np.ndarray, bus: np.ndarray) -> list[int]:
        rows = np.flatnonzero(chosen & answers[bus] & topology.live[topology.bus_of_bar[bus]])
        return rows[np.argsort(hops[bus[rows]], kind="stable")][:MOST_OF_A_KIND].tolist()

    reached = answers[branches.from_bus] & answers[branches.to_bus]
    for row in nearest(~(topology.from_on & topology.to_on) & reached, branches.from_bus):
        if _is_in_step(box, branches.id[row]):
            caution = msg("Make sure that {name} is fit for service.", name=branches.name[row])
            yield Manoeuvre({"close": branches.id[row]}, SWITCH_USD_PER_H, caution)
    for row in nearest(switches.kind == "coupler", switches.bus):
        if topology.closed[row] or _is_in_step(box, switches.id[row]):
            yield Manoeuvre({"open" if topology.closed[row] else "close": switches.id[row]}, SWITCH_USD_PER_H)
    if is_overload:
        for row in _relieving_lines(watch, worst):
            if reached[row]:
                yield Manoeuvre({"open": branches.id[row]}, SWITCH_USD_PER_H)
    else:
        for row in nearest(box.point.shunt_b_mvar != 0, grid.shunts.bus):
            yield Manoeuvre({"open" if topology.shunt_on[row] else "close": grid.shunts.id[row]}, SWITCH_USD_PER_H)
    units = grid.generators
    extra_usd = (marginal_usd_per_mwh(box, units.p_min_mw / 2) - system_usd_per_mwh(box)).clip(min=0) * units.p_min_mw
    for row in nearest(~topology.gen_on & units.is_synchronous & (units.start_s < within_s), units.bus):
        caution = msg(
            "{name} takes {start_s:,.0f} s to start. Only its start is sent; ask again once it runs.",
            name=units.name[row],
            start_s=units.start_s[row],
        )
        yield Manoeuvre({"start": units.id[row]}, SWITCH_USD_PER_H + max(float(extra_usd[row]), 0.0), caution)


def _relieving_lines(watch: Watch, overloaded: int) -> list[int]:
    """Opening line k adds PTDF(overloaded, k) / (1 - PTDF(k, k)) of its flow. The overloaded line may go too."""
    dc = watch.flow.network.derived(DcModel)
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
    angle_deg = np.degrees(flow.state.va[topology.bus_of_bar])
    breakers = topology.breakers_of(find(box.grid, element_id))
    gap = across(box.grid, topology, breakers, flow.bar_vm_pu, angle_deg, np.zeros(len(angle_deg)))
    return gap is None or not (gap.joins_islands or why_not_in_step(gap, box.grid.rules))
