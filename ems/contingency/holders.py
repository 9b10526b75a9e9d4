"""Who holds which voltage after an outage, where that is more than the kernels can work out.

They keep each bus's target, and only take a tripped unit from its range and its slope. But an outage may cut a unit
off from the bus that it holds, part buses that were held as one, or trip the unit that decided what its bus holds.
Such an outage gets terms of its own, by the power flow's rules, and is solved alone.
"""

from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from cases.sums import sum_by
from cases.switchgear.merging import components
from ems.contingency.changes import OPEN_BRANCH, TRIP_UNIT, Changes
from ems.flow.equations import CommonTerms, Equations
from ems.flow.opened_up import whole_buses
from ems.flow.reactive_shares import Ranges, ranges_at
from ems.flow.result import Flow
from ems.flow.voltage_control import STIFF_SLOPE, STRICT, leaders, regulation, regulation_of

LEAST_WEIGHT = 1e-3  # of one part of a bus, whose units may have no range at all
NONE = np.zeros(0, dtype=np.intp)


class _Wiring(NamedTuple):
    """What depends on the switches alone."""

    jumpers: IntArray  # the branches that stand for ties and breakers
    wanted_bus: IntArray  # by unit
    is_deciding_unit: BoolArray  # its loss changes more than its bus's range and slope
    is_deciding_branch: BoolArray
    is_spread: bool  # units on the parts of one bus share a voltage, or a part is held from elsewhere


