"""Packs a solved base case, and what to watch in it, into the arrays that the kernels read."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass
from os import cpu_count
from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from cases.study import Monitored
from ems.contingency.changes import OPEN_BRANCH
from ems.contingency.dc_links import with_links_stopped
from ems.contingency.holders import whole_of
from ems.contingency.kernels.findings import BREACH, Breaches, Findings, Watch
from ems.contingency.kernels.graph import graph_of
from ems.contingency.kernels.post_outage import (
    DEAD,
    LOAD,
    NO_UNIT_LABELS,
    PART,
    UNIT,
    UNLIMITED_MW,
    Base,
)
from ems.contingency.kernels.scene import empty_scene, list_parts
from ems.contingency.outages import Outages
from ems.contingency.ranking import NO_FAILURE
from ems.contingency.splitting import padded, ready_for_kernels
from ems.flow.governors import gain_mw_per_hz
from ems.flow.reactive_shares import ranges_at
from ems.flow.result import Flow
from ems.flow.voltage_control import regulation
from ems.frequency.conditions import Conditions
from ems.network.admittance import Network
from ems.network.topology import units_by_precedence

FARTHEST_SHARE_OF_F0 = 0.1
THREADED_ABOVE = 200_000  # outages times buses; below this, threads cost more than they give
FLOWS_KEPT_UP_TO = 20_000  # outages times branches; on a larger grid, the few that a follow-up needs are solved again
USUAL_THREADS = min(cpu_count() or 1, 16)
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Options:
    """How to screen. `renewables_share` of None follows each unit's own setting."""

    method: str = "sharing"
    rating: str = "b"
    q_limits: bool = True
    renewables_share: bool | None = None
    monitored: Monitored | None = None
    detail: bool = False
    tolerance_pu: float = 1e-6
    threads: int | None = None
    # These three are for the methods with sharing.
    conditions: Conditions | None = None  # of a running system; None for a case at rest
    with_nadir: bool = True
    follows_up: bool = True  # with the flows in the first seconds and after AGC, and the schemes; it needs the nadir

    @property
    def shares(self) -> bool:
        return self.method.endswith("sharing")

    @property
    def is_ac(self) -> bool:
        return self.method.startswith("ac")


class AcBudget(NamedTuple):
    """How much AC work a screening may do, and by outage whose turn is first: the lowest number's."""

    work: int
    turn: FloatArray
    follows_up: BoolArray | None = None  # as in Options, by outage; all, if not given


