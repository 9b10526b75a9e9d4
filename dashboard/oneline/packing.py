"""Places a large grid's stations on its map, with none on top of another."""

import numpy as np
from scipy.optimize import isotonic_regression

from cases.model import FloatArray
from dashboard.oneline.embedding import evened
from dashboard.oneline.geometry import ASPECT

SPACING = 1.5  # the map's area over that of full shelves
EVENNESS = 0.72  # less would keep more of the grid's own shape, and crowd its cities


def packed(points: FloatArray, sizes: FloatArray) -> FloatArray:
    """Each rectangle's corner, on shelves, as near to its point's place in the whole as its neighbours allow."""
    pitch = np.quantile(sizes[:, 1], 0.97)
    area = SPACING * pitch * sizes[:, 0].sum()
    wanted = evened(points, sizes[:, 0], EVENNESS) * [np.sqrt(area * ASPECT), np.sqrt(area / ASPECT)]
    shelf = (wanted[:, 1] / pitch).astype(int)
    corners = np.zeros_like(sizes)
    top = 0.0
    for number in np.unique(shelf):
        rows = np.flatnonzero(shelf == number)
        rows, span = rows[np.argsort(wanted[rows, 0], kind="stable")], sizes[rows, 1].max()
        lined_up = np.cumsum(sizes[rows, 0]) - sizes[rows, 0]
        # The nearest places that keep their order and do not overlap are an isotonic regression.
        corners[rows, 0] = lined_up + isotonic_regression(wanted[rows, 0] - sizes[rows, 0] / 2 - lined_up).x
        corners[rows, 1] = top + (span - sizes[rows, 1]) * (wanted[rows, 1] / pitch % 1)
        top += span
    return corners.round()