class Holders:
    """`flow` may have been opened up. Buses that jumpers join still hold their voltage as one."""

    def __init__(self, flow: Flow, droop: bool, changes: Changes) -> None:
        self.flow = flow
        self.whole = whole_of(flow)
        self.droop = droop
        self.changes = changes
        known = flow.network.topology.derived
        if (_wiring, droop) not in known:
            known[_wiring, droop] = _wiring(flow, droop)
        self.wiring: _Wiring = known[_wiring, droop]
        self.needs_own_terms = self._changes_who_decides()  # by outage

    def before(self, eq: Equations, common: CommonTerms) -> tuple[Equations, CommonTerms]:
        return self._terms(eq, common, NONE, NONE) if self.wiring.is_spread else (eq, common)

    def after(self, outage: int, eq: Equations, common: CommonTerms) -> tuple[Equations, CommonTerms]:
        return self._terms(
            eq, common, changed_rows(self.changes, outage, TRIP_UNIT), changed_rows(self.changes, outage, OPEN_BRANCH)
        )

    def _changes_who_decides(self) -> BoolArray:
        changes = self.changes
        needs = np.zeros(len(changes.start) - 1, dtype=bool)
        wiring = self.wiring
        for action, is_deciding in ((TRIP_UNIT, wiring.is_deciding_unit), (OPEN_BRANCH, wiring.is_deciding_branch)):
            if np.count_nonzero(is_deciding):
                places = np.flatnonzero(changes.action == action)
                needs[np.searchsorted(changes.start, places[is_deciding[changes.row[places]]], side="right") - 1] = True
        return needs

    def _terms(
        self, eq: Equations, common: CommonTerms, tripped: IntArray, opened: IntArray
    ) -> tuple[Equations, CommonTerms]:
        topology = self.flow.network.topology
        count = topology.bus_count
        gen_bus = topology.gen_bus
        network = self.whole.network
        regulating = network.derived_from_topology(regulation, False).regulating.copy()
        regulating[tripped] = False

        def joined_by(branches: IntArray) -> IntArray:
            closed = np.setdiff1d(branches, opened)
            return components(count, topology.from_bus[closed], topology.to_bus[closed])

        joined = joined_by(self.wiring.jumpers)
        island = joined_by(np.flatnonzero(topology.branch_on))
        wanted_bus = np.where(island[self.wiring.wanted_bus] == island[gen_bus], self.wiring.wanted_bus, gen_bus)
        held = regulation_of(network.grid, regulating, joined[gen_bus], joined[wanted_bus], count, self.droop)
        holds = sum_by(gen_bus, regulating, count) > 0
        leader = held.leader[joined]
        is_one_of_several = holds & (sum_by(joined, holds, count)[joined] > 1)
        is_exact = is_one_of_several & (held.slope[joined] == 0)

        weight, share_pu, need_pu = self._parts(regulating, joined)
        whole_q_set = need_pu * (self.droop | is_exact)
        v_set_pu = self.whole.point.gen_v_set_pu[network.derived_from_topology(leaders)]
        slope = np.where(is_exact, STIFF_SLOPE, held.slope[joined])
        is_strict = is_one_of_several & (slope < STIFF_SLOPE * STRICT)
        return (
            eq._replace(slope=slope / weight, q_set=share_pu + weight * (whole_q_set - need_pu)),
            common._replace(
                target=np.where(holds, wanted_bus[leader], np.arange(count)),
                v_set=np.where(holds, v_set_pu[leader], common.v_set),
                strictness=np.where(is_strict, STRICT, held.strictness[joined]),
            ),
        )

    def _parts(self, regulating: BoolArray, joined: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """By bus: the weight, the share and the need in  Q = share + weight · (Q_whole - need)."""
        whole = self.whole
        base_mva = whole.network.grid.base_mva
        gen_bus = self.flow.network.topology.gen_bus
        count = len(joined)
        before = ranges_at(whole.network, whole.gen_p_mw)
        ranges = Ranges(joined[gen_bus], regulating, before.low, before.high, count)
        need_mvar = ranges.by_bus(whole.gen_q_mvar * regulating)
        weight = sum_by(gen_bus, ranges.weights, count).clip(min=LEAST_WEIGHT)
        return weight, sum_by(gen_bus, ranges.shares(need_mvar), count) / base_mva, need_mvar[joined] / base_mva


def whole_of(flow: Flow) -> Flow:
    """The flow as it was before it was opened up, if it was."""
    return getattr(flow, "whole", flow)


def changed_rows(changes: Changes, outage: int, action: int) -> IntArray:
    own = slice(changes.start[outage], changes.start[outage + 1])
    return changes.row[own][changes.action[own] == action]


def _wiring(flow: Flow, droop: bool) -> _Wiring:
    topology = flow.network.topology
    network = whole_of(flow).network
    units = network.grid.generators
    whole_bus = whole_buses(flow)
    is_jumper = np.ones(len(topology.from_bus), dtype=bool)
    is_jumper[: len(network.grid.branches)] = network.topology.is_joining
    wanted_bus = np.where(units.regulated_bus < 0, topology.gen_bus, topology.bus_of_bar[units.regulated_bus])
    regulating = network.derived_from_topology(regulation, False).regulating
    home = whole_bus[topology.gen_bus]

    def varies(group: IntArray, values: np.ndarray) -> BoolArray:
        """By whole bus: whether the regulating units in that group differ in these values."""
        last = np.zeros(topology.bus_count, dtype=values.dtype)
        last[group[regulating]] = values[regulating]
        return sum_by(group, regulating & (values != last[group]), topology.bus_count) > 0

    has_several_parts = varies(home, topology.gen_bus)
    is_mixed = has_several_parts | varies(home, wanted_bus) | varies(home, droop & (units.voltage_droop_pu > 0))
    is_held_at_several = varies(whole_bus[wanted_bus], wanted_bus)
    is_deciding_branch = is_jumper & (has_several_parts | is_held_at_several)[whole_bus[topology.from_bus]]
    has_jumpers = np.isin(whole_bus[wanted_bus], whole_bus[topology.from_bus[is_jumper]])
    is_spread = has_several_parts.any() or (regulating & has_jumpers & (wanted_bus != topology.gen_bus)).any()
    return _Wiring(
        np.flatnonzero(is_jumper), wanted_bus, regulating & is_mixed[home], is_deciding_branch, bool(is_spread)
    )
