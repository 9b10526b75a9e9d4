"""What a station's interlocks refuse."""

import numpy as np

from cases.ids import Element
from cases.messages import msg
from cases.model import BoolArray
from ems.network.topology import Topology


def why_interlocked(before: Topology, after: Topology, element: Element) -> str:
    """Empty if this element may be switched from the one state to the other."""
    if (_earthed_live(after) & ~_earthed_live(before)).any():
        if element.kind == "earth":
            return msg("{name} would earth a live section", name=element.name)
        return msg("closing {name} would energise an earthed section", name=element.name)
    if element.kind == "disconnector" and _carries_load(before, after, element.row):
        return msg("a disconnector cannot make or break load: open the breaker first")
    return ""


def _earthed_live(topology: Topology) -> BoolArray:
    return topology.node_earthed & topology.node_live


def _carries_load(before: Topology, after: Topology, row: int) -> bool:
    """It may move if another path joins its two sides, if one side has no circuit on it, or if both are dead."""
    switches = before.grid.switchgear.switches
    nodes = np.array([switches.node_a[row], switches.node_b[row]])
    parted, joined = (after, before) if before.closed[row] else (before, after)
    sides = parted.merging.group[nodes]
    has_circuits = parted.merging.terminals_in_group[sides].all()
    return bool(sides[0] != sides[1] and has_circuits and joined.node_live[nodes].any())
