"""One DC link at work: what its converters give, and how far and how fast they can be moved.

Arrays are by unit, and count output, so a converter that sends is negative. The to end balances the others.
"""

import math
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from cases.model import FloatArray, Grid

USUAL_MVAR_PER_MW = 0.5  # that a line-commutated converter draws
MOST_MVAR_PER_MW = 1.0
_links_of_grid: WeakKeyDictionary[Grid, tuple["DcLink", ...]] = WeakKeyDictionary()


class DcLink:
    def __init__(self, grid: Grid, row: int) -> None:
        table = grid.dc_links
        self.table = table
        self.units = grid.generators
        self.row = row
        self.id: str = table.id[row]
        self.name: str = table.name[row]
        self.from_gen = int(table.from_gen[row])
        self.to_gen = int(table.to_gen[row])
        self.ends = np.flatnonzero(grid.generators.dc_link == row)
        self.driven_ends = self.ends[self.ends != self.to_gen]

    @classmethod
    def of(cls, grid: Grid, kind: str, row: int) -> Self | None:
        """The link that an element is, or is an end of."""
        kind, row = grid.whole_of(kind, row)
        return cls(grid, row) if kind == "dclink" else None

    @staticmethod
    def all_of(grid: Grid) -> tuple["DcLink", ...]:
        if not len(grid.dc_links.to_gen):
            return ()
        if grid not in _links_of_grid:
            _links_of_grid[grid] = tuple(DcLink(grid, row) for row in range(len(grid.dc_links)))
        return _links_of_grid[grid]

    def loss_mw(self, sent_mw: float) -> float:
        table = self.table
        row = self.row
        return float(table.loss_mw[row] + table.loss_share[row] * sent_mw + table.loss_per_mw[row] * sent_mw**2)

    def balanced(self, p_mw: FloatArray, free_end: int | None = None) -> FloatArray:
        """With the to end, or this one, at what the other ends and the losses leave for it."""
        free_end = self.to_gen if free_end is None else free_end
        others_mw = p_mw[self.ends[self.ends != free_end]]
        drawn_mw = float(-others_mw.clip(max=0).sum())
        given_mw = float(others_mw.clip(min=0).sum())
        left_mw = drawn_mw - self.loss_mw(drawn_mw) - given_mw
        balanced_mw = p_mw.astype(float)
        balanced_mw[free_end] = left_mw if left_mw >= 0 else drawn_mw - self._sent_for(given_mw)
        return balanced_mw

    def with_output(self, p_mw: FloatArray, end: int, output_mw: float) -> FloatArray:
        moved_mw = p_mw.astype(float)
        moved_mw[end] = output_mw
        return self.balanced(moved_mw, self.from_gen if end == self.to_gen else self.to_gen)

    def ramped(self, p_mw: FloatArray, target_mw: FloatArray, seconds: float) -> FloatArray:
        """After ramping for so long. A link that is at its target stays exactly as it is."""
        ends = self.driven_ends
        if np.array_equal(p_mw[ends], target_mw[ends]):
            return p_mw
        most_mw = self.table.ramp_mw_per_min[self.row] * seconds / 60
        moved_mw = p_mw.copy()
        moved_mw[ends] = target_mw[ends].clip(p_mw[ends] - most_mw, p_mw[ends] + most_mw)
        return self.balanced(moved_mw)

    def with_reactive_demand(self, q_mvar: FloatArray, p_mw: FloatArray) -> FloatArray:
        """A line-commutated converter draws Mvar in proportion to its MW, unless its station holds a voltage."""
        if self.table.is_vsc[self.row]:
            return q_mvar
        ends = self.ends[~self.units.regulates[self.ends]]
        case_mw = np.abs(self.units.p_mw[ends])
        case_mvar = self.units.q_mvar[ends]
        mvar_per_mw = np.divide(-case_mvar, case_mw, out=np.full(len(ends), USUAL_MVAR_PER_MW), where=case_mw > 0)
        followed_mvar = q_mvar.copy()
        followed_mvar[ends] = case_mvar - mvar_per_mw.clip(0, MOST_MVAR_PER_MW) * (np.abs(p_mw[ends]) - case_mw)
        return followed_mvar

    def drawn_range_mw(self) -> tuple[float, float]:
        """At the from end. It always includes the case's own schedule."""
        case_mw = -float(self.units.p_mw[self.from_gen])
        most_mw = self._most_sent_mw
        most_given_mw = most_mw - self.loss_mw(most_mw) if math.isfinite(most_mw) else math.inf
        low_mw = max(float(self.table.p_min_mw[self.row]), -most_given_mw)
        high_mw = min(float(self.table.p_max_mw[self.row]), most_mw)
        is_on = self.units.in_service[self.from_gen] or case_mw != 0
        return (min(low_mw, case_mw), max(high_mw, case_mw)) if is_on else (low_mw, high_mw)

    def output_range_mw(self, end: int, p_mw: FloatArray) -> tuple[float, float]:
        """Of one converter, while any further terminals stay at `p_mw`."""
        low_mw, high_mw = self.drawn_range_mw()
        case_mw = float(self.units.p_mw[end])
        if end == self.from_gen:
            return 0.0 - high_mw, 0.0 - low_mw
        if end == self.to_gen:
            low_mw, high_mw = (self._given_at_to_end_mw(p_mw, drawn_mw) for drawn_mw in (low_mw, high_mw))
            return min(low_mw, case_mw), max(high_mw, case_mw)
        size_mw = max(high_mw, -low_mw, abs(case_mw))
        if low_mw < 0 or case_mw == 0:
            return -size_mw, size_mw
        return (0.0, size_mw) if case_mw > 0 else (-size_mw, 0.0)

    def _given_at_to_end_mw(self, p_mw: FloatArray, drawn_mw: float) -> float:
        if math.isinf(drawn_mw):
            return drawn_mw
        return float(self.with_output(p_mw, self.from_gen, -drawn_mw)[self.to_gen])

    @property
    def _most_sent_mw(self) -> float:
        """Beyond this, the losses take more than all that is added."""
        per_mw = float(self.table.loss_per_mw[self.row])
        return (1 - float(self.table.loss_share[self.row])) / (2 * per_mw) if per_mw else math.inf

    def _sent_for(self, given_mw: float) -> float:
        """The lower root of P - loss(P) = given."""
        kept_share = 1 - float(self.table.loss_share[self.row])
        needed_mw = given_mw + float(self.table.loss_mw[self.row])
        discriminant = kept_share**2 - 4 * float(self.table.loss_per_mw[self.row]) * needed_mw
        return 2 * needed_mw / max(kept_share + math.sqrt(max(discriminant, 0.0)), 1e-6)
