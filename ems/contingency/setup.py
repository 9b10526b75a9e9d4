"""Packs a solved base case, and what to watch in it, into the arrays that the kernels read."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from os import cpu_count
from typing import Any, NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray
from cases.study import Monitored
from ems.contingency.kernels.findings import BREACH, Breaches, Findings, Flows, Watch
from ems.contingency.kernels.graph import graph_of
from ems.contingency.kernels.post_outage import LOAD, PART, SHARES, SLACK, UNIT, Base, empty_scene, list_parts
from ems.contingency.outages import OPEN_BRANCH, Outages
from ems.contingency.ranking import NO_FAILURE, joined
from ems.flow.equations import regulation
from ems.flow.governors import gain_mw_per_hz
from ems.flow.result import Flow
from ems.kernels.lanes import LANES, lane_array
from ems.network.admittance import Network
from ems.network.topology import units_by_precedence

FARTHEST_SHARE_OF_F0 = 0.1
THREADED_ABOVE = 200_000  # outages times buses; below this, threads cost more than they give
MAX_THREADS = 16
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


class Screening:
    """One screening in progress."""

    def __init__(
        self, flow: Flow, outages: Outages, options: Options, progress: Progress | None, budget: AcBudget | None = None
    ) -> None:
        self.budget = budget
        self.work = 0
        self.flow = flow
        self.outages = outages
        self.options = options
        self.progress = progress
        self.network = flow.network
        self.grid = flow.network.grid
        self.monitored = options.monitored or Monitored.everything(self.grid)
        self.base, self.watch = _base(flow, options), _watch(self.network, options.rating, self.monitored)
        count = len(outages)
        kept = len(outages) * options.detail
        by_branch = (kept, len(self.grid.branches))
        self.found = Findings(
            opi=np.zeros(count),
            worst_squared=np.zeros(count),
            worst_branch=np.full(count, -1),
            interface_mw=np.zeros((count, len(self.monitored.interfaces))),
            p_from_mw=np.zeros(by_branch),
            p_to_mw=np.zeros(by_branch),
            loading_mva=np.zeros(by_branch),
            vm_pu=np.zeros((kept * options.is_ac, len(flow.solved))),
            unit_mw=np.zeros((kept, len(self.grid.generators))),
        )
        self.parts = self._parts()
        self.failure = np.full(count, NO_FAILURE)
        self.is_left_over = np.zeros(count, dtype=bool)  # when the budget ran out; its findings mean nothing

    def _parts(self) -> Any:
        """Every part that each outage touches. One meshed branch touches one, which needs no search."""
        base = self.base
        changes = self.outages.changes
        counts = np.diff(changes.start)
        meshed = np.flatnonzero(np.diff(changes.start) == 1)
        meshed = meshed[changes.action[changes.start[meshed]] == OPEN_BRANCH]
        meshed = meshed[base.graph.cut_end[changes.row[changes.start[meshed]]] == 0]
        plain = np.zeros(len(meshed), dtype=PART)
        plain["outage"] = meshed
        plain["mode"] = SHARES if base.shares else SLACK
        plain["first_bus"] = base.graph.from_bus[changes.row[changes.start[meshed]]]
        plain["label"] = base.island[plain["first_bus"]]
        plain["bars"] = np.bincount(base.island, base.is_bar)[plain["label"]]
        self.is_meshed = np.zeros(len(counts), dtype=bool)
        self.is_meshed[meshed] = True

        def search(block: IntArray) -> Any:
            found = np.zeros(2 * counts[block].sum(), dtype=PART)
            return found[: list_parts(base, changes, block, empty_scene(base, changes), found)]

        searched = self.in_blocks(np.flatnonzero(~self.is_meshed), 128, search, counted=False)
        parts = joined([plain, *searched])
        return parts.take(np.lexsort((-parts["bars"], parts["outage"])))

    def in_blocks(self, items: Any, size: int, work: Callable[[Any], Any], counted: bool = True) -> list[Any]:
        return self.each([items[first : first + size] for first in range(0, len(items), size)], work, counted)

    def each(self, blocks: list[Any], work: Callable[[Any], Any], counted: bool = True) -> list[Any]:
        """`work` on each block, on several threads if the screening is large. Results keep their order."""
        threads = self.options.threads or min(cpu_count() or 1, MAX_THREADS)
        if sum(map(len, blocks)) * len(self.base.island) < THREADED_ABOVE or threads == 1:
            return self._gathered(map(work, blocks), len(blocks) * counted)
        pool = ThreadPoolExecutor(threads)
        try:
            return self._gathered(pool.map(work, blocks), len(blocks) * counted)
        finally:
            pool.shutdown(cancel_futures=True)

    def _gathered(self, results: Any, total: int) -> list[Any]:
        gathered = []
        for result in results:
            gathered.append(result)
            if self.progress and total:
                self.progress(len(gathered), total)
        return gathered

    def empty_flows(self) -> Flows:
        by_branch = (lane_array(len(self.grid.branches)) for _ in range(4))
        return Flows(*by_branch, np.zeros(LANES, dtype=np.intp), lane_array(3))  # type: ignore[call-arg]


def room_for(count: int) -> Breaches:
    return Breaches(np.empty(count, dtype=BREACH), np.zeros(1, dtype=np.intp))


def _equipment(network: Network, renewables_share: bool | None) -> tuple[Any, Any]:
    grid = network.grid
    topology = network.topology
    held = network.derived(regulation, False)
    units = np.zeros(len(grid.generators), dtype=UNIT)
    loads = np.zeros(len(grid.loads), dtype=LOAD)
    units["bus"] = topology.gen_bus
    units["live"] = topology.gen_live
    units["regulating"] = held.regulating
    units["q_min"] = held.unit_q_min
    units["q_max"] = held.unit_q_max
    units["gain_mw_per_hz"] = gain_mw_per_hz(grid, renewables_share)
    units["precedence"][units_by_precedence(grid)] = np.arange(len(units), 0, -1)
    units["precedence"] *= grid.generators.kinetic_mws > 0
    loads["bus"] = topology.load_bus
    loads["relief_per_hz"] = grid.loads.frequency_gain / grid.frequency_hz
    return units, loads


def _base(flow: Flow, options: Options) -> Base:
    network = flow.network
    topology = flow.network.topology
    grid = flow.network.grid
    units, loads = (table.copy() for table in network.derived(_equipment, options.renewables_share))
    units["p_mw"] = flow.gen_p_mw
    units["low_mw"] = flow.point.gen_p_min_mw.clip(min=-1e9)
    units["high_mw"] = flow.point.gen_p_max_mw.clip(max=1e9)
    units["q_fixed"] = flow.gen_q_mvar * (units["regulating"] == 0) / grid.base_mva
    units["q_set"] = flow.gen_q_mvar / grid.base_mva
    units["stiffness"] = network.derived(regulation, options.shares).unit_stiffness
    loads["p_mw"] = flow.s_load_mva.real
    loads["q_mvar"] = flow.s_load_mva.imag
    return Base(
        graph=network.derived(graph_of),
        island=topology.island + 1,
        island_count=topology.island_count,
        is_bar=topology.is_bar,
        units=units,
        loads=loads,
        shunt_bus=topology.shunt_bus,
        shunt_p_mw=network.y_shunt.real * flow.vm_pu[topology.shunt_bus] ** 2 * grid.base_mva,
        p_from_mw=flow.s_from_mva.real.copy(),
        p_to_mw=flow.s_to_mva.real.copy(),
        shares=options.shares,
        farthest_hz=FARTHEST_SHARE_OF_F0 * grid.frequency_hz,
    )


def _watch(network: Network, rating: str, monitored: Monitored) -> Watch:
    branches = network.grid.branches
    scales = [np.where(mva > 0, mva, np.inf) ** -2 for mva in (branches.rating_a_mva, branches.rating_mva(rating))]
    members = [
        (branch, number, sign)
        for number, interface in enumerate(monitored.interfaces)
        for branch, sign in zip(interface.branches, interface.signs, strict=True)
    ]
    columns = (column.copy() for column in np.array(members, dtype=np.intp).reshape(-1, 3).T)
    exponent = network.grid.rules.opi_exponent
    return Watch(scales[0], branches.opi_weight.copy(), exponent, scales[1], monitored.branches.copy(), *columns)
