"""A limit test that noise cannot make chatter."""

from math import inf

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.kernels.lanes import minimum
from ems.kernels.marks import kernel


class Latch:
    """On at once for a clear breach, and after a delay for a slight one. Off only a deadband inside the limit."""

    def __init__(self, count: int) -> None:
        self.on = np.zeros(count, dtype=bool)
        self.since_s = np.full(count, np.inf)
        self.on_count = 0
        self.is_at_rest = True  # none is on or being timed

    def update(
        self, time_s: float, excess: FloatArray, deadband: float, delay_s: float, sustained_s: float = 0.0
    ) -> BoolArray:
        """`excess` is how far each value is beyond its limit; NaN counts as well inside. The answer is `on` itself."""
        self.on_count, timed_count = self._follow(time_s, excess, deadband, max(delay_s, sustained_s), sustained_s)
        self.is_at_rest = not (self.on_count or timed_count)
        return self.on

    def worst_first(self, size: FloatArray) -> list[int]:
        """The rows that are on."""
        if not self.on_count:
            return []
        rows = self.on.nonzero()[0]
        return rows[(-size[rows]).argsort()].tolist()

    @kernel
    def _follow(
        self, time_s: float, excess: FloatArray, deadband: float, if_slight_s: float, if_clear_s: float
    ) -> tuple[int, int]:
        on_count = 0
        timed_count = 0
        for row in range(len(excess)):
            self.since_s[row] = minimum(self.since_s[row], time_s) if excess[row] > 0 else inf
            wait_s = if_clear_s if excess[row] > deadband else if_slight_s
            self.on[row] = time_s - self.since_s[row] >= wait_s or (self.on[row] and excess[row] > -deadband)
            on_count += self.on[row]
            timed_count += excess[row] > 0
        return on_count, timed_count
