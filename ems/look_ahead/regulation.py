"""What AGC and economic dispatch would do over one step, in every sample at once. See `ems.control.agc`."""

import numpy as np

from cases.model import FloatArray, Grid, IntArray
from ems.control.agc import DISPATCH_EVERY_S, ECONOMIC_RAMP_SHARE
from ems.control.dispatch import Dispatch, equal_cost
from ems.look_ahead.areas import Groups
from ems.look_ahead.units import Units

TINY_MW = 1e-9


class Regulation:
    def __init__(self, grid: Grid, units: Units, groups: Groups) -> None:
        self.units = units
        self.groups = groups
        self.dispatch = Dispatch(grid)

    def range_mw(self, step_s: float) -> tuple[FloatArray, FloatArray]:
        """The lowest and the highest set points that AGC can reach within a step."""
        units = self.units
        now_mw = units.set_point_mw
        ramp_mw = units.ramp_mw_per_s * step_s * units.regulates
        return now_mw - (now_mw - units.p_min_mw).clip(0, ramp_mw), now_mw + (units.p_max_mw - now_mw).clip(0, ramp_mw)

    def move(self, wanted_mw: FloatArray, low_mw: FloatArray, high_mw: FloatArray) -> None:
        """Each group makes its own move as fast as it can. An island's other areas cover for one that has no room."""
        units = self.units
        groups = self.groups
        up_mw = ((units.p_max_mw - units.set_point_mw).clip(min=0) * units.regulates) @ groups.units
        down_mw = ((units.set_point_mw - units.p_min_mw).clip(min=0) * units.regulates) @ groups.units
        own_mw = wanted_mw.clip(-down_mw, up_mw)
        is_neighbour = groups.islands @ groups.islands.T
        unmet_mw = (wanted_mw - own_mw) @ is_neighbour
        room_mw = np.where(unmet_mw > 0, up_mw - own_mw, down_mw + own_mw)
        help_mw = unmet_mw * room_mw / (room_mw @ is_neighbour).clip(min=TINY_MW)
        self._allot(own_mw + help_mw, groups.units, low_mw, high_mw)

    def _allot(self, wanted_mw: FloatArray, members: FloatArray, low_mw: FloatArray, high_mw: FloatArray) -> None:
        """By how far each unit can go."""
        units = self.units
        room_mw = np.where(wanted_mw @ members.T > 0, high_mw, low_mw) - units.set_point_mw
        share = (np.abs(wanted_mw) / np.abs(room_mw @ members).clip(min=TINY_MW)).clip(max=1)
        units.set_point_mw += room_mw * (share @ members.T)

    def economise(self, step_s: float, low_mw: FloatArray, high_mw: FloatArray) -> None:
        """A move towards the base points that adds up to nothing in each group."""
        units = self.units
        most_mw = ECONOMIC_RAMP_SHARE * units.ramp_mw_per_s * step_s
        move_mw = (self._base_mw() - units.set_point_mw) * (1 - np.exp(-step_s / DISPATCH_EVERY_S))
        move_mw = move_mw.clip(-most_mw, most_mw).clip(low_mw - units.set_point_mw, high_mw - units.set_point_mw)
        units.set_point_mw += balanced_mw(move_mw, self.groups.units)

    def _base_mw(self) -> FloatArray:
        """Samples that have the same units running share their supply curves."""
        base_mw = self.units.set_point_mw.copy()
        regulates = self.units.regulates
        alike: dict[bytes, list[int]] = {}
        for sample, row in enumerate(regulates):
            alike.setdefault(row.tobytes(), []).append(sample)
        for samples in alike.values():
            group = np.where(regulates[samples[0]], self.groups.of_unit, -1)
            for number in np.unique(group[group >= 0]):
                rows = np.flatnonzero(group == number)
                block = np.ix_(np.array(samples), rows)
                base_mw[block] = self._shared_mw(samples[0], rows, base_mw[block].sum(axis=1, keepdims=True))
        return base_mw

    def _shared_mw(self, sample: int, rows: IntArray, total_mw: FloatArray) -> FloatArray:
        """At least cost while each unit can keep its own reserve, and evenly into those reserves after that."""
        dispatch = self.dispatch
        table = self.units.table
        ceiling_mw = dispatch.ceiling_mw[rows]
        low_mw = np.minimum(self.units.p_min_mw[sample, rows], dispatch.floor_mw[rows])
        full_mw = np.maximum(self.units.p_max_mw[sample, rows], ceiling_mw)
        kept_mw = table.reserve_pct[rows] / 100 * table.base_mw[rows]
        high_mw = np.maximum(full_mw - kept_mw, np.maximum(ceiling_mw, low_mw))
        used_share = ((total_mw - high_mw.sum()) / max((full_mw - high_mw).sum(), TINY_MW)).clip(0, 1)
        cheapest_mw = equal_cost(dispatch.no_load_usd[rows], dispatch.mw_per_usd[rows], low_mw, high_mw, total_mw)  # type: ignore[arg-type]
        return cheapest_mw + used_share * (full_mw - high_mw)


def balanced_mw(move_mw: FloatArray, members: FloatArray) -> FloatArray:
    """These moves, with each group's rises or its falls cut back until they cancel."""
    rises_mw = (move_mw.clip(min=0) @ members) @ members.T
    falls_mw = -(move_mw.clip(max=0) @ members) @ members.T
    return move_mw * np.minimum(rises_mw, falls_mw) / np.where(move_mw > 0, rises_mw, falls_mw).clip(min=TINY_MW)