class Screening:
    """One screening in progress."""

    def __init__(
        self, flow: Flow, outages: Outages, options: Options, progress: Progress | None, budget: AcBudget | None = None
    ) -> None:
        self.branch_count = len(flow.network.grid.branches)  # any more in `grid` stand for breakers
        flow, outages = ready_for_kernels(flow, outages)
        self.flow = flow
        self.progress = progress
        self.network = flow.network
        self.grid = flow.network.grid
        self.conditions = options.conditions or Conditions.at_rest(flow)
        self.base = _base(flow, options)
        self.prepared: dict[Any, Any] = {}  # by a method, of the base case alone
        is_small = len(outages) * len(self.grid.branches) <= FLOWS_KEPT_UP_TO
        self._begin(outages, options, budget, options.is_ac and is_small and _follows_any_up(options, budget))

    def of_others(self, outages: Outages, options: Options, budget: AcBudget | None = None) -> "Screening":
        """From the same base case. The outages are made from this one's, and the options share as its own do."""
        other = copy(self)
        other.progress = None
        other._begin(outages, options, budget, keeps_flows=False)
        return other

    def _begin(self, outages: Outages, options: Options, budget: AcBudget | None, keeps_flows: bool) -> None:
        self.outages = outages
        self.options = options
        self.budget = budget
        self.work = 0
        self.keeps_flows = keeps_flows or options.detail
        self.monitored, self.watch = _watched(self.network, options, self.keeps_flows)
        self.found = self._empty_findings()
        self.parts = self._parts()
        if len(self.grid.dc_links):
            leave_a_dead_part = np.unique(self.parts["outage"][self.parts["mode"] == DEAD])
            self.outages = with_links_stopped(self.grid, self.base, outages, leave_a_dead_part)
            self.parts = self.parts if self.outages is outages else self._parts()
        self.failure = np.zeros(len(outages), dtype=np.int8) + NO_FAILURE
        self.is_left_over = np.zeros(len(outages), dtype=bool)  # when the budget ran out; its findings mean nothing
        self.is_hard = np.zeros(len(outages), dtype=bool)  # it had to be solved alone

    @property
    def is_followed_up(self) -> BoolArray:
        chosen = self.budget.follows_up if self.budget else None
        return ~self.is_left_over if chosen is None else chosen & ~self.is_left_over

    def _empty_findings(self) -> Findings:
        count = len(self.outages)
        detailed = count if self.keeps_flows else 0
        with_voltages = detailed if self.options.is_ac else 0
        by_branch = (detailed, len(self.grid.branches))
        return Findings(
            opi=np.zeros(count),
            worst_squared=np.zeros(count),
            worst_branch=np.zeros(count, dtype=np.intp) - 1,
            interface_mw=np.zeros((count, len(self.monitored.interfaces))),
            p_from_mw=np.zeros(by_branch),
            p_to_mw=np.zeros(by_branch),
            loading_mva=np.zeros(by_branch),
            vm_pu=np.zeros((with_voltages, len(self.flow.solved))),
            unit_mw=np.zeros((detailed, len(self.grid.generators))),
        )

    @property
    def is_meshed(self) -> BoolArray:
        """By outage, whether it opens one branch and splits nothing."""
        changes = self.outages.changes
        single = (self.outages.change_counts == 1).nonzero()[0]
        of_branch = single[changes.action[changes.start[single]] == OPEN_BRANCH]
        is_meshed = np.zeros(len(self.outages), dtype=bool)
        is_meshed[of_branch] = self.base.graph.cut_end[changes.row[changes.start[of_branch]]] == 0
        return is_meshed

    def _parts(self) -> Any:
        """Every part that each outage touches, by outage and with the largest first."""
        changes = self.outages.changes
        parts = np.empty(len(changes.row) + np.count_nonzero(changes.action == OPEN_BRANCH), dtype=PART)
        every = np.arange(len(self.outages))
        self.scene = empty_scene(self.base, changes)  # for the screening's own thread
        return parts[: list_parts(self.base, changes, every, self.scene, parts, NO_UNIT_LABELS)]

    def in_blocks(self, items: Any, size: int, work: Callable[[Any], Any]) -> list[Any]:
        return self.each([items[first : first + size] for first in range(0, len(items), size)], work)

    def is_worth_threads(self, outage_count: int) -> bool:
        return outage_count * len(self.base.island) >= THREADED_ABOVE

    def each(self, blocks: list[Any], work: Callable[[Any], Any]) -> list[Any]:
        """`work` on each block, on several threads if the screening is large. Results keep their order."""
        threads = self.options.threads or USUAL_THREADS
        if not self.is_worth_threads(sum(map(len, blocks))) or threads == 1:
            return self._gathered(map(work, blocks), len(blocks))
        pool = ThreadPoolExecutor(threads)
        try:
            return self._gathered(pool.map(work, blocks), len(blocks))
        finally:
            pool.shutdown(cancel_futures=True)

    def _gathered(self, results: Any, total: int) -> list[Any]:
        gathered = []
        for result in results:
            gathered.append(result)
            if self.progress:
                self.progress(len(gathered), total)
        return gathered


def _follows_any_up(options: Options, budget: AcBudget | None) -> bool:
    is_any_chosen = budget is None or budget.follows_up is None or bool(np.count_nonzero(budget.follows_up))
    return options.shares and options.with_nadir and options.follows_up and is_any_chosen


def room_for(count: int) -> Breaches:
    return Breaches(np.empty(count, dtype=BREACH), np.zeros(1, dtype=np.intp))


