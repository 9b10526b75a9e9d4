"""The field's time step, and the two blocks that its models are built from: a lag and a limiter."""

import numpy as np

from cases.model import FloatArray

STEPS_PER_S = 10
STEP_S = 1 / STEPS_PER_S


def lag(time_constant_s: FloatArray | float, step_s: float = STEP_S) -> FloatArray:
    """The share of its gap that a first-order lag closes in one step. This is exact, so any lag is stable."""
    return 1 - np.exp(-step_s / np.maximum(time_constant_s, 1e-6))


def within(values: FloatArray, low: FloatArray | float, high: FloatArray | float) -> FloatArray:
    """As `np.clip`, which takes several times as long on short arrays."""
    return np.minimum(np.maximum(values, low), high)
