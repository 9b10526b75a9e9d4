"""A file is often stored with regulators locked outside their bands. A run of it should still start at rest."""

from dataclasses import replace

import numpy as np

from cases.errors import listed
from cases.messages import msg
from cases.model import Grid
from cases.notes import assumed
from ems.flow.result import Flow
from ems.network.steps import RATIO, SHIFT, SUSCEPTANCE
from ems.regulators.kinds import regulators_of
from ems.regulators.table import measured

# Solutions are often stored on the very edge of a band.
MARGIN_PU = 0.002
MARGIN_MW = 0.2
# By setting: its table, and the columns of its band.
_BANDS = {
    RATIO: ("branches", "v_low_pu", "v_high_pu"),
    SHIFT: ("branches", "p_low_mw", "p_high_mw"),
    SUSCEPTANCE: ("shunts", "v_low_pu", "v_high_pu"),
}


def with_resting_bands(grid: Grid, flow: Flow) -> Grid:
    """Each regulator that is marked `rests_at_start` gets a band that holds its value in this flow."""
    if not (grid.branches.rests_at_start.any() or grid.shunts.rests_at_start.any()):
        return grid
    regulators = regulators_of(grid)
    values = measured(flow, regulators)
    margin = np.where(regulators.setting == SHIFT, MARGIN_MW, MARGIN_PU)
    is_near_edge = (values - margin < regulators.band_low) | (values + margin > regulators.band_high)
    widened = []
    for setting, (name, low_column, high_column) in _BANDS.items():
        table = getattr(grid, name)
        chosen = np.flatnonzero((regulators.setting == setting) & regulators.is_automatic & is_near_edge)
        chosen = chosen[table.rests_at_start[regulators.row[chosen]]]
        rows = regulators.row[chosen]
        low = getattr(table, low_column).copy()
        high = getattr(table, high_column).copy()
        low[rows] = np.minimum(low[rows], (values - margin)[chosen])
        high[rows] = np.maximum(high[rows], (values + margin)[chosen])
        grid = grid.changed(**{name: replace(table, **{low_column: low, high_column: high})})
        widened += table.id[rows].tolist()
    if not widened:
        return grid
    what = msg("the bands of {regulators} are widened to hold the starting state", regulators=listed(widened))
    return grid.changed(notes=(*grid.notes, assumed(what)))
