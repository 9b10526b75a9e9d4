"""What an outage changes, as the arrays that the kernels read."""

from typing import NamedTuple

from cases.model import FloatArray, IntArray

OPEN_BRANCH, TRIP_UNIT, MOVE_UNIT, MOVE_LOAD, OPEN_SHUNT, CLEAR_BUS = range(6)
# These two name a switch and a node. `opened_up` turns them into OPEN_BRANCH and CLEAR_BUS before a kernel sees them.
OPEN_SWITCH, CLEAR_NODE = range(6, 8)
REMOVAL = {"branch": OPEN_BRANCH, "gen": TRIP_UNIT, "load": MOVE_LOAD, "shunt": OPEN_SHUNT}


class Changes(NamedTuple):
    """Outage k makes the changes start[k] to start[k + 1]. A move sets P to P · factor + add_mw."""

    start: IntArray
    action: IntArray
    row: IntArray
    factor: FloatArray
    add_mw: FloatArray
