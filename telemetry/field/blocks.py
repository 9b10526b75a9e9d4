"""The field's time step, and what its models have in common."""

import numpy as np

from cases.model import FloatArray
from ems.kernels.lanes import peak
from ems.kernels.marks import kernel

STEPS_PER_S = 10
STEP_S = 1 / STEPS_PER_S


def lag(time_constant_s: FloatArray | float, step_s: float = STEP_S) -> FloatArray:
    """The share of its gap that a first-order lag closes in one step. This is exact, so any lag is stable."""
    return 1 - np.exp(-step_s / np.maximum(time_constant_s, 1e-6))


@kernel
def largest_size(values: FloatArray) -> float:
    size = 0.0
    for k in range(len(values)):
        size = peak(size, values[k])
    return size