def _equipment(network: Network, renewables_share: bool | None) -> tuple[Any, Any]:
    grid = network.grid
    topology = network.topology
    held = network.derived_from_topology(regulation, False)
    units = np.zeros(len(grid.generators), dtype=UNIT)
    loads = np.zeros(len(grid.loads), dtype=LOAD)
    units["bus"] = topology.gen_bus
    units["live"] = topology.gen_live
    units["regulating"] = held.regulating
    units["is_svc"] = grid.generators.is_svc
    units["is_converter"] = grid.generators.dc_link >= 0
    units["gain_mw_per_hz"] = gain_mw_per_hz(grid, renewables_share)
    units["precedence"][units_by_precedence(grid)] = np.arange(len(units), 0, -1)
    units["precedence"][grid.generators.kinetic_mws <= 0] = 0
    loads["bus"] = topology.load_bus
    loads["relief_per_hz"] = grid.loads.frequency_gain / grid.frequency_hz
    return units, loads


def _possible_slacks(network: Network) -> IntArray:
    units = units_by_precedence(network.grid)
    return units[network.grid.generators.kinetic_mws[units] > 0]


def _base(flow: Flow, options: Options) -> Base:
    network = flow.network
    topology = flow.network.topology
    grid = flow.network.grid
    units, loads = (table.copy() for table in network.derived_from_topology(_equipment, options.renewables_share))
    units["p_mw"] = flow.gen_p_mw
    units["low_mw"] = np.maximum(flow.point.gen_p_min_mw, -UNLIMITED_MW)
    units["high_mw"] = np.minimum(flow.point.gen_p_max_mw, UNLIMITED_MW)
    units["q_fixed"] = np.where(units["regulating"], 0.0, flow.gen_q_mvar) / grid.base_mva
    ranges = ranges_at(network, flow.gen_p_mw)
    units["q_min"] = ranges.low / grid.base_mva
    units["q_max"] = ranges.high / grid.base_mva
    units["q_set"] = flow.gen_q_mvar * options.shares / grid.base_mva
    units["stiffness"] = whole_of(flow).network.derived_from_topology(regulation, options.shares).unit_stiffness
    loads["p_mw"] = flow.s_load_mva.real
    loads["q_mvar"] = flow.s_load_mva.imag
    return Base(
        graph=network.derived_from_topology(graph_of),
        island=topology.island + 1,
        island_count=topology.island_count,
        is_bar=topology.is_bar,
        units=units,
        loads=loads,
        at_bus=topology.at_bus,
        by_precedence=network.derived_from_topology(_possible_slacks),
        shunt_bus=topology.shunt_bus,
        shunt_p_mw=network.y_shunt.real * flow.vm_pu[topology.shunt_bus] ** 2 * grid.base_mva,
        p_from_mw=flow.s_from_mva.real.copy(),
        p_to_mw=flow.s_to_mva.real.copy(),
        shares=options.shares,
        farthest_hz=FARTHEST_SHARE_OF_F0 * grid.frequency_hz,
    )


def _watched(network: Network, options: Options, detail: bool) -> tuple[Monitored, Watch]:
    if options.monitored is None:
        return network.derived_from_topology(_everything_watched, options.rating, detail)
    monitored = padded(options.monitored, len(network.grid.branches))
    return monitored, _watch(network, options.rating, detail, monitored)


def _everything_watched(network: Network, rating: str, detail: bool) -> tuple[Monitored, Watch]:
    monitored = Monitored.everything(network.grid)
    return monitored, _watch(network, rating, detail, monitored)


def _watch(network: Network, rating: str, detail: bool, monitored: Monitored) -> Watch:
    branches = network.grid.branches
    interfaces = monitored.interfaces
    members = np.array([branch for each in interfaces for branch in each.branches], dtype=np.intp)
    is_kept = np.full(len(branches), detail)
    is_kept[members] = True
    return Watch(
        opi_scale=_inverse_squared(branches.rating_a_mva),
        opi_weight=branches.opi_weight.copy(),
        opi_exponent=network.grid.rules.opi_exponent,
        loading_scale=_inverse_squared(branches.rating_mva(rating)),
        monitored=monitored.branches.copy(),
        is_kept=is_kept,
        member_branch=members,
        member_interface=np.array([k for k, each in enumerate(interfaces) for _ in each.branches], dtype=np.intp),
        member_sign=np.array([sign for each in interfaces for sign in each.signs], dtype=np.intp),
    )


def _inverse_squared(rating_mva: FloatArray) -> FloatArray:
    """1 / rating², or 0 where there is no rating."""
    return np.where(rating_mva > 0, rating_mva, np.inf) ** -2
