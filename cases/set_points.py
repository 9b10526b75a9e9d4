"""Units that hold one voltage must agree on it. This finds those of a case that do not."""

import numpy as np

from cases.errors import listed
from cases.messages import Message, msg
from cases.model import Grid
from cases.notes import assumed
from cases.switchgear.merging import Merging

SAME_PU = 1e-6


def set_point_notes(grid: Grid) -> list[Message]:
    """What the power flow assumes: the unit that is listed last decides, as in MATPOWER."""
    units = grid.generators
    merging = Merging(grid, grid.switchgear.switches.closed)
    is_on = grid.switchgear.by_side(merging.is_on)[2]
    rows = np.flatnonzero(is_on & units.regulates)
    own_bus = grid.switchgear.by_side(merging.bus_of_terminal)[2][rows]
    wanted_bus = np.where(units.regulated_bus[rows] < 0, own_bus, merging.bus_of_bar[units.regulated_bus[rows]])
    target = np.zeros(len(merging.bar_of_bus), dtype=np.intp)
    target[own_bus] = wanted_bus
    held_bus = target[own_bus]
    leader = np.zeros_like(target)
    leader[held_bus] = rows

    notes = []
    bus_ids = grid.buses.id[merging.bar_of_bus]
    for bus in np.unique(own_bus[wanted_bus != held_bus]).tolist():
        what = msg(
            "{units} share a bus but are set to hold different ones, so all hold {bus}",
            units=listed(units.id[rows[own_bus == bus]]),
            bus=bus_ids[target[bus]],
        )
        notes.append(assumed(what))
    differs = np.abs(units.v_set_pu[rows] - units.v_set_pu[leader[held_bus]]) > SAME_PU
    for bus in np.unique(held_bus[differs]).tolist():
        what = msg(
            "{units} hold {bus} but have different set points, so all take the last one's, {v_pu:.6g} pu",
            units=listed(units.id[rows[held_bus == bus]]),
            bus=bus_ids[bus],
            v_pu=units.v_set_pu[leader[bus]],
        )
        notes.append(assumed(what))
    return notes
