"""What stands across an open breaker: the synchroscope's reading, and the synchronism check's verdict."""

from typing import NamedTuple

import numpy as np

from cases.messages import joined, msg
from cases.model import FloatArray, Grid, IntArray
from cases.rules import Rules
from ems.network.topology import Topology


class Gap(NamedTuple):
    """The far side less the near side."""

    near: int
    far: int
    angle_deg: float
    slip_hz: float
    voltage_pu: float
    joins_islands: bool


def across(
    grid: Grid,
    topology: Topology,
    breakers: IntArray,
    vm_pu: FloatArray,
    angle_deg: FloatArray,
    frequency_hz: FloatArray,
) -> Gap | None:
    """The first pair of live busbars that closing these breakers would join; None if there is no such pair.

    The arrays are by bar. A line's sides are the bars at its two ends, referred through any ratio and shift.
    """
    gear = grid.switchgear
    bar = topology.bar_of_switch
    closed = topology.closed.copy()
    closed[breakers] = True
    is_closing = closed & ~topology.closed
    lines = np.flatnonzero(
        (is_closing[gear.from_breaker] | is_closing[gear.to_breaker])
        & closed[gear.from_breaker]
        & closed[gear.to_breaker]
    )
    pairs = [
        (bar[gear.from_breaker[row]], bar[gear.to_breaker[row]], grid.branches.ratio[row], grid.branches.shift_deg[row])
        for row in lines
    ]
    pairs += [
        (gear.switches.node_a[row], gear.switches.node_b[row], 1.0, 0.0)
        for row in np.flatnonzero(is_closing & (gear.switches.kind == "coupler"))
    ]
    island = topology.island[topology.bus_of_bar]
    for near, far, ratio, shift_deg in pairs:
        if min(island[near], island[far]) >= 0:
            angle = (angle_deg[far] - angle_deg[near] + shift_deg + 180) % 360 - 180
            differences = (
                float(angle),
                float(frequency_hz[far] - frequency_hz[near]),
                float(vm_pu[far] - vm_pu[near] / ratio),
            )
            return Gap(int(near), int(far), *differences, bool(island[near] != island[far]))
    return None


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
