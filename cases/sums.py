"""Sums by group, as of the units at each bus."""

from typing import Any

import numpy as np

from cases.model import FloatArray, IntArray


def sum_by(group: IntArray, values: Any, count: int) -> FloatArray:
    """For each of `count` groups, the sum of the values that belong to it."""
    sums: Any = np.bincount(group, values, count) if len(group) else np.zeros(count)  # of none, it would give integers
    return sums
