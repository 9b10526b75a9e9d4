"""What stands across an open breaker: the synchroscope's reading, and the synchronism check's verdict."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases.messages import joined, msg
from cases.model import BoolArray, FloatArray, IntArray
from cases.rules import Rules
from cases.switchgear.merging import Merging
from ems.network.topology import Topology


class Gap(NamedTuple):
    """The far side less the near side. Both are buses."""

    near: int
    far: int
    angle_deg: float
    slip_hz: float
    voltage_pu: float
    joins_islands: bool


def across(
    topology: Topology, closed: BoolArray, vm_pu: FloatArray, angle_deg: FloatArray, frequency_hz: FloatArray
) -> Gap | None:
    """The first pair of live buses that these switch positions would newly join; None if there is no such pair.

    The arrays are by bus. A line's sides are the buses at its two ends, referred through any ratio and shift.
    """
    for near, far, ratio, shift_deg in _pairs(topology, closed):
        if near != far and topology.live[near] and topology.live[far]:
            angle = (angle_deg[far] - angle_deg[near] + shift_deg + 180) % 360 - 180
            differences = (
                float(angle),
                float(frequency_hz[far] - frequency_hz[near]),
                float(vm_pu[far] - vm_pu[near] / ratio),
            )
            return Gap(int(near), int(far), *differences, bool(topology.island[near] != topology.island[far]))
    return None


def _pairs(topology: Topology, closed: BoolArray) -> Iterator[tuple[int, int, float, float]]:
    grid = topology.grid
    gear = grid.switchgear
    branches = grid.branches
    after = Merging(grid, closed, joins_ties=False)
    # By each group of nodes afterwards: the first and the last of the live buses that it takes in.
    nodes = np.flatnonzero(topology.node_live & topology.is_bar[topology.bus_of_node])
    first = np.full(gear.node_count, topology.bus_count)
    last = np.full(gear.node_count, -1)
    np.minimum.at(first, after.group[nodes], topology.bus_of_node[nodes])
    np.maximum.at(last, after.group[nodes], topology.bus_of_node[nodes])

    from_on, to_on, *_ = gear.by_side(after.is_on)
    start, end, *_ = gear.by_side(last[after.group[gear.node_of_terminal]])
    is_new = from_on & to_on & ~(topology.from_on & topology.to_on)
    for row in np.flatnonzero(is_new & (start >= 0) & (end >= 0)).tolist():
        yield start[row], end[row], branches.ratio[row], branches.shift_deg[row]
    for group in np.flatnonzero(first < last).tolist():
        yield first[group], last[group], 1.0, 0.0
    yield from _through_dead_buses(topology, closed)


def _through_dead_buses(topology: Topology, closed: BoolArray) -> Iterator[tuple[int, int, float, float]]:
    """Two islands may also meet by way of something dead, as through a whole transformer."""
    if topology.island_count < 2:
        return
    after = Topology(topology.grid, closed)
    units = topology.slack_unit
    joined_to = after.island[after.gen_bus[units]]
    for later in range(1, len(units)):
        if (earlier := int(np.argmax(joined_to == joined_to[later]))) < later:
            touched = after.bar_of_bus[after.live & ~topology.live[topology.bus_of_bar[after.bar_of_bus]]]
            yield _nearest(topology, after, earlier, touched), _nearest(topology, after, later, touched), 1.0, 0.0


def _nearest(before: Topology, after: Topology, island: int, bars: IntArray) -> int:
    """A bus of this island from which a branch now leads to one of these bars; failing that, its slack's."""
    ends = after.bar_of_bus[np.column_stack([after.from_bus, after.to_bus])[after.branch_on]]
    beside = before.bus_of_bar[ends[np.isin(ends[:, ::-1], bars)]]
    return int(next(iter(beside[before.island[beside] == island]), before.gen_bus[before.slack_unit[island]]))


def as_metered(topology: Topology, estimated: FloatArray, by_bar: FloatArray) -> FloatArray:
    """By bus, from what is metered at bars. A bus with no meter is as far from one in its island as it is estimated."""
    offset = np.zeros(topology.island_count + 1)
    offset[topology.island[topology.bus_of_bar]] = by_bar - estimated[topology.bus_of_bar]
    by_bus = estimated + offset[topology.island]
    by_bus[topology.bus_of_bar[::-1]] = by_bar[::-1]
    return by_bus


def why_not_in_step(gap: Gap, rules: Rules) -> str:
    """Empty if the breaker may close."""
    slip_hz = abs(gap.slip_hz)
    angle_deg = abs(gap.angle_deg)
    voltage_pu = abs(gap.voltage_pu)
    reasons = []
    if slip_hz > rules.sync_slip_hz:
        reasons.append(msg("slip {slip:.2f} Hz, limit {limit:.2f} Hz", slip=slip_hz, limit=rules.sync_slip_hz))
    if angle_deg > rules.sync_angle_deg:
        reasons.append(msg("angle {angle:.0f}°, limit {limit:.0f}°", angle=angle_deg, limit=rules.sync_angle_deg))
    if voltage_pu > rules.sync_voltage_pu:
        limit_pu = rules.sync_voltage_pu
        reasons.append(msg("voltage difference {gap:.2f} pu, limit {limit:.2f} pu", gap=voltage_pu, limit=limit_pu))
    return joined("; ", reasons)
