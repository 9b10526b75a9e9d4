"""Places a large grid's stations on its map, with none on top of another."""

import numpy as np
from scipy.optimize import isotonic_regression

from cases.model import FloatArray
from dashboard.oneline.embedding import evened
from dashboard.oneline.geometry import ASPECT, X, Y

SPACING = 1.5  # the map's area over that of full shelves
EVENNESS = 0.72  # less would keep more of the grid's own shape, and crowd its cities
USUAL_HEIGHT_QUANTILE = 0.97  # shelves are planned without the few tallest stations


def packed(points: FloatArray, sizes: FloatArray) -> FloatArray:
    """Each rectangle's corner, on shelves, as near to its point's place in the whole as its neighbours allow."""
    widths, heights = sizes.T
    pitch = np.quantile(heights, USUAL_HEIGHT_QUANTILE)
    area = SPACING * pitch * widths.sum()
    wanted = evened(points, widths, EVENNESS) * [np.sqrt(area * ASPECT), np.sqrt(area / ASPECT)]
    shelves, share_of_way_down = np.divmod(wanted[:, Y] / pitch, 1)
    corners = np.zeros_like(sizes)
    top = 0.0
    for shelf in np.unique(shelves):
        rows = np.flatnonzero(shelves == shelf)
        rows = rows[np.argsort(wanted[rows, X], kind="stable")]
        shelf_height = heights[rows].max()
        corners[rows, X] = _left_edges(wanted[rows, X], widths[rows])
        corners[rows, Y] = top + (shelf_height - heights[rows]) * share_of_way_down[rows]
        top += shelf_height
    return corners.round()


def _left_edges(wanted_middles: FloatArray, widths: FloatArray) -> FloatArray:
    """The nearest places that keep their order and do not overlap are an isotonic regression."""
    lined_up = np.cumsum(widths) - widths
    return lined_up + isotonic_regression(wanted_middles - widths / 2 - lined_up).x
