"""MATPOWER's cost curves as the straight marginal cost that dispatch uses."""

import numpy as np

from cases.errors import InputError
from cases.model import FloatArray

PIECEWISE = 1
POLYNOMIAL = 2
LEAST_RISE_USD_PER_MWH = 0.001


def marginal_cost(row: FloatArray, rating_mw: float) -> tuple[float, float]:
    """The marginal cost at no load, and its rise to the rating, from one row of gencost. Exact up to a quadratic."""
    kind = float(row[0])
    count = float(row[3])
    size = count * (2 if kind == PIECEWISE else 1)
    if kind not in (PIECEWISE, POLYNOMIAL):
        raise InputError(f"cost model {kind:g} is not 1 or 2")
    if not (0 <= size <= len(row) - 4 and count % 1 == 0 and (np.abs(row[4 : 4 + int(size)]) < 1e15).all()):
        raise InputError(f"this cost does not have the {count:g} points or coefficients that it states")
    values = row[4 : 4 + int(size)]
    if kind == POLYNOMIAL:
        slope = values[:-1] * np.arange(len(values) - 1, 0, -1)
        with np.errstate(all="ignore"):
            first = np.polyval(slope, 0.0)
            last = np.polyval(slope, rating_mw)
    else:
        p_mw = values[::2]
        usd_per_h = values[1::2]
        if len(p_mw) < 2 or (np.diff(p_mw) < 1e-9).any():
            raise InputError("a piecewise cost needs two points or more, in rising order of MW")
        # The line through the middles of the first and the last segment.
        slopes = np.diff(usd_per_h) / np.diff(p_mw)
        middles_mw = (p_mw[1:] + p_mw[:-1]) / 2
        per_mw = (slopes[-1] - slopes[0]) / (middles_mw[-1] - middles_mw[0]) if len(slopes) > 1 else 0.0
        first = slopes[0] - per_mw * middles_mw[0]
        last = first + per_mw * rating_mw
    if not np.isfinite(last):
        raise InputError("this cost overflows at the unit's rating")
    return float(first), max(float(last - first), LEAST_RISE_USD_PER_MWH)
