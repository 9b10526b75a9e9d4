"""The reactive ranges of the regulating units, and how those on one bus share what it needs. All is in Mvar."""

from functools import cached_property

import numpy as np

from cases.capability import reactive_range_mvar
from cases.model import BoolArray, FloatArray, IntArray
from cases.sums import sum_by
from ems.flow.voltage_control import regulation
from ems.network.admittance import Network

INFINITE_MVAR = 1e6  # what stands for an infinite limit
NO_LIMIT_MVAR = 9999.0  # what files write for one


class Ranges:
    """`low` and `high` are by unit, and are 0 for one that does not regulate."""

    def __init__(self, bus: IntArray, regulating: BoolArray, low: FloatArray, high: FloatArray, count: int) -> None:
        self.bus = bus
        self.regulating = regulating
        self.count = count
        self.low = regulating * low.clip(-INFINITE_MVAR, INFINITE_MVAR)
        self.high = regulating * high.clip(-INFINITE_MVAR, INFINITE_MVAR)
        self.bus_low = self.by_bus(self.low)
        self.bus_high = self.by_bus(self.high)

    def by_bus(self, by_unit: FloatArray | BoolArray) -> FloatArray:
        return sum_by(self.bus, by_unit, self.count)

    def scaled(self, factor: FloatArray) -> "Ranges":
        return Ranges(self.bus, self.regulating, self.low * factor, self.high * factor, self.count)

    def shares(self, need: FloatArray) -> FloatArray:
        """As in MATPOWER, the units of a bus all sit at the same fraction of their ranges.

        A range that is open on one side has no such fraction. There they give equal Mvar, as far as each can.
        """
        shares = self.low + self._span_share * (need - self.bus_low)[self.bus]
        for rows in self._unbounded_groups:
            low = self.low[rows]
            high = self.high[rows]
            is_one_sided = ((low <= -NO_LIMIT_MVAR) != (high >= NO_LIMIT_MVAR)).any()
            shares[rows] = (_level_shares if is_one_sided else _proxy_shares)(need[self.bus[rows[0]]], low, high)
        return shares

    @cached_property
    def weights(self) -> FloatArray:
        """By unit: its part of a change in its bus's need; roughly, where limits are unbounded."""
        weights = self._span_share.copy()
        for rows in self._unbounded_groups:
            weights[rows] = 1 / len(rows)
        return weights

    @cached_property
    def _span_share(self) -> FloatArray:
        span = (self.high - self.low + 1e-10) * self.regulating
        return span / self.by_bus(span)[self.bus].clip(min=1e-300)

    @cached_property
    def _unbounded_groups(self) -> list[IntArray]:
        """The units of each bus that has several, where one has a range that is infinite or open on one side."""
        is_one_sided = (self.low <= -NO_LIMIT_MVAR) != (self.high >= NO_LIMIT_MVAR)
        is_unbounded = is_one_sided | (self.high >= INFINITE_MVAR)
        buses = np.flatnonzero((self.by_bus(is_unbounded) > 0) & (self.by_bus(self.regulating) > 1))
        return [np.flatnonzero(self.regulating & (self.bus == bus)) for bus in buses.tolist()]


def ranges_at(network: Network, p_mw: FloatArray) -> Ranges:
    """With the units at these outputs, and each SVC at 1 pu."""
    if network.grid.capability_curves:
        return _ranges(network, p_mw)
    return network.derived_from_topology(_fixed_ranges)


def _fixed_ranges(network: Network) -> Ranges:
    return _ranges(network, network.grid.generators.p_mw)


def _ranges(network: Network, p_mw: FloatArray) -> Ranges:
    topology = network.topology
    regulating = network.derived_from_topology(regulation, False).regulating
    return Ranges(topology.gen_bus, regulating, *reactive_range_mvar(network.grid, p_mw), topology.bus_count)


def _level_shares(need: float, low: FloatArray, high: FloatArray) -> FloatArray:
    """clip(level, low, high), at the level where they add up to the need. A slack may need more than they have."""
    corners = np.sort(np.concatenate([low, high]))
    totals = np.clip(corners[:, None], low, high).sum(axis=1)
    shares = np.clip(np.interp(need, totals, corners), low, high)
    return shares + (need - shares.sum()) / len(shares)


def _proxy_shares(need: float, low: FloatArray, high: FloatArray) -> FloatArray:
    """MATPOWER's stand-in for an infinite limit is the need plus the sizes of all the finite ones."""
    limits = np.abs([low, high])
    proxy = abs(need) + limits[limits < INFINITE_MVAR].sum()
    low = np.maximum(low, -proxy)
    span = np.minimum(high, proxy) - low + 1e-10
    return low + span / span.sum() * (need - low.sum())
