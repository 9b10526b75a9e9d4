"""Sums by group, as of the units at each bus."""

import numpy as np
from numpy.typing import ArrayLike

from cases.model import FloatArray, IntArray


def sum_by(group: IntArray, values: ArrayLike, count: int) -> FloatArray:
    """For each of `count` groups, the sum of the values that belong to it."""
    return np.bincount(group, np.asarray(values), count).astype(float, copy=False)
